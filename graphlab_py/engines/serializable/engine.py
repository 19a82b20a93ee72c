"""The serializable engine (thesis 3.6.4): no vertex runs while a neighbour does, on any thread or rank.

Two ends of an edge need a fork only if they could run at the same time, so one lane on one rank needs none.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from graphlab_py.engines.asynchronous import lanes
from graphlab_py.engines.asynchronous.engine import AsyncEngine
from graphlab_py.engines.asynchronous.event_loop import Census
from graphlab_py.engines.common.edge_order import gather_in_order
from graphlab_py.engines.common.execution import Execution
from graphlab_py.graph.direction import Direction
from graphlab_py.program.runtime.parts import Edges

if TYPE_CHECKING:
    from graphlab_py.engines.serializable.checkpoints import RunningCheckpoints

_SNAPSHOT_NOTICE = 1 << 61


class SerializableEngine(AsyncEngine):
    isolates_neighbors = True

    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        self._seating: Any = None
        self._snapshots: RunningCheckpoints | None = None
        self._announced = 0
        if self.loop.team.crew.locking:
            self._seat_blocks()
        # Forks do not guard the hash table, so a run that has one is paused for its checkpoints.
        if execution.checkpoints and execution.unit.table is None:
            from graphlab_py.engines.serializable import checkpoints

            self._snapshots = checkpoints.RunningCheckpoints(execution, execution.checkpoints, self.loop, self._seating)
            execution.pauses_for_checkpoints = False
            self.loop.team.forbid_marking()  # a snapshot saves each signal at the vertex that it is for

    def _seat_blocks(self) -> None:
        from graphlab_py.engines.serializable import chandy_misra, meals
        from graphlab_py.engines.serializable.blocks import blocks_of
        from graphlab_py.engines.serializable.snapshot import Snapshot

        execution, team = self.execution, self.loop.team
        structure, count = execution.structure, len(team.lanes)
        if ("blocks", count) not in structure.derived:
            with execution.timing("prepare"):
                structure.derived["blocks", count] = blocks_of(structure, execution.find_colors(), count)
        blocks = structure.derived["blocks", count]
        gather_in_order(execution, f"blocks of {count} lanes", lambda: blocks.replicas)
        edges = Edges(**blocks.edges.adjacency(Direction.ALL, incidences=True)._asdict())
        # Whoever does not start with the fork goes first.
        dining = chandy_misra.new_dining(blocks.edges, edges, -blocks.colors, blocks.link_offsets)
        team.release_later(dining.events)
        self._seating = meals.Seating(
            dining=dining,
            snapshot=Snapshot(),
            events=team.buffers(count),
            pending=np.empty(structure.masters, np.uint32),
            pending_counts=np.zeros(blocks.masters, np.uint32),
            running=np.zeros(blocks.masters, np.uint32),
            is_engaged=np.zeros(blocks.masters, np.uint8),
            **{name: value for name, value in blocks._asdict().items() if name in meals.Seating.members},
        )
        for lane in team.lanes:
            lane.diner = team.record(meals.Diner, seating=self._seating).address
        execution.binding.entries.add_compiled(lanes.DINE, meals.dine)
        if execution.comm.size > 1:
            execution.binding.entries.add_compiled(lanes.LOCK_RECORD, meals.take_record)

    def is_busy(self) -> bool:
        return self._snapshots is not None and self._snapshots.step()

    def notices(self) -> int:
        """A snapshot begins by a notice, since no rank ends the run on a census that carries one."""
        is_due = self._snapshots is not None and self._snapshots.is_due()
        return super().notices() | _SNAPSHOT_NOTICE * is_due

    def on_census(self, census: Census, final: bool = False) -> None:
        super().on_census(census, final)
        if census.notices & _SNAPSHOT_NOTICE:
            self._announced += 1
            self.on_epoch(self._announced)

    def on_epoch(self, epoch: int) -> None:
        if self._snapshots and epoch > self.loop.epoch:
            self.loop.epoch = epoch
            self._snapshots.begin(epoch)

    def on_object(self, peer: int, value: Any) -> None:
        if self._snapshots and value[0] not in self._parts:
            self._snapshots.take_part(peer, value[1])
        else:
            super().on_object(peer, value)

    def close(self) -> None:
        if self._snapshots:
            self._snapshots.close()
        super().close()
