"""Breadth-first search.

Under the sync engine a superstep is a level, so a signal needs no message. The scatter reads only the neighbour, which
lets the engine search top-down from a small frontier and bottom-up to a large one. The other engines have no levels, so
there it is the shortest-path program with every edge of length 1.
"""

import functools
import math
from typing import Any

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import check_source, search_from, sources_of
from graphlab_py.toolkits.analytics.parents import find_parents


class Levels(gl.VertexProgram):
    def apply(self, vertex: Any, total: None) -> None:
        vertex.distance = min(vertex.distance, self.iteration)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other.distance == math.inf:
            other.signal()


class Hops(gl.VertexProgram):
    """A vertex takes the least distance that it is offered. The nearest has the highest priority."""

    empty_message = 0.0  # only a source starts without an offer
    combine_messages = min

    def length(self, edge: Any) -> float:
        return 1.0

    def apply(self, vertex: Any, total: None) -> None:
        vertex.distance = min(vertex.distance, vertex.message)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        offer = vertex.distance + self.length(edge)
        if offer < other.distance:
            other.signal(offer, priority=-offer)


def bfs(graph: gl.Graph, source: Any, *, parents: bool = False, **options: Any) -> gl.Result:
    """Put the number of edges on a shortest path from the source in the field "distance": inf if there is no path.

    Args:
        source: An id, or several as a list or a `VertexSet`. A distance is then from the nearest of them.
        parents: Also put the vertex before each on its path in the field "parent". One that has none names itself.

    >>> graph = gl.Graph.from_edges(["a", "b", "d"], ["b", "c", "a"])
    >>> bfs(graph, "a").converged
    True
    >>> graph.collect_vertices()["distance"]
    array([ 0.,  1.,  2., inf])
    """
    source = sources_of(graph, source)
    program = Levels() if options.get("engine", "sync") == "sync" else Hops()
    formerly, check = ("Levels", "PushedLevels", "Hops"), functools.partial(check_source, graph, source)
    computation = gl.Computation("bfs", inputs={"source": source}, formerly=formerly, migrate=check)
    result = search_from(graph, source, program, computation, options)
    if parents:
        find_parents(graph, source, weighted=False, options=options)
    return result
