"""Many small supersteps in one compiled loop, for a lone rank.

A search on a mesh takes thousands of supersteps of a few microseconds each, and Python would add ten times that. The
loop runs the same passes on the same sorted frontier, so the result has the same bits.
"""

from collections.abc import Iterator

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch
from graphlab_py.engines.superstep.passes import after_barrier
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import nanoseconds, put_int
from graphlab_py.native.structs import Fixed, Int64s, Struct, UInt32s
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import QUEUED, Frame, call
from graphlab_py.program.runtime.parts import Sweep

MOST_VERTICES = 8192
_MOST_EDGES = 1 << 16
_MOST_STEPS = 4096
_SLICE_SECONDS = 0.02
_ITERATION, _SCATTER_END = 8 * Frame.members["iteration"].slot, 8 * Sweep.members["scatter_end"].slot


class _Loop(Struct):
    active: UInt32s
    spare: UInt32s
    buckets: UInt32s
    count: int
    """Of the vertices in `active`, or -1 if those to run next are too many, and are still in the frame's list."""
    steps: int
    counts: Int64s
    clock: Int64s
    """The nanoseconds at which each step began, and the last ended."""
    first_iteration: Fixed
    most_steps: Fixed
    most_updates: Fixed
    slice_length: Fixed
    longest_step: Fixed
    ends: Int64s
    """The values of `scatter_end` for which to scatter after the second pass, and then -1."""
    vertices: Fixed


class Sprint:
    def __init__(self, execution: Execution) -> None:
        self._execution = execution
        self._loop = _Loop(
            active=np.empty(MOST_VERTICES, np.uint32),
            spare=np.empty(MOST_VERTICES, np.uint32),
            buckets=np.empty(256, np.uint32),
            counts=np.empty(_MOST_STEPS, np.int64),
            clock=np.empty(_MOST_STEPS + 1, np.int64),
            vertices=execution.storage.vertices,
        )

    def run(self, active: Batch, steps: int, ends: list[int], longest_seconds: float) -> Batch | None:
        """Run up to that many supersteps, while they stay small. Returns the next vertices, unless they are many."""
        execution, loop, frame = self._execution, self._loop, self._execution.frame
        options, result = execution.options, execution.result
        loop.active[: len(active)] = np.arange(active.start, active.stop) if isinstance(active, range) else active
        loop.count, loop.steps, loop.first_iteration = len(active), 0, result.iterations
        loop.most_steps, loop.ends = min(steps, _MOST_STEPS), np.array([*ends, -1], np.int64)
        loop.most_updates = int(min(_or_endless(options.max_updates) - result.updates, 2**62))
        loop.slice_length = int(1e9 * min(_SLICE_SECONDS, _or_endless(options.max_seconds) - execution.seconds))
        loop.longest_step = int(1e9 * min(_SLICE_SECONDS, longest_seconds))
        signals = frame.signals
        kept, signals.locks, signals.marks_senders = (signals.locks, signals.marks_senders), 0, False
        _run(frame, loop)
        signals.locks, signals.marks_senders = kept
        return None if loop.count < 0 else loop.active[: loop.count].copy()

    def steps(self) -> Iterator[tuple[int, float]]:
        """For each superstep of the last run: its vertices, and how many seconds before the end it began."""
        loop = self._loop
        return zip(
            loop.counts[: loop.steps].tolist(), ((loop.clock[loop.steps] - loop.clock[: loop.steps]) / 1e9).tolist()
        )


def _or_endless(limit: float | None) -> float:
    return np.inf if limit is None else limit


@compiled
def _run(frame: Frame, loop: _Loop) -> None:
    ids = loop.active.address  # type: ignore[attr-defined]
    published, updates = frame.shared.published, 0
    loop.clock[0] = nanoseconds()
    while (
        loop.count > 0 and loop.steps < loop.most_steps and updates < loop.most_updates and _has_few_edges(frame, loop)
    ):
        put_int(frame.address + _ITERATION, loop.first_iteration + loop.steps)
        call(frame, entry.UPDATE, ids, 0, loop.count)
        after_barrier(frame, ids, 0, loop.count)
        end = 0
        while loop.ends[end] >= 0:
            put_int(frame.sweep.address + _SCATTER_END, loop.ends[end])
            call(frame, entry.SCATTER, ids, 0, loop.count)
            end += 1
        loop.counts[loop.steps] = loop.count
        updates += loop.count
        _take_woken(frame, loop)
        loop.steps += 1
        now = loop.clock[loop.steps] = nanoseconds()
        if now - loop.clock[0] >= loop.slice_length or now - loop.clock[loop.steps - 1] > loop.longest_step:
            return
        if frame.shared.stop or frame.shared.published != published:
            return


@inlined
def _has_few_edges(frame: Frame, loop: _Loop) -> bool:
    edges = 0
    for index in range(loop.count):
        edges += frame.graph.local_in_degree[loop.active[index]] + frame.graph.local_out_degree[loop.active[index]]
    return edges <= _MOST_EDGES


@inlined
def _take_woken(frame: Frame, loop: _Loop) -> None:
    count = frame.signals.woken_count
    if count > MOST_VERTICES:
        loop.count = -1
        return
    for index in range(count):
        loop.active[index] = frame.signals.woken[index]
        frame.signals.signalled[frame.signals.woken[index]] = QUEUED
    loop.count, frame.signals.woken_count = count, 0
    if count <= 32:
        _sort_by_insertion(loop.active, count)
        return
    shift = 0
    while loop.vertices >> shift:
        _sort_by_byte(loop.active, loop.spare, count, shift, loop.buckets)
        _sort_by_byte(loop.spare, loop.active, count, shift + 8, loop.buckets)
        shift += 16


@inlined
def _sort_by_insertion(values: np.ndarray, count: int) -> None:
    for place in range(1, count):
        value, hole = values[place], place
        while hole and values[hole - 1] > value:
            values[hole] = values[hole - 1]
            hole -= 1
        values[hole] = value


@inlined
def _sort_by_byte(values: np.ndarray, target: np.ndarray, count: int, shift: int, buckets: np.ndarray) -> None:
    for byte in range(256):
        buckets[byte] = 0
    for index in range(count):
        buckets[values[index] >> shift & 255] += 1
    start = 0
    for byte in range(256):
        buckets[byte], start = start, start + buckets[byte]
    for index in range(count):
        byte = values[index] >> shift & 255
        target[buckets[byte]] = values[index]
        buckets[byte] += 1
