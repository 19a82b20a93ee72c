"""Fields as columns: NumPy arrays (numbers, fixed-shape arrays, objects) and ragged arrays."""

import copy
import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.native.spans import spans

if TYPE_CHECKING:
    from graphlab_py.comm import Communicator
    from graphlab_py.comm.route import Route


class Ragged:
    """A column whose row i is the one-dimensional array `values[offsets[i]:offsets[i + 1]]`.

    >>> column = Ragged.from_lengths([2, 0, 1], [7, 8, 9])
    >>> [row.tolist() for row in column]
    [[7, 8], [], [9]]
    """

    def __init__(self, offsets: Any, values: Any) -> None:
        self.offsets = np.ascontiguousarray(offsets, np.int64)
        self.values = np.ascontiguousarray(values)
        bounded = len(self.offsets) and self.offsets[0] == 0 and self.offsets[-1] == len(self.values)
        rising = (self.offsets[1:] >= self.offsets[:-1]).all()
        if self.values.ndim != 1 or self.values.dtype.kind not in "biufc" or not (bounded and rising):
            raise InputError("a ragged column needs a flat array of numbers, and offsets rising from 0 to its length")

    @classmethod
    def of(cls, dtype: Any) -> "Ragged":
        """The initial value of a ragged field: every row is an empty array of this type."""
        return cls([0], np.empty(0, dtype))

    @classmethod
    def from_lengths(cls, lengths: Any, values: Any) -> "Ragged":
        """Cut the values into consecutive rows of these lengths."""
        return cls(np.concatenate([[0], np.cumsum(np.asarray(lengths), dtype=np.int64)]), values)

    @classmethod
    def from_rows(cls, rows: Sequence[Any], dtype: Any) -> "Ragged":
        """Join separate arrays or lists."""
        values = np.concatenate([np.empty(0, dtype), *(np.asarray(row, dtype) for row in rows)])
        return cls.from_lengths([len(row) for row in rows], values)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    @property
    def dtype(self) -> np.dtype:
        return self.values.dtype

    def copy(self) -> "Ragged":
        return Ragged(self.offsets, self.values.copy())

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, int | np.integer):
            row = range(len(self))[rows]
            return self.values[self.offsets[row] : self.offsets[row + 1]]
        starts, lengths = self.offsets[:-1][rows], self.lengths[rows]
        return Ragged.from_lengths(lengths, self.values[spans(starts, lengths)])

    def __repr__(self) -> str:
        return f"<Ragged: {len(self):,} rows, {len(self.values):,} {self.dtype} values>"


Column = np.ndarray | Ragged


def objects(values: Sequence[Any]) -> np.ndarray:
    """An object column, even of values that NumPy would take for a further dimension."""
    return np.fromiter(values, object, len(values))


def as_column(name: str, values: Any, rows: int) -> Column:
    """A private copy of the user's values as a column."""
    if isinstance(values, Ragged):
        column: Column = values.copy()
    else:
        try:
            column = np.array(values, order="C")
        except ValueError:
            column = objects(list(values))
        if column.ndim and column.dtype.kind not in "biufc":
            column = objects(column.tolist() if isinstance(values, np.ndarray) else list(values))
        elif not column.dtype.isnative:
            column = column.astype(column.dtype.newbyteorder("="))
    if getattr(column, "ndim", 1) == 0 or len(column) != rows:
        raise InputError(f"the field {name!r} needs one value for each of its {rows:,} rows")
    return column


def filled(initial: Any, rows: int) -> Column:
    """A column in which every row starts as its own copy of the value."""
    if isinstance(initial, Ragged):
        return Ragged(np.zeros(rows + 1), initial.values[:0])
    if isinstance(initial, bool | int | float | complex | np.generic | np.ndarray):
        row = np.asarray(initial)
        if row.dtype.kind in "biufc":
            return np.full((rows, *row.shape), row)
    return objects([copy.deepcopy(initial) for _ in range(rows)])


def blank(like: Column, rows: int) -> Column:
    """Rows for which no value was given: NaN, zero, None or empty."""
    if isinstance(like, Ragged):
        return filled(like, rows)
    return np.full((rows, *like.shape[1:]), {"f": np.nan, "O": None}.get(like.dtype.kind, 0), like.dtype)


