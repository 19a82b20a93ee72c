"""Ordered supersteps: each runs the signalled vertices within one bucket's width of the highest priority.

That is delta-stepping (Meyer and Sanders) for any program, with a bucket that slides, so that no superstep is spent on
the last few vertices of one. The waiting vertices are kept in a radix heap over the bits of their priorities, which
suits any scale and any width. An entry is never removed early: it is dropped when it comes up, if its vertex has since
run or moved up.

Unless it is given, the width follows the run. A superstep should visit about as many edges as there are vertices
waiting, so that it changes few of their priorities, and fewer while much of its work is on vertices that have run
before. Only totals over all ranks steer it, so the supersteps are the same on any ranks and threads.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.sharing import frame_at
from graphlab_py.engines.common.workers import span
from graphlab_py.engines.superstep import parcels
from graphlab_py.engines.superstep.passes import POOL
from graphlab_py.graph.direction import Direction
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import (
    Buffer,
    address,
    bits_to_float,
    float_to_bits,
    free,
    get_int,
    lowered,
    put_int,
    record_at,
    reserve,
)
from graphlab_py.native.structs import Fixed, Int64s, StridedBytes, Struct, UInt32s
from graphlab_py.program.runtime.frame import QUEUED, WOKEN, Frame, call, pick
from graphlab_py.program.templates.lookahead import prefetch

_BINS = 65
_ENTRY_BYTES = 16
_AHEAD = 24
_NO_KEY = 2**63 - 1
_LEAST_EDGES = 64
_LEAST_SHARE = 1 / 256


class Heap(Struct):
    """Entries of a key and a vertex. A key is an integer that rises as the priority falls."""

    count: int  # first, so that its address is the record's
    active: UInt32s
    """The vertices that were taken last."""
    bins: list[Buffer]
    """Bin b holds the keys above `last` that first differ from it in bit b - 1, and bin 0 all others."""
    least: Int64s
    last: int
    size: int
    rescanned: int
    """How many entries bin 0 has kept back since all were last sorted into bins."""

    adapts: Fixed
    width: float
    share: float
    top: float
    """Minus the highest priority, when vertices were last taken."""
    has_run: StridedBytes
    degrees: Fixed
    """The direction whose local edges are all of a vertex's, or 0."""
    edges: int
    repeated_edges: int
    held_back: int
    """Of the vertices that were taken last, of those among them that had run before, and the entries that were left."""
    wire: Fixed
    pooled: Int64s
    """The address of the wire to the other ranks, or 0, and the words that they pool."""


_heap_at = record_at(Heap)


class Buckets:
    def __init__(self, execution: Execution, width: float | None) -> None:
        self._execution, masters = execution, execution.structure.masters
        direction = execution.unit.direction("scatter") or Direction.NONE
        is_outward = direction == Direction.OUT or not execution.structure.edges.directed
        execution.require_edges(direction)
        self.heap = Heap(
            active=np.empty(masters + 1, np.uint32),
            bins=Buffer.many(_BINS),
            least=np.empty(_BINS, np.int64),
            adapts=width is None,
            has_run=execution.mailboxes.spare,
            degrees=direction if execution.comm.size == 1 and is_outward else 0,
            pooled=np.empty(5, np.int64),
        )
        if execution.comm.size > 1:
            self.heap.wire = execution.comm.wire.address
            execution.binding.entries.add_compiled(POOL, parcels.pool)
        self._width, self._frames = width or 0.0, np.array([frame.address for frame in execution.binding.frames])
        self.rewind()

    def rewind(self) -> None:
        heap = self.heap
        heap.least[:], heap.last, heap.width, heap.share, heap.top = _NO_KEY, -_NO_KEY, self._width, 1.0, 0.0
        heap.size = heap.rescanned = heap.edges = 0

    def add(self, masters: np.ndarray) -> None:
        """Let these signalled masters wait for their turn."""
        self._execution.signalled[masters] = WOKEN
        _file(self._execution.frame, self.heap, *span(masters))

    def take(self) -> np.ndarray:
        """File the masters that have been woken, and return this rank's of the next bucket, in order. Collective."""
        execution, heap = self._execution, self.heap
        take_next(execution.frame, heap.address, address(self._frames), len(self._frames))
        taken = heap.active[: heap.count]
        taken.sort()
        return taken

    def close(self) -> None:
        _free_bins(self.heap)


@compiled
def take_next(frame: Frame, heap_address: int, frames: int, threads: int) -> int:
    """`Buckets.take` as an entry point, for the frames listed at an address. The vertices come in any order."""
    heap = _heap_at(heap_address)
    for thread in range(threads):
        signals = frame_at(get_int(frames + 8 * thread)).signals
        _file(frame, heap, signals.woken.address, 0, signals.woken_count)
        signals.woken_count = 0
    heap.count = taken = 0
    pooled = heap.pooled
    while taken == 0:
        pooled[0], pooled[1], pooled[2], pooled[3] = heap.size, heap.edges, heap.repeated_edges, heap.held_back
        pooled[4] = _least_key(heap)
        _pool(frame, heap)
        if pooled[0] == 0:
            break
        _take(frame, heap, _limit(heap, pooled[4], pooled[0], pooled[1], pooled[2], pooled[3]))
        pooled[0] = heap.count
        _pool(frame, heap)
        taken = pooled[0]
    _weigh(frame, heap)
    return 0


