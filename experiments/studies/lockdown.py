"""Lockdowns: flattening, suppression and rebound

What does it do to cut contacts for a time? Following Oguri, R0 in an SEIR epidemic is lowered to several depths and
then released, against a line for hospital capacity. Then come lockdowns that switch themselves, shielding, and contact
rates that follow the seasons. The rates and the capacity are illustrations, and are fitted to no real epidemic.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import experiments
import odes
from odes import theory

SIZE, CAPACITY, START, END = 100_000, 5000, 30, 150
RATES = {"beta": 0.5, "sigma": 0.25, "gamma": 0.2}
SEIR = odes.Model("seir", parameters=RATES)
R0 = theory.r0(SEIR)
SCENARIO = {
    "days": 500,
    "capacity": CAPACITY,
    "model": {"name": "seir"},
    "parameters": RATES,
    "population": {"size": SIZE, "initial": {"I": 100}},
}


def show(study: experiments.Study, matrix: Path | None = None, groups: Path | None = None) -> None:
    if (matrix is None) != (groups is None):
        raise odes.InputError("--matrix and --groups go together. Give both files, or neither.")
    study.cite('Oguri, "Compartmental models in epidemiology" (talk, 2020).')
    depths(study)
    best_depth(study)
    triggered(study)
    shielding(study)
    shielding_by_age(study, matrix, groups)
    seasons(study)


def lockdown(r0: float, **when: float) -> dict[str, Any]:
    return {"interventions.lockdown": {"kind": "scale", "parameter": "beta", "factor": r0 / R0, **when}}


def compare(study: experiments.Study, variants: dict[str, Any], **options: Any) -> experiments.Comparison:
    return experiments.compare(SCENARIO, variants=variants, runs=10 if study.quick else 100, seed=study.seed, **options)


def draw(study: experiments.Study, ax: Any, found: experiments.Comparison, variant: str, name: str) -> None:
    """One variant's ODE and a few of its runs, against the capacity."""
    ode = found.ode[found.ode["variant"] == variant].set_index("day")["I"]
    runs = found.curves.query("variant == @variant and run < 10").pivot(index="day", columns="run", values="I")
    ax.plot(found.ode.query("variant == 'baseline'").set_index("day")["I"], color="0.7", lw=1.5, label="No action")
    ax.plot(runs, color=study.colour("I"), lw=0.7, alpha=0.6)[0].set_label("Ten random runs")
    ax.plot(ode, color="black", lw=1.5, label="ODE")
    ax.axhline(CAPACITY, color=study.colour("S"), ls="--", lw=1.3, label="Capacity")
    ax.set(xlabel="Day", ylabel="Infectious people", ylim=(0, None))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    study.table(name, runs.add_prefix("run_").assign(ode=ode), shown=False)


def legend_below(axes: Any) -> None:
    for ax in axes.flat:
        ax.label_outer()
    axes.flat[-1].figure.legend(*axes.flat[-1].get_legend_handles_labels(), loc="outside lower center", ncols=5)


def outcomes(study: experiments.Study, found: experiments.Comparison, name: str, **more: str) -> None:
    """The ODE's outcomes, beside the mean of the runs and its standard error."""
    measures = {"final_size": "Infections", "peak": "Peak", "days_above_capacity": "Days above capacity", **more}
    rows, cells = [], []
    for variant, runs in found.runs.groupby("variant", sort=False):
        cells.append({"ODE (runs ± standard error)": "No action" if variant == "baseline" else variant})
        for measure, heading in measures.items():
            ode, sample = found.summary["findings"][variant]["ode"].get(measure, 0), runs[measure]
            rows.append({"variant": variant, "measure": measure, "ode": ode, "runs": sample.mean(), "se": sample.sem()})
            form = ".1f" if measure.startswith("days") else ",.0f"
            cells[-1][heading] = f"{ode:,.0f} ({sample.mean():{form}} ± {sample.sem():{form}})"
    study.table(name, pd.DataFrame(rows), shown=False)
    study.table(f"{name}_summary", pd.DataFrame(cells))


