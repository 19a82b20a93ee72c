"""The round: each rank sends parcels to any others, and all learn a few sums and minima. It runs as compiled code.

No rank knows who will write to it, and telling every rank would cost a message for each. So parcels go out as
synchronous sends, and a rank joins a non-blocking reduction once its own have been matched. When that ends, all have
been (the NBX protocol of Hoefler, Siebert and Lumsdaine), at a cost that follows the parcels and the logarithm of the
ranks. Among a few ranks it is quicker to write to all, with the terms of the reduction in each parcel's header.

Every collective is a round or opens with one, and a rank that has failed or left joins the next with a mark. Nobody can
be more than one round ahead, so two tags keep rounds apart. The wire owns the buffers, since MPI may still be reading
them while an exception unwinds their users.
"""

from typing import Any

import numpy as np

from graphlab_py.comm.library import Library, invoke, library_for
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import Buffer, free, get_int, move, nanoseconds, put_int, reserve, sleep, yield_core
from graphlab_py.native.structs import Bytes, Fixed, Int64s, Struct

SUMS = 4
STAYING, FAILED, LEFT, LEAST = range(SUMS, SUMS + 4)
"""After the terms that are added come those of which the least counts: the first rank with each mark, and one free."""
NONE = 2**63 - 1
PIECE_BYTES = 1 << 30
"""MPI counts are 32-bit, so longer buffers travel in pieces."""
FREE_TAG = 3

_TERMS = LEAST + 1
_HEADER_BYTES = 8 * (2 + _TERMS)
"""The sender, the parcel's length, and the sender's terms."""
_FIRST_BYTES = 4096
"""What the first message of a parcel holds. The receiver learns from it how much follows."""
_REST_TAG = 2
_MOST_DIRECT_RANKS = 8
_KEPT_BYTES = 1 << 16
_OPEN, _SEALED, _REDUCING = range(3)
_BUSY_NANOSECONDS, _LONGEST_SLEEP = 20_000, 2_000_000


class RoundBroken(Exception):
    """A rank has failed or left. Unwinds compiled code to the communicator, which raises the real exception."""


class Wire(Struct):
    rank: Fixed
    size: Fixed
    mpi: Library
    is_direct: Fixed
    is_crowded: Fixed
    spin: Fixed
    """The nanoseconds for which a rank polls before it sleeps."""

    own: Int64s
    totals: Int64s
    """This rank's terms for the next round, and the result of the last."""
    outboxes: list[Buffer]
    inboxes: list[Buffer]
    senders: Int64s
    sender_count: int
    """The ranks, rising, from which the last round brought a parcel that is not empty."""

    rounds: int
    stage: int
    headers: int
    requests: Buffer
    finished_requests: int
    moves_data: int
    landing: Bytes
    sealed_at: int

    bytes_sent: int
    messages_sent: int


def wire_for(mpi: Any, ranks: Any, spin_seconds: float, is_crowded: bool) -> Wire:
    own = np.array([0] * SUMS + [NONE] * (_TERMS - SUMS), np.int64)
    return Wire(
        rank=ranks.rank,
        size=ranks.size,
        mpi=library_for(mpi, ranks),
        is_direct=ranks.size <= _MOST_DIRECT_RANKS,
        is_crowded=is_crowded,
        spin=int(1e9 * spin_seconds),
        own=own,
        totals=own.copy(),
        outboxes=Buffer.many(ranks.size),
        inboxes=Buffer.many(ranks.size),
        senders=np.zeros(ranks.size, np.int64),
        requests=Buffer(),
        landing=np.zeros(_FIRST_BYTES, np.uint8),
    )


def is_sealed(wire: Wire) -> bool:
    """Whether this rank has joined a round that has yet to end."""
    return wire.stage != _OPEN


def drop_parcels(wire: Wire) -> None:
    """Forget what has been written for the next round and has not left yet."""
    wire.own[:SUMS], wire.own[SUMS:] = 0, NONE
    for outbox in wire.outboxes:
        outbox.size = 0


@inlined
def parcel_for(wire: Wire, peer: int) -> Buffer:
    """The buffer to append another rank's parcel to. `post` it when it is whole."""
    reserve(wire.outboxes[peer], _HEADER_BYTES)
    return wire.outboxes[peer]


@inlined
def post(wire: Wire, peer: int) -> None:
    """It travels while the next parcels are written, unless it has to carry the terms."""
    if not wire.is_direct:
        _send(wire, peer)


@inlined
def content(wire: Wire, sender: int) -> tuple[int, int]:
    """The address and length of a parcel of the last round."""
    return wire.inboxes[sender].data + _HEADER_BYTES, wire.inboxes[sender].size - _HEADER_BYTES


@inlined
def finish(wire: Wire) -> None:
    """Join the round and wait for its end."""
    meet(wire, STAYING, NONE)
    heed_marks(wire)


@inlined
def heed_marks(wire: Wire) -> None:
    """Of the round that has just ended."""
    if wire.totals[FAILED] != NONE or wire.totals[LEFT] != NONE:
        raise RoundBroken


@compiled
def post_length(wire: Wire, peer: int, length: int, address: int) -> None:
    """Post a length, and that many bytes if there is an address."""
    place = reserve(parcel_for(wire, peer), 8 + (length if address else 0))
    put_int(place, length)
    if address:
        move(place + 8, address, length)
    post(wire, peer)


