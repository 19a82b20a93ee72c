"""Shortest paths from one source, or from the nearest of several.

A vertex offers each neighbour its own distance plus the edge's weight, with the nearest first. Under the sync engine's
priority scheduler that is delta-stepping (Meyer and Sanders), under the async engines' it is Dijkstra's algorithm, and
with no scheduler it is Bellman and Ford's.
"""

import functools
import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import (
    check_source,
    engine_for_chains,
    search_from,
    sources_of,
    total_weight,
)
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits.analytics.bfs import Hops, bfs
from graphlab_py.toolkits.analytics.parents import find_parents


class ShortestPaths(Hops):
    def length(self, edge: Any) -> float:
        return edge.weight


@takes_weight
def sssp(
    graph: gl.Graph, source: Any, *, step: float | None = None, parents: bool = False, **options: Any
) -> gl.Result:
    """Put the length of a shortest path from the source in the field "distance": inf if there is no path.

    An edge is as long as its field "weight", which must not be negative, or 1 if the graph has no such field.

    Args:
        source: An id, or several as a list or a `VertexSet`. A distance is then from the nearest of them.
        parents: Also put the vertex before each on its path in the field "parent". One that has none names itself.
        weight: Another edge field to take the lengths from, or None for lengths of 1.
        step: The sync engine's `bucket_width`, which it otherwise adapts. It changes the time, and never the answer.

    >>> graph = gl.Graph.from_edges([1, 2, 1], [2, 3, 3], edge_fields={"weight": [1.0, 1.5, 4.0]})
    >>> sssp(graph, 1).converged
    True
    >>> graph.collect_vertices()["distance"]
    array([0. , 1. , 2.5])
    """
    if step is not None and not step > 0:
        raise gl.InputError(f"the step must be above 0, not {step}")
    if "weight" not in graph.edge_fields or graph.num_edges == 0:
        return bfs(graph, source, parents=parents, **options)
    source = sources_of(graph, source)
    total_weight(graph, "a search for shortest paths")
    if options.setdefault("engine", "sync" if step else engine_for_chains(graph, options)) == "sync":
        options = {"scheduler": "priority", "bucket_width": step} | options
    formerly, migrate = ("Stepping", "ShortestPaths"), functools.partial(_to_offers, graph, source)
    computation = gl.Computation("sssp", 2, inputs={"source": source}, formerly=formerly, migrate=migrate)
    result = search_from(graph, source, ShortestPaths(), computation, options)
    if parents:
        find_parents(graph, source, weighted=True, options=options)
    return result


def _to_offers(graph: gl.Graph, source: int | str, saved: gl.SavedRun) -> None:
    """Under the sync engine, version 1 kept a waiting vertex's best offer in its distance, and no priorities."""
    check_source(graph, source, saved)
    if saved.program == "Stepping":
        offers = [math.inf if one is None else one for one in saved.read_messages(math.inf)]
        offers = np.minimum(offers, saved.vertex["distance"]).tolist()
        saved.write_messages([offer if waits else None for offer, waits in zip(offers, saved.signalled)])
        saved.priorities, saved.vertex = -np.array(offers), {"distance": saved.vertex["distance"]}
        saved.parameters.clear()
        saved.aggregates.clear()
        saved.fields.pop("vertex distance", None)
