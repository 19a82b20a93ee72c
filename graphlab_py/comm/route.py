"""Sending the rows of a table to the ranks that they belong on, and answers back.

A route is worked out once, by a counting sort on the destinations, and then serves every column of the table. The sort
is stable and the ranks exchange their counts first, so rows carry no positions: a reply finds its way back by order
alone.
"""

from typing import Any

import numpy as np

from graphlab_py.comm.communicator import Communicator
from graphlab_py.native.jit import compiled


class Route:
    """A plan that takes row i of any column to rank `destinations[i]`. Making and using it are collective.

    Rows arrive ordered by sending rank, and in their own order within that.
    """

    def __init__(self, comm: Communicator, destinations: np.ndarray) -> None:
        self._comm = comm
        self._destinations = destinations = np.asarray(destinations, np.int32)
        if comm.size == 1:
            self._sent = self.received = np.array([0, len(destinations)])
            return
        self._sent = _offsets(count_values(destinations, comm.size))
        counts = comm.exchange(list(np.diff(self._sent).reshape(-1, 1)))
        self.received = _offsets(np.concatenate(counts))
        """Rank r's rows arrive at `received[r]:received[r + 1]`."""

    def origins(self) -> np.ndarray:
        """The rank that each arriving row came from."""
        return np.repeat(np.arange(self._comm.size, dtype=np.int32), np.diff(self.received))

    def send(self, column: np.ndarray) -> np.ndarray:
        """The rows that all ranks send here. In a single process that is the column itself."""
        if self._comm.size == 1:
            return column
        if column.ndim == 1 and column.dtype.kind in "iuf" and column.itemsize in (4, 8):
            grouped = np.empty_like(column, order="C")
            bits = f"u{column.itemsize}"
            _group(np.ascontiguousarray(column).view(bits), self._destinations, self._sent.copy(), grouped.view(bits))
        else:
            grouped = column[self.order()]
        return self._move(grouped, self._sent, self.received)

    def send_sliceable(self, rows: Any) -> list[Any]:
        """Send anything that an array of row numbers can index. Returns the piece from each rank."""
        return self._comm.exchange_objects([rows[piece] for piece in np.split(self.order(), self._sent[1:-1])])

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Return one answer for each row that arrived. The result lines up with the rows that were sent."""
        if self._comm.size == 1:
            return answers
        grouped = self._move(np.ascontiguousarray(answers), self.received, self._sent)
        aligned = np.empty_like(grouped)
        aligned[self.order()] = grouped
        return aligned

    def order(self) -> np.ndarray:
        """The rows in the order in which they leave."""
        order = np.empty(len(self._destinations), np.uint64)
        _group(np.arange(len(order), dtype=np.uint64), self._destinations, self._sent.copy(), order)
        return order.view(np.int64)

    def _move(self, rows: np.ndarray, leaving: np.ndarray, arriving: np.ndarray) -> np.ndarray:
        pieces = np.split(rows, leaving[1:-1])
        if rows.dtype.hasobject:
            return np.concatenate(self._comm.exchange(pieces))
        moved = np.empty((arriving[-1], *rows.shape[1:]), rows.dtype)
        self._comm.exchange_into(pieces, np.split(moved, arriving[1:-1]))
        return moved


def _offsets(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


@compiled
def count_values(values: np.ndarray, limit: int) -> np.ndarray:
    """`np.bincount` for values in `range(limit)`, without its 64-bit copy of them."""
    counts = np.zeros(limit, np.int64)
    for value in values:
        if value < 0 or value >= limit:
            raise IndexError("a value is out of range")
        counts[value] += 1
    return counts


@compiled
def _group(column: np.ndarray, destinations: np.ndarray, cursors: np.ndarray, grouped: np.ndarray) -> None:
    if len(column) != len(destinations):
        raise ValueError("a column is not as long as its route")
    for row in range(len(column)):
        destination = destinations[row]
        grouped[cursors[destination]] = column[row]
        cursors[destination] += 1