@inlined
def _pool(frame: Frame, heap: Heap) -> None:
    if heap.wire:
        call(frame, POOL, heap.wire, heap.pooled.address, 0)  # type: ignore[attr-defined]


@compiled
def _free_bins(heap: Heap) -> None:
    for number in range(_BINS):
        entries = heap.bins[number]
        free(entries.data)
        entries.data = entries.size = entries.capacity = 0


def _emit_leading_zeros(context: Any, builder: Any, bits: Any) -> Any:
    return builder.ctlz(bits, ir.IntType(1)(0))


@lowered(types.int64, _emit_leading_zeros)
def _leading_zeros(bits: int) -> int:
    return 64 - (bits % 2**64).bit_length()


@inlined
def _in_order(bits: int) -> int:
    """Between the bits of a float and an integer that sorts as it does, either way."""
    return bits ^ (bits >> 63 & _NO_KEY)


@inlined
def _key(priority: float) -> int:
    return _in_order(float_to_bits(0.0 - priority))


@inlined
def _bin(heap: Heap, key: int) -> int:
    return (key > heap.last) * (64 - _leading_zeros(key ^ heap.last))


@inlined
def _fetch(frame: Frame, vertex: int) -> None:
    prefetch(frame.signals.signalled.address + vertex * frame.signals.signalled_stride)  # type: ignore[attr-defined]


@inlined
def _push(heap: Heap, key: int, vertex: int) -> None:
    number = _bin(heap, key)
    place = reserve(heap.bins[number], _ENTRY_BYTES)
    put_int(place, key)
    put_int(place + 8, vertex)
    heap.least[number] = min(heap.least[number], key)


@compiled
def _file(frame: Frame, heap: Heap, ids: int, begin: int, end: int) -> None:
    signalled, priorities = frame.signals.signalled, frame.signals.priorities
    for index in range(begin, end):
        _fetch(frame, pick(ids, min(index + _AHEAD, end - 1)))
        vertex = pick(ids, index)
        if signalled[vertex] == WOKEN:
            signalled[vertex] = QUEUED
            _push(heap, _key(priorities[vertex]), vertex)
            heap.size += 1


@compiled
def _least_key(heap: Heap) -> int:
    least = _NO_KEY
    for number in range(_BINS):
        least = min(least, heap.least[number])
    return least


@compiled
def _limit(heap: Heap, top_key: int, waiting: int, edges: int, repeated_edges: int, held_back: int) -> int:
    """The last key of the next bucket. The arguments are totals over all ranks."""
    top = bits_to_float(_in_order(top_key))
    if not abs(top) < math.inf:
        return top_key
    if heap.adapts and edges:
        if 4 * repeated_edges > edges:
            heap.share = max(heap.share / 2, _LEAST_SHARE)
        elif 8 * repeated_edges < edges:
            heap.share = min(heap.share * 1.25, 1.0)
        wanted = max(waiting * heap.share, _LEAST_EDGES) / edges
        if wanted < 1:
            heap.width *= max(math.sqrt(wanted), 1 / 8)
        elif held_back:
            heap.width = min(max(heap.width * min(math.sqrt(wanted), 2.0), abs(top - heap.top) / 4), 1e308)
    heap.top = top
    return max(top_key, _key(-top - heap.width) - (heap.width < math.inf))


@compiled
def _take(frame: Frame, heap: Heap, limit: int) -> None:
    """Move the vertices with keys up to the limit to `active`."""
    signalled, priorities = frame.signals.signalled, frame.signals.priorities
    deepest, count, dropped = _bin(heap, limit), 0, 0
    if limit < heap.last and heap.rescanned > heap.size:  # priorities have risen for good
        deepest, heap.last, heap.rescanned = _BINS - 1, limit, 0
    heap.last = max(heap.last, limit)
    for number in range(deepest + 1):
        entries = heap.bins[number]
        end, entries.size, heap.least[number] = entries.data + entries.size, 0, _NO_KEY
        for place in range(entries.data, end, _ENTRY_BYTES):  # what returns to this bin lands behind `place`
            key, vertex = get_int(place), get_int(place + 8)
            if key > limit:
                _push(heap, key, vertex)
                continue
            _fetch(frame, get_int(min(place + _AHEAD * _ENTRY_BYTES + 8, end - 8)))
            state = signalled[vertex]
            is_due = (state == QUEUED) & (_key(priorities[vertex]) == key)
            heap.active[count], signalled[vertex] = vertex, state - is_due * (QUEUED - WOKEN)
            count, dropped = count + is_due, dropped + 1
    heap.rescanned += heap.bins[0].size // _ENTRY_BYTES
    heap.count, heap.size, heap.edges = count, heap.size - dropped, 0
    heap.held_back = heap.size


@compiled
def _weigh(frame: Frame, heap: Heap) -> None:
    graph, has_run, edges, repeated_edges = frame.graph, heap.has_run, 0, 0
    for index in range(heap.count * heap.adapts):
        vertex = heap.active[index]
        lists = graph.edges[heap.degrees]  # the scatter is about to read those anyway
        degree = 1 + (lists.last[vertex] - lists.first[vertex] if heap.degrees else graph.out_degree[vertex])
        edges += degree
        repeated_edges += degree * has_run[vertex]
        has_run[vertex] = 1
    heap.edges, heap.repeated_edges = edges, repeated_edges
