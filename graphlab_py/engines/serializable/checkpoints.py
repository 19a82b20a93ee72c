"""Checkpoints of the serializable engine while it runs. Each rank writes its part on a thread, and rank 0 commits."""

import copy
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from graphlab_py.engines.asynchronous.event_loop import EventLoop
from graphlab_py.engines.checkpoints import state
from graphlab_py.engines.checkpoints.runs import Checkpoints
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.serializable import snapshot
from graphlab_py.engines.serializable.snapshot import Snapshot
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store import columns
from graphlab_py.native.memory import Buffer
from graphlab_py.program.runtime.storage import closed, opened

PART = "checkpoint part"


class RunningCheckpoints:
    """`seating` is None if the run has one lane on one rank. Nothing is then under way between its slices."""

    def __init__(self, execution: Execution, checkpoints: Checkpoints, loop: EventLoop, seating: Any) -> None:
        self._execution, self._checkpoints, self._loop, self._seating = execution, checkpoints, loop, seating
        storage, masters = execution.storage, execution.structure.masters
        vertex_names, edge_names = state.written_fields(execution)
        live = storage.vertex_fields | {state.RUNS: execution.runs}
        self._vertex = {name: opened(copy.deepcopy(closed(live[name]))) for name in (*vertex_names, state.RUNS)}
        self._edge = {name: opened(copy.deepcopy(closed(storage.edge_fields[name]))) for name in edge_names}
        self._snapshot = Snapshot(
            saved_in=np.zeros(storage.vertices, np.uint32),
            vertex_rows=execution.binding.entries.rows(live, self._vertex, self._vertex),
            edge_rows=execution.binding.entries.rows(storage.edge_fields, self._edge, self._edge),
            signalled=np.zeros(masters, np.uint8),
            priorities=np.zeros(masters),
            messages=Buffer(),
            message_starts=np.zeros(masters, np.int64),
            message_sizes=np.zeros(masters, np.int64),
        )
        if seating:
            seating.snapshot = self._snapshot
        if edge_names:
            execution.require_edges(Direction.ALL)
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[Any] | None = None
        self._written = self._committed = 0
        self._parts: dict[int, Any] = {}

    def is_due(self) -> bool:
        is_settled = self._execution.comm.rank == 0 and self._committed == self._snapshot.number
        return is_settled and self._checkpoints.is_due(self._execution.result.updates)

    def begin(self, number: int) -> None:
        taken, team = self._snapshot, self._loop.team
        taken.number, taken.messages.size = number, 0
        if self._seating is None:
            snapshot.save_rows(self._execution.frame, taken, 0, 0, team.crew.vertices)
            return
        from graphlab_py.engines.serializable.meals import begin_snapshot

        taken.unsaved = len(self._seating.names)
        for lane in team.lanes:
            begin_snapshot(lane)

    def step(self) -> bool:
        """Write or finish whatever is due, and say whether this rank has a snapshot under way."""
        execution, taken = self._execution, self._snapshot
        if self._written < taken.number and taken.unsaved == 0:
            self._writing = self._writing or self._writer.submit(self._checkpoints.write, self._state())
            if self._writing.done():
                part, self._writing, self._written = self._writing.result(), None, taken.number
                if execution.comm.rank == 0:
                    self.take_part(0, part)
                else:
                    self._loop.send_object(0, (PART, part))
        return self._written < taken.number

    def take_part(self, rank: int, part: Any) -> None:
        self._parts[rank] = part
        if len(self._parts) == self._execution.comm.size:
            self._checkpoints.commit(self._execution, [self._parts.pop(rank) for rank in sorted(self._parts)])
            self._checkpoints.note_taken(self._execution)
            self._committed += 1

    def _state(self) -> state.State:
        execution, taken = self._execution, self._snapshot
        vertex = {name: closed(column)[: execution.structure.masters] for name, column in self._vertex.items()}
        vertex[state.SIGNALLED] = taken.signalled > 0
        if execution.frame.signals.prioritized:
            vertex[state.PRIORITY] = taken.priorities
        if execution.has_messages:
            content = taken.messages.take()[columns.spans(taken.message_starts, taken.message_sizes)]
            vertex |= state.message_columns(execution, columns.Ragged.from_lengths(taken.message_sizes, content))
        edge = {name: closed(column)[: len(execution.structure.edges)] for name, column in self._edge.items()}
        return state.State(vertex, edge, {}, int(vertex[state.RUNS].sum(dtype=np.int64)))

    def close(self) -> None:
        self._writer.shutdown()
        self._snapshot.messages.release()
