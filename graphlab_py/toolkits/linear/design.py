"""Examples as a matrix for the solvers that take whole passes: each rank has a run of the rows, dense or by columns.

A rank's columns are the features that its rows use. Numbers that belong to a feature, such as its weight, live on its
master in a small graph that joins each rank to those features, so no rank needs a row for every feature of sparse data.
"""

from typing import Any

import numpy as np
from scipy import sparse

import graphlab_py as gl
from graphlab_py.toolkits.linear.examples import LARGEST, checked_pair

_DENSE_SHARE = 0.5
"""With this share of its cells filled, a matrix is about as small dense as sparse."""


class Design:
    """Making one and the methods are collective. Vectors over features have a row for each of the graph's masters."""

    def __init__(self, data: Any) -> None:
        """From what `read_libsvm` returns, or from rank 0's pair of a matrix and its labels."""
        matrix, self.labels, features = _read(data) if hasattr(data, "offsets") else _dealt_out(data)
        self.count: int = gl.all_reduce(len(self.labels))
        if self.count == 0:
            raise gl.InputError("there are no examples")
        self.matrix, self.features = _compact(matrix, features, self.count)
        self.is_dense = isinstance(self.matrix, np.ndarray)
        self.graph = gl.Graph.from_edges(
            np.full(len(self.features), -2 - gl.rank()),
            self.features,
            vertices=[-2 - gl.rank()],
            ingress=np.full(len(self.features), gl.rank()),
            distributed=True,
        )
        self._part = part = self.graph.local_part()
        self.ids = part.int_ids[: part.masters]
        used = np.flatnonzero(part.int_ids >= 0)
        self._replicas = used[np.argsort(part.int_ids[used])]
        if len(used) > len(self.features):  # a master that none of this rank's rows use
            self._replicas = self._replicas[np.isin(part.int_ids[self._replicas], self.features)]
        self.sums, self.squares = self._moments()
        if gl.all_reduce(int(not ((abs(self.labels) < LARGEST).all() and (self.squares < LARGEST**2).all()))):
            raise gl.InputError(f"labels and the values of features must be numbers below {LARGEST:g}")

    def total(self, columns: np.ndarray) -> np.ndarray:
        """Add up the ranks' numbers for their columns."""
        replicas = np.zeros(len(self._part.int_ids))
        replicas[self._replicas] = columns
        return self._part.summed(replicas)

    def spread(self, vector: np.ndarray) -> np.ndarray:
        """The numbers for this rank's columns."""
        return self._part.at_masters(np.resize(vector, len(self._part.int_ids)))[self._replicas]

    def scores(self, weights: np.ndarray) -> np.ndarray:
        return self.matrix @ self.spread(weights)

    def correlations(self, residuals: np.ndarray) -> np.ndarray:
        return self.total(self.matrix.T @ residuals)

    def columns(self, features: np.ndarray) -> Any:
        """This rank's rows of these features, which need not occur in them. Not collective."""
        places = np.searchsorted(self.features, features)
        if self.is_dense:
            return self.matrix if len(places) == len(self.features) else self.matrix.take(places, axis=1)
        present = np.append(self.features, -1)[places] == features
        taken, lengths = self.matrix[:, places[present]], np.zeros(len(features) + 1, self.matrix.indptr.dtype)
        lengths[1:][present] = np.diff(taken.indptr)
        starts = np.cumsum(lengths, dtype=lengths.dtype)
        return sparse.csc_array((taken.data, taken.indices, starts), (len(self.labels), len(features)))

    def entries(self) -> np.ndarray:
        """How many each feature has."""
        return self.total(
            np.full(len(self.features), len(self.labels)) if self.is_dense else np.diff(self.matrix.indptr)
        )

    def shift_to_zero(self) -> np.ndarray:
        """Take its mean out of any column whose spread rounding would drown, and return what was taken.

        Such a column has an entry in every row, so sparse data stays as sparse.
        """
        means = self.sums / self.count
        shifts = means * ((self.squares - means * self.sums < 1e-4 * self.squares) & (self.entries() == self.count))
        if gl.all_reduce(int(shifts.any())):
            if self.is_dense:
                self.matrix = self.matrix - self.spread(shifts)
            else:
                values = self.matrix.data - np.repeat(self.spread(shifts), np.diff(self.matrix.indptr))
                self.matrix = sparse.csc_array((values, self.matrix.indices, self.matrix.indptr), self.matrix.shape)
            self.sums, self.squares = self._moments()
        return shifts

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        matrix = self.matrix
        with np.errstate(all="ignore"):
            if self.is_dense:
                sums, squares = np.ones(len(matrix)) @ matrix, np.einsum("ij,ij->j", matrix, matrix)
            else:
                sums, squares = (np.add.reduceat(one, matrix.indptr[:-1]) for one in (matrix.data, matrix.data**2))
        return self.total(sums), self.total(squares)


def _read(examples: Any) -> tuple[Any, np.ndarray, np.ndarray]:
    columns = examples.features
    if columns.min(initial=0) >= 0 and columns.max(initial=0) <= len(columns):
        features = np.arange(columns.max(initial=0) + 1)
    else:
        features, columns = np.unique(columns, return_inverse=True)
    matrix = sparse.csr_array((examples.values, columns, examples.offsets), (len(examples.labels), len(features)))
    return matrix, examples.labels, features.astype(np.int64)


def _dealt_out(data: Any) -> tuple[Any, np.ndarray, np.ndarray]:
    with gl.together():
        shares: list[Any] = [checked_pair(data) if gl.rank() == 0 else None] * gl.size()
    if gl.size() > 1:
        if gl.rank() == 0:
            matrix, labels = shares[0]
            matrix, ends = matrix.tocsr() if sparse.issparse(matrix) else matrix, np.arange(gl.size() + 1) * len(labels)
            runs = map(slice, ends[:-1] // gl.size(), ends[1:] // gl.size())
            shares = [(matrix[run], labels[run]) for run in runs]
        shares = gl.exchange(shares)
    matrix, labels = shares[0]
    return matrix, labels, np.arange(matrix.shape[1])


def _compact(matrix: Any, features: np.ndarray, count: int) -> tuple[Any, np.ndarray]:
    """Dense with the same columns on all ranks, or by columns with none empty. The user's arrays are never changed."""
    if isinstance(matrix, np.ndarray):
        return matrix, features
    matrix = sparse.csc_array(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    filled = np.diff(matrix.indptr) > 0
    starts, features = matrix.indptr[np.append(filled, True)], features[filled]
    matrix = sparse.csc_array((matrix.data, matrix.indices, starts), (matrix.shape[0], len(features)))
    room = gl.all_reduce(matrix.nnz) / count / _DENSE_SHARE
    if gl.all_reduce(len(features), "max") <= room:
        everyones = np.unique(np.concatenate(gl.all_gather(features)))
        if 0 < len(everyones) <= room:
            dense = np.zeros((matrix.shape[0], len(everyones)))
            dense[:, np.searchsorted(everyones, features)] = matrix.toarray()
            return dense, everyones
    return matrix, features
