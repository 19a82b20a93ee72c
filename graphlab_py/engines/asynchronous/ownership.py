"""Dealing a rank's vertices out to its lanes.

Masters go in runs of about equal work, many to each lane. Long runs keep most signals within a lane and most cache
lines with one core; having many keeps the lanes level when only a part of the graph is active.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.shard import Structure

VERTEX_COST = 8
"""What a vertex costs besides its edges, in edges."""
_RUNS_FOR_A_LANE = 16
_LARGEST_SHIFT = 6


class Ownership(NamedTuple):
    owners: np.ndarray
    """The lane of each replica, as uint8."""
    shift: int
    """Masters whose numbers differ only in this many low bits make a group, and share a lane."""


def ownership(structure: Structure, lanes: int) -> Ownership:
    """Collective."""
    if ("owners", lanes) not in structure.derived:
        masters, owners = structure.masters, np.zeros(len(structure.keys), np.uint8)
        shift = _LARGEST_SHIFT if lanes == 1 else min(_LARGEST_SHIFT, (masters // (128 * lanes)).bit_length())
        if lanes > 1:
            if masters:
                owners[:masters] = np.repeat(_lanes_of_groups(structure, lanes, shift), 1 << shift)[:masters]
            owners = structure.replicas.with_fresh_mirrors(owners) if structure.comm.size > 1 else owners
        structure.derived["owners", lanes] = Ownership(owners, shift)
    return structure.derived["owners", lanes]


def work_of_masters(structure: Structure) -> np.ndarray:
    return structure.edges.degree(Direction.ALL)[: structure.masters].astype(np.int64) + VERTEX_COST


def _lanes_of_groups(structure: Structure, lanes: int, shift: int) -> np.ndarray:
    work = np.add.reduceat(work_of_masters(structure), np.arange(0, structure.masters, 1 << shift))
    runs = (np.cumsum(work) - work) * (_RUNS_FOR_A_LANE * lanes) // work.sum()
    work_of_runs, loads = np.bincount(runs, work), np.zeros(lanes)
    chosen = np.zeros(len(work_of_runs), np.uint8)
    for run, amount in enumerate(work_of_runs):
        chosen[run] = loads.argmin()
        loads[chosen[run]] += amount
    return chosen[runs]
