"""The findings of a comparison in words."""

import math
from collections.abc import Sequence
from dataclasses import replace

from experiments.questions.running.doubt_words import effect_span, has_doubt, has_spread
from experiments.questions.running.findings import SOLVER_ERROR
from experiments.questions.running.measures import EXTRAS, MEASURES, Noun
from experiments.questions.running.phrases import extra_label, is_split, named_outcomes
from experiments.report.words import (
    Findings,
    Table,
    amount,
    capital,
    chance,
    counted,
    interval,
    is_lone_ode,
    listed,
    named,
    percent,
)
from experiments.statistics.estimates import excludes_zero

MAJOR = "Major outbreak"
_MOST_COLUMNS, _COSTS = 9, 5  # In the one table of outcomes, and in each table of costs.


def main_pairs(summary: Findings) -> list[Findings]:
    """Each variant against the one that it is meant to be read against."""
    return list({pair["variant"]: pair for pair in summary["differences"]}.values())


def noun_of(summary: Findings, key: str | None = None) -> Noun:
    """By default, the objective."""
    return Noun.of(key or summary["objective"], named_outcomes(summary["findings"].values()))


def extras(summary: Findings) -> dict[str, str]:
    """The other outcomes, the capacity and the costs, where any variant has some, with their labels."""
    kept = {"days_above_capacity", summary["objective"], *summary["scenario"].get("outcomes", ())}
    keys = dict.fromkeys(
        key
        for found in summary["findings"].values()
        for key, value in found.items()
        if key not in MEASURES and isinstance(value, dict) and "median" in value
        if value["mean"] or key in kept
    )
    in_order = [*(key for key in keys if key not in EXTRAS), *(key for key in EXTRAS if key in keys)]
    return {key: extra_label(key, summary["findings"].values()) for key in in_order}


def outcome_tables(summary: Findings) -> list[Table]:
    """Where one table would be too wide, what the policies take has further ones."""
    columns = MEASURES | extras(summary)
    columns = {key: columns[key] for key in sorted(columns, key=lambda key: key != summary["objective"])}
    costs = [(key, text) for key, text in columns.items() if key in EXTRAS and key != summary["objective"]]
    if len(columns) <= _MOST_COLUMNS or not costs:
        return [_means(summary, columns, major=True)]
    tables = [_means(summary, {key: text for key, text in columns.items() if key not in dict(costs)}, major=True)]
    tables += [_means(summary, dict(costs[first:][:_COSTS]), major=False) for first in range(0, len(costs), _COSTS)]
    return [replace(table, wrap=16) for table in tables]


def _means(summary: Findings, columns: dict[str, str], *, major: bool) -> Table:
    stochastic = not is_lone_ode(summary)
    # A cost that a variant lacks is 0, but these are unknown.
    absent = dict.fromkeys(["days_above_capacity", *named_outcomes(summary["findings"].values())], "–")
    rows = [
        [
            name,
            *(amount(found[key]["mean"]) if key in found else absent.get(key, "0") for key in columns),
            *([percent(found["major"]["share"])] if stochastic and major else []),
        ]
        for name, found in summary["findings"].items()
    ]
    return Table(["Mean of runs" if stochastic else "ODE", *columns.values(), *[MAJOR] * (stochastic and major)], rows)


def difference_table(summary: Findings, columns: dict[str, str]) -> Table:
    rows = [
        [f"{pair['variant']} − {pair['against']}", *(_cell(key, pair.get(key)) for key in columns)]
        for pair in summary["differences"]
    ]
    return Table(["Difference", *columns.values()], rows)


def headline(summary: Findings) -> str:
    """Which variant is best by the objective, and whether that is sure. It has no full stop."""
    pairs, noun = main_pairs(summary), noun_of(summary)
    if len({pair["against"] for pair in pairs}) > 1:
        return capital(_contrast(summary, pairs))
    findings, pair, contenders = summary["findings"], summary["ranking"]["lead"], summary["ranking"]["contenders"]
    fewest = f"{noun.least}{scope(*findings.values())}"
    if contenders[1:]:
        names = [*map(named, contenders[:4]), *[f"{len(contenders) - 4:,} more"] * (len(contenders) > 4)]
        if is_lone_ode(summary):
            return capital(f"{listed(names)} are level, with {fewest}")
        if summary["ranking"]["level"] and noun.key != "final_size":
            return capital(f"{listed(names)} are level in every run, with {fewest}")
        return capital(
            f"{listed(names)} may each have {fewest}, and cannot be told apart in {counted(summary['runs'], 'run')}"
        )
    best, second, gap = pair["variant"], pair["against"], _of(pair, noun)
    lead = f"{amount(abs(gap['mean']))} {noun.side(gap['mean'])} than the next best, {named(second)}{_sureness(gap)}"
    return capital(f"{named(best)} has {_before_number(fewest)} {amount(_of(findings[best], noun)['mean'])}: {lead}")