def join(parts: Sequence[Column]) -> Any:
    """The columns, end to end."""
    if isinstance(parts[0], Ragged):
        ragged: Sequence[Any] = parts
        lengths = np.concatenate([part.lengths for part in ragged])
        return Ragged.from_lengths(lengths, np.concatenate([part.values for part in ragged]))
    return np.concatenate(parts)  # type: ignore[arg-type]


def private(column: Column, rows: np.ndarray | None = None) -> Any:
    """A copy of the column, or of the rows with these numbers, that shares no object with it."""
    if column.dtype.hasobject:
        values = column if rows is None else column[rows]
        return objects([value if type(value) is str else copy.deepcopy(value) for value in values])
    if rows is None:
        return column.copy()
    return column[rows] if isinstance(column, Ragged) else column.take(rows, axis=0)


def with_rows(column: Column, rows: np.ndarray, values: Any) -> Column:
    """The column with these rows replaced, in place unless it is ragged."""
    if isinstance(column, Ragged):
        choice = np.arange(len(column))
        choice[rows] = len(column) + np.arange(len(values))
        return join([column, values])[choice]
    column[rows] = values
    return column


def cast_like(name: str, column: Column, values: Any) -> Any:
    """The values as rows for the column, unless that would change them by more than rounding."""
    if len(values) == 0:
        return column[:0]
    if column.dtype.hasobject:
        return objects(list(values))
    if describe(values)[1] == describe(column)[1] and not values.dtype.hasobject:
        numbers = _numbers(values)
        with np.errstate(invalid="ignore"):
            cast = numbers.astype(column.dtype)
        if column.dtype.kind in "fc" or (cast == numbers).all():
            return Ragged(values.offsets, cast) if isinstance(values, Ragged) else cast
    raise InputError(f"the field {name!r} holds {_in_words(column)} and cannot take {_in_words(values)}")


def _in_words(column: Column) -> str:
    kind, shape = describe(column)
    if column.dtype.hasobject:
        return "text or other objects"
    return f"ragged rows of {kind}" if shape == "ragged" else f"{kind} rows of the shape {shape}" if shape else kind


def widened(comm: "Communicator", name: str, column: Column, values: Any) -> tuple[Any, Any]:
    """The column and new rows for it in one type: its own, or a wider one if that cannot hold them. Collective."""
    with comm.together():
        is_numeric = not (column.dtype.hasobject or values.dtype.hasobject)
        if is_numeric and comm.total(not _holds(column.dtype, values)):
            dtype = np.promote_types(column.dtype, values.dtype)
            if not (_holds(dtype, column) and _holds(dtype, values)):
                raise InputError(
                    f"no type holds both the {column.dtype} field {name!r} and its new {values.dtype} values exactly"
                )
            numbers = _numbers(column).astype(dtype)
            column = Ragged(column.offsets, numbers) if isinstance(column, Ragged) else numbers
        return column, cast_like(name, column, values)


def _numbers(column: Column) -> np.ndarray:
    return column.values if isinstance(column, Ragged) else column


def _holds(dtype: np.dtype, column: Column) -> bool:
    """Fractions may be rounded, but not to infinity. Integers may not."""
    numbers = _numbers(column)
    if numbers.dtype.kind == "c" and dtype.kind != "c":
        return numbers.size == 0
    with np.errstate(invalid="ignore", over="ignore"):
        cast = numbers.astype(dtype)
        if dtype.kind in "fc" and numbers.dtype.kind in "fc":
            return bool((np.isfinite(cast) == np.isfinite(numbers)).all())
        return bool((cast == numbers).all() and (cast.real.astype(numbers.dtype) == numbers).all())


def reply(route: "Route", column: Column) -> Any:
    """`Route.reply` for any kind of column."""
    if isinstance(column, Ragged):
        return Ragged.from_rows(list(route.reply(objects(list(column)))), column.dtype)
    return route.reply(column)


def send(route: "Route", column: Column) -> Any:
    """`Route.send` for any kind of column."""
    if isinstance(column, Ragged):
        return join(route.send_sliceable(column))
    return route.send(column)


_name_of = functools.cache(lambda dtype: dtype.name)
"""NumPy works a name out anew each time, slowly."""


def describe(column: Column) -> tuple[str, Any]:
    """The type of a row: its NumPy type's name, and its shape or "ragged"."""
    return _name_of(column.dtype), "ragged" if isinstance(column, Ragged) else column.shape[1:]
