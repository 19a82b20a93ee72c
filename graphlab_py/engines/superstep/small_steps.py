"""Many small supersteps in one compiled loop.

A search on a mesh takes thousands of supersteps of a few microseconds each, and Python would add ten times that. The
loop runs the same sequence of passes and rounds, and sorts the vertices wherever their order could show, so the result
has the same bits. Where it cannot show, a pass of more than a few microseconds is shared with the other threads. The
loop hands back a large superstep, and returns often enough for Python to see limits and signals. Ranks need not agree
on when they do either.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphlab_py.engines.common import workers
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.sharing import Board, Helpers, frame_at, share
from graphlab_py.engines.common.workers import Batch
from graphlab_py.engines.superstep import parcels, passes
from graphlab_py.engines.superstep.buckets import Buckets, take_next
from graphlab_py.engines.superstep.passes import (
    ANNOUNCE,
    FORWARD_SIGNALS,
    SHARE,
    SORT,
    TAKE_BUCKET,
    Plan,
    count_edges,
    goes_bottom_up,
    superstep,
)
from graphlab_py.graph.direction import Direction
from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import get_int, get_uint32, nanoseconds, put_int, put_uint32, record_at
from graphlab_py.native.structs import Fixed, Int64s, Struct, UInt32s
from graphlab_py.program.analysis import values
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import QUEUED, WOKEN, Frame, call
from graphlab_py.program.runtime.parts import Signals

LONGEST_STEP_SECONDS = 2e-3
"""Beside a longer superstep Python's own time is small, and it has better ways with large sets of vertices."""
SLICE_SECONDS = 0.02
_MOST_STEPS = 4096
_NOTED_STEPS = 32
_EDGES_PER_VERTEX = 4
_LEAST_TIMED_WORK = 1 << 10
_FIRST_PICOSECONDS = 4000
_MOST_PUSHED_WORK = 1 << 16
"""Beyond this, the engine may have a better way than this loop's to deliver the signals of a uniform scatter."""
_ITERATION, _LOCKS = 8 * Frame.members["iteration"].slot, 8 * Signals.members["locks"].slot
_NEVER = 2**58
_CALLING_COST = 5
"""In passes that are just worth sharing."""
_CHUNK_WORK, _LEAST_SHARED_VERTICES = 512, 2


class _Loop(Struct):
    active: UInt32s
    heap: Fixed
    """The address of the buckets' heap, which then owns `active`, or 0."""
    vertices: Fixed
    sorts: Fixed
    spare: UInt32s
    """Room to sort in: a count for each value of a byte, and then a place for each vertex."""
    steps: int
    is_announced: int
    """Whether the ranks have already told each other of the next superstep."""
    counts: Int64s
    clock: Int64s
    """The nanoseconds at which each step began, and the last ended."""
    direction: Fixed
    """Of the edges that count as a step's work."""
    picoseconds: int
    """For each unit of work, lately."""
    most_work: Fixed
    most_steps: Fixed
    most_updates: Fixed
    slice_length: Fixed
    longest_step: Fixed
    board: Board
    locks: Fixed
    gathers: Fixed
    least_shared: Fixed
    """The picoseconds from which on a pass is worth sharing."""
    sharable: int
    unshared: int
    """Those of such passes in the last run, and of those among them that found no helper there."""
    has_shared: int


