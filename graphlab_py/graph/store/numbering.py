"""Giving the distinct int64 ids of a rank the numbers 0, 1, 2, ...

Numbers rise with the ids, so they keep whatever locality the ids have. Ids that fill a compact range are numbered
through a table over that range, and others through a hash table.
"""

from collections.abc import Sequence

import numpy as np

from graphlab_py.native.id_table import MOST_VERTICES, number_by_hashing
from graphlab_py.native.jit import compiled


def number_ids(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct ids in rising order, and each column as uint32 positions among them."""
    entries = sum(map(len, columns))
    if entries == 0:
        return np.empty(0, np.int64), [np.empty(0, np.uint32) for _ in columns]
    low = min(int(column.min()) for column in columns if len(column))
    high = max(int(column.max()) for column in columns if len(column))
    # A table over the whole range is much faster than hashing, and is used only when it is no larger than the input.
    if high - low < min(entries + 2**16, MOST_VERTICES):
        return _number_by_table(columns, low, high)
    return _number_by_hashing(columns)


def _number_by_table(columns: Sequence[np.ndarray], low: int, high: int) -> tuple[np.ndarray, list[np.ndarray]]:
    present = np.zeros(high - low + 1, np.bool_)
    numbered = [np.empty(len(column), np.uint32) for column in columns]
    for column, numbers in zip(columns, numbered):
        np.subtract(column, np.int64(low), out=numbers, casting="unsafe")
        _mark(numbers, present)
    offsets = np.flatnonzero(present)
    table = np.zeros(len(present), np.uint32)
    table[offsets] = np.arange(len(offsets), dtype=np.uint32)
    for numbers in numbered:
        renumber(numbers, table)
    return offsets + low, numbered


def _number_by_hashing(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    ids, numbered = number_by_hashing(columns)
    order = np.argsort(ids)
    positions = inverse(order)
    for numbers in numbered:
        renumber(numbers, positions)
    return ids[order], numbered


def inverse(order: np.ndarray) -> np.ndarray:
    """Where each element stands in a permutation, as uint32."""
    positions = np.empty(len(order), np.uint32)
    positions[order] = np.arange(len(order), dtype=np.uint32)
    return positions


def find_sorted(ids: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position of each wanted id among rising ids, or -1."""
    if len(ids) == 0:
        return np.full(len(wanted), -1, np.int64)
    positions = np.minimum(ids.searchsorted(wanted), len(ids) - 1)
    return np.where(ids[positions] == wanted, positions, -1)


@compiled
def renumber(numbers: np.ndarray, table: np.ndarray) -> None:
    """Replace each number by its entry in the table, in place."""
    for index in range(len(numbers)):
        numbers[index] = table[numbers[index]]


@compiled
def _mark(numbers: np.ndarray, present: np.ndarray) -> None:
    for number in numbers:
        present[number] = True
