"""Keeping what neighbours read unchanged during a superstep."""

import copy

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, Workers
from graphlab_py.engines.superstep.passes import after_barrier
from graphlab_py.program.runtime.frame import AFTER_BARRIER, Rows
from graphlab_py.program.runtime.storage import closed, opened


class Publication:
    """Neighbours read a second copy of the fields that updates write, and `publish` brings its rows up to date.

    So a vertex can gather and apply in one pass, with no accumulator stored in between. No copy is needed if
    adjacent vertices never run together, or while every gather reads contributions, which are a copy already.
    """

    def __init__(self, execution: Execution, workers: Workers, isolated: bool) -> None:
        self._binding, self._workers = execution.binding, workers
        facts = execution.facts
        read = facts.names("read", "other", "gather map update transform")
        self._names = read & self._binding.written_names if isolated else set()
        self._contributions_suffice = execution.unit.kind == "program"
        self.copied: set[str] = set()
        """The fields that have a second copy so far."""
        self._binding.entries.add_compiled(AFTER_BARRIER, after_barrier)
        self._binding.set(published_rows=Rows())
        if facts.contribution_bytes:
            self.publish(range(len(execution.structure.keys)))
        self.copy_if_needed()

    def publish(self, batch: Batch) -> None:
        """The vertices also scatter, if the frames say that they do so early."""
        self._workers.run(AFTER_BARRIER, batch)

    def copy_if_needed(self) -> None:
        """Call this before the next gathers, since an exception while publishing ends the use of contributions."""
        if self._names and not self.copied and not self._reads_contributions():
            self._separate()

    def _reads_contributions(self) -> bool:
        direction = self._binding.unit.direction("gather")
        wanted = 1 << direction if direction else 0b1110
        return self._contributions_suffice and self._binding.shared.hoisted & wanted == wanted

    def _separate(self) -> None:
        columns = self._binding.columns
        for name in self._names:
            columns.published[name] = opened(copy.deepcopy(closed(columns.own[name])))
        self._binding.point_at_columns()
        self._binding.set(published_rows=self._binding.entries.rows(columns.own, columns.published, self._names))
        self.copied = self._names
