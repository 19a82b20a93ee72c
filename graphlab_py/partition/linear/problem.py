"""The weighted graph that every stage works on, and the loads that a part may have."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Problem(NamedTuple):
    """An undirected graph without loops. Vertex v's edges are the slots `starts[v]:starts[v + 1]`. All are int64."""

    starts: np.ndarray
    others: np.ndarray
    strengths: np.ndarray
    """By slot: the weight of the edges that it stands for."""
    weights: np.ndarray
    parts: int
    least: int
    most: int
    grain: int = 1
    """Gains that differ by less may be taken in any order."""

    def owners(self) -> np.ndarray:
        """The vertex of each slot."""
        return np.repeat(np.arange(len(self.weights)), np.diff(self.starts))

    def loads(self, labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, self.weights, self.parts).astype(np.int64)

    def score(self, labels: np.ndarray) -> tuple[int, int]:
        """The overload of the fullest part, then the edges cut. Lower is better."""
        crossing = labels[self.owners()] != labels[self.others]
        return max(int(self.loads(labels).max()) - self.most, 0), int(self.strengths[crossing].sum()) // 2

    def contracted(self, clusters: np.ndarray, count: int) -> "Problem":
        """The same problem with each cluster as one vertex."""
        graph = symmetric_lists(clusters[self.owners()], clusters[self.others], self.strengths, count)
        return Problem(*graph, np.bincount(clusters, self.weights, count).astype(np.int64), *self[4:])


def symmetric_lists(
    rows: np.ndarray, columns: np.ndarray, strengths: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Starts, others and strengths of entries given in both directions. Repeats are summed and loops dropped."""
    kept = rows != columns
    matrix = sparse.csr_array((strengths[kept], (rows[kept], columns[kept])), shape=(count, count))
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def positions_in(order: np.ndarray) -> np.ndarray:
    positions = np.empty(len(order), np.int64)
    positions[order] = np.arange(len(order))
    return positions