@compiled
def meet(wire: Wire, mark: int, patience: int) -> bool:
    """Join the round, unless that has been done. Returns whether it has ended within so many nanoseconds."""
    started = nanoseconds()
    if wire.stage == _OPEN:
        _seal(wire, mark)
        wire.sealed_at = started
    while not _poll(wire):
        now = nanoseconds()
        if now - started >= patience:
            return False
        waited = now - wire.sealed_at
        if waited >= wire.spin and (wire.is_crowded or not wire.moves_data):  # data moves only while it is polled
            sleep(1000 if wire.moves_data else min(waited // 50, _LONGEST_SLEEP))
        elif waited > _BUSY_NANOSECONDS or wire.is_crowded:
            yield_core()
    _conclude(wire)
    return True


@compiled
def shrink(wire: Wire) -> None:
    """Give back the room of large parcels, between rounds."""
    for peer in range(wire.size):
        for box in (wire.outboxes[peer], wire.inboxes[peer]):
            if box.capacity > _KEPT_BYTES:
                free(box.data)
                box.data = box.size = box.capacity = 0


@inlined
def _start(wire: Wire, function: int, address: int, length: int, peer: int, tag: int) -> None:
    invoke(function, address, length, wire.mpi.byte, peer, tag, wire.mpi.ranks, reserve(wire.requests, 8))


@inlined
def _start_rest(wire: Wire, function: int, box: Buffer, peer: int) -> None:
    for start in range(_FIRST_BYTES, box.size, PIECE_BYTES):
        _start(wire, function, box.data + start, min(PIECE_BYTES, box.size - start), peer, _REST_TAG)
        wire.moves_data = 1


@compiled
def _send(wire: Wire, peer: int) -> None:
    box, mpi = wire.outboxes[peer], wire.mpi
    put_int(box.data, wire.rank)
    put_int(box.data + 8, box.size)
    move(box.data + 16, wire.own.address, 8 * _TERMS)  # type: ignore[attr-defined]
    _start(
        wire, mpi.isend if wire.is_direct else mpi.issend, box.data, min(box.size, _FIRST_BYTES), peer, wire.rounds & 1
    )
    _start_rest(wire, mpi.isend, box, peer)
    wire.bytes_sent += box.size - _HEADER_BYTES
    wire.messages_sent += box.size > _HEADER_BYTES
    box.size = 0


@inlined
def _seal(wire: Wire, mark: int) -> None:
    wire.own[mark], wire.stage, wire.headers, wire.sender_count = wire.rank, _SEALED, 0, 0
    for term in range(_TERMS):
        wire.totals[term] = wire.own[term]
    for step in range(1, wire.size * wire.is_direct):
        peer = (wire.rank + step) % wire.size
        if wire.outboxes[peer].size == 0:
            parcel_for(wire, peer)
        _send(wire, peer)


@inlined
def _receive(wire: Wire) -> None:
    """Take the message that was matched. Over UCX, MPICH hangs in a plain receive from any source after a probe."""
    mpi, landing = wire.mpi, wire.landing.address  # type: ignore[attr-defined]
    invoke(mpi.mrecv, landing, _FIRST_BYTES, mpi.byte, mpi.address + 8, mpi.status.address, 0, 0)  # type: ignore[attr-defined]
    sender, length = get_int(landing), get_int(landing + 8)
    box = wire.inboxes[sender]
    box.size = 0
    move(reserve(box, length), landing, min(length, _FIRST_BYTES))
    _start_rest(wire, mpi.irecv, box, sender)
    wire.headers += 1
    if length > _HEADER_BYTES:
        wire.senders[wire.sender_count] = sender
        wire.sender_count += 1
    for term in range(_TERMS * wire.is_direct):
        theirs = get_int(landing + 16 + 8 * term)
        wire.totals[term] = wire.totals[term] + theirs if term < SUMS else min(wire.totals[term], theirs)


@inlined
def _poll(wire: Wire) -> bool:
    mpi, status = wire.mpi, wire.mpi.status.address  # type: ignore[attr-defined]
    while wire.headers < wire.size - 1:
        invoke(mpi.improbe, mpi.any_source, wire.rounds & 1, mpi.ranks, mpi.address, mpi.address + 8, status, 0)
        if not mpi.flag:
            break
        _receive(wire)
    while 8 * wire.finished_requests < wire.requests.size:
        invoke(mpi.test, wire.requests.data + 8 * wire.finished_requests, mpi.address, status, 0, 0, 0, 0)
        if not mpi.flag:
            return False
        wire.finished_requests += 1
    wire.moves_data = 0
    if wire.is_direct:
        return wire.headers == wire.size - 1
    if wire.stage == _REDUCING:
        return True
    wire.stage, own, totals = _REDUCING, wire.own.address, wire.totals.address  # type: ignore[attr-defined]
    for at, count, operation in ((0, SUMS, mpi.sum), (8 * SUMS, _TERMS - SUMS, mpi.min)):
        invoke(mpi.iallreduce, own + at, totals + at, count, mpi.int64, operation, mpi.ranks, reserve(wire.requests, 8))
    return False


@inlined
def _conclude(wire: Wire) -> None:
    """Senders are put in order, so that floats are added up alike in every run."""
    senders, gap = wire.senders, wire.sender_count // 2
    while gap:  # Shell's sort
        for place in range(gap, wire.sender_count):
            sender, hole = senders[place], place
            while hole >= gap and senders[hole - gap] > sender:
                senders[hole] = senders[hole - gap]
                hole -= gap
            senders[hole] = sender
        gap = 1 if gap == 2 else gap * 5 // 11
    for term in range(_TERMS):
        wire.own[term] = 0 if term < SUMS else NONE
    wire.stage, wire.rounds, wire.requests.size, wire.finished_requests = _OPEN, wire.rounds + 1, 0, 0
