"""The Combination algorithm of Aydin, Bateni and Mirrokni, "Distributed Balanced Partitioning via Linear Embedding".

The vertices are put on a line, by affinity or along a Hilbert curve, and the line is split into parts. Rank swap,
window split, window min-cut and the dynamic program then take turns until the cut stops falling. Two things go beyond
the paper. Swaps move whole clusters of the embedding before single vertices. And each round lays the parts on the line
in a new order, since a window sees only the boundary between two parts that follow each other. The graph is held on
rank 0.
"""

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.partition.linear.boundaries import split_evenly, split_optimally
from graphlab_py.partition.linear.orderings import affinity_embedding, hilbert_embedding, minimise_arrangement
from graphlab_py.partition.linear.problem import Problem, symmetric_lists
from graphlab_py.partition.linear.rank_swap import rank_swap
from graphlab_py.partition.linear.windows import best_split, improve_windows, line_up, minimum_cut
from graphlab_py.partition.support.balance import load_limit
from graphlab_py.partition.support.in_memory import Appetite, cut_on_one_rank
from graphlab_py.partition.support.numbering import Edges
from graphlab_py.partition.support.task import Task, VertexParts, checked_ids
from graphlab_py.partition.support.weights import VERTEX_UNITS, Weights, in_units

_MOST_DIMENSIONS = 8
_EDGE_UNITS = 2**29
"""The minimum cut of a window is found in 32-bit integers."""


def cut(
    task: Task,
    balance: str = "vertices",
    coordinates: tuple[np.ndarray, np.ndarray] | None = None,
    rounds: int = 8,
    memory: float | None = None,
) -> VertexParts:
    def solve(edges: Edges, ids: np.ndarray, weights: Weights) -> np.ndarray:
        problem, random = _problem(edges, ids, weights, task, balance), np.random.default_rng(task.seed)
        if coordinates is None:
            order, levels = affinity_embedding(problem, random)
        else:
            order, levels = hilbert_embedding(_points_of(ids, *coordinates))
        lines = (order, minimise_arrangement(problem, order))
        return min((_combine(problem, line, levels, rounds, random) for line in lines), key=problem.score)

    return cut_on_one_rank(task, Appetite("linear", 250, 200, memory), solve)


def _problem(edges: Edges, ids: np.ndarray, given: Weights, task: Task, balance: str) -> Problem:
    near, far = np.concatenate([edges.sources, edges.targets]), np.concatenate([edges.targets, edges.sources])
    alone = Communicator()
    weights = np.bincount(near) if balance == "edges" else in_units(alone, given.of_vertices(ids), VERTEX_UNITS)
    strengths = np.ones(len(edges.sources), np.int64)
    if given.edges is not None:
        strengths = in_units(alone, given.edges, _EDGE_UNITS)
    total, grain = int(weights.sum()), max(int(np.median(strengths)) // 4, 1)
    graph = symmetric_lists(near, far, np.tile(strengths, 2), edges.vertices)
    limits = -(-total // task.parts) // 2, load_limit(total, task.parts, task.imbalance)
    return Problem(*graph, weights, task.parts, *limits, grain)


def _combine(
    problem: Problem, order: np.ndarray, levels: list[np.ndarray], rounds: int, random: np.random.Generator
) -> np.ndarray:
    best = split_optimally(problem, order, split_evenly(problem, order, problem.parts))
    for _ in range(rounds):
        labels = best
        for level in reversed(levels):
            pieces, clusters = np.unique(level * problem.parts + labels, return_inverse=True)
            labels = rank_swap(problem.contracted(clusters, len(pieces)), pieces % problem.parts, random)[clusters]
        order, labels = line_up(problem, rank_swap(problem, labels, random), random)
        for solve in (best_split, minimum_cut):
            order, labels = improve_windows(problem, order, labels, solve)
        labels = split_optimally(problem, order, labels)
        if problem.score(labels) >= problem.score(best):
            break
        best = labels
    return best


def _points_of(ids: np.ndarray, given_ids: np.ndarray, given_points: np.ndarray) -> np.ndarray:
    """The rows of coordinates that belong to `ids`."""
    given_ids, points = checked_ids(given_ids, "the ids of the coordinates"), np.asarray(given_points)
    shaped = points.ndim == 2 and len(points) == len(given_ids) and 1 <= points.shape[1] <= _MOST_DIMENSIONS
    if not shaped or points.dtype.kind not in "iuf" or not np.isfinite(points).all():
        raise InputError(f"coordinates must have a row of 1 to {_MOST_DIMENSIONS} finite numbers for each of their ids")
    known, rows, repeats = np.unique(given_ids, return_index=True, return_counts=True)
    if (repeats > 1).any():
        raise InputError(f"vertex {known[repeats.argmax()]} has more than one row of coordinates")
    missing = np.setdiff1d(ids, known)
    if len(missing):
        raise InputError(f"vertex {missing[0]} has no coordinates; give a row for every vertex")
    return points[rows[np.searchsorted(known, ids)]].astype(float)
