"""The four exchanges of a superstep: who is active, partial sums, new fields, and signals."""

import copy
import functools
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.workers import Batch, Workers, span
from graphlab_py.engines.superstep import frontier
from graphlab_py.native.memory import address, get_int
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import IDLE, call
from graphlab_py.program.runtime.parts import Rows
from graphlab_py.program.runtime.rows import read_rows, write_rows

_NOTHING = np.empty(0, np.uint8)


class ReplicaExchange:
    """Every method is collective. Once the active vertices are announced, no exchange needs to name them again."""

    def __init__(self, execution: Execution, workers: Workers) -> None:
        self._execution, self._workers = execution, workers
        self._frame, self._comm = execution.frame, execution.comm
        replicas = execution.structure.replicas
        self._link_starts: list[int] = replicas.link_starts.tolist()
        self._mirror_starts: list[int] = replicas.mirror_starts.tolist()
        self._linked = replicas.linked
        self._masters, self._positions = np.empty_like(self._linked), np.empty_like(self._linked)
        self._counts = np.zeros(self._comm.size, np.int64)
        self._arrived = np.empty(max(np.diff(self._link_starts)) + 1, np.uint32)
        self._mirrors = [np.empty(count + 1, np.uint32) for count in np.diff(self._mirror_starts)]
        self._positions_at, self._linked_at = address(self._positions), address(self._linked)
        self._announced: range | None = None
        self._shared: dict[int, Batch] = {}
        self.mirrors: dict[int, Batch] = {}
        """By peer: the active masters that it mirrors, and the active mirrors of its masters."""

    def _exchange(
        self, batches: dict[int, Batch], write: Callable[[int, Batch], None], tally: int = 0
    ) -> tuple[dict[int, np.ndarray], int]:
        outgoing = [_NOTHING] * self._comm.size
        for peer, batch in batches.items():
            self._frame.out = outbox = self._frame.links.outboxes[peer]
            write(peer, batch)
            outgoing[peer] = outbox.take()
        return self._send(outgoing, tally)

    def _send(self, outgoing: list[np.ndarray], tally: int = 0) -> tuple[dict[int, np.ndarray], int]:
        with self._execution.timing("exchange"):
            incoming, total = self._comm.exchange_bytes(outgoing, tally)
        return {peer: parcel for peer, parcel in enumerate(incoming) if len(parcel)}, total

    def announce(self, active: Batch, tally: int) -> int:
        """Tell the mirrors of the active masters. Returns the sum of all ranks' tallies."""
        frame, starts = self._frame, self._link_starts
        if not (isinstance(active, range) and active == self._announced):
            frontier.list_links(frame, self._masters, self._positions, self._counts, *span(active))
            counts = {peer: count for peer, count in enumerate(self._counts.tolist()) if count}
            self._shared = {peer: self._masters[starts[peer] : starts[peer] + count] for peer, count in counts.items()}
            self._announced = active if isinstance(active, range) else None

        def write(peer: int, batch: Batch) -> None:
            shared = starts[peer + 1] - starts[peer]
            frontier.write_positions(frame, 0, shared, self._positions_at + 4 * starts[peer], 0, len(batch))

        parcels, total = self._exchange(self._shared, write, tally)
        self.mirrors = {}
        for peer, parcel in parcels.items():
            frame.cursor = address(parcel)
            first, last = self._mirror_starts[peer : peer + 2]
            if get_int(frame.cursor) == last - first:
                self.mirrors[peer] = range(first, last)
            else:
                count = frontier.read_positions(frame, first, last - first, 0, self._mirrors[peer])
                self.mirrors[peer] = self._mirrors[peer][:count]
        return total

    def agreed(self) -> tuple[dict[int, Batch], dict[int, Batch]]:
        """What the last `announce` settled, for `assume`."""
        shared, mirrors = (
            {peer: copy.copy(one) for peer, one in part.items()} for part in (self._shared, self.mirrors)
        )
        return shared, mirrors

    def assume(self, agreed: tuple[dict[int, Batch], dict[int, Batch]]) -> None:
        """In place of `announce`, when all ranks know that the same mirrored vertices are active as before."""
        (self._shared, self.mirrors), self._announced = agreed, None

    def gather_partials(self) -> None:
        outgoing = [_NOTHING] * self._comm.size
        with self._execution.timing("gather"):
            for peer, mirrors in self.mirrors.items():
                pieces = self._workers.written(entry.WRITE_PARTIALS, mirrors)
                outgoing[peer] = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        for peer, parcel in self._send(outgoing)[0].items():
            self._frame.cursor = address(parcel)
            call(self._frame, entry.READ_PARTIALS, *span(self._shared[peer]))

    def update_mirrors(self) -> None:
        frame, rows = self._frame, self._frame.links.sent_rows
        parcels, _ = self._exchange(self._shared, lambda _, masters: write_rows(frame, rows, *span(masters)))
        for peer, parcel in parcels.items():
            frame.cursor = address(parcel)
            read_rows(frame, rows, *span(self.mirrors[peer]))

    def forward_signals(self, woken_mirrors: Batch) -> None:
        """Wake the masters of these mirrors, and hand them the mirrors' messages and priorities."""
        frame, has_messages = self._frame, self._execution.has_messages
        if len(woken_mirrors):
            frontier.set_signalled(frame, IDLE, *span(woken_mirrors))

        def write(ids: int, begin: int, end: int) -> None:
            if frame.signals.ordered:
                frontier.write_priorities(frame, ids, begin, end)
            if has_messages:
                call(frame, entry.WRITE_MESSAGES, ids, begin, end)

        for masters in self._to_masters(woken_mirrors, write):
            (frontier.wake_with_priorities if frame.signals.ordered else frontier.wake_all)(frame, *span(masters))
            if has_messages:
                call(frame, entry.READ_MESSAGES, *span(masters))

    def write_to_masters(self, mirrors: Batch, rows: Rows) -> list[np.ndarray]:
        """Copy fields from these mirrors to their masters. Returns the masters here that were written."""
        written = []
        for masters in self._to_masters(mirrors, functools.partial(write_rows, self._frame, rows)):
            read_rows(self._frame, rows, *span(masters))
            written.append(masters.copy())
        return written

    def _to_masters(self, mirrors: Batch, write_rest: Callable[..., None]) -> Iterator[np.ndarray]:
        """Name rising mirrors to their masters. Yields each peer's masters, with the cursor at the rest."""
        frame, starts = self._frame, self._mirror_starts

        def write(peer: int, batch: Batch) -> None:
            frontier.write_positions(frame, starts[peer], starts[peer + 1] - starts[peer], *span(batch))
            write_rest(*span(batch))

        batches: dict[int, Batch] = {}
        if len(mirrors):
            if isinstance(mirrors, range):
                bounds = [min(max(start - mirrors.start, 0), len(mirrors)) for start in starts]
            else:
                bounds = np.searchsorted(mirrors, np.array(starts, np.uint32)).tolist()
            batches = {peer: mirrors[low:high] for peer, (low, high) in enumerate(pairwise(bounds)) if high > low}
        for peer, parcel in self._exchange(batches, write)[0].items():
            frame.cursor = address(parcel)
            first, last = self._link_starts[peer : peer + 2]
            count = frontier.read_positions(frame, first, last - first, self._linked_at, self._arrived)
            yield self._arrived[:count]
