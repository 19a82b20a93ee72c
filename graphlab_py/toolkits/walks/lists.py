"""Each vertex's whole list of neighbours on one rank, in an order that does not depend on the ranks.

A vertex cut spreads a list over the replicas, so the same random number would pick another edge on other ranks. Here
vertices are numbered in the order of their ids, each rank holds a range of the numbers with about as many edges as the
others, and lists are sorted. A question about a vertex travels to its rank, and the answer comes back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.tabular import sent_to

_SAMPLES = 256


class Rows(NamedTuple):
    offsets: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    running: np.ndarray
    """The sums of each list's weights so far. Both are empty if every edge weighs 1."""


class Lists:
    """All methods are collective, and take and give vertices by their numbers."""

    def __init__(self, graph: gl.Graph, weighted: bool) -> None:
        part, self._vertices = graph.local_part(), graph.num_vertices
        own = part.int_ids[: part.masters]
        homes = np.searchsorted(_splitters(own, part.degrees[: part.masters] + 1), own)
        self._int_ids = np.sort(sent_to(homes, own)[0])
        self._starts = np.cumsum([0, *gl.all_gather(len(self._int_ids))])
        self._first = int(self._starts[gl.rank()])
        self.numbers = _asked(homes, lambda ids: self._first + _positions(self._int_ids, ids), own)
        """Of this rank's masters."""
        numbers = part.at_masters(np.concatenate([self.numbers, np.zeros(len(part.int_ids) - len(own), np.int64)]))
        edges = [numbers[part.sources], numbers[part.targets]]
        if weighted:
            weights = part.edge_values("weight").astype(float)
            edges = [column[weights > 0] for column in (*edges, weights)]
        if not graph.directed:
            back = [column[edges[0] != edges[1]] for column in (edges[1], edges[0], *edges[2:])]
            edges = [np.concatenate(pair) for pair in zip(edges, back)]
        self._rows = self._sorted(*(sent_to(self._homes(edges[0]), *edges) if gl.size() > 1 else edges))

    def draw(self, vertices: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """A neighbour of each vertex in proportion to weight, for numbers from 0 to below 1; -1 if it has none."""
        return self._ask(_draw, vertices, draws)

    def degrees(self, vertices: np.ndarray) -> np.ndarray:
        return self._ask(lambda rows, own: rows.offsets[own + 1] - rows.offsets[own], vertices)

    def edges(self, vertices: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The target and the weight at this place in each list."""
        targets = self._ask(lambda rows, own, at: rows.targets[rows.offsets[own] + at], vertices, places)
        weights = self._ask(_weights, vertices, places)
        return targets, weights

    def are_linked(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return self._ask(_are_linked, sources, targets)

    def int_ids(self, vertices: np.ndarray) -> np.ndarray:
        return self._ask(lambda _, own: self._int_ids[own], vertices)

    def _ask(self, answer: Callable[..., np.ndarray], vertices: np.ndarray, *columns: np.ndarray) -> np.ndarray:
        if gl.size() == 1:
            return answer(self._rows, vertices, *columns)
        homes = self._homes(vertices)
        return _asked(homes, lambda own, *rest: answer(self._rows, own - self._first, *rest), vertices, *columns)

    def _homes(self, vertices: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._starts[1:], vertices, side="right")

    def _sorted(self, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None = None) -> Rows:
        bits = self._vertices.bit_length()
        keys = (sources - self._first).astype(np.uint64) << np.uint64(bits) | targets.astype(np.uint64)
        if weights is None:
            keys.sort()
            weights = np.empty(0)
        else:
            order = np.argsort(keys)
            keys, weights = keys[order], weights[order]
        offsets = np.searchsorted(keys, np.arange(len(self._int_ids) + 1, dtype=np.uint64) << np.uint64(bits))
        targets = (keys & np.uint64((1 << bits) - 1)).astype(np.int32 if bits < 32 else np.int64)
        return Rows(offsets, targets, weights, _running_sums(offsets, weights))


def _splitters(ids: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """The last id of each rank but the last, from a sample of every rank's ids in proportion to their loads."""
    if gl.size() == 1:
        return ids[:0]
    stride = max(gl.all_reduce(int(loads.sum())) // (_SAMPLES * gl.size()), 1)
    own = ids[np.searchsorted(np.cumsum(loads), np.arange(0, loads.sum(), stride), side="right")]
    sample = np.sort(np.concatenate(gl.all_gather(own)))
    return sample[np.arange(1, gl.size()) * len(sample) // gl.size()] if len(sample) else sample


def _positions(rising: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Where each id stands, given that these are all the ids in another order."""
    positions = np.empty(len(rising), np.int64)
    positions[np.argsort(ids)] = np.arange(len(rising))
    return positions


def _asked(homes: np.ndarray, answer: Callable[..., np.ndarray], *columns: np.ndarray) -> np.ndarray:
    """For each row, what `answer` says on the row's home rank."""
    order = np.argsort(homes.astype(np.min_scalar_type(gl.size())), kind="stable")
    pieces = np.split(order, np.searchsorted(homes[order], np.arange(1, gl.size())))
    questions = gl.exchange([[column[rows] for column in columns] for rows in pieces])
    answers = answer(*map(np.concatenate, zip(*questions)))
    replies = np.concatenate(
        gl.exchange(np.split(answers, np.cumsum([len(one[0]) for one in questions[:-1]], dtype=int)))
    )
    in_order = np.empty_like(replies)
    in_order[order] = replies
    return in_order


def _weights(rows: Rows, vertices: np.ndarray, places: np.ndarray) -> np.ndarray:
    return rows.weights[rows.offsets[vertices] + places] if len(rows.weights) else np.ones(len(vertices))


@gl.compiled
def _running_sums(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    running = weights.copy()
    for vertex in range(len(offsets) - 1 if len(weights) else 0):
        for place in range(offsets[vertex] + 1, offsets[vertex + 1]):
            running[place] += running[place - 1]
    return running


@gl.compiled
def _draw(rows: Rows, vertices: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """In two loops, so that many reads from memory are under way at a time."""
    offsets, targets, _, running = rows
    chosen = np.empty(len(vertices), np.int64)
    for row in range(len(vertices)):
        first, end = offsets[vertices[row]], offsets[vertices[row] + 1]
        if len(running) and end > first:
            chosen[row] = _first_above(running, first, end - 1, draws[row] * running[end - 1])
        else:
            chosen[row] = first + int(draws[row] * (end - first)) if end > first else -1
    for row in range(len(vertices)):
        if chosen[row] >= 0:
            chosen[row] = targets[chosen[row]]
    return chosen


@gl.compiled
def _are_linked(rows: Rows, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    offsets, neighbors, linked = rows.offsets, rows.targets, np.empty(len(sources), np.bool_)
    for row in range(len(sources)):
        first = offsets[sources[row]]
        after = _first_above(neighbors, first, offsets[sources[row] + 1], targets[row])
        linked[row] = after > first and neighbors[after - 1] == targets[row]
    return linked


@gl.compiled
def _first_above(rising: np.ndarray, low: int, high: int, value: float) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if rising[middle] > value else (middle + 1, high)
    return low
