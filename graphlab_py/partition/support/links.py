"""A graph as `ne` sees it: the edges between the same two vertices travel together, as one weighted link."""

from typing import NamedTuple

import numpy as np

from graphlab_py.comm.route import count_values
from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.numbering import Edges


class Links(NamedTuple):
    """Vertex v's links fill the slots `starts[v]:starts[v + 1]` of `others` (their far ends) and `links`."""

    starts: np.ndarray
    others: np.ndarray
    links: np.ndarray
    weights: np.ndarray
    """By link: the number of edges in it."""


def bundle(edges: Edges, heaviest: int) -> tuple[Edges, np.ndarray]:
    """The ends of the links, and the link of each edge. No link has more than `heaviest` edges."""
    low, high = np.minimum(edges.sources, edges.targets), np.maximum(edges.sources, edges.targets)
    pairs = low.astype(np.int64) * edges.vertices + high
    order = np.argsort(pairs, kind="stable")
    pairs = pairs[order]
    position = np.arange(len(pairs), dtype=np.int32)
    run_start = np.maximum.accumulate(np.where(np.diff(pairs, prepend=-1) != 0, position, 0))
    opens = (position - run_start) % heaviest == 0
    link_of_edge = np.empty(len(pairs), np.int32)
    link_of_edge[order] = np.cumsum(opens) - 1
    low, high = low[order[opens]], high[order[opens]]
    # A loop becomes a link to a leaf of its own, which costs one replica wherever it goes.
    loops = np.flatnonzero(low == high)
    high[loops] = edges.vertices + np.arange(len(loops))
    return Edges(low, high, edges.vertices + len(loops)), link_of_edge


def link_lists(ends: Edges, weights: np.ndarray) -> Links:
    degrees = count_values(ends.sources, ends.vertices) + count_values(ends.targets, ends.vertices)
    starts = np.concatenate([[0], np.cumsum(degrees)])
    graph = Links(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32), weights)
    cursors = starts.copy()
    _list(graph, ends.sources, ends.targets, cursors)
    _list(graph, ends.targets, ends.sources, cursors)
    return graph


@compiled
def _list(graph: Links, near: np.ndarray, far: np.ndarray, cursors: np.ndarray) -> None:
    for link in range(len(near)):
        slot = cursors[near[link]]
        cursors[near[link]] += 1
        graph.others[slot], graph.links[slot] = far[link], link
