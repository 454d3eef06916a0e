"""What [uncertainty] adds to the findings, in words."""

from collections.abc import Mapping

from experiments.questions.running.measures import Noun
from experiments.report.words import Findings, Table, amount, listed, percent, settings

OWN_VALUES = "the scenario's own values"


def drawn_note(keys: list[str], *, beside: str) -> str:
    """`beside` is what is shown of the scenario as it is written."""
    return (
        f"Each run draws {listed(keys)}. Means, shares and spreads are over all the draws. Whatever is given for "
        f"{beside} is at {OWN_VALUES}, and is no mean over the draws."
    )


def has_doubt(estimate: Findings) -> bool:
    return "range_low" in estimate


def has_spread(estimate: Findings) -> bool:
    """Whether the draws differ, and so do the runs."""
    return estimate.get("parameter_share") is not None


def span(estimate: Findings, *, signed: bool = False) -> str:
    return " to ".join(amount(estimate[end], signed=signed) for end in ("range_low", "range_high"))


def effect_span(estimate: Findings, noun: Noun) -> str:
    """The range of a difference, which may have either sign."""
    low, high = estimate["range_low"], estimate["range_high"]
    if amount(-low) != "0.00" != amount(high) and low < 0 < high:
        return f"from {amount(-low)} {noun.side(low)} to {amount(high)} {noun.side(high)}"
    least, most = sorted((abs(low), abs(high)))
    return f"{amount(least)} to {amount(most)} {noun.side(low + high)}"


def share_text(estimate: Findings) -> str:
    if estimate["parameter_share"] is None:
        return "–"
    share, low, high = (percent(estimate[f"parameter_share{end}"]) for end in ("", "_low", "_high"))
    return share if low == high else f"{share} ({low} to {high})"


def split_sentences(estimate: Findings, what: str, engine: str) -> list[str]:
    """Where the spread of `what` between runs comes from, if it has any."""
    if not has_spread(estimate):
        return []
    if engine == "ode":
        return [f"All the spread in {what} is doubt about the parameters, since the ODE leaves chance out."]
    if estimate["parameter_share_low"] > 0:
        doubt, rest = share_text(estimate), percent(1 - estimate["parameter_share"])
    elif estimate["parameter_share_high"] < 1:
        doubt, rest = f"at most {percent(estimate['parameter_share_high'])}", "the rest"
    else:
        return [f"These runs cannot tell how much of the variance in {what} is doubt about the parameters."]
    return [f"Of the variance in {what} between runs, {doubt} is doubt about the parameters, and {rest} is chance."]


def outcome_sentences(found: Findings, key: str, engine: str) -> list[str]:
    if not has_spread(found.get(key, {})):
        return []
    topic = Noun.of(key, found.get("named")).topic
    return [
        f"For {topic}, the doubt about the parameters allows a mean of {span(found[key])} (95% of the draws).",
        *split_sentences(found[key], topic, engine),
    ]


def doubt_table(heading: str, estimates: Mapping[str, Findings], *, signed: bool = False) -> Table:
    header = [heading, "Mean", "Mean at 95% of the draws", "Variance from the parameters"]
    rows = [
        [name, amount(one["mean"], signed=signed), span(one, signed=signed), share_text(one)]
        for name, one in estimates.items()
        if has_doubt(one)
    ]
    return Table(header, rows)


def source_table(summary: Findings) -> Table:
    rows = []
    for key, one in summary["uncertainty"]["keys"].items():
        law = one["source"]
        if isinstance(law, Mapping):
            law = settings({"kind": law["distribution"]} | {name: law[name] for name in law if name != "distribution"})
        rows.append([key, law, f"{one['median']:.4g}", f"{one['low']:.4g} to {one['high']:.4g}"])
    return Table(["Key", "Drawn from", "Median", "Middle 95% of the runs"], rows, text=True)
