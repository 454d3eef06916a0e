"""Models E and E+: one contact rate a week

Jahedi and Yorke argue that a model whose only parameter is each week's contact rate can compare policies, and be
understood by those who set them. One step is one generation of infection, about a week. Run backwards, the model
turns any case curve into the contact rates that it implies. To invert your own, give --cases a file of daily counts.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import abm
import experiments
import odes
from odes import theory, weekly

SOURCE = "Jahedi, Yorke"
FIRST = 1e-4  # The share of people who are infectious in week 0.
MOST_WEEKS = 12  # Of a file, so as to stay within its first wave.


def show(study: experiments.Study, cases: Path | None = None, column: str | None = None) -> None:
    study.cite('Jahedi and Yorke, "When the best pandemic models are the simplest" (talk, 2020; Biology 9:353).')
    two_models(study)
    study.section("From cases to contact rates")
    daily = read_daily(study, cases, column) if cases else hubei_daily(study)
    inverse(study, daily)
    rival_forecasts(study, daily)
    seasons(study)
    satellites(study)
    policies(study)
    early_and_late(study)


def panels(study: experiments.Study, name: str, title: str, caption: str, *ylabels: str) -> Any:
    """Panels side by side over whole weeks. One whose label says "share" is marked in per cent."""
    axes = study.axes(name, caption, 1, len(ylabels), title=title)
    for ax, label in zip(axes, ylabels, strict=True):
        ax.set(xlabel="Week", ylabel=label)
        ax.locator_params(axis="x", integer=True)
        ax.yaxis.set_major_formatter((lambda y, _: f"{100 * y:g}%") if "share" in label else "{x:,g}")
    return axes


def legend_below(ax: Any) -> None:
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def two_models(study: experiments.Study) -> None:
    study.section("Two models")
    study.say("""Model E multiplies: I[n+1] = beta[n]·I[n], where I is the share of people infected in week n. It serves
        while few are immune. Model E+ also follows the susceptible share: I[n+1] = S[n]·(1 − exp(−beta[n]·I[n])), and
        S[n+1] = S[n] − I[n+1].""")
    pause = weekly.model_e(weekly.fixed_reduction(2, factor=0.9 / 2, first=6, last=11), infected=FIRST, weeks=14)["I"]
    steady, free = weekly.model_e(3, infected=FIRST, weeks=20)["I"], weekly.model_e_plus(3, infected=FIRST, weeks=20)
    study.value("pause", "E: cases after six weeks at beta 0.9, over those before", pause[12] / pause[6])
    size = 100 * free["I"].sum()
    study.value("final_size", "E+ at beta 3: infected in all, %", size, published=94, source=SOURCE)
    title = f"In E only fewer contacts stop the growth; in E+ immunity does, with {size:.0f}% infected"
    caption = "The lower rate acts in the shaded weeks. On the right, E ends where it would pass the whole population."
    left, right = panels(study, "models", title, caption, *["New cases a week, as a share of people"] * 2)
    left.plot(pause, "o-", color="#555555")
    left.axvspan(6, 12, color="C5", alpha=0.2, lw=0)
    left.set_title("Model E: beta 2, but 0.9 in weeks 6 to 11")
    right.plot(steady, "o-", color="#555555", label="Model E")
    right.plot(free["I"], "o-", color=study.colour("I"), label=f"Model E+: {size:.0f}% in all")
    right.set_title("Both models at beta 3")
    right.legend()
    study.table("models", pd.DataFrame({"e_pause": pause, "e": steady, "e_plus": free["I"]}), shown=False)


def hubei_daily(study: experiments.Study) -> pd.Series:
    confirmed = study.data("hubei").set_index("date")["confirmed"]
    study.say("""The curve is Hubei's confirmed cases in 2020, less the 13,332 that a new case definition added on
        13 February.""")
    return (confirmed - 13_332 * (confirmed.index >= "2020-02-13")).diff().iloc[1:]


def read_daily(study: experiments.Study, path: Path, column: str | None) -> pd.Series:
    """One of the file's series, from its first count above zero to its first gap."""
    file = experiments.read_cases(path)
    if file.periods:
        raise odes.InputError(f"{path}: each row covers more than a day. Give at least 28 daily counts.")
    for warning in file.warnings:
        study.say(f"Warning: {warning.partition('. ')[0]}.")
    table = file.table.dropna(axis=1, how="all")
    if column not in table and (column or table.shape[1] != 1):
        raise odes.InputError(f"{path}: say with --column which series to invert. It has: {', '.join(table)}.")
    counts = table[column or table.columns[0]].dropna()
    # Running totals may hold a rare correction downwards.
    totals = (counts.diff() < 0).mean() < 0.05 and counts.iloc[-1] > 0.9 * counts.max()
    counts = counts.diff() if totals else counts
    counts = counts[(counts > 0).cummax()].iloc[: 7 * MOST_WEEKS]
    elapsed = counts.index - counts.index.min()
    counts = counts[getattr(elapsed, "days", elapsed) == np.arange(len(counts))]
    if len(counts) < 28:
        found = f'"{counts.name}" has {len(counts)} days in a row from its first case'
        raise odes.InputError(f"{path}: {found}. Give at least 28 daily counts.")
    kind = "running totals, since it hardly ever falls" if totals else "new counts by day"
    study.say(f"""The curve is "{counts.name}" in {path.name}, read as {kind}. It is taken from its
        first count above zero, up to any gap and for at most {MOST_WEEKS} weeks. Deaths or admissions can stand for
        cases if they are a constant share of them; the contact rates then belong to earlier dates. A count of people in
        hospital on each day cannot.""")
    return counts


