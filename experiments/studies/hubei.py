"""Hubei in early 2020: what the counts say about R

Nachbar fitted three models to the active, recovered and dead of Hubei, for several start dates and effective
populations. This study repeats those fits. It then estimates R0 by MCMC and follows R over time with a particle filter,
beside two early estimates for Wuhan.
"""

import datetime
import importlib.util
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import experiments
import odes
from odes import theory

SOURCE = "Nachbar"
SERIES = ["active", "recovered", "dead"]
OBSERVED = {"seird": ["I", "R", "D"], "seiqrd": ["Q", "R", "D"], "seisard": ["Is", "Rs", "D"]}
GUESS = {"beta": 0.32, "sigma": 0.6, "gamma": 0.072, "mu": 0.0028}
GUESSES = {"seird": GUESS, "seiqrd": GUESS | {"epsilon": 0.5}, "seisard": GUESS | {"rho": 0.5}}
INITIAL: dict[str, dict[str, Any]] = {"seisard": {"Is": "10 * rho", "Ia": "10 * (1 - rho)"}}
FASTEST = 1000  # Per day: a stay of under two minutes is as good as none.
# As published, by the start in December 2019 and N. SSEs are in units of 1e8.
SEIRD = {
    (20, 50_000): ([0.301958, 0.343413, 0.019513, 0.00268491], 4.12079),
    (20, 100_000): ([1.44979, 0.0327507, 0.0227651, 0.00510886], 6.71022),
    (30, 50_000): ([0.380397, 0.412503, 0.0215062, 0.00353125], 2.01761),
    (30, 100_000): ([2.32889, 0.0323497, 0.0237666, 0.00537906], 5.24727),
}
SEIQRD = {(20, 50_000): 4.93066, (20, 100_000): 7.18726, (20, 500_000): 14.0148}
SEIQRD |= {(30, 50_000): 2.72508, (30, 100_000): 4.19801, (30, 500_000): 9.93811}
SEIQRD_RATES = {
    20: {"beta": 0.813, "sigma": 0.376419, "gamma": 0.0156619, "epsilon": 0.372657, "mu": 0.00224936},
    30: {"beta": 2.0433, "sigma": 0.345355, "gamma": 0.0191734, "epsilon": 1.06171, "mu": 0.0024311},
}
SEISARD = {
    50_000: ({"beta": 0.201151, "sigma": 2.68809, "rho": 0.990566, "gamma": 0.0128232, "mu": 0.00454096}, 3.69765),
    100_000: ({"beta": 0.238916, "sigma": 1.19482, "rho": 0.509441, "gamma": 0.0175598, "mu": 0.00424525}, 2.23757),
}
# Our own assumptions for the last two sections. So many people are never used up, so their exact number is immaterial.
LATENT, INFECTIOUS, PROVINCE = 5, 3, 59_000_000
STAYS: dict[str, Any] = {"sigma": 1 / LATENT, "gamma": 1 / INFECTIOUS}
# E / I in steady growth at the rate r is (r + gamma) / sigma, where (r + sigma)(r + gamma) = sigma·beta.
EXPOSED = "((gamma - sigma + ((gamma - sigma) ** 2 + 4 * sigma * beta) ** 0.5) / (2 * sigma))"
FIRST_REPORT, LAST_EARLY = datetime.date(2020, 1, 22), datetime.date(2020, 2, 3)


def show(study: experiments.Study) -> None:
    study.cite('Nachbar, "Epidemiological models for Influenza and COVID-19" (Wolfram Community, 2020).')
    counts = study.data("hubei")
    counts.loc[counts["date"] >= "2020-02-13", "confirmed"] -= 13_332
    counts["active"] = counts["confirmed"] - counts["recovered"] - counts["dead"]
    fits = seird(study, counts)
    local_search(study, counts, fits[20, 100_000])
    seiqrd(study, counts)
    seisard(study, counts)
    new = new_cases(counts)
    r_over_time(study, new, r0_by_mcmc(study, new))


