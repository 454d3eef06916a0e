"""An outbreak on a campus, and the quarantine that stops it

Bullwinkel fitted SIR to the first weeks of COVID-19 in mainland China, carried the rates over to the 2,444 people of
Williams College, and asked how fast cases must be quarantined. This study repeats each step, and then adds two things
that the equations leave out: chance, and who meets whom.
"""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import experiments
import odes
from odes import theory

SOURCE = "Bullwinkel"
PEOPLE = 2444
RATES = {"beta": 0.528, "gamma": 0.146}
SARS = {"beta": 0.2586, "gamma": 0.0821}
EPSILONS = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 1]
ONE_CASE = {"I": 1}
# Near the threshold, an outbreak can smoulder for years.
CAMPUS = {"days": 1000, "model": {"name": "siqr"}, "parameters": RATES | {"epsilon": 0}}


def show(study: experiments.Study, contacts: Path | None = None) -> None:
    study.cite('Bullwinkel, "Early Epidemiological Model Parameters for COVID-19" (talk, Williams College, 2020).')
    china(study)
    length(study)
    quarantine(study)
    chance(study)
    network(study, contacts)


def fit_china(counts: pd.DataFrame, size: int, lead: int, fill_in: bool, seed: int) -> experiments.Fit:
    """SIR from one case, `lead` days before the first report."""
    scenario = {
        "days": lead + len(counts),
        "model": {"name": "sir"},
        "parameters": {"beta": 0.5, "gamma": 0.1},
        "population": {"size": size, "initial": ONE_CASE},
        "fit": {
            "free": ["beta", "gamma"],
            "start_date": (counts["date"].min() - pd.Timedelta(days=lead)).date(),
            "observe": {"confirmed - recovered - dead": "I"},
            "loss": "squares",
            "fill_in": fill_in,
            "screen": 256,
        },
    }
    return experiments.fit(scenario, counts, seed=seed)


def china(study: experiments.Study) -> None:
    study.section("The rates, from China's active cases")
    counts = study.data("china")
    choices = [(100_000, 18, True), (100_000, 18, False), (100_000, 25, True), (1_000_000, 18, True)]
    fits = [fit_china(counts, *choice, study.seed) for choice in choices]
    table = pd.DataFrame(choices, columns=["N", "Days before 24 January", "Filled in"])
    for name in RATES:
        table[name] = [fit.estimates.loc[name, "estimate"] for fit in fits]
    table["R0"] = table["beta"] / table["gamma"]
    study.say(
        """The source fits the active cases of 24 January to 11 February 2020, after filling in the weeks before by
        exponential growth. It gives neither its population N nor the date of its first case, so its rates cannot be
        recovered exactly. Ours take N = 100,000 and one case 18 days before the first report, a choice that comes
        close, and fill in from the growth of the first seven reports."""
    )
    study.say(
        f"""That closeness is no confirmation. Filling in hardly matters, but the start moves both rates, and with
        N, R0 runs from {table["R0"].min():.1f} to {table["R0"].max():.1f} in the second table. The rest of this page
        uses the published rates."""
    )
    for name, published in (RATES | {"R0": 3.614}).items():
        what = name if name == "R0" else f"{name}, per day"
        study.value(f"china_{name}", what, table.loc[0, name], published=published, source=SOURCE)
    study.table("china_fits", table.replace({"Filled in": {True: "yes", False: "no"}}))

    ax = study.axes("china", "Least-squares fits of SIR, with the weeks before the first report filled in.")
    for fit, (size, lead, fill_in), r0, dashes in zip(fits, choices, table["R0"], ["-", "", "--", ":"], strict=True):
        if fill_in:
            label = f"N = {size:,}, first case on day −{lead}: R0 = {r0:.1f}"
            ax.plot(fit.fitted["day"] - lead, fit.fitted["fit"], dashes, color=study.colour("I"), label=label)
    curve = fits[0].fitted
    for use, label, face in (("fitted", "Reported", "black"), ("filled", "Filled in", "white")):
        points = curve[curve["use"] == use]
        ax.plot(points["day"] - 18, points["observed"], "o", color="black", mfc=face, ms=4.5, label=label)
    ax.set(xlabel="Days from 24 January 2020", ylabel="Active cases (people)")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_title("The same counts give very different R0s, depending on the N assumed")
    ax.legend(loc="upper left")
    curves = pd.concat({choice: fit.fitted for choice, fit in zip(choices, fits, strict=True)})
    study.table("china_curves", curves.droplevel(-1).rename_axis(["N", "lead", "fill_in"]), shown=False)


