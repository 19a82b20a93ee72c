"""What Spinner and Revolver share: labels on a graph whose vertices are spread over the ranks.

Each vertex lives with all its edges at its home rank, and fetches its neighbours' labels once a step. All vertices
choose at once, and `migration` lets as many move as keeps every part within its capacity.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.native.hashing import bucket, mix
from graphlab_py.native.jit import compiled
from graphlab_py.partition.propagation.migration import Requests, migrate
from graphlab_py.partition.support.adjacency import Lists, group
from graphlab_py.partition.support.balance import load_limit
from graphlab_py.partition.support.directory import Directory, homes_of
from graphlab_py.partition.support.numbering import number_column
from graphlab_py.partition.support.task import Task, VertexParts
from graphlab_py.partition.support.weights import VERTEX_UNITS, in_units

_PATIENCE, _LEAST_GAIN = 5, 0.001
"""The search ends after this many steps in a row that each gain less than this."""
_MOST_HEAVY_PER_PART = 1000
_ACTING = 0.75
"""The share of the vertices that may move in a step. If all did, neighbours would trade labels for ever."""


class Neighbours(NamedTuple):
    """Each of this rank's vertices has a list of distinct neighbours, with the weight of its edges to each."""

    lists: Lists
    strengths: np.ndarray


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
        if balance == "edges":
            self.weights = np.bincount(rows)
        else:
            self.weights = in_units(comm, task.weights.of_vertices(self.ids), VERTEX_UNITS)
        apart = near != far
        strengths = None if task.weights.edges is None else route.send(np.tile(task.weights.edges, 2))[apart]
        columns, known = number_column(far[apart])
        rows = rows[apart]
        del route, near, far, apart
        self.neighbours = _neighbours(rows, columns, strengths, len(self.ids))
        self._degrees = np.bincount(rows, strengths, len(self.ids))
        self._directory = Directory(comm, known)
        self._asked_for = np.searchsorted(self.ids, self._directory.ids)
        self._total = comm.total(int(self.weights.sum()))
        self.capacity = load_limit(self._total, task.parts, task.imbalance)
        self.labels = self._balanced_start()
        self.loads = self._loads()

    def result(self) -> VertexParts:
        return VertexParts(self.ids, self.labels)

    def of_neighbours(self, column: np.ndarray) -> np.ndarray:
        """From a value for each of this rank's vertices, to values that the neighbour lists index."""
        return self._directory.fetch(column[self._asked_for])

    def migrate(self, wishes: np.ndarray, theirs: np.ndarray) -> None:
        """Let some of the vertices move to the parts that they wish for."""
        labels, ties = self.labels, self._ties
        acting = self.random.random(len(labels)) < _ACTING
        asking = np.flatnonzero(acting & ((wishes != labels) | (2 * ties <= self._degrees)))
        gains = _pulls(self.neighbours, theirs, asking, wishes) - ties[asking]
        requests = Requests(labels[asking], wishes[asking], self.weights[asking], ties[asking], gains)
        labels[asking] = migrate(self._comm, requests, self.capacity - self.loads, self.random)
        self.loads = self._loads()

    def steps(self, most: int) -> Iterator[np.ndarray]:
        """Yields the neighbours' labels before each step, until the share of local edges stops rising."""
        ends, everyone = self._comm.all_reduce(float(self._degrees.sum())) or 1, np.arange(len(self.ids))
        best, stalled = 0.0, 0
        for _ in range(most):
            theirs = self.of_neighbours(self.labels)
            self._ties = _pulls(self.neighbours, theirs, everyone, self.labels)
            local = self._comm.all_reduce(float(self._ties.sum())) / ends
            best, stalled = (local, 0) if local >= best + _LEAST_GAIN else (best, stalled + 1)
            if stalled == _PATIENCE:
                return
            yield theirs

    def _loads(self) -> np.ndarray:
        return self._comm.all_reduce(np.bincount(self.labels, self.weights, self.parts).astype(np.int64))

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


def _neighbours(rows: np.ndarray, columns: np.ndarray, strengths: np.ndarray | None, vertices: int) -> Neighbours:
    pairs = rows << 32 | columns
    if strengths is None:
        pairs, strengths = np.unique(pairs, return_counts=True)
    else:
        pairs, slots = np.unique(pairs, return_inverse=True)
        strengths = np.bincount(slots, strengths, len(pairs))
    return Neighbours(group(pairs >> 32, vertices, pairs & 0xFFFFFFFF), strengths.astype(np.float64))


@compiled
def _pulls(neighbours: Neighbours, theirs: np.ndarray, vertices: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each of these vertices, the weight of its edges into the part that `labels` gives it."""
    (starts, items), strengths = neighbours
    pulls = np.zeros(len(vertices))
    for index, vertex in enumerate(vertices):
        for slot in range(starts[vertex], starts[vertex + 1]):
            pulls[index] += strengths[slot] * (theirs[items[slot]] == labels[vertex])
    return pulls


def best_labels(labelling: Labelling, theirs: np.ndarray, bonuses: np.ndarray) -> np.ndarray:
    """For each vertex, the part with the greatest sum of its share of the vertex's edges and its bonus.

    Ties fall at random. Equally full parts have equal bonuses, and a border that never drifts never straightens.
    """
    best, seed = labelling.labels.copy(), int(labelling.random.integers(2**62))
    _best_labels(labelling.neighbours, theirs, bonuses, np.zeros(labelling.parts), seed, best)
    return best


@compiled
def _best_labels(
    neighbours: Neighbours, theirs: np.ndarray, bonuses: np.ndarray, pulls: np.ndarray, seed: int, labels: np.ndarray
) -> None:
    (starts, items), strengths = neighbours
    emptiest = bonuses.argmax()
    for vertex in range(len(labels)):
        degree = 0.0
        for slot in range(starts[vertex], starts[vertex + 1]):
            pulls[theirs[items[slot]]] += strengths[slot]
            degree += strengths[slot]
        top, ties = pulls[labels[vertex]] + degree * bonuses[labels[vertex]], 1
        if degree * bonuses[emptiest] > top:
            labels[vertex], top = emptiest, degree * bonuses[emptiest]
        for slot in range(starts[vertex], starts[vertex + 1]):
            part = theirs[items[slot]]
            if pulls[part] > 0 and part != labels[vertex]:
                score = pulls[part] + degree * bonuses[part]
                ties = 1 if score > top else ties + (score == top)
                if score > top or (score == top and bucket(mix(seed + slot), ties) == 0):
                    labels[vertex], top = part, score
            pulls[part] = 0
