"""The three forms of a scatter, as templates like those in `kernels`.

The general one visits every edge. One that reads only the vertex is asked once whether it signals all neighbours. One
that reads only the neighbour, and sends it no message, is a search: a signal then says no more than that some neighbour
ran. So when many have run, each vertex that would be signalled can look for one of them, and stop at the first (the
bottom-up step of Beamer, Asanovic and Patterson). Every form wakes exactly the vertices that the general one would.
"""

from typing import Any

from graphlab_py.native.memory import fetch_add
from graphlab_py.program.runtime.frame import IDLE, PROBE, SEND_HELD, Frame, call, pick
from graphlab_py.program.runtime.parts import Shared
from graphlab_py.program.runtime.signals import lock, signal_neighbors, unlock, wake
from graphlab_py.program.templates.lookahead import EDGES_AHEAD, fetch_for_edge, fetch_for_vertices, prefetch

ops: Any = None
HOLDS = False

_IN, _OUT = 1, 2
_UNREACHED_EDGES = 8 * Shared.members["unreached_edges"].slot
_RAISED = 2


def scatter(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        vertex = pick(ids, index)
        edges = ops.edges(frame, vertex)
        first, last = edges.first[vertex], edges.last[vertex]
        if frame.sweep.scatter_end == _OUT:
            first = max(first, frame.graph.first_outgoing[vertex])
        elif frame.sweep.scatter_end == _IN:
            last = min(last, frame.graph.first_outgoing[vertex])
        if frame.sweep.fetches and first < last:
            fetch_for_vertices(frame, edges, ids, index, end)
        for place in range(first, last):
            if frame.sweep.fetches and place + EDGES_AHEAD < last:
                fetch_for_edge(frame, edges, place + EDGES_AHEAD)
            if ops.caching:
                frame.signals.posted = 0
            ops.visit(frame, vertex, edges, place, ())
            # A neighbour that was told no difference has to gather afresh (thesis 3.3.2).
            if ops.caching and not frame.signals.posted:
                lock(frame, edges.neighbors[place])
                ops.discard(frame.gathering.cache, edges.neighbors[place])
                frame.gathering.disturbed[edges.neighbors[place]] = 1
                unlock(frame, edges.neighbors[place])
    if HOLDS:
        if frame.signals.ordered and frame.signals.held.count:
            call(frame, SEND_HELD, 0, 0, 0)
    return 0


def scatter_uniformly(frame: Frame, vertex: int) -> None:
    """For a scatter that looks at neither edge nor neighbour, and so signals all of them or none."""
    direction, frame.signals.posted = frame.sweep.scatter_direction, 0
    if frame.graph.sides[vertex] & direction:
        ops.function(frame, (vertex, 0, PROBE), ())
    signal_neighbors(frame, vertex, direction, frame.signals.posted)


def search_bottom_up(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Wake those of these vertices that the scatter would signal, and that have a neighbour in the frontier."""
    signals, direction = frame.signals, frame.sweep.scatter_direction
    edges, frontier, unreached = frame.graph.edges[direction >> 1 | (direction & 1) << 1], signals.frontier, 0
    signals.probing = 1
    for vertex in range(begin, end):
        first, last = edges.first[vertex], edges.last[vertex]
        signals.posted = 0
        try:
            ops.function(frame, (vertex, 0, vertex), ())
        except Exception:  # that counts only if the search reaches the vertex
            signals.posted = _RAISED
        if signals.posted and signals.signalled[vertex] == IDLE:
            prefetch(edges.neighbors.address + 4 * edges.first[min(vertex + 16, end - 1)])  # type: ignore[attr-defined]
            place = first
            while place < last and not frontier[edges.neighbors[place] >> 3] >> (edges.neighbors[place] & 7) & 1:
                place += 1
            if place == last:
                unreached += last - first
                continue
            if signals.posted == _RAISED:
                ops.function(frame, (vertex, 0, vertex), ())
            wake(frame, vertex)
    signals.probing = 0
    fetch_add(frame.shared.address + _UNREACHED_EDGES, unreached)
    return 0