def length(study: experiments.Study) -> None:
    study.section("How long it lasts")
    study.say(
        """SIR's cases never reach zero, so we call the epidemic over when fewer than one is left. That takes longer
        in a larger population. The source gives no N for its lengths, so they cannot be matched exactly either."""
    )
    ax = study.axes("length", "SIR from one case on the campus, at the published rates. Dots mark the end.")
    curves, days = {}, {}
    for name, rates, published, dashes in (("COVID-19", RATES, "about 110", "-"), ("SARS", SARS, "about 120", "--")):
        model, key = odes.Model("sir", parameters=rates), name[:5].lower()
        days[name] = theory.epidemic_length(model, size=PEOPLE, initial=ONE_CASE)
        large = theory.epidemic_length(model, size=100_000, initial=ONE_CASE)
        study.value(f"{key}_days_large", f"{name}, days among 100,000", large, published=published, source=SOURCE)
        study.value(f"{key}_days", f"{name}, days on the campus", days[name])
        curves[name] = odes.solve(model, size=PEOPLE, initial=ONE_CASE, days=170)["I"]
        label = f"{name}: beta {rates['beta']}, gamma {rates['gamma']}, R0 {theory.r0(model):.2f}"
        ax.plot(curves[name], dashes, color=study.colour("I"), label=label)
        ax.plot(days[name], 1, "o", color="black")
        ax.annotate(f"day {days[name]:.1f}", (days[name], 1), (0, 9), textcoords="offset points", ha="center")
    study.say(
        f"""At SARS's rates the campus epidemic lasts {days["SARS"] / days["COVID-19"]:.1f} times as long, so the two
        published lengths, which are nearly equal, cannot both come from these rates, one population and this rule."""
    )
    ax.set(xlabel="Days since the first case", ylabel="Infectious (people)")
    ax.set_title(f"COVID-19 crosses the campus in {days['COVID-19']:.1f} days, and SARS in {days['SARS']:.1f}")
    ax.legend()
    study.table("length", pd.DataFrame(curves), shown=False)


def quarantine(study: experiments.Study) -> None:
    study.section("Quarantine")
    model = odes.Model("siqr", parameters=RATES, epsilon=0)
    critical = theory.critical_value(model, "epsilon")
    study.say(
        f"""In SIQR, cases go into quarantine at the rate epsilon, and R0 = {theory.r0_formula(model)}. To bring that
        below 1, the mean wait for quarantine must be under {1 / critical:.1f} days."""
    )
    remark = "Ours is from the rounded rates."
    study.value("r0", "R0 with no quarantine", theory.r0(model), published=3.614, source=SOURCE, remark=remark)
    study.value("critical", "Critical epsilon, per day", critical, published=0.382, source=SOURCE)
    start: dict[str, Any] = {"size": PEOPLE, "initial": ONE_CASE}
    models = {epsilon: model.replace(epsilon=epsilon) for epsilon in EPSILONS}
    rows = [(e, theory.r0(m), theory.final_size(m, **start), *theory.peak(m, **start)) for e, m in models.items()]
    study.table("quarantine", pd.DataFrame(rows, columns=["epsilon", "R0", "Final size", "Peak", "Peak day"]))

    title = f"Quarantine flattens the outbreak, and above epsilon = {critical:.3f} prevents it"
    left, right = study.axes("quarantine", "The SIQR equations, from one case.", 1, 2, title=title)
    curves = pd.DataFrame({f"epsilon {e:g}": odes.solve(m, **start, days=120)["I"] for e, m in models.items()})
    left.plot(curves, label=[f"{epsilon:g}" for epsilon in EPSILONS])
    left.set(xlabel="Days since the first case", ylabel="Infectious, not in quarantine (people)")
    left.set(yscale="log", ylim=(0.1, 2000))
    left.yaxis.set_major_formatter("{x:,g}")
    left.legend(title="epsilon", loc="upper left", bbox_to_anchor=(1, 1))
    grid = pd.Index(np.linspace(0, 0.6, 21 if study.quick else 61), name="epsilon")
    ends = [odes.solve(model.replace(epsilon=e), **start, days=1000)["R"].iloc[-1] for e in grid]
    sizes = pd.Series(ends, grid, name="final_size")
    right.plot(sizes, color="black")
    right.axvline(critical, color="grey", ls=":", label="R0 = 1")
    right.set(xlabel="Quarantine rate epsilon (per day)", ylabel="Final size (people)")
    right.legend()
    study.table("quarantine_curves", curves, shown=False)
    study.table("quarantine_sizes", sizes.to_frame(), shown=False)