def steadiest(cases: pd.Series) -> tuple[float, str]:
    """The I/S that makes beta most nearly constant, or NaN; and what has to be said about it."""
    try:
        found = weekly.steadiest_ratio(cases)
    except odes.Undefined as reason:
        return np.nan, str(reason)
    left = f"Even so, beta's standard deviation is {found.variation:.0%} of its mean."
    return found.ratio, " ".join([left, f"From {found.low:.3g} to {found.high:.3g} does about as well.", *found.notes])


def inverse(study: experiments.Study, daily: pd.Series) -> None:
    weeks = weekly.whole_weeks(daily)
    ratio, remark = steadiest(weeks.reset_index(drop=True))
    first = f"{weeks.index[0]:%Y-%m-%d}" if weeks.index.name == "date" else f"day {weeks.index[0]}"
    study.say(f"""It has {len(weeks)} whole weeks from {first}.
        {" ".join(weeks.attrs["notes"])} Solving E+ for its rate gives beta[n] = −ln(1 − I[n+1]/S[n]) / I[n]. That needs
        I/S in week 0, which counts alone do not give. Jahedi and Yorke chose the value that makes beta most nearly
        constant. Their 0.1358 for New York came from forecasts that we do not have, so it cannot be recovered.""")
    study.say("""That choice puts as much as it can of any fall in cases down to immunity; I/S near 0 puts it all
        down to fewer contacts. Both reproduce the counts exactly, so the steadiest value is no estimate of how many
        were infected. That takes other evidence, such as antibody surveys.""")
    study.value("ratio", "The steadiest I/S for this curve", ratio, remark=remark)
    rates = {"I/S near 0: nobody becomes immune": weekly.contact_rates(weeks, ratio=0)}
    if ratio > 0:
        for label, value in {"half the steadiest": ratio / 2, "the steadiest": ratio}.items():
            rates[f"I/S = {value:.2g}: {label}"] = table = weekly.contact_rates(weeks, ratio=value)
        study.value("implied_share", "The share infected that it would imply, %", 100 * table["I"].sum())
    title = "The contact rates that a curve implies depend on the immunity assumed"
    caption = "A week's contact rate makes the next week's cases, so the last week has none."
    left, right = panels(study, "inverse", title, caption, "Reported in the week", "Contact rate, beta (log scale)")
    left.bar(range(len(weeks)), weeks, color=study.colour("I"))
    for (label, table), colour in zip(rates.items(), ["C0", "C3", "C2"], strict=False):
        right.plot(table["beta"], "o-", color=colour, label=label)
    log_rates(right)
    legend_below(right)
    study.table("inverse", pd.concat(rates, names=["assumption"]), shown=False)


