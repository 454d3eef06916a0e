"""The findings of a fit in words."""

import math
from collections.abc import Mapping

from experiments.report.words import ALIKE, Findings, Table, amount, counted

_LOSSES = {
    "squares": "least squares",
    "poisson": "Poisson likelihood",
    "negative_binomial": "negative binomial likelihood",
}
_ENGINES = {"counts": "the likelihood of the stochastic chain", "fast": "simulation"}
_REPORTS = {"exact": "exact", "binomial": "binomial", "poisson": "Poisson", "negative_binomial": "negative binomial"}
_REASONS = {
    "small": "the outbreak is small",
    "large": "the outbreak is large",
    "open": "particles would have to play every birth and death",
    "asked": "fit.particles says so",
}


def figure(value: float | None, digits: int = 4, missing: str = "–") -> str:
    if value is None:
        return missing
    text = f"{abs(value):,.0f}" if 10**digits <= abs(value) < 1e7 else f"{abs(value):.{digits}g}"
    return "−" * int(value < 0) + text


def span(one: Findings) -> str:
    """In the summary, an infinite end is None."""
    digits = next((n for n in range(3, 7) if figure(one["low"], n) != figure(one["high"], n)), 3)
    return f"{figure(one['low'], digits)} to {figure(one['high'], digits, 'infinity')}"


def setting(summary: Findings) -> str:
    unknowns = counted(len(summary["parameters"]), "unknown")
    how = _ENGINES.get(summary.get("engine", "ode"))
    how = f"{how}, with {_REPORTS[summary['loss']]} reports" if how else _LOSSES[summary["loss"]]
    return f"{unknowns} fitted to {summary['points']:,} points by {how}"


def estimate_table(summary: Findings) -> Table:
    rows = [
        [name, figure(one["estimate"], 6), figure(one["se"], 3), span(one), figure(one["t"], 3), figure(one["p"], 2)]
        for name, one in summary["parameters"].items()
    ]
    derived = {"R0": summary["r0"], "R on day 0": _other_start(summary)}
    derived |= {f"Days in {name}": one for name, one in summary["mean_stays"].items()}
    rows += [
        [name, figure(one["estimate"]), figure(one["se"], 3), span(one), "", ""] for name, one in derived.items() if one
    ]
    return Table(["", "Estimate", "Standard error", "95% interval", "t", "p"], rows)


def headline(summary: Findings) -> str:
    r0, name = summary["r0"], summary["scenario"]["model"].get("name")
    best = "The best fit" + (f" of {name.upper() if name.isalpha() else name}" if name else "")
    if not r0:
        return f"{best} has a sum of squared errors of {figure(summary['sse'])}"
    kinds = {warning["kind"] for warning in summary["warnings"]}
    layers = summary["scenario"].get("layers", {}).values()
    grouped = any(isinstance(layer, dict) and layer.get("kind") == "matrix" for layer in layers)
    mixed = ("the grouped ODE's " if grouped else "a well-mixed ") * ("graph_ignored" in kinds)
    text = f"{best} has {mixed}R0 = {figure(r0['estimate'], 3)} (95% interval {span(r0)})"
    if start := _other_start(summary):
        text += f", and R = {figure(start['estimate'], 3)} on day 0"
    return text + ", but see the warnings" * bool(kinds)


def _other_start(summary: Findings) -> Findings | None:
    """R on day 0, where it is not R0."""
    r0, start = summary["r0"], summary["r_on_day_0"]
    return start if start and not (r0 and math.isclose(r0["estimate"], start["estimate"], rel_tol=ALIKE)) else None


def warnings(summary: Findings) -> list[str]:
    return [f"Warning: {warning['text']}" for warning in summary["warnings"]]