def final_sizes(study: experiments.Study, cases: int) -> pd.DataFrame:
    """A row for each well-mixed run, and a column for each epsilon."""
    scenario = CAMPUS | {"population": {"size": PEOPLE, "initial": {"I": cases}}}
    runs = 500 if study.quick else 10_000
    found = experiments.sweep(scenario, {"parameters.epsilon": EPSILONS}, runs=runs, seed=study.seed, engine="counts")
    return found.runs.pivot(index="run", columns="parameters.epsilon", values="final_size")


def chance(study: experiments.Study) -> None:
    study.section("What chance changes")
    one, ten = final_sizes(study, 1), final_sizes(study, 10)
    major = one > PEOPLE / 10
    model = odes.Model("siqr", parameters=RATES, epsilon=0)
    limit = theory.final_size(model, size=PEOPLE, initial=ONE_CASE)
    study.say(
        f"""The first case may recover before infecting anyone. With no quarantine, {1 - major[0].mean():.0%} of
        {len(one):,} runs from one case die out early, so the mean of all runs is far from the ODE's {limit:,.0f}, and
        more runs will not bring it closer. The ODE describes the major outbreaks, those above a tenth of the campus,
        or a start from enough cases. Near the threshold it fails both ways: outbreaks that it promises die out, and
        some that it rules out take off."""
    )
    study.value("ode_size", "Final size from one case, by the ODE", limit)
    study.value("mean_size", "Mean of all runs", one[0].mean(), error=one[0].sem())
    study.value("major_size", "Mean of the major outbreaks", one[major][0].mean(), error=one[major][0].sem())
    columns = {"Major, 1 case (%)": 100.0 * major, "Size if major": one[major], "Size, 10 cases": ten}
    table = pd.concat({name: runs.agg(["mean", "sem", "std", "count"]).T for name, runs in columns.items()})
    study.table("chance_numbers", table.rename_axis(["measure", "epsilon"]), shown=False)
    cells = [
        f"{mean:,.1f} ± {se:.1f}" if se > 0 else "none seen" if mean == 0 else "too few"
        for mean, se in table[["mean", "sem"]].to_numpy()
    ]
    study.table("chance", pd.Series(cells, table.index).unstack(0).rename_axis("epsilon"))

    title = "From one case, an outbreak either dies out or comes close to the ODE; quarantine tips the odds"
    left, right = study.axes("chance", "Well-mixed runs from one case. Bars are 95% intervals.", 1, 2, title=title)
    shares = np.full((len(one), 3), 100 / len(one))
    left.hist(one[EPSILONS[:3]], range(0, 2501, 100), weights=shares, label=[f"epsilon {e}" for e in EPSILONS[:3]])
    sizes = [theory.final_size(model.replace(epsilon=e), size=PEOPLE, initial=ONE_CASE) for e in EPSILONS[:3]]
    left.plot(sizes, [0, 0, 0], "^", color="black", clip_on=False, zorder=3, label="ODE")
    left.set(xlabel="Final size (people)", ylabel="Share of runs (%)")
    left.legend(loc="upper center")
    grid = np.linspace(0, 1, 51)
    branching = [100 * theory.outbreak_probability(model.replace(epsilon=e), initial=ONE_CASE) for e in grid]
    right.plot(grid, branching, color="grey", label="Branching process: 1 − 1/R0")
    right.errorbar(EPSILONS, 100 * major.mean(), 196 * major.sem(), fmt="o", color="black", ms=4, label="Runs")
    right.set(xlabel="Quarantine rate epsilon (per day)", ylabel="Major outbreaks (% of runs)")
    right.legend()
    study.table("chance_runs", one.add_prefix("epsilon "), shown=False)


