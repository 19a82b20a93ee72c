"""Tables in Parquet files. Each rank reads an equal run of rows, and only the columns in use.

A column may also stand outside the files: in the `key=value` folders of a Hive partitioning, or in pandas's note of an
index that counts up. Those are added to every batch, after the stored ones, and are then columns like any other.
"""

import bisect
import itertools
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import excerpt, on_first_rank, patiently
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile, even_range, own_pieces
from graphlab_py.formats.table import Table, growing
from graphlab_py.formats.tables.columns import Column, Shape, Wanted, place_columns
from graphlab_py.formats.tables.parquet_files import Survey
from graphlab_py.formats.text.cells import narrowed


def read_parquet(comm: Communicator, files: list[InputFile], wanted: Wanted, options: ReadOptions) -> Table:
    """Collective."""
    survey = on_first_rank(comm, lambda: Survey.of(files))
    counts, schema = survey.counts, survey.schema
    with comm.together():
        # A partition, such as a year or a batch, is a value only if its name says so.
        numeric = [_is_number(field.type) and field.name not in dict(files[0].partition) for field in schema]
        shape = Shape(files[0].path, schema.names, numeric, survey.cells, survey.index)
        places = place_columns(wanted, shape, options.columns)
        fields = {column: schema[place] for column, place in places.items()}
    filled = [(file, count) for file, count in zip(files, counts) if count]
    parts = [(filled[file], start, stop) for file, start, stop in own_pieces(comm, [count for _, count in filled])]
    with patiently(comm):
        names = list({field.name: None for field in fields.values()})
        loose = any(_needs_a_look(column, field.type) for column, field in fields.items())
        batches = (
            batch for (file, count), start, stop in parts for batch in survey.batches(file, names, start, stop or count)
        )
        looks = [_look(fields, batch) for batch in batches] if loose else []
    seen = set().union(*comm.all_gather(set().union(*looks)))
    types = _types(fields, seen, options)
    own, starts = even_range(comm, sum(counts)), [0, *itertools.accumulate(counts)]

    def place(row: int) -> str:
        file = bisect.bisect(starts, own.start + row) - 1
        return f"{files[file].path}, row {own.start + row - starts[file] + 1}"

    def convert(column: Column, values: Any, first_row: int) -> Any:
        try:
            return _convert(column, types[column], values)
        except _BadValue as bad:
            raise InputError(f"{place(first_row + bad.args[0])}: the {column.name} {bad.args[1]}") from None
        except pa.ArrowException as error:
            problem = f"column {excerpt(fields[column].name)} cannot be read as the {column.name} ({error})"
            raise InputError(f"{files[0].path}: {problem}") from None

    with patiently(comm):
        columns = {column: growing(convert(column, pa.nulls(0, f.type), 0)) for column, f in fields.items()}
        rows = 0
        for (file, count), start, stop in parts:
            for batch in survey.batches(file, names, start, stop or count):
                for column, field in fields.items():
                    columns[column].append(convert(column, batch[field.name], rows), len(own) / batch.num_rows)
                rows += batch.num_rows
    table = Table(comm, {column.name: grown.finish() for column, grown in columns.items()}, rows, place)
    table.notes = shape.notes(places)
    return table


class _BadValue(Exception):
    """The index in the batch, and what is wrong."""


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _needs_a_look(column: Column, kind: Any) -> bool:
    """Whether the values, and not the schema alone, decide the column's type."""
    exact = pa.types.is_integer(kind) or pa.types.is_boolean(kind)
    return bool((column.kind == "auto" and exact) or (column.kind == "id" and kind == pa.uint64()))


def _look(fields: dict[Column, Any], batch: Any) -> set[tuple[str, str]]:
    seen = set()
    for column, field in fields.items():
        if _needs_a_look(column, field.type):
            extremes = pc.min_max(batch[field.name]).as_py()
            largest = max(abs(value or 0) for value in extremes.values())
            facts = {"null": batch[field.name].null_count, "inexact": largest > 1 << 53}
            facts["huge"] = (extremes["max"] or 0) >= 1 << 63
            seen |= {(column.name, fact) for fact, true in facts.items() if true}
    return seen


def _types(fields: dict[Column, Any], seen: set[tuple[str, str]], options: ReadOptions) -> dict[Column, str]:
    def type_of(column: Column, kind: Any) -> str:
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        facts = {fact for name, fact in seen if name == column.name}
        if column.kind == "id":
            return options.ids or ("int" if _is_number(kind) and "huge" not in facts else "text")
        if column.kind != "auto":
            return column.kind
        if "huge" in facts or facts >= {"null", "inexact"}:
            return "text"
        if "null" in facts or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return "float"
        if pa.types.is_nested(kind):
            return "object"
        return "int" if pa.types.is_integer(kind) else "bool" if pa.types.is_boolean(kind) else "text"

    types = {column: type_of(column, field.type) for column, field in fields.items()}
    for column, other in itertools.product(fields, fields):
        if column.ids_like == other.name and "text" in (types[column], types[other]):
            types[column] = types[other] = "text"
    return types


def _convert(column: Column, kind: str, values: Any) -> Any:
    values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
    if kind == "object":
        return arrow.to_numpy(values)
    missing = arrow.to_numpy(pc.is_null(values, nan_is_null=True))
    default: Any = {"text": "", "float": np.nan}.get(kind) if column.kind == "auto" else column.default
    if missing.any() and default is None:
        raise _BadValue(int(missing.argmax()), "is missing")
    if kind == "text":
        return pc.coalesce(values.cast(arrow.TEXT), arrow.text_scalar(default or ""))
    if kind == "int" and pa.types.is_floating(values.type):
        numbers = np.where(missing, 0, arrow.to_numpy(values))
        exact = (np.abs(numbers) < 2.0 ** (np.finfo(numbers.dtype).nmant + 1)) & (numbers == np.floor(numbers))
        if not exact.all():
            raise _BadValue(int(exact.argmin()), f"is the float {numbers[exact.argmin()]}, not an exact integer")
    else:
        target = {"int": pa.int64(), "float": pa.float64(), "bool": pa.bool_()}[kind]
        numbers = arrow.to_numpy(values.cast(target, safe=kind == "int"))
    numbers = np.where(missing, default, numbers) if missing.any() else numbers
    return narrowed(numbers.astype(np.int64, copy=False)) if kind == "int" else numbers
