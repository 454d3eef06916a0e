"""Influenza in two boarding schools: good fits, unlikely R0s

In January 1978 influenza went through two boarding schools, and each counted the boys in bed day by day. Nachbar
fitted SEIR and SEIQR to both. This study repeats the four fits, and then asks what they can and cannot tell us.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

import experiments
import odes
from odes import theory

SOURCE = "Nachbar"
BOYS, SEEN = {1: 763, 2: 578}, {1: 512, 2: 166}
IN_BED = {"SEIR": "I", "SEIQR": "Q"}
GUESS = {"beta": 0.005, "sigma": 0.5, "gamma": 0.5, "epsilon": 1}
USUAL_R0 = (1.3, 1.8)
# As published: the estimates in the order of GUESS, then their standard errors.
RATES = {
    (1, "SEIR"): ([0.0104591, 0.677183, 0.474842], [0.00133, 0.0883, 0.0185]),
    (1, "SEIQR"): ([0.0270749, 1.02765, 0.421429, 5.61746], [0.0321, 0.880, 0.0215, 14.3]),
    (2, "SEIR"): ([0.0102136, 0.190368, 0.844692], [0.000826, 0.0182, 0.0275]),
    (2, "SEIQR"): ([0.0124396, 1.96899, 0.317253, 5.30268], [0.0310, 2.53, 0.0985, 13.6]),
}
R_SQUARED = dict(zip(RATES, [0.99004, 0.989476, 0.983136, 0.994303], strict=True))
AIC = dict(zip(RATES, [124.203, 127.309, 166.057, 136.725], strict=True))
R0 = dict(zip(RATES, [16.806, 8.73, 6.989, 4.27], strict=True))

Fits = dict[tuple[int, str], experiments.Fit]


def show(study: experiments.Study) -> None:
    study.cite('Nachbar, "Epidemiological models for Influenza and COVID-19" (Wolfram Community, 2020).')
    fits = four_fits(study)
    ranking(study, fits)
    best = local_optimum(study, fits[2, "SEIR"])
    sensitivity(study, fits)
    sizes(study, fits, best)
    high_r0(study, fits)


def fit(
    study: experiments.Study, school: int, name: str, held: dict[str, float] | None = None, **settings: Any
) -> experiments.Fit:
    """Least squares on the boys in bed, from one case. Rates that are `held` are not fitted."""
    guess = {rate: value for rate, value in GUESS.items() if rate != "epsilon" or name == "SEIQR"}
    free = [rate for rate in guess if rate not in (held or {})]
    scenario = {
        "days": 40,
        "model": {"name": name.lower(), "incidence": "mass_action"},
        "parameters": guess | (held or {}),
        "population": {"size": BOYS[school], "initial": {"I": 1}},
        "fit": {"free": free, "observe": {"in_bed": IN_BED[name]}, "loss": "squares", **settings},
    }
    return experiments.fit(scenario, study.data(f"school_{school}"), seed=study.seed)


def model_of(found: experiments.Fit) -> odes.Model:
    return odes.Model(found.scenario["model"]["name"], incidence="mass_action", **found.scenario["parameters"])


def four_fits(study: experiments.Study) -> Fits:
    study.section("The four fits")
    study.say(
        """Both models use mass action and start from one case. In SEIR the boys in bed are the infectious, I. In
        SEIQR they are Q, and infect nobody. Rates are per day (beta per day and boy), with standard errors. For SEIR
        we keep sigma at or below 5, for a reason given below."""
    )
    bounds = {"SEIR": {"sigma": [0, 5]}, "SEIQR": {}}
    fits = {(school, name): fit(study, school, name, bounds=bounds[name]) for school, name in RATES}
    for (school, name), found in fits.items():
        for row, value, error in zip(found.estimates.itertuples(), *RATES[school, name], strict=True):
            key, what = f"{row.Index}_{school}_{name}", f"School {school}, {name}: {row.Index}"
            study.value(key, what, row.estimate, error=row.se, published=f"{value} ± {error}", source=SOURCE)
    title = "Both models follow the first school; the second needs SEIQR to follow its early cases"
    axes = study.axes("fits", "Least-squares fits. SSE is the sum of squared errors.", 1, 2, title=title)
    for school, ax in zip(BOYS, axes, strict=True):
        counts = study.data(f"school_{school}")
        ax.plot(counts["day"], counts["in_bed"], "o", color="black", ms=4.5, zorder=3, label="Counted")
        for name, dashes in (("SEIR", "-"), ("SEIQR", "--")):
            found = fits[school, name]
            curve = found.fitted[found.fitted["day"] <= counts["day"].max() + 1]
            label = f"{name}, SSE {found.summary['sse']:,.0f}"
            ax.plot(curve["day"], curve["fit"], dashes, color=study.colour(IN_BED[name]), label=label)
            study.table(f"fit_{school}_{name}", curve, shown=False)
        ax.set(xlabel=f"Days from {22 if school == 1 else 15} January 1978", ylabel="Boys in bed")
        ax.set_title(f"School {school}: {BOYS[school]} boys")
        ax.legend(loc="upper right")
    return fits


def ranking(study: experiments.Study, fits: Fits) -> None:
    study.section("Which model is better?")
    study.say(
        """AIC charges a model for each parameter; lower is better. The source estimates the noise as SSE / (n − p),
        for n counts and p rates, and so does the first table. The second has the usual maximum-likelihood AIC, which
        ranks them the same way: a slight lead for SEIR in school 1, and a decisive one for SEIQR in school 2. The
        source's R² is uncentred, measured against 0 and not the mean, which flatters a fit."""
    )
    aic = {}
    for (school, name), found in fits.items():
        key, what, summary = f"{school}_{name}", f"School {school}, {name}", found.summary
        n, p = summary["points"], len(found.estimates)
        aic[school, name] = n * math.log(2 * math.pi * summary["sse"] / (n - p)) + n - p + 2 * (p + 1)
        study.value(f"aic_{key}", f"{what}: AIC", aic[school, name], published=AIC[school, name], source=SOURCE)
        r_squared = summary["r_squared_uncentred"]
        study.value(f"r2_{key}", f"{what}: R²", r_squared, published=R_SQUARED[school, name], source=SOURCE)
    for school, loser, published_odds in ((1, "SEIQR", "0.2116"), (2, "SEIR", "4.27e−7")):
        odds = math.exp((min(aic[school, name] for name in IN_BED) - aic[school, loser]) / 2)
        what = f"School {school}: relative likelihood of {loser}"
        study.value(f"likelihood_{school}", what, odds, published=published_odds, source=SOURCE)
    ranks = [experiments.rank({f"School {one}, {name}": fits[one, name] for name in IN_BED}) for one in BOYS]
    headers = ["Rates", "SSE", "AIC", "Above the best", "Relative likelihood"]
    study.table("ranking", pd.concat(ranks).set_axis(headers, axis=1).rename_axis("Fit"))


