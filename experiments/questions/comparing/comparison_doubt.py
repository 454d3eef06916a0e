"""What a comparison under [uncertainty] adds: how often each variant is best, and where the spread comes from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments.questions.comparing.comparison_words import noun_of
from experiments.questions.running import doubt_words
from experiments.questions.running.findings import SOLVER_ERROR
from experiments.report.words import Findings, Table, capital, chance, listed, named, percent
from experiments.statistics import estimates
from experiments.statistics.doubt import best_shares
from experiments.statistics.estimates import Floats

_MOST_NAMED = 4
_ROUNDING = 1e-12


def how_often_best(outcomes: Mapping[str, Floats], engine: str) -> dict[str, Any]:
    """For each variant, the shares of the runs in which it `alone` has the lowest outcome, and is `tied` for it."""
    table = np.array([*outcomes.values()])
    alone, tied = best_shares(table, SOLVER_ERROR if engine == "ode" else _ROUNDING)
    return {
        name: {"alone": estimates.share(int(wins), table.shape[1]), "tied": estimates.share(int(ties), table.shape[1])}
        for name, wins, ties in zip(outcomes, alone, tied, strict=True)
    }


def lead_pair(summary: Findings) -> tuple[str, Findings]:
    """The difference between the best variant and the next: its name in a sentence, and its estimate."""
    pair = summary["ranking"]["lead"]
    what = f"the difference between {named(pair['variant'])} and {named(pair['against'])}"
    return what, pair.get(summary["objective"], {})


def sentences(summary: Findings) -> list[str]:
    if not (shares := summary.get("how_often_best")):
        return []
    noun, best, engine = noun_of(summary), summary["best"], summary["engine"]
    winners = [name for name in summary["ranking"]["order"] if shares[name]["alone"]["count"]]
    winners.sort(key=lambda name: -shares[name]["alone"]["count"])
    parts = [f"{named(name)} in {percent(shares[name]['alone']['share'])}" for name in winners[:_MOST_NAMED]]
    parts += [f"others in {percent(_share(summary, winners[_MOST_NAMED:]))}"] * (len(winners) > _MOST_NAMED)
    text = f"Run for run, the variant with {noun.least} is {listed(parts)} of the runs." if parts else ""
    if (tied := 1 - _share(summary, winners)) > 0:
        text += f" In {percent(tied)} of the runs, two or more variants tie for {noun.least}."
    outcome = summary["findings"][best].get(noun.key, {})
    what, gap = lead_pair(summary)
    return [
        text.strip(),
        *doubt_words.split_sentences(outcome, f"the {noun.topic} of {named(best)}", engine),
        *doubt_words.split_sentences(gap, what, engine),
    ]


def tables(summary: Findings) -> list[Table]:
    """By the objective: one of the variants, and one of their differences."""
    if not (shares := summary.get("how_often_best")):
        return []
    key, heading = summary["objective"], capital(noun_of(summary).topic)
    own = doubt_words.doubt_table(heading, {name: one.get(key, {}) for name, one in summary["findings"].items()})
    cells = {name: rest for name, *rest in own.rows}
    header = own.header if cells else [heading]
    rows = [
        [name, *cells.get(name, ["–"] * len(header[1:])), chance(one["alone"]), percent(one["tied"]["share"])]
        for name, one in shares.items()
    ]
    gaps = {f"{pair['variant']} − {pair['against']}": pair.get(key, {}) for pair in summary["differences"]}
    found = [
        Table([*header, "Best alone", "Tied for best"], rows),
        doubt_words.doubt_table("Difference", gaps, signed=True),
    ]
    return [table for table in found if table.rows]


def _share(summary: Findings, names: list[str]) -> float:
    return float(sum(summary["how_often_best"][name]["alone"]["count"] for name in names) / summary["runs"])
