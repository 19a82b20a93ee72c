"""One superstep of a vertex program: gather, apply and scatter on a set of vertices, with a barrier after each."""

import abc

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.senders import Senders
from graphlab_py.engines.common.workers import Batch, Workers
from graphlab_py.engines.superstep import frontier
from graphlab_py.engines.superstep.publication import Publication
from graphlab_py.engines.superstep.replica_exchange import ReplicaExchange
from graphlab_py.graph.direction import Direction
from graphlab_py.program.runtime import frame as entry

_ATTENTION_SHIFT = 44


class Step(abc.ABC):
    """Runs a set of vertices once each. If they are `isolated`, none sees what another writes meanwhile."""

    def __init__(self, execution: Execution, isolated: bool) -> None:
        self.execution, self.frame, self._isolated = execution, execution.frame, isolated
        self.workers = Workers(execution.binding)
        self.publication = Publication(execution, self.workers, isolated)
        self.exchange = ReplicaExchange(execution, self.workers) if execution.comm.size > 1 else None
        self.senders = Senders(execution, self.workers)

    def announce(self, active: Batch, attention: bool = False) -> tuple[int, bool]:
        """Name this rank's masters for `execute`. Returns the count on all ranks, and whether any wants attention."""
        self.active = active
        tally = len(active) + (attention << _ATTENTION_SHIFT)
        total = self.exchange.announce(active, tally) if self.exchange else tally
        return total & ((1 << _ATTENTION_SHIFT) - 1), total >> _ATTENTION_SHIFT > 0

    def execute(self) -> Batch:
        """Run the announced vertices. Returns the masters that they have newly signalled."""
        self.update()
        unlisted = False
        if self.frame.signals.marks_senders:
            with self.execution.timing("scatter"):
                unlisted = self.senders.deliver(self.replicas)
        frames, replicas = self.execution.binding.frames, self.execution.structure.replicas
        if self.exchange:
            self.exchange.forward_signals(frontier.take_woken(frames, replicas.masters, replicas.vertices, unlisted))
        return frontier.take_woken(frames, 0, replicas.masters, unlisted)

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
        binding.set(marks_senders=execution.facts.uniform_scatter, stages=entry.TAKE_SIGNAL)
        self._plan_scatter()

    def _plan_scatter(self) -> None:
        self.publication.copy_if_needed()
        awaited = self.publication.copied & self.execution.facts.names("read", "other", "scatter")
        early = len(self._ends) == 1 and not awaited
        self.execution.binding.set(scatters_early=early)
        self.late_ends = [] if early else self._ends
        """The ends of the edges from which to scatter, in turn, once all vertices are published."""
        self._published = self.execution.binding.shared.published

    def follow_publication(self) -> None:
        """Call this between supersteps, in case one has given up on published values."""
        if self.execution.binding.shared.published != self._published:
            self._plan_scatter()

    def update(self) -> None:
        execution, exchange = self.execution, self.exchange
        if exchange and execution.binding.has(entry.WRITE_PARTIALS):
            exchange.gather_partials()
        with execution.timing("gather and apply"):
            unpublished = self.replicas[1:] if self._gather_and_apply() else self.replicas
        if exchange and execution.sent_names:
            exchange.update_mirrors()
        with execution.timing("scatter"):
            for batch in unpublished:
                self.publication.publish(batch)
            for end in self.late_ends:
                if end:
                    execution.binding.set(scatter_end=end)
                for batch in self.replicas:
                    self.workers.run(entry.SCATTER, batch)
        self.follow_publication()

    def _gather_and_apply(self) -> bool:
        """Returns whether the masters have published and scattered too. Until then they signal only themselves."""
        binding, uniform = self.execution.binding, self.execution.facts.uniform_scatter
        if not self._isolated:
            binding.set(stages=entry.TAKE_SIGNAL | entry.THEN_PUBLISH | entry.THEN_SCATTER)
            self.workers.run(entry.UPDATE, self.active)
            return True
        if (self.late_ends or uniform or not self._ends) and self.publication.begin_sweep(self.active):
            binding.set(stages=entry.TAKE_SIGNAL | entry.THEN_PUBLISH | entry.THEN_SCATTER * uniform)
            self.workers.run(entry.UPDATE, self.active)
            binding.set(stages=entry.TAKE_SIGNAL)
            self.publication.end_sweep()
            return True
        self.publication.forget_spare()
        self.workers.run(entry.UPDATE, self.active)
        return False


def step_for(execution: Execution, isolated: bool) -> Step:
    return (execution.update_step or Superstep)(execution, isolated)