def local_optimum(study: experiments.Study, published: experiments.Fit) -> experiments.Fit:
    study.section("The second school's SEIR fit can be bettered")
    best = fit(study, 2, "SEIR")
    grid = np.geomspace(0.1, 100, 7 if study.quick else 46)
    profile = pd.Series({sigma: fit(study, 2, "SEIR", {"sigma": sigma}, screen=64).summary["sse"] for sigma in grid})
    sigma, sse = published.estimates.loc["sigma", "estimate"], published.summary["sse"]
    profile = pd.concat([profile, pd.Series({sigma: sse})]).sort_index().rename_axis("sigma")
    study.say(
        f"""The published fit is only a local optimum. Hold sigma at larger values and refit the rest: the SSE climbs
        from {sse:.0f} over a ridge, and then falls to {best.summary["sse"]:.0f} as the latent period shrinks to
        nothing. That limit is plain SIR. It still fits worse than SEIQR, but its R0 is
        {best.summary["r0"]["estimate"]:.2f} in place of {published.summary["r0"]["estimate"]:.2f}."""
    )
    study.value("sir_sse", "SSE with no bound on sigma", best.summary["sse"])
    for rate in ("beta", "gamma"):
        study.value(f"sir_{rate}", f"Its {rate}", best.estimates.loc[rate, "estimate"])
    study.value("sir_r0", "Its R0", best.summary["r0"]["estimate"])
    ax = study.axes("profile", "School 2, SEIR: the least SSE over beta and gamma, at each sigma.")
    ax.semilogx(profile, color="black", label="Best fit with this sigma")
    ax.plot(sigma, sse, "o", color="C1", ms=9, label=f"The published fit: SSE {sse:.0f}")
    ax.axhline(best.summary["sse"], color="C0", ls="--", label=f"No latent period (SIR): SSE {best.summary['sse']:.0f}")
    ax.set(xlabel="sigma (per day)", ylabel="Sum of squared errors (boys²)", ylim=(0, None))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.set_title("The published fit sits in one valley, and a deeper one lies beyond the ridge")
    ax.legend()
    study.table("profile", profile.to_frame("sse"), shown=False)
    return best