def fit(study: experiments.Study, counts: pd.DataFrame, name: str, start: int, size: int, **more: Any) -> Any:
    settings: dict[str, Any] = {"free": list(GUESSES[name]), "start_date": datetime.date(2019, 12, start)}
    settings |= {"loss": "squares", "screen": 256 if study.quick else 4096, **more}
    settings["observe"] = dict(zip(SERIES, OBSERVED[name], strict=True))
    settings["bounds"] = {rate: [0, FASTEST] for rate in ("sigma", "epsilon") if rate in GUESSES[name]}
    population = {"size": size, "initial": INITIAL.get(name, {"I": 10})}
    scenario = {"days": 70, "model": {"name": name}, "parameters": GUESSES[name], "population": population}
    return experiments.fit(scenario | {"fit": settings}, counts, seed=study.seed)


def sse(counts: pd.DataFrame, name: str, rates: Any, start: int, size: int, observed: Sequence[str]) -> float:
    """The sum of squared errors at given rates, in units of 1e8."""
    curve = odes.solve(odes.Model(name, **rates), size=size, initial=INITIAL.get(name, {"I": 10}), days=70)
    curve = curve.loc[(counts["date"] - pd.Timestamp(2019, 12, start)).dt.days]
    return float(
        np.sum((np.column_stack([curve.eval(one) for one in observed]) - counts[SERIES].to_numpy()) ** 2) / 1e8
    )


