"""Lists of Python values as typed columns.

A column is numbers, bools or arrays of one shape if that changes no value, and else objects. Ranks pool what they see
before they choose, so a column has one type everywhere, and the same one at any number of ranks.
"""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.comm import Communicator


class _Traits(NamedTuple):
    kinds: set[type]
    largest_integer: int
    array: tuple[Any, tuple[int, ...]] | None
    """The type and the shape of a row, if all are lists of numbers in one shape."""


def typed_columns(comm: Communicator, columns: Mapping[Any, Sequence[Any]]) -> dict[Any, np.ndarray]:
    """Every rank passes the same names. Among numbers, None is NaN. Collective."""
    seen = comm.all_gather([_traits(values) for values in columns.values()])
    return {name: _column(columns[name], [one for one in traits if one.kinds]) for name, *traits in zip(columns, *seen)}


def typed_column(values: Sequence[Any]) -> np.ndarray:
    """One list that this rank alone holds."""
    return typed_columns(Communicator(), {"": values})[""]


def _traits(values: Sequence[Any]) -> _Traits:
    kinds, array = set(map(type, values)), None
    if kinds and all(issubclass(kind, list | np.ndarray) for kind in kinds):
        try:
            stacked = np.array(values)
            array = (stacked.dtype, stacked.shape[1:]) if stacked.dtype.kind in "biuf" else None
        except ValueError:
            pass
    whole = tuple(kind for kind in kinds if issubclass(kind, numbers.Integral))
    largest = max((abs(int(value)) for value in values if isinstance(value, whole)), default=0) if whole else 0
    return _Traits(kinds, largest, array)


def _column(values: Sequence[Any], seen: list[_Traits]) -> np.ndarray:
    kinds = set().union(*(one.kinds for one in seen))
    largest = max((one.largest_integer for one in seen), default=0)
    arrays = [one.array for one in seen if one.array]
    if arrays and len(arrays) == len(seen) and len({shape for _, shape in arrays}) == 1:
        return np.array(values, np.result_type(*(dtype for dtype, _ in arrays))).reshape(len(values), *arrays[0][1])
    if kinds and kinds <= {bool, np.bool_}:
        return np.array(values, np.bool_)
    if not kinds <= {type(None)} and all(issubclass(kind, numbers.Real | None) for kind in kinds):
        if all(issubclass(kind, numbers.Integral) for kind in kinds) and largest < 2**63:
            return np.array(values, np.int64)
        if largest <= 2**53:
            return np.array(values, np.float64)
    return np.fromiter(values, object, len(values))
