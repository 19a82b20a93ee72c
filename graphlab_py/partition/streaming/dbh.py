"""Degree-based hashing (Xie et al., "Distributed Power-law Graph Computing: Theoretical and Empirical Analysis", 2014).

An edge goes where its end of lower degree hashes to. Hubs are cut, and a small vertex keeps its edges in one list.
Degrees are counted in a hashed table of bounded size, so that ids need no numbering and ranks agree after one sum. A
collision can only make the wrong end look smaller.
"""

import numpy as np

from graphlab_py.native.hashing import bucket, mix
from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.task import Placement, Task

_MOST_COUNTERS = 1 << 22


def place(task: Task) -> Placement:
    total = task.comm.total(len(task.sources))
    degrees = np.zeros(min(1 << (total // 8 + 4096).bit_length(), _MOST_COUNTERS), np.uint32)
    _count(task.sources, degrees)
    _count(task.targets, degrees)
    placed = np.empty(len(task.sources), np.int32)
    _place(task.sources, task.targets, task.comm.all_reduce(degrees), task.parts, task.seed, placed)
    return Placement(placed)


@compiled
def _count(ids: np.ndarray, degrees: np.ndarray) -> None:
    mask = np.uint64(len(degrees) - 1)
    for index in range(len(ids)):
        degrees[mix(np.int64(ids[index])) & mask] += 1


@compiled
def _place(
    sources: np.ndarray, targets: np.ndarray, degrees: np.ndarray, parts: int, seed: int, placed: np.ndarray
) -> None:
    salt, mask = mix(seed), np.uint64(len(degrees) - 1)
    for edge in range(len(placed)):
        one, other = mix(np.int64(sources[edge])), mix(np.int64(targets[edge]))
        low, high = min(one, other), max(one, other)  # a tie goes the same way for an edge and its reverse
        smaller = low if degrees[low & mask] <= degrees[high & mask] else high
        placed[edge] = bucket(mix(smaller ^ salt), parts)
