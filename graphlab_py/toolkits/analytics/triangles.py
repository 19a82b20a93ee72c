"""Triangles, and the local clustering coefficient.

The triangles at a vertex are the edges among its neighbours. Each edge is listed at its end of lesser degree (Chiba and
Nishizeki), so a vertex finds them all by looking through its neighbours' lists, none of which is long, even at a hub.
That takes one gather, and no vertex has to write to another.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field


class CountLinks(gl.VertexProgram):
    vertex_fields = {"_links": 0}
    gather_edges = gl.ALL
    marks: gl.Scratch

    def gather(self: Any, vertex: Any, edge: Any, other: Any) -> int:
        return gl.count_neighbors(vertex, other.earlier, self.marks)

    def apply(self, vertex: Any, total: int) -> None:
        vertex._links = total


def triangles(graph: gl.Graph, **options: Any) -> gl.Result:
    """Put the number of triangles at each vertex of the simple undirected graph in the field "triangles".

    The result's `aggregates["triangles"]` is their number in the whole graph.

    >>> graph = gl.Graph.from_edges([1, 2, 3, 3, 4], [2, 3, 1, 4, 1])
    >>> triangles(graph).aggregates["triangles"]
    2
    >>> graph.collect_vertices()["triangles"]
    array([2, 1, 2, 1])
    """
    simple, result = _count_links(graph, "triangles", False, options)
    links = simple.local_values("_links")
    put_field(graph, "triangles", links)
    result.aggregates["triangles"] = gl.all_reduce(int(links.sum())) // 3
    return result


def clustering(graph: gl.Graph, **options: Any) -> gl.Result:
    """Put in the field "clustering" the share of the possible edges among a vertex's neighbours that exist.

    As in LDBC Graphalytics, a neighbour is at either end of an edge, and in a directed graph two neighbours can have
    two edges. With fewer than two neighbours it is 0. The result's `aggregates["clustering"]` is the mean.

    >>> graph = gl.Graph.from_edges([1, 1, 2, 1], [2, 3, 3, 4], directed=False)
    >>> clustering(graph).converged
    True
    >>> graph.collect_vertices()["clustering"].round(2)
    array([0.33, 1.  , 1.  , 0.  ])
    """
    simple, result = _count_links(graph, "clustering", graph.directed, options)
    links = simple.local_values("_links")
    degrees = simple.local_part().degrees[: len(links)]
    shares = links * (1 if graph.directed else 2) / np.maximum(degrees * (degrees - 1), 1)
    put_field(graph, "clustering", shares)
    result.aggregates["clustering"] = gl.all_reduce(float(shares.sum())) / max(graph.num_vertices, 1)
    return result


def _count_links(graph: gl.Graph, name: str, directed: bool, options: dict[str, Any]) -> tuple[gl.Graph, gl.Result]:
    simple, marks = gl.neighbor_sets(graph, directed=directed)
    derived = ("adjacent", "earlier", "marks")  # the numbering of the sets depends on the ranks, and no count does
    computation = gl.Computation(name, 2, derived=derived, formerly=("CountLinks",), migrate=_keep_the_counts)
    return simple, gl.run(simple, CountLinks(marks=marks), computation=computation, **options)


def _keep_the_counts(saved: gl.SavedRun) -> None:
    """Version 1 held its sets in other fields, which a checkpoint of an interpreted run includes."""
    saved.vertex = {"_links": saved.vertex["_links"]}
