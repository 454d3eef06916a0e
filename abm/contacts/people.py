"""Who exists: those in a table of people, or else those whom the layers name."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.attributes import BLANK, Attribute, text_of
from abm.contacts.generators import MAX_PEOPLE
from abm.contacts.groups import apportioned
from abm.sampling import streams
from odes.model.by_group import numbers_by_group
from odes.model.errors import InputError, shown, suggest
from odes.model.memory import check_memory
from odes.model.start import MAX_SIZE

_LABEL_BYTES = 200  # With its place in a look-up table.


@dataclass(frozen=True, eq=False)
class People:
    """Labels, and the attributes that go with them. A table has them, and so has a layer that names its people."""

    labels: Sequence[Hashable]
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "People":
        if isinstance(given, People):
            return given
        if not isinstance(given, pd.DataFrame):
            raise InputError(f"people must be a DataFrame with a row for each person, not {shown(given)}.")
        if given.empty and not len(given.index):
            raise InputError("people has no rows. Give each person one.")
        if not given.columns.is_unique or isinstance(given.index, pd.MultiIndex):
            raise InputError("people must have one column of each name, and a plain index. Rename or reset them.")
        labels, table, origin = _labelled(given)
        for row in np.flatnonzero(labels.isna() | labels.duplicated())[:1]:
            fault = "has no label" if labels.isna()[row] else f'is the person "{labels[row]}" again'
            raise InputError(
                f"people: row {row + 1:,} {fault}, in {origin}. Give each person one row. To take the labels from "
                'the index, name it: table.rename_axis("id").'
            )
        try:
            attributes = {str(name): Attribute.of(column) for name, column in table.items()}
        except TypeError:
            raise InputError("people: a cell holds a list or the like. Give each a text or a number.") from None
        return cls(labels.tolist(), attributes, (f"The people's labels are in {origin}.",))


def _labelled(table: pd.DataFrame) -> tuple[pd.Index, pd.DataFrame, str]:
    """The labels are the first column, unless the index is more than row numbers or that column is an attribute."""
    numbered = table.index.name is None and pd.api.types.is_integer_dtype(table.index)
    if numbered and len(table.columns):
        first = table.iloc[:, 0]
        measured = pd.api.types.is_float_dtype(first) and (first.dropna() % 1).any()
        if not measured and 2 * first.nunique() > len(first):
            return pd.Index(first), table.iloc[:, 1:], f'the column "{first.name}"'
    return table.index, table, "the table's index"


def named_in(layers: Mapping[str, People], notes: list[str]) -> list[Hashable]:
    found: dict[Hashable, None] = {}
    for name, people in layers.items():
        _check_overlap(name, people, found, notes)
        found.update(dict.fromkeys(people.labels))
    return list(found)


def everyone(size: int | None, found: list[Hashable], graphs: Sequence[int], notes: list[str]) -> People:
    """With no table: those `found` in the layers, and as many more as `size` asks for. `graphs` has their sizes."""
    if size is None:
        size = len(found) or max(graphs, default=0)
    if size == 0:
        raise InputError("size is missing, and no graph gives any people. Give the number of people.")
    if size < len(found):
        raise InputError(
            f"size is {size:,}, but the contact graph has {len(found):,} people. Leave size out to use them all."
        )
    if (found or graphs) and size > MAX_PEOPLE:
        raise InputError(f"size is {size:,}, and a graph holds at most {MAX_PEOPLE:,} people. Use fewer.")
    if not found:
        return People(range(size))
    if extra := size - len(found):
        what = f"size is {size:,}, and naming the {extra:,} people who are in no graph"
        check_memory(_LABEL_BYTES * extra, what, "Lower it, or leave it out.")
        notes.append(
            f"{extra:,} of the {size:,} people are in no contact graph, so they have no edges, and the others "
            "make all of a graph's contacts. If the graph lists everyone, leave size out."
        )
    return People([*found, *(f"unlisted {i + 1}" for i in range(extra))])


def check_labels(name: str, people: People) -> None:
    what = f"layers.{name}, with its {len(people.labels):,} labels,"
    check_memory(_LABEL_BYTES * len(people.labels), what, "Use a smaller graph, or a generated one.")
    try:
        labels = dict.fromkeys(people.labels)
    except TypeError:
        raise InputError(f"layers.{name}: a label must be hashable, as texts and numbers are. Use those.") from None
    if len(labels) < len(people.labels):
        raise InputError(f"layers.{name} has a label twice. Give each person their own.")


def _check_overlap(name: str, people: People, earlier: Mapping[Hashable, None], notes: list[str]) -> None:
    if not earlier:
        return
    texts = {str(label): label for label in earlier}
    new = [label for label in people.labels if label not in earlier]
    for label in new:
        if str(label) in texts:
            raise InputError(
                f"layers.{name} has the person {label!r} where another layer has {texts[str(label)]!r}. "
                "Give them labels of one type, for instance with networkx.relabel_nodes(graph, str)."
            )
    if new:
        notes.append(f"{len(new):,} of the {len(people.labels):,} people in layer {name} are in no earlier graph.")


def positions_among(labels: Sequence[Hashable], name: str, people: People) -> NDArray[np.int32]:
    """Where a layer's people stand among everyone. Where no label matches exactly, 1 and "1" are the same."""
    exact: dict[Hashable, int] = {label: i for i, label in enumerate(labels)}
    found = np.array([exact.get(label, BLANK) for label in people.labels], dtype=np.int32)
    if (missing := np.flatnonzero(found == BLANK)).size:
        texts = {text_of(label): i for i, label in enumerate(labels)}
        found[missing] = [texts.get(text_of(people.labels[i]), BLANK) for i in missing.tolist()]
    if (unknown := np.flatnonzero(found == BLANK)).size:
        label = people.labels[unknown[0]]
        others = f", and {len(unknown) - 1:,} more," * (len(unknown) > 1)
        near = suggest(label, labels[:20_000])
        for twin in (one for one in labels if str(one).lstrip("0") == str(label).lstrip("0")):
            near = f'Did you mean "{twin}"? A spreadsheet drops leading zeros, unless the column is text.'
            break
        raise InputError(
            f'layers.{name} has the person "{label}"{others} whom population.people does not list. '
            f"{near + ' ' if near.startswith('Did you mean') else ''}Add them to that table, or take them out here."
        )
    if len(np.unique(found)) < len(found):
        raise InputError(f'layers.{name} names someone in two ways, as 1 and "1" do. Give them one label.')
    return found


