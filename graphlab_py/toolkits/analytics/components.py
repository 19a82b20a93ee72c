"""Connected components, whatever the direction of the edges.

The vertex program passes the least id along the edges, which takes as many supersteps as the graph is wide. So the
graph is contracted first (Iverson, Kamath and Karypis): each rank joins its own edges into pieces by union-find, and
the program runs on the far smaller graph that links two pieces if they hold replicas of one vertex.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import turn_into_ids
from graphlab_py.toolkits._support.hashing import GOLDEN

_FEW_LINKS = 1000


class LeastId(gl.VertexProgram):
    scatter_edges = gl.ALL
    empty_message = np.iinfo(np.int64).max
    combine_messages = min

    def apply(self, vertex: Any, total: None) -> None:
        vertex.component = min(vertex.component, vertex.message)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.component < other.component:
            other.signal(vertex.component)


def components(graph: gl.Graph, *, contract: bool = True, **options: Any) -> gl.Result:
    """Put the least id of each vertex's (weakly) connected component in the field "component".

    Args:
        contract: False runs the vertex program on the graph itself. Otherwise the result counts the updates on the
            contracted graph, and limits apply to those. A run with checkpoints never contracts, since the contracted
            graph depends on the ranks.

    >>> graph = gl.Graph.from_edges(["b", "c", "x"], ["a", "b", "y"])
    >>> components(graph).converged
    True
    >>> graph.collect_vertices()["component"].tolist()
    ['a', 'a', 'a', 'x', 'x']
    """
    contract = contract and options.get("checkpoint") is None
    result = _contract(graph, options) if contract else _propagate(graph, options)
    turn_into_ids(graph, "component")
    return result


def _propagate(graph: gl.Graph, options: dict[str, Any]) -> gl.Result:
    _label(graph, graph.local_part().int_ids)
    return gl.run(graph, LeastId(), computation=gl.Computation("components", formerly=("LeastId",)), **options)


def _label(graph: gl.Graph, labels: np.ndarray) -> None:
    graph.add_vertex_field("component", 0)
    field = graph.local_values("component")
    field[:] = labels[: len(field)]


def _contract(graph: gl.Graph, options: dict[str, Any]) -> gl.Result:
    part = graph.local_part()
    roots, names = _pieces(part.sources, part.targets, part.int_ids)
    own, masters = names[part.masters :], part.at_masters(names)[part.masters :]
    ends = own[own != masters], masters[own != masters]
    pieces = np.flatnonzero((roots == np.arange(len(roots), dtype=np.uint32)) & (part.degrees > 0))
    smaller = gl.Graph.from_edges(
        *ends, vertices=names[pieces], directed=False, ingress=_star_parts(*ends), distributed=True
    )
    shrinking = _FEW_LINKS < smaller.num_edges < 0.9 * graph.num_edges
    result = _contract(smaller, options) if shrinking else _propagate(smaller, options)
    names[pieces] = smaller.get_vertex_field("component", names[pieces])
    _label(graph, names[roots[: part.masters]])
    return result


def _star_parts(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each link goes with whichever end has the lower hash, so that the next contraction finds stars to join."""
    hashes = [end.view(np.uint64) * GOLDEN >> np.uint64(33) for end in (first, second)]
    return np.minimum(*hashes)


@gl.compiled
def _pieces(sources: np.ndarray, targets: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each replica, the first replica of its piece and the least id in it. This is Rem's union-find."""
    parents, names = np.empty(len(ids), np.uint32), np.empty(len(ids), np.int64)
    for replica in range(len(ids)):
        parents[replica], names[replica] = replica, ids[replica]
    for edge in range(len(sources)):
        low, high = sources[edge], targets[edge]
        while parents[low] != parents[high]:
            if parents[low] > parents[high]:
                low, high = high, low
            above, parents[high] = parents[high], parents[low]
            high = above
    for replica in range(len(ids)):  # a parent comes before its children, so it already points at the root
        root = parents[replica] = parents[parents[replica]]
        names[root] = min(names[root], ids[replica])
    for replica in range(len(ids)):
        names[replica] = names[parents[replica]]
    return parents, names