def log_rates(ax: Any) -> None:
    ax.set_yscale("log", base=2, nonpositive="mask")
    ax.yaxis.set_major_formatter("{x:.3g}")
    ax.axhline(1, color="black", lw=0.8)


def forecast(study: experiments.Study, seen: pd.Series, days: int, name: str, change: int | None) -> pd.Series:
    """Fit a model to daily cases, and continue it. It is free to run out of people, or to change contacts on a day."""
    rates = {"beta": 0.4, "gamma": 1 / 7} if name == "sir" else {"beta": 0.8, "sigma": 2 / 7, "gamma": 2 / 7}
    free = ["beta", "population.initial.I", "interventions.change.factor" if change else "population.size"]
    scale = {"kind": "scale", "parameter": "beta", "factor": 0.3, "start": change}
    scenario = {
        "days": days,
        "model": {"name": name},
        "parameters": rates,
        "population": {"size": round(seen.sum() * (1000 if change else 3)), "initial": {"I": seen[:7].mean()}},
        "interventions": {"change": scale} if change else {},
        "fit": {"free": free, "observe": {"cases": "new I"}, "loss": "squares", "screen": 256 if study.quick else 4096},
    }
    data = pd.DataFrame({"day": np.arange(len(seen)) + 1, "cases": seen.to_numpy()})
    curve = experiments.run(experiments.fit(scenario, data, seed=study.seed).scenario, engine="ode").ode
    new = (curve["I"] + curve["R"]).iloc[::7].diff().iloc[1:].reset_index(drop=True)
    # Once the wave is over, these differences are rounding errors, whose ratios would pass for contact rates.
    return new.where(new > 1e-8 * curve["R"].max())


def rival_forecasts(study: experiments.Study, daily: pd.Series) -> None:
    weeks = weekly.whole_weeks(daily).reset_index(drop=True)
    top = int(weeks.idxmax())
    known, change = min(max(top + 2, 4), len(weeks)), max(7 * top, 7)
    study.section("Rival forecasts")
    study.say(f"""These are forecasts of our own fitted models, not the ones Jahedi and Yorke compared. Each has a mean
        generation of one week, and is fitted by least squares to the daily counts of weeks 0 to {known - 1}. In
        two, the number of people is fitted, so a wave ends by running out of them. In the third, people abound and
        contacts change by a fitted factor on day {change}, our choice. Inverting with I/S near 0 puts them all on
        one scale, on which a model's immunity shows as a lower contact rate.""")
    rivals = {
        "Our SIR, few people": ("sir", None),
        "Our SEIR, few people": ("seir", None),
        "Our SEIR, contacts change": ("seir", change),
    }
    curves = {label: forecast(study, daily.iloc[: 7 * known], 7 * (known + 4), *how) for label, how in rivals.items()}
    rates = {label: weekly.contact_rates(curve, ratio=0) for label, curve in curves.items()}
    last = pd.Series({label: table["beta"].ffill().iloc[-1] for label, table in rates.items()})
    for number, label in enumerate(rivals):
        study.value(f"forecast_{number}", f"{label}: its last contact rate", last[label])
    title = f"Fitted to the same weeks, our forecasts end at contact rates from {last.min():.2f} to {last.max():.2f}"
    caption = "The models were not fitted to the shaded weeks."
    axes = panels(study, "forecasts", title, caption, "Cases in the week", "Contact rate, beta (log scale)")
    rates["Reported"] = weekly.contact_rates(weeks.iloc[: known + 4], ratio=0)
    for ax, column, unseen in zip(axes, ["cases", "beta"], [known - 0.5, known - 1.5], strict=True):
        for label, table in rates.items():
            ax.plot(table[column], "ko" if label == "Reported" else "-", label=label)
        ax.axvspan(unseen, unseen + 4, color="grey", alpha=0.12, lw=0)
    log_rates(axes[1])
    legend_below(axes[1])
    study.table("forecasts", pd.concat(rates, names=["curve"])[["cases", "beta"]], shown=False)


