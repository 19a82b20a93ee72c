"""Sets of parts, one row of 64-bit words for each vertex."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from graphlab_py.native.jit import inlined
from graphlab_py.partition.support.kernel_types import as_int


def empty_sets(vertices: int, parts: int) -> np.ndarray:
    return np.zeros((vertices, (parts + 63) // 64), np.uint64)


def sets_of(vertices: np.ndarray, placed: np.ndarray, count: int, parts: int) -> np.ndarray:
    """For each of `count` vertices, the parts that stand beside it in the two arrays."""
    sets = empty_sets(count, parts)
    words = vertices.astype(np.int64) * sets.shape[1] + (placed >> 6)
    np.bitwise_or.at(sets.reshape(-1), words, np.uint64(1) << (placed & 63).astype(np.uint64))
    return sets


def members(sets: np.ndarray, parts: int) -> np.ndarray:
    """How many of the sets hold each part."""
    return np.array([np.count_nonzero(sets[:, part >> 6] & np.uint64(1 << (part & 63))) for part in range(parts)])


@inlined
def bit(part: int) -> np.uint64:
    return np.uint64(1) << np.uint64(part & 63)


@inlined
def lowest(bits: np.uint64) -> int:
    return as_int(trailing_zeros(bits))


@inlined
def without_lowest(bits: np.uint64) -> np.uint64:
    return bits & (bits - np.uint64(1))


@inlined
def holds(sets: np.ndarray, vertex: int, part: int) -> bool:
    return sets[vertex, part >> 6] & bit(part) != 0


@inlined
def add(sets: np.ndarray, vertex: int, part: int) -> None:
    sets[vertex, part >> 6] |= bit(part)