def other_rankings(summary: Findings) -> list[str]:
    lines = []
    for one in summary["other_rankings"]:
        noun, better, worse = noun_of(summary, one["measure"]), one["better"], one["worse"]
        both = [summary["findings"][name] for name in (better, worse)]
        low, high = (amount(found[noun.key]["mean"]) for found in both)
        what = (
            noun.least if better == one["order"][0] else f"{'' if noun.is_plural else 'a '}{noun.side(-1)} {noun.name}"
        )
        lines.append(
            f"By {noun.topic} the variants rank differently: {named(better)} has "
            f"{_before_number(what + scope(*both))} {low} against {high} for {named(worse)}."
        )
    return lines


def largest_difference(summary: Findings, pairs: Sequence[Findings]) -> str:
    """The title for a plot of these pairs."""
    noun = noun_of(summary)
    clear = [pair for pair in pairs if _differs(summary, pair, noun.key)]
    if not clear:
        return f"No variant can be told from its reference in {noun.topic}"
    pair = min(clear, key=lambda one: (-abs(one[noun.key]["mean"]), one["variant"]))
    name, against = named(pair["variant"]), named(pair["against"])
    return capital(f"{name} has {_gap(pair[noun.key], noun)} than {against}{scope(*_both(summary, pair))}")


def rankings(summary: Findings) -> list[str]:
    return [f"{headline(summary)}.{_leading_doubt(summary)}", *other_rankings(summary)]


def pair_sentences(summary: Findings) -> list[str]:
    return [capital(_pair_sentence(summary, pair)) for pair in summary["differences"]]


def cautions(summary: Findings) -> list[str]:
    findings, lines = summary["findings"], []
    texts = {
        "unfinished": "Someone is still infected on the last day, where the count of infections stops",
        "still_rising": "The number of cases is highest on the last day, so the peak is a lower bound",
    }
    for key, caution in texts.items():
        shares = {name: found[key] / summary["runs"] for name, found in findings.items() if found[key]}
        if shares and is_lone_ode(summary):
            lines.append(f"{caution}, in {listed([*map(named, shares)])}.")
        elif len(shares) > 3:
            ends = dict.fromkeys(percent(pick(shares.get(name, 0) for name in findings)) for pick in (min, max))
            lines.append(f"{caution}, in {' to '.join(ends)} of each variant's runs.")
        elif shares:
            parts = [f"{percent(one)} of the runs of {named(name)}" for name, one in shares.items()]
            lines.append(f"{caution}, in {listed(parts)}.")
    return lines


def _leading_doubt(summary: Findings) -> str:
    """For the pair that the headline leads with."""
    pairs, noun = main_pairs(summary), noun_of(summary)
    pair = _largest_first(pairs, noun)[0] if len({one["against"] for one in pairs}) > 1 else summary["ranking"]["lead"]
    if not (span := _doubt(pair, noun)):
        return ""
    which = f"{named(pair['variant'])} against {named(pair['against'])}"
    return f" For {which}, the doubt about the parameters allows {span} (95% of the draws)."


def _doubt(pair: Findings, noun: Noun) -> str:
    """The range of a difference over the draws, if it has one."""
    gap = _of(pair, noun)
    return effect_span(gap, noun) if has_spread(gap) else ""


def _largest_first(pairs: Sequence[Findings], noun: Noun) -> list[Findings]:
    """The pairs whose variant is no other's reference."""
    own = [pair for pair in pairs if pair["variant"] not in {other["against"] for other in pairs}] or list(pairs)
    return sorted(own, key=lambda pair: (-abs(_of(pair, noun)["mean"]), pair["variant"]))


def _contrast(summary: Findings, pairs: Sequence[Findings]) -> str:
    """Where variants have references of their own, the finding is how the effects differ. The largest come first."""
    noun, clauses = noun_of(summary), []
    for pair in _largest_first(pairs, noun)[:3]:
        name, against = named(pair["variant"]), named(pair["against"])
        mine, theirs = _both(summary, pair)
        if noun.key == "final_size" and _chances_differ(summary, pair):
            shares = [percent(one["fates"]["took_off"]["share"]) for one in (mine, theirs)]
            clauses.append(f"{name} takes off in {shares[0]} of the runs, against {shares[1]} for {against}")
        elif _differs(summary, pair, noun.key):
            change = noun.changed(_relative(pair[noun.key], _of(theirs, noun)), pair[noun.key]["mean"])
            clauses.append(f"{name} has {change} than {against}{scope(mine, theirs)}")
        else:
            clauses.append(f"{name} cannot be told from {against}")
    return "; ".join(clauses)


