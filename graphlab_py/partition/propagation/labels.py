"""What Spinner and Revolver share: labels on a graph whose vertices are spread over the ranks, and safe migration.

Each vertex lives with all its edges at its home rank, and fetches its neighbours' labels once a step. All vertices
choose at once, so those that want one part could overfill it together. The room in a part is therefore shared out
among the ranks before anybody moves: a part that is within its capacity stays so.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.adjacency import Lists, distinct_pairs, group
from graphlab_py.partition.support.balance import load_limit
from graphlab_py.partition.support.directory import Directory, homes_of
from graphlab_py.partition.support.numbering import number_column
from graphlab_py.partition.support.task import Task, VertexParts

_PATIENCE, _LEAST_GAIN = 5, 0.001
"""The search ends after this many steps in a row that each gain less than this."""
_MOST_HEAVY_PER_PART = 1000


class Neighbours(NamedTuple):
    """Each of this rank's vertices has a list of distinct neighbours, with the number of edges to each."""

    lists: Lists
    repeats: np.ndarray


class Labelling:
    """The vertices whose home is this rank, each with all its edges and its part. Every method is collective."""

    def __init__(self, task: Task, balance: str) -> None:
        self._comm = comm = task.comm
        self.parts = task.parts
        self.random = np.random.default_rng([task.seed, comm.rank])
        near, far = np.concatenate([task.sources, task.targets]), np.concatenate([task.targets, task.sources])
        route = Route(comm, homes_of(near, comm))
        near, far = route.send(near), route.send(far)
        self.ids, rows = np.unique(near, return_inverse=True)
        self.weights = np.bincount(rows) if balance == "edges" else np.ones(len(self.ids), np.int64)
        columns, known = number_column(far[near != far])
        rows, columns, repeats = distinct_pairs(rows[near != far], columns, len(known))
        self.neighbours = Neighbours(group(rows, len(self.ids), columns), repeats)
        self._directory = Directory(comm, known)
        self._asked_for = np.searchsorted(self.ids, self._directory.ids)
        self._total = comm.total(int(self.weights.sum()))
        self.capacity = load_limit(self._total, task.parts, task.imbalance)
        self.labels = self._balanced_start()
        self.loads = self.load_of(self.labels, self.weights)

    def result(self) -> VertexParts:
        return VertexParts(self.ids, self.labels)

    def of_neighbours(self, column: np.ndarray) -> np.ndarray:
        """From a value for each of this rank's vertices, to values that the neighbour lists index."""
        return self._directory.fetch(column[self._asked_for])

    def load_of(self, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._comm.all_reduce(np.bincount(labels, weights, self.parts).astype(np.int64))

    def migrate(self, wishes: np.ndarray) -> np.ndarray:
        """Move vertices to the parts that they wish for, each with the chance `room / demand`. Returns those chances.

        Coins thrown one by one could overfill a part. Instead each rank admits wishes in random order, up to its share
        of the room.
        """
        movers = self.random.permutation(np.flatnonzero(wishes != self.labels))
        own = np.bincount(wishes[movers], self.weights[movers], self.parts)
        demand, room = self._comm.all_reduce(own), np.maximum(self.capacity - self.loads, 0)
        chances = np.minimum(room / np.maximum(demand, 1), 1)
        # Rounding the ranks' running total, rather than each share, loses none of the room.
        ahead = sum(self._comm.all_gather(own)[: self._comm.rank], np.zeros(self.parts))
        shares = np.floor((ahead + own) * chances + 1e-6) - np.floor(ahead * chances + 1e-6)
        _admit(movers, wishes, self.weights, shares, self.labels)
        self.loads = self.load_of(self.labels, self.weights)
        return chances

    def steps(self, most: int) -> Iterator[np.ndarray]:
        """Yields the neighbours' labels before each step, until the share of local edges stops rising."""
        lists, repeats = self.neighbours
        ends = max(self._comm.total(int(repeats.sum())), 1)
        best, stalled = 0.0, 0
        for _ in range(most):
            theirs = self.of_neighbours(self.labels)
            local = self._comm.total(_local_ends(lists, repeats, self.labels, theirs)) / ends
            best, stalled = (local, 0) if local >= best + _LEAST_GAIN else (best, stalled + 1)
            if stalled == _PATIENCE:
                return
            yield theirs

    def _balanced_start(self) -> np.ndarray:
        """Random labels within the capacity: the few heavy vertices one by one, and the rest dealt out by weight."""
        comm, parts, weights = self._comm, self.parts, self.weights
        mean = -(-self._total // parts)
        heavy = weights > max(self.capacity - mean, mean // _MOST_HEAVY_PER_PART, 1)
        gathered = comm.all_gather(weights[heavy])
        heavy_weights = np.concatenate(gathered)
        heavy_labels, loads = np.empty(len(heavy_weights), np.int32), np.zeros(parts, np.int64)
        for index in np.argsort(-heavy_weights, kind="stable"):
            heavy_labels[index] = loads.argmin()
            loads[heavy_labels[index]] += heavy_weights[index]
        labels = np.empty(len(weights), np.int32)
        labels[heavy] = np.split(heavy_labels, np.cumsum([len(share) for share in gathered]))[comm.rank]
        light = self.random.permutation(np.flatnonzero(~heavy))
        earlier = sum(comm.all_gather(int(weights[light].sum()))[: comm.rank])
        offsets = earlier + np.cumsum(weights[light]) - weights[light]
        labels[light] = np.searchsorted(np.cumsum(np.maximum(mean - loads, 0)), offsets, side="right")
        return labels


@compiled
def _admit(movers: np.ndarray, wishes: np.ndarray, weights: np.ndarray, room: np.ndarray, labels: np.ndarray) -> None:
    for vertex in movers:
        if weights[vertex] <= room[wishes[vertex]]:
            room[wishes[vertex]] -= weights[vertex]
            labels[vertex] = wishes[vertex]


@compiled
def _local_ends(lists: Lists, repeats: np.ndarray, labels: np.ndarray, theirs: np.ndarray) -> int:
    local = 0
    for vertex in range(len(labels)):
        for slot in range(lists.starts[vertex], lists.starts[vertex + 1]):
            local += repeats[slot] * (theirs[lists.items[slot]] == labels[vertex])
    return local


def best_labels(labelling: Labelling, theirs: np.ndarray, bonuses: np.ndarray) -> np.ndarray:
    """For each vertex, the part with the greatest sum of its share of the vertex's edges and its bonus."""
    best = labelling.labels.copy()
    _best_labels(labelling.neighbours, theirs, bonuses, np.zeros(labelling.parts), best)
    return best


@compiled
def _best_labels(
    neighbours: Neighbours, theirs: np.ndarray, bonuses: np.ndarray, pulls: np.ndarray, labels: np.ndarray
) -> None:
    (starts, items), repeats = neighbours
    for vertex in range(len(labels)):
        degree = 0
        for slot in range(starts[vertex], starts[vertex + 1]):
            pulls[theirs[items[slot]]] += repeats[slot]
            degree += repeats[slot]
        top = pulls[labels[vertex]] + degree * bonuses[labels[vertex]]
        for part in range(len(pulls)):
            if pulls[part] + degree * bonuses[part] > top:
                labels[vertex], top = part, pulls[part] + degree * bonuses[part]
            pulls[part] = 0
