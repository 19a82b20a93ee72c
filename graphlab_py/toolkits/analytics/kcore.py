"""Core numbers: the largest k for which a vertex lies in a subgraph whose degrees are all at least k.

Peeling (Batagelj and Zaversnik) removes the vertices of least degree, again and again, and looks at each edge twice. It
needs the sync engine's ordered supersteps, thousands of them, so it is for a run on one rank with no checkpoints. Its
messages make it the slower method unless the graph is as sparse as a road network.

Otherwise an estimate starts at the degree and falls to the h-index of the neighbours' estimates, until none changes
(Montresor, De Pellegrini and Miorandi). That needs no global order. A vertex also counts the neighbours that it can
spare, and looks at its edges again only when more than that have fallen below it.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import engine_for_chains, mean_degree, put_field

_UNKNOWN = np.iinfo(np.int32).max
_PEELS_BELOW_DEGREE = 5


class Peeling(gl.VertexProgram):
    """ "core" is the degree that a vertex has left. A message counts neighbours just removed, and sums their cores."""

    vertex_fields = {"_is_left": True}
    empty_message = (0, 0)

    def apply(self, vertex: Any, total: None) -> None:
        losses, levels = vertex.message
        if losses:
            vertex._is_left = (vertex.core - losses) * losses > levels
            vertex.core = vertex.core - losses if vertex._is_left else levels // losses
        else:  # its turn has come, since no vertex has less left
            vertex._is_left = self.iteration == 0 and vertex.core > 1
        if vertex._is_left:
            vertex.signal(priority=-vertex.core)

    def scatter_edges(self, vertex: Any) -> Any:
        return gl.NONE if vertex._is_left else gl.ALL

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other._is_left:
            other.signal((1, vertex.core), priority=math.inf)


@gl.compiled
def _h_index(estimates: np.ndarray, most: int, counts: np.ndarray) -> tuple[int, np.int64]:
    """The largest h up to `most` that h of the estimates reach, and how many do."""
    for index in range(most + 1):
        counts[index] = 0
    for estimate in estimates:
        counts[min(estimate, most)] += 1
    index, reaching = most, np.int64(counts[most])
    while reaching < index:
        index -= 1
        reaching += counts[index]
    return index, reaching


class Cores(gl.VertexProgram):
    """A message says how many neighbours have just fallen below the vertex."""

    vertex_fields = {"_before": np.int32(0), "_spare": np.int32(0)}
    combine = gl.concatenate
    identity = np.empty(0, np.int32)
    empty_message = 0
    counts: gl.Scratch
    counting: bool = True
    """Off under the async engine, where a scatter may see a neighbour halfway through an update and miscount."""

    def gather_edges(self, vertex: Any) -> Any:
        return gl.ALL if vertex._spare <= 0 else gl.NONE

    def gather(self, vertex: Any, edge: Any, other: Any) -> np.int32:
        return np.int32(min(other.core, other.degree))

    def apply(self: Any, vertex: Any, total: np.ndarray) -> None:
        vertex._before = min(vertex.core, vertex.degree)
        if vertex._spare <= 0:
            vertex.core, reaching = _h_index(total, vertex._before, self.counts)
            vertex._spare = reaching - vertex.core if self.counting else 0
        else:
            vertex._spare -= vertex.message
            if vertex._spare < 0:
                vertex.signal()

    def scatter_edges(self, vertex: Any) -> Any:
        return gl.ALL if vertex.core < vertex._before else gl.NONE

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if (vertex.core < other.core) & ((other.core <= vertex._before) | (not self.counting)):
            other.signal(1)


def kcore(graph: gl.Graph, **options: Any) -> gl.Result:
    """Put each vertex's core number in the simple undirected graph in the field "core".

    >>> graph = gl.Graph.from_edges([1, 2, 3, 3], [2, 3, 1, 4])
    >>> kcore(graph).converged
    True
    >>> graph.collect_vertices()["core"]
    array([2, 2, 2, 1], dtype=int32)
    """
    simple = graph.simplified(directed=False)
    engine = options.setdefault("engine", engine_for_chains(simple, options))
    part = simple.local_part()
    peels = options.get("scheduler") or (gl.size() == 1 and mean_degree(simple) < _PEELS_BELOW_DEGREE)
    if engine == "sync" and options.get("checkpoint") is None and peels:
        put_field(simple, "core", part.degrees[: part.masters].astype(np.int32))
        result = gl.run(simple, Peeling(), **{"scheduler": "priority", **options, "bucket_width": 0})
    else:
        simple.add_vertex_field("core", np.int32(_UNKNOWN))
        counts = gl.Scratch(np.zeros(part.degrees.max(initial=0) + 1, np.int32))
        computation = gl.Computation("kcore", derived=("counts",), formerly=("Cores",))
        result = gl.run(simple, Cores(counts=counts, counting=engine != "async"), computation=computation, **options)
    put_field(graph, "core", simple.local_values("core"))
    return result
