"""Marking vertices as signalled, and the locks that threads take to merge messages."""

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import fetch_add, release_byte, swap_byte
from graphlab_py.program.runtime.frame import IDLE, WOKEN, CallbackFailed, Edges, Frame

DEFAULT_PRIORITY = 1.0


@inlined
def wake(frame: Frame, vertex: int) -> None:
    """Signal a vertex. Two threads may both list it, which the engine allows for."""
    if frame.signalled[vertex] == IDLE:
        frame.signalled[vertex] = WOKEN
        frame.woken[frame.woken_count] = vertex
        frame.woken_count += 1
        if frame.prioritized:
            frame.priorities[vertex] = DEFAULT_PRIORITY


@inlined
def wake_neighbors(frame: Frame, edges: Edges, vertex: int) -> None:
    """`wake` for each neighbour, with no branch on whether it is signalled, which no processor could predict."""
    if frame.prioritized:
        for place in range(edges.first[vertex], edges.last[vertex]):
            wake(frame, edges.neighbors[place])
        return
    count = frame.woken_count
    for place in range(edges.first[vertex], edges.last[vertex]):
        other = edges.neighbors[place]
        state = frame.signalled[other]
        frame.woken[count] = other
        count += state == IDLE
        frame.signalled[other] = max(state, WOKEN)
    frame.woken_count = count


@inlined
def wake_with_priority(frame: Frame, vertex: int, priority: float) -> None:
    """Signal a vertex. Of several priorities the highest counts, and a queued vertex is listed again to move up."""
    if not frame.prioritized:
        wake(frame, vertex)
    elif frame.signalled[vertex] == IDLE or priority > frame.priorities[vertex]:
        frame.priorities[vertex] = priority
        if frame.signalled[vertex] != WOKEN:
            frame.signalled[vertex] = WOKEN
            frame.woken[frame.woken_count] = vertex
            frame.woken_count += 1


@inlined
def lock(frame: Frame, vertex: int) -> None:
    if frame.locks:
        while swap_byte(frame.locks + vertex, 1):
            if fetch_add(frame.shared.address, 0):  # the holder raised, and will never let go
                raise CallbackFailed


@inlined
def unlock(frame: Frame, vertex: int) -> None:
    if frame.locks:
        release_byte(frame.locks + vertex)
