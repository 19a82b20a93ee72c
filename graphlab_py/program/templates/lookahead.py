"""Prefetching the rows that the next vertices will gather from.

With a few edges a vertex, the processor cannot look past one `apply` to the next vertex's neighbours, and so waits for
memory once for every vertex. Asking for them a little early hides that wait.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import lowered, pointer_to
from graphlab_py.program.runtime.frame import Frame, pick

PUBLISHED_AHEAD = 48
"""How many edges ahead a fold asks for published values."""
LEAST_PUBLISHED_BYTES = 1 << 19
_DISTANCE = 8
_MOST_EDGES = 16
"""A longer list keeps the memory busy by itself."""
_LEAST_BYTES = 1 << 20
_LONGEST_ROW = 64


def worth_fetching(columns: Iterable[Any]) -> np.ndarray:
    """The address and the bytes in a row, for each column that has short rows and is too large for the cache."""
    large = [one for one in columns if isinstance(one, np.ndarray) and one.nbytes > _LEAST_BYTES]
    pairs = [(one.ctypes.data, one.strides[0]) for one in large if one.strides[0] <= _LONGEST_ROW]
    return np.array(pairs, np.int64).reshape(-1)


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
