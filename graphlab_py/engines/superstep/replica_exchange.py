"""Python's way to the exchanges of a superstep. It makes one call for each, however many ranks take part."""

from collections.abc import Callable, Iterable

import numpy as np

from graphlab_py.comm import wire
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, Workers, span
from graphlab_py.engines.superstep import parcels
from graphlab_py.native.jit import working_seconds
from graphlab_py.program.runtime.frame import WRITE_PARTIALS, Frame
from graphlab_py.program.runtime.parts import Rows


class ReplicaExchange:
    """Every method is collective."""

    def __init__(self, execution: Execution, workers: Workers) -> None:
        self._execution, self._workers, self._frame = execution, workers, execution.frame
        replicas, ranks = execution.structure.replicas, execution.comm.size
        mirrors = replicas.vertices - replicas.masters
        self._wire = execution.comm.wire
        self.record = parcels.Exchange(
            wire=self._wire,
            readers=np.empty(ranks, np.int64),
            masters=np.empty_like(replicas.linked),
            positions=np.empty_like(replicas.linked),
            counts=np.zeros(ranks, np.int64),
            mirrors=np.empty(mirrors + 1, np.uint32),
            owners=np.empty(ranks, np.int64),
            owner_starts=np.zeros(ranks + 1, np.int64),
            pieces=np.empty(5 * (mirrors // parcels.PIECE + ranks), np.int64),
            arrived=np.empty(np.diff(replicas.link_starts).max() + 1, np.uint32),
            has_messages=execution.has_messages,
        )

    @property
    def mirrors(self) -> Batch:
        """Those of the masters that were announced last."""
        listed = self.record.mirrors[: self.record.mirror_count]
        is_unbroken = len(listed) and listed.item(-1) - listed.item(0) == len(listed) - 1
        return range(listed.item(0), listed.item(-1) + 1) if is_unbroken else listed

    def announce(self, active: Batch, attention: bool) -> tuple[int, bool]:
        record = self.record
        record.ids, record.begin, record.end = span(active)
        record.attention = attention
        self._run(parcels.announce)
        return self.announced

    @property
    def announced(self) -> tuple[int, bool]:
        """How many masters are active on all ranks, and whether any rank wants attention."""
        return self.record.total, self.record.attention > 0

    def send_partials(self) -> None:
        """Gather at the mirrors. The sums are on their way until `take_partials`."""
        record, started = self.record, working_seconds()
        if len(self._execution.binding.frames) > 1:
            parcels.cut_into_pieces(record)
            self._workers.together(
                WRITE_PARTIALS, record.mirror_count, lambda own, *_: parcels.gather_pieces(own, record)
            )
        parcels.send_partials(self._frame, record.address, 0, 0)
        self._execution.phases["gather"] += working_seconds() - started

    def take_partials(self, meanwhile: Iterable[None] = ()) -> None:
        """`meanwhile` does other work in pieces. MPI is called between them, since it moves data only then."""
        have_arrived = False
        for _ in meanwhile:
            if not have_arrived and (have_arrived := wire.meet(self._wire, wire.STAYING, 0)):
                wire.heed_marks(self._wire)
        self._run(parcels.take_partials, have_arrived)

    def update_mirrors(self) -> None:
        self._run(parcels.update_mirrors)

    def forward_signals(self, woken_mirrors: Batch) -> None:
        self.record.ids, self.record.begin, self.record.end = span(woken_mirrors)
        self._run(parcels.forward_signals)

    def write_to_masters(self, mirrors: Batch, rows: Rows) -> np.ndarray:
        """Copy fields from these mirrors to their masters. Returns the masters here that were written."""
        is_written = np.zeros(self._execution.structure.masters, np.bool_)
        self.record.ids, self.record.begin, self.record.end = span(mirrors)
        parcels.write_to_masters(self._frame, self.record, rows, is_written)
        return np.flatnonzero(is_written).astype(np.uint32)

    def _run(self, exchange: Callable[[Frame, int, int, int], int], argument: int = 0) -> None:
        started = working_seconds()
        exchange(self._frame, self.record.address, int(argument), 0)
        self._execution.phases["exchange"] += working_seconds() - started