def network(study: experiments.Study, contacts: Path | None) -> None:
    study.section("What a contact network changes")
    if contacts is None:
        graph = nx.powerlaw_cluster_graph(PEOPLE, 5, 0.5, seed=study.seed)
        study.say(
            """This network is generated, with clusters of friends and a few very popular people. It is not the
            college's. For a real one, add --contacts FILE."""
        )
    else:
        graph = experiments.read_contacts(contacts).to_networkx()
        study.say(f"This network is read from {contacts.name}, with any weights that the file gives.")
    cases = min(10, len(graph) // 2)
    scenario = CAMPUS | {"days": 400, "population": {"initial": {"I": cases}}}
    found = experiments.check(scenario, contacts=graph, runs=100 if study.quick else 1000, seed=study.seed)
    sizes = found.steps[found.steps["measure"] == "final_size"].set_index("step")
    limits = found.equations.groupby("model")["R"].last()
    study.say(
        f"""It has {len(graph):,} people and {graph.number_of_edges():,} pairs. The mean contact rate is the ODE's,
        but contacts can return to the same partners, and people with few can escape. The table's final sizes go
        from the ODE to the network one step at a time, from {cases} random cases and with no quarantine."""
    )
    study.value("network_ode", "Final size by the classic ODE", limits["classic"])
    steps = {"chance": "Agents, well mixed", "degree": "Agents, rewired with the same degrees"}
    for step, what in (steps | {"structure": "Agents on the network"}).items():
        study.value(f"network_{step}", what, sizes.loc[step, "mean"], error=sizes.loc[step, "se"])
    if "edge_based" in limits:
        study.value("network_edge_based", "Edge-based ODE, which knows only the degrees", limits["edge_based"])
    else:
        study.say(f"There is no edge-based ODE here. {found.summary['models']['edge_based']['reason']}")

    curves = found.equations.pivot(index="day", columns="model", values="I").filter(["classic", "edge_based"])
    days = found.curves.groupby("day")["I"]
    curves = curves.assign(agents=days.mean(), low=days.quantile(0.05), high=days.quantile(0.95))
    curves = curves.loc[: 2 + curves.index[curves.max(axis=1) >= 0.01 * curves["high"].max()].max()]
    ax = study.axes("network", "Agents on the network, beside the equations.")
    red = study.colour("I")
    ax.fill_between(curves.index, curves["low"], curves["high"], color=red, alpha=0.2, lw=0, label="90% of runs")
    ax.plot(curves["agents"], color=red, label="Agents on the network, mean")
    for name, label, dashes in (("classic", "Classic ODE", "--"), ("edge_based", "Edge-based ODE", ":")):
        if name in curves:
            ax.plot(curves[name], dashes, color="black", label=label)
    ax.set(xlabel="Days since the first cases", ylabel="Infectious (people)")
    real, classic = curves[["agents", "classic"]].max()
    kind = "this" if contacts else "a generated"
    ax.set_title(f"On {kind} network the mean curve peaks at {real:,.0f}, and the classic ODE at {classic:,.0f}")
    ax.legend()
    study.table("network", curves, shown=False)


if __name__ == "__main__":
    experiments.Study.main(show)
