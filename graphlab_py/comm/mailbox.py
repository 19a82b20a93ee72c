"""Messages that nobody waits for, and sums over all ranks that nobody waits for either.

The async engines have no rounds, so they cannot use collectives. They need parcels from one rank to another to arrive
in the order sent, a measure of how far a receiver is behind, and a census: a sum that each rank joins in passing, from
which termination is detected. `MpiMailbox` supplies these between real ranks.
"""

import os
import time
from collections.abc import Iterator
from types import TracebackType
from typing import Self

import numpy as np

from graphlab_py.errors import GraphLabError

CENSUS_SIZE = 12


class Mailbox:
    """An ordered channel from each rank to each other. Use it in a `with` block, which all ranks enter.

    Leaving the block waits for the others and drops unread messages. An exception in it is raised on every rank.
    This class serves a single process, which has nobody to write to.
    """

    def __init__(self, spin_seconds: float = 0.0) -> None:
        self._spin_seconds = spin_seconds
        self.sent = 0
        self.received = 0
        self._idle_since: float | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        return None

    def send(self, peer: int, parcel: np.ndarray) -> None:
        """Start sending bytes (uint8), which the caller must not change afterwards."""
        raise GraphLabError("a single process has no peers")

    def receive(self) -> Iterator[tuple[int, np.ndarray]]:
        """The sender and the bytes of each message that has arrived."""
        return iter(())

    def backlog(self, peer: int) -> int:
        """Bytes on their way to the peer that it has not begun to take."""
        return 0

    def pending_peers(self) -> list[int]:
        """The peers that may have a backlog."""
        return []

    def census(self, counts: list[int]) -> list[int] | None:
        """Join the next sum of up to `CENSUS_SIZE` integers over all ranks, or look whether the one joined is done.

        Counts are ignored while a sum is under way. All ranks see the same sequence of results.
        """
        return counts

    def rest(self, busy: bool) -> None:
        """Call once per turn of a polling loop. The longer a rank has been idle, the longer it gives up its core."""
        if busy:
            self._idle_since = None
            return
        now = time.monotonic()
        self._idle_since = self._idle_since or now
        if now - self._idle_since < self._spin_seconds:
            os.sched_yield()
        else:
            time.sleep(min((now - self._idle_since) / 20, 0.002))
