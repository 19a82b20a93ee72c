"""A rank's lanes as Python sees them: setting them up, and running them for a slice of time.

The threads of a rank pause together at the end of each slice, which is when Python moves parcels, computes aggregators
and takes checkpoints with nothing changing under it. No lane waits for another's work, only for its current block.

While most vertices are due, one that signals all its neighbours only marks itself, and the marks are delivered together
about once a sweep (see `senders`). Such a signal is in transit a little longer, as one from another rank would be.
"""

import contextlib
import time
from typing import Any, TypeVar

import numpy as np

from graphlab_py.engines.asynchronous import driver, lanes
from graphlab_py.engines.asynchronous.lanes import SCHEDULING, STEP, UNLIMITED, Crew, Lane
from graphlab_py.engines.asynchronous.ownership import ownership
from graphlab_py.engines.asynchronous.schedulers import new_scheduler
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.senders import Senders
from graphlab_py.engines.common.workers import Batch, Workers, span
from graphlab_py.graph.direction import Direction
from graphlab_py.native.memory import Buffer, nanoseconds
from graphlab_py.native.structs import Struct
from graphlab_py.program.runtime import frame as entry

Record = TypeVar("Record", bound=Struct)

_LEAST_WINDOW, _WINDOW_SHARE = 4096, 8
_LEAST_DENSE, _DENSE_SHARE = 2048, 16
WORTH_THREADS_SECONDS = 3e-4


