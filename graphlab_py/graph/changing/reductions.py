"""Combining the rows of a column that share a number, or a key on any rank."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.graph.store.numbering import number_ids
from graphlab_py.native.hashing import home_ranks
from graphlab_py.native.id_table import number_by_hashing

UFUNCS: dict[str, np.ufunc] = {"sum": np.add, "min": np.minimum, "max": np.maximum}
_SPARSEST_TABLE = 8


def reduced(values: np.ndarray, slots: np.ndarray, count: int, reduction: str) -> np.ndarray:
    """The reduction of the rows in each of `count` slots. As in programs, sums take 64 bits and a NaN wins."""
    if reduction == "sum":
        is_narrow_integer = values.dtype.kind in "biu" and values.dtype != np.uint64
        values = values.astype(np.int64 if is_narrow_integer else _at_least_64_bits(values.dtype), copy=False)
    totals = np.zeros((count, *values.shape[1:]), values.dtype)
    if reduction != "sum":
        totals[slots] = values
    with np.errstate(invalid="ignore"):
        UFUNCS[reduction].at(totals, slots, values)
    return totals


def _at_least_64_bits(dtype: np.dtype) -> np.dtype:
    return np.promote_types(dtype, np.float64) if dtype.kind in "fc" else dtype


def least_rows(
    rows: np.ndarray, slots: np.ndarray, count: int, keys: Iterable[Callable[[np.ndarray], np.ndarray]]
) -> np.ndarray:
    """For each slot, the one of its rows with the least keys. A key is asked only about rows that are still tied."""
    winners = np.empty(count, rows.dtype)
    winners[slots] = rows
    for key in keys:
        tied = np.flatnonzero((np.bincount(slots, minlength=count) > 1)[slots])
        if len(tied) == 0:
            break
        rows, slots = rows[tied], slots[tied]
        values = key(rows)
        best = np.flatnonzero((values == reduced(values, slots, count, "min")[slots]) | (values != values))
        rows, slots = rows[best], slots[best]
        winners[slots] = rows
    return winners


def reduce_by_key(keys: Any, values: Any, reduction: str = "sum") -> np.ndarray:
    """For each row, the "sum", "min" or "max" of the values of all ranks' rows that have its integer key. Collective.

    With two `local_values`, that tells each vertex something about its group, and costs far less than `contract`.

    >>> reduce_by_key([7, 9, 7], [1, 2, 3])
    array([4, 2, 4])
    """
    comm, keys, values = world(), np.asarray(keys), np.asarray(values)
    with comm.together():
        if reduction not in UFUNCS:
            raise InputError(f"there is no reduction {reduction!r}; choose one of {', '.join(UFUNCS)}")
        if keys.ndim != 1 or values.shape[:1] != keys.shape or (len(keys) and keys.dtype.kind not in "biu"):
            raise InputError("reduce_by_key takes an array of integer keys, and a value for each")
        if values.dtype.kind not in "biuf":
            raise InputError(f"reduce_by_key takes values that are numbers, not {values.dtype}")
    keys = keys.astype(np.int64, copy=False)
    if comm.size == 1:
        return _reduced_here(keys, values, reduction)
    dtypes = [dtype for count, dtype in comm.all_gather((len(keys), values.dtype)) if count] or [values.dtype]
    distinct, (slots,) = number_ids([keys])
    route = Route(comm, home_ranks(distinct, comm.size))
    partial = reduced(values.astype(np.result_type(*dtypes), copy=False), slots, len(distinct), reduction)
    return route.reply(_reduced_here(route.send(distinct), route.send(partial), reduction))[slots]


def _reduced_here(keys: np.ndarray, values: np.ndarray, reduction: str) -> np.ndarray:
    low, high = (int(keys.min()), int(keys.max())) if len(keys) else (0, 0)
    if high - low <= _SPARSEST_TABLE * len(keys):
        slots, count = keys - low if low else keys, high - low + 1
    else:
        distinct, (numbers,) = number_by_hashing([keys])
        slots, count = numbers.astype(np.intp), len(distinct)
    return reduced(values, slots, count, reduction).take(slots, axis=0)
