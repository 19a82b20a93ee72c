"""Shortest paths from one source.

A vertex offers each neighbour its own distance plus the edge's weight. Offers carry a priority, so under the priority
scheduler this is Dijkstra's algorithm. Supersteps alone would make it Bellman and Ford's, which corrects a distance
many times. So under the sync engine a vertex holds its offers back until a horizon, which moves on by a fixed step
in every superstep, has passed it: a form of delta-stepping (Meyer and Sanders) that never waits for a bucket to empty.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import engine_for_chains, mean_degree, total_weight
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits.analytics.bfs import Hops, bfs

_WAITING = np.iinfo(np.int32).max
_SUPERSTEPS_PER_SURVEY = 64


class ShortestPaths(Hops):
    def length(self, edge: Any) -> float:
        return edge.weight


class Stepping(ShortestPaths):
    """`_offered` is the last superstep in which a vertex made its offers, unless it is waiting to."""

    vertex_fields = {"_offered": np.int32(_WAITING)}
    empty_message = math.inf
    step: float = 1.0

    @gl.aggregator(combine=min, every=_SUPERSTEPS_PER_SURVEY)
    def nearest(self, vertex: Any) -> float:
        """Where the horizon starts again from, so that it neither crawls over a gap nor runs away."""
        return vertex.distance if vertex._offered >= self.iteration - 1 else math.inf

    def apply(self, vertex: Any, total: None) -> None:
        vertex.distance = min(vertex.distance, vertex.message)
        if vertex.distance <= self.nearest + self.step * (self.iteration % _SUPERSTEPS_PER_SURVEY + 1):
            vertex._offered = self.iteration
        else:
            vertex._offered = _WAITING
            vertex.signal()

    def scatter_edges(self, vertex: Any) -> Any:
        return gl.NONE if vertex._offered == _WAITING else gl.OUT


@takes_weight
def sssp(graph: gl.Graph, source: int | str, *, step: float | None = None, **options: Any) -> gl.Result:
    """Put the length of a shortest path from the source in the field "distance": inf if there is no path.

    An edge is as long as its field "weight", which must not be negative, or 1 if the graph has no such field.
    On a weighted graph with a mean degree under 6, the default engine is the async one.

    Args:
        weight: Another edge field to take the lengths from, or None for lengths of 1.
        step: How far the sync engine's horizon moves in a superstep. It changes the time, and never the answer.
            By default it follows from the mean weight and the mean degree.

    >>> graph = gl.Graph.from_edges([1, 2, 1], [2, 3, 3], edge_fields={"weight": [1.0, 1.5, 4.0]})
    >>> sssp(graph, 1).converged
    True
    >>> graph.collect_vertices()["distance"]
    array([0. , 1. , 2.5])
    """
    if step is not None and not step > 0:
        raise gl.InputError(f"the step must be above 0, not {step}")
    if "weight" not in graph.edge_fields or graph.num_edges == 0:
        return bfs(graph, source, **options)
    start = graph.vertex_set([source])
    mean_weight = total_weight(graph, "a search for shortest paths", options) / graph.num_edges
    graph.add_vertex_field("distance", math.inf)
    if options.setdefault("engine", "sync" if step else engine_for_chains(graph)) != "sync":
        return gl.run(graph, ShortestPaths(), active=start, **options)
    step = step or 2 * mean_weight / max(1, mean_degree(graph))
    graph.set_vertex_field("distance", [source], [0.0])
    try:
        return gl.run(graph, Stepping(step=float(step)), active=start, **options)
    finally:
        graph.remove_vertex_fields("_offered")
