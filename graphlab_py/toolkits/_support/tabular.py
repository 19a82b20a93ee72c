"""Tables as the input of toolkits: whose rows count, what they may hold, and merging repeated pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np

import graphlab_py as gl


class Rows:
    """This rank's rows of a `gl.Table`, a dictionary of columns or a data frame.

    Every rank has its own rows of a `Table`. Of anything else only rank 0's count, unless it is `distributed`.
    """

    def __init__(self, table: Any, what: str, distributed: bool) -> None:
        self._table, self._what = table, what
        self._counts = distributed or isinstance(table, gl.Table) or gl.rank() == 0
        self._length: int | None = None

    def ids(self, name: str) -> np.ndarray:
        """Collective, like the other methods."""
        with gl.together():
            return as_ids(self._column(name), f"the {name}s of {self._what}")

    def numbers(self, name: str, default: float | None = None) -> np.ndarray:
        """A column of finite floats. Ask for ids first, so that a default knows its length."""
        with gl.together():
            if default is not None and self._counts and name not in self._table:
                numbers = np.full(self._length or 0, default)
            else:
                try:
                    if np.iscomplexobj(self._column(name)):
                        raise TypeError("complex ones are not supported")
                    numbers = np.asarray(self._column(name), np.float64)
                except (TypeError, ValueError) as error:
                    raise gl.InputError(f"each {name} of {self._what} must be a number: {error}") from None
        self.require(np.isfinite(numbers), lambda row: f"the {name} must be finite, not {numbers[row]}")
        return numbers

    def require(self, good: np.ndarray, problem: Callable[[int], str]) -> None:
        """Refuse the first row that is not good, by its file and line if it has them."""
        if isinstance(self._table, gl.Table):
            self._table.require(good, problem)
            return
        with gl.together():
            if not good.all():
                row = int(good.argmin())
                raise gl.InputError(f"row {row} of {self._what}: {problem(row)}")

    def _column(self, name: str) -> Any:
        if not self._counts:
            return []
        if not hasattr(self._table, "keys") or name not in self._table:
            raise gl.InputError(f"{self._what} must be a table or a dictionary with a column {name!r}")
        column = self._table[name]
        if not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
            raise gl.InputError(f"the column {name!r} of {self._what} must be a list or a one-dimensional array")
        if self._length not in (None, len(column)):
            raise gl.InputError(f"the columns of {self._what} differ in length: {self._length:,} and {len(column):,}")
        self._length = len(column)
        return column


def as_ids(values: Any, what: str) -> np.ndarray:
    """int64s, or `str` objects."""
    ids = np.asarray(values) if hasattr(values, "__array__") else np.fromiter(values, object)
    kinds = set(map(type, ids)) if ids.dtype.hasobject else {ids.dtype.type}
    if len(ids) == 0:
        return np.empty(0, np.int64)
    if all(issubclass(kind, str) for kind in kinds):
        return ids.astype(object, copy=False)
    if all(issubclass(kind, int | np.integer) for kind in kinds) and -(2**63) <= ids.min() <= ids.max() < 2**63:
        return ids.astype(np.int64, copy=False)
    found = " and ".join(sorted(kind.__name__ for kind in kinds))
    raise gl.InputError(f"{what} must be all text or all integers that fit in 64 bits, not {found}")


def alike(*columns: np.ndarray) -> list[np.ndarray]:
    """Columns of ids, all as text if any is. Collective."""
    if gl.all_reduce(sum(column.dtype.hasobject for column in columns)) == 0:
        return list(columns)
    return [column if column.dtype.hasobject else column.astype(str).astype(object) for column in columns]


def sent_to(ranks: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """Send each row to its rank, and return the columns that arrive here. Collective."""
    order = np.argsort(ranks, kind="stable")
    pieces = np.split(order, np.searchsorted(ranks[order], np.arange(1, gl.size())))
    return [np.concatenate(gl.exchange([column[rows] for rows in pieces])) for column in columns]


def summed_pairs(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Each distinct pair of ids once, on some rank, with the sum of its rows of values. Collective."""
    if first.dtype.hasobject:
        from zlib import crc32

        hashes = np.fromiter((crc32(text.encode(errors="replace")) for text in first), np.int64, len(first))
    else:
        hashes = first.astype(np.int64) * 0x2545F4914F6CDD1D >> 32
    first, second, values = sent_to(hashes % gl.size(), first, second, values)
    order = np.lexsort([second, first])
    first, second = first[order], second[order]
    fresh = np.ones(len(order), bool)
    fresh[1:] = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
    return [first[fresh], second[fresh], np.add.reduceat(values[order], np.flatnonzero(fresh))]
