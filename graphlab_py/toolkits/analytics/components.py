"""Connected components, whatever the direction of the edges.

The vertex program passes the least id along the edges, which takes as many supersteps as the graph is wide. So the
graph is contracted first (Iverson, Kamath and Karypis): each rank joins its own edges into pieces by union-find, and
the program runs on the far smaller graph that links two pieces if they hold replicas of one vertex.
`gl.contract` would have to merge every edge, which on a skewed graph takes several times as long as all of this.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field, turn_into_ids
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
    part = graph.local_part()
    put_field(graph, "component", part.int_ids[: part.masters])
    return gl.run(graph, LeastId(), computation=gl.Computation("components", formerly=("LeastId",)), **options)


def _contract(graph: gl.Graph, options: dict[str, Any]) -> gl.Result:
    part = graph.local_part()
    roots = _roots(part.sources, part.targets, len(part.int_ids))
    names = _least_ids(roots, part.int_ids)
    if gl.size() == 1:  # the pieces are the components, and the program has nothing left to do
        put_field(graph, "component", names)
        options.setdefault("active", graph.vertex_set([]))
        return gl.run(graph, LeastId(), **options)
    own, masters = names[part.masters :], part.at_masters(names)[part.masters :]
    ends = own[own != masters], masters[own != masters]
    pieces = np.flatnonzero((roots == np.arange(len(roots), dtype=np.uint32)) & (part.degrees > 0))
    smaller = gl.Graph.from_edges(
        *ends, vertices=names[pieces], directed=False, ingress=_star_parts(*ends), distributed=True
    )
    shrinking = _FEW_LINKS < smaller.num_edges < 0.9 * graph.num_edges
    result = _contract(smaller, options) if shrinking else _propagate(smaller, options)
    names[pieces] = smaller.get_vertex_field("component", names[pieces])
    put_field(graph, "component", names[roots[: part.masters]])
    return result


def _star_parts(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Each link goes with whichever end has the lower hash, so that the next contraction finds stars to join."""
    hashes = [end.view(np.uint64) * GOLDEN >> np.uint64(33) for end in (first, second)]
    return np.minimum(*hashes)


def _roots(sources: np.ndarray, targets: np.ndarray, replicas: int) -> np.ndarray:
    """For each replica, the first replica of its piece.

    A few edges for each vertex are enough to form most of a giant piece (Sutton, Ben-Nun and Barak). A bit for each of
    its members then rules out nearly all other edges, without waiting for memory.
    """
    parents, settled = np.arange(replicas, dtype=np.uint32), np.zeros(replicas // 8 + 1, np.uint8)
    done = 0
    for enough in (replicas, 2 * replicas, len(sources)) if len(sources) > 3 * replicas else (len(sources),):
        _join(sources[done:enough], targets[done:enough], parents, settled)
        done = enough
        if done < len(sources):
            found, counts = np.unique(parents[sources[: done : 1 + done // 64]], return_counts=True)
            bits = np.packbits(parents == found[counts.argmax()], bitorder="little")
            settled[: len(bits)] = bits
    return parents


@gl.compiled
def _join(sources: np.ndarray, targets: np.ndarray, parents: np.ndarray, settled: np.ndarray) -> None:
    """Rem's union-find, after which every replica points at its root."""
    for edge in range(len(sources)):
        low, high = sources[edge], targets[edge]
        if settled[low >> 3] >> (low & 7) & settled[high >> 3] >> (high & 7) & 1:
            continue
        while parents[low] != parents[high]:
            if parents[low] > parents[high]:
                low, high = high, low
            above, parents[high] = parents[high], parents[low]
            high = above
    for replica in range(len(parents)):  # a parent comes before its children, so it already points at the root
        parents[replica] = parents[parents[replica]]


def _least_ids(roots: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """For each replica, the least id in its piece."""
    names = ids.copy()
    _spread_least(roots, names)
    return names


@gl.compiled
def _spread_least(roots: np.ndarray, names: np.ndarray) -> None:
    for replica in range(len(names)):
        if names[replica] < names[roots[replica]]:
            names[roots[replica]] = names[replica]
    for replica in range(len(names)):
        names[replica] = names[roots[replica]]
