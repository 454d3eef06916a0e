"""Superspreading: why clusters are worth hunting

Two epidemics have the same R0 of 2. In the uniform one all cases are alike, and in the irregular one a few cause most
infections. Oguri argues that isolating clusters, or avoiding the closed, crowded, close-contact settings behind them,
does little against the first and a great deal against the second. Here both epidemics face the same policies.
"""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import optimize, stats

import abm
import experiments
import odes
from odes import theory

R0, STAY = 2, 5
# With fixed stays, cases who are alike have Poisson offspring, so all further spread comes from `dispersion`.
MODEL = odes.Model("seir", beta=R0 / STAY, sigma=1 / STAY, gamma=1 / STAY, durations={"E": "fixed", "I": "fixed"})
LAWS = {"Poisson": None, "k = 1": 1.0, "k = 0.5": 0.5, "k = 0.1": 0.1}
EPIDEMICS = {"uniform": None, "irregular": 0.1}
COUNTS = np.arange(20_000)
SIZE, INDEX_CASES, DAYS = 2000, 50, 400


def show(study: experiments.Study, offspring: Path | None = None) -> None:
    study.cite('Oguri, "Compartmental models in epidemiology" (talk, 2020).')
    trees(study)
    extinction(study)
    published_values(study)
    removal(study)
    gathering_caps(study)
    fitted_counts(study, offspring)


def law(r: float, k: float | None) -> Any:
    """The chance that a case infects 0, 1, 2, ... people."""
    return stats.poisson.pmf(COUNTS, r) if k is None else stats.nbinom.pmf(COUNTS, k, k / (k + r))


def concentration(chances: Any) -> tuple[Any, Any]:
    """Running shares of the cases and of the infections that they cause, the most infectious cases first."""
    caused = COUNTS * chances
    return np.cumsum(chances[::-1]), np.cumsum(caused[::-1]) / caused.sum()


def index_cases(k: float | None, runs: int, seed: int, *policies: abm.Intervention) -> pd.DataFrame:
    """A hundred index cases a run, among so many people that they hardly use any up."""
    people, days = abm.Population(500_000, dispersion=k), 2 * STAY + 1
    found = abm.simulate(
        MODEL, people, initial={"I": 100}, days=days, runs=runs, rng=seed, interventions=policies, infections=True
    )
    return experiments.Tree(found.infections).table.query("generation == 0")


def infected(people: abm.Population, runs: int, seed: int, *policies: abm.Intervention) -> dict[str, float]:
    found = abm.simulate(
        MODEL, people, initial={"I": INDEX_CASES}, days=DAYS, runs=runs, rng=seed, interventions=policies
    )
    percent = 100 * found.runs["final_size"] / SIZE
    return {"infected": percent.mean(), "se": percent.sem()}


def trees(study: experiments.Study) -> None:
    study.section("Two epidemics with the same R0")
    study.say(f"""A case is latent for {STAY} days and infectious for {STAY}, and infects {R0} people on average. That
        number is Poisson in the uniform epidemic, and negative binomial with dispersion k = {EPIDEMICS["irregular"]} in
        the irregular one. The smaller k is, the more cases differ. The ODE is the same for both.""")
    caption = "The first 80 cases of the first run with so many. A dot grows with its case's offspring, drawn or not."
    axes = study.axes("trees", caption, 1, 2, title="The same R0 can mean many small branches, or a few bursts")
    for colour, ax, (name, k) in zip(("C0", "C1"), axes, EPIDEMICS.items(), strict=True):
        people = abm.Population(SIZE, dispersion=k)
        found = abm.simulate(MODEL, people, initial={"I": 1}, days=DAYS, runs=120, rng=study.seed, infections=True)
        assert found.infections is not None
        run = found.runs.query("final_size >= 80")["run"].iloc[0]
        tree = experiments.Tree(found.infections[found.infections["run"] == run])
        graph, cases = tree.graph(run).subgraph(range(80)), tree.table.head(80)
        height: dict[int, Any] = {}
        leaves = iter(range(len(graph)))
        for case in nx.dfs_postorder_nodes(graph, 0):
            height[case] = np.mean([height[child] for child in graph[case]]) if graph[case] else next(leaves)
        for link in graph.edges:
            ax.plot(cases["time"][list(link)], [height[case] for case in link], color="0.65", lw=0.7, zorder=1)
        ax.scatter(cases["time"], cases["case"].map(height), 10 + 7 * cases["offspring"], colour, ec="white", lw=0.5)
        ax.set(xlabel="Time of infection (days)", yticks=[], xmargin=0.05)
        ax.set_title(f"{name.capitalize()}: the most that one case infects is {cases['offspring'].max()}")
        ax.spines["left"].set_visible(False)
        study.table(f"tree_{name}", cases[["case", "parent", "time", "offspring"]], shown=False)


