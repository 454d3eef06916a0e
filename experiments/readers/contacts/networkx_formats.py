"""The formats that only networkx is likely to have written: adjacency lists, graph6, sparse6 and JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

from experiments.readers.contacts.contact_file import Options, Records, numbered_people
from experiments.readers.contacts.declared_graph import DeclaredGraph, Element
from experiments.readers.contacts.dialects import entries_of
from experiments.readers.tables.limits import check_room
from experiments.readers.tables.messages import quoted
from odes.model.errors import InputError

# Nothing but this header tells a list of neighbours from a list of edges with weights.
ADJACENCY_LIST = r"#.*\n# GMT \w{3} \w{3} +\d+ [\d:]+ \d{4}\n#"


def read_adjacency_list(text: str, name: str, options: Options, notes: list[str]) -> Records:
    """Each person's neighbours follow on the same line, or with their attributes on a line each."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip() and line[0] != "#"]
    separator = next((mark for mark in "\t,;|" if any(mark in line.partition("{")[0] for _, line in lines)), None)
    graph = DeclaredGraph(name, "networkx adjacency list", directed=None)
    multiline, left = "{" in text or all(re.search(r"\W0$", line) for _, line in lines), 0
    for number, line in lines:
        head, brace, dictionary = line.partition("{")
        person, *others = [word.strip() for word in head.split(separator) if word.strip()] or [""]
        if multiline and (
            bool(brace) != (left > 0) or not re.fullmatch("" if brace else "[0-9]{1,15}", " ".join(others))
        ):
            wanted = "a neighbour and a dictionary" if left else "a person and the number of their neighbours"
            raise InputError(f"{name}, line {number}: expected {wanted}, not {quoted(line)}. Write the file again.")
        if brace:
            graph.edges.append(Element(number, (graph.nodes[-1].ends[0], person), entries_of(dictionary)))
            left -= 1
            continue
        graph.nodes.append(Element(number, (person,)))
        if multiline:
            left = int(others[0])
        else:
            graph.edges += [Element(number, (person, other)) for other in others]
    if left:
        raise InputError(f"{name}, line {lines[-1][0]}: the file ends within a person's neighbours. Fetch it again.")
    return graph.records(options, notes)


def read_graph6(text: str, name: str, options: Options, notes: list[str]) -> Records:
    """People are numbered from 0, and edges have neither weights nor directions."""
    import networkx as nx
    from networkx.readwrite.graph6 import data_to_n

    kind, _, code = text.strip().removeprefix(">>").partition("<<")
    if "\n" in code:
        raise InputError(f"{name}, line 2: a second graph begins. Save each in a file of its own.")
    try:
        size = data_to_n([ord(letter) - 63 for letter in code.removeprefix(":")[:8]])[0]
        check_room(name, 500 * len(numbered_people(size, name)) + 3000 * len(code))
        found = (nx.from_graph6_bytes if kind == "graph6" else nx.from_sparse6_bytes)(code.encode())
    except InputError:
        raise
    except (nx.NetworkXError, ValueError, IndexError) as error:
        raise InputError(f"{name}: the {kind} code is damaged or cut off ({error}). Fetch it again.") from None
    nodes, edges = (
        [Element(1, (str(node),)) for node in found],
        [Element(1, (str(a), str(b))) for a, b in found.edges()],
    )
    return DeclaredGraph(name, kind, nodes=nodes, edges=edges).records(options, notes)


def read_json(text: str, name: str, options: Options, notes: list[str]) -> Records:
    """Read the node-link form, which D3 uses too, or the adjacency or Cytoscape form."""
    try:
        data = json.loads(text)
        directed = data.get("directed")
        parts = data.get("elements", data)
        nodes = [dict(node["data"] if "elements" in data else node) for node in parts["nodes"]]
        # D3's edges point at places in the list of nodes, if those have no ids.
        ids = [_text(node.pop("id", place)) for place, node in enumerate(nodes)]
        graph = DeclaredGraph(name, "JSON", directed, label_keys=() if "directed" in data else ("label", "name"))
        graph.nodes = [Element(1, (one,), _attributes(node)) for one, node in zip(ids, nodes, strict=True)]
        graph.edges = [Element(1, ends, _attributes(rest), bool(directed)) for ends, rest in _edges(data, ids)]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f'{name}: is JSON, but not a whole graph with "nodes" and "edges" or "links". '
            "Supply an edge list or GraphML."
        ) from None
    return graph.records(options, notes)


def _edges(data: dict[str, Any], ids: list[str]) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    if "adjacency" in data:
        place = {one: index for index, one in enumerate(ids)}
        for one, neighbours in zip(ids, data["adjacency"], strict=True):
            for edge in neighbours:
                other = _text(edge.pop("id"))
                if data["directed"] or place[one] <= place[other]:  # Undirected edges are listed at both ends.
                    yield (one, other), edge
        return
    listed = [edge["data"] for edge in data["elements"]["edges"]] if "elements" in data else None
    for edge in (data["links"] if "links" in data else data["edges"]) if listed is None else listed:
        yield (_text(edge.pop("source")), _text(edge.pop("target"))), edge


def _attributes(values: dict[str, Any]) -> dict[str, str]:
    return {key: _text(value) for key, value in values.items() if value is not None}


def _text(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)