def depths(study: experiments.Study) -> None:
    study.section("One lockdown, at four depths")
    levels = {"Too mild": 2.0, "Flattening": 1.4, "Holding": 1.1, "Suppression": 0.7}
    variants = {name: lockdown(r0, start=START, end=END) for name, r0 in levels.items()}
    found = compare(study, variants, engine="counts", changes={"days": 1500})
    ended = found.runs.query("variant == 'Suppression'")["end_day"] < END
    study.say(f"""Among {SIZE:,} people R0 is {R0:g}, and the hospitals can cope with {CAPACITY:,} infectious people.
        Contacts are cut from day {START} to day {END}. A mild cut flattens the curve while immunity builds up. A deep
        one suppresses the epidemic but leaves most people susceptible, so it rebounds on release. Unlike the ODE, a run
        can lose its last case before then, as {ended.sum()} of {len(ended)} do here. A run's peak also tends to be
        higher than the ODE's, since it is the top of a noisy curve.""")
    outcomes(study, found, "depths")
    title = "A lockdown that is too mild overflows the hospitals at once, and one that is too deep does so later"
    axes = study.axes("depths", "The lockdown is shaded.", 2, 2, title=title, sharex=True, sharey=True)
    for ax, (name, r0) in zip(axes.flat, levels.items(), strict=True):
        draw(study, ax, found, name, f"curves_{name.lower().replace(' ', '_')}")
        ax.axvspan(START, END, color="0.93", zorder=0, label="Lockdown")
        ax.set(title=f"{name}: R0 lowered to {r0:g}", xlim=(0, 330), ylim=(0, 14_000))
    legend_below(axes)


def best_depth(study: experiments.Study) -> None:
    study.section("The deepest lockdown is not the best")
    policy = {"kind": "scale", "parameter": "beta", "factor": 1, "start": START, "end": END}
    scenario = SCENARIO | {"days": 3000, "interventions": {"lockdown": policy}}
    factors = np.linspace(0.5, R0, 21 if study.quick else 101) / R0
    points = experiments.sweep(scenario, {"interventions.lockdown.factor": factors}, engine="ode").points
    table = pd.DataFrame({"r0": R0 * factors, "infected": 100 * points["final_size_ode"] / SIZE})
    table["peak"] = points["peak_ode"]
    best, herd = table.loc[table["infected"].idxmin()], 100 * theory.herd_immunity(SEIR)
    study.say("""If nothing else changes by the release, the epidemic cannot end before herd immunity. All that a single
        lockdown can save is the overshoot beyond it. Suppression pays when the time is used, for a vaccine, for tracing
        or to stamp out the last case, and this ODE has none of those.""")
    study.value("herd_immunity", "Herd immunity (%)", herd)
    study.value("infected_free", "Infected with no lockdown (%)", table["infected"].iloc[-1])
    study.value("infected_best", "Infected at the best depth tried (%)", best["infected"])
    study.value("r0_best", "R0 during that lockdown", best["r0"])
    title = f"A single lockdown leaves the fewest infections when it lowers R0 to about {best['r0']:.1f}"
    left, right = study.axes("best_depth", "The ODE, followed through any second wave.", 1, 2, title=title)
    left.plot(table["r0"], table["infected"], color=study.colour("R"))
    left.axhline(herd, color="0.3", ls=":", lw=1.3, label="Herd immunity")
    left.set(ylabel="People ever infected (%)", ylim=(50, 100))
    right.plot(table["r0"], table["peak"], color=study.colour("I"))
    right.axhline(CAPACITY, color=study.colour("S"), ls="--", lw=1.3, label="Capacity")
    right.set(ylabel="Most people infectious at once", ylim=(0, None))
    right.yaxis.set_major_formatter("{x:,.0f}")
    for ax in (left, right):
        ax.set_xlabel("R0 during the lockdown")
        ax.legend(loc="lower left")
    study.table("best_depth", table, shown=False)


