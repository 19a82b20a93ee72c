"""Pajek networks: `*Vertices n`, then sections of arcs, edges, lists or a matrix, with vertices numbered from 1.

No library streams it, so the parser is here. As in NetworkX, labels are the ids if every vertex has its own. A vertex's
numbers are `x`, `y` and `z`, an edge's is its weight, and further words come as pairs of a name and a value. The
position and shape that writers put in for want of any, the origin and an ellipse, are dropped if no vertex differs.
"""

import re
from collections.abc import Iterator
from typing import Any

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, patiently
from graphlab_py.formats.graphs.documents.records import Records
from graphlab_py.formats.graphs.request import Request, claimed_vertices
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.graphs.vertex_file import join_vertices

_WORD = re.compile(r'"[^"]*"|\S+')
_REAL = re.compile(r"[+-]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|nan))")
_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman", "circle")
_DIRECTED = {"*arcs": True, "*arcslist": True, "*matrix": True, "*edges": False, "*edgeslist": False}
_OTHER_DATA = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_PLACEHOLDERS = {"x": 0.0, "y": 0.0, "shape": "ellipse"}


def read(request: Request) -> GraphShare:
    records = Records.of(request, "Pajek")
    reader = _Reader(records)
    with patiently(request.comm):
        reader.parse()
    reader.settle_types()
    if reader.listed == reader.count:
        return records.share(reader.directed, labels=reader.labels)
    everyone = claimed_vertices(request.comm, reader.count, lambda problem: records.error(reader.count_line, problem))
    if reader.listed:
        records.vertex_attributes.columns["label"] = reader.labels
    share = records.share(reader.directed)
    join_vertices(request.comm, share, everyone + 1, {})
    return share


