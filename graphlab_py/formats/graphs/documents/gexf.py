"""GEXF, Gephi's format: declared attributes, then nodes and edges with their `attvalue`s.

A hierarchy of nodes is flattened. Position, size and colour become fields, and so does a label unless every one is its
vertex's id. A dynamic graph is read with all its edges, and `start` and `end` as fields.
"""

from typing import Any, NamedTuple

from graphlab_py.formats.faults import excerpt, patiently, warn
from graphlab_py.formats.graphs.documents.records import Records
from graphlab_py.formats.graphs.documents.xml import XmlReader
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare

_DIRECTED = {"directed": True, "undirected": False, "mutual": False}
_OWN = {"label": "string", "kind": "string", "pid": "string", "weight": "double"}
_TIMES = ("start", "end", "timestamp")


class _Element(NamedTuple):
    line: int
    ids: tuple[str, ...]
    values: dict[str, Any]
    directed: bool | None
    given: set[str]


def read(request: Request) -> GraphShare:
    reader = _Reader(Records.of(request, "GEXF"))
    with patiently(request.comm):
        reader.parse()
        if reader.directed is None:
            raise reader.error("the document has no <graph>")
        if reader.changes and request.comm.rank == 0:
            warn(f"{reader.records.file.path}: some attributes change over time, and the last value of each is kept")
    if not reader.has_labels:
        reader.records.vertex_attributes.columns.pop("label", None)
    return reader.records.share(bool(reader.directed))


class _Reader(XmlReader):
    root = "gexf"

    def __init__(self, records: Records) -> None:
        super().__init__(records)
        self.directed: bool | None = None
        self.has_labels = self.changes = False
        self._declared: dict[tuple[str, str], tuple[str, str]] = {}
        self._defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self._class, self._attribute, self._time_type = "node", ("", ""), "double"
        self._open: list[_Element] = []

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in self._defaults:
            self._open_element(tag, attributes)
        elif tag == "attvalue" and self._open:
            self._set(attributes)
        elif tag == "position" and self._open:
            self._open[-1].values.update({n: self.value(attributes[n], "double", n) for n in "xyz" if n in attributes})
        elif tag in ("size", "thickness") and self._open:
            self._open[-1].values.setdefault(tag, self.value(attributes.get("value", ""), "double", tag))
        elif tag == "color" and self._open:
            shades = [self.value(attributes.get(name, ""), "int", name) for name in "rgb"]
            whole = all(isinstance(shade, int) for shade in shades)
            self._open[-1].values.setdefault(
                "color", "#{:02x}{:02x}{:02x}".format(*shades) if whole else attributes.get("hex")
            )
        elif tag == "attributes":
            self._class = attributes.get("class", "node")
        elif tag == "attribute":
            id = self.required(tag, attributes, "id")
            self._attribute = attributes.get("title", id), attributes.get("type", "string")
            self._declared[self._class, id] = self._attribute
        elif tag == "graph":
            if self.directed is not None:
                raise self.error("the document holds a second graph; keep one in a file")
            self.directed = self._direction(attributes.get("defaultedgetype", "undirected"))
            self._time_type = attributes.get("timeformat", "string")

    def closed(self, tag: str, text: str) -> None:
        if tag == "node":
            node = self._open.pop()
            self.has_labels |= node.values.get("label", node.ids[0]) != node.ids[0] or "label" in node.given
            self.records.vertex(node.line, node.ids[0], node.values)
        elif tag == "edge":
            edge = self._open.pop()
            edge.values.pop("networkx_key", None)
            self.records.edge(edge.line, edge.ids, edge.values, edge.directed)
        elif tag == "default" and self.path[-1] == "attribute" and self._class in self._defaults:
            name, kind = self._attribute
            self._defaults[self._class][name] = self.value(text, kind, name)

    def _open_element(self, tag: str, attributes: dict[str, str]) -> None:
        ids = tuple(
            self.required(tag, attributes, name) for name in (["id"] if tag == "node" else ["source", "target"])
        )
        types = _OWN | dict.fromkeys(_TIMES, self._time_type)
        own = {name: self.value(text, types[name], name) for name, text in attributes.items() if name in types}
        directed = self._direction(attributes["type"]) if tag == "edge" and "type" in attributes else None
        self._open.append(_Element(self.line, ids, self._defaults[tag] | own, directed, set()))

    def _set(self, attributes: dict[str, str]) -> None:
        element, id = self._open[-1], attributes.get("for", attributes.get("id", ""))
        undeclared = ("weight", "double") if id == "weight" else None
        declared = self._declared.get(("node" if len(element.ids) == 1 else "edge", id), undeclared)
        if declared is None:
            raise self.error(f"the attribute {excerpt(id)} is not declared")
        name, kind = declared
        self.changes |= name in element.given
        element.given.add(name)
        element.values[name] = self.value(self.required("attvalue", attributes, "value"), kind, name)

    def _direction(self, word: str) -> bool:
        if word.lower() not in _DIRECTED:
            raise self.error(f"an edge is directed, undirected or mutual, not {excerpt(word)}")
        return _DIRECTED[word.lower()]