def sentences(summary: Findings) -> list[str]:
    k = f"; the noise has k = {figure(summary['noise_k'], 3)}." if summary["noise_k"] else "."
    lines, sampling = [f"{headline(summary)}."], summary.get("sampling")
    if sampling:
        lines += _sampling_sentences(summary, k)
    else:
        lines.append(
            f"SSE {figure(summary['sse'], 6)}, R² {figure(summary['r_squared'])}, AIC {summary['aic']:,.2f}{k}"
        )
    if so_far := summary["infections"]:
        end = "" if summary["final_size"] is None else f", and {amount(summary['final_size'])} in endless time"
        spread = f" ({amount(so_far['low'])} to {amount(so_far['high'])})" if sampling else ""
        lines.append(
            f"It implies {amount(so_far['estimate'])} infections{spread} by day {summary['last_fitted_day']:,}{end}."
        )
    if others := summary["other_optima"]:
        worse = counted(len(others), "worse optimum", "worse optima")
        lines.append(f"The search also found {worse}; the next best has SSE {figure(others[0]['sse'], 6)}.")
    if later := summary["forecast"]:
        lines.append(f"Of {later['points']:,} later values, not fitted, {later['inside']:,} lie in the 95% band.")
    lines += [
        f"For {one.get('date') or 'day ' + format(one['day'], ',')} it forecasts {figure(one['fit'], 3)} in "
        f"“{one['series']}” (95% band of the data: {figure(one['data_low'], 3)} to {figure(one['data_high'], 3)})."
        for one in summary["outlook"]
    ]
    if sampling:
        return [
            *lines,
            "The intervals allow for chance in the epidemic as well as in the reports, if the model is right.",
        ]
    caveat = "The intervals allow for noise in the reports, not for chance in the epidemic, so they may be too narrow."
    return [*lines, *posterior_sentences(summary["posterior"]), caveat]


def _sampling_sentences(summary: Findings, ending: str) -> list[str]:
    sampling, error = summary["sampling"], summary["log_likelihood_error"]
    if sampling["method"] == "simulation":
        lines = [
            f"Of {sampling['runs']:,} runs, {sampling['accepted']:,} were accepted. They miss the data by "
            f"{sampling['miss']:.2f} and each other by {sampling['scatter']:.2f}, in standard deviations of a Poisson "
            f"count{ending}"
        ]
    else:
        how = f"{sampling['particles']:,} particles" if sampling["particles"] else "the linear noise approximation"
        why = f", since {_REASONS[sampling['why']]}" if sampling["why"] in _REASONS else ""
        value, aic = (
            figure(None) if one is None else f"{one:,.2f}".replace("-", "−")
            for one in (summary["log_likelihood"], summary["aic"])
        )
        doubt = f" ± {2 * error:.2f} (two Monte Carlo errors)" if error else ""
        lines = [f"The likelihood is by {how}{why}.", f"Its logarithm is {value}{doubt}, and the AIC {aic}{ending}"]
    widths = {name: one["high"] - one["low"] for name, one in summary["parameters"].items()}
    worst = max(one / (widths[name] or math.inf) for name, one in sampling["errors_of_ends"].items())
    return [
        *lines,
        f"The sample is worth {sampling['effective_size']:,.0f} independent draws, so the ends of an interval have a "
        f"Monte Carlo error of about {worst:.0%} of its width.",
    ]


def ranking_sentence(gaps: Mapping[str, float], *, independent: bool = True) -> str:
    """`gaps` is each fit's AIC above the best, in rising order. The grades are a common rule of thumb."""
    (best, _), (second, gap), *_ = gaps.items()
    if gap < 2:
        return f"The data cannot choose between {best} and {second}: their AICs differ by only {gap:.1f}."
    if not independent:
        return (
            f"{best} has a lower AIC than {second}, by {gap:,.1f}. AIC takes the misses to be independent, and here "
            "they are not, so that says little of which is better supported. Fit new cases rather than running totals."
        )
    grade = "somewhat" if gap < 4 else "clearly" if gap < 10 else "far"
    return f"{best} is {grade} better supported than {second}: its AIC is lower by {gap:,.1f}."


def posterior_sentences(chain: Findings | None) -> list[str]:
    if not chain:
        return []
    lines = (
        [f"The posterior of R0 has median {figure(chain['r0']['median'], 3)} (95%: {span(chain['r0'])})."]
        if chain["r0"]
        else []
    )
    if "steps" not in chain:
        return lines
    verdict = "has converged" if chain["converged"] else "has NOT converged, so do not quote it"
    return [
        *lines,
        f"The chain {verdict}: it is {chain['steps'] / chain['autocorrelation_time']:,.0f} autocorrelation times "
        f"long, with R-hat {chain['r_hat']:.3f}, {chain['effective_size']:,.0f} effective samples and "
        f"{chain['acceptance']:.0%} of moves accepted.",
    ]


def correlation_table(summary: Findings) -> Table:
    rows = [[name, *(figure(value) for value in row.values())] for name, row in summary["correlations"].items()]
    return Table(["Correlation", *summary["correlations"]], rows)


def optima_table(summary: Findings) -> Table:
    best = {"sse": summary["sse"], "parameters": {name: one["estimate"] for name, one in summary["parameters"].items()}}
    rows = [
        [figure(one["sse"], 6), *map(figure, one["parameters"].values())] for one in (best, *summary["other_optima"])
    ]
    return Table(["SSE", *summary["parameters"]], rows)
