"""Collective operations. This class is the whole of a one-process job; `MpiCommunicator` supplies real transport."""

import functools
import math
import os
import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Literal

import numpy as np

from graphlab_py.comm.cores import Seat
from graphlab_py.comm.launcher import ranks_on_host
from graphlab_py.comm.mailbox import Mailbox

Reduction = Literal["sum", "min", "max", "or"]
REDUCERS = {"sum": np.add, "min": np.minimum, "max": np.maximum, "or": np.bitwise_or}


def dumps(value: Any) -> bytes:
    """Serialise a Python object for another rank."""
    import cloudpickle

    return cloudpickle.dumps(value)


def as_bytes(array: np.ndarray) -> np.ndarray:
    """The array's memory as a flat run of bytes."""
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


class Communicator:
    """Every method is collective: all ranks call it, in the same order."""

    rank = 0
    size = 1
    spans_hosts = False
    wire: Any = None
    """Among several ranks, the `Wire` on which compiled code makes its rounds."""
    spin_seconds = 0.0
    share_in_job: ClassVar[int | None] = None
    """The `core_share` of this rank among all the job's, once they have met."""

    @property
    def bytes_sent(self) -> int:
        """By this rank. Not collective."""
        return self.wire.bytes_sent if self.wire else 0

    @property
    def messages_sent(self) -> int:
        return self.wire.messages_sent if self.wire else 0

    @contextmanager
    def compiled_rounds(self) -> Iterator[None]:
        """A block that uses `wire`. If another rank fails or leaves, it raises what a method would have."""
        yield

    def exchange_bytes(self, outgoing: Sequence[np.ndarray], tally: int = 0) -> tuple[list[np.ndarray], int]:
        """Send `outgoing[r]` (uint8) to rank r. Returns what each rank sent here, and the sum of all tallies."""
        return list(outgoing), tally

    def exchange_into(self, outgoing: Sequence[np.ndarray], incoming: Sequence[np.ndarray]) -> None:
        """Like `exchange`, into contiguous arrays whose sizes the receiver already knows."""
        incoming[0][...] = outgoing[0]

    def total(self, count: int) -> int:
        """The sum of one integer from each rank, in a single round."""
        return count

    def all_reduce(self, value: Any, reduction: Reduction = "sum") -> Any:
        """Combine a number, or an array element by element, over all ranks."""
        return value

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank an exception that any rank meets in this block."""
        yield

    def mailbox(self) -> Mailbox:
        """Open a channel for messages that nobody waits for."""
        return Mailbox()

    @contextmanager
    def visit(self) -> Iterator[None]:
        """The span of a `using` block."""
        yield

    def free(self) -> None:
        """Give back what MPI holds for it."""

    def library(self) -> str:
        """The name and version of the MPI library in use."""
        return "none (a single process)"

    def barrier(self) -> None:
        """Wait for every rank."""
        self.total(0)

    def exchange(self, outgoing: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Send `outgoing[r]` to rank r. The arrays differ in length alone, on all ranks."""
        like = outgoing[0]
        if like.dtype.hasobject or 0 in like.shape[1:]:
            return self.exchange_objects(outgoing)
        incoming, _ = self.exchange_bytes([as_bytes(array) for array in outgoing])
        return [received.view(like.dtype).reshape(-1, *like.shape[1:]) for received in incoming]

    def exchange_objects(self, outgoing: Sequence[Any]) -> list[Any]:
        """Send the Python object `outgoing[r]` to rank r."""
        parcels = [b"" if peer == self.rank or item is None else dumps(item) for peer, item in enumerate(outgoing)]
        return self._exchange_parcels(parcels, outgoing[self.rank])

    def all_gather(self, value: Any) -> list[Any]:
        """Every rank's object, in rank order, on every rank."""
        return self._exchange_parcels([dumps(value)] * self.size, value) if self.size > 1 else [value]

    def gather(self, value: Any, root: int = 0) -> list[Any]:
        """Every rank's object on the root, and an empty list elsewhere."""
        values = self.exchange_objects([value if peer == root else None for peer in range(self.size)])
        return values if self.rank == root else []

    def broadcast(self, value: Any, root: int = 0) -> Any:
        """The root's object, on every rank."""
        parcel = dumps(value) if self.rank == root and self.size > 1 else b""
        return self._exchange_parcels([parcel] * self.size, value)[root]

    def _exchange_parcels(self, parcels: list[bytes], own: Any) -> list[Any]:
        incoming, _ = self.exchange_bytes([np.frombuffer(parcel, np.uint8) for parcel in parcels])
        return [
            own if peer == self.rank else pickle.loads(parcel.data) if len(parcel) else None
            for peer, parcel in enumerate(incoming)
        ]

    @functools.cached_property
    def core_share(self) -> int:
        """This rank's share of its host's cores, and of its container's quota. Not collective."""
        seat = Seat.own()
        # Without the job's own count, ranks that are bound to part of the host are taken to have that part each.
        rivals = max(1, math.ceil(ranks_on_host() * min(1, len(seat.cores) / (os.cpu_count() or 1))))
        return self.share_in_job or max(1, int(seat.share([seat] * rivals)))
