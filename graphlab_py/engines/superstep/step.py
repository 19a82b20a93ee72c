"""One superstep of a vertex program: gather, apply and scatter on a set of vertices, with a barrier after each."""

import abc
from collections.abc import Callable, Iterator

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.senders import Senders
from graphlab_py.engines.common.workers import Batch, Workers, span
from graphlab_py.engines.superstep import frontier, passes
from graphlab_py.engines.superstep.passes import Plan
from graphlab_py.engines.superstep.publication import Publication
from graphlab_py.engines.superstep.replica_exchange import ReplicaExchange
from graphlab_py.graph.direction import Direction
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.templates.lookahead import EDGES_AHEAD, LEAST_SCATTERED_EDGES, columns_to_fetch

_PIECE = 4096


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
        return self.exchange.announce(active, attention) if self.exchange else (len(active), attention)

    def execute(self, take: Callable[[], Batch] | None = None) -> Batch:
        """Run the announced vertices. Returns the masters that they have newly signalled, or those that `take` does."""
        self.update()
        unlisted = False
        if self.frame.signals.marks_senders:
            with self.execution.timing("scatter"):
                unlisted = self.senders.deliver(self.replicas)
        frames, replicas = self.execution.binding.frames, self.execution.structure.replicas
        if self.exchange:
            self.exchange.forward_signals(frontier.take_woken(frames, replicas.masters, replicas.vertices, unlisted))
        return take() if take else frontier.take_woken(frames, 0, replicas.masters, unlisted)

    @property
    def replicas(self) -> list[Batch]:
        """The active masters and mirrors."""
        return [self.active, self.exchange.mirrors] if self.exchange else [self.active]

    def close(self) -> None:  # noqa: B027
        """Free what the garbage collector would not."""

    @abc.abstractmethod
    def update(self) -> None:
        """Clear the signals of the announced vertices, run the program on them, and bring their mirrors up to date."""