def _pair_sentence(summary: Findings, pair: Findings) -> str:
    name, against, noun = named(pair["variant"]), named(pair["against"]), noun_of(summary)
    runs, (mine, theirs), size = counted(summary["runs"], "run"), _both(summary, pair), _of(pair, noun)
    if pair["identical"] and not size["mean"]:
        return f"{name} and {against} are identical" + ("." if is_lone_ode(summary) else f" in {runs}.")
    if _differs(summary, pair, noun.key):
        text = f"{name} has {_gap(size, noun)} than {against}{scope(mine, theirs)}{_sureness(size)}"
    elif is_lone_ode(summary):
        text = f"{name} has the same {noun.topic} as {against}"
    elif not size["mean"] and size.get("low", 0) == size.get("high", 0) == 0:
        text = f"{name} has the same {noun.topic} as {against}, in every run"
    else:
        gap = interval(size, signed=True)
        text = f"{runs} cannot tell {name} from {against} in {noun.topic}: the difference is {gap}"
    if span := _doubt(pair, noun):
        text += f"; the doubt about the parameters allows {span}"
    if _either_splits(summary, pair):
        return f"{text}. {_by_fate(pair, mine, theirs)}"
    if noun.key != "peak" and _differs(summary, pair, "peak"):
        so_far = " so far" * bool(mine["still_rising"] or theirs["still_rising"])
        what = "peak" + " of infectious people" * bool(summary["scenario"].get("outcomes"))
        side = "higher" if pair["peak"]["mean"] > 0 else "lower"
        text += f"; its {what}{so_far} is {_relative(pair['peak'], theirs['peak'])} {side}"
    return text + "."


def _by_fate(pair: Findings, mine: Findings, theirs: Findings) -> str:
    """The chance of taking off in each variant, and what happens then."""
    first, second = mine["fates"], theirs["fates"]
    text = f"It takes off in {chance(first['took_off'])} of the runs, against {chance(second['took_off'])}."
    if not (gaps := pair["fates"]["if_took_off"]):
        large = first["if_took_off"] or second["if_took_off"]
        size, peak = (amount(large[key]["mean"]) for key in ("final_size", "peak"))
        where = named(pair["variant" if first["if_took_off"] else "against"])
        return f"{text} In {where}, those that do average {size} infections, and peak at {peak}."
    size, peak = (
        f"{amount(first['if_took_off'][key]['mean'])} against {amount(second['if_took_off'][key]['mean'])}"
        + ("" if excludes_zero(gaps[key]) else " (no clear difference)")
        for key in ("final_size", "peak")
    )
    return f"{text} In those that do, infections average {size}, and the peak {peak}."


def _both(summary: Findings, pair: Findings) -> tuple[Findings, Findings]:
    return summary["findings"][pair["variant"]], summary["findings"][pair["against"]]


def _either_splits(summary: Findings, pair: Findings) -> bool:
    both = _both(summary, pair)
    return any(map(is_split, both)) and all(found["fates"] for found in both)


def _chances_differ(summary: Findings, pair: Findings) -> bool:
    """Whether the runs split, and the chance of taking off makes up most of the difference in final size."""
    if not (_either_splits(summary, pair) and excludes_zero(pair["fates"]["took_off"])):
        return False
    mine, theirs = (found["fates"] for found in _both(summary, pair))
    if not pair["fates"]["if_took_off"]:
        return True
    chances = mine["took_off"]["share"] / theirs["took_off"]["share"]
    sizes = mine["if_took_off"]["final_size"]["mean"] / theirs["if_took_off"]["final_size"]["mean"]
    return abs(math.log(chances)) > abs(math.log(sizes))


def scope(*findings: Findings) -> str:
    """What has to be said of these variants' counts of infections."""
    days = {found["days"] for found in findings}
    until = f" by day {min(days):,}" if len(days) == 1 else " by the last day"
    return until * any(found["cut_off"] for found in findings) + " on average" * any(map(is_split, findings))


def _before_number(text: str) -> str:
    """Two numbers in a row, as in "by day 100, 162", would read as one."""
    return text + (", with" if text[-1].isdigit() else ",")


def _of(found: Findings, noun: Noun) -> Findings:
    """A cost that is never paid is 0."""
    return found.get(noun.key) or {"mean": 0.0, "se": None}


def _gap(estimate: Findings, noun: Noun) -> str:
    return noun.changed(amount(abs(estimate["mean"])), estimate["mean"])


def _sureness(estimate: Findings) -> str:
    """Of a difference that can be told from zero."""
    if estimate["se"] is None:
        return ""
    low, high = sorted((abs(estimate["low"]), abs(estimate["high"])))
    return f" (95% interval {'of the mean ' * has_doubt(estimate)}{amount(low)} to {amount(high)})"


def _differs(summary: Findings, pair: Findings, key: str) -> bool:
    if key not in pair:
        return False
    level = summary["findings"][pair["against"]].get(key, {"mean": 0})["mean"]
    if summary["engine"] == "ode" and abs(pair[key]["mean"]) <= SOLVER_ERROR * level:
        return False
    return is_lone_ode(summary) or excludes_zero(dict(pair[key]))


def _relative(change: Findings, base: Findings) -> str:
    size = abs(change["mean"])
    return percent(size / base["mean"]) if base["mean"] else amount(size)


def _cell(key: str, estimate: Findings | None) -> str:
    if estimate is None:
        return "–"
    if key != "major":
        return interval(estimate, signed=True)
    if estimate["se"] is None:
        return amount(100 * estimate["mean"], signed=True)
    mean, low, high = (f"{100 * estimate[part]:+.1f}".replace("-", "−") for part in ("mean", "low", "high"))
    return f"{mean} ({low} to {high})"
