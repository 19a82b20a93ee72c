"""One rank's vertices and edges of a document, and the way from them to a share.

A document cannot be entered in the middle. So every rank streams through all of it, and keeps the records that end
within its own range of bytes: ranks hold even parts in the file's order, none holds the graph, and all meet the same
syntax error. What needs the whole graph, such as finding a vertex's label, is looked up across ranks afterwards.
"""

import codecs
import io
from array import array
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import excerpt, patiently
from graphlab_py.formats.graphs.attributes import Attributes, adopt_weight, settled_ids
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.sorting import look_up
from graphlab_py.formats.sources.files import own_pieces
from graphlab_py.formats.text import lines as text
from graphlab_py.formats.text.lines import UNDECODABLE, TextFile

_CHUNK_BYTES = 1 << 16


class Records:
    def __init__(self, request: Request, file: TextFile) -> None:
        self.request, self.file = request, file
        self.keeping = True
        self.ids: list[Any] = []
        self.vertex_attributes, self.edge_attributes = Attributes(file.path), Attributes(file.path)
        self._sources: list[Any] = []
        self._targets: list[Any] = []
        self._directions = array("b")
        self._lines = {"vertex": array("q"), "edge": array("q")}

    @classmethod
    def of(cls, request: Request, format: str) -> "Records":
        """For a format whose graph is one file. Collective."""
        request.only_file(format)
        return cls(request, request.texts(whole=True)[0])

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.file.path}, line {line}: {problem}")

    def too_long(self, line: int, what: str) -> InputError:
        limit = f"the limit of {self.file.line_limit:,} bytes"
        return self.error(line, f"{what} is longer than {limit}, or is never closed; --line-limit raises that")

    def chunks(self) -> Iterator[bytes]:
        """The whole document in UTF-8. Records are kept while the chunk in hand is this rank's."""
        pieces, offset = own_pieces(self.request.comm, [self.file.size]), 0
        self.keeping = self.request.comm.rank == 0
        for chunk in self.file.chunks(min(_CHUNK_BYTES, text.BLOCK_BYTES)):
            self.keeping = any(start <= offset and (stop is None or offset < stop) for _, start, stop in pieces)
            offset += len(chunk)
            yield chunk

    def texts(self) -> Iterator[str]:
        """`chunks`, decoded, with every line end as a line feed."""
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder("utf-8")(), translate=True)
        offset = 0
        try:
            for chunk in self.chunks():
                yield decoder.decode(chunk)
                offset += len(chunk)
            yield decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            raise self.file.error(offset + error.start, f"the text cannot be decoded; {UNDECODABLE}") from None

    def vertex(self, line: int, id: Any, attributes: Mapping[str, Any]) -> None:
        if self.keeping:
            self.ids.append(id)
            self.vertex_attributes.append(attributes)
            self._lines["vertex"].append(line)

    def edge(self, line: int, ends: Any, attributes: Mapping[str, Any], directed: bool | None = None) -> None:
        """`directed` is None where the edge follows the graph."""
        if self.keeping:
            self._sources.append(ends[0])
            self._targets.append(ends[1])
            self.edge_attributes.append(attributes)
            self._directions.append(-1 if directed is None else directed)
            self._lines["edge"].append(line)

    def error_at(self, kind: str, row: int, problem: str) -> InputError:
        """For one of this rank's records."""
        return self.error(self._lines[kind][row], problem)

    def share(
        self, directed: bool, *, closed: bool = False, labels: list[Any] | None = None, textual: bool = False
    ) -> GraphShare:
        """Collective.

        If `closed`, edges may join declared vertices only. `labels` line up with the vertices, and become the ids if
        every vertex has one of its own; else they are the field "label". `textual` keeps digits as text.
        """
        comm, asked = self.request.comm, self.request.options.ids
        with patiently(comm):
            ids, *ends = (self._texts(column) for column in (self.ids, self._sources, self._targets))
        self._require("vertex", self._are_first(ids), ids, "the vertex {} is declared twice")
        if closed:
            for column, found in zip(ends, look_up(comm, ids, ids, *ends)):
                self._require("edge", arrow.to_numpy(found.is_valid()), column, "the edge's end {} is no vertex")
        attributes = self.vertex_attributes.columns
        if labels is not None and comm.total(sum(label is not None for label in labels)):
            with patiently(comm):
                names = self._texts(labels)
            unfit = asked == "int" or None in labels or "" in labels
            if comm.total(int(not self._are_first(names).all() or unfit)):
                attributes["label"] = labels
            else:
                ids, ends = names, look_up(comm, ids, names, *ends)
                if "label_" in attributes:  # where our writer puts a field of that name
                    attributes["label"] = attributes.pop("label_")
        ids, *ends = settled_ids(comm, [ids, *ends], asked or ("text" if textual else None), self.file.path)
        fields = self.edge_attributes.finish(comm, lambda row, problem: self.error_at("edge", row, problem))
        adopt_weight(comm, fields, self.file.path)
        share = GraphShare(ends[0], ends[1], fields, ids, self.vertex_attributes.finish(comm), directed)
        directions = np.frombuffer(self._directions, np.int8)
        if comm.total(len(directions)):
            share.directed = True
            self.request.settle_direction(share, np.where(directions < 0, not directed, directions == 0))
        share.notes = {"encoding": self.file.encoding}
        return share

    def _texts(self, values: list[Any]) -> pa.Array:
        try:
            return arrow.from_texts(values)
        except InputError as error:
            raise InputError(f"{self.file.path}: {error}") from None

    def _are_first(self, ids: pa.Array) -> np.ndarray:
        comm = self.request.comm
        rows = arrow.from_numpy(np.arange(len(ids)) + sum(comm.all_gather(len(ids))[: comm.rank]))
        return arrow.to_numpy(pc.equal(look_up(comm, ids, rows, ids)[0], rows))

    def _require(self, kind: str, good: np.ndarray, ids: pa.Array, problem: str) -> None:
        with patiently(self.request.comm):
            if not good.all():
                row = int(good.argmin())
                raise self.error_at(kind, row, problem.format(excerpt(ids[row].as_py())))
