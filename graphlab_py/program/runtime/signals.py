"""Marking vertices as signalled, and the locks that threads take to merge messages and to share edges.

In a superstep no signal is cleared while others are set, so any thread may set any. The async engines clear them all
the time, so there each vertex belongs to one lane, and the other lanes post their signals to it.
"""

import math

from graphlab_py.native.hints import rarely
from graphlab_py.native.jit import inlined, linked
from graphlab_py.native.memory import fetch_add, float_to_bits, release_byte, swap_byte, yield_core
from graphlab_py.program.runtime.frame import IDLE, POST, WOKEN, CallbackFailed, Frame, call
from graphlab_py.program.runtime.parts import Edges

DEFAULT_PRIORITY = 1.0
_TRIES_BEFORE_YIELDING = 64


@inlined
def wake(frame: Frame, vertex: int) -> None:
    """Signal a vertex. Two threads may both list it, which the engine allows for."""
    signals = frame.signals
    if signals.signalled[vertex] == IDLE:
        signals.signalled[vertex] = WOKEN
        signals.woken[signals.woken_count] = vertex
        signals.woken_count += 1
        if signals.prioritized:
            signals.priorities[vertex] = DEFAULT_PRIORITY


@inlined
def wake_with_priority(frame: Frame, vertex: int, priority: float) -> None:
    """Signal a vertex. Of several priorities the highest counts, and a queued vertex is listed again to move up."""
    signals = frame.signals
    if not signals.prioritized:
        wake(frame, vertex)
    elif signals.signalled[vertex] == IDLE or priority > signals.priorities[vertex]:
        signals.priorities[vertex] = priority
        if signals.signalled[vertex] != WOKEN:
            signals.signalled[vertex] = WOKEN
            signals.woken[signals.woken_count] = vertex
            signals.woken_count += 1


@inlined
def wake_in_order(frame: Frame, vertex: int, priority: float) -> None:
    """`wake_with_priority` on any thread of a superstep. NaN is the lowest priority."""
    signals = frame.signals
    if signals.signalled[vertex] == IDLE or priority > signals.priorities[vertex]:
        lock(frame, vertex)
        wake_with_priority(frame, vertex, priority if priority == priority else -math.inf)
        unlock(frame, vertex)


@linked
def wake_neighbors(frame: Frame, edges: Edges, vertex: int) -> None:
    """`wake` for each neighbour, with no branch on whether it is signalled, which no processor could predict."""
    signals = frame.signals
    if signals.prioritized or signals.posts:
        for place in range(edges.first[vertex], edges.last[vertex]):
            other = edges.neighbors[place]
            if signals.posts and signals.owners[other] != signals.lane:
                call(frame, POST, other, float_to_bits(DEFAULT_PRIORITY), 0)
            elif signals.ordered:
                wake_in_order(frame, other, DEFAULT_PRIORITY)
            else:
                wake(frame, other)
        return
    count = signals.woken_count
    for place in range(edges.first[vertex], edges.last[vertex]):
        other = edges.neighbors[place]
        state = signals.signalled[other]
        signals.woken[count] = other
        count += state == IDLE
        signals.signalled[other] = max(state, WOKEN)
    signals.woken_count = count


@inlined
def signal_neighbors(frame: Frame, vertex: int, direction: int, sends: int) -> None:
    """If `sends` is 1, signal all of a vertex's neighbours in a direction, or mark it as having done so."""
    signals = frame.signals
    if rarely(signals.marks_senders == 0):
        if sends:
            wake_neighbors(frame, frame.graph.edges[direction], vertex)
    else:
        marks = sends * (direction | frame.graph.merged_sides)
        signals.senders[vertex] |= marks
        signals.sender_directions |= marks


@linked
def take_lock(frame: Frame, address: int) -> None:
    """Wait for the byte at this address. `release_byte` lets go of it."""
    tries = 0
    while swap_byte(address, 1):
        tries += 1
        if tries > _TRIES_BEFORE_YIELDING:
            if fetch_add(frame.shared.address, 0):  # the holder raised, and will never let go
                raise CallbackFailed
            yield_core()


@inlined
def lock(frame: Frame, vertex: int) -> None:
    address = frame.signals.locks + vertex * frame.signals.signalled_stride  # type: ignore[attr-defined]
    if frame.signals.locks and swap_byte(address, 1):
        take_lock(frame, address)


@inlined
def unlock(frame: Frame, vertex: int) -> None:
    if frame.signals.locks:
        release_byte(frame.signals.locks + vertex * frame.signals.signalled_stride)  # type: ignore[attr-defined]


@inlined
def let_go_of_edge(frame: Frame) -> None:
    if frame.sweep.held_edge:
        release_byte(frame.sweep.held_edge)
        frame.sweep.held_edge = 0


@linked
def hold_edge(frame: Frame, incidence: int, other: int) -> None:
    """Keep the other end's lane off an edge until this one moves on, since a gather may return a view of its row."""
    let_go_of_edge(frame)
    if frame.signals.owners[other] != frame.signals.lane:
        take_lock(frame, frame.sweep.edge_locks + (incidence >> 1))
        frame.sweep.held_edge = frame.sweep.edge_locks + (incidence >> 1)
