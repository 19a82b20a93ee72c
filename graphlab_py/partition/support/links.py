"""A graph as `ne` sees it: the edges between the same two vertices travel together, as one weighted link."""

from typing import NamedTuple

import numpy as np

from graphlab_py.partition.support.adjacency import group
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
    starts, slots = group(np.concatenate([ends.sources, ends.targets]), ends.vertices)
    others = np.concatenate([ends.targets, ends.sources])[slots]
    return Links(starts, others, slots % np.int32(len(weights)), weights)