def seasons(study: experiments.Study) -> None:
    size, beta = 10_000_000, 1.03 * (1 + 0.15 * np.cos(2 * np.pi * np.arange(156) / 52))
    cases = np.random.default_rng(study.seed).poisson(size * weekly.model_e_plus(beta, infected=2 * FIRST)["I"])
    found = weekly.contact_rates(cases, size=size).assign(true_beta=pd.Series(beta))
    study.section("Seasons")
    study.say(f"""Jahedi and Yorke point to the measles record as evidence that contact rates are seasonal. We do not
        have that record, so these counts are simulated: E+ with a seasonal rate among {size:,} people, reported with
        Poisson noise. They show that the inverse would find such a rhythm, not that any disease has one.""")
    title = "The inverse finds the seasons in simulated counts"
    caption = "Recovered rates scatter most where cases are few."
    left, right = panels(study, "seasons", title, caption, "Simulated cases in the week", "Contact rate, beta")
    left.plot(found["cases"], color=study.colour("I"))
    right.plot(found["true_beta"], color="black", lw=1, label="True rate")
    right.plot(found["beta"], "o", ms=3, label="Recovered from the counts")
    legend_below(right)
    study.table("seasons", found, shown=False)


def satellites(study: experiments.Study) -> None:
    study.section("Satellite equations")
    study.say("""A satellite equation reads the epidemic and does not change it. Someone with g contacts a week escapes
        with probability exp(−Σ g·I[n]). V visitors a week bring V·I[n]/2 transmissions to a nursing home, and
        (beta/2)·V·I[n] to an isolated region. The published examples give only the share ever infected, which is all
        that matters while g and V are constant. We chose contact rates that give those shares.""")

    def wave(share: float, first: float, weeks: int) -> pd.DataFrame:
        """By the final-size relation, the last S is the first times exp(−beta·share)."""
        return weekly.model_e_plus(np.log((1 - first) / (1 - share)) / share, infected=first, weeks=weeks)

    large, small = wave(0.9, FIRST, 30), wave(0.02, 0.004, 60)
    escape = pd.DataFrame({g: weekly.stay_uninfected(large["I"], contacts=g) for g in (0.5, 1, 2.5)})
    homes = {visitors: weekly.nursing_home(small["I"], visitors=visitors) for visitors in (200, 50, 10)}
    region = weekly.isolated_region(small["I"], visitors=200, beta=small["beta"][0])
    home = homes[200].iloc[-1]
    for name, what, ours, published in [
        ("escape", "Chance of escaping with g = 0.5, when 90% are infected", escape[0.5].iloc[-1], 0.64),
        ("home_total", "Transmissions to a home with V = 200, when 2% are infected", home["total"], 2),
        ("home_chance", "Its chance of at least one, %", 100 * home["chance"], 86),
    ]:
        study.value(name, what, ours, published=published, source=SOURCE)
    what = f"Transmissions to an isolated region with V = 200, at that outbreak's beta of {small['beta'][0]:.2f}"
    study.value("region_total", what, region["total"].iloc[-1])
    title = f"Caution pays in a large epidemic, and even a small one reaches {home['chance']:.0%} of busy homes"
    caption = "Two outbreaks of Model E+. The small one is already fading in week 0."
    left, right = panels(
        study, "satellites", title, caption, "Chance of being uninfected", "Chance of a transmission so far"
    )
    left.plot(escape, label=[f"{g:g} contact{'s' * (g != 1)} a week" for g in escape])
    left.set(title="One person, while 90% are infected", ylim=(0, 1.03))
    chances = pd.DataFrame({visitors: table["chance"] for visitors, table in homes.items()})
    right.plot(chances.loc[:30], label=[f"{visitors} visitors a week" for visitors in chances])
    right.set(title="A nursing home, while 2% are infected", ylim=(0, 1.03))
    left.legend(loc="upper right")
    right.legend(loc="center right", bbox_to_anchor=(1, 0.6))
    table = pd.concat([escape.add_prefix("escape_"), chances.add_prefix("home_"), region.add_prefix("region_")], axis=1)
    study.table("satellites", table, shown=False)


