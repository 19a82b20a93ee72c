"""GML: keys and values, where a value is a number, a string or a list of more in brackets.

No library streams it, so the parser is here: one regular expression and a stack, which holds one node or edge at a
time. As in NetworkX, labels are the ids if every node has its own, a key that repeats makes a list, and a bracket
within a node a dictionary.
"""

import html
import re
from collections.abc import Iterator
from typing import Any

from graphlab_py.formats.faults import excerpt, patiently
from graphlab_py.formats.graphs.attributes import MOST_NESTING, TOO_DEEP
from graphlab_py.formats.graphs.documents.records import Records
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare

_TOKEN = re.compile(r'\n|"[^"]*"?|[\[\]]|#[^\n]*|[^\s\[\]"#]+')
_KEY = re.compile(r"[A-Za-z_]\w*")
_NUMBER = re.compile(r"[+-]?(?:([0-9]{1,4000})|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity|nan))")
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{2,8});")
_LIST_OF_ONE = "_networkx_list_start"
_MOST_VALUES = 1 << 20
"""In one node or edge, or outside them."""

Pairs = list[tuple[str, Any]]


def read(request: Request) -> GraphShare:
    records = Records.of(request, "GML")
    reader = _Reader(records)
    with patiently(request.comm):
        facts = reader.parse()
    if facts.get("multigraph") == 1:
        records.edge_attributes.columns.pop("key", None)
    return records.share(facts.get("directed") == 1, closed=True, labels=reader.labels)


class _Reader:
    def __init__(self, records: Records) -> None:
        self._records, self._line = records, 1
        self.labels: list[Any] = []

    def parse(self) -> dict[str, Any]:
        """Returns the graph's own attributes."""
        error = self._records.error
        stack: list[tuple[str, int, Pairs]] = []
        pairs: Pairs = []
        key, graph, values = None, None, 0
        for token in self._tokens():
            if key is None and token == "]" and stack:
                name, line, outer = stack.pop()
                if name in ("node", "edge") and [entry[0] for entry in stack] == ["graph"]:
                    self._record(name, line, _as_dictionary(pairs))
                    values = len(outer)
                elif name == "graph" and not stack:
                    if graph is not None:
                        raise error(line, "the document holds a second graph; keep one in a file")
                    graph = _as_dictionary(pairs)
                else:
                    outer.append((name, _as_dictionary(pairs)))
                pairs = outer
            elif key is None:
                if not _KEY.fullmatch(token):
                    raise error(self._line, f"expected a key, not {excerpt(token)}")
                key, values = token, values + 1
                if values > _MOST_VALUES:
                    raise error(self._line, f"one list holds more than the limit of {_MOST_VALUES:,} values")
            elif token == "[":
                if len(stack) >= MOST_NESTING:
                    raise error(self._line, TOO_DEEP)
                stack.append((key, self._line, pairs))
                key, pairs = None, []
            else:
                pairs.append((key, self._value(key, token)))
                key = None
        if stack or key is not None or graph is None:
            problem = (
                "the file ends inside a list; it may have been cut short" if stack else "there is no `graph [...]`"
            )
            raise error(self._line, problem if key is None or stack else f"{excerpt(key)} has no value")
        if graph.get("directed", 0) not in (0, 1) or "node" in graph or "edge" in graph:
            raise error(self._line, "`directed` must be 0 or 1, and each `node` and `edge` a list in brackets")
        return graph

    def _tokens(self) -> Iterator[str]:
        rest = ""
        for text in self._records.texts():
            text = rest + text
            tokens = _TOKEN.findall(text)
            rest = tokens.pop() if tokens and text.endswith(tokens[-1]) else ""  # it may go on in the next chunk
            if len(rest) > self._records.file.line_limit:
                raise self._records.too_long(self._line, "a value")
            for token in tokens:
                if token == "\n":
                    self._line += 1
                elif token[0] != "#":
                    yield token
                    self._line += token.count("\n")
        if rest.strip() and rest[0] != "#":
            yield rest

    def _value(self, key: str, token: str) -> Any:
        if token[0] == '"':
            if len(token) < 2 or token[-1] != '"':
                raise self._records.error(self._line, "a quote is never closed")
            return _ENTITY.sub(_unescaped, token[1:-1]) if "&" in token else token[1:-1]
        if number := _NUMBER.fullmatch(token) if len(token) < 4000 else None:
            value = int(token) if number[1] else float(token)
            return value if value == value else None
        if key in ("id", "label", "source", "target") and _KEY.fullmatch(token):
            return token
        raise self._records.error(
            self._line, f"{excerpt(key)} needs a number, a string or a list, not {excerpt(token)}"
        )

    def _record(self, kind: str, line: int, values: dict[str, Any]) -> None:
        ids = [values.pop(name, None) for name in (["id"] if kind == "node" else ["source", "target"])]
        if not all(isinstance(id, int | str) for id in ids):
            needs = "one id" if kind == "node" else "one source and one target"
            raise self._records.error(line, f"the {kind} needs {needs}, as integers or strings")
        if kind == "edge":
            self._records.edge(line, ids, values)
        elif self._records.keeping:
            self.labels.append(values.pop("label", None))
            self._records.vertex(line, ids[0], values)


def _unescaped(entity: re.Match[str]) -> str:
    """`html` would mend or drop the control characters, which are meant here."""
    body = entity[0][1:-1]
    if body[0] != "#":
        return html.unescape(entity[0])
    code = int(body[2:], 16) if body[1] in "xX" else int(body[1:])
    return chr(code) if code < 0xD800 or 0xDFFF < code <= 0x10FFFF else entity[0]


def _as_dictionary(pairs: Pairs) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) == len(pairs):
        return values
    lists: dict[str, list[Any]] = {}
    for key, value in pairs:
        lists.setdefault(key, []).append(value)
    return {key: own[0] if len(own) == 1 else own[own[0] == _LIST_OF_ONE :] for key, own in lists.items()}
