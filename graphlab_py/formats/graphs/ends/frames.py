"""Data frames and Arrow tables as columns, with their ends and weight found by the rules for files.

A frame's index takes part like the columns that it would be in a CSV file, but becomes no field. When each rank passes
its own rows, the first that has any decides for all.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import patiently, warn
from graphlab_py.formats.graphs.ends.choice import find_ends, guess_in_words, names_ends, weight_among
from graphlab_py.formats.graphs.ends.names import ID, SOURCE, TARGET
from graphlab_py.formats.objects import typed_column
from graphlab_py.formats.tables.columns import Shape
from graphlab_py.formats.tables.sniffing import SAMPLE_ROWS

_USUAL = ("source", "target")


class Reading(NamedTuple):
    ends: tuple[Any, Any]
    weight: Any
    """The column that is to be the weight as well, if any."""


@dataclass
class Frame:
    columns: dict[Any, Any]
    """Series or Arrow arrays, with the index last."""
    index: list[Any]
    rows: int
    convert: Callable[[Any], np.ndarray]
    count_gaps: Callable[[Any], int]
    stored: Collection[Any]
    """The columns that become fields, unless they are ids."""

    @classmethod
    def of_pandas(cls, frame: Any) -> "Frame":
        if hasattr(type(frame), "to_frame"):  # a Series, such as the sizes of groups
            frame = frame.to_frame("value" if getattr(frame, "name", None) is None else frame.name)
        if not hasattr(frame, "index") or not hasattr(frame, "columns"):
            raise InputError(f"a pandas DataFrame or Series is needed, not a {type(frame).__name__}")
        if not frame.columns.is_unique:
            raise InputError("two columns of the table have one name; rename one")
        levels = {
            f"__index_level_{depth}__" if name is None else name: frame.index.get_level_values(depth).to_series()
            for depth, name in enumerate(frame.index.names)
            if name not in frame.columns and (name is not None or frame.index.nlevels > 1)
        }
        columns = {name: frame[name] for name in frame.columns} | levels
        return cls(columns, list(levels), len(frame), _from_series, _gaps_in_series, list(frame.columns))

    @classmethod
    def of_arrow(cls, given: Any) -> "Frame":
        import pyarrow as pa

        from graphlab_py.formats.arrow import from_numpy
        from graphlab_py.formats.tables.parquet_files import pandas_index

        table = given if isinstance(given, pa.Table) else pa.table(given)
        index = pandas_index(table.schema, len(table))
        ranges = {name: from_numpy(np.arange(own.start, own.stop, own.step)) for name, own in index.items() if own}
        columns = {name: table[name] for name in table.column_names} | ranges
        return cls(
            columns,
            [name for name in index if name in columns],
            len(table),
            _from_arrow,
            attrgetter("null_count"),
            table.column_names,
        )

    def split(self, ids: Sequence[Any]) -> tuple[list[np.ndarray], dict[Any, np.ndarray]]:
        """These columns, which may have no gaps, and the others by name."""
        for name in ids:
            self._require(name)
            if gaps := self.count_gaps(self.columns[name]):
                raise InputError(f"the column {name!r} has no id in {gaps:,} of its rows; drop or fill those")
        others = [name for name in self.stored if name not in ids]
        return [self.convert(self.columns[name]) for name in ids], {n: self.convert(self.columns[n]) for n in others}

    def id_column(self, asked: Any) -> Any:
        """For a frame of vertices."""
        if asked != "id" or asked in self.columns:
            return asked
        place = ID.find(list(map(str, self.columns)))
        return list(self.columns)[place] if place is not None else self.index[0] if len(self.index) == 1 else asked

    def reading(self, ends: tuple[Any, Any], remarks: list[str]) -> Reading:
        if ends == _USUAL and not set(ends) <= self.columns.keys():
            ends = self._found_ends(remarks)
        for name in ends:
            self._require(name)
        others = [name for name in self.columns if name not in ends and name not in self.index]
        place = None if "weight" in self.columns else weight_among(list(map(str, others)))
        weights = None if place is None else self.convert(self.columns[others[place]])
        if place is None or weights is None or weights.ndim != 1 or weights.dtype.kind not in "iuf":
            return Reading(ends, None)
        remarks.append(f"took the column {others[place]!r} as the weight; it also stays a field under its own name")
        return Reading(ends, others[place])

    def _found_ends(self, remarks: list[str]) -> tuple[Any, Any]:
        names, header = list(self.columns), list(map(str, self.columns))

        def cells(place: int) -> list[str]:
            column = self.columns[names[place]]
            values = self.convert(getattr(column, "iloc", column)[:SAMPLE_ROWS])
            return [str(value) for value in values.tolist() if value == value is not None]

        shape = Shape("the table", header, [False] * len(names), cells, [names.index(name) for name in self.index])
        try:
            ends = find_ends(shape)
        except InputError as error:
            raise InputError(re.sub(", as in --columns.*", " with source= and target=", str(error))) from None
        if ends is None:
            return _USUAL
        named = {header[place] for place in ends[:2]} <= set(names_ends(header))
        if ends.guessed or not (named or ends[:2] == (SOURCE.find(header), TARGET.find(header))):
            remarks.append(f"{guess_in_words(shape, ends)}; confirm or change that with source= and target=")
        return names[ends.source], names[ends.target]

    def _require(self, name: Any) -> None:
        if name not in self.columns:
            raise InputError(f"the table has no column {name!r}; it has {', '.join(map(repr, self.columns))}")


def agreed_reading(comm: Communicator, frame: Frame | None, ends: tuple[Any, Any]) -> Reading:
    """A rank that gives no rows passes None. Collective."""
    counts = comm.all_gather(frame.rows if frame else 0)
    remarks: list[str] = []
    decider = next((rank for rank, count in enumerate(counts) if count), 0)
    with patiently(comm):
        reading = frame.reading(ends, remarks) if frame and comm.rank == decider else None
    reading, remarks = comm.broadcast((reading, remarks), decider)
    with patiently(comm):
        for remark in remarks if comm.rank == 0 else ():
            warn(remark)
    return reading


def _gaps_in_series(series: Any) -> int:
    return int(series.isna().sum())


def _from_series(series: Any) -> np.ndarray:
    if series.dtype.kind in "biuf" and not series.hasnans:
        return series.to_numpy()
    return typed_column(series.astype(object).where(series.notna(), None).tolist())


def _from_arrow(column: Any) -> np.ndarray:
    from graphlab_py.formats import arrow

    if column.null_count:
        return typed_column(column.to_pylist())
    values = arrow.to_numpy(column)
    return typed_column(values.tolist()) if values.dtype.hasobject else values
