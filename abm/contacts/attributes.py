"""What is known of each person, such as their age or their dormitory."""

import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from odes.model.errors import InputError

BLANK = -1
# Only such texts are taken for numbers. So "007" stays as it is written.
_PLAIN_NUMBER = r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?"


@dataclass(frozen=True, eq=False)
class Attribute:
    """Each person has the value at their code, or none if that is `BLANK`."""

    values: NDArray[Any]
    codes: NDArray[np.int32]
    ordered: bool = False  # The values are in an order that the user chose.
    # For messages: the file that it comes from, as in "people.csv, line", and each person's line there.
    source: str = ""
    lines: NDArray[np.int64] | None = None

    @classmethod
    def of(cls, items: Any) -> "Attribute":
        """From a value for each person, with None or NaN for a blank."""
        column = items if isinstance(items, pd.Series) else pd.Series(list(items), dtype=object).infer_objects()
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls(np.array(column.cat.categories, object), column.cat.codes.to_numpy(np.int32), ordered=True)
        codes, values = pd.factorize(column)
        return cls(np.array(values.tolist(), object), codes.astype(np.int32))

    def typed(self) -> "Attribute":
        """With numbers for its texts, if all are plain numbers and no two become the same."""
        texts = pd.Series(self.values, dtype="string")
        if not (len(texts) and texts.str.fullmatch(_PLAIN_NUMBER).all()):
            return self
        values = [float(text) if re.search("[.eE]", text) else int(text) for text in self.values]
        return replace(self, values=np.array(values, object)) if len(set(values)) == len(values) else self

    def moved(self, positions: NDArray[np.int32], size: int) -> "Attribute":
        """Among `size` people, of whom its own are at these positions."""
        codes = np.full(size, BLANK, np.int32)
        codes[positions] = self.codes
        return Attribute(self.values, codes, self.ordered)

    def value(self, person: int) -> Any:
        return None if self.codes[person] == BLANK else self.values[self.codes[person]]

    def column(self) -> NDArray[Any]:
        """Each person's value. A blank is NaN among numbers, and otherwise None."""
        return np.asarray(pd.Series(np.append(self.values, [None])[self.codes]).infer_objects().to_numpy())

    @property
    def texts(self) -> list[str]:
        return [*map(text_of, self.values)]

    def order(self) -> list[int]:
        """The codes in the user's order; or else from the least value up, with "5-9" before "10-14"."""
        codes = list(range(len(self.values)))
        return codes if self.ordered else sorted(codes, key=lambda code: _rank(self.values[code]))

    def numbers(
        self, name: str, labels: Sequence[Hashable], needed: NDArray[np.bool_] | bool = True
    ) -> NDArray[np.float64]:
        """Each person's value as a number, which those who are `needed` must have."""
        values = pd.to_numeric(pd.Series([*self.values, None], dtype=object), errors="coerce").to_numpy(float)
        found = np.asarray(values[self.codes])
        for person in np.flatnonzero(~np.isfinite(found) & needed)[:1]:
            given = "blank" if (value := self.value(person)) is None else f'"{value}"'
            raise InputError(f"{self.cell(name, labels, person)} is {given}, but must be a number. Give them one.")
        return found

    def require_filled(self, name: str, labels: Sequence[Hashable], place: str) -> None:
        for person in np.flatnonzero(self.codes == BLANK)[:1]:
            raise InputError(f"{place}: {self.cell(name, labels, person)} is blank. Give everyone a value.")

    def cell(self, name: str, labels: Sequence[Hashable], person: int) -> str:
        """One person's value, as a message names it."""
        where = "" if self.lines is None else f" ({self.source} {self.lines[person]})"
        return f'the attribute "{name}" of the person "{labels[person]}"{where}'


def of_records(records: Iterable[Mapping[Any, Any]]) -> dict[str, Attribute]:
    """From a dictionary for each person, as a graph's nodes have. Only texts and numbers are attributes."""
    rows = list(records)
    found = {}
    for name in dict.fromkeys(name for row in rows for name in row if isinstance(name, str)):
        items = [row.get(name) for row in rows]
        if all(isinstance(item, str | numbers.Real | np.bool_ | None) for item in items):
            found[name] = Attribute.of(pd.Series(items, dtype=object))
    return found


def text_of(value: Any) -> str:
    """A value as a scenario file spells it, so that 2, 2.0 and "2" are one value."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _rank(value: Any) -> tuple[Any, ...]:
    if isinstance(value, numbers.Real):
        return 0, value
    # "<5" and "under 5" come before the band that starts at 5.
    text = re.sub(r"(?i)^(<|≤|under\b)\D*\d+", "0", str(value))
    return 1, [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d{1,18})", text))], text
