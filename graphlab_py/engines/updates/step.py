"""One superstep, or one colour, of an update function.

Vertices without mirrors never wait, so they go through the fused kernel as a vertex program's do. The async driver runs
the others, with signals held back until the step ends.
"""

import copy

import numpy as np

from graphlab_py.comm.communicator import dumps
from graphlab_py.engines.asynchronous.event_loop import EventLoop, Observer
from graphlab_py.engines.asynchronous.lanes import STEP
from graphlab_py.engines.asynchronous.team import Team
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import span
from graphlab_py.engines.superstep import frontier
from graphlab_py.engines.superstep.step import Step
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store import columns
from graphlab_py.program.runtime.frame import DELIVER, IDLE, SKIP, THEN_PUBLISH, UPDATE, Frame
from graphlab_py.program.runtime.storage import DRAWS, OpenColumn, OpenRagged, closed, opened


class UpdateStep(Step):
    """When `isolated`, each end of an edge works on a copy of its own, and the copies are merged afterwards."""

    def __init__(self, execution: Execution, isolated: bool) -> None:
        super().__init__(execution, isolated)
        binding, facts = execution.binding, execution.facts
        binding.set(
            marks_senders=facts.uniform_scatter and not (facts.names("write", "other") or execution.options.is_ordered)
        )
        self._split_names = facts.names("write", "edge") & binding.columns.edge.keys() if isolated else set()
        if self._split_names:
            for name in (self._split_names | facts.names("read", "edge")) & binding.columns.edge.keys():
                column = closed(binding.columns.edge[name])
                ends = column[np.repeat(np.arange(len(column)), 2)]
                binding.columns.edge[name] = opened(
                    columns.objects(list(map(copy.deepcopy, ends))) if ends.dtype.hasobject else ends
                )
            binding.point_at_columns()
            self.frame.graph.edge_shift = 0
        self._written_neighbors = binding.entries.rows(
            binding.columns.own, binding.columns.own, facts.names("write", "other")
        )
        self._loop = EventLoop(Team(execution, "fifo", STEP, not isolated)) if self.exchange else None

    def update(self) -> None:
        frontier.set_signalled(self.frame, IDLE, *span(self.active))
        self.workers.run(DELIVER, self.active)
        sweeping = self.publication.begin_sweep(self.active)
        stages = THEN_PUBLISH if sweeping or not self._isolated else 0
        with self.execution.timing("update"):
            self.execution.binding.set(stages=stages | (SKIP if self._loop else 0))
            self.workers.run(UPDATE, self.active)
        if self._loop:
            self._loop.team.crew.stages, self._loop.team.crew.in_place = stages, not self._isolated
            self._loop.team.schedule(self.active)
            self._loop.run(Observer())
        if sweeping:
            self.publication.end_sweep()
        if self._isolated:
            for batch in self.replicas[sweeping:]:
                self.publication.publish(batch)
            self.publication.copy_if_needed()
        if self._split_names:
            self._merge_edge_ends()
        if self.exchange and self.execution.facts.names("write", "other"):
            self._spread_neighbor_writes()

    def close(self) -> None:
        if self._loop:
            self._loop.close()

    def _adjacent(self, array: str) -> np.ndarray:
        """The "neighbors" or "incidences" on this rank of the vertices that have run."""
        both = self.execution.structure.edges.adjacency(Direction.ALL)
        vertices = np.concatenate([np.asarray(batch, np.int64) for batch in self.replicas])
        first = both.first[vertices].astype(np.int64)
        return getattr(both, array)[columns.spans(first, both.last[vertices] - first)]

    def _merge_edge_ends(self) -> None:
        edges = np.unique(self._adjacent("incidences") >> 1).astype(np.int64)
        for name in self._split_names:
            shared, ends = self.execution.storage.edge_fields[name], self.execution.binding.columns.edge[name]
            if isinstance(shared, OpenRagged) or isinstance(ends, OpenRagged) or shared.dtype.hasobject:
                _merge_rows(self.frame, shared, ends, edges.tolist())
                continue
            old, at_target, at_source = shared[edges], ends[2 * edges], ends[2 * edges + 1]
            unchanged = (at_target == old) | ((at_target != at_target) & (old != old))
            merged = np.maximum(at_source, at_target) if name == DRAWS else np.where(unchanged, at_source, at_target)
            shared[edges] = ends[2 * edges] = ends[2 * edges + 1] = merged

    def _spread_neighbor_writes(self) -> None:
        """Under full consistency one update at most has written each vertex, in the replicas that it had edges to."""
        assert self.exchange is not None
        touched = np.unique(self._adjacent("neighbors"))
        split = np.searchsorted(touched, self.execution.structure.masters)
        arrived = self.exchange.write_to_masters(touched[split:], self._written_neighbors)
        self.exchange.announce(np.union1d(touched[:split], arrived), False)
        self.exchange.update_mirrors()


def _merge_rows(frame: Frame, shared: OpenColumn, ends: OpenColumn, edges: list[int]) -> None:
    """Rows that are arrays of any length, or objects, are merged whole."""
    for edge in edges:
        old, at_target, at_source = shared[edge], ends[2 * edge], ends[2 * edge + 1]
        merged = at_source if dumps(copy.deepcopy(at_target)) == dumps(copy.deepcopy(old)) else at_target
        for column, row in ((shared, edge), (ends, 2 * edge), (ends, 2 * edge + 1)):
            if isinstance(column, OpenRagged):
                column.assign(frame, row, merged)
            else:
                column[row] = copy.deepcopy(merged)