class SmallSteps:
    def __init__(self, execution: Execution, plan: Plan, buckets: Buckets | None, helpers: Helpers) -> None:
        self._execution, self._plan, self._helpers = execution, plan, helpers
        unit, vertices, alone = execution.unit, execution.storage.vertices, len(execution.binding.frames) == 1
        directions = [Direction.ALL if one is None else one for one in map(unit.direction, ("gather", "scatter"))]
        execution.require_edges(directions[1])
        order_shows = _order_may_show(execution)
        self._loop = loop = _Loop(
            active=buckets.heap.active if buckets else np.empty(vertices + 1, np.uint32),
            heap=buckets.heap.address if buckets else 0,
            sorts=bool(plan.exchange) or order_shows,
            vertices=vertices,
            counts=np.empty(_MOST_STEPS, np.int64),
            clock=np.empty(_MOST_STEPS + 1, np.int64),
            direction=directions[1] or directions[0],
            picoseconds=_FIRST_PICOSECONDS,
            most_work=_MOST_PUSHED_WORK if execution.facts.uniform_scatter else 2**40,
            longest_step=int(1e9 * (SLICE_SECONDS if alone else LONGEST_STEP_SECONDS)),
            board=helpers.board,
            locks=execution.frame.signals.locks,
            gathers=directions[0] != Direction.NONE,
            least_shared=_NEVER if alone or order_shows else int(1e12 * workers.WORTH_THREADS_SECONDS / 5),
        )
        plan.loop = loop.address
        if loop.least_shared < _NEVER:
            execution.binding.entries.add_compiled(SHARE, _share)
        if buckets:
            execution.binding.entries.add_compiled(TAKE_BUCKET, take_next)
        if loop.sorts:
            loop.spare = np.empty(256 + vertices, np.uint32)
            execution.binding.entries.add_compiled(SORT, _sort)
        if plan.exchange:
            self._add_exchanges()

    def _add_exchanges(self) -> None:
        execution = self._execution
        exchanges: dict[int, Any] = {ANNOUNCE: parcels.announce, FORWARD_SIGNALS: parcels.forward_signals}
        if execution.binding.has(entry.WRITE_PARTIALS):
            exchanges |= {passes.SEND_PARTIALS: parcels.send_partials, passes.TAKE_PARTIALS: parcels.take_partials}
        if execution.sent_names:
            exchanges[passes.UPDATE_MIRRORS] = parcels.update_mirrors
        for number, function in exchanges.items():
            execution.binding.entries.add_compiled(number, function)

    def run(self, active: Batch, steps: int) -> Batch:
        """Run up to that many supersteps, while they stay small. Returns the next vertices, in order."""
        execution, loop, plan, frame = self._execution, self._loop, self._plan, self._execution.frame
        options, result, binding = execution.options, execution.result, execution.binding
        loop.active[: len(active)] = np.arange(active.start, active.stop) if isinstance(active, range) else active
        plan.count, loop.steps, loop.most_steps = len(active), 0, min(steps, _MOST_STEPS)
        loop.most_updates = int(min(_or_endless(options.max_updates) - result.updates, 2**62))
        loop.slice_length = int(1e9 * min(SLICE_SECONDS, _or_endless(options.max_seconds) - execution.seconds))
        marks, frame.signals.locks = frame.signals.marks_senders, 0
        binding.set(marks_senders=False)
        with self._helpers.called(loop.sharable > _CALLING_COST * loop.least_shared):
            loop.sharable = loop.unshared = 0
            _run(frame, loop, plan, result.iterations)
        binding.set(marks_senders=marks, locks=loop.locks)
        return np.sort(loop.active[: plan.count]) if loop.steps else active

    @property
    def is_announced(self) -> bool:
        return bool(self._loop.is_announced)

    @property
    def totals(self) -> tuple[int, int]:
        """The supersteps and the updates of the last run."""
        return self._loop.steps, int(self._loop.counts[: self._loop.steps].sum())

    def moments(self) -> Iterator[tuple[int, int, int, float]]:
        """For some supersteps of the last run: the steps and updates before it, its vertices, and its seconds ago."""
        loop, steps = self._loop, self._loop.steps
        counts, clock, updates = loop.counts[:steps].tolist(), loop.clock[: steps + 1].tolist(), 0
        for step in range(0, steps, stride := 1 + steps // _NOTED_STEPS):
            yield step, updates, counts[step], (clock[steps] - clock[step]) / 1e9
            updates += sum(counts[step : step + stride])


def _or_endless(limit: float | None) -> float:
    return math.inf if limit is None else limit


def _order_may_show(execution: Execution) -> bool:
    """Whether the order of a superstep's vertices can change a bit of the result."""
    unit, facts = execution.unit, execution.facts
    if unit.caching or facts.names("read", "self") - {"iteration"}:  # that may be working space
        return True
    if "combine_messages" in unit.code:
        return unit.code["combine_messages"].function not in (min, max)
    leaves = values.leaves(facts.message) if execution.has_messages else ()
    return not all(np.dtype(leaf.dtype).kind in "biu" for leaf in leaves)


@compiled
def _run(frame: Frame, loop: _Loop, plan: Plan, iteration: int) -> None:
    published, updates, direction = frame.shared.published, 0, loop.direction
    plan.ids, loop.clock[0], loop.is_announced = loop.active.address, nanoseconds(), 0  # type: ignore[attr-defined]
    while loop.steps < loop.most_steps and updates < loop.most_updates:
        total = _announce(frame, loop, plan) if plan.exchange else plan.count
        if total == 0:
            return
        edges = count_edges(frame, direction, plan.ids, 0, plan.count)
        edges = plan.frontier_edges = edges + count_edges(frame, direction, plan.mirror_ids, 0, plan.mirror_count)
        if goes_bottom_up(frame, plan):
            edges = min(edges, 2 * plan.vertices)
            if not frame.graph.edges[direction >> 1 | (direction & 1) << 1].direction:  # they are yet to be grouped
                return
        work = edges + _EDGES_PER_VERTEX * (plan.count + plan.mirror_count)
        if work > loop.most_work or work * loop.picoseconds > 1000 * loop.longest_step:
            loop.picoseconds -= loop.picoseconds >> 5  # or one stalled step would keep all others out
            return
        for thread in range(loop.board.threads):
            put_int(loop.board.frames[thread] + _ITERATION, iteration + loop.steps)
        loop.has_shared = 0
        superstep(frame, plan, _run_pass)
        loop.counts[loop.steps], loop.is_announced = total, 0
        updates += total
        if plan.exchange:
            _forward_signals(frame, loop, plan)
        _take_next(frame, loop, plan)
        loop.steps += 1
        now = loop.clock[loop.steps] = nanoseconds()
        picoseconds = 1000 * (now - loop.clock[loop.steps - 1]) // max(work, _LEAST_TIMED_WORK)
        picoseconds += picoseconds * loop.has_shared * (loop.board.threads - 1) // 2
        if work >= _LEAST_TIMED_WORK or picoseconds > loop.picoseconds:
            loop.picoseconds = (loop.picoseconds + min(picoseconds, 8 * loop.picoseconds + 1000)) // 2
        if now - loop.clock[0] >= loop.slice_length or frame.shared.stop or frame.shared.published != published:
            return
        if loop.unshared > _CALLING_COST * loop.least_shared:
            return


@inlined
def _threads_with_signals(loop: _Loop) -> int:
    return loop.board.threads if loop.has_shared else 1


@inlined
def _announce(frame: Frame, loop: _Loop, plan: Plan) -> int:
    """Returns how many vertices are to run on all ranks, or 0 if one of the ranks wants attention first."""
    exchange = parcels.exchange_at(plan.exchange)
    exchange.ids, exchange.begin, exchange.end, exchange.attention = plan.ids, 0, plan.count, 0
    call(frame, ANNOUNCE, plan.exchange, 0, 0)
    plan.mirror_ids, plan.mirror_count, loop.is_announced = exchange.mirrors.address, exchange.mirror_count, 1
    return 0 if exchange.attention else exchange.total


@inlined
def _forward_signals(frame: Frame, loop: _Loop, plan: Plan) -> None:
    """The list of active mirrors has served its turn, and holds those that are woken."""
    exchange, mirrors = parcels.exchange_at(plan.exchange), 0
    for thread in range(_threads_with_signals(loop)):
        signals, masters = frame_at(loop.board.frames[thread]).signals, 0
        for index in range(signals.woken_count):
            vertex = signals.woken[masters] = signals.woken[index]
            if vertex < frame.links.masters:
                masters += 1
            elif signals.signalled[vertex] == WOKEN:  # two threads may have listed it
                signals.signalled[vertex], exchange.mirrors[mirrors] = QUEUED, vertex
                mirrors += 1
        signals.woken_count = masters
    exchange.ids, exchange.begin, exchange.end = exchange.mirrors.address, 0, mirrors
    call(frame, SORT, loop.address, exchange.ids, mirrors)
    call(frame, FORWARD_SIGNALS, plan.exchange, 0, 0)


@inlined
def _run_pass(frame: Frame, plan: Plan, number: int) -> None:
    if number == entry.SEARCH_BOTTOM_UP:
        _run_on(frame, plan, number, 0, plan.vertices, plan.vertices)
        for byte in range(plan.vertices // 8 + 1):
            frame.signals.frontier[byte] = 0
    elif passes.SEND_PARTIALS <= number <= passes.UPDATE_MIRRORS:
        if frame.entries[number]:
            call(frame, number, plan.exchange, 0, 0)
    else:
        all_vertices = plan.count + plan.mirror_count
        work = _EDGES_PER_VERTEX * all_vertices
        work += plan.frontier_edges * (number != entry.UPDATE or _loop_at(plan.loop).gathers != 0)
        work *= number != passes.MARK_FRONTIER
        _run_on(frame, plan, number, plan.ids, plan.count, work * plan.count // max(all_vertices, 1))
        if plan.mirror_count and number != entry.UPDATE:
            _run_on(frame, plan, number, plan.mirror_ids, plan.mirror_count, work * plan.mirror_count // all_vertices)


@linked
def _run_on(frame: Frame, plan: Plan, number: int, ids: int, count: int, work: int) -> None:
    loop = _loop_at(plan.loop)
    if count >= _LEAST_SHARED_VERTICES and work * loop.picoseconds > loop.least_shared:
        loop.sharable += work * loop.picoseconds
        if loop.board.present[1] and not loop.board.dismissed:
            loop.board.entry, loop.board.least = number, 1 + count * _CHUNK_WORK // work
            call(frame, SHARE, plan.loop, ids, count)
            return
        loop.unshared += work * loop.picoseconds
    call(frame, number, ids, 0, count)


@compiled
def _share(frame: Frame, address: int, ids: int, count: int) -> int:
    loop = _loop_at(address)
    put_int(frame.signals.address + _LOCKS, loop.locks)
    share(frame, loop.board, loop.board.entry, ids, 0, count, loop.board.least)
    put_int(frame.signals.address + _LOCKS, 0)
    loop.has_shared = 1
    return 0


@inlined
def _take_next(frame: Frame, loop: _Loop, plan: Plan) -> None:
    if loop.heap:
        call(frame, TAKE_BUCKET, loop.heap, loop.board.frames.address, _threads_with_signals(loop))  # type: ignore[attr-defined]
        plan.count = get_int(loop.heap)
    else:
        count = 0
        for thread in range(_threads_with_signals(loop)):
            signals = frame_at(loop.board.frames[thread]).signals
            for index in range(signals.woken_count):
                vertex = loop.active[count] = signals.woken[index]
                count += signals.signalled[vertex] == WOKEN  # two threads may have listed it
                signals.signalled[vertex] = QUEUED
            signals.woken_count = 0
        plan.count = count
    if loop.sorts:
        call(frame, SORT, loop.address, plan.ids, plan.count)


_loop_at = record_at(_Loop)


@compiled
def _sort(frame: Frame, address: int, ids: int, count: int) -> int:
    spare = _loop_at(address).spare
    if count <= 32:
        for place in range(1, count):
            value, hole = get_uint32(ids + 4 * place), ids + 4 * place
            while hole > ids and get_uint32(hole - 4) > value:
                put_uint32(hole, get_uint32(hole - 4))
                hole -= 4
            put_uint32(hole, value)
        return 0
    shift = 0
    while _loop_at(address).vertices >> shift:
        for byte in range(256):
            spare[byte] = 0
        for index in range(count):
            value = spare[256 + index] = get_uint32(ids + 4 * index)
            spare[value >> shift & 255] += 1
        start = 0
        for byte in range(256):
            spare[byte], start = start, start + spare[byte]
        for index in range(256, 256 + count):
            byte = spare[index] >> shift & 255
            put_uint32(ids + 4 * spare[byte], spare[index])
            spare[byte] += 1
        shift += 8
    return 0
