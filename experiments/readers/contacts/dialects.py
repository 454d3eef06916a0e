"""The conventions that KONECT, SNAP and networkx add to a plain edge list."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from experiments.readers.contacts.contact_file import numbered_people
from experiments.readers.contacts.edge_cells import weighing_one
from experiments.readers.tables.delimited import split_lines, split_text
from experiments.readers.tables.limits import check_attributes, check_room
from experiments.readers.tables.messages import counted, option, quoted
from experiments.readers.tables.table import Table, cells_of
from odes.model.errors import InputError

_DICTIONARY = r"[ \t,;|]\{(?:['\"].*)?\}[ \t]*$"
_ENTRY = re.compile(r"""['"]([^'"]*)['"]: *(?:np\.\w+\()?('[^']*'|"[^"]*"|\{[^{}]*\}|\[[^\[\]]*\]|[^,})]*)""")


def konect_kind(table: Table) -> str | None:
    """Return "sym", "asym" or "bip" for a table under KONECT's header."""
    found = re.match(r"%\s*(sym|asym|bip)\b", table.comments[0]) if table.comments else None
    return found[1] if found and table.names is None else None


def prepare_konect(table: Table, kind: str, notes: list[str]) -> Table:
    """Fill in the weights that KONECT lets a row omit, and keep the two sides of a bipartite graph apart."""
    notes.append(f'The header "% {kind}" is KONECT\'s, whose columns are: person, person, weight, time.')
    columns = list((weighing_one(table, 2, notes) if table.width > 2 else table).columns)
    if kind == "bip":
        notes.append(
            'The graph is bipartite, and each side is numbered on its own, so the labels are "left 1", '
            '"right 1" and so on. Both sides count as people.'
        )
        for index, side in enumerate(("left", "right")):
            columns[index] = pc.replace_substring_regex(columns[index], "^(.+)$", rf"{side} \1")
    return replace(table, columns=tuple(columns))


def _konect_sizes(table: Table) -> list[int]:
    """Return the numbers of edges, left nodes and right nodes, if the header has them."""
    line = table.comments[1] if konect_kind(table) and len(table.comments) > 1 else ""
    return [int(word) for word in line[1:].split()] if re.fullmatch(r"%(\s*[0-9]{1,15}\b){1,3}", line) else []


def isolated_in_konect(table: Table, labels: list[str]) -> list[str]:
    """Return the people whom the size line counts but no edge mentions."""
    sizes = _konect_sizes(table)
    if len(sizes) < 3:
        return []
    everyone = numbered_people(sizes[1], table.name)
    if konect_kind(table) == "bip":
        right = numbered_people(sizes[2], table.name)
        everyone = [f"left {label}" for label in everyone] + [f"right {label}" for label in right]
    present = set(labels)
    absent = [label for label in everyone if label not in present]
    return absent if len(present) + len(absent) == len(everyone) else []


def check_declared_rows(table: Table, notes: list[str]) -> None:
    """Compare the rows with the number of edges in a KONECT or SNAP comment."""
    snap = re.findall(r"(?i)Nodes:\s*([0-9]{1,15})\s+Edges:\s*([0-9]{1,15})", "\n".join(table.comments))
    declared = [int(edges) for _, edges in snap] or _konect_sizes(table)
    if snap:
        notes.append(f"A comment counts {int(snap[0][0]):,} people. Only those with an edge can be read.")
    if declared and len(table) < declared[0]:
        raise InputError(
            f"{table.place(-1)}: the file ends after {counted(len(table), 'edge')}, but a comment at its top "
            f"declares {declared[0]:,}. Fetch it again, "
            "or delete that comment if it was shortened on purpose."
        )
    if declared and len(table) > declared[0]:
        notes.append(f"A comment declares {counted(declared[0], 'edge')}, but there are {len(table):,} rows.")


def refuse_size_line(table: Table) -> None:
    """Ask about a first row that counts the people and the edges below it."""
    first = table.row(0)
    if len(table) < 4 or first[-1] != str(len(table) - 1):
        return
    if table.width == 2:
        people = pc.unique(pa.concat_arrays([column[1:] for column in table.columns]))
        counts = first[0] == str(len(people))
    else:
        # Matrix Market's size line, with no banner above it.
        counts = table.width == 3 and first[0] == first[1] and first[0].isdigit()
    if counts:
        raise InputError(
            f"{table.place(0)}: {quoted(' '.join(first))} may be an edge, or the numbers of people and "
            f"edges. Skip it with {option(header=True)}, or read it with {option(header=False)}."
        )


def has_dictionaries(text: str) -> bool:
    """Tell whether rows end in a dictionary of attributes, as networkx writes them."""
    return re.search(r"(?m)^[^#%\n{]+" + _DICTIONARY, text[:20_000]) is not None


def entries_of(dictionary: str) -> dict[str, str]:
    """Read a Python dictionary as text. It is never evaluated."""
    return {key: value.strip("'\" ") for key, value in _ENTRY.findall(dictionary)}


def split_dictionaries(text: str, name: str, separator: str | None, notes: list[str]) -> Table:
    """Make a table with a column for each key."""
    lines = split_lines(text, name)
    heads = pc.replace_substring_regex(lines, _DICTIONARY, "")
    table = split_text("\n".join([*heads.to_pylist(), ""]), name, separator, notes)
    wrong = table.extents() != 2
    if wrong.any():
        raise InputError(
            f"{table.place(int(wrong.argmax()))}: expected two people and a dictionary, as in "
            "\"ann bob {'weight': 2}\". Correct the row; if names hold spaces, write the file with tabs."
        )
    found = pc.extract_regex(lines.take(table.lines - 1), f"(?P<text>{_DICTIONARY})")
    distinct = pc.dictionary_encode(pc.struct_field(found, "text").fill_null(""))
    entries = [entries_of(item) for item in distinct.dictionary.to_pylist()]
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    check_attributes(name, len(keys))
    check_room(name, 8 * len(keys) * len(table))
    rows = np.array(distinct.indices)
    columns = [cells_of([entry.get(key, "") for entry in entries]).take(rows) for key in keys]
    notes.append("Each row ends in a dictionary of attributes, whose keys were read as columns.")
    return replace(
        table,
        columns=(*table.columns, *columns),
        names=("source", "target", *keys),
        positions=tuple(range(1, len(keys) + 3)),
    )
