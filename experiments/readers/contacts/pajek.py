"""Pajek networks. networkx's parser reads only one section of edges, and none of the list forms."""

import re
from dataclasses import dataclass, field

import numpy as np

from experiments.readers.contacts.adjacency import from_entries
from experiments.readers.contacts.contact_file import Options, Records, numbered_people
from experiments.readers.contacts.edge_cells import read_serial_numbers, read_weights
from experiments.readers.tables.messages import listing, quoted
from experiments.readers.tables.table import Table, cells_of
from odes.model.errors import InputError

_EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_LOOK = r"(?i)\[.*|[wcpsal]|ap|l[prc]|lphi|la|fos|font|[hak][12]"


@dataclass
class _Section:
    kind: str
    line: int
    arguments: list[str]
    rows: list[tuple[int, str]] = field(default_factory=list)


def read(text: str, name: str, options: Options, notes: list[str]) -> Records:
    """Read the one network in a Pajek file."""
    options.allow_only(name, "a Pajek file")
    vertices, sections = _network(_sections(text), name, notes)
    labels = _labels(vertices, name, notes)
    first_mode = int(vertices.arguments[1]) if re.fullmatch("[0-9]{1,15}", "".join(vertices.arguments[1:2])) else 0
    if all(sum(len(row.split()) for _, row in section.rows) == len(labels) ** 2 for section in sections):
        first_mode = 0  # The matrix has everyone on both sides.
    edges = [
        (*edge, section.kind.startswith("arcs") or (section.kind == "matrix" and not first_mode))
        for section in sections
        for edge in _edges(section, len(labels), first_mode, name, notes)
    ]
    columns = tuple(cells_of([str(edge[index]) for edge in edges]) for index in (1, 2, 3))
    table = Table(name, columns, np.array([edge[0] for edge in edges], dtype=np.int64), (1, 2, 3))
    sources, targets = read_serial_numbers(table, len(labels))
    weights = read_weights(table, None if options.unweighted else 2, ".", notes)
    notes.append("Every edge counts 1." if options.unweighted else "An edge's weight is its value, or else 1.")
    if len(sections) > 1:
        notes.append(f"Pooled the sections {listing(f'*{section.kind.title()}' for section in sections)}.")
    records = Records("Pajek", labels, sources, targets, weights, np.array([edge[4] for edge in edges], dtype=bool))
    if [section.kind for section in sections] == ["matrix"] and not first_mode:
        return from_entries(records, len(labels), options, notes)
    return records


def _sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("*"):
            kind, *arguments = line.split()
            sections.append(_Section(kind[1:].lower(), number, arguments))
        elif line and sections and not line.startswith(("%", "#")):
            sections[-1].rows.append((number, line))
    return sections


def _network(sections: list[_Section], name: str, notes: list[str]) -> tuple[_Section, list[_Section]]:
    """Return the section of vertices and those of edges."""
    vertices, edges, previous = None, [], ""
    for section in sections:
        place = f"{name}, line {section.line}"
        if section.kind in ("partition", "vector", "permutation", "cluster", "hierarchy"):
            notes.append(f"The *{section.kind.title()} on line {section.line} was not used.")
        elif section.kind == "vertices" and previous in ("", "network", *_EDGE_SECTIONS):
            if vertices:
                raise InputError(f"{place}: a second network begins. Save each in a file of its own.")
            vertices = section
        elif section.kind in _EDGE_SECTIONS:
            edges.append(section)
        elif section.kind not in ("network", "vertices"):
            raise InputError(
                f"{place}: {quoted('*' + section.kind)} is not a Pajek section. "
                "Use *Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix."
            )
        previous = section.kind
    if not vertices or not edges:
        missing = "*Edges or *Arcs" if vertices else "*Vertices"
        raise InputError(f"{name}: has no {missing} line. Add it, or fetch the file again if it is cut off.")
    return vertices, edges


def _labels(vertices: _Section, name: str, notes: list[str]) -> list[str]:
    place = f"{name}, line {vertices.line}"
    if not vertices.arguments or not re.fullmatch("[0-9]{1,15}", vertices.arguments[0]):
        raise InputError(f'{place}: the number of people is missing. Write it as in "*Vertices 34".')
    numbers = numbered_people(int(vertices.arguments[0]), place)
    if len(vertices.arguments) > 1:
        notes.append("The network has two modes. The vertices of both count as people.")
    labels, drawn = numbers.copy(), False
    for line, row in vertices.rows:
        found = re.fullmatch(r'([0-9]{1,15})(?:\s+(?:"([^"]*)"|([^\s"]\S*))(.*))?', row)
        if not found or not 1 <= int(found[1]) <= len(labels):
            raise InputError(
                f"{name}, line {line}: {quoted(row)} is not a vertex. "
                f"Write a number from 1 to {len(labels):,}, then the name in quotes."
            )
        labels[int(found[1]) - 1] = (found[2] or found[3] or "").strip() or found[1]
        drawn |= bool(found[4])
    if drawn:
        notes.append("What follows the names of the vertices was not used.")
    if len(set(labels)) < len(labels):
        notes.append("People are named by their numbers, because some vertices share a name.")
        return numbers
    return labels


def _edges(
    section: _Section, size: int, first_mode: int, name: str, notes: list[str]
) -> list[tuple[int, str, str, str]]:
    """Return the line, source, target and weight of each edge."""
    # A row may begin with the number of its relation, as in "2: 1 3".
    rows = [(line, re.sub(r"^\d+\s*:(?=\s*\S)", "", row).split()) for line, row in section.rows]
    if any(re.match(r"\d+\s*:", row) for _, row in section.rows):
        notes.append("All relations are pooled into one network.")
    if section.kind.endswith("list"):
        return [(line, words[0], other, "1") for line, words in rows for other in words[1:]]
    if section.kind == "matrix":
        entries = [(line, word) for line, words in rows for word in words]
        # With two modes, the rows are the vertices of the first, and the columns those of the second.
        height, width = first_mode or size, size - first_mode
        if len(entries) != height * width:
            raise InputError(
                f"{name}, line {section.line}: the matrix has {len(entries):,} entries. "
                f"Give it {height:,} rows of {width:,}, or fetch the file again if it is cut off."
            )
        return [
            (line, str(index // width + 1), str(first_mode + index % width + 1), word)
            for index, (line, word) in enumerate(entries)
            if not re.fullmatch(r"0\.?0*", word)
        ]
    # An edge with no value may still have a look or a time, as in "1 2 c Blue" or "1 2 [3-5]".
    valued = [len(words) > 2 and not re.fullmatch(_LOOK, words[2]) for _, words in rows]
    if any(len(words) > 2 + has_value for (_, words), has_value in zip(rows, valued, strict=True)):
        notes.append(f"What follows the values of the *{section.kind.title()} was not used.")
    return [
        (line, words[0], "".join(words[1:2]), words[2] if has_value else "1")
        for (line, words), has_value in zip(rows, valued, strict=True)
    ]
