"""Greedy colouring: each vertex takes the least colour that its neighbours leave free.

That alone is enough if adjacent vertices never run at once, as under the serializable and chromatic engines. Under the
async engine two neighbours may choose alike, and then one of them chooses again. Under the sync engine they would do
so in lockstep, so there a vertex waits for the neighbours that precede it (Jones and Plassmann), largest degree first.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field
from graphlab_py.toolkits._support.hashing import GOLDEN

_NO_COLOR = -1


@gl.compiled
def _least_free(colors: np.ndarray) -> int:
    taken = np.zeros(len(colors) + 1, np.bool_)
    for one in colors:
        if 0 <= one < len(taken):
            taken[one] = True
    free = 0
    while taken[free]:
        free += 1
    return free


@gl.compiled
def _shuffled(int_id: int) -> np.uint64:
    """A different number for every id. In the ids' own order, a path would be coloured one vertex at a time."""
    bits = np.uint64(int_id) * GOLDEN
    return (bits ^ bits >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)


def _precedes(first: Any, second: Any) -> bool | np.bool_:
    if first.degree != second.degree:
        return first.degree > second.degree
    return _shuffled(first.int_id) < _shuffled(second.int_id)


class Greedy(gl.VertexProgram):
    gather_edges: Any = gl.ALL
    scatter_edges: Any = gl.ALL
    combine = gl.concatenate
    identity = np.empty(0, np.int64)

    def gather(self, vertex: Any, edge: Any, other: Any) -> int:
        return other.color

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        vertex.color = _least_free(total)


class Retrying(Greedy):
    """Only the later of two vertices gives way, so the first settles, then the second, and so on."""

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.color == other.color:
            if _precedes(vertex, other):
                other.signal()
            elif _precedes(other, vertex):
                vertex.signal()


class InTurn(Greedy):
    """A message says how many of the preceding neighbours have just chosen."""

    vertex_fields = {"_awaited": np.int32(0)}
    empty_message = 0

    def gather_edges(self, vertex: Any) -> Any:
        return gl.ALL if vertex._awaited <= 1 else gl.NONE

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        return other.color if _precedes(other, vertex) else None

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        if vertex._awaited > 1:
            vertex._awaited -= vertex.message
            if vertex._awaited == 0:
                vertex.signal()
            return
        vertex._awaited = 0
        for one in total:
            vertex._awaited += one == _NO_COLOR
        if vertex._awaited == 0:
            vertex.color = _least_free(total)

    def scatter_edges(self, vertex: Any) -> Any:
        return gl.NONE if vertex.color == _NO_COLOR else gl.ALL

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other.color == _NO_COLOR:
            other.signal(1)


def color(graph: gl.Graph, **options: Any) -> gl.Result:
    """Put a number from 0 in the field "color", so that the ends of every edge differ. Self loops are ignored.

    No colour is above the number of the vertex's neighbours. Under the sync engine the colours are the same on any
    number of ranks.

    >>> graph = gl.Graph.from_edges([0, 0, 0], [1, 2, 3])
    >>> color(graph).converged
    True
    >>> graph.collect_vertices()["color"]
    array([0, 1, 1, 1], dtype=int32)
    """
    engine = options.get("engine", "sync")
    # The sync engine's order is by degree, which must not depend on how the edges were listed.
    simple = graph.simplified(directed=False) if engine == "sync" else graph.copy(fields=False)
    simple.add_vertex_field("color", np.int32(_NO_COLOR))
    program = {"sync": InTurn, "async": Retrying}.get(engine, Greedy)
    result = gl.run(simple, program(), computation=gl.Computation("color", formerly=(program.__name__,)), **options)
    put_field(graph, "color", simple.local_values("color"))
    return result