def merge(attributes: dict[str, Attribute], name: str, added: Attribute) -> int:
    """Fill in what is blank so far, and return the number of people for whom the two disagree."""
    if (known := attributes.setdefault(name, added)) is added:
        return 0
    texts = {text: code for code, text in enumerate(known.texts)}
    new = [value for value, text in zip(added.values, added.texts, strict=True) if text not in texts]
    texts |= {text_of(value): len(known.values) + i for i, value in enumerate(new)}
    codes = np.array([*(texts[text] for text in added.texts), BLANK], np.int32)[added.codes]
    values = np.array([*known.values, *new], object)
    attributes[name] = replace(known, values=values, codes=np.where(known.codes == BLANK, codes, known.codes))
    return int(((codes != BLANK) & (codes != attributes[name].codes)).sum())


def dealt(name: str, given: Any, size: int, seed: int, notes: list[str]) -> Attribute:
    """Values in the given proportions, dealt at random; or, from a list, one for each person in turn."""
    place = f"attributes.{name}"
    check_memory(20.0 * size, f"Giving each of {size:,} people an attribute", "Use fewer people, or groups.")
    if isinstance(given, list | tuple | np.ndarray | pd.Series):
        if len(given) != size or not all(isinstance(item, str | numbers.Real | np.bool_ | None) for item in given):
            raise InputError(f"{place}, as a list, needs a text or a number for each of the {size:,} people.")
        return Attribute.of(given)
    shares = np.array(list(numbers_by_group(given, place, least=0, most=MAX_SIZE).values()))
    if not shares.any():
        raise InputError(f"{place} has only shares of 0. Give some value a share above 0.")
    if (shares % 1).any() and abs(shares.sum() - 1) > 1e-9:
        listed = ", ".join(f"{value} {share:.1%}" for value, share in zip(given, shares / shares.sum(), strict=True))
        notes.append(f"The shares of {place} add up to {shares.sum():g}, so they are scaled to: {listed}.")
    codes = np.repeat(np.arange(len(shares), dtype=np.int32), apportioned(shares, size))
    np.random.default_rng(streams.branch(seed, streams.purpose("attribute", name))).shuffle(codes)
    attribute = Attribute(np.array(list(given), object), codes, ordered=True)
    return attribute.typed() if all(isinstance(value, str) for value in given) else attribute
