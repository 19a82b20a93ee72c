"""The mailbox between MPI ranks.

Sends are synchronous, so a parcel counts as backlog until its receiver has matched it, and a fast rank cannot bury a
slow one. Receives complete in the order matched, which keeps each channel ordered even when a parcel comes in pieces.
Every census also counts the ranks that have failed and those that have closed. So a failure reaches the others through
the sum that they poll anyway, and the channel is freed only when no rank has a parcel in flight.
"""

import time
from collections import deque
from collections.abc import Iterator
from types import TracebackType
from typing import TYPE_CHECKING, Any

import numpy as np

from graphlab_py.comm import failure
from graphlab_py.comm.mailbox import CENSUS_SIZE, Mailbox
from graphlab_py.comm.wire import PIECE_BYTES
from graphlab_py.errors import GraphLabError

if TYPE_CHECKING:
    from graphlab_py.comm.mpi import MpiCommunicator

_FAILURES, _CLOSED, _OWN_COUNTS = 0, 1, 2
_LAST_PIECE, _MORE_PIECES = 1, 2


class _PeerFailed(GraphLabError):
    """Unwinds a rank to the end of its `with mailbox` block, where it learns the real exception."""


class MpiMailbox(Mailbox):
    """A mailbox on a communicator of its own, so that its traffic meets no collective's."""

    def __init__(self, comm: "MpiCommunicator") -> None:
        super().__init__(comm.spin_seconds)
        self._comm = comm
        comm.barrier()
        self._channel = comm.comm.Dup()
        self._status = comm.mpi.Status()
        self._sending: list[deque[tuple[Any, np.ndarray]]] = [deque() for _ in range(comm.size)]
        self._arriving: deque[tuple[Any, int, int, np.ndarray]] = deque()
        self._pieces: dict[int, list[np.ndarray]] = {}
        self._census: Any = None
        self._counts = np.zeros(_OWN_COUNTS + CENSUS_SIZE, np.int64)
        self._sums = np.zeros_like(self._counts)

    def send(self, peer: int, parcel: np.ndarray) -> None:
        self.backlog(peer)
        for start in range(0, max(len(parcel), 1), PIECE_BYTES):
            piece = parcel[start : start + PIECE_BYTES]
            tag = _MORE_PIECES if start + PIECE_BYTES < len(parcel) else _LAST_PIECE
            # A synchronous send completes only once it is matched, which is what makes the backlog true.
            self._sending[peer].append((self._channel.Issend(piece, peer, tag), piece))
        self.sent += 1
        self._comm.wire.bytes_sent += len(parcel)
        self._comm.wire.messages_sent += 1

    def receive(self) -> Iterator[tuple[int, np.ndarray]]:
        status = self._status
        while (message := self._channel.Improbe(status=status)) is not None:
            piece = np.empty(status.Get_count(), np.uint8)
            self._arriving.append((message.Irecv(piece), status.source, status.tag, piece))
        while self._arriving and self._arriving[0][0].Test():
            _, peer, tag, piece = self._arriving.popleft()
            if tag == _MORE_PIECES:
                self._pieces.setdefault(peer, []).append(piece)
                continue
            self.received += 1
            yield peer, np.concatenate([*self._pieces.pop(peer), piece]) if peer in self._pieces else piece

    def backlog(self, peer: int) -> int:
        sending = self._sending[peer]
        while sending and sending[0][0].Test():
            sending.popleft()
        return sum(len(piece) for _, piece in sending)

    def pending_peers(self) -> list[int]:
        return [peer for peer, sending in enumerate(self._sending) if sending]

    def census(self, counts: list[int]) -> list[int] | None:
        if not self._count([0, 0, *counts]):
            return None
        if self._sums[_FAILURES]:
            raise _PeerFailed
        return self._sums[_OWN_COUNTS : _OWN_COUNTS + len(counts)].tolist()

    def _count(self, counts: list[int]) -> bool:
        if self._census is None:
            self._counts[:] = 0
            self._counts[: len(counts)] = counts
            self._census = self._channel.Iallreduce(self._counts, self._sums)
        if not self._census.Test():
            return False
        self._census = None
        return True

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        own_error = None if isinstance(error, _PeerFailed) else error
        started = time.monotonic()
        while True:
            for _ in self.receive():
                pass
            delivered = not any(self.backlog(peer) or self._sending[peer] for peer in range(self._comm.size))
            if self._count([own_error is not None, delivered]) and self._sums[_CLOSED] == self._comm.size:
                break
            if own_error is not None:
                self._comm.abort_if_overdue(own_error, time.monotonic() - started)
            self.rest(busy=False)
        self._comm.wait([request for request, *_ in self._arriving])
        self._channel.Free()
        if self._sums[_FAILURES] and (own_error is None or failure.origin(own_error) is None):
            with self._comm.together():
                if own_error is not None:
                    raise own_error
