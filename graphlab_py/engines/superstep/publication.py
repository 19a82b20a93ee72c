"""Keeping what neighbours read unchanged during a superstep.

Neighbours read published values or a published copy of the fields, so a vertex can gather and apply in one pass with
no total stored in between. The copy is needed only if adjacent vertices run together and read more than the values.
Most steps publish after their barrier. One that runs most vertices publishes as it goes, into a second set of values
that then trades places with the first, which saves a pass over memory.
"""

import copy
import functools

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, Workers
from graphlab_py.engines.superstep.passes import after_barrier, copy_published
from graphlab_py.program.runtime.frame import AFTER_BARRIER, COPY_PUBLISHED
from graphlab_py.program.runtime.parts import Rows, Slots
from graphlab_py.program.runtime.storage import closed, opened

_LEAST_SWEEP = 4096


class Publication:
    def __init__(self, execution: Execution, workers: Workers, isolated: bool) -> None:
        self._execution, self._binding, self._workers = execution, execution.binding, workers
        facts = execution.facts
        read = facts.names("read", "other", "gather map update transform")
        self._names = read & self._binding.written_names if isolated else set()
        self._values_suffice = not facts.read_directly & self._names
        self._isolated = isolated
        self.copied: set[str] = set()
        """The fields that have a second copy so far."""
        self._binding.entries.add_compiled(AFTER_BARRIER, after_barrier)
        self._binding.set(published_rows=Rows())
        self.rewind()

    def rewind(self) -> None:
        """Publish all vertices as they are now."""
        self._last_sweep: Batch | None = None
        """The only masters whose spare values are out of date, if that is known."""
        if self.copied:
            self.copied = set()
            self._binding.set(published_rows=Rows())
        if self._execution.facts.published_bytes:
            self._binding.set(scatters_early=False)
            self.publish(range(len(self._execution.structure.keys)))
        self.copy_if_needed()

    def publish(self, batch: Batch) -> None:
        """The vertices also scatter, if the frames say that they do so early."""
        self._workers.run(AFTER_BARRIER, batch)

    def begin_sweep(self, active: Batch) -> bool:
        """Whether these masters may publish as they go. If so, call `end_sweep` when they all have."""
        masters, last, self._last_sweep = self._execution.structure.masters, self._last_sweep, None
        published = self._execution.frame.published
        if len(active) < max(_LEAST_SWEEP, masters // 2) or self.copied or not (self._isolated and published.values):
            return False
        same = isinstance(active, range) and isinstance(last, range) and active == last
        for current, spare, size in zip(published.values, self._spare, self._execution.facts.published_bytes):
            spare.objects[same * masters * size :] = current.objects[same * masters * size :]
        published.next_values, published.pinned = self._spare, self._binding.shared.published
        self._last_sweep = active
        return True

    def end_sweep(self) -> None:
        published = self._execution.frame.published
        self._spare, published.values, published.pinned = published.values, published.next_values, 0

    def forget_spare(self) -> None:
        """Call this after publishing masters behind this object's back."""
        self._last_sweep = None

    @functools.cached_property
    def _spare(self) -> list[Slots]:
        return self._execution.published_slots()

    def copy_if_needed(self) -> None:
        """Call this before the next gathers, since an exception while publishing ends the use of values."""
        if self._names and not self.copied and not self._reads_values():
            self._separate()

    def _reads_values(self) -> bool:
        direction = self._binding.unit.direction("gather")
        wanted = 1 << direction if direction else 0b1110
        return self._values_suffice and self._binding.shared.published & wanted == wanted

    def _separate(self) -> None:
        columns = self._binding.columns
        for name in self._names:
            columns.published[name] = opened(copy.deepcopy(closed(columns.own[name])))
        self._binding.point_at_columns()
        self._binding.set(published_rows=self._binding.entries.rows(columns.own, columns.published, self._names))
        self._binding.entries.add_compiled(COPY_PUBLISHED, copy_published)
        self.copied = self._names
