"""Improving each boundary of the line within a window around it (sections 5.2 and 5.3).

The vertices near a boundary are free, and the rest of the two parts are two fixed nodes. That small problem is solved
exactly, as the best split point or as a minimum cut. An answer is taken only if it cuts less and both loads stay
within the limits; if it breaks them, a narrower window is tried.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from graphlab_py.native.spans import spans
from graphlab_py.partition.linear.problem import Problem, positions_in

_WIDENINGS = (4, 1, 0)
"""A window reaches as far as the other side has room, plus this many times the slack. Wide ones may have no answer."""


class Window(NamedTuple):
    """Its vertices are nodes from 0, in the line's order. The rests of the left and right parts are the last two."""

    size: int
    tails: np.ndarray
    heads: np.ndarray
    strengths: np.ndarray
    """Each edge is listed once."""

    def cut(self, goes_right: np.ndarray) -> int:
        sides = np.append(goes_right, [False, True])
        return int(self.strengths[sides[self.tails] != sides[self.heads]].sum())


def best_split(window: Window) -> np.ndarray:
    """Which vertices go right, at the split point that cuts least while keeping their order."""
    places = np.append(np.arange(1, window.size + 1), [0, window.size + 1])
    low, high = np.sort([places[window.tails], places[window.heads]], axis=0)
    changes = np.bincount(low, window.strengths, len(places)) - np.bincount(high, window.strengths, len(places))
    return np.arange(window.size) >= np.cumsum(changes)[:-1].argmin()


def minimum_cut(window: Window) -> np.ndarray:
    """Which vertices go right, in the least cut of all."""
    nodes, left = window.size + 2, window.size
    one_way = sparse.csr_array((window.strengths.astype(np.int32), (window.tails, window.heads)), shape=(nodes, nodes))
    capacities = one_way + one_way.T
    capacities.indices, capacities.indptr = capacities.indices.astype(np.int32), capacities.indptr.astype(np.int32)
    unsaturated = capacities > csgraph.maximum_flow(capacities, left, left + 1).flow
    goes_right = np.ones(nodes, bool)
    goes_right[csgraph.breadth_first_order(unsaturated, left, return_predecessors=False)] = False
    return goes_right[: window.size]


def line_up(problem: Problem, labels: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A line for a partition, and labels that rise along it. Vertices near a boundary are near it in the graph too."""
    quotient = problem.contracted(labels, problem.parts)
    path, unvisited = [], np.ones(problem.parts, bool)
    part = random.integers(problem.parts)
    for _ in range(problem.parts):
        path.append(part)
        unvisited[part] = False
        slots = slice(quotient.starts[part], quotient.starts[part + 1])
        appeal = quotient.strengths[slots] * unvisited[quotient.others[slots]] * random.random(slots.stop - slots.start)
        part = quotient.others[slots][appeal.argmax()] if appeal.any() else unvisited.argmax()
    labels = positions_in(np.array(path))[labels]
    owners, count = problem.owners(), len(labels)
    steps = labels[problem.others] - labels[owners]
    inner = steps == 0
    ends = owners[inner].astype(np.int32), problem.others[inner].astype(np.int32)
    within = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(count, count))
    before, after = (_hops(within, np.unique(owners[steps == step])) for step in (-1, 1))
    return np.lexsort([np.where(before <= after, before - count, count - after), labels]), labels


def _hops(graph: sparse.csr_array, origins: np.ndarray) -> np.ndarray:
    return np.minimum(csgraph.dijkstra(graph, indices=origins, min_only=True), graph.shape[0])


def improve_windows(
    problem: Problem, order: np.ndarray, labels: np.ndarray, solve: Callable[[Window], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The line and its labels, after `solve` has been given the window of each boundary in turn."""
    order, labels, loads = order.copy(), labels.copy(), problem.loads(labels)
    bounds = np.searchsorted(labels[order], np.arange(problem.parts + 1))
    slack = max(problem.most - int(loads.mean()), 0)
    nodes = np.full(len(order), -1)
    for left in range(problem.parts - 1):
        start, middle, stop = bounds[left : left + 3]
        for widening in _WIDENINGS:
            reach = problem.most - loads[left : left + 2] + widening * slack
            first = middle - np.searchsorted(np.cumsum(problem.weights[order[start:middle][::-1]]), reach[1], "right")
            last = middle + np.searchsorted(np.cumsum(problem.weights[order[middle:stop]]), reach[0], "right")
            vertices = order[first:last].copy()
            if not len(vertices):
                break
            window = _window(problem, vertices, labels, left, nodes)
            was_right, goes_right = labels[vertices] > left, solve(window)
            if window.cut(goes_right) >= window.cut(was_right):
                break
            shifted = problem.weights[vertices] @ (goes_right.astype(np.int64) - was_right)
            changed = loads[left : left + 2] + [-shifted, shifted]
            if problem.least <= changed.min() and changed.max() <= problem.most:
                loads[left : left + 2], labels[vertices] = changed, left + goes_right
                order[first:last] = vertices[np.argsort(goes_right, kind="stable")]
                bounds[left + 1] = last - goes_right.sum()
                break
    return order, labels


def _window(problem: Problem, vertices: np.ndarray, labels: np.ndarray, left: int, nodes: np.ndarray) -> Window:
    """`nodes` is scratch space, all -1. Edges to third parts are cut whatever happens, and are left out."""
    size, degrees = len(vertices), problem.starts[vertices + 1] - problem.starts[vertices]
    slots = spans(problem.starts[vertices], degrees)
    tails, others = np.repeat(np.arange(size), degrees), problem.others[slots]
    nodes[vertices] = np.arange(size)
    heads = np.where(nodes[others] >= 0, nodes[others], size + labels[others] - left)
    nodes[vertices] = -1
    kept = (tails < heads) & (labels[others] >= left) & (labels[others] <= left + 1)
    return Window(size, tails[kept], heads[kept], problem.strengths[slots[kept]])
