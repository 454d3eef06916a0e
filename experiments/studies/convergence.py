"""When agents converge to the ODE, and when they do not

The classic ODE is the limit of many people, who all mix, with exponential stays and a fixed share of them infected at
the start. Here the agents approach it as the population and the number of neighbours grow. Then those assumptions are
dropped one at a time. A larger population no longer helps, though a better equation often does.
"""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import interpolate, stats

import abm
import experiments
import odes
from odes import networks, theory

RATES = {"beta": 0.6, "gamma": 0.2}
SIR = odes.Model("sir", parameters=RATES)


def show(study: experiments.Study) -> None:
    more_people(study)
    two_engines(study)
    more_neighbours(study)
    one_case(study)
    other_limits(study)


def scenario(size: int, days: int) -> dict[str, Any]:
    people = {"size": size, "initial": {"I": size // 100}}
    return {"days": days, "model": {"name": "sir"}, "parameters": RATES, "population": people}


def graph(generator: str, degree: int, **more: float) -> dict[str, Any]:
    return {"layers.friends": {"kind": "graph", "generator": generator, "mean_degree": degree, **more}}


def by_run(curves: pd.DataFrame, compartment: str = "I") -> pd.DataFrame:
    return curves.pivot(index="day", columns="run", values=compartment)


def legend_below(ax: Any) -> None:
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def more_people(study: experiments.Study) -> None:
    study.section("More people: the 1/√N law")
    runs = 50 if study.quick else 300
    study.say(f"""An SIR epidemic with R0 = {theory.r0(SIR):g} starts with 1% of N people infected. A run's distance
        from the ODE is the root mean square, over 60 days, of the gap in the infectious share. A hundred times more
        people bring it ten times closer. These runs use the counts engine, which has the well-mixed agents' law.""")
    title = "With a fixed share infected at the start, every run closes in on the ODE"
    axes = study.axes("runs", "Twenty runs at each size.", 1, 3, title=title, sharey=True)
    panels, rows = dict(zip((300, 3000, 300_000), axes, strict=True)), []
    for size in (300, 1000, 3000, 10_000, 30_000, 100_000, 300_000):
        # A seed for each size keeps the points of the fit independent.
        found = experiments.run(scenario(size, 60), runs=runs, seed=study.seed + size, engine="counts")
        shares, ode = 100 * by_run(found.curves) / size, 100 * found.ode.set_index("day")["I"] / size
        squares = (shares.sub(ode, axis=0) ** 2).mean()
        distance = np.sqrt(squares.mean())
        rows.append({"size": size, "distance": distance, "se": squares.sem() / (2 * distance)})
        if ax := panels.get(size):
            ax.plot(shares.iloc[:, :20], color=study.colour("I"), lw=0.7, alpha=0.5)[0].set_label("Runs")
            ax.plot(ode, color="black", ls="--", lw=1.4, label="ODE")
            ax.set(title=f"N = {size:,}", xlabel="Day", xlim=(0, 45))
            study.table(f"runs_{size}", shares.iloc[:, :20].add_prefix("run_").assign(ode=ode), shown=False)
    axes[0].set(ylabel="Infectious (% of people)", ylim=(0, None))
    legend_below(axes[0])
    study.table("distance", table := pd.DataFrame(rows), shown=False)
    # The law is a limit, so the fit leaves out the sizes that start from a handful of cases.
    large = table[table["size"] >= 3000]
    weights = large["distance"] / large["se"]
    (slope, _), covariance = np.polyfit(np.log(large["size"]), np.log(large["distance"]), 1, w=weights, cov="unscaled")
    study.value("slope", "The power of N, from 3,000 up", slope, error=covariance[0, 0] ** 0.5, remark="Theory: −1/2")
    ax = study.axes("distance", f"Each dot is from {runs} runs, ± 2 standard errors.")
    level = np.average(large["distance"] * large["size"] ** 0.5, weights=weights**2)
    ax.plot(table["size"], level / table["size"] ** 0.5, color="black", ls="--", lw=1.4, label="In proportion to 1/√N")
    ax.errorbar(table["size"], table["distance"], 2 * table["se"], fmt="o", color=study.colour("I"), label="Runs")
    ax.set(xscale="log", yscale="log", xlabel="People, N", ylabel="Distance from the ODE (% of people)")
    ax.set_yticks(ticks := [0.1, 0.2, 0.5, 1, 2, 5], map(str, ticks))
    ax.set_title(f"A run's distance from the ODE falls as N to the power −{-slope:.2f}")
    ax.legend()


def two_engines(study: experiments.Study) -> None:
    study.section("Mesa's agents and the compiled kernel are the same epidemic")
    study.say("""The large ensembles below run in a compiled kernel. From the same seed, the Mesa agents in plain Python
        give the same infections, at the same times. Here both run with superspreading on a small-world graph.""")
    people = abm.Population(layers={"friends": nx.watts_strogatz_graph(1000, 10, 0.2, seed=study.seed)}, dispersion=0.5)
    mesa, fast = (
        abm.simulate(SIR, people, initial={"I": 10}, days=80, runs=3, rng=study.seed, engine=engine, infections=True)
        for engine in ("mesa", "fast")
    )
    both = pd.merge(mesa.infections, fast.infections, "outer", on=["run", "source", "target"], indicator=True)
    study.value("infections", "Infections in three runs", len(both))
    study.value("unmatched", "Those that only one engine has", unmatched := (both["_merge"] != "both").sum())
    study.value("time_gap", "The largest gap in their times (days)", (both["time_x"] - both["time_y"]).abs().max())
    ax = study.axes("engines", "Three runs, each in its own colour.")
    for run in range(3):
        ax.plot(by_run(fast.curves)[run], color=f"C{run}", lw=1.3, label=None if run else "Compiled kernel")
        ax.plot(by_run(mesa.curves)[run], "o", color=f"C{run}", mfc="none", ms=5, label=None if run else "Mesa agents")
    ax.set(xlabel="Day", ylabel="Infectious people", ylim=(0, None))
    ax.set_title("The two engines differ" if unmatched else "The two engines give the same runs")
    ax.legend()
    study.table("engines", mesa.curves.merge(fast.curves, on=["run", "day"], suffixes=("_mesa", "_fast")), shown=False)


def more_neighbours(study: experiments.Study) -> None:
    study.section("More neighbours")
    size, runs = (10_000, 20) if study.quick else (50_000, 100)
    study.say(f"""On a random graph the contact rate is the same, but a case spends it on a few neighbours, and contacts
        some of them twice. The edge-based equations allow for that. As the degree grows they approach the classic ODE.
        The table gives the share ever infected: from a vanishing first share, and then from 1% of {size:,} people.
        The runs share one graph of each kind, so their standard error leaves out the luck of that draw.""")
    title = "The more neighbours people have, the closer a graph comes to the classic ODE"
    left, right = study.axes(
        "degree", f"Regular graphs. Dots are means of {runs} runs of the agents.", 1, 2, title=title
    )
    rows, curves = [], {}
    for generator, degree in [("regular", 4), ("regular", 6), ("regular", 10), ("regular", 50), ("random", 10)]:
        regular = generator == "regular"
        name = f"Degree {degree}" if regular else f"Poisson degrees of mean {degree}"
        shares = {degree: 1} if regular else dict(enumerate(stats.poisson.pmf(range(60), degree)))
        found = experiments.run(scenario(size, 200), changes=graph(generator, degree), runs=runs, seed=study.seed)
        limit, same = (networks.final_size(SIR, shares, size=n, initial={"I": 1}) / n for n in (10**9, 100))
        sizes = found.runs["final_size"] / size
        rows.append((name, limit, same, sizes.mean(), sizes.sem()))
        if regular:
            curves[f"equations_{degree}"] = networks.solve(SIR, shares, size=100, initial={"I": 1}, days=70)["I"]
            curves[f"agents_{degree}"] = 100 * by_run(found.curves).mean(axis=1)[:71] / size
            (line,) = left.plot(curves[f"equations_{degree}"], lw=1.4, label=name)
            left.plot(curves[f"agents_{degree}"][::2], "o", color=line.get_color(), ms=3)
            right.plot(degree, 100 * sizes.mean(), "o", color=line.get_color(), zorder=3)
    limit, same = (theory.final_size(SIR, size=n, initial={"I": 1}) / n for n in (10**9, 100))
    rows.append(("Classic ODE", limit, same, np.nan, np.nan))
    curves["classic"] = odes.solve(SIR, size=100, initial={"I": 1}, days=70)["I"]
    left.plot(curves["classic"], color="black", ls="--", lw=1.4, label="Classic ODE")
    left.set(xlabel="Day", ylabel="Infectious (% of people)", ylim=(0, None))
    left.legend()
    ends = pd.Series({k: networks.final_size(SIR, {k: 1}, size=100, initial={"I": 1}) for k in range(3, 101)})
    right.plot(ends, color="0.5", lw=1.4, label="Edge-based equations")
    right.axhline(100 * same, color="black", ls="--", lw=1.4, label="Classic ODE")
    right.set(xscale="log", xlabel="Degree (neighbours a person)", ylabel="People ever infected (%)", ylim=(0, 100))
    right.set_xticks([3, 4, 6, 10, 20, 50, 100], ["3", "4", "6", "10", "20", "50", "100"])
    right.legend(loc="lower right")
    columns = ["Graph", "Equations, from near 0", "Equations, from 1%", "Agents, from 1%", "Standard error"]
    study.table("degree", pd.DataFrame(rows, columns=columns).round(5))
    study.table("degree_curves", pd.DataFrame(curves), shown=False)
    study.table("degree_final_sizes", ends.rename_axis("degree").to_frame("infected"), shown=False)


def aligned(curves: pd.DataFrame, ode: pd.DataFrame, size: int) -> pd.DataFrame:
    """The runs that infect over a tenth of the people, each shifted to pass that mark when the ODE does."""
    days, cases, infectious = ode.index.to_numpy(), size - by_run(curves, "S"), by_run(curves)
    mark, shifted = np.log(size / 10), {}
    for run in cases.columns[cases.iloc[-1] > size / 10]:
        shift = np.interp(mark, np.log(cases[run]), days) - np.interp(mark, np.log(size - ode["S"]), days)
        # Straight lines between the days would shave the peak.
        shifted[run] = interpolate.CubicSpline(days, infectious[run])(np.clip(days + shift, 0, days[-1]))
    return pd.DataFrame(shifted)


def one_case(study: experiments.Study) -> None:
    study.section("From one case, the plain mean does not converge")
    study.cite('Bullwinkel, "Early Epidemiological Model Parameters for COVID-19" (talk, Williams College, 2020).')
    model, campus = odes.Model("sir", beta=0.528, gamma=0.146), 2444
    study.say(f"""Take Bullwinkel's campus of {campus:,} people, with R0 = {theory.r0(model):.2f}. However many people
        there are, a single case has the same chance of starting nothing, and the outbreaks that do take off start at
        random times. The plain mean blends all these into a curve that no run follows. Two things do converge: runs
        from a fixed share of the people, and the runs that took off, once they are aligned in time.""")
    title = "From one case the mean of all runs misses the ODE; the aligned outbreaks follow it"
    caption = "Thirty of the runs. On the right, each is shifted to reach a tenth of the people when the ODE does."
    axes = study.axes("one_case", caption, 1, 2, title=title, sharey=True)
    rows = []
    for size, runs in {300: 4000, campus: 4000, 20_000: 1000, 200_000: 400}.items():
        options: dict[str, Any] = {"days": 200, "runs": runs // 4 if study.quick else runs, "rng": study.seed}
        one, many = (abm.simulate(model, size, initial={"I": n}, engine="counts", **options) for n in (1, size // 100))
        ode, ode_many = (odes.solve(model, size=size, initial={"I": n}, days=200) for n in (1, size // 100))
        ways = {
            "One case, all runs": (by_run(one.curves), ode["I"]),
            "One case, taken off and aligned": (aligned(one.curves, ode, size), ode["I"]),
            "1% infected, all runs": (by_run(many.curves), ode_many["I"]),
        }
        for way, (curves, limit) in ways.items():
            at_peak = 100 * curves.loc[limit.idxmax()] / limit.max()
            rows.append({"way": way, "size": size, "percent": at_peak.mean(), "se": at_peak.sem()})
        if size != campus:
            continue
        sizes = one.runs["final_size"]
        major, chance = sizes > size / 10, theory.outbreak_probability(model, initial={"I": 1})
        study.value("ode_size", "Final size of the ODE", theory.final_size(model, size=size, initial={"I": 1}))
        study.value("mean_size", "Mean of all runs", sizes.mean(), error=sizes.sem())
        study.value("major_size", "Mean of the runs that took off", sizes[major].mean(), error=sizes[major].sem())
        study.value("major", "Share that took off", major.mean(), error=major.sem(), remark=f"Theory: {chance:.4f}")
        means = {way: curves.mean(axis=1) for way, (curves, _) in list(ways.items())[:2]}
        for ax, (way, mean) in zip(axes, means.items(), strict=True):
            ax.plot(ways[way][0].iloc[:, :30], color="0.7", lw=0.6)[0].set_label("Runs")
            ax.plot(mean, color=study.colour("I"), lw=2.5, label="Mean")
            ax.plot(ode["I"], color="black", ls="--", lw=1.4, label="ODE")
            ax.set(title=way, xlabel="Day", xlim=(0, 60))
        study.table("one_case", pd.DataFrame(means).assign(ode=ode["I"]).rename_axis("day"), shown=False)
    axes[0].set(ylabel="Infectious people", ylim=(0, None))
    legend_below(axes[0])
    study.table("one_case_by_size", table := pd.DataFrame(rows), shown=False)
    ax = study.axes("one_case_by_size", "The mean number infectious on the ODE's peak day, ± 2 standard errors.")
    for way, line in table.groupby("way", sort=False):
        ax.errorbar(line["size"], line["percent"], 2 * line["se"], fmt="o-", label=way)
    ax.axhline(100, color="black", ls="--", lw=1.2)
    ax.set(xscale="log", xlabel="People, N", ylabel="Mean of the runs (% of the ODE's peak)", ylim=(0, 110))
    ax.set_title("More people never bring the plain mean from one case to the ODE")
    ax.legend(loc="lower right")


def other_limits(study: experiments.Study) -> None:
    study.section("Other limits, and their equations")
    (small, large), runs = ((2000, 20_000), 20) if study.quick else ((10_000, 100_000), 50)
    irregular: dict[str, Any] = {"population.dispersion": 0.1}
    cases: dict[str, tuple[dict[str, Any], str]] = {
        "Superspreading, well mixed": (irregular, "classic"),
        "A fixed infectious stay": ({"durations.I": {"distribution": "fixed"}}, "staged"),
        "A sparse graph": (graph("regular", 4), "edge_based"),
        "Superspreading on a graph": (graph("random", 10) | irregular, "edge_based"),
        "A clustered graph": (graph("small_world", 10, rewire=0.05), "edge_based"),
    }
    study.say("""Each case starts from 1% infected, with the same rates as at first. Superspreading (k = 0.1) alone
        leaves the limit as it was. A fixed stay keeps the final size but sharpens the peak, which the ODE with that
        stay (staged) follows. On a random graph, of degree 4 or with superspreaders who soon run out of their 10 or so
        neighbours, the edge-based equations are the limit. They see only degrees, so they fail on a small world of
        degree 10, where friends share friends: that takes agents. The verdicts are those of epicross check on the
        larger population, which allows 5% on the final size, the peak and its day. Undecided means that
        the runs are too few to tell.""")
    title = "Stay shapes and graphs lead to other limits, however many people there are"
    axes = study.axes("limits", f"Means of {runs} runs.", 2, 3, title=title).ravel()
    rows, curves = [], {}
    for ax, (name, (changes, better)) in zip(axes, cases.items(), strict=False):
        few = experiments.run(scenario(small, 200), changes=changes, runs=runs, seed=study.seed)
        found = experiments.check(scenario(large, 200), changes=changes, runs=runs, seed=study.seed)
        equations = 100 * found.equations.pivot(index="day", columns="model", values="I") / large
        means = {n: 100 * by_run(one.curves).mean(axis=1) / n for n, one in ((small, few), (large, found))}
        ax.plot(equations["classic"], color="black", ls="--", lw=1.4, label="Classic ODE", zorder=3)
        if better != "classic":
            ax.plot(equations[better], color="C5", lw=5, label="Staged or edge-based equations")
        ax.plot(means[small], color=study.colour("E"), lw=1.2, label=f"{small:,} agents")
        ax.plot(means[large][::2], "o", color=study.colour("I"), ms=3.5, label=f"{large:,} agents")
        ax.set(title=name, xlabel="Day", xlim=(0, 55), ylim=(0, None))
        curves[name] = equations.assign(**{f"agents_{n}": mean for n, mean in means.items()})
        verdict = found.summary["models"][better]["verdict"]
        causes = " or ".join([found.main_cause or "", *found.summary["rival_causes"]])
        rows.append((name, found.verdict, causes, better.replace("_", "-"), verdict))
    axes[-1].axis("off")
    axes[-1].legend(*axes[1].get_legend_handles_labels(), loc="center")
    for ax in axes[::3]:
        ax.set_ylabel("Infectious (% of people)")
    columns = ["Case", "Classic ODE", "Main cause", "Closest equations", "Their verdict"]
    study.table("limits", pd.DataFrame(rows, columns=columns))
    study.table("limit_curves", pd.concat(curves, names=["case"]), shown=False)


if __name__ == "__main__":
    experiments.Study.main(show)
