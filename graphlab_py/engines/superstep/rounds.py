"""The compiled part of the chromatic engine: finding each colour's signalled vertices, and whole rounds on one rank.

A round that starts with few signalled vertices files each new signal under its colour. One that starts with many looks
through each colour's members. With most of them signalled, a vertex that signals all its neighbours only marks itself,
and the others pull: at their turn from any neighbour, since only earlier colours have marked themselves by then, and
after the round from those of their own colour or a later one. All three ways run exactly the same updates.
"""

import numpy as np

from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import fetch_add, load_acquire, swap_byte, yield_core
from graphlab_py.native.structs import Bytes, Fixed, Int64s, Struct, UInt32s
from graphlab_py.program.runtime.frame import QUEUED, UPDATE, WOKEN, CallbackFailed, Frame, call, pick

LARGEST_CHUNK = 2048
_SPINS_BEFORE_YIELDING = 2000


class Waiting(Struct):
    """Signalled masters by colour, laid out like `Round.by_color`."""

    vertices: UInt32s
    counts: Int64s


class Round(Struct):
    arrivals: int  # first, so that its address is the record's
    colors: Fixed
    color_of: UInt32s
    """For each replica, counting only the colours in use."""
    starts: Int64s
    by_color: UInt32s
    now: Waiting
    later: Waiting
    is_filed: Bytes
    taken: Int64s
    """How many of each colour's vertices the threads have taken."""
    scans: Fixed
    pulls: Fixed
    """The directions in which senders may have marked themselves."""
    follows_signals: Fixed


@inlined
def _has_sender(frame: Frame, round: Round, vertex: int, from_color: int) -> bool:
    senders, both = frame.signals.senders, not frame.graph.directed
    for direction in range(1, 2 if both else 3):
        if round.pulls & direction:
            edges = frame.graph.edges[3 if both else 3 - direction]
            for place in range(edges.first[vertex], edges.last[vertex]):
                other = edges.neighbors[place]
                if senders[other] & direction and (from_color == 0 or round.color_of[other] >= from_color):
                    return True
    return False


@compiled
def select(frame: Frame, round: Round, ids: int, begin: int, end: int, found: np.ndarray) -> int:
    """List those of these vertices that are signalled. Returns how many."""
    signalled, count = frame.signals.signalled, 0
    for index in range(begin, end):
        vertex = pick(ids, index)
        found[count] = vertex
        count += signalled[vertex] != 0 or (round.pulls != 0 and _has_sender(frame, round, vertex, 0))
    return count


@compiled
def pull_for_next_round(frame: Frame, round: Round, woken: np.ndarray, begin: int, end: int) -> None:
    for vertex in range(begin, end):
        if not woken[vertex] and _has_sender(frame, round, vertex, round.color_of[vertex]):
            woken[vertex] = WOKEN


@compiled
def file(frame: Frame, round: Round, color: int, ids: int, begin: int, end: int) -> None:
    """File masters that were signalled during a colour's turn. Those of later colours run in this round."""
    for index in range(begin, end):
        vertex = pick(ids, index)
        if not swap_byte(round.is_filed.address + vertex, 1):  # type: ignore[attr-defined]
            own = round.color_of[vertex]
            waiting = round.now if own > color else round.later
            place = fetch_add(waiting.counts.address + 8 * own, 1)  # type: ignore[attr-defined]
            waiting.vertices[round.starts[own] + place] = vertex
            frame.signals.signalled[vertex] = QUEUED


@compiled
def run_round(frame: Frame, round: Round, threads: int, found: np.ndarray) -> int:
    """One thread's part. The threads meet after each colour. Returns how many updates this one made."""
    signals, updates, meetings = frame.signals, 0, 0
    ids = round.by_color.address if round.scans else round.now.vertices.address  # type: ignore[attr-defined]
    for color in range(round.colors):
        first = round.starts[color]
        count, size = round.starts[color + 1] - first if round.scans else round.now.counts[color], 1
        if count == 0:
            continue
        while True:
            start = fetch_add(round.taken.address + 8 * color, size)  # type: ignore[attr-defined]
            if start >= count:
                break
            begin, end = first + start, first + min(start + size, count)
            if round.scans:
                chosen = select(frame, round, ids, begin, end, found)
                call(frame, UPDATE, np.int64(found.ctypes.data), 0, chosen)  # type: ignore[arg-type]
            else:
                chosen = end - begin
                for index in range(begin, end):
                    round.is_filed[pick(ids, index)] = 0
                call(frame, UPDATE, ids, begin, end)
                if round.follows_signals:
                    file(frame, round, color, signals.woken.address, 0, signals.woken_count)  # type: ignore[attr-defined]
            updates, signals.woken_count = updates + chosen, 0
            size = min(1 + start // 8, 1 + (count - start) // (2 * threads), LARGEST_CHUNK)  # hubs come first
        meetings += 1
        _meet(frame, round, meetings * threads)
    return updates


@inlined
def _meet(frame: Frame, round: Round, arrivals: int) -> None:
    spins, arrived = 0, fetch_add(round.address, 1) + 1
    while arrived < arrivals:
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            if frame.shared.failed:
                raise CallbackFailed
            yield_core()
        arrived = load_acquire(round.address)
