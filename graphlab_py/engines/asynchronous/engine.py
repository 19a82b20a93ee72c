"""The async engine (thesis 3.6.3): each lane runs its own scheduler, and nobody waits for a round."""

import collections
from typing import Any

import numpy as np

from graphlab_py.engines.asynchronous.event_loop import Census, EventLoop, Observer
from graphlab_py.engines.asynchronous.lanes import LISTED, SCHEDULING
from graphlab_py.engines.asynchronous.team import Team
from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Workers
from graphlab_py.program.runtime.frame import PUBLISH, QUEUED

_PROGRESS_SECONDS = 0.02
_MOST_AGGREGATORS = 60


class AsyncEngine(Engine, Observer):
    isolates_neighbors = False

    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        for binding in execution.aggregation.bindings:
            binding.set(iteration=-1)
        scheduler = self.options.scheduler or ("priority" if execution.unit.gives_priorities else "sweep")
        if self.options.schedule is None:
            self.loop = EventLoop(Team(execution, scheduler, SCHEDULING, self.isolates_neighbors))
        else:
            self.loop = EventLoop(Team(execution, "fifo", LISTED, self.isolates_neighbors))
        Workers(execution.binding).run(PUBLISH, range(len(execution.structure.keys)))
        self._earlier_updates = self.result.updates
        self._aggregators = list(execution.aggregation.aggregators)[:_MOST_AGGREGATORS]
        self._parts = {
            name: [collections.deque[Any]() for _ in range(execution.comm.size)] for name in self._aggregators
        }
        self._computed_at = dict.fromkeys(self._aggregators, (0.0, 0))
        """The time and the count of updates, or infinity while the computation is under way."""
        self._reported_at = -np.inf

    def run(self) -> None:
        execution, result = self.execution, self.result
        if self.options.max_iterations is not None:
            execution.binding.set(most_runs=min(self.options.max_iterations, 2**32 - 1))
        self.loop.team.collect(QUEUED)
        while self._share_out_updates():
            self.on_census(self.loop.run(self), final=True)
            if not execution.attend():
                break
        is_signalled = execution.signalled[: execution.structure.masters].any()
        result.converged = result.stopped or execution.comm.total(int(is_signalled)) == 0

    def _share_out_updates(self) -> bool:
        """Divide what `max_updates` has left among the ranks with work, and say whether any has. Collective."""
        team, comm = self.loop.team, self.execution.comm
        working = [rank for rank, count in enumerate(comm.all_gather(team.queued)) if count]
        if self.options.max_updates is None:
            return bool(working)
        left = int(min(self.options.max_updates - self.result.updates, 2**62))
        takers = working if self.result.updates > self._earlier_updates else list(range(comm.size))
        shares = np.bincount(takers, minlength=comm.size) * (left // max(1, len(takers)))
        shares[working[: left - shares.sum()]] += 1
        team.crew.is_limited, team.crew.allowance = True, shares[comm.rank]
        return bool(working) and left > 0

    def run_once(self, masters: np.ndarray) -> None:
        self.loop.team.schedule(masters)
        self.on_census(self.loop.run(self), final=True)

    def close(self) -> None:
        self.loop.close()

    def wants_halt(self) -> bool:
        return self.execution.wants_attention()

    def notices(self) -> int:
        """Which aggregators are due. None is while nothing runs, or they would keep the run from ending."""
        if self.execution.comm.rank > 0:
            return 0
        aggregators, now = self.execution.aggregation.aggregators, self.execution.seconds
        return sum(
            1 << bit
            for bit, (name, (seconds, updates)) in enumerate(self._computed_at.items())
            if now >= seconds + aggregators[name].period and self.result.updates > updates
        )

    def on_census(self, census: Census, final: bool = False) -> None:
        execution, result = self.execution, self.result
        result.updates = self._earlier_updates + census.updates
        result.iterations = -(-result.updates // max(1, execution.structure.num_vertices))
        for bit, name in enumerate(self._aggregators):
            if census.notices >> bit & 1:
                self._computed_at[name] = (np.inf, result.updates)
                with execution.timing("aggregate"):
                    self.share((name, execution.aggregation.local_parts(name)))
        if final or execution.seconds >= self._reported_at + _PROGRESS_SECONDS:
            self._reported_at = execution.seconds
            execution.note_progress(census.queued)

    def share(self, value: Any) -> None:
        """Pass a value to `on_object` on every rank, this one included."""
        comm = self.execution.comm
        for peer in range(comm.size):
            if peer != comm.rank:
                self.loop.send_object(peer, value)
        self.on_object(comm.rank, value)

    def on_object(self, peer: int, value: Any) -> None:
        name, parts = value
        self._parts[name][peer].append(parts)
        if all(self._parts[name]):
            self.execution.aggregation.conclude(name, [queue.popleft() for queue in self._parts[name]])
            self._computed_at[name] = (self.execution.seconds, self._computed_at[name][1])
