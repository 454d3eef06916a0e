"""Offspring counts from a table of who infected whom."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from experiments.readers.cases.case_counts import BLANK
from experiments.readers.tables.column_names import subject_of, words
from experiments.readers.tables.header import note_unused, without_totals
from experiments.readers.tables.messages import counted, quoted
from experiments.readers.tables.numerals import SPREADSHEET_ERROR
from experiments.readers.tables.table import Table, matches
from odes.model.errors import InputError

_TAG = "( case)?( id)?"
_INFECTOR = rf"(id )?(infector|infected by|infecter|infecteur|parent|donor|(index|primary|source)( case| id)+){_TAG}"
_INFECTEE = rf"(id )?(infectee|infecte|child|recipient|(secondary|target)( case| id)+){_TAG}"
_NOBODY = rf"{BLANK}|(?i:^(unknown|index( case)?|imported)$)"


def pair_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """Find the infector and the infectee. In a line list, the second is the column that labels the cases."""
    texts = [" ".join(words(name)) for name in names[:200]]

    def first(pattern: str) -> int | None:
        return next((index for index, text in enumerate(texts) if re.fullmatch(pattern, text)), None)

    infector, infectee = first(_INFECTOR), first(_INFECTEE)
    if infector is not None and infectee is None:
        infectee = next((i for i, name in enumerate(names) if subject_of(name) == "person" and i != infector), None)
    for source, target in (
        (infector, infectee),
        *((first(a + _TAG), first(b + _TAG)) for a, b in (("source", "target"), ("from", "to"))),
    ):
        if source is not None and target is not None:
            return source, target
    return None


def offspring_of_pairs(table: Table, source: int, target: int, notes: list[str]) -> NDArray[np.int64]:
    """Return one count for everyone who is named. A row with no infector is an index case."""
    if source == target:
        raise InputError(
            f"{table.name}: {table.title(source)} cannot be both the infector and the infectee. Change one."
        )
    table = without_totals(table, notes)
    infectors, infectees = (
        np.where(matches(cells, _NOBODY), "", np.array(cells.to_pylist(), dtype=object)).tolist()
        for cells in (table.columns[source], table.columns[target])
    )
    _check_codes(table, source, infectors, infectees, notes)
    parents: dict[str, str] = {}
    for row, (infector, infectee) in enumerate(zip(infectors, infectees, strict=True)):
        if re.match(SPREADSHEET_ERROR, infector) or re.match(SPREADSHEET_ERROR, infectee):
            raise InputError(f"{table.place(row)}: holds a spreadsheet's error, not a case. Correct the formula.")
        if infector and infector == infectee:
            raise InputError(
                f"{table.place(row)}: {quoted(infectee)} infects themselves. "
                "For an index case, leave the infector blank."
            )
        if infector and infectee and parents.setdefault(infectee, infector) != infector:
            raise InputError(
                f"{table.place(row)}: {quoted(infectee)} is infected by {quoted(infector)}, but above by "
                f"{quoted(parents[infectee])}. Give each infection a label of its own, "
                "or choose one outbreak with --where."
            )
    cases = dict.fromkeys(label for pair in zip(infectors, infectees, strict=True) for label in pair if label)
    if not cases:
        raise InputError(
            f"{table.name}: {table.title(source)} and {table.title(target)} name no case. Check the columns."
        )
    notes.append(
        f"The infectors are in {table.title(source)} and the infectees in {table.title(target)}. "
        "Everyone who is named counts as a case."
    )
    if repeats := sum(map(all, zip(infectors, infectees, strict=True))) - len(parents):
        notes.append(f"Pairs that are listed again, and count once: {repeats:,}.")
    notes.append(
        f"R is that of these chains as far as they are recorded: 1 less the share of cases with no known infector, "
        f"here {len(cases) - len(parents):,} of {len(cases):,}. So it is below 1 however fast the infection spread at "
        "first. Cases with no known link are missed unless they have a row with a blank infector."
    )
    note_unused(table, [source, target], notes)
    caused = Counter(parents.values())
    return np.array([caused[case] for case in cases], dtype=np.int64)


def _check_codes(table: Table, source: int, infectors: list[str], infectees: list[str], notes: list[str]) -> None:
    """A code for "no known infector" would pass for one case who infected many."""
    named = set(infectees)
    for row, infector in enumerate(infectors):
        if infector not in named and (re.fullmatch(r"-\d+|\d+( ?[,;] ?\d+)+", infector)):
            raise InputError(
                f"{table.place(row)}: {quoted(infector)} in {table.title(source)} does not seem to be one case. "
                "Name one infector, or leave the cell blank if there is none or it is not known."
            )
    if "0" not in named and (count := infectors.count("0")):
        notes.append(
            f'"0" was read as a case, who infected {counted(count, "other")}. '
            "If it means nobody, leave those cells blank."
        )
