"""A graph's columns while a program runs on them."""

import weakref
from types import TracebackType
from typing import Any, NamedTuple, Self

import numpy as np

from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column, Ragged
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.jit import compiled
from graphlab_py.native.memory import address, bytes_at, free, get_int, move
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.runtime.rows import CELL_BYTES, assign_ragged

_cells_of_constants: "weakref.WeakKeyDictionary[Ragged, np.ndarray]" = weakref.WeakKeyDictionary()

DRAWS = "_draws"
"""The hidden field that counts the random numbers that a vertex or an edge has drawn in this run."""


class OpenRagged:
    """A ragged column whose rows can change length: each is a cell that `rows.assign_ragged` may point elsewhere.

    A read-only column is an index that runs share. Its cells are kept from one run to the next.
    """

    def __init__(self, column: Ragged) -> None:
        self.dtype, self._column = column.dtype, column
        if column in _cells_of_constants:
            self.cells = _cells_of_constants.pop(column)
        else:
            self.cells = np.empty((len(column), 3), np.int64)
            self.reopen(column)

    def allow_writing(self) -> None:
        if not self._column.values.flags.writeable:
            self.reopen(self._column.copy())

    def give_back(self) -> None:
        """Call this when no frame will use the cells again."""
        if not self._column.values.flags.writeable:
            _cells_of_constants[self._column] = self.cells

    def reopen(self, column: Ragged) -> None:
        """Take another column's rows. The cells stay at their address, which frames hold."""
        self._column = column
        _point_at_rows(self.cells, column.offsets, column.values.ctypes.data, column.dtype.itemsize)

    def __getitem__(self, row: int) -> np.ndarray:
        address, length, _ = self.cells[row].tolist()
        return bytes_at(address, length * self.dtype.itemsize).view(self.dtype)

    def assign(self, frame: Frame, row: int, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values, self.dtype)
        cell = self.cells.ctypes.data + row * CELL_BYTES
        assign_ragged(frame, cell, values.ctypes.data, len(values), self.dtype.itemsize)

    def closed(self) -> Ragged:
        """The rows as they are now."""
        column, element_bytes = self._column, self.dtype.itemsize
        start, is_constant = column.values.ctypes.data, not column.values.flags.writeable
        if is_constant or _are_in_place(self.cells, column.offsets, start, element_bytes):
            return column
        values = np.empty(self.cells[:, 1].sum(), self.dtype)
        _gather_rows(self.cells, values.ctypes.data, element_bytes)
        return Ragged.from_lengths(self.cells[:, 1], values)


@compiled
def _point_at_rows(cells: np.ndarray, offsets: np.ndarray, values: int, element_bytes: int) -> None:
    for row in range(len(cells)):
        cells[row, 0] = values + offsets[row] * element_bytes
        cells[row, 1] = cells[row, 2] = offsets[row + 1] - offsets[row]


@compiled
def _are_in_place(cells: np.ndarray, offsets: np.ndarray, values: int, element_bytes: int) -> bool:
    for row in range(len(cells)):
        if cells[row, 0] != values + offsets[row] * element_bytes or cells[row, 1] != offsets[row + 1] - offsets[row]:
            return False
    return True


@compiled
def _gather_rows(cells: np.ndarray, target: int, element_bytes: int) -> None:
    for row in range(len(cells)):
        move(target, cells[row, 0], cells[row, 1] * element_bytes)
        target += cells[row, 1] * element_bytes


OpenColumn = np.ndarray | OpenRagged


def opened(column: Column) -> OpenColumn:
    return OpenRagged(column) if isinstance(column, Ragged) else column


def closed(column: OpenColumn) -> Any:
    return column.closed() if isinstance(column, OpenRagged) else column


def address_of(column: OpenColumn) -> int:
    return address(column.cells if isinstance(column, OpenRagged) else column)


class Columns(NamedTuple):
    """The fields as one binding sees them."""

    own: dict[str, OpenColumn]
    published: dict[str, OpenColumn]
    """What neighbours read: the same columns, or copies that stay as they were during a superstep."""
    edge: dict[str, OpenColumn]


class Storage:
    """Open for the length of a `with` block. Spare rows at the end of every column can hold another rank's data."""

    def __init__(self, shard: Shard, spare_vertices: int = 0, spare_edges: int = 0) -> None:
        self.shard = shard
        self.spare_vertices, self.spare_edges = spare_vertices, spare_edges
        self.vertices = len(shard.structure.keys) + spare_vertices
        self.frames: list[Frame] = []
        """Their arenas hold ragged rows."""
        self.vertex_fields = {name: opened(padded(one, spare_vertices)) for name, one in shard.vertex_fields.items()}
        self.edge_fields = {name: opened(padded(one, spare_edges)) for name, one in shard.edge_fields.items()}
        self.texts: Any = None
        """The id of each local vertex, if ids are text and something needs them."""
        structure = shard.structure
        self.keys, self.in_degree, self.out_degree = (
            padded(one, spare_vertices) for one in (structure.keys, structure.in_degree, structure.out_degree)
        )
        self.sources, self.targets = (
            padded(one, spare_edges) for one in (structure.edges.sources, structure.edges.targets)
        )

    def note_writing(self, names: set[str], edge_names: set[str]) -> None:
        """Call this before a program may write these fields of vertices and of edges."""
        for name in edge_names & self.shard.edge_fields.keys():
            self.shard.structure.edges.forget_listing(self.shard.edge_fields[name])
        for name in names & self.shard.vertex_fields.keys():
            self.shard.stale.add(name)
            if isinstance(column := self.vertex_fields[name], OpenRagged):
                column.allow_writing()

    def add_draw_counters(self) -> None:
        self.vertex_fields.setdefault(DRAWS, np.zeros(self.vertices, np.int64))
        self.edge_fields.setdefault(DRAWS, np.zeros(len(self.sources), np.int64))

    def fetch_texts(self) -> None:
        """Collective."""
        structure = self.shard.structure
        if structure.text_ids is not None and self.texts is None:
            self.texts = padded(structure.ids(structure.keys), self.spare_vertices)

    def id_of(self, vertex: int) -> Any:
        return int(self.keys[vertex]) if self.texts is None else self.texts[vertex]

    def refresh_mirrors(self, names: set[str]) -> None:
        """Bring the mirrors of these fields up to date. Collective."""
        replicas = self.shard.structure.replicas
        for name in sorted(self.shard.stale & names):
            if replicas.comm.size > 1:
                column = self.vertex_fields[name]
                fresh = replicas.with_fresh_mirrors(closed(column)[: replicas.vertices])
                if isinstance(column, OpenRagged):
                    column.reopen(padded(fresh, self.spare_vertices))
                else:
                    column[: replicas.vertices] = fresh
            self.shard.stale.discard(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for fields, in_use, spare in (
            (self.shard.vertex_fields, self.vertex_fields, self.spare_vertices),
            (self.shard.edge_fields, self.edge_fields, self.spare_edges),
        ):
            for name in fields:
                column = closed(in_use[name])
                fields[name] = column[: len(column) - spare] if spare else column
                if isinstance(opened_column := in_use[name], OpenRagged):
                    opened_column.give_back()
        for frame in self.frames:
            while block := frame.arena:
                frame.arena = get_int(block)
                free(block)


def padded(column: Any, rows: int) -> Any:
    return columns.join([column, columns.blank(column, rows)]) if rows else column
