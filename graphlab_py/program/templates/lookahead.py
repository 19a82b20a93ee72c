"""Prefetching the rows that the next edges and vertices will need.

The processor cannot look past one `apply`, or past a branch on what it has just loaded, to the next neighbour, and so
would wait for memory each time. Asking for the rows a little early hides that wait. A prefetch never faults, so an
address may be out of date or out of range; only what is loaded to work one out must be valid.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import get_int, lowered, pointer_to
from graphlab_py.program.runtime.frame import Frame, pick
from graphlab_py.program.runtime.parts import Edges, Slots
from graphlab_py.program.runtime.rows import CELL_BYTES

PUBLISHED_AHEAD = 48
"""How many edges ahead a fold asks for published values."""
LEAST_PUBLISHED_BYTES = 1 << 19
LEAST_RAGGED_EDGES = 1 << 17
LEAST_SCATTERED_EDGES = 1 << 19
EDGES_AHEAD = 16
"""And how many a scatter asks for its rows."""
_DISTANCE = 8
_SCATTERED_COLUMNS = 4
_MOST_RAGGED_BYTES = 1024
_MOST_EDGES = 16
"""A longer list keeps the memory busy by itself."""
_LEAST_BYTES = 1 << 20
_LONGEST_ROW = 64


def worth_fetching(columns: Iterable[Any]) -> np.ndarray:
    """The address and the bytes in a row, for each column that has short rows and is too large for the cache."""
    large = [one for one in columns if isinstance(one, np.ndarray) and one.nbytes >= _LEAST_BYTES]
    pairs = [(one.ctypes.data, one.strides[0]) for one in large if one.strides[0] <= _LONGEST_ROW]
    return np.array(pairs, np.int64).reshape(-1)


def columns_to_fetch(of_vertices: Iterable[Any], of_edges: Iterable[Any], listed: Iterable[Any]) -> np.ndarray:
    """For a scatter: a column of edges, one in the lists' order, and so few of vertices that a loop unrolls."""
    pairs = np.zeros(4 + 2 * _SCATTERED_COLUMNS, np.int64)
    for room, columns in ((pairs[:2], of_edges), (pairs[2:4], listed), (pairs[4:], of_vertices)):
        found = worth_fetching(columns)[: len(room)]
        room[: len(found)] = found
    return pairs


def _emit_prefetch(context: Any, builder: Any, address: Any) -> None:
    pointer, word = pointer_to(builder, address), ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [pointer.type, word, word, word])
    intrinsic = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(intrinsic, [pointer, word(0), word(3), word(1)])  # to read, into every cache, as data


@lowered(types.none, _emit_prefetch)
def prefetch(address: int) -> None:
    return None


@inlined
def look_ahead(frame: Frame, ids: int, index: int, end: int) -> None:
    if frame.gathering.fetched_length == 0 or index + _DISTANCE >= end:
        return
    vertex, edges = pick(ids, index + _DISTANCE), frame.graph.edges[frame.sweep.gather_direction]
    first = np.int64(edges.first[vertex])
    for place in range(first, min(np.int64(edges.last[vertex]), first + _MOST_EDGES)):
        for at in range(0, frame.gathering.fetched_length, 2):
            of_vertex = at < frame.gathering.fetched_of_vertices
            row = edges.neighbors[place] if of_vertex else edges.incidences[place] >> frame.graph.edge_shift
            start = frame.gathering.fetched[at] + row * frame.gathering.fetched[at + 1]
            prefetch(start)
            prefetch(start + frame.gathering.fetched[at + 1] - 1)


@inlined
def fetch_published(frame: Frame, slots: Slots, slot_bytes: int, edges: Edges, place: int, count: int) -> None:
    """Past a vertex's list stand those of the next ones."""
    if frame.gathering.fetches_published:
        for step in range(count):
            prefetch(slots.values + slot_bytes * edges.neighbors[place + step + PUBLISHED_AHEAD])


@inlined
def fetch_for_edge(frame: Frame, edges: Edges, place: int) -> None:
    columns, other = frame.sweep.scattered, edges.neighbors[place]
    if columns[1]:
        prefetch(columns[0] + (edges.incidences[place] >> 1) * columns[1])
    for at in range(4, 4 + 2 * _SCATTERED_COLUMNS, 2):
        if columns[at + 1]:
            prefetch(columns[at] + other * columns[at + 1])


@inlined
def fetch_for_vertices(frame: Frame, edges: Edges, ids: int, index: int, end: int) -> None:
    """The rows of a coming vertex's first edges, the list of a later one, and where that of a still later one is."""
    ahead, columns = frame.sweep.fetches, frame.sweep.scattered
    if index + ahead >= end:
        return
    prefetch(edges.first.address + 4 * pick(ids, min(index + 3 * ahead + 4, end - 1)))  # type: ignore[attr-defined]
    later = pick(ids, min(index + 2 * ahead + 2, end - 1))
    start = edges.first[later]
    for place in (start, start + min(edges.last[later] - start, EDGES_AHEAD) - 1):
        prefetch(edges.neighbors.address + 4 * place)  # type: ignore[attr-defined]
        if columns[1]:
            prefetch(edges.incidences.address + 4 * place)  # type: ignore[attr-defined]
        if columns[3]:
            prefetch(columns[2] + place * columns[3])
    coming = pick(ids, index + ahead)
    for place in range(edges.first[coming], min(edges.last[coming], edges.first[coming] + EDGES_AHEAD)):
        fetch_for_edge(frame, edges, place)


@inlined
def fetch_ragged_rows(frame: Frame, edges: Edges, place: int) -> None:
    """The cell of one neighbour, and the row that the cell of a nearer one points to."""
    cells = frame.gathering.ragged_cells
    if cells and place + 12 < edges.length:
        prefetch(cells + CELL_BYTES * edges.neighbors[place + 12])
        cell = cells + CELL_BYTES * edges.neighbors[place + 4]
        row, size = get_int(cell), min(get_int(cell + 8) * frame.gathering.ragged_element_bytes, _MOST_RAGGED_BYTES)
        for line in range(row & -64, row + size, 64):
            prefetch(line)
