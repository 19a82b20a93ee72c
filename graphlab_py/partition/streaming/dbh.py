"""Degree-based hashing (Xie et al., "Distributed Power-law Graph Computing: Theoretical and Empirical Analysis", 2014).

An edge goes where its end of lower degree hashes to. Hubs are cut, and a small vertex keeps its edges in one list.
Degrees are counted in a hashed table of bounded size, so that ids need no numbering and ranks agree after one sum. A
collision can only make the wrong end look smaller.
"""

import numpy as np

from graphlab_py.native.hashing import bucket, mix
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.partition.support.task import Placement, Task

_MOST_COUNTERS = 1 << 22


def place(task: Task) -> Placement:
    placed = np.empty(len(task.sources), np.int32)
    _place(task.sources, task.targets, _degrees(task, 8), task.parts, task.seed, placed)
    return Placement(placed)


def by_degree(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's end of lower degree, and its other end. Collective."""
    smaller, larger = (np.empty(len(task.sources), np.result_type(task.sources, task.targets)) for _ in range(2))
    _order_ends(task.sources, task.targets, _degrees(task, 1), smaller, larger)
    return smaller, larger


def _degrees(task: Task, edges_per_counter: int) -> np.ndarray:
    total = task.comm.total(len(task.sources))
    degrees = np.zeros(min(1 << (total // edges_per_counter + 4096).bit_length(), _MOST_COUNTERS), np.uint32)
    _count(task.sources, degrees)
    _count(task.targets, degrees)
    return task.comm.all_reduce(degrees)


@compiled
def _count(ids: np.ndarray, degrees: np.ndarray) -> None:
    mask = np.uint64(len(degrees) - 1)
    for index in range(len(ids)):
        degrees[mix(np.int64(ids[index])) & mask] += 1


@compiled
def _place(
    sources: np.ndarray, targets: np.ndarray, degrees: np.ndarray, parts: int, seed: int, placed: np.ndarray
) -> None:
    salt = mix(seed)
    for edge in range(len(placed)):
        one, other = mix(np.int64(sources[edge])), mix(np.int64(targets[edge]))
        placed[edge] = bucket(mix(_smaller(one, other, degrees) ^ salt), parts)


@compiled
def _order_ends(
    sources: np.ndarray, targets: np.ndarray, degrees: np.ndarray, smaller: np.ndarray, larger: np.ndarray
) -> None:
    for edge in range(len(sources)):
        source, target = np.int64(sources[edge]), np.int64(targets[edge])
        in_order = _smaller(mix(source), mix(target), degrees) == mix(source)
        smaller[edge], larger[edge] = (source, target) if in_order else (target, source)


@inlined
def _smaller(one: np.uint64, other: np.uint64, degrees: np.ndarray) -> np.uint64:
    """Of two hashed ids, the one of lower degree. A tie goes the same way for an edge and its reverse."""
    low, high, mask = min(one, other), max(one, other), np.uint64(len(degrees) - 1)
    return low if degrees[low & mask] <= degrees[high & mask] else high
