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
def _shuffled(int_id: int) -> np.uint64:
    bits = np.uint64(int_id) * GOLDEN
    return (bits ^ bits >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)


class InTurn(gl.Coloring):
    def shuffled(self, int_id: int) -> Any:
        """The order that saved runs of this toolkit are part way through."""
        return _shuffled(int_id)


class Greedy(gl.VertexProgram):
    gather_edges: Any = gl.ALL
    scatter_edges: Any = gl.ALL
    combine = gl.concatenate
    identity = np.empty(0, np.int64)
    shuffled, precedes, least_free = InTurn.shuffled, InTurn.precedes, InTurn.least_free

    def gather(self, vertex: Any, edge: Any, other: Any) -> int:
        return other.color

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        vertex.color = self.least_free(total)  # type: ignore[misc]


class Retrying(Greedy):
    """Only the later of two vertices gives way, so the first settles, then the second, and so on."""

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.color == other.color:
            if self.precedes(vertex, other):  # type: ignore[misc]
                other.signal()
            elif self.precedes(other, vertex):  # type: ignore[misc]
                vertex.signal()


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