def extinction(study: experiments.Study) -> None:
    study.section("Most irregular outbreaks die out by themselves")
    runs, batches = (500, 10) if study.quick else (3000, 60)
    study.say(f"""A major outbreak infects over a tenth of {SIZE:,} people, starting from one case. Uniform people with
        exponential stays already give k = 1. If every case that infects c or more people is caught together with them,
        the rest carry on, and R falls to the sum of n·P(n) over n < c. The agents' figures come from {runs:,}
        outbreaks and {100 * batches:,} index cases for each law, and ± is a standard error.""")
    title = "The more cases differ, the more of them infect nobody, and the fewer outbreaks take off"
    left, right = study.axes("extinction", "Lines are theory, and dots the agents.", 1, 2, title=title)
    rows = []
    for colour, (name, k) in zip(("C0", "C2", "C3", "C1"), LAWS.items(), strict=True):
        chances, caused = law(R0, k), index_cases(k, batches, study.seed)["offspring"]
        people = abm.Population(SIZE, dispersion=k)
        sizes = abm.simulate(MODEL, people, initial={"I": 1}, days=DAYS, runs=runs, rng=study.seed).runs["final_size"]
        major = theory.outbreak_probability(MODEL, initial={"I": 1}, dispersion=k)
        measured = {"P(0)": (chances[0], caused == 0), "P(major)": (major, sizes > SIZE / 10)}
        for c in (3, 5, 10):
            cases = index_cases(k, batches, study.seed, abm.interventions.ClusterRemoval(size=c))
            measured[f"R, c = {c}"] = COUNTS[:c] @ chances[:c], cases["free_offspring"]
        rows += [(name, what, exact, sample.mean(), sample.sem()) for what, (exact, sample) in measured.items()]
        rows.append((name, "Share from the top 20%", np.interp(0.2, *concentration(chances)), np.nan, np.nan))
        left.plot(COUNTS[:9], 100 * chances[:9], color=colour, lw=1.4, label=name)
        left.plot(COUNTS[:9], [100 * (caused == n).mean() for n in COUNTS[:9]], "o", color=colour, ms=4)
        right.plot(COUNTS[1:31], 100 * (1 - (1 - major) ** COUNTS[1:31]), color=colour, label=name)
        right.plot(1, 100 * (sizes > SIZE / 10).mean(), "o", color=colour)
    left.set(xlabel="People infected by one case", ylabel="Cases (%)", ylim=(0, None))
    right.set(xlabel="Index cases", ylabel="Chance of a major outbreak (%)", ylim=(0, 103))
    left.legend()
    table = pd.DataFrame(rows, columns=["offspring", "measure", "theory", "agents", "se"])
    study.table("offspring_laws", table, shown=False)
    cells = table.assign(Theory=table["theory"].map("{:.4f}".format))
    cells["Agents"] = table.dropna().apply(lambda row: f"{row['agents']:.3f} ± {row['se']:.3f}", axis=1)
    for kind in ("Theory", "Agents"):
        wide = cells.dropna(subset=kind).pivot_table(kind, "measure", "offspring", "first", sort=False)
        study.table(kind.lower(), wide.rename_axis(kind))


