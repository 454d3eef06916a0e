"""GraphML and GEXF, read as a stream so that each node and edge keeps its line number."""

import re
from collections.abc import Sequence
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException, sax

from experiments.readers.contacts.contact_file import Options, Records
from experiments.readers.contacts.declared_graph import DeclaredGraph, Element
from experiments.readers.contacts.spells import Spell, spells_in
from experiments.readers.tables.limits import MOST_NESTING, check_attributes, check_room, too_deep
from experiments.readers.tables.messages import Caution, option, quoted
from odes.model.errors import InputError


def read(text: str, name: str, options: Options, notes: list[str]) -> Records:
    """Read GraphML or GEXF. No entity is expanded, and nothing outside the file is opened."""
    # The text is decoded already, so the encoding in the declaration no longer holds.
    text = re.sub(r"^\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), text, count=1)
    handler = _Handler(name)
    try:
        sax.parseString(text.encode(errors="replace"), handler)
    except DefusedXmlException:
        raise InputError(
            f"{name}, line {handler.line}: the DOCTYPE defines entities or refers to another file, which is "
            "not allowed. If this is GraphML or GEXF, delete the DOCTYPE."
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"{name}, line {error.getLineNumber()}: the XML is damaged or cut off ({error.getMessage()}). "
            "Correct it, or export the graph again."
        ) from None
    return handler.finish(notes).records(options, notes)


class _Handler(ContentHandler):
    """The two formats differ in little but the names of their tags, so one handler serves both."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.graph = DeclaredGraph(name, "")
        self.tags: list[str] = []
        self.open: list[Element] = []
        self.directions: list[bool] = []  # One for each open graph, since graphs can nest.
        self.graphs = 0
        self.nested = self.dynamic = False
        self.titles: dict[tuple[str, str], str] = {}  # By the kind of owner and the attribute's id.
        self.defaults: dict[tuple[str, str], str] = {}
        self.owner = self.key = ""
        self.text: list[str] = []
        self.arrows: set[bool] = set()  # Whether yEd draws an edge with a head.

    @property
    def line(self) -> int:
        return (self._locator.getLineNumber() if self._locator else None) or 1  # type: ignore[attr-defined]

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.graph.name}, line {self.line}: {cause}")

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        tag, values = name.rpartition(":")[2], {key: value.strip() for key, value in attrs.items()}
        if not self.tags:
            if tag not in ("graphml", "gexf"):
                raise self.refuse(f"this is XML that begins with {quoted(tag)}. Supply GraphML or GEXF.")
            self.graph.format = "GraphML" if tag == "graphml" else "GEXF"
        if len(self.tags) == MOST_NESTING:
            raise too_deep(f"{self.graph.name}, line {self.line}")
        # Inside a value, drawing programs keep markup of their own.
        if "data" in self.tags or "default" in self.tags:
            self.tags.append("yed label" if tag == "NodeLabel" else "")
            if tag == "Arrows":
                self.arrows.add(values.get("source") != "none" or values.get("target") != "none")
            return
        self.tags.append(tag)
        self.text = []
        if tag == "graph":
            self._start_graph(values)
        elif tag in ("node", "edge"):
            self._start_item(tag, values)
        elif tag == "attributes":
            self.owner = values.get("class", "")
        elif tag in ("key", "attribute"):
            self.owner, self.key = (
                values.get("for", self.owner if tag == "attribute" else "all"),
                values.get("id", ""),
            )
            title = values.get("attr.name") or values.get("title") or values.get("yfiles.type") or self.key
            self.titles[self.owner, self.key] = title
        elif tag == "data":
            self.key = values.get("key", "")
        elif tag == "attvalue":
            timed = any(key.startswith(("start", "end", "timestamp")) for key in values)
            self._set(values.get("for", values.get("id", "")), values.get("value", ""), timed, spells_in(values))
        elif tag in ("spell", "slice"):
            self.dynamic = True
            for item in self.open[-1:]:
                item.spells += spells_in(values)
        elif tag == "hyperedge":
            raise self.refuse("a hyperedge joins more than a pair. Replace it with ordinary edges.")

    def characters(self, content: str) -> None:
        if self.tags[-1] in ("data", "default", "yed label"):
            self.text.append(content)

    def endElement(self, name: str) -> None:
        tag = self.tags.pop()
        if tag == "graph":
            self.directions.pop()
        elif tag in ("node", "edge"):
            self.open.pop()
        elif tag == "yed label":
            if self.open and (label := " ".join("".join(self.text).split())):
                self.open[-1].attributes.setdefault("label", label)
            self.text = []
        elif tag == "data" and self.tags[-1] in ("node", "edge"):
            self._set(self.key, "".join(self.text).strip())
        elif tag == "default":
            self.defaults[self.owner, self.titles.get((self.owner, self.key), self.key)] = "".join(self.text).strip()

    def _start_graph(self, values: dict[str, str]) -> None:
        self.graphs += not self.directions
        if self.graphs > 1:
            raise self.refuse("a second graph begins. Save each graph in a file of its own.")
        self.directions.append(values.get("edgedefault", values.get("defaultedgetype", "")).lower() == "directed")
        self.graph.directed = self.directions[0]

    def _start_item(self, tag: str, values: dict[str, str]) -> None:
        self.nested |= bool(self.open)
        if tag == "node":
            item = Element(self.line, (values.pop("id", None),), values)
            self.graph.nodes.append(item)
        else:
            # networkx also writes a user's own attribute "type" here, as in type="friend".
            declares = values.get("type", "").lower() in ("directed", "undirected", "mutual")
            kind = values.pop("directed", values.pop("type") if declares else "").lower()
            one_way = kind in ("true", "1", "directed") if kind else any(self.directions[-1:])
            values.pop("id", None)
            item = Element(self.line, (values.pop("source", None), values.pop("target", None)), values, one_way)
            self.graph.edges.append(item)
        if self.graph.format == "GEXF":
            item.spells = spells_in(values)
        self.open.append(item)

    def _set(self, key: str, value: str, timed: bool = False, spells: Sequence[Spell] = ()) -> None:
        if self.open:
            owner = "node" if len(self.open[-1].ends) == 1 else "edge"
            title = self.titles.get((owner, key)) or self.titles.get(("all", key), key)
            if timed and owner == "edge":
                self.graph.timed.add(title)
                self.open[-1].add(title, value)
                self.open[-1].values.setdefault(title, []).extend((spell, value) for spell in spells)
            elif self.dynamic or self.open[-1].attributes.get(title) != value:
                self.open[-1].set(title, value)

    def finish(self, notes: list[str]) -> DeclaredGraph:
        graph = self.graph
        if graph.format == "GEXF" and any("weight" in edge.attributes for edge in graph.edges):
            # GEXF's own default, which Gephi relies on.
            self.defaults.setdefault(("edge", "weight"), "1")
        check_attributes(graph.name, len(self.defaults))
        check_room(
            graph.name, sum(50 + len(value) for value in self.defaults.values()) * len(graph.nodes + graph.edges)
        )
        for (owner, title), value in self.defaults.items():
            for item in graph.nodes * (owner in ("node", "all")) + graph.edges * (owner in ("edge", "all")):
                item.attributes.setdefault(title, value)
        # In GraphML the id is the name, unless the writer made up serial ids, as igraph and yEd do.
        if graph.format == "GraphML" and not all(re.fullmatch(r"n\d+", node.ends[0] or "") for node in graph.nodes):
            graph.label_keys = ()
        if False in self.arrows and graph.directed:
            text = "The file declares its edges directed, but draws some or all with no arrow."
            notes.append(Caution(f"{text} If contacts go both ways, use {option(directed=False)}."))
        if self.nested:
            notes.append("Nodes hold other nodes. All of them count as people in one graph.")
        return graph