class Team:
    """Making one is collective. If it `isolates_neighbors`, its engine sees to it that they never run together."""

    def __init__(self, execution: Execution, scheduler: str, mode: int, isolates_neighbors: bool) -> None:
        self.execution, self.cleanup = execution, contextlib.ExitStack()
        structure, binding, ranks = execution.structure, execution.binding, execution.comm.size
        count, masters = len(binding.frames), structure.masters
        owners, shift = ownership(structure, count)
        self._workers = Workers(binding)
        self._senders = Senders(execution, self._workers)
        self._kept: list[Struct] = []
        self._is_dense, self._is_worth_threads = False, True
        self.is_dry = False
        """Whether the last slice ended because no lane had anything to do."""
        may_mark = scheduler == "sweep" and mode == SCHEDULING and execution.facts.uniform_scatter
        self.crew = crew = Crew(
            count=count,
            mode=mode,
            vertices=len(structure.keys),
            busy=np.zeros(len(structure.keys), np.uint8),
            stages=entry.THEN_PUBLISH | entry.THEN_SCATTER,
            in_place=True,
            dense_from=max(_LEAST_DENSE, masters // _DENSE_SHARE) // count if may_mark else UNLIMITED,
            locking=isolates_neighbors and mode != STEP and count * ranks > 1,
        )
        binding.set(owners=owners, runs=execution.runs, most_runs=UNLIMITED)
        binding.set(prioritized=scheduler in ("priority", "splash"))
        self.lanes = [
            self.record(
                Lane,
                frame=frame,
                crew=crew,
                scheduler=new_scheduler(scheduler, masters, shift, frame.graph.edges[Direction.ALL]),
                posts=self.buffers(count),
                budget=64,
                window=max(_LEAST_WINDOW, masters // (_WINDOW_SHARE * count)),
                resting=True,
                generation=1,
            )
            for frame in binding.frames
        ]
        crew.lanes = np.array([lane.address for lane in self.lanes])
        for number, lane in enumerate(self.lanes):
            lane.frame.signals.lane, lane.frame.calls.driver = number, lane.address
        if mode != STEP:
            self._share_memory(isolates_neighbors)
        if ranks > 1:
            self._reach_mirrors()

    def buffers(self, count: int) -> list[Buffer]:
        return [self.release_later(buffer) for buffer in Buffer.many(count)]

    def release_later(self, buffer: Buffer) -> Buffer:
        self.cleanup.callback(buffer.release)
        return buffer

    def record(self, kind: type[Record], **members: Any) -> Record:
        """A record that lasts as long as this team, with a buffer for each member that is one."""
        names = [name for name, member in kind.members.items() if member.kind is Buffer._numba_type_]
        members |= {name: self.release_later(Buffer()) for name in names}
        record = kind(**members)
        self._kept.append(record)
        return record

    def _share_memory(self, isolates_neighbors: bool) -> None:
        """Guard all that one update could see half done by another, on another thread or on a fiber that waits."""
        execution, binding, facts = self.execution, self.execution.binding, self.execution.facts
        threaded, vertices = len(self.lanes) > 1, execution.storage.vertices
        if threaded:
            binding.set(posts=True, locks=execution.frame.signals.locks * execution.unit.caching)
            binding.entries.add_compiled(entry.POST, lanes.post)
        waits = execution.unit.kind == "update" and execution.comm.size > 1 and not execution.frame.calls.whole_scope
        if isolates_neighbors or not (threaded or waits):
            return
        if names := facts.names("read", "other") & binding.written_names & binding.columns.own.keys():
            from graphlab_py.engines.asynchronous.versions import keep_copies

            keep_copies(execution, names, threaded)
            looks = threaded and bool(facts.names("call", "other"))
            binding.set(publishes_early=entry.BEFORE_SIGNALLING | entry.BEFORE_LOOKING * looks)
        if not threaded:
            return
        stamps = np.zeros(vertices, np.uint32)
        for lane in self.lanes:
            lane.stamps = stamps
        if not facts.publishes_words:
            binding.shared.published = 0
        if facts.names("write", "edge"):
            self._edge_locks = np.zeros(len(execution.structure.edges) + 1, np.uint8)
            binding.set(edge_locks=self._edge_locks.ctypes.data)
        if execution.unit.caching:
            binding.set(guards_cache=True, posting=np.zeros(vertices, np.uint8))

    def _reach_mirrors(self) -> None:
        from graphlab_py.engines.asynchronous import flights

        execution, binding, ranks = self.execution, self.execution.binding, self.execution.comm.size
        is_function, gathers = execution.unit.kind == "update", binding.has(entry.WRITE_PARTIALS)
        broadcasts = is_function and execution.facts.uniform_scatter
        tells_mirrors = bool(execution.sent_names) or binding.has(entry.SCATTER) or broadcasts
        holds_signals = self.crew.mode == SCHEDULING and tells_mirrors and not execution.has_messages
        waiting = np.zeros(execution.structure.masters, np.uint32)
        for lane in self.lanes:
            lane.flights = self.record(
                flights.Flights,
                waiting=waiting,
                chosen=self.buffers(ranks),
                positions=self.buffers(ranks),
                gathers=gathers,
                is_function=is_function,
                tells_mirrors=tells_mirrors,
                holds_signals=holds_signals and (gathers or "map_reduce" in execution.unit.names),
            ).address
        binding.set(skipped=execution.structure.replicas.is_mirrored)
        for number, function in (
            (lanes.SERVE_PARCELS, flights.serve_parcels),
            (lanes.SEND_SIGNALS, flights.send_signals),
            (lanes.LAUNCH, flights.launch),
            (lanes.FOLLOW_UP, flights.follow_up),
        ):
            binding.entries.add_compiled(number, function)

    @property
    def queued(self) -> int:
        return sum([lane.scheduler.count for lane in self.lanes])

    @property
    def in_flight(self) -> int:
        return sum([lane.in_flight for lane in self.lanes])

    @property
    def awaits_others(self) -> bool:
        return any([lane.in_flight + lane.guests for lane in self.lanes])

    @property
    def updates(self) -> int:
        return sum([lane.updates for lane in self.lanes])

    @property
    def has_marks(self) -> bool:
        """Whether senders' signals have yet to be delivered."""
        return self._is_dense and any([lane.frame.signals.sender_directions for lane in self.lanes])

    def forbid_marking(self) -> None:
        self.crew.dense_from = UNLIMITED

    def schedule(self, masters: Batch) -> None:
        for lane in self.lanes:
            driver.schedule(lane, *span(masters))

    def collect(self, state: int) -> None:
        """Queue the vertices whose signals are in this state, and choose how signals travel from here on."""
        self._on_lanes("collect", self.crew.vertices, lambda lane: driver.collect(lane, state))
        self._choose_density()

    def _on_lanes(self, name: str, items: int, work: Any) -> None:
        self._workers.together(
            name, items, lambda _, thread, threads: [work(one) for one in self.lanes[thread::threads]]
        )

    def _choose_density(self) -> None:
        loads = [lane.scheduler.count + lane.in_flight for lane in self.lanes]
        self._is_dense = max(loads) >= self.crew.dense_from
        self.execution.binding.set(marks_senders=self._is_dense)
        is_alone = len(loads) * self.execution.comm.size == 1
        for lane, load in zip(self.lanes, loads):
            # A lane with little to do would run dry again and again, and each delivery looks at every vertex.
            lane.recalls = self._is_dense and 2 * load * len(loads) >= sum(loads)
            lane.recall_after = UNLIMITED if is_alone else lane.ended + load
            lane.recall_at_wrap = lane.ended + (1 if is_alone else 2 * sum(loads) // len(loads))

    def deliver_marks(self) -> None:
        self._senders.deliver([range(self.crew.vertices)])
        self.collect(entry.WOKEN)

    def work(self, seconds: float) -> bool:
        """Run the lanes for that long, or until none has anything to do. Returns whether any had."""
        crew, count = self.crew, len(self.lanes)
        threaded = count > 1 and self._is_worth_threads
        crew.ending = crew.recalled = crew.idle = 0
        crew.deadline = nanoseconds() + int(1e9 * (seconds if threaded or count == 1 else WORTH_THREADS_SECONDS))
        began = time.perf_counter()
        if threaded:
            worked = any(self._workers.on_threads(count, lambda thread: driver.work(crew, thread, count)))
        else:
            worked = driver.work(crew, 0, 1)
        self._is_worth_threads = worked and time.perf_counter() - began >= min(seconds, WORTH_THREADS_SECONDS)
        self.is_dry = nanoseconds() < crew.deadline and not crew.recalled and not threaded
        return worked

    def answer_recall(self) -> None:
        if self._is_dense:
            self.deliver_marks()
        else:
            self._choose_density()
