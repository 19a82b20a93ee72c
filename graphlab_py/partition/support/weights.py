"""The weights of an edge cut: it cuts the least weight of edges, and evens out the weight of vertices."""

from typing import Any, NamedTuple

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError

VERTEX_UNITS = 2**40
"""Loads are whole numbers, so that limits are exact. This many leave room to multiply by a number of parts."""


class Weights(NamedTuple):
    """One rank's share. Whether a member is None is the same on every rank."""

    edges: np.ndarray | None = None
    """By edge of this rank."""
    ids: np.ndarray | None = None
    """The rising ids of the weighted vertices whose home is this rank. Other vertices weigh 1."""
    vertices: np.ndarray | None = None

    def of_vertices(self, ids: np.ndarray) -> np.ndarray:
        """The weights of vertices whose rows are on this rank."""
        weights = np.ones(len(ids))
        if self.ids is not None and self.vertices is not None and len(self.ids):
            rows = np.minimum(self.ids.searchsorted(ids), len(self.ids) - 1)
            listed = self.ids[rows] == ids
            weights[listed] = self.vertices[rows[listed]]
        return weights


def checked_weights(comm: Communicator, edges: Any, ids: np.ndarray, vertices: Any) -> Weights:
    """From a column for this rank's edges and one for these ids, either of which may be None. Collective."""
    from graphlab_py.comm.route import Route
    from graphlab_py.partition.support.directory import homes_of

    edges = None if edges is None else _amounts(comm, edges, "edge")
    if vertices is None:
        return Weights(edges)
    vertices, route = _amounts(comm, vertices, "vertex"), Route(comm, homes_of(ids, comm))
    homed, vertices = route.send(ids.astype(np.int64)), route.send(vertices)
    distinct, rows = np.unique(homed, return_index=True)
    if comm.total(len(homed) - len(distinct)):
        raise InputError("a vertex is given more than one weight; list each vertex once")
    return Weights(edges, distinct, vertices[rows])


def _amounts(comm: Communicator, column: Any, kind: str) -> np.ndarray:
    with comm.together():
        if not isinstance(column, np.ndarray) or column.ndim != 1 or column.dtype.kind not in "biuf":
            raise InputError(f"each {kind}'s weight must be one real number")
        amounts = column.astype(np.float64)
        wrong = amounts[~((amounts >= 0) & (amounts < 1e200))]
        if len(wrong):
            raise InputError(f"a weight for partitioning must be from 0 to 1e200, and one {kind} has {wrong[0]:g}")
    return amounts


def in_units(comm: Communicator, weights: np.ndarray, most: int) -> np.ndarray:
    """Whole numbers from 1 in the same proportions: the weights, or else scaled to add up to `most`. Collective."""
    total = comm.all_reduce(float(weights.sum()))
    if total > most or comm.total(int(np.count_nonzero((weights < 1) | (weights % 1 != 0)))):
        weights = np.maximum(np.rint(weights / (total or 1) * most), 1)
    return weights.astype(np.int64)