def draw(study: experiments.Study, name: str, title: str, fits: dict[tuple[int, int], Any]) -> None:
    rows = 2 if len(fits) > 2 else 1
    caption = "Dots are the counts, and lines the least-squares fits. SSEs are in units of 1e8."
    axes = np.ravel(study.axes(name, caption, rows, len(fits) // rows, title=title, sharex=True, sharey=True))
    for ((start, size), found), ax in zip(fits.items(), axes, strict=True):
        for series, compartment in zip(SERIES, OBSERVED[name], strict=True):
            curve = found.fitted[found.fitted["series"] == series]
            days, colour = [(date - FIRST_REPORT).days for date in curve["date"]], study.colour(compartment)
            ax.plot(days, curve["fit"], color=colour, label=f"{series.capitalize()}: {compartment}")
            ax.plot(days, curve["observed"], "o", color=colour, ms=3)
        ax.set(xlabel="Days from 22 January 2020", ylabel="People", xlim=(-10, 36))
        sse, r0 = found.summary["sse"] / 1e8, found.summary["r0"]["estimate"]
        ax.set_title(f"{start} Dec, N = {size:,}: SSE {sse:.2f}" + f", R0 {r0:.0f}" * (name == "seird"))
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.label_outer()
    axes[0].legend(loc="upper left")
    curves = pd.concat({key: found.fitted for key, found in fits.items()}).droplevel(-1)
    study.table(f"{name}_curves", curves.rename_axis(["start", "N"]), shown=False)
    table = pd.DataFrame({key: one.estimates["estimate"] for key, one in fits.items()}).T
    table["R0"] = [found.summary["r0"]["estimate"] for found in fits.values()]
    study.table(name, table.rename_axis(["Start in December", "N"]))


def seird(study: experiments.Study, counts: pd.DataFrame) -> dict[tuple[int, int], Any]:
    study.section("SEIRD, by start date and effective population")
    fits = {key: fit(study, counts, "seird", *key) for key in SEIRD}
    r0s = [found.summary["r0"]["estimate"] for found in fits.values()]
    study.say(
        f"""The three series, from 22 January to 26 February, are fitted together and unweighted. From 13 February,
        13,332 confirmed cases are taken off, since the definition of a case changed. Each model starts from 10 cases,
        and can only bend the curve by running out of people, so its N is an effective one, far below the province's.
        The fits agree with the source, but their R0s of {min(r0s):.0f} to {max(r0s):.0f} should not be believed: they
        hang on N, and take a case to be infectious for all the weeks until recovery is reported."""
    )
    for (start, size), (rates, published) in SEIRD.items():
        found, key, what = fits[start, size], f"seird_{start}_{size}", f"From {start} December, N = {size:,}"
        study.value(key, f"{what}: SSE / 1e8", found.summary["sse"] / 1e8, published=published, source=SOURCE)
        for (rate, ours), known in zip(found.estimates["estimate"].items(), rates, strict=True):
            study.value(f"{key}_{rate}", f"… {rate}, per day", ours, published=known, source=SOURCE)
    draw(study, "seird", f"SEIRD's R0 runs from {min(r0s):.0f} to {max(r0s):.0f}, mostly with the N assumed", fits)
    return fits


def local_search(study: experiments.Study, counts: pd.DataFrame, best: experiments.Fit) -> None:
    study.section("A local search runs off")
    local = fit(study, counts, "seird", 20, 100_000, screen=0)
    study.say(
        f"""Take 20 December and N = 100,000, and go downhill from the source's guess of {tuple(GUESS.values())} for
        beta, sigma, gamma and mu. Then sigma grows without end (we stop it at {FASTEST:,} a day), and the SSE is
        {local.summary["sse"] / best.summary["sse"]:.1f} times the best. The source therefore screened 50,000 points
        before polishing several. Our other fits also screen first."""
    )
    study.value("local_sigma", "Local search: sigma, per day", local.estimates.loc["sigma", "estimate"])
    study.value("local_sse", "Local search: SSE / 1e8", local.summary["sse"] / 1e8)


def seiqrd(study: experiments.Study, counts: pd.DataFrame) -> None:
    study.section("SEIQRD: the active cases are in quarantine")
    fits = {key: fit(study, counts, "seiqrd", *key) for key in SEIQRD if key[1] == 50_000 or not study.quick}
    gains = [1 - found.summary["sse"] / 1e8 / SEIQRD[key] for key, found in fits.items()]
    study.say(
        f"""The published rates give the published SSEs with no search, so the model is the same. But they can be
        bettered: our search finds a lower SSE in {sum(gain > 0 for gain in gains)} of {len(gains)} settings, by up to
        {max(gains):.0%}. No search proves that it has found the best, and very different rates fit almost equally
        well, so do not quote them."""
    )
    for start, rates in SEIQRD_RATES.items():
        ours, what = sse(counts, "seiqrd", rates, start, 50_000, OBSERVED["seiqrd"]), f"From {start} December"
        what += ", N = 50,000: SSE / 1e8 at the published rates"
        study.value(f"seiqrd_{start}_as_published", what, ours, published=SEIQRD[start, 50_000], source=SOURCE)
    for (start, size), found in fits.items():
        what, ours = f"From {start} December, N = {size:,}: least SSE / 1e8", found.summary["sse"] / 1e8
        study.value(f"seiqrd_{start}_{size}", what, ours, published=SEIQRD[start, size], source=SOURCE)
    start, size = min(fits, key=lambda key: fits[key].summary["sse"])
    draw(study, "seiqrd", f"SEIQRD fits best from {start} December, with {size:,} people", fits)


def seisard(study: experiments.Study, counts: pd.DataFrame) -> None:
    study.section("SEIsaRD: some cases have no symptoms")
    study.say(
        """A share rho of cases has symptoms (Is), and the rest have none (Ia). The published SSEs cannot be recovered.
        The source does not say which compartments it fitted, and at its rates none of the four readings in the second
        table gives its SSE. Nor does our search reach it with the natural reading: Is, Rs and D. Where rho goes to 1,
        the model is SEIRD again."""
    )
    fits = {(20, size): fit(study, counts, "seisard", 20, size) for size in ([100_000] if study.quick else SEISARD)}
    for (_, size), found in fits.items():
        what, ours = f"From 20 December, N = {size:,}: least SSE / 1e8", found.summary["sse"] / 1e8
        study.value(f"seisard_{size}", what, ours, published=SEISARD[size][1], source=SOURCE)
    readings = [(active, recovered, "D") for active in ("Is", "Is + Ia") for recovered in ("Rs", "Rs + Ra")]
    table = pd.DataFrame(readings, columns=[series.capitalize() for series in SERIES])
    for size, (rates, _) in SEISARD.items():
        table[f"SSE / 1e8, N = {size:,}"] = [sse(counts, "seisard", rates, 20, size, one) for one in readings]
    study.table("seisard_readings", table)
    draw(study, "seisard", "Unseen cases let a larger population fit the counts", fits)


def new_cases(counts: pd.DataFrame) -> pd.DataFrame:
    """Totals over two days, since some days have no report and the next has the cases of both."""
    return counts.set_index("date")["confirmed"].iloc[::2].diff().dropna().reset_index()


def province(beta: float, daily: float, **settings: Any) -> dict[str, Any]:
    """SEIR in which a case is confirmed, and isolated, on leaving I. On day 0 there are `daily` of those a day."""
    return {
        "days": 35,
        "model": {"name": "seir"},
        "parameters": {"beta": beta, "daily": daily, **STAYS},
        "population": {"size": PROVINCE, "initial": {"I": "daily / gamma", "E": f"daily / gamma * {EXPOSED}"}},
        "fit": {"start_date": FIRST_REPORT, "interval": 2, "observe": {"confirmed": "new R"}, **settings},
    }


def r0_by_mcmc(study: experiments.Study, new: pd.DataFrame) -> experiments.Fit:
    study.section("R0 by MCMC")
    study.cite("Wu et al., Lancet 395:689.")
    can_sample = importlib.util.find_spec("emcee") is not None
    bounds: dict[str, list[float]] = {"beta": [0.1, 10], "daily": [1, 10_000]}
    scenario = province(1, 100, free=list(bounds), bounds=bounds, last=LAST_EARLY, loss="negative_binomial", screen=0)
    found = experiments.fit(scenario, new, posterior=can_sample, seed=study.seed)
    growth = theory.growth_rate(odes.Model("seir", beta=found.estimates.loc["beta", "estimate"], **STAYS))
    study.say(
        f"""Wu and others ran MCMC on an SEIR model of Wuhan and other cities, fitted to cases exported abroad. We have
        neither their data nor their model, so this is a comparison and not a reproduction. We fit SEIR for the whole
        province to its newly confirmed cases up to 3 February, in two-day totals with negative binomial noise, and
        assume {LATENT} days latent and {INFECTIOUS} infectious. These counts double every {np.log(2) / growth:.1f}
        days. Any growth in testing is taken for growth in infection, which would make our R0 too high, and the
        interval leaves out all doubt about the two stays."""
    )
    best = found.summary["r0"]["estimate"]
    study.value("r0_best", "R0 by maximum likelihood", best)
    if found.posterior is None:
        study.say('The posterior needs emcee. In a clone of epicross, run: pip install ".[inference]"')
        return found
    r0, chain = found.posterior["r0"], found.summary["posterior"]
    error = r0.std() / np.sqrt(min(chain["effective_size"], len(r0)))
    low, high = r0.quantile([0.025, 0.975])
    remark = f"± is the sampler's error only. The 95% interval is {low:.1f} to {high:.1f}; R-hat {chain['r_hat']:.2f}."
    study.value("r0_mcmc", "R0, posterior mean", r0.mean(), error=error, published=2.68, source="Wu", remark=remark)
    caption = f"Priors are flat in the logarithms, with beta from {bounds['beta'][0]} to {bounds['beta'][1]} a day."
    ax = study.axes("posterior", caption)
    ax.hist(r0, np.arange(0, 15.1, 0.5), density=True, alpha=0.7, label="Ours: Hubei's confirmed cases")
    ax.axvspan(low, high, color="C0", alpha=0.12, lw=0, zorder=0, label="Its 95% interval")
    ax.axvline(2.68, color="black", ls="--", label="Wu and others: cases exported from Wuhan")
    ax.set(xlabel="R0", ylabel="Posterior density")
    ax.set_title(f"Hubei's erratic early reports place R0 only between {low:.1f} and {high:.1f}")
    ax.legend(loc="upper right")
    study.table("posterior", found.posterior, shown=False)
    return found


def r_over_time(study: experiments.Study, new: pd.DataFrame, early: experiments.Fit) -> None:
    study.section("R over time")
    study.cite("Kucharski et al., Lancet Infect Dis (2020).")
    noise = {"noise": "negative_binomial", "noise_k": early.summary["noise_k"]}
    scenario = province(*early.estimates["estimate"], drift=0.2, **noise)
    found = experiments.track(scenario, new, particles=300 if study.quick else 1000, seed=study.seed)
    r = found.effective_r.set_index("day")
    below = r.loc[r["effective_r"] < 1, "date"].min()
    study.say(
        """Kucharski and others ran a particle filter on a stochastic SEIR model of Wuhan, with cases by date of onset,
        exported cases and evacuation flights. Their two values are for a week before and a week after the travel
        restrictions of 23 January. Ours runs on the SEIR above, with its fitted start and noise, the province's cases
        by date of confirmation, and a contact rate that drifts by about 20% a day. It has no delay in reporting, so
        it sees a fall late, and any growth in testing raises it. Compare the shapes, not the digits. Here ± is a
        quarter of the 95% interval."""
    )
    for warning in found.summary["warnings"]:
        study.say(warning)
    for day, what, known in (
        (0, "22 January", "2.35 on 16 January"),
        (8, "30 January", 1.05),
        (22, "13 February", None),
    ):
        ours, low, high = r.loc[day, ["effective_r", "effective_r_low95", "effective_r_high95"]]
        error = (high - low) / 4
        more: dict[str, Any] = {"published": known, "source": "Kucharski" if known else ""}
        study.value(f"r_{day}", f"R on {what}", ours, error=error, remark=f"95%: {low:.2f} to {high:.2f}.", **more)
    title = f"Judged by confirmed cases, Hubei's R falls below 1 around {below.day} {below:%B}"
    left, right = study.axes("r", "Medians, with 50% and 95% intervals.", 1, 2, title=title, sharex=True)
    for ax, table, name in ((left, found.reports.set_index("day"), "forecast"), (right, r, "effective_r")):
        for level in (50, 95):
            ax.fill_between(table.index, table[f"{name}_low{level}"], table[f"{name}_high{level}"], fc="C0", alpha=0.2)
        ax.plot(table[name], color="C0", label="Ours, for Hubei" if ax is right else "Forecast from earlier reports")
        ax.set(xlabel="Days from 22 January 2020", ylim=(0, None))
    left.plot(found.reports["day"], found.reports["reported"], "o", color="black", ms=4, label="Reported")
    right.plot([-6, 8], [2.35, 1.05], "D", color="C1", label="Kucharski and others, for Wuhan")
    left.yaxis.set_major_formatter("{x:,.0f}")
    right.axhline(1, color="black", lw=1, ls=":")
    left.set(ylabel="Cases confirmed in two days", ylim=(0, 1.25 * left.get_ylim()[1]))
    right.set(ylabel="Effective R", ylim=(0, 1.15 * right.get_ylim()[1]))
    left.legend(loc="upper left")
    right.legend(loc="upper right")
    study.table("r", r, shown=False)
    study.table("reports", found.reports, shown=False)


if __name__ == "__main__":
    experiments.Study.main(show)