def sensitivity(study: experiments.Study, fits: Fits) -> None:
    study.section("Sensitivity: what the counts can tell apart")
    study.say(
        """Raising beta and raising sigma both bring the peak forward, so more of one can be traded for less of the
        other, and their estimates are strongly correlated. Only gamma has a signature of its own. In SEIQR it is
        worse: the counts fix little more than the ratio of beta to epsilon, so those digits mean nothing."""
    )
    pairs = [(1, "SEIR", "beta", "sigma", -0.9626), (1, "SEIR", "beta", "gamma", -0.3306)]
    pairs += [(1, "SEIR", "sigma", "gamma", 0.3134), (2, "SEIQR", "beta", "epsilon", 0.99996)]
    for school, name, one, other, published in pairs:
        what = f"School {school}, {name}: correlation of {one} with {other}"
        ours = fits[school, name].summary["correlations"][one][other]
        study.value(f"correlation_{one}_{other}", what, ours, published=published, source=SOURCE)
    title = "Both beta and sigma set the timing of the rise; gamma sets the height and the tail"
    caption = "School 1, SEIR, with one rate at a time moved from its estimate."
    axes = study.axes("sensitivity", caption, 1, 3, title=title, sharey=True)
    model, counts, curves = model_of(fits[1, "SEIR"]), study.data("school_1"), {}
    for (rate, value), ax in zip(model.parameters.items(), axes, strict=True):
        for factor, label, dashes in ((1.25, "25% more", "--"), (1, "Fitted", "-"), (0.75, "25% less", ":")):
            changed = model.replace(parameters={rate: factor * value})
            curve = curves[f"{rate} x {factor}"] = odes.solve(changed, size=BOYS[1], initial={"I": 1}, days=14)["I"]
            ax.plot(curve, dashes, color=study.colour("I"), label=label)
        ax.plot(counts["day"], counts["in_bed"], "o", color="black", ms=3.5, label="Counted")
        ax.set(xlabel="Days from 22 January 1978", xticks=range(0, 15, 2))
        ax.set_title(rate)
    axes[0].set_ylabel("Boys in bed")
    axes[0].legend(loc="upper right", borderaxespad=0)
    study.table("sensitivity", pd.DataFrame(curves), shown=False)


def sizes(study: experiments.Study, fits: Fits, best: experiments.Fit) -> None:
    study.section("The epidemic's size, against what was seen")
    study.say(
        f"""The fits saw only the boys in bed each day, so the totals are an independent test: {SEEN[1]} boys fell ill
        in school 1, and {SEEN[2]} were treated in school 2. Every fit infects more. Either many infections went
        unseen, or many boys were immune and the models are wrong to start with all susceptible."""
    )
    published = {(1, "SEIR"): 762, (2, "SEIQR"): 234.078}
    everything = fits | {(2, "SIR"): best}
    infected = {key: found.summary["final_size"] - 1 for key, found in everything.items()}
    for (school, name), count in infected.items():
        key, what = f"infections_{school}_{name}", f"School {school}, {name}: new infections"
        known = published.get((school, name))
        study.value(key, what, count, published=known, source=SOURCE if known else "", remark=f"{SEEN[school]} seen")
    title = "Every fit infects more boys than were seen to be ill"
    axes = study.axes("sizes", "New infections when each fitted ODE has run to its end.", 1, 2, title=title)
    for school, ax in zip(BOYS, axes, strict=True):
        bars = {"Seen": SEEN[school]} | {name: count for (one, name), count in infected.items() if one == school}
        colours = ["grey" if name == "Seen" else study.colour(IN_BED.get(name, "I")) for name in bars]
        drawn = ax.bar(list(bars), list(bars.values()), 0.6, color=colours)
        ax.bar_label(drawn, fmt="%.0f", padding=-15, color="white", fontweight="bold")
        ax.axhline(BOYS[school], color="black", ls=":", lw=1.2, label=f"All {BOYS[school]} boys")
        ax.set(xlabel=f"School {school}", ylabel="Boys infected", ylim=(0, 880))
        ax.legend(loc="upper left")
    study.table("sizes", pd.Series(infected).rename_axis(["school", "model"]).to_frame("infections"), shown=False)