def policies(study: experiments.Study) -> None:
    study.section("Two kinds of policy")
    study.say("""One policy cuts contacts by a fixed factor, harshly or mildly. The other caps the weekly cases, and
        allows as many contacts as the cap will bear. The source does not give its numbers, so its curves cannot be
        recovered. Ours are beta 3, cuts from week 4 to week 29, and a cap of 2% a week. Other numbers can change
        which policy does best.""")
    start: dict[str, Any] = {"infected": FIRST, "weeks": 100}
    curves = {"No policy": weekly.model_e_plus(3, **start)}
    for label, factor in {"Harsh cut": 0.3, "Mild cut": 0.55}.items():
        curves[label] = weekly.model_e_plus(weekly.fixed_reduction(3, factor=factor, first=4, last=29), **start)
    curves["Cap"] = weekly.capped(3, cap=0.02, **start)
    together = pd.concat(curves, names=["Policy"])
    cases, rates = together["I"].unstack(0), together["beta"].unstack(0)
    outcomes = {"Infected, %": 100 * cases.sum(), "Worst week, %": 100 * cases.max()}
    outcomes |= {"Lowest beta": rates.min(), "Weeks restricted": (rates < 3).sum()}
    study.table("policy_outcomes", pd.DataFrame(outcomes).round(2))
    total = cases.sum()
    title = f"A harsh cut only postpones: {total['Harsh cut']:.0%} are infected, against {total['Mild cut']:.0%} under "
    title += f"a mild one and {total['Cap']:.0%} under a cap"
    caption = "Totals are for 100 weeks. Postponing buys time for a vaccine or a treatment, and Model E+ has neither."
    axes = panels(study, "policies", title, caption, "New cases a week, as a share of people", "Contact rate, beta")
    for label, colour in zip(curves, ["#999999", "C1", "C0", "C2"], strict=True):
        axes[0].plot(cases[label].loc[:55], color=colour)
        axes[1].plot(rates[label].loc[:55], color=colour, label=f"{label}: {total[label]:.0%}", drawstyle="steps-post")
    axes[1].set_ylim(0, None)
    legend_below(axes[1])
    study.table("policies", together, shown=False)


def early_and_late(study: experiments.Study) -> None:
    study.section("Infectious early or late")
    study.say("""Two diseases grow equally fast. One is infectious on days 4 to 8 after exposure, the other on days 6
        to 10. The later one has longer generations, so it needs a higher R0, and infects more. The calibration behind
        the published 97% and 87% is not given, and they cannot be recovered. We hold growth at threefold a week, as in
        E+ at beta 3, in SEIR with fixed stays: five infectious days, from half a day before the first one named.""")
    size, runs, seed = 100_000, 10 if study.quick else 100, study.seed
    shares = {"Model E+": weekly.model_e_plus(3, infected=FIRST, weeks=30)["I"].cumsum()}
    for name, first, published in [("late", 6, 97), ("early", 4, 87)]:
        model = odes.Model("seir", beta=1, sigma=1 / (first - 0.5), gamma=1 / 5, durations={"E": "fixed", "I": "fixed"})
        r0, days = theory.r0_from_growth(model, np.log(3) / 7), f"Days {first} to {first + 4}"
        model, start = model.replace(beta=r0 / 5), {"E": FIRST * size}
        ours = 100 * theory.final_size(model, size=size, initial=start) / size
        study.value(name, f"{days}: infected, %", ours, published=published, source=SOURCE, remark=f"R0 is {r0:.2f}.")
        agents = abm.simulate(model, size, initial=start, days=400, runs=runs, rng=seed).runs["final_size"] * 100 / size
        study.value(f"{name}_agents", f"{days}: infected, %, agents", agents.mean(), error=agents.sem())
        curve = odes.solve(model, size=size, initial=start, days=210, infections=True)["infections"]
        shares[days] = pd.Series(curve.to_numpy()[::7] / size).rename_axis("week")
    table = pd.DataFrame(shares).iloc[:, [1, 0, 2]]
    ax = study.axes("timing", "All three grow threefold a week at first.")
    ax.plot(table.loc[4:16], "o-", label=[f"{label}: {share:.1%}" for label, share in table.iloc[-1].items()])
    title = "At the same early growth, later infectiousness means a larger epidemic"
    ax.set(title=title, xlabel="Week", ylabel="Share of people infected so far")
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.legend(loc="lower right", title="Final size")
    study.table("timing", table, shown=False)


if __name__ == "__main__":
    experiments.Study.main(show)
