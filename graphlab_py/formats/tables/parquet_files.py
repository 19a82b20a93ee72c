"""Parquet files as one table: their common schema, their first rows, and their batches."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.sources.files import InputFile
from graphlab_py.formats.tables.sniffing import SAMPLE_ROWS

_BATCH_ROWS = 1 << 18
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass
class Survey:
    counts: list[int]
    schema: Any
    index: list[int]
    """The columns that were a data frame's index."""
    ranges: dict[str, dict[str, range]]
    """For each file's path, any named index of which pandas stored only the start and the step."""
    sample: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, files: list[InputFile]) -> "Survey":
        counts, schemas, indexes = [], [], []
        for file in files:
            with _opened(file) as opened:
                counts.append(opened.metadata.num_rows)
                schemas.append(opened.schema_arrow.remove_metadata())
                indexes.append(pandas_index(opened.schema_arrow, counts[-1]))
        try:
            schema = pa.unify_schemas(schemas, promote_options="permissive")
        except pa.ArrowException as error:
            raise InputError(f"{files[0].path} and the files after it differ in their columns ({error})") from None
        columns = [{*own.names, *index, *dict(file.partition)} for file, own, index in zip(files, schemas, indexes)]
        for file, own, stored in zip(files, columns, schemas):
            if own != columns[0] or set(stored.names) != set(schemas[0].names):
                raise InputError(f"{file.path}: the columns differ from those of {files[0].path}")
        ranges = {file.path: {n: r for n, r in index.items() if r is not None} for file, index in zip(files, indexes)}
        for name in [*ranges[files[0].path], *dict(files[0].partition)]:
            values = {dict(file.partition).get(name, "0") for file in files} - {_HIVE_NULL}
            whole = all(re.fullmatch("0|-?[1-9][0-9]{0,17}", value) for value in values)
            if name not in schema.names:
                schema = schema.append(pa.field(name, pa.int64() if whole else arrow.TEXT))
        survey = cls(counts, schema, [schema.names.index(name) for name in indexes[0]], ranges)
        if not {"source", "target"} <= set(schema.names):  # which need no evidence
            survey._take_sample(files, schema.names)
        else:
            survey._take_sample(files, [name for name in schema.names if name.lower() == "type"])
        return survey

    def cells(self, place: int) -> list[str]:
        return self.sample.get(self.schema.names[place], [])

    def _take_sample(self, files: list[InputFile], names: list[str]) -> None:
        names, rows = [name for name in names if not pa.types.is_nested(self.schema.field(name).type)], 0
        for file in files if names else ():
            for batch in self.batches(file, names, 0, SAMPLE_ROWS - rows, SAMPLE_ROWS):
                rows += batch.num_rows
                for name in names:
                    self.sample.setdefault(name, []).extend(arrow.spelled(batch[name]))
            if rows >= SAMPLE_ROWS:
                return

    def batches(
        self, file: InputFile, names: list[str], start: int, stop: int, size: int = _BATCH_ROWS
    ) -> Iterator[Any]:
        """These columns of one file's rows from `start` to `stop`."""
        with _opened(file) as opened:
            stored = [name for name in names if name in opened.schema_arrow.names]
            sizes = (opened.metadata.row_group(group).num_rows for group in range(opened.num_row_groups))
            for group, (row, end) in enumerate(itertools.pairwise(itertools.accumulate(sizes, initial=0))):
                for batch in opened.iter_batches(size, [group], stored) if start < end and row < stop else ():
                    low, high = max(start - row, 0), min(stop - row, batch.num_rows)
                    if low < high:
                        rows = slice(row + low, row + high)
                        columns = [batch[n][low:high] if n in stored else self._implied(file, n, rows) for n in names]
                        yield pa.RecordBatch.from_arrays(columns, names)
                    row += batch.num_rows
                    if row >= stop:
                        return

    def _implied(self, file: InputFile, name: str, rows: slice) -> pa.Array:
        if name in self.ranges[file.path]:
            own = self.ranges[file.path][name][rows]
            return arrow.from_numpy(np.arange(own.start, own.stop, own.step))
        value, kind = dict(file.partition)[name], self.schema.field(name).type
        scalar = pa.nulls(1, kind)[0] if value == _HIVE_NULL else arrow.text_scalar(value).cast(kind)
        return pa.repeat(scalar, rows.stop - rows.start)


def pandas_index(schema: Any, rows: int) -> dict[str, range | None]:
    """The levels of a data frame's index by name, each with its values if it is no column of the table."""
    levels: dict[str, range | None] = {}
    try:
        for level in (schema.pandas_metadata or {}).get("index_columns", []):
            if isinstance(level, str) and level in schema.names:
                levels[level] = None
            elif isinstance(level, dict) and level["name"] is not None and str(level["name"]) not in schema.names:
                values = range(level["start"], level["stop"], level["step"])
                if len(values) == rows:  # a table that was cut afterwards keeps the note
                    levels[str(level["name"])] = values
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
        return {}
    return levels


@contextmanager
def _opened(file: InputFile) -> Iterator[Any]:
    if file.compression:
        raise InputError(f"{file.path}: Parquet is compressed inside, and cannot be read through {file.compression}")
    try:
        with file.random_access() as raw, pq.ParquetFile(getattr(file.origin, "path", raw)) as opened:
            yield opened
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{file.path}: not a readable Parquet file ({error})") from None
