"""Triangles, and the local clustering coefficient.

The triangles at a vertex are the edges among its neighbours. Vertices are numbered by falling degree, and an edge is
looked for only from its later end (Chiba and Nishizeki), so that a hub's long list is never scanned for each of its
neighbours. One superstep collects each vertex's neighbours in a ragged field. In a second, a vertex counts how many
of each neighbour's earlier neighbours are also its own.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import carry, preparatory, simple_graph
from graphlab_py.toolkits._support.neighbor_sets import Table, clear, count_common, drain, empty_table, insert, word_of

_DEGREE_CLASSES = 256


class Collect(gl.VertexProgram):
    """`_words` becomes the set of all neighbours, of which the first `_earlier` words hold the earlier ones."""

    vertex_fields = {"_words": gl.Ragged.of(np.int64), "_earlier": np.int32(0)}
    gather_edges = gl.ALL
    combine = gl.concatenate
    identity = np.empty(0, np.int64)
    check_bounds = False
    slots: gl.Scratch
    filled: gl.Scratch
    words: gl.Scratch

    def gather(self, vertex: Any, edge: Any, other: Any) -> int:
        return 2 * other._number

    def apply(self: Any, vertex: Any, total: np.ndarray) -> None:
        earlier, count = _pack(Table(self.slots, self.filled), total, vertex._number, self.words)
        vertex._earlier, vertex._words = earlier, self.words[:count]


class CollectBothWays(Collect):
    """An earlier neighbour that is linked both ways gets two bits, so that both edges are counted."""

    def gather(self, vertex: Any, edge: Any, other: Any) -> int:
        return 2 * other._number + edge.outgoing


@gl.compiled
def _pack(table: Table, neighbors: np.ndarray, own: int, words: np.ndarray) -> tuple[int, int]:
    """Each neighbour is twice its number, plus its direction. Returns the counts of earlier and of all words."""
    count = 0
    for direction in range(2):
        for neighbor in neighbors:
            if (neighbor >> 1 < own) & (neighbor & 1 == direction):
                insert(table, word_of(neighbor >> 1))
        count = drain(table, words, count)
    for neighbor in neighbors:
        if neighbor >> 1 > own:
            insert(table, word_of(neighbor >> 1))
    return count, drain(table, words, count)


class CountLinks(gl.VertexProgram):
    derived_fields = ("_number", *Collect.vertex_fields)  # the numbering depends on the ranks, and no count does
    gather_edges = gl.ALL
    check_bounds = False
    slots: gl.Scratch
    filled: gl.Scratch
    holder = gl.Scratch(np.array([-1]))
    """Whose neighbours the thread's table holds. A vertex's edges come one after another, so it seldom changes."""

    def gather(self: Any, vertex: Any, edge: Any, other: Any) -> int:
        table = Table(self.slots, self.filled)
        if self.holder[0] != vertex._number:
            self.holder[0] = vertex._number
            clear(table)
            for word in vertex._words:
                insert(table, word)
        return count_common(table, other._words, other._earlier)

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
    simple = simple_graph(graph)
    links, result = _count_links(simple, simple, options)
    simple.add_vertex_field("triangles", 0)
    simple.local_values("triangles")[:] = links
    carry("triangles", simple, graph)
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
    simple = simple_graph(graph)
    links, result = _count_links(graph if graph.directed else simple, simple, options)
    degrees = simple.local_part().degrees[: len(links)]
    shares = links * (1 if graph.directed else 2) / np.maximum(degrees * (degrees - 1), 1)
    simple.add_vertex_field("clustering", 0.0)
    simple.local_values("clustering")[:] = shares
    carry("clustering", simple, graph)
    result.aggregates["clustering"] = gl.all_reduce(float(shares.sum())) / max(graph.num_vertices, 1)
    return result


def _count_links(graph: gl.Graph, simple: gl.Graph, options: dict[str, Any]) -> tuple[np.ndarray, gl.Result]:
    """For each local master of its simple undirected form, the graph's distinct edges among the neighbours."""
    largest = _number_by_degree(graph)
    table = {name: gl.Scratch(array) for name, array in empty_table(graph.num_vertices, largest)._asdict().items()}
    collect = (CollectBothWays if graph.directed else Collect)(words=gl.Scratch(np.zeros(largest, np.int64)), **table)
    working = ("_number", *Collect.vertex_fields)
    try:
        collected = gl.run(graph, collect, **preparatory(options))
        for field in working:
            carry(field, graph, simple)
        simple.add_vertex_field("_links", 0)
        counted = gl.run(simple, CountLinks(**table), **options)
        return simple.local_values("_links"), collected.then(counted)
    finally:
        for one in (graph, simple):
            one.remove_vertex_fields("_links", *working)


def _number_by_degree(graph: gl.Graph) -> int:
    """Number the vertices from 0 in the field "_number", by degree to within a tenth. Returns the largest degree."""
    part = graph.local_part()
    degrees = part.degrees[: part.masters]
    classes = (_DEGREE_CLASSES - 1 - np.minimum(8 * np.log2(degrees + 1, dtype=np.float32), 255)).astype(np.uint8)
    counts = np.array(gl.all_gather(np.bincount(classes, minlength=_DEGREE_CLASSES)))
    # Before a rank's share of a class come the other ranks' shares of earlier classes, and lower ranks' of this one.
    elsewhere = counts.sum(axis=0) - counts[gl.rank()]
    offsets = np.cumsum(elsewhere) - elsewhere + counts[: gl.rank()].sum(axis=0)
    graph.add_vertex_field("_number", 0)
    order = np.argsort(classes, kind="stable")
    graph.local_values("_number")[order] = np.arange(len(order)) + np.repeat(offsets, counts[gl.rank()])
    return int(gl.all_reduce(int(degrees.max(initial=0)), "max"))
