"""GraphML: typed keys, then nodes and edges whose `data` refer to them.

Graphs nested in nodes are flattened, and ports are ignored. Of yEd's drawings inside `data`, the label is kept.
"""

from typing import Any, NamedTuple

from graphlab_py.formats.faults import excerpt, patiently
from graphlab_py.formats.graphs.documents.records import Records
from graphlab_py.formats.graphs.documents.xml import XmlReader
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare

_ENDS = ("source", "target")


class _Key(NamedTuple):
    name: str
    type: str
    domain: str
    is_drawing: bool


class _Element(NamedTuple):
    line: int
    ids: tuple[str, ...]
    values: dict[str, Any]
    directed: bool | None


def read(request: Request) -> GraphShare:
    reader = _Reader(Records.of(request, "GraphML"))
    with patiently(request.comm):
        reader.parse()
        if reader.directed is None:
            raise reader.error("the document has no <graph>")
    return reader.records.share(bool(reader.directed))


class _Reader(XmlReader):
    root = "graphml"

    def __init__(self, records: Records) -> None:
        super().__init__(records)
        self.directed: bool | None = None
        self._keys: dict[str, _Key] = {}
        self._key = _Key("", "", "", False)
        self._defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
        self._graphs: list[bool] = []
        self._open: list[_Element] = []

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if "data" in self.path:
            self._key = self._key._replace(is_drawing=True)
        elif tag == "data":
            key = self.required(tag, attributes, "key")
            if key not in self._keys and self.path[-1] in self._defaults:
                raise self.error(f"the key {excerpt(key)} is not declared")
            self._key = self._keys.get(key, self._key)
        elif tag in self._defaults:
            if not self._graphs:
                raise self.error(f"<{tag}> stands outside any <graph>")
            ids = tuple(self.required(tag, attributes, name) for name in (["id"] if tag == "node" else _ENDS))
            directed = self.value(attributes.get("directed", ""), "boolean", "directed")
            own = self._graphs[-1] if directed is None else directed
            self._open.append(_Element(self.line, ids, dict(self._defaults[tag]), own))
        elif tag == "key":
            id = self.required(tag, attributes, "id")
            name, kind = attributes.get("attr.name", id), attributes.get("attr.type", "string")
            self._key = self._keys[id] = _Key(name, kind, attributes.get("for", "all"), "yfiles.type" in attributes)
        elif tag == "graph":
            self._open_graph(attributes.get("edgedefault", "directed"))
        elif tag in ("hyperedge", "locator"):
            raise self.error(f"<{tag}> cannot be read; an edge has two ends, and the graph is in one file")

    def _open_graph(self, default: str) -> None:
        if default.lower() not in ("directed", "undirected"):
            raise self.error(f"edgedefault must be directed or undirected, not {excerpt(default)}")
        if not self._graphs and self.directed is not None:
            raise self.error("the document holds a second graph; keep one in a file")
        self._graphs.append(default.lower() == "directed")
        self.directed = self._graphs[0]

    def closed(self, tag: str, text: str) -> None:
        if "data" in self.path:
            if tag in ("NodeLabel", "EdgeLabel") and self._open and text.strip():
                self._open[-1].values.setdefault("label", text.strip())
        elif tag == "data":
            if self.path[-1] in self._defaults and not self._key.is_drawing:
                self._open[-1].values[self._key.name] = self.value(text, self._key.type, self._key.name)
        elif tag == "node":
            node = self._open.pop()
            self.records.vertex(node.line, node.ids[0], node.values)
        elif tag == "edge":
            self.records.edge(*self._open.pop())
        elif tag == "graph":
            self._graphs.pop()
        elif tag == "default" and self.path[-1] == "key" and not self._key.is_drawing:
            for domain in self._defaults.keys() & (
                {"node", "edge"} if self._key.domain == "all" else {self._key.domain}
            ):
                self._defaults[domain][self._key.name] = self.value(text, self._key.type, self._key.name)