class Superstep(Step):
    """Drives `passes.superstep` from Python, for a vertex program."""

    def __init__(self, execution: Execution, isolated: bool) -> None:
        super().__init__(execution, isolated)
        binding, edges, facts = execution.binding, execution.structure.edges, execution.facts
        self._direction, ordered = execution.unit.direction("scatter"), self.frame.signals.ordered
        self.plan = Plan(
            vertices=len(execution.structure.keys), exchange=self.exchange.record.address if self.exchange else 0
        )
        self._scatters = int(binding.has(entry.SCATTER))
        from_both_ends = self._direction in (None, Direction.ALL) or not edges.directed
        if isolated and self._scatters and from_both_ends and facts.names("write", "edge"):
            # Sources go before targets, so that two ends neither race for an edge nor take it in a chance order.
            self._scatters = 2
            binding.set(first_outgoing=edges.first_outgoing())
            binding.entries.add_compiled(passes.SCATTER_FROM_SOURCES, passes.scatter_from_sources)
            binding.entries.add_compiled(passes.SCATTER_FROM_TARGETS, passes.scatter_from_targets)
        if isolated and execution.has_messages:
            execution.mailboxes.deliver_in_passing()
        if isolated and binding.has(entry.SEARCH_BOTTOM_UP) and not ordered:
            self._plan_search()
        binding.set(marks_senders=facts.uniform_scatter and not ordered, stages=entry.TAKE_SIGNAL)
        self._plan_scatter()

    def rewind(self) -> None:
        self.execution.binding.shared.unreached_edges = self.plan.edges
        self.publication.rewind()
        self._plan_scatter()

    def _plan_search(self) -> None:
        execution, plan = self.execution, self.plan
        assert self._direction is not None
        plan.searches = True
        plan.edges = execution.binding.shared.unreached_edges = self.senders.reach(self._direction)[0]
        execution.binding.set(frontier=np.zeros(plan.vertices // 8 + 1, np.uint8))
        execution.binding.entries.add_compiled(passes.MARK_FRONTIER, passes.mark_frontier)
        if not execution.structure.edges.directed:  # the reverse edges then cost nothing
            execution.require_edges(self._direction.reversed())

    def _plan_scatter(self) -> None:
        binding, facts, plan = self.execution.binding, self.execution.facts, self.plan
        self.publication.copy_if_needed()
        read = facts.names("read", "other", "scatter")
        early = self._scatters == 1 and not plan.searches and not self.publication.copied & read
        plan.late_scatters = 0 if early else self._scatters
        plan.publishes = early or bool(self.publication.copied) or binding.has(entry.PUBLISH)
        binding.set(scatters_early=early)
        self._published = binding.shared.published
        if self._isolated and self._scatters and binding.compiled and not facts.uniform_scatter:
            self._plan_fetching(read)

    def _plan_fetching(self, read: set[str]) -> None:
        execution, columns = self.execution, self.execution.binding.columns
        if len(execution.structure.edges) < LEAST_SCATTERED_EDGES:
            return
        of_vertices = [columns.published.get(name) for name in sorted(read)]
        if execution.has_messages and not execution.options.is_ordered:  # there a signal fetches its own record
            inbox = self.frame.signals.inbox
            of_vertices += [inbox.objects.reshape(execution.storage.vertices, -1), inbox.full, execution.signalled]
        names = () if self.frame.graph.lists_edge_fields else sorted(execution.facts.names("read", "edge", "scatter"))
        of_edges = [columns.edge.get(name) for name in names]
        streams = [columns.edge[name] for name in execution.facts.names("read", "edge", "scatter") - {*names}]
        ahead = min(1 + EDGES_AHEAD * self.plan.vertices // (2 * len(execution.structure.edges)), EDGES_AHEAD // 2)
        execution.binding.set(scattered=columns_to_fetch(of_vertices, of_edges, streams), fetches=ahead)

    def follow_publication(self) -> None:
        """Call this between supersteps, in case one has given up on published values."""
        if self.execution.binding.shared.published != self._published:
            self._plan_scatter()

    def update(self) -> None:
        if self.plan.searches:
            counts = [passes.count_edges(self.frame, int(self._direction or 0), *span(one)) for one in self.replicas]
            self.plan.frontier_edges = sum(counts)
        passes.superstep(self.frame, self.plan, self._run)
        self.follow_publication()

    def _run(self, frame: Frame, plan: Plan, number: int) -> None:
        execution, exchange = self.execution, self.exchange
        if number in (passes.SEND_PARTIALS, passes.TAKE_PARTIALS):
            if exchange and execution.binding.has(entry.WRITE_PARTIALS):
                if number == passes.SEND_PARTIALS:
                    exchange.send_partials()
                elif not self._overlaps:
                    exchange.take_partials()
        elif number == passes.UPDATE_MIRRORS:
            if exchange and execution.sent_names:
                exchange.update_mirrors()
        elif number == entry.UPDATE:
            with execution.timing("gather and apply"):
                self._has_published = self._gather_and_apply()
        else:
            with execution.timing("scatter"):
                self._after_the_barrier(number)

    def _after_the_barrier(self, number: int) -> None:
        if number == entry.SEARCH_BOTTOM_UP:
            self.execution.require_edges(Direction(self._direction or 0).reversed())
            self.workers.run(number, range(self.plan.vertices))
            self.frame.signals.frontier[:] = 0
            return
        for batch in self.replicas[number == entry.AFTER_BARRIER and self._has_published :]:
            if number == passes.MARK_FRONTIER:
                entry.call(self.frame, number, *span(batch))
            else:
                self.workers.run(number, batch)

    def _gather_and_apply(self) -> bool:
        """Returns whether the masters have been through AFTER_BARRIER too. Until then they signal only themselves."""
        binding, marks = self.execution.binding, self.frame.signals.marks_senders
        if not self._isolated:
            binding.set(stages=entry.TAKE_SIGNAL | entry.THEN_PUBLISH | entry.THEN_SCATTER)
            self._update_masters()
            return True
        if (marks or not self.frame.sweep.scatters_early) and self.publication.begin_sweep(self.active):
            binding.set(stages=entry.TAKE_SIGNAL | entry.THEN_PUBLISH | entry.THEN_SCATTER * marks)
            self._update_masters()
            binding.set(stages=entry.TAKE_SIGNAL)
            self.publication.end_sweep()
            return True
        self.publication.forget_spare()
        self._update_masters()
        return False

    @property
    def _overlaps(self) -> bool:
        """Whether to work while partial sums travel. On one host the cores copy them, so that would gain nothing."""
        execution = self.execution
        return execution.comm.spans_hosts and execution.binding.has(entry.WRITE_PARTIALS) and len(self.active) >= _PIECE

    def _update_masters(self) -> None:
        batch = self.active
        if self.exchange and self._overlaps:
            batch = np.arange(batch.start, batch.stop, dtype=np.uint32) if isinstance(batch, range) else batch
            waits = self.execution.structure.replicas.is_mirrored[batch] != 0
            self.exchange.take_partials(meanwhile=self._update_in_pieces(batch[~waits]))
            batch = batch[waits]
        self.workers.run(entry.UPDATE, batch)

    def _update_in_pieces(self, masters: np.ndarray) -> Iterator[None]:
        for start in range(0, len(masters), _PIECE):
            yield
            self.workers.run(entry.UPDATE, masters[start : start + _PIECE])


def step_for(execution: Execution, isolated: bool) -> Step:
    return (execution.update_step or Superstep)(execution, isolated)