def published_values(study: experiments.Study) -> None:
    study.section("Against published values")
    study.cite("Nishiura et al. (2020).")
    study.cite("The tests of the R package superspreading.")
    study.say("""Japan's strategy rested on 110 early cases, of whom only 27 infected anyone. At R0 = 2 that takes an
        irregular epidemic. The count alone does not prove one, since uniform cases with a low enough R match it.""")
    for name, k in EPIDEMICS.items():
        what = f"Of 110 cases, those expected to infect anyone: {name}"
        study.value(f"spreaders_{name}", what, 110 * (1 - law(R0, k)[0]), published=27, source="Nishiura et al.")
    matching = optimize.brentq(lambda k: 110 * (1 - law(R0, k)[0]) - 27, 0.01, 10)
    study.value("k_for_27", f"The k that gives 27 of 110 at R0 = {R0}", matching)
    study.value("r_for_27", "The R that gives 27 of 110 with uniform cases", -np.log(1 - 27 / 110))
    source = "superspreading"
    for i, (r, k, published) in enumerate([(1.5, 0.5, 0.23241), (1.5, None, 0.58281), (1.63, 0.16, 0.11987)], 1):
        model = odes.Model("sir", beta=r, gamma=1, durations={"I": "fixed"})
        major = theory.outbreak_probability(model, initial={"I": 1}, dispersion=k)
        what = f"P(major) for R = {r}, " + (f"k = {k}" if k else "Poisson")
        study.value(f"major_{i}", what, major, published=published, source=source)
    cases, caused = concentration(law(2, 0.1))
    what = "Share of cases who cause 80% of infections, for R = 2, k = 0.1"
    study.value("share_causing_80", what, np.interp(0.8, caused, cases), published=0.09209, source=source)


def removal(study: experiments.Study) -> None:
    study.section("Finding and isolating clusters")
    runs = 6 if study.quick else 40
    settings: dict[str, tuple[str, list[Any]]] = {
        "size": ("Cluster size that raises the alarm (cases)", [2, 3, 4, 5, 7, 10, 15]),
        "probability": ("Coverage (share of clusters found)", [0, 0.25, 0.5, 0.75, 1]),
        "delay": ("Delay to isolation (days)", [0, 2, 4, 6, 8, 12]),
    }
    rows = []
    for name, k in EPIDEMICS.items():
        people = abm.Population(SIZE, dispersion=k)
        rows.append({"epidemic": name, "setting": "none"} | infected(people, 10 * runs, study.seed))
        for key, (_, values) in settings.items():
            for value in values:
                policy = abm.interventions.ClusterRemoval(**{"size": 5, key: value})
                found = infected(people, runs, study.seed, policy)
                rows.append({"epidemic": name, "setting": key, "value": value} | found)
    study.table("removal", table := pd.DataFrame(rows), shown=False)
    study.say(f"""Once a case has infected five people, it is isolated together with them. Both epidemics start from
        {INDEX_CASES} cases among {SIZE:,} people, so that dying out by luck is not credited to the policy. The claim
        holds, within limits. An alarm at two or three cases curbs the uniform epidemic too, and missed clusters or a
        delay beyond the latent period give back much of the gain.""")
    means = table.set_index(["epidemic", "setting"])
    for name in EPIDEMICS:
        free, removed = means.loc[[(name, "none")]].iloc[0], means.loc[[(name, "probability")]].iloc[-1]
        study.value(f"{name}_free", f"Infected (%): {name}, no policy", free["infected"], error=free["se"])
        what = f"Infected (%): {name}, clusters of five removed"
        study.value(f"{name}_removed", what, removed["infected"], error=removed["se"])
    uniform, irregular = (study.values[f"{name}_removed"] for name in EPIDEMICS)
    title = f"With clusters removed, the uniform epidemic infects {uniform:.0f}% and the irregular one {irregular:.0f}%"
    caption = f"Each panel departs from size 5, full coverage and no delay. Means of {runs} runs ± 2 standard errors."
    axes = study.axes("removal", caption, 1, 3, title=title, sharey=True)
    for ax, (key, (label, _)) in zip(axes, settings.items(), strict=True):
        for name, line in table[table["setting"] == key].groupby("epidemic", sort=False):
            ax.errorbar(line["value"], line["infected"], 2 * line["se"], fmt="o-", ms=4, label=name.capitalize())
        ax.axhline(study.values["uniform_free"], color="0.3", ls=":", lw=1.2, label="Uniform, with no policy")
        ax.set(xlabel=label, ylim=(0, 90))
    axes[0].set_ylabel("People infected (%)")
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def gathering_caps(study: experiments.Study) -> None:
    study.section("Capping gatherings")
    runs = 30 if study.quick else 200
    wide = abm.Gatherings(sizes={"distribution": "power_law", "exponent": 2, "largest": 500}, probability=0.2)
    mean = float(np.dot(*wide.law))
    narrow = abm.Gatherings(sizes={"distribution": "poisson", "mean": mean}, probability=0.2)
    study.say(f"""Now all people are alike, and the settings differ. In both epidemics people go out equally often, to
        gatherings of {mean:.1f} on average, and R0 is {R0}. The sizes are Poisson in one, and follow a power law up to
        500 in the other. A cap cancels the larger gatherings, and nothing takes their place. A contact that is given up
        lowers R equally in both; the irregular epidemic is cheaper to stop because few outings hold most contacts.""")
    rows = []
    for name, layer in {"uniform": narrow, "irregular": wide}.items():
        people, (sizes, chances) = abm.Population(SIZE, {"gatherings": layer}), layer.law
        for cap in (500, 200, 100, 50, 30, 20, 14, 12, 11, 10, 9, 8):
            row = {"epidemic": name, "cap": cap, "cancelled": 100 * chances[sizes > cap].sum()}
            row["r"] = R0 * layer.exposures(cap) / layer.exposures()
            rows.append(row | infected(people, runs, study.seed, abm.interventions.GatheringCap(size=cap)))
        needed = max(cap for cap in sizes if R0 * layer.exposures(cap) < layer.exposures())
        study.value(f"cap_{name}", f"The loosest cap that takes R below 1: {name}", needed)
        study.value(f"cancelled_{name}", "Outings that it cancels (%)", 100 * chances[sizes > needed].sum())
    study.table("caps", table := pd.DataFrame(rows), shown=False)
    uniform, irregular = (study.values[f"cancelled_{name}"] for name in EPIDEMICS)
    title = f"To take R below 1, cancel {uniform:.0f}% of outings if uniform, but {irregular:.0f}% if irregular"
    axes = study.axes("caps", f"Means of {runs} runs ± 2 standard errors.", 1, 2, title=title, sharey=True)
    for name, line in table.groupby("epidemic", sort=False):
        for ax, column in zip(axes, ("cap", "cancelled"), strict=True):
            ax.errorbar(line[column], line["infected"], 2 * line["se"], fmt="o-", ms=4, label=name.capitalize())
    axes[0].set(xscale="log", xlabel="Largest gathering allowed (people)", ylabel="People infected (%)", ylim=(0, 90))
    axes[0].set_xticks(ticks := [10, 20, 50, 100, 200, 500], map(str, ticks))
    for colour, cancelled in (("C0", uniform), ("C1", irregular)):
        axes[1].axvline(cancelled, color=colour, ls=":", lw=1.2, label=f"R below 1, from {cancelled:.0f}%")
    axes[1].set_xlabel("Outings cancelled (%)")
    axes[1].legend()


