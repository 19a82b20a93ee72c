"""Ids and attributes that arrive as text or as Python values, made into a share's columns.

All ranks decide together whether the ids are integers, which attributes exist and what type each has. Attributes
follow the rules of `from_networkx`: an edge with no weight gets 1 if others have one, and any other gap is NaN or None.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import excerpt, patiently, warn
from graphlab_py.formats.graphs.ends.choice import weight_among
from graphlab_py.formats.objects import typed_columns
from graphlab_py.formats.text.cells import DIGITS, narrowed

MOST_ATTRIBUTES = 1024
"""Each becomes a column as long as the graph, however few rows have it."""
MOST_NESTING = 64
TOO_DEEP = f"the nesting is deeper than the limit of {MOST_NESTING} levels"


class Attributes:
    """Rows of attributes, kept as a list for each name."""

    def __init__(self, path: str) -> None:
        self.columns: dict[str, list[Any]] = {}
        self._path, self.rows = path, 0

    def append(self, row: Mapping[str, Any]) -> None:
        for name, value in row.items():
            column = self.columns.get(name)
            if column is None:
                self._require_few(len(self.columns) + 1)
                column = self.columns[name] = []
            if len(column) < self.rows:
                column += [None] * (self.rows - len(column))
            column.append(value)
        self.rows += 1

    def full(self, name: str) -> list[Any]:
        """A column, with None in the rows that lack it."""
        column = self.columns.get(name, [])
        column += [None] * (self.rows - len(column))
        return column

    def finish(self, comm: Communicator, weight_error: Callable[[int, str], Exception] | None = None) -> dict[str, Any]:
        """Edges pass `weight_error`, which makes the exception for a row whose weight is no number. Collective."""
        names = list(dict.fromkeys(name for theirs in comm.all_gather(list(self.columns)) for name in theirs))
        self._require_few(len(names))
        columns = {name: self.full(name) for name in names}
        weights = {}
        if weight_error is not None and "weight" in columns:
            with patiently(comm):
                weights["weight"] = _weights(columns.pop("weight"), weight_error)
        typed = typed_columns(comm, columns) | weights
        return {name: typed[name] for name in names}

    def _require_few(self, count: int) -> None:
        if count > MOST_ATTRIBUTES:
            raise InputError(f"{self._path} has more than the limit of {MOST_ATTRIBUTES:,} different attributes")


def _weights(values: list[Any], error: Callable[[int, str], Exception]) -> np.ndarray:
    weights = np.ones(len(values))
    for row, value in enumerate(values):
        try:
            weights[row] = weight = 1.0 if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            weight = math.nan
        if not math.isfinite(weight):
            raise error(row, f"the weight must be a finite number, not {excerpt(repr(value).strip(chr(39)))}")
    return weights


def adopt_weight(comm: Communicator, fields: dict[str, Any], path: str) -> None:
    """Make an attribute such as `value` or `length` the weight as well, if there is none. Collective."""
    numeric = [name for name, column in fields.items() if column.ndim == 1 and column.dtype.kind in "if"]
    place = None if "weight" in fields else weight_among(numeric)
    if place is not None and not comm.total(int(np.isinf(fields[numeric[place]]).any())):
        fields["weight"] = np.nan_to_num(fields[numeric[place]].astype(np.float64), nan=1.0)
        if comm.rank == 0:
            warn(
                f"{path}: took the attribute {excerpt(numeric[place])} as the weight; it also stays under its own name"
            )


def settled_ids(comm: Communicator, columns: list[pa.Array], asked: str | None, path: str) -> list[Any]:
    """Columns of text ids, as integers if every one would come back as it is written. Collective."""
    if asked == "text":
        return columns
    pattern = DIGITS if asked == "int" else "0|-?[1-9][0-9]*"
    try:
        plain = all(arrow.matches(column, pattern).all() for column in columns)
        integers = [narrowed(arrow.to_numpy(column.cast(pa.int64()))) for column in columns] if plain else None
    except pa.ArrowInvalid:
        integers = None
    if not comm.total(int(integers is None)):
        return integers or []
    if asked == "int":
        raise InputError(f"{path}: some ids are no integers of 64 bits; leave out --ids int (ids='int')")
    return columns


def require_shallow(value: Any, depth: int = 1) -> None:
    """Raise a `ValueError` if lists and dictionaries nest too deeply to be sent, stored or printed."""
    if depth > MOST_NESTING:
        raise ValueError(TOO_DEEP)
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, dict | list):
            require_shallow(inner, depth + 1)