class _Reader:
    def __init__(self, records: Records) -> None:
        self._records, self._line = records, 0
        self.count, self.count_line, self.listed = -1, 0, 0
        self.directed = True
        self.labels: list[Any] = []
        self._section, self._first_mode, self._cell = "", 0, 0
        self._relation: dict[str, str] = {}
        self._wordy: set[tuple[str, str]] = set()
        self._meant: set[str] = set()

    def parse(self) -> None:
        for words in self._rows():
            if words[0][0] == "*":
                if words[0].lower() in _OTHER_DATA and self.count >= 0:
                    self._section = "other"
                elif self._section != "other" or words[0].lower() == "*network":
                    self._open(words)
            elif self._section == "*vertices":
                self._vertex(words)
            elif self._section in ("*arcs", "*edges"):
                self._edge(words)
            elif self._section.endswith("list"):
                for word in words[1:]:
                    ends = self._number(words[0].lstrip("-")), self._number(word.lstrip("-"))
                    self._records.edge(self._line, ends, self._relation, _DIRECTED[self._section])
            elif self._section == "*matrix":
                self._matrix_row(words)
            elif self._section != "other":
                raise self._error(f"expected *Vertices, not {excerpt(words[0])}")
        self._close_matrix()
        if self.count < 0:
            raise self._error("there is no line `*Vertices n`")

    def settle_types(self) -> None:
        """A value without quotes is a number, if all of its name are."""
        records = self._records
        for name in _PLACEHOLDERS.keys() - self._meant - ({"x", "y"} if self._meant & {"x", "y"} else set()):
            records.vertex_attributes.columns.pop(name, None)
        for kind, attributes in (("vertex", records.vertex_attributes), ("edge", records.edge_attributes)):
            for name, column in attributes.columns.items():
                convert = _text if (kind, name) in self._wordy else _numeral
                column[:] = [convert(value) if isinstance(value, str) else value for value in column]

    def _error(self, problem: str) -> InputError:
        return self._records.error(max(self._line, 1), problem)

    def _rows(self) -> Iterator[list[str]]:
        rest = ""
        for text in self._records.texts():
            *lines, rest = (rest + text).split("\n")
            if len(rest) > self._records.file.line_limit:
                raise self._records.too_long(self._line + len(lines) + 1, "the line")
            yield from filter(None, map(self._words, lines))
        yield from filter(None, [self._words(rest)] if rest else [])

    def _words(self, line: str) -> list[str]:
        self._line += 1
        if self._line <= self._records.request.options.skip_rows or line.lstrip().startswith(("%", "#", "/*")):
            return []
        words = _WORD.findall(line) if '"' in line else line.split()
        if '"' in line and any(word[0] == '"' and (len(word) == 1 or word[-1] != '"') for word in words):
            raise self._error("a quote is never closed")
        return words

    def _open(self, words: list[str]) -> None:
        self._close_matrix()
        section = words[0].lower()
        if section in ("*vertices", "*network") and self.count >= 0:
            raise self._error("the file holds a second network; keep one in a file")
        if section == "*vertices":
            counts = [int(word) for word in words[1:] if _INTEGER.fullmatch(word)]
            if not 1 <= len(counts) == len(words) - 1 <= 2 or not 0 <= counts[-1] <= counts[0]:
                raise self._error("expected `*Vertices n`, or `*Vertices n first-mode`")
            self.count, self.count_line, self._first_mode = counts[0], self._line, sum(counts[1:])
        elif section in _DIRECTED and self.count >= 0:
            self.directed, self._cell = _DIRECTED[section], 0
            named = len(words) > 1 and words[1].startswith(":")
            self._relation = {"relation": words[2] if len(words) > 2 else words[1][1:]} if named else {}
            if named:
                self._wordy.add(("edge", "relation"))
        elif section != "*network":
            raise self._error(f"expected *Vertices, and then *Arcs, *Edges or the like, not {excerpt(words[0])}")
        self._section = section

    def _number(self, word: str) -> int:
        if not (word.isascii() and word.isdigit() and len(word) < 20 and 1 <= int(word) <= self.count):
            raise self._error(f"a vertex is a number from 1 to {self.count:,}, not {excerpt(word)}")
        return int(word)

    def _vertex(self, words: list[str]) -> None:
        number, rest = self._number(words[0]), words[2:]
        values: dict[str, Any] = {}
        for axis in "xyz":
            if rest and _REAL.fullmatch(rest[0]):
                values[axis] = float(rest.pop(0))
        if rest and (rest[0].lower() in _SHAPES or (len(rest) % 2 and rest[-1][0] != "[")):
            values["shape"] = rest.pop(0)
            self._wordy.add(("vertex", "shape"))
        values |= self._pairs("vertex", rest)
        self._meant |= {name for name, blank in _PLACEHOLDERS.items() if values.get(name, blank) != blank}
        self.listed += 1
        if self._records.keeping:
            self.labels.append(_text(words[1]) if len(words) > 1 else None)
            self._records.vertex(self._line, number, values)

    def _edge(self, words: list[str]) -> None:
        if len(words) < 2:
            raise self._error(f"an edge needs two vertices, and the line has only {excerpt(words[0])}")
        values: dict[str, Any] = {}
        if len(words) > 2 and (_REAL.fullmatch(words[2]) or (len(words) % 2 and words[-1][0] != "[")):
            values["weight"] = _text(words.pop(2))
        values |= self._relation | self._pairs("edge", words[2:])
        self._records.edge(self._line, list(map(self._number, words[:2])), values, _DIRECTED[self._section])

    def _pairs(self, kind: str, words: list[str]) -> dict[str, str]:
        if len(words) % 2:
            if words[-1][0] != "[":
                raise self._error(f"{excerpt(words[-1])} has no value")
            words = [*words[:-1], "time", words[-1]]
        pairs = dict(zip(map(_text, words[::2]), words[1::2]))
        self._wordy |= {(kind, name) for name, word in pairs.items() if not _is_numeral(word)}
        return pairs

    def _matrix_shape(self) -> tuple[int, int]:
        return (self._first_mode, self.count - self._first_mode) if self._first_mode else (self.count, self.count)

    def _matrix_row(self, words: list[str]) -> None:
        height, width = self._matrix_shape()
        for word in words:
            if not _REAL.fullmatch(word) or self._cell >= height * width:
                raise self._error(
                    f"the matrix is {height:,} by {width:,} numbers, and has no place for {excerpt(word)}"
                )
            row, column = divmod(self._cell, width)
            if float(word) != 0:
                ends = row + 1, column + 1 + self._first_mode
                self._records.edge(self._line, ends, {"weight": float(word), **self._relation}, True)
            self._cell += 1

    def _close_matrix(self) -> None:
        height, width = self._matrix_shape()
        if self._section == "*matrix" and self._cell < height * width:
            raise self._error(f"the matrix ends after {self._cell:,} of its {height * width:,} numbers")


def _text(word: str) -> str:
    text = word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word
    return re.sub("&#([0-9]{1,4});", lambda code: chr(int(code[1])), text) if "&#" in text else text


def _is_numeral(word: str) -> bool:
    """`007` is a code."""
    return bool(_REAL.fullmatch(word)) and not re.match("[+-]?0[0-9]", word)


def _numeral(word: str) -> Any:
    return int(word) if _INTEGER.fullmatch(word) else float(word) if _REAL.fullmatch(word) else word
