"""The async engine (thesis 3.6.3), and the serializable engine, which adds Chandy-Misra locks to it (3.6.4)."""

import collections
from typing import Any

import numpy as np

from graphlab_py.engines.asynchronous.driver import LISTED, SCHEDULING
from graphlab_py.engines.asynchronous.event_loop import UNLIMITED, Census, Observer, Pump
from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.common.execution import Execution
from graphlab_py.program.runtime.frame import PUBLISH, call

_PROGRESS_SECONDS = 0.02
_MOST_AGGREGATORS = 60


class AsyncEngine(Engine, Observer):
    locking = False

    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        for binding in execution.aggregation.bindings:
            binding.set(iteration=-1, publishes_early=1, looped=np.ones(execution.storage.vertices, np.uint8))
        if execution.binding.has(PUBLISH):
            call(execution.frame, PUBLISH, 0, 0, len(execution.structure.keys))
        scheduler = self.options.scheduler or ("priority" if execution.unit.gives_priorities else "sweep")
        self.pump = Pump(execution, scheduler, SCHEDULING if self.options.schedule is None else LISTED, self.locking)
        self._earlier_updates = self.result.updates
        self._aggregators = list(execution.aggregation.aggregators)[:_MOST_AGGREGATORS]
        self._parts = {
            name: [collections.deque[Any]() for _ in range(execution.comm.size)] for name in self._aggregators
        }
        self._computed_at = dict.fromkeys(self._aggregators, (0.0, 0))
        """The time and the count of updates, or infinity while the computation is under way."""
        self._reported_at = -np.inf

    def run(self) -> None:
        execution, driver, result = self.execution, self.pump.driver, self.result
        if self.options.max_iterations is not None:
            driver.most_runs = self.options.max_iterations
        self.pump.schedule(self.signalled_masters())
        while self._share_out_updates():
            self.on_census(self.pump.run(self), final=True)
            if not execution.attend():
                break
        result.converged = result.stopped or execution.comm.total(driver.scheduler.count + driver.parked) == 0

    def _share_out_updates(self) -> bool:
        """Divide what `max_updates` has left among the ranks with work, and say whether any has. Collective."""
        driver, comm = self.pump.driver, self.execution.comm
        working = [rank for rank, count in enumerate(comm.all_gather(driver.scheduler.count)) if count]
        driver.allowance = left = UNLIMITED
        if self.options.max_updates is not None:
            left = self.options.max_updates - self.result.updates
            takers = working if self.result.updates > self._earlier_updates else list(range(comm.size))
            shares = np.bincount(takers, minlength=comm.size) * (left // max(1, len(takers)))
            shares[working[: left - shares.sum()]] += 1
            driver.allowance = shares[comm.rank]
        return bool(working) and left > 0

    def run_once(self, masters: np.ndarray) -> None:
        self.pump.schedule(masters)
        self.on_census(self.pump.run(self), final=True)

    def close(self) -> None:
        self.pump.close()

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
                self.pump.send_object(peer, value)
        self.on_object(comm.rank, value)

    def on_object(self, peer: int, value: Any) -> None:
        name, parts = value
        self._parts[name][peer].append(parts)
        if all(self._parts[name]):
            self.execution.aggregation.conclude(name, [queue.popleft() for queue in self._parts[name]])
            self._computed_at[name] = (self.execution.seconds, self._computed_at[name][1])


class SerializableEngine(AsyncEngine):
    locking = True

    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        self._snapshots = None
        # Forks do not guard the hash table, so a run that has one is paused for its checkpoints.
        if execution.checkpoints and execution.unit.table is None:
            from graphlab_py.engines.checkpoints.running import RunningCheckpoints

            self._snapshots = RunningCheckpoints(execution, execution.checkpoints, self.pump)
            execution.pauses_for_checkpoints = False

    def is_busy(self) -> bool:
        return self._snapshots is not None and self._snapshots.step()

    def on_object(self, peer: int, value: Any) -> None:
        if self._snapshots and value[0] not in self._parts:
            self._snapshots.take_part(peer, value[1])
        else:
            super().on_object(peer, value)

    def close(self) -> None:
        if self._snapshots:
            self._snapshots.close()
        super().close()
