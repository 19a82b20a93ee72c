"""Placing masters to even out traffic (Li, Andersen and Smola's Parsa, algorithm 2 and equation 7).

A part's neighbour set is the targets of its edges. It pays one for each neighbour whose master is elsewhere, and one
for each mirror of its own masters. Each target in turn takes as its master the part that pays least so far, among those
that hold it. Ranks work on the targets whose home they are, and add up the costs many times in a sweep.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.bitsets import lowest, members, sets_of, without_lowest
from graphlab_py.partition.support.directory import Directory
from graphlab_py.partition.support.kernel_types import as_int
from graphlab_py.partition.support.numbering import number_column
from graphlab_py.partition.support.task import Task, VertexParts

_SWEEPS = 3
_ROUNDS = 16


class Traffic(NamedTuple):
    masters: VertexParts
    neighbours: np.ndarray
    """By part: the size of its neighbour set."""
    costs: np.ndarray
    """By part: the values that it sends and receives."""


def place_masters(task: Task, placed: np.ndarray) -> Traffic:
    comm = task.comm
    targets, ids = number_column(task.targets)
    directory = Directory(comm, ids)
    sets = directory.combine(sets_of(targets, placed, len(ids), task.parts), np.bitwise_or)
    surplus = np.bitwise_count(sets).sum(1, dtype=np.int64) - 2
    neighbours = comm.all_reduce(members(sets, task.parts))
    costs = neighbours.copy()
    masters = np.full(len(sets), -1, np.int32)
    for step in list(range(_ROUNDS)) * _SWEEPS:
        batch = slice(len(sets) * step // _ROUNDS, len(sets) * (step + 1) // _ROUNDS)
        guessed = costs.copy()
        # The other ranks see the same costs, and are taken to make the same choices.
        _choose(sets[batch], surplus[batch] * comm.size, guessed, masters[batch])
        costs += comm.all_reduce((guessed - costs) // comm.size)
    return Traffic(VertexParts(directory.ids, masters), neighbours, costs)


@compiled
def _choose(sets: np.ndarray, surplus: np.ndarray, costs: np.ndarray, masters: np.ndarray) -> None:
    for vertex in range(len(sets)):
        best = as_int(masters[vertex])
        if best >= 0:
            costs[best] -= surplus[vertex]
        for word in range(sets.shape[1]):
            bits = sets[vertex, word]
            while bits:
                part = 64 * word + lowest(bits)
                bits = without_lowest(bits)
                if best < 0 or costs[part] < costs[best]:
                    best = part
        masters[vertex] = best
        costs[best] += surplus[vertex]
