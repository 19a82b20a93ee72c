"""Breadth-first search.

Under the sync engine a superstep is a level, so a signal needs no message. The scatter reads only the vertex, which
lets the engine push signals from a small frontier and pull them to a large one (Beamer, Asanovic and Patterson).
The other engines have no levels, so there it is the shortest-path program with every edge of length 1.
"""

import math
from typing import Any

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import mean_degree

_PULLING_PAYS_FROM_DEGREE = 12


class Levels(gl.VertexProgram):
    def apply(self, vertex: Any, total: None) -> None:
        if vertex.distance == math.inf:
            vertex.distance = self.iteration

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.distance == self.iteration:
            other.signal()


class PushedLevels(Levels):
    """With few edges a frontier is never large, and it is better not to wake the vertices behind it."""

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other.distance == math.inf:
            other.signal()


class Hops(gl.VertexProgram):
    """A vertex takes the least distance that it is offered. The nearest has the highest priority."""

    empty_message = 0.0  # only the source starts without an offer
    combine_messages = min

    def length(self, edge: Any) -> float:
        return 1.0

    def apply(self, vertex: Any, total: None) -> None:
        vertex.distance = min(vertex.distance, vertex.message)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        offer = vertex.distance + self.length(edge)
        if offer < other.distance:
            other.signal(offer, priority=-offer)


def bfs(graph: gl.Graph, source: int | str, **options: Any) -> gl.Result:
    """Put the number of edges on a shortest path from the source in the field "distance": inf if there is no path.

    >>> graph = gl.Graph.from_edges(["a", "b", "d"], ["b", "c", "a"])
    >>> bfs(graph, "a").converged
    True
    >>> graph.collect_vertices()["distance"]
    array([ 0.,  1.,  2., inf])
    """
    start = graph.vertex_set([source])
    graph.add_vertex_field("distance", math.inf)
    levels = Levels() if mean_degree(graph) >= _PULLING_PAYS_FROM_DEGREE else PushedLevels()
    return gl.run(graph, levels if options.get("engine", "sync") == "sync" else Hops(), active=start, **options)
