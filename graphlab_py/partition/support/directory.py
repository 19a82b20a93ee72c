"""Tables of vertices that are spread over the ranks. Each vertex has its row on one rank, its home.

A home follows from a hash of the id, so any rank finds it without asking and no rank holds the whole table. Ids are
sent once, when a directory is made; values then travel in that order. The sets of parts only grow, so a cached set is
always a subset of the true one, and merging them in any order gives the same.
"""

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.native.hashing import home_ranks
from graphlab_py.partition.support.bitsets import empty_sets
from graphlab_py.partition.support.kernel_types import as_plain


def homes_of(ids: np.ndarray, comm: Communicator) -> np.ndarray:
    return home_ranks(as_plain(ids, np.int64), comm.size)


class Directory:
    """Joins the vertices that this rank knows to their rows at home. Making and using it are collective."""

    def __init__(self, comm: Communicator, known: np.ndarray) -> None:
        self.homes = homes_of(known, comm)
        self.route = Route(comm, self.homes)
        self.ids, self.rows = np.unique(self.route.send(known), return_inverse=True)
        """The sorted ids whose home is this rank, and the row among them of each id that `route` brings here."""

    def combine(self, values: np.ndarray, operation: np.ufunc) -> np.ndarray:
        """Fold every rank's values for its known vertices, starting from zero, into one value for each of `ids`."""
        combined = np.zeros((len(self.ids), *values.shape[1:]), values.dtype)
        _fold(combined, self.rows, self.route.send(values), operation)
        return combined

    def fetch(self, column: np.ndarray) -> np.ndarray:
        """The value of each known vertex, from columns that line up with `ids` on their ranks."""
        return self.route.reply(column[self.rows])


class SharedSets:
    """A set of parts for each vertex: the true one at its home, and a cached one on each rank that knows it."""

    def __init__(self, comm: Communicator, known: np.ndarray, parts: int) -> None:
        self._comm = comm
        self.directory = Directory(comm, known)
        self._rows = self.directory.fetch(np.arange(len(self.directory.ids)))
        self.table = empty_sets(len(self.directory.ids), parts)
        self.cache = empty_sets(len(known), parts)

    def synchronise(self, *groups: np.ndarray) -> None:
        """Add the cached sets of these known vertices to the table, then refresh them from it. Collective."""
        named = np.zeros(len(self.cache), bool)
        for group in groups:
            named[group] = True
        vertices = np.flatnonzero(named)
        route = Route(self._comm, self.directory.homes[vertices])
        rows = route.send(self._rows[vertices])
        _fold(self.table, rows, route.send(self.cache[vertices]), np.bitwise_or)
        self.cache[vertices] = route.reply(self.table[rows])


def _fold(table: np.ndarray, rows: np.ndarray, values: np.ndarray, operation: np.ufunc) -> None:
    # `ufunc.at` is many times faster on one dimension than on two.
    for column, arrived in zip(np.atleast_2d(table.T), np.atleast_2d(values.T)):
        operation.at(column, rows, arrived)
