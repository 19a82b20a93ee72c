"""Putting the vertices on a line, so that neighbours are near each other (sections 3 and 4.1).

Points with coordinates follow a Hilbert curve. Otherwise vertices are clustered by the neighbours that they share, and
the line is the leaves of the tree of clusters. Either way a cluster is a stretch of the line at every level, so later
stages can move it whole. Moving vertices to their neighbours' median then shortens the edges.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphlab_py.native.jit import compiled
from graphlab_py.partition.linear.problem import Problem, positions_in, symmetric_lists


class Embedding(NamedTuple):
    order: np.ndarray
    levels: list[np.ndarray]
    """From fine to coarse, each vertex's cluster. A cluster is a stretch of the line."""


def affinity_embedding(problem: Problem, random: np.random.Generator) -> Embedding:
    """Every cluster joins the one most like it, by average linkage, until none can. The line is the tree's leaves."""
    count = len(problem.weights)
    owners, others = problem.owners(), problem.others
    likeness = _common_neighbour_ratios(problem) * problem.strengths
    clusters, levels = np.arange(count), []
    while len(owners):
        sizes = np.bincount(clusters)
        averages = likeness / sizes[others] * (1 + 0.01 * random.random(count))[others]  # the noise breaks ties
        highest = np.zeros(count)
        np.maximum.at(highest, owners, averages)
        chosen = averages == highest[owners]
        joins = sparse.csr_array((averages[chosen], (owners[chosen], others[chosen])), shape=(count, count))
        count, merged = csgraph.connected_components(joins, directed=False)
        clusters = merged[clusters].astype(np.int64)
        levels.append(clusters)
        starts, others, likeness = symmetric_lists(merged[owners], merged[others], likeness, count)
        owners = np.repeat(np.arange(count), np.diff(starts))
    return Embedding(np.lexsort([np.arange(len(clusters)), *levels]), levels)


def _common_neighbour_ratios(problem: Problem) -> np.ndarray:
    """For each slot, the neighbours that its ends share over all that they have. A vertex is its own neighbour."""
    shared = np.zeros(len(problem.others), np.int64)
    _count_shared(problem, np.full(len(problem.weights), -1), shared)
    # Only one of an edge's two slots was counted. Sorted by far end, the slots line up with their twins.
    shared += shared[np.argsort(problem.others, kind="stable")]
    degrees = np.diff(problem.starts)
    return (shared + 2) / (degrees[problem.owners()] + degrees[problem.others] - shared)


@compiled
def _count_shared(problem: Problem, marks: np.ndarray, shared: np.ndarray) -> None:
    starts, others = problem.starts, problem.others
    for vertex in range(len(marks)):
        degree = starts[vertex + 1] - starts[vertex]
        for slot in range(starts[vertex], starts[vertex + 1]):
            marks[others[slot]] = vertex
        for slot in range(starts[vertex], starts[vertex + 1]):
            other = others[slot]
            its_degree = starts[other + 1] - starts[other]
            if its_degree < degree or (its_degree == degree and other < vertex):
                for further in range(starts[other], starts[other + 1]):
                    shared[slot] += marks[others[further]] == vertex


def hilbert_embedding(points: np.ndarray) -> Embedding:
    """The order in which a Hilbert curve meets the points, by Skilling's method ("Programming the Hilbert curve")."""
    bits = min(62 // points.shape[1], 31)
    shifted = points - points.min(0)
    axes = list((shifted / (shifted.max() or 1) * (2**bits - 1)).round().astype(np.int64).T.copy())
    for level in range(bits - 1, 0, -1):
        below = (1 << level) - 1
        for axis in axes:
            high = axis >> level & 1
            exchanged = (axes[0] ^ axis) & below * (1 - high)
            axes[0] ^= below * high | exchanged
            axis ^= exchanged
    keys, parity = np.zeros((2, len(points)), np.int64)
    for level in range(bits - 1, -1, -1):
        for axis in axes:
            parity ^= axis >> level & 1  # undoes the Gray code
            keys = keys << 1 | parity
    order = np.argsort(keys, kind="stable")
    positions = positions_in(order)
    return Embedding(order, [positions >> shift for shift in range(2, len(points).bit_length(), 2)])


def minimise_arrangement(problem: Problem, order: np.ndarray, steps: int = 8) -> np.ndarray:
    """MinLA: all vertices move to the weighted median of their neighbours, for as long as that shortens the edges."""
    owners, positions = problem.owners(), positions_in(order)
    linked = np.flatnonzero(np.diff(problem.starts))
    running = np.concatenate([[0], np.cumsum(problem.strengths)])
    halfway = (running[problem.starts[linked]] + running[problem.starts[linked + 1]]) / 2

    def length(positions: np.ndarray) -> float:
        return float(np.abs(positions[owners] - positions[problem.others]) @ problem.strengths.astype(float))

    for _ in range(steps):
        theirs = positions[problem.others]
        slots = np.argsort(owners * len(order) + theirs)
        wanted = positions.copy()
        wanted[linked] = theirs[slots[np.searchsorted(np.cumsum(problem.strengths[slots]), halfway)]]
        moved = positions_in(np.lexsort([positions, wanted]))
        if length(moved) >= length(positions):
            break
        positions = moved
    return positions_in(positions)
