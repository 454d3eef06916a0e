"""GML. networkx's parser refuses the repeated edges and labels that real files have."""

import html
import re
from collections.abc import Iterator

from experiments.readers.contacts.contact_file import Options, Records
from experiments.readers.contacts.declared_graph import DeclaredGraph, Element
from experiments.readers.tables.limits import MOST_NESTING, too_deep
from experiments.readers.tables.messages import quoted
from odes.model.errors import InputError

_TOKEN = re.compile(r'"[^"]*"|[#%].*|[\[\]\n]|[^\s\[\]"]+|"')


def read(text: str, name: str, options: Options, notes: list[str]) -> Records:
    """Read the one graph in a GML file."""
    graph = DeclaredGraph(name, "GML")
    path: list[str] = []
    item, graphs, line = Element(0, ()), 0, 1
    for line, key, value in _entries(text, name):
        if key == "]":
            if not path:
                raise InputError(f'{name}, line {line}: a "]" closes nothing. Delete it.')
            if path == ["graph", "node"]:
                item.ends = (item.attributes.pop("id", None),)
                graph.nodes.append(item)
            elif path == ["graph", "edge"]:
                item.ends = (item.attributes.pop("source", None), item.attributes.pop("target", None))
                graph.edges.append(item)
            path.pop()
        elif value is None:
            path.append(key)
            if len(path) > MOST_NESTING:
                raise too_deep(f"{name}, line {line}")
            graphs += path == ["graph"]
            if graphs > 1:
                raise InputError(f"{name}, line {line}: a second graph begins. Save each in a file of its own.")
            if len(path) == 2:
                item = Element(line, ())
            elif len(path) == 3:
                item.attributes[key] = ""
        elif len(path) == 2:
            item.set(key, value)
        elif path == ["graph"] and key == "directed":
            graph.directed = value.lower() not in ("0", "false")
    if path:
        raise InputError(f'{name}, line {line}: the file ends inside "{path[-1]} [". Fetch it again, or add a "]".')
    for edge in graph.edges:
        own = edge.attributes.pop("directed", None)  # As Gephi writes for a graph of both kinds of edge.
        edge.one_way = bool(graph.directed) if own is None else own.lower() not in ("0", "false")
    return graph.records(options, notes)


def _entries(text: str, name: str) -> Iterator[tuple[int, str, str | None]]:
    """Yield each key with its line and value. The value None opens a list, and the key "]" closes it."""
    line, key = 1, ""
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token == "\n" or token[0] in "#%":
            pass
        elif not key and token == "]":
            yield line, token, None
        elif not key and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key and token not in ("]", '"'):
            yield line, key, None if token == "[" else _unescape(token.strip('"').strip())
            key = ""
        else:
            raise InputError(
                f"{name}, line {line}: expected a {'value' if key else 'key'}, not {quoted(token)}. "
                "Correct the GML, or export the graph again."
            )
        line += token.count("\n")
    if key:
        raise InputError(f"{name}, line {line}: the file ends before the value of {quoted(key)}. Fetch it again.")


def _unescape(value: str) -> str:
    # html.unescape alone would also take the "&copy" in "R&copy" for an entity.
    return re.sub(r"&#?\w{1,10};", lambda found: html.unescape(found[0]), value) if "&" in value else value
