"""Node-link JSON, as NetworkX and d3 write it: an object with a list "nodes" and a list "edges" or "links".

A bare list of edges is read too. Only the outer object and its two lists are walked here. Each item goes to the
standard library's decoder, from a window that slides over the text, so the document is never held whole.
"""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank, patiently
from graphlab_py.formats.graphs.documents.json_records import Objects, as_object, keys_of_ends, problem_of
from graphlab_py.formats.graphs.documents.records import Records
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare

VERTEX_LISTS, EDGE_LISTS = ("nodes", "vertices"), ("edges", "links")
_SPACE = re.compile(r"[ \t\n]*")
_DECODER = json.JSONDecoder()


def read(request: Request, edges: bool = True) -> GraphShare:
    """Without `edges`, a bare list is one of vertices."""
    comm, records = request.comm, Records.of(request, "node-link JSON")
    objects = Objects(records)
    first = (item for kind, _, item in _Walk(records).items() if edges and kind != "vertex")
    objects.keys = on_first_rank(comm, lambda: keys_of_ends(request, records.file.path, first))
    walk, vertices, unnamed, positions = _Walk(records), 0, 0, []
    with patiently(comm):
        for kind, line, item in walk.items():
            try:
                if kind == "vertex":
                    values = as_object(item) if isinstance(item, dict) else {"id": item}
                    unnamed += "id" not in values
                    records.vertex(line, objects.id_of(values.pop("id", vertices), "vertex"), values)
                    positions += [vertices] * records.keeping
                    vertices += 1
                else:
                    (objects.edge if kind == "edge" else objects.either)(line, item)
            except InputError:
                raise
            except ValueError as error:
                raise records.error(line, str(error)) from None
        if 0 < unnamed < vertices:
            raise InputError(f"{records.file.path}: {unnamed:,} of the {vertices:,} nodes have no id")
    if walk.facts.get("multigraph"):
        records.edge_attributes.columns.pop("key", None)
    directed, textual = walk.facts.get("directed", True), any(objects.has_text.values())
    if unnamed and objects.has_text["edge"]:  # links name their nodes
        records.ids = records.vertex_attributes.full("name")
        records.vertex_attributes.columns.pop("name", None)
    elif objects.has_text["vertex"] and not objects.has_text["edge"] and _positions_are_meant(records):
        labels, records.ids = records.ids, positions
        return records.share(directed, closed=True, labels=labels, textual=True)
    return records.share(directed, closed=bool(unnamed), textual=textual)


def _positions_are_meant(records: Records) -> bool:
    """Links of numbers among nodes with words for ids count the nodes from 0, as old d3 and NetworkX did."""
    numbered = any(isinstance(id, int) or id.lstrip("-").isdigit() for id in records.ids)
    return not records.request.comm.total(int(numbered))


class _Walk:
    def __init__(self, records: Records) -> None:
        self._records, self._texts = records, records.texts()
        self._text, self._at, self._line = "", 0, 1
        self.facts: dict[str, bool] = {}

    def items(self) -> Iterator[tuple[str, int, Any]]:
        """ "vertex", "edge" or "either", the line, and the item."""
        if self._peek() == "[":
            yield from self._list("either")
        else:
            seen: list[Any] = []
            edge_lists = 0
            for _ in self._members("{", "}"):
                key = self._value()
                seen, edge_lists = [*seen, key][:8], edge_lists + (key in EDGE_LISTS)
                self._expect(":")
                if key in (*VERTEX_LISTS, *EDGE_LISTS):
                    yield from self._list("vertex" if key in VERTEX_LISTS else "edge")
                elif key in ("directed", "multigraph"):
                    self.facts[key] = self._truth(key)
                else:
                    self._value()
            if edge_lists != 1:
                found = ", ".join(excerpt(str(key)) for key in seen) or "nothing"
                raise self._error(f"node-link JSON has one list 'edges' or 'links', and this has {found}")
        if self._peek():
            raise self._error("more follows the document; if each line is an object, pass --format jsonl")

    def _truth(self, key: str) -> bool:
        value = self._value()
        if value not in (True, False):
            raise self._error(f"{key!r} must be true or false")
        return bool(value)

    def _list(self, kind: str) -> Iterator[tuple[str, int, Any]]:
        for _ in self._members("[", "]"):
            self._peek()
            yield kind, self._line, self._value()

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        for index in itertools.count():
            if self._peek() == closing:
                return self._expect(closing)
            if index:
                self._expect(",")
            yield

    def _error(self, problem: str) -> InputError:
        return self._records.error(self._line, problem)

    def _move(self, to: int) -> None:
        self._line += self._text.count("\n", self._at, to)
        self._at = to

    def _extend(self) -> bool:
        """Double the window, so that a long value is tried only a few times. False at the end of the file."""
        parts, length = [self._text[self._at :]], 0
        for text in self._texts:
            parts.append(text)
            if (length := length + len(text)) > len(parts[0]):
                break
        self._text, self._at = "".join(parts), 0
        return length > 0

    def _peek(self) -> str:
        while True:
            space = _SPACE.match(self._text, self._at)
            self._move(space.end() if space else self._at)
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def _expect(self, mark: str) -> None:
        if (found := self._peek()) != mark:
            ending = "the file ends; it may have been cut short"
            raise self._error(f"expected {mark!r}, " + (f"not {excerpt(found)}" if found else f"but {ending}"))
        self._at += 1

    def _value(self) -> Any:
        self._peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                line = self._line + self._text.count("\n", self._at, error.pos)
                may_go_on = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                if may_go_on and len(self._text) - self._at > self._records.file.line_limit:
                    raise self._records.too_long(self._line, "a value") from None
                if not (may_go_on and self._extend()):
                    raise self._records.error(line, problem_of(error)) from None
            except (ValueError, RecursionError) as error:
                raise self._error(problem_of(error)) from None
            else:
                length = end - self._at
                if end + 2 < len(self._text) or not self._extend():  # a number may go on in the next chunk
                    self._move(self._at + length)
                    return value
