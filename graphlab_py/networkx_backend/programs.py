"""The compiled code that gives NetworkX's own numbers and orders, where the toolkits' would be others just as good."""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.centrality.hits import WeightedProduct


class InGivenOrder(gl.Coloring):
    def precedes(self, first: Any, second: Any) -> Any:
        return first.turn < second.turn


def sums_over(graph: gl.Graph, vector: np.ndarray, edges: Any = gl.IN) -> np.ndarray:
    """For each vertex, its neighbours' values times their edges' weights. Both line up with `local_values`."""
    for field in () if "_vector" in graph.vertex_fields else ("_vector", "_product"):
        graph.add_vertex_field(field, 0.0)
    graph.local_values("_vector")[:] = vector
    forward = edges == gl.IN or not graph.directed
    gl.run(graph, WeightedProduct(unit=1.0) if forward else WeightedProduct(unit=1.0, gather_edges=gl.OUT))
    return graph.local_values("_product").copy()


@gl.compiled
def turns_from_sinks(offsets: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Each vertex's place in a reverse topological order (Kahn), for an acyclic graph's lists of incoming edges."""
    count = len(offsets) - 1
    awaited, turns, queue, end = np.zeros(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64), 0
    for source in sources:
        awaited[source] += 1
    for vertex in range(count):
        if awaited[vertex] == 0:
            queue[end], end = vertex, end + 1
    for turn in range(count):
        turns[queue[turn]] = turn
        for source in sources[offsets[queue[turn]] : offsets[queue[turn] + 1]]:
            awaited[source] -= 1
            if awaited[source] == 0:
                queue[end], end = source, end + 1
    return turns
