"""Hypergraph partitioning (Miao, Liu, Huang and Getoor's Hyper), by Mt-KaHyPar.

A vertex that may be cut becomes a net, joining the nodes that it touches. Its mirrors are then the parts that the net
spans, less one, which is the connectivity objective. On a bipartite graph the nodes are the sources, weighted by their
edges, so that a subproblem is never cut. On any other graph the nodes are the edges. The whole graph is held on rank 0.
"""

import functools
from typing import Any

import numpy as np

from graphlab_py.native.limits import usable_threads
from graphlab_py.partition.support.adjacency import distinct_pairs, group
from graphlab_py.partition.support.balance import load_limit
from graphlab_py.partition.support.in_memory import Appetite, UnavailableError, place_on_one_rank
from graphlab_py.partition.support.numbering import Edges
from graphlab_py.partition.support.task import Placement, Task


def place(task: Task, nodes: str = "auto", preset: str = "deterministic", memory: float | None = None) -> Placement:
    appetite = Appetite("hypergraph", 1000 + 16 * task.parts, 200 + 4 * task.parts, memory)
    return place_on_one_rank(task, appetite, lambda edges: _solve(edges, task, nodes, preset))


def _solve(edges: Edges, task: Task, nodes: str, preset: str) -> np.ndarray:
    total = len(edges.sources)
    limit = load_limit(total, task.parts, task.imbalance)
    if nodes == "sources" or (nodes == "auto" and not np.isin(edges.sources, edges.targets).any()):
        node_of_edge = _source_nodes(edges, limit)
    else:
        node_of_edge = np.arange(total)
    count = int(node_of_edge.max()) + 1
    if count <= task.parts:
        return node_of_edge
    if task.seed:  # the deterministic preset takes no seed, but depends on the order of the nodes
        node_of_edge = np.random.default_rng(task.seed).permutation(count)[node_of_edge]
    vertices, pins, _ = distinct_pairs(np.concatenate([edges.sources, edges.targets]), np.tile(node_of_edge, 2), count)
    starts, pins = group(vertices, edges.vertices, pins)
    nets = [pins[starts[vertex] : starts[vertex + 1]].tolist() for vertex in np.flatnonzero(np.diff(starts) > 1)]
    return _partition(nets, np.bincount(node_of_edge), task, limit, preset)[node_of_edge]


def _source_nodes(edges: Edges, limit: int) -> np.ndarray:
    """One node for each source. A source that no part could hold is the exception: each of its edges is a node."""
    too_heavy = np.bincount(edges.sources)[edges.sources] > limit
    keys = np.where(too_heavy, edges.vertices + np.arange(len(too_heavy)), edges.sources)
    return np.unique(keys, return_inverse=True)[1]


def _partition(nets: list[list[int]], weights: np.ndarray, task: Task, limit: int, preset: str) -> np.ndarray:
    library, initializer = _library()
    library.set_seed(task.seed % 2**31)
    context = initializer.context_from_preset(getattr(library.PresetType, preset.upper()))
    mean = -(-int(weights.sum()) // task.parts)
    context.set_partitioning_parameters(task.parts, (limit + 0.5) / mean - 1, library.Objective.KM1)
    context.logging = False
    hypergraph = initializer.create_hypergraph(
        context, len(weights), len(nets), nets, weights.tolist(), [1] * len(nets)
    )
    return np.array(hypergraph.partition(context).get_partition(), np.int32)


@functools.cache
def _library() -> tuple[Any, Any]:
    try:
        import mtkahypar
    except ImportError as error:
        raise UnavailableError(
            "the hypergraph method needs the mtkahypar package, which is not installed; install it, or use ne"
        ) from error
    # The other ranks only wait, so this one takes every core that it may.
    return mtkahypar, mtkahypar.initialize(usable_threads(), False)
