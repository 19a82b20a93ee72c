"""Labelled sparse rows as a graph, and the model that holds a weight on each of its features.

Feature j is the vertex j, and an intercept is the vertex -1. Example i is the vertex -2 - i.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import graphlab_py as gl

INTERCEPT = -1
LARGEST = 1e100


class Examples(NamedTuple):
    """This rank's examples. The first two columns have a row for each, and the others one for each entry."""

    ids: np.ndarray
    labels: np.ndarray
    rows: np.ndarray
    features: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, data: Any) -> "Examples":
        """From what `read_libsvm` returns, or from rank 0's pair of a matrix and its labels. Collective."""
        with gl.together():
            if hasattr(data, "offsets"):
                labels, offsets, features, values = data.labels, data.offsets, data.features, data.values
            else:
                labels, offsets, features, values = _unpacked(data if gl.rank() == 0 else (np.empty((0, 1)), []))
            if not ((abs(labels) < LARGEST).all() and (abs(values) < LARGEST).all()):
                raise gl.InputError(f"labels and the values of features must be numbers below {LARGEST:g}")
        counts = gl.all_gather(len(labels))
        if sum(counts) == 0:
            raise gl.InputError("there are no examples")
        rows = np.arange(len(labels))
        ids = -2 - sum(counts[: gl.rank()]) - rows
        return cls(ids, labels, np.repeat(rows, np.diff(offsets)), features.astype(np.int64), values)

    def with_intercept(self) -> "Examples":
        places, everyone = np.searchsorted(self.rows, np.arange(len(self.ids))), np.arange(len(self.ids))
        columns: Any = zip((self.rows, self.features, self.values), (everyone, INTERCEPT, 1.0))
        return Examples(self.ids, self.labels, *(np.insert(column, places, added) for column, added in columns))

    def graph(self, ingress: Any, seed: int) -> gl.Graph:
        """An edge with the field "value" leads from an example to each of its features. Collective."""
        return gl.Graph.from_edges(
            self.ids[self.rows],
            self.features,
            edge_fields={"value": self.values},
            vertices=self.ids,
            vertex_fields={"label": self.labels},
            ingress=ingress,
            seed=seed,
            distributed=True,
        )


def checked_pair(data: Any) -> tuple[Any, np.ndarray]:
    """A matrix of floats, dense or sparse, and its labels. They may be the user's own arrays."""
    try:
        matrix, labels = data
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if np.iscomplexobj(matrix) or np.iscomplexobj(labels):
            raise TypeError("complex numbers are not supported")
        matrix, labels = matrix.astype(float, copy=False), np.asarray(labels, np.float64)
    except (TypeError, ValueError) as error:
        raise gl.InputError(f"examples come from read_libsvm, or are a pair of a matrix and labels: {error}") from None
    if matrix.ndim != 2:
        raise gl.InputError(
            f"the matrix needs a row for each example and a column for each feature, not the shape {matrix.shape}"
        )
    if labels.shape != matrix.shape[:1]:
        raise gl.InputError(f"a matrix of the shape {matrix.shape} needs one label a row, not the shape {labels.shape}")
    return matrix, labels


def _unpacked(data: Any) -> tuple[np.ndarray, ...]:
    matrix, labels = checked_pair(data)
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    return labels, matrix.indptr, matrix.indices, matrix.data


@dataclass
class LinearModel:
    """Weights that stay spread over the ranks. Its methods are collective."""

    graph: gl.Graph
    result: gl.Result
    """Its aggregates have the "objective" that was reached."""

    def weights(self) -> dict[str, np.ndarray]:
        """This rank's rows of "feature" and "weight", for each feature that occurs. An intercept is feature -1."""
        table = self.graph.local_vertices("weight")
        features = table["id"] >= INTERCEPT
        return {"feature": table["id"][features], "weight": table["weight"][features]}

    def scores(self, data: Any) -> np.ndarray:
        """The weighted sum of the features of each of this rank's examples. Features that are new weigh nothing."""
        if getattr(data, "ndim", None) == 2:  # a matrix alone, since no labels are needed
            data = data, np.zeros(data.shape[0])
        return weighted_sums(self.graph, Examples.of(data).with_intercept())


def weighted_sums(graph: gl.Graph, examples: Examples) -> np.ndarray:
    distinct, places = np.unique(examples.features, return_inverse=True)
    known, weights = graph.has_vertices(distinct), np.zeros(len(distinct))
    weights[known] = graph.get_vertex_field("weight", distinct[known])
    return np.bincount(examples.rows, examples.values * weights[places], len(examples.ids))