def triggered(study: experiments.Study) -> None:
    study.section("Lockdowns that switch themselves")
    alarms = {"On at capacity": CAPACITY, "On at half of capacity": CAPACITY // 2}
    variants = {name: lockdown(0.7, on_above=level, off_below=1000) for name, level in alarms.items()}
    found = compare(study, variants, engine="counts")
    study.say("""R0 is lowered to 0.7 when a day's count of infectious people passes a threshold, and restored when it
        is below 1,000. Those already exposed still fall ill after the switch, so the count overshoots the threshold.
        Each wave leaves more people immune, and the next rises more slowly. A day's difference in one switch changes
        all that follows, so the mean of the runs need not match the ODE.""")
    outcomes(study, found, "triggered", days_restricted="Days in lockdown")
    title = "A lockdown that waits for full hospitals comes too late"
    axes = study.axes("triggered", "Each sharp turn follows a switch.", 1, 2, title=title, sharey=True)
    for ax, (name, level) in zip(axes, alarms.items(), strict=True):
        draw(study, ax, found, name, f"curves_trigger_{level}")
        ax.set(title=name, xlim=(0, 330), ylim=(0, 14_000))
    legend_below(axes)


def shielding(study: experiments.Study) -> None:
    study.section("Shielding: susceptible people withdraw, and return")
    release, rates = 0.02, {"A fifth shielded": 0.005, "Two fifths shielded": 0.04 / 3}
    variants = {name: {"parameters.shield": rate} for name, rate in rates.items()}
    changes = {"model.name": "seir_shielded", "parameters.shield": 0, "parameters.release": release}
    found = compare(study, variants, engine="counts", changes=changes)
    study.say(f"""In the model seir_shielded, susceptible people go into isolation (H) at the rate shield, and come out
        after {1 / release:g} days on average. Without infection a share shield / (shield + release) would come to be in
        H, and R0 falls by that share. Here H starts empty, so the epidemic has a head start.""")
    outcomes(study, found, "shielding")
    title = "Shielding lowers the peak by taking susceptible people out of reach"
    axes = study.axes("shielding", "The panels are named for the share in H without infection.", 1, 2, title=title)
    for i, (ax, (name, rate)) in enumerate(zip(axes, rates.items(), strict=True), 1):
        r0 = theory.r0(odes.Model("seir_shielded", parameters=RATES, shield=rate, release=release))
        study.value(f"shielded_r0_{i}", f"R0 once H has filled: {name.lower()}", r0)
        draw(study, ax, found, name, f"curves_shielded_{i}")
        ax.set(title=f"{name}: R0 = {r0:.2g}", xlim=(0, 250), ylim=(0, 14_000))
    legend_below(axes)


def shielding_by_age(study: experiments.Study, matrix: Path | None, groups: Path | None) -> None:
    study.section("Whom to shield")
    layer: dict[str, Any] = {"file": str(matrix)} if matrix else {"contacts": [[9, 5, 0.5], [2, 8, 1], [0.6, 3, 2]]}
    changes = {
        "days": 300,
        "model.name": "seir_shielded",
        "parameters": RATES | {"shield": 0, "release": 0},
        "population.groups": str(groups) if groups else {"0-19": 23, "20-64": 58, "65+": 19},
        "layers.ages": {"kind": "matrix", **layer},
    }
    if matrix and groups:
        study.say(f"The contacts are those of {matrix.name}, and the groups those of {groups.name}.")
    else:
        study.say("These three age groups and their contacts are made up. For real ones, pass --matrix and --groups.")
    try:
        free = experiments.run(SCENARIO, changes=changes, engine="ode")
    except odes.InputError as error:
        if error.missing != "bands":
            raise
        study.say("The matrix does not name its rows, so they are taken for five-year bands from age 0.")
        changes["layers.ages"] = {"kind": "matrix", "bands": 5, **layer}
        free = experiments.run(SCENARIO, changes=changes, engine="ode")
    sizes = free.groups.set_index("group")["size"]
    last = sizes.iloc[-1 - np.argmax(sizes[::-1].cumsum() >= 0.15 * SIZE) :]
    # With no graph, people are numbered group by group.
    chosen = [person for person in range(SIZE - last.sum(), SIZE) if person % 4]
    variants = {"By age": {"population.initial.H": chosen}, "At random": {"population.initial.H": len(chosen)}}
    found = compare(study, variants, changes=changes)
    span = " to ".join(dict.fromkeys(last.index[[0, -1]]))
    study.say(f"""The mean contact rate is as before. By age, three in four people at the end of the list of groups
        ({span}) are shielded throughout. At random, the same {len(chosen):,} places go to anyone. The model counts
        infections, and not how severe they are.""")
    outcomes(study, found, "by_age")
    rows = [
        (variant, group, 100 * one["ode"]["final_size"], 100 * one["final_size"]["mean"], 100 * one["final_size"]["se"])
        for variant, findings in found.summary["findings"].items()
        for group, one in findings["groups"].items()
    ]
    table = pd.DataFrame(rows, columns=["variant", "group", "ode", "runs", "se"])
    among = table[table["group"].isin(last.index)].groupby("variant")["ode"].sum() / last.sum()
    table[["ode", "runs", "se"]] /= sizes[table["group"]].to_numpy()[:, None]
    ax = study.axes("by_age", "Bars are the ODE, and dots the mean of the agents' runs.")
    for i, (variant, bars) in enumerate(table.groupby("variant", sort=False)):
        places, label = np.arange(len(bars)) + 0.27 * (i - 1), "No shielding" if variant == "baseline" else variant
        ax.bar(places, bars["ode"], 0.27, color=("0.7", "C5", "C3")[i], label=label)
        ax.plot(places, bars["runs"], "o", color="black", ms=2.5)
    ax.set_xticks(range(len(sizes)), sizes.index, rotation=45 * (len(sizes) > 8))
    ax.set(xlabel="Group", ylabel="People infected (%)", ylim=(0, 100))
    ax.set_title(
        f"Among {span}, {among['baseline']:.0f}% are infected with no shielding, {among['At random']:.0f}% with "
        f"shielding at random, and {among['By age']:.0f}% with shielding by age"
    )
    ax.figure.legend(loc="outside lower center", ncols=3)
    study.table("by_group", table, shown=False)


def seasons(study: experiments.Study) -> None:
    study.section("Seasons")
    study.cite('Jahedi and Yorke, "When the best pandemic models are the simplest" (talk, 2020; Biology 9:353).')
    size, mu, years = 5_000_000, 1 / (50 * 365), 8 if study.quick else 12
    flows = ["S + I -> E + I : beta", "E -> I : sigma", "I -> R : gamma", "-> S : births"]
    flows += [f"{name} -> : mu" for name in "SEIR"]
    rates = {"beta": 3.4, "sigma": 1 / 8, "gamma": 1 / 5, "mu": mu, "births": mu * size}
    model = odes.Model(flows, parameters=rates)
    steady = theory.endemic_state(model, size=size)
    assert steady.period
    study.say(f"""Jahedi and Yorke point to the measles record as evidence that contact rates are seasonal. Here is an
        SEIR disease like measles, with R0 = {theory.r0(model):.0f}, births, and lives of 50 years. At a constant rate
        its waves die away. Seasons keep them up, and resonate with the disease's own period: a large wave uses up so
        many susceptible people that the next year's is small. No measles data are fitted.""")
    study.value("own_period", "The period of the unforced waves (years)", steady.period / 365)
    scenario = {
        "days": 365 * years,
        "model": {"flows": flows},
        "parameters": rates,
        # Near the two-year cycle. From the steady state, the waves would take decades to settle into it.
        "population": {"size": size, "initial": {"E": 2550, "I": 1390, "R": 4_648_000}},
        "interventions": {"seasons": {"kind": "seasonal", "parameter": "beta", "amplitude": 0.2}},
    }
    curve = experiments.run(scenario, engine="ode").ode.set_index("day")["I"]
    low, high = sorted(curve.to_numpy()[-730:].reshape(2, 365).max(axis=1))
    study.value("alternation", "The higher of the last two years' peaks, over the lower", high / low)
    ax = study.axes("seasons", "The ODE, started near its long-run cycle. Contacts are highest at each whole year.")
    ax.plot(curve.index / 365, curve, color=study.colour("I"), label="Contacts vary by ±20% over the year")
    ax.axhline(steady.counts["I"], color="0.3", ls=":", lw=1.3, label="Constant contacts")
    ax.set(xlabel="Year", ylabel=f"Infectious people, of {size:,}", ylim=(0, None), xticks=range(0, years + 1, 2))
    ax.set_title("A yearly season can bring a large wave every second year")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.figure.legend(loc="outside lower center", ncols=2)
    study.table("seasons", curve.to_frame(), shown=False)


if __name__ == "__main__":
    experiments.Study.main(show)