def high_r0(study: experiments.Study, fits: Fits) -> None:
    study.section("Why R0 comes out so high")
    seir, seiqr = model_of(fits[1, "SEIR"]), model_of(fits[1, "SEIQR"])
    study.say(
        f"""The source asks why its R0s are so far above influenza's usual {USUAL_R0[0]} to {USUAL_R0[1]}, and whether
        the next-generation method or standard incidence would help. For SEIQR the first does: it gives
        {theory.r0_formula(seiqr)}, and much lower values. The source used another formula. Both of its values come out
        if epsilon and gamma are multiplied instead of added, but that result changes with the unit of time, as no R0
        can."""
    )
    for (school, name), found in fits.items():
        what, ours = f"School {school}, {name}: R0", found.summary["r0"]["estimate"]
        remark = ""
        if name == "SEIQR":
            beta, _, gamma, epsilon = RATES[school, name][0]
            remark = f"N·beta/(epsilon·gamma) at the published rates is {BOYS[school] * beta / (epsilon * gamma):.2f}."
        study.value(f"r0_{school}_{name}", what, ours, published=R0[school, name], source=SOURCE, remark=remark)
    for school in BOYS:
        scenario = fits[school, "SEIR"].scenario
        changes = {"model.incidence": "standard", "parameters.beta": GUESS["beta"] * BOYS[school], "fit.screen": 0}
        refit = experiments.fit(scenario, study.data(f"school_{school}"), changes=changes, seed=study.seed)
        what = f"School {school}, SEIR refitted with standard incidence: R0"
        study.value(f"r0_{school}_standard", what, refit.summary["r0"]["estimate"])
    for school, boys in BOYS.items():
        share = SEEN[school] / boys
        what = f"School {school}: R0 whose final size is the {share:.0%} seen"
        study.value(f"r0_{school}_seen", what, -math.log(1 - share) / share)

    growth, rates = theory.growth_rate(seir, size=BOYS[1]), seir.parameters
    generation = 1 / rates["sigma"] + 1 / rates["gamma"]
    study.say(
        f"""For SEIR neither idea changes anything. Its R0 is high because it takes the days in bed to be the
        infectious days. In school 1 that makes a generation {generation:.1f} days long, while the fitted cases first
        double every {24 * math.log(2) / growth:.0f} hours, and only a huge R0 can do both. SEIQR lets a boy infect
        others briefly before he goes to bed, and needs far less. In school 2 the cause is the local optimum, with its
        latent period of {1 / fits[2, "SEIR"].estimates.loc["sigma", "estimate"]:.1f} days."""
    )
    ax = study.axes("r0", "School 1. Each line keeps a fit's early growth, and stretches all its stays together.")
    curves = []
    for name, model in (("SEIR", seir), ("SEIQR", seiqr)):
        rates, growth = model.parameters, theory.growth_rate(model, size=BOYS[1])
        fitted = 1 / rates["sigma"] + 1 / (rates["gamma"] + rates.get("epsilon", 0))
        days = np.linspace(0.1, 4, 20)
        stretched = [model.replace(parameters={k: v * fitted / day for k, v in rates.items()}) for day in days]
        r0s = [theory.r0_from_growth(one, growth, size=BOYS[1]) for one in stretched]
        colour, r0 = study.colour(IN_BED[name]), theory.r0(model, size=BOYS[1])
        ax.plot(days, r0s, "-" if name == "SEIR" else "--", color=colour, label=f"{name}, at its fitted growth")
        ax.plot(fitted, r0, "o", color=colour, ms=9, mec="black", label=f"Its fit: {fitted:.1f} days, R0 {r0:.1f}")
        curves.append(pd.DataFrame({"model": name, "generation": days, "r0": r0s}))
    ax.axhspan(*USUAL_R0, color="grey", alpha=0.3, lw=0, label="Usual for influenza")
    ax.set(xlabel="Mean time from one infection to the next (days)", ylabel="R0", ylim=(0, None))
    ax.set_title("The counts give the growth; the length of a generation turns it into R0")
    ax.legend(loc="upper left")
    study.table("r0", pd.concat(curves), shown=False)


if __name__ == "__main__":
    experiments.Study.main(show)
