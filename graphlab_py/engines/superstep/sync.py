"""The synchronous engine (thesis 3.3.3.1): all signalled vertices run together, and see the state before their step."""

import functools
import math

import numpy as np

from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import WORTH_THREADS_SECONDS, Batch
from graphlab_py.engines.superstep import frontier, small_steps
from graphlab_py.engines.superstep.step import Superstep, step_for
from graphlab_py.graph.direction import Direction
from graphlab_py.native.jit import working_seconds

_STEPS_BEFORE_SPRINTING = 64
"""Shorter runs would not repay compiling or loading the loop."""


class SyncEngine(Engine):
    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        self.set_iteration()
        self._step = step_for(execution, isolated=True)
        unwatched = self.options.progress is None and self.options.checkpoint is None
        self._may_sprint = unwatched and execution.comm.size == 1 and execution.binding.compiled
        self._longest_step = math.inf if len(execution.binding.frames) == 1 else 3 * WORTH_THREADS_SECONDS
        """A superstep that takes longer is better off on threads."""

    def run(self) -> None:
        execution, result = self.execution, self.result
        active: Batch = self.signalled_masters()
        while True:
            count, attention = self._step.announce(active, execution.wants_attention())
            execution.note_progress(count)
            result.converged = count == 0
            if (attention and not execution.attend()) or count == 0 or self.at_limit():
                return
            started = working_seconds()
            active = self._step.execute()
            result.updates += count
            self.end_iteration()
            if (
                self._may_sprint
                and result.iterations >= _STEPS_BEFORE_SPRINTING
                and 0 < len(active) <= small_steps.MOST_VERTICES
                and working_seconds() - started < self._longest_step
            ):
                active = self._sprint(active)

    @functools.cached_property
    def _sprinter(self) -> small_steps.Sprint:
        return small_steps.Sprint(self.execution)

    def _sprint(self, active: Batch) -> Batch:
        """Run supersteps up to the next aggregation, for as long as they stay small. Returns the next vertices."""
        execution, result, step = self.execution, self.result, self._step
        bounds = [one.every - result.iterations % one.every for one in execution.aggregation.aggregators.values()]
        if self.options.max_iterations is not None:
            bounds.append(self.options.max_iterations - result.iterations)
        steps = min(bounds, default=2**62)
        if steps < 2 or not isinstance(step, Superstep) or execution.wants_attention():
            return active
        execution.require_edges(execution.unit.direction("scatter") or Direction.NONE)
        with execution.timing("small supersteps"):
            taken = self._sprinter.run(active, steps, list(step.late_ends), self._longest_step)
        step.follow_publication()
        step.publication.forget_spare()
        before = result.iterations
        for count, ago in self._sprinter.steps():
            execution.note_progress(count, ago)
            result.iterations += 1
            result.updates += count
        if result.iterations > before:
            result.iterations -= 1
            self.end_iteration()
        return frontier.take_woken(execution.binding.frames, 0, execution.structure.masters) if taken is None else taken

    def run_once(self, masters: np.ndarray) -> None:
        self.result.updates += self._step.announce(masters)[0]
        self._step.execute()
        self.end_iteration()

    def close(self) -> None:
        self._step.close()
