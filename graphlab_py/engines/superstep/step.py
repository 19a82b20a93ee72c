"""One superstep of a vertex program: gather, apply and scatter on a set of vertices, with a barrier after each."""

import abc
import functools

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, Workers
from graphlab_py.engines.superstep import frontier
from graphlab_py.engines.superstep.passes import before_barrier
from graphlab_py.engines.superstep.publication import Publication
from graphlab_py.engines.superstep.replica_exchange import ReplicaExchange
from graphlab_py.graph.direction import Direction
from graphlab_py.program.runtime import frame as entry

_ATTENTION_SHIFT = 44
_PULL_SHARE = 10
"""Signals are pulled once the senders hold more than one edge in this many."""


class Step(abc.ABC):
    """Runs a set of vertices once each. If they are `isolated`, none sees what another writes meanwhile."""

    def __init__(self, execution: Execution, isolated: bool) -> None:
        self.execution, self.frame = execution, execution.frame
        self.workers = Workers(execution.binding)
        self.publication = Publication(execution, self.workers, isolated)
        self.exchange = ReplicaExchange(execution, self.workers) if execution.comm.size > 1 else None
        self.unlisted = False

    def announce(self, active: Batch, attention: bool = False) -> tuple[int, bool]:
        """Name this rank's masters for `execute`. Returns the count on all ranks, and whether any wants attention."""
        self.active = active
        tally = len(active) + (attention << _ATTENTION_SHIFT)
        total = self.exchange.announce(active, tally) if self.exchange else tally
        return total & ((1 << _ATTENTION_SHIFT) - 1), total >> _ATTENTION_SHIFT > 0

    def execute(self) -> Batch:
        """Run the announced vertices. Returns the masters that they have newly signalled."""
        self.unlisted = False
        self.update()
        frames, replicas = self.execution.binding.frames, self.execution.structure.replicas
        if self.exchange:
            self.exchange.forward_signals(
                frontier.take_woken(frames, replicas.masters, replicas.vertices, self.unlisted)
            )
        return frontier.take_woken(frames, 0, replicas.masters, self.unlisted)

    @property
    def replicas(self) -> list[Batch]:
        """The active masters and mirrors."""
        return [self.active, *self.exchange.mirrors.values()] if self.exchange else [self.active]

    def close(self) -> None:  # noqa: B027
        """Free what the garbage collector would not."""

    @abc.abstractmethod
    def update(self) -> None:
        """Clear the signals of the announced vertices, run the program on them, and bring their mirrors up to date."""


class Superstep(Step):
    def __init__(self, execution: Execution, isolated: bool) -> None:
        super().__init__(execution, isolated)
        binding, edges = execution.binding, execution.structure.edges
        self._direction = execution.unit.direction("scatter")
        self._ends = [Direction.NONE] if binding.has(entry.SCATTER) else []
        from_both_ends = self._direction in (None, Direction.ALL) or not edges.directed
        if isolated and binding.has(entry.SCATTER) and from_both_ends and execution.facts.names("write", "edge"):
            # Sources go before targets, so that two ends neither race for an edge nor take it in a chance order.
            self._ends = [Direction.OUT, Direction.IN]
            binding.set(first_outgoing=edges.first_outgoing())
        binding.set(marks_senders=execution.facts.uniform_scatter)
        binding.entries.add_compiled(entry.BEFORE_BARRIER, before_barrier)
        self._plan_scatter()

    def _plan_scatter(self) -> None:
        self.publication.copy_if_needed()
        awaited = self.publication.copied & self.execution.facts.names("read", "other", "scatter")
        early = len(self._ends) == 1 and not awaited
        self.execution.binding.set(scatters_early=early)
        self.late_ends = [] if early else self._ends
        """The ends of the edges from which to scatter, in turn, once all vertices are published."""
        self._hoisted = self.execution.binding.shared.hoisted

    def follow_hoisting(self) -> None:
        """Call this between supersteps, in case one has given up on contributions."""
        if self.execution.binding.shared.hoisted != self._hoisted:
            self._plan_scatter()

    def update(self) -> None:
        execution, exchange = self.execution, self.exchange
        if exchange and execution.binding.has(entry.WRITE_PARTIALS):
            exchange.gather_partials()
        with execution.timing("gather and apply"):
            self.workers.run(entry.BEFORE_BARRIER, self.active)
        if exchange and execution.sent_names:
            exchange.update_mirrors()
        with execution.timing("scatter"):
            for batch in self.replicas:
                self.publication.publish(batch)
            for end in self.late_ends:
                if end:
                    execution.binding.set(scatter_end=end)
                for batch in self.replicas:
                    self.workers.run(entry.SCATTER, batch)
            if execution.facts.uniform_scatter:
                self._signal_for_senders()
        self.follow_hoisting()

    def _signal_for_senders(self) -> None:
        execution, edges = self.execution, self.execution.structure.edges
        assert self._direction is not None
        sender_edges = sum([frame.sender_edges for frame in execution.binding.frames])
        if sender_edges == 0:
            return
        execution.binding.set(sender_edges=0)
        if sender_edges == self._all_sender_edges:
            np.maximum(execution.signalled, self._reached_by_all, out=execution.signalled)
        elif sender_edges * _PULL_SHARE <= self._all_sender_edges + len(edges.in_degree):
            execution.require_edges(self._direction)
            for batch in self.replicas:
                self.workers.in_pieces("push", batch, frontier.push_signals)
            return
        else:
            execution.require_edges(self._direction.reversed())
            reverse, everyone = self.frame.edges[self._direction.reversed()], range(len(edges.in_degree))
            self.workers.in_pieces(
                "pull", everyone, lambda frame, _, *bounds: frontier.pull_signals(frame, reverse, *bounds)
            )
        self.frame.senders[:] = 0
        self.unlisted = True

    @functools.cached_property
    def _all_sender_edges(self) -> int:
        assert self._direction is not None
        return int(self.execution.structure.edges.degree(self._direction).sum(dtype=np.int64))

    @functools.cached_property
    def _reached_by_all(self) -> np.ndarray:
        """WOKEN for each vertex that is signalled when every vertex signals, which needs no look at any edge."""
        assert self._direction is not None
        return (self.execution.structure.edges.degree(self._direction.reversed()) > 0) * np.uint8(entry.WOKEN)


def step_for(execution: Execution, isolated: bool) -> Step:
    if execution.unit.kind == "program":
        return Superstep(execution, isolated)
    from graphlab_py.engines.updates.step import UpdateStep

    return UpdateStep(execution, isolated)
