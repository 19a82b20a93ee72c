"""The synchronous engine (thesis 3.3.3.1): all signalled vertices run together, and see the state before their step.

Python drives a large superstep, and a compiled loop drives the rest.
With the priority scheduler, a superstep takes only the signalled vertices of the highest bucket.
"""

import functools

import numpy as np

from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch
from graphlab_py.engines.superstep import advice, small_steps
from graphlab_py.engines.superstep.buckets import Buckets
from graphlab_py.engines.superstep.step import Superstep, step_for
from graphlab_py.native.jit import working_seconds

_STEPS_BEFORE_LOOPING = 64
"""A shorter run that starts from all vertices would not repay compiling or loading the loop."""
_SHORT_STEP_SECONDS = 2 * small_steps.LONGEST_STEP_SECONDS


class SyncEngine(Engine):
    def __init__(self, execution: Execution) -> None:
        super().__init__(execution)
        options, unit = self.options, execution.unit
        self.set_iteration()
        self._buckets = None
        if options.is_ordered and options.schedule is None:
            order = 0 if unit.gives_priorities else advice.preference(unit, "combine_messages")
            execution.binding.set(ordered=True, message_order=order)
            self._buckets = Buckets(execution, options.bucket_width)
        self._step = step_for(execution, isolated=True)
        execution.binding.set(prioritized=self._buckets is not None)
        self._allow_shortcuts()

    def rewind(self) -> None:
        assert isinstance(self._step, Superstep)
        super().rewind()
        self.set_iteration()
        self._step.rewind()
        if self._buckets:
            self._buckets.rewind()
        self._allow_shortcuts()

    def _allow_shortcuts(self) -> None:
        execution, options, unit = self.execution, self.options, self.execution.unit
        # A callback that only shows the progress need not be called before its superstep runs.
        unwatched = not options.progress or hasattr(options.progress, "_only_shows")
        saves_rarely = options.checkpoint is None or options.checkpoint_every >= small_steps.SLICE_SECONDS
        is_compiled = execution.binding.compiled and unit.kind == "program"
        periods = [aggregator.every for aggregator in execution.aggregation.aggregators.values()]
        self._may_loop = unwatched and saves_rarely and is_compiled and 1 not in periods
        self._may_advise = execution.comm.rank == 0 and self._buckets is None

    def run(self) -> None:
        execution, result, buckets = self.execution, self.result, self._buckets
        active: Batch = self.signalled_masters()
        first_looped = 0 if buckets or len(active) < execution.structure.masters else _STEPS_BEFORE_LOOPING
        if buckets:
            buckets.add(np.asarray(active))
            active = buckets.take()
        seconds, before = 0.0, len(active)
        while True:
            is_short = seconds * len(active) <= _SHORT_STEP_SECONDS * max(before, 1)
            may_go_on, announced = len(active) > 0 or execution.comm.size > 1, None
            if self._may_loop and result.iterations >= first_looped and may_go_on and is_short:
                active, announced = self._loop(active)
            count, attention = announced or self._step.announce(active, execution.wants_attention())
            execution.note_progress(count)
            result.converged = count == 0
            if (attention and not execution.attend()) or count == 0 or self.at_limit():
                return
            if self._may_advise and advice.is_long(execution):
                self._may_advise = False
                advice.advise(execution)
            started, before = working_seconds(), len(active)
            active = self._step.execute(buckets.take if buckets else None)
            seconds = working_seconds() - started
            result.updates += count
            self.end_iteration()

    @functools.cached_property
    def _small_steps(self) -> small_steps.SmallSteps:
        assert isinstance(self._step, Superstep)
        return small_steps.SmallSteps(self.execution, self._step.plan, self._buckets, self._step.workers.helpers)

    def _loop(self, active: Batch) -> tuple[Batch, tuple[int, bool] | None]:
        """Run supersteps up to the next aggregation, for as long as they stay small.

        Returns the next vertices, and what `announce` would have if they have been announced.
        """
        execution, result, step = self.execution, self.result, self._step
        assert isinstance(step, Superstep)
        bounds = [one.every - result.iterations % one.every for one in execution.aggregation.aggregators.values()]
        if self.options.max_iterations is not None:
            bounds.append(self.options.max_iterations - result.iterations)
        if min(bounds, default=2) < 2 or execution.wants_attention():
            return active, None
        with execution.timing("small supersteps"):
            active = self._small_steps.run(active, min(bounds, default=2**62))
        steps, updates = self._small_steps.totals
        if steps:
            step.follow_publication()
            step.publication.forget_spare()
            iterations, earlier = result.iterations, result.updates
            for steps_before, updates_before, count, ago in self._small_steps.moments():
                result.iterations, result.updates = iterations + steps_before, earlier + updates_before
                execution.note_progress(count, ago)
            result.iterations, result.updates = iterations + steps - 1, earlier + updates
            self.end_iteration()
        step.active = active
        return active, step.exchange.announced if step.exchange and self._small_steps.is_announced else None

    def run_once(self, masters: np.ndarray) -> None:
        self.result.updates += self._step.announce(masters)[0]
        self._step.execute()
        self.end_iteration()

    def close(self) -> None:
        self._step.close()
        if self._buckets:
            self._buckets.close()
