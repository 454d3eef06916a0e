"""The plague in Eyam: the ODE's fit beside the stochastic one

In 1666 the village of Eyam shut itself in with the plague, and its register of burials tells who was ill when. With 261
people, chance is a large part of the story. This study fits SIR to the counts twice: as an ODE with noisy reports, and
as a random epidemic that was counted exactly.
"""

from typing import Any

import numpy as np
import pandas as pd

import experiments

MONTH = 30  # Days.
RAGGETT = {"beta": 0.0212, "gamma": 3.39}
NAMES = {"ode": "The ODE", "counts": "The stochastic chain"}
COLOURS = {"ode": "#D55E00", "counts": "#0072B2"}


def show(study: experiments.Study) -> None:
    counts = study.data("eyam")
    changes: dict[str, Any] = {"ode": {"fit.loss": "squares"}, "counts": {"fit.particles": 0} if study.quick else {}}
    fits = {one: experiments.fit("eyam", counts, engine=one, changes=changes[one], seed=study.seed) for one in NAMES}
    estimates(study, fits)
    courses(study, fits)


def estimates(study: experiments.Study, fits: dict[str, experiments.Fit]) -> None:
    study.section("Two fits")
    chain = fits["counts"].summary
    how = (
        f"{chain['sampling']['particles']:,} particles"
        if chain["sampling"]["particles"]
        else "the linear noise approximation"
    )
    study.say(f"""Both use mass action, and start from 7 ill and 254 susceptible. Rates are per month, and beta is also
        per person. The ODE is fitted by least squares, which takes each count for the curve plus an error of its own.
        But a case that came by chance is still there at the next count, and has infected others. The chain's
        likelihood allows for that. Here it is computed by {how}.""")
    for engine, found in fits.items():
        for name, row in (MONTH * found.estimates[["estimate", "se"]].astype(float)).iterrows():
            what = f"{NAMES[engine]}: {name}"
            study.value(
                f"{name}_{engine}",
                what,
                row["estimate"],
                error=row["se"],
                published=RAGGETT[str(name)],
                source="Raggett",
            )
    error = chain["log_likelihood_error"] or None
    study.value("log_likelihood", "The chain's log likelihood", chain["log_likelihood"], error=error)
    rows = {
        engine: [
            *(MONTH * one.estimates[["low", "estimate", "high"]].to_numpy(float)),
            [one.summary["r0"][key] for key in ("low", "estimate", "high")],
        ]
        for engine, one in fits.items()
    }
    labels = ("beta, per month and person", "gamma, per month", "R0")
    table = [
        [NAMES[engine], label, *ends] for engine, own in rows.items() for label, ends in zip(labels, own, strict=True)
    ]
    study.table("intervals", pd.DataFrame(table, columns=["Fit", "Of", "Low", "Estimate", "High"]).round(4))
    ratio = np.ptp(rows["counts"][2]) / np.ptp(rows["ode"][2])
    study.value("widening", "The width of R0's interval, the chain's over the ODE's", ratio)
    title = f"With chance allowed for, R0's interval is {ratio:.1f} times as wide"
    axes = study.axes("intervals", "Estimates, with 95% intervals.", 1, 3, title=title)
    for i, (ax, label) in enumerate(zip(axes, labels, strict=True)):
        for place, (engine, own) in enumerate(rows.items()):
            low, estimate, high = own[i]
            ax.errorbar(
                place, estimate, [[estimate - low], [high - estimate]], fmt="o", color=COLOURS[engine], capsize=4
            )
        ax.set_xticks([0, 1], ["ODE", "Chain"])
        ax.set(xlim=(-0.6, 1.6), xlabel="Fit", ylabel=label)


def courses(study: experiments.Study, fits: dict[str, experiments.Fit]) -> None:
    runs = 200 if study.quick else 2000
    study.section("What else might have happened")
    study.say(f"""The chain is run {runs:,} times from the same start, at its estimates. The ODE gives one curve, and
        the runs show how far from it a real village can stray.""")
    found = experiments.run(fits["counts"].scenario, runs=runs, seed=study.seed, engine="counts")
    low, high = found.runs["final_size"].quantile([0.05, 0.95])
    study.value("final_low", "Infections by day 120: 5% of runs have fewer than", low)
    study.value("final_high", "Infections by day 120: 5% of runs have more than", high)
    counts, ill = study.data("eyam"), found.curves.pivot(index="day", columns="run", values="I")
    ax = study.axes("courses", "The band holds 90% of the runs on each day, and the thin lines are ten of them.")
    ax.fill_between(
        ill.index,
        *ill.quantile([0.05, 0.95], axis=1).to_numpy(),
        color=COLOURS["counts"],
        alpha=0.15,
        lw=0,
        label="Runs of the chain",
    )
    ax.plot(ill.iloc[:, :10], color=COLOURS["counts"], lw=0.5, alpha=0.6)
    ax.plot(fits["ode"].ode["day"], fits["ode"].ode["I"], color=COLOURS["ode"], lw=2, label="The ODE's fit")
    ax.plot(counts["day"], counts["ill"], "o", color="black", label="Counted")
    seen = 261 - counts["susceptible"].iloc[-1]
    ax.set_title(f"Eyam had {seen} infections; at the same rates, nine runs in ten have {low:.0f} to {high:.0f}")
    ax.set(xlabel="Days from 18 June 1666", ylabel="People ill", ylim=(0, None))
    ax.legend()


if __name__ == "__main__":
    experiments.Study.main(show)