def fitted_counts(study: experiments.Study, file: Path | None) -> None:
    study.section("Estimating R and k from offspring counts")
    if file:
        study.say(f"The counts are those of {file.name}.")
    else:
        study.say(f"""These counts are simulated, from the irregular epidemic with R = {R0} and k = 0.1. To fit real
            ones, pass --offspring a file with the number of people that each case infected.""")
    fit = experiments.fit_offspring(file or index_cases(0.1, 3, study.seed)["offspring"])
    study.say(" ".join(["A negative binomial is fitted to them by maximum likelihood.", *fit["notes"]]))
    study.value("fit_cases", "Cases", fit["cases"])
    for key, what in {"r": "R", "k": "k"}.items():
        if fit[key]["estimate"] is not None:
            low, high = ("∞" if fit[key][end] is None else f"{fit[key][end]:.3g}" for end in ("low", "high"))
            study.value(f"fit_{key}", what, fit[key]["estimate"], remark=f"95% profile interval: {low} to {high}")
    if not fit["offspring"]:
        return
    ax = study.axes("fit", "Both laws have the fitted R. The dot is read from the counts themselves.")
    curves = pd.DataFrame({"cases": np.arange(101)})
    for name, k in {"Poisson": None, "Fitted": fit["k"]["estimate"]}.items():
        curves[name] = 100 * np.interp(curves["cases"] / 100, *concentration(law(fit["r"]["estimate"], k)))
        ax.plot(curves["cases"], curves[name], label=f"{name} law" + (f", k = {k:.2g}" if k else ""))
    ax.plot(20, 100 * fit["top_20_share"], "o", color="black", label="The counts")
    ax.set(xlabel="Cases, the most infectious first (%)", ylabel="Infections that they cause (%)", ylim=(0, 103))
    kind = "cases" if file else "simulated cases"
    ax.set_title(f"The top fifth of {fit['cases']:,} {kind} cause {fit['top_20_share']:.0%} of the infections")
    ax.legend(loc="lower right")
    study.table("fit", curves, shown=False)


if __name__ == "__main__":
    experiments.Study.main(show)
