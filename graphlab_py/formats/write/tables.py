"""Writing a table whose rows are spread over ranks.

Ranks agree on the columns' types, sort the rows together if asked, and each encodes its own run in chunks. Those go
through `relay` into one file, or into a shard for each rank. A name that promises another format still gets TSV, as it
always has, but not in silence.
"""

import functools
import itertools
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from graphlab_py.comm import Communicator, world
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import on_first_rank, patiently, warn
from graphlab_py.formats.sorting import sort_across_ranks
from graphlab_py.formats.sources.compression import compressed
from graphlab_py.formats.sources.files import split_suffixes
from graphlab_py.formats.sources.stores import Stored
from graphlab_py.formats.text.pipeline import in_order
from graphlab_py.formats.write import spelling
from graphlab_py.formats.write.names import TABLES, compression_meant, format_asked, format_meant, shown
from graphlab_py.formats.write.output import atomic_shards, check_writable, stored_shards, sync_file, write_errors
from graphlab_py.formats.write.relay import open_binary, relay, single_file

CHUNK_CELLS = 1 << 18
FORMATS = ("tsv", "csv", "parquet", "jsonl", "json")
_DELIMITERS = {"tsv": "\t", "csv": ",", "spaces": " "}


def write_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Any],
    *,
    sort_by: str | Sequence[str] | None = None,
    format: str | None = None,
    header: bool = True,
    shards: bool = False,
) -> None:
    """Write the rows of all ranks as one table, which appears whole or not at all. Collective.

    Each rank passes its own rows: arrays of numbers, bools or text. A 2-D array `x` becomes the columns `x_0`, `x_1`
    and so on. Rows are ordered by the `sort_by` columns, or else by rank. The format is "csv" or "parquet" if the name
    says so, and else "tsv"; `format` may also ask for "jsonl" or "json". Compression (`.gz`, `.bz2`, `.zst`, `.xz`)
    follows the name. The path may be "-" for standard output, or a URL such as `s3://bucket/key`. With `shards=True` it
    becomes a directory with one file from each rank.

    >>> path = Path(tempfile.mkdtemp(), "scores.csv")
    >>> write_table(path, {"id": ["b", "=1+1"], "score": [0.1, float("inf")]}, sort_by="id")
    >>> print(path.read_text(), end="")
    id,score
    '=1+1,inf
    b,0.1
    """
    comm = world()
    with comm.together():
        style = Style.of(path, format, header)
        if format is None and format_meant(path) not in (None, *TABLES) and comm.rank == 0:
            remedy = f"--output-format (format=) chooses among {', '.join(FORMATS)}"
            warn(f"{shown(path)} is written as TSV, in spite of its name; {remedy}")
        keys = [sort_by] if isinstance(sort_by, str) else list(sort_by or ())
        write_rows(comm, path, prepared_rows(comm, columns, keys), style, shards)


def prepared_rows(comm: Communicator, columns: Mapping[str, Any], keys: list[str] | None) -> pa.Table:
    """This rank's run of the rows, sorted by the keys, or by all columns if None. Collective."""
    with patiently(comm):
        table = _as_arrow(columns)
        for key in set(keys or ()) - set(table.column_names):
            raise InputError(f"cannot sort by {key!r}; the columns are {', '.join(table.column_names)}")
    table = _with_common_types(comm, table)
    return table if keys == [] else sort_across_ranks(comm, table, keys or table.column_names)


@dataclass(frozen=True)
class Style:
    """How a table is to be written."""

    format: str
    compression: str | None
    header: bool
    preamble: str = ""
    """Lines before the rows, in formats that have their own kind of header."""

    @classmethod
    def of(cls, path: str | os.PathLike[str], format: str | None, header: bool) -> "Style":
        meant = format_meant(path)
        format = format_asked(format) or (meant if meant in TABLES else None) or "tsv"
        if format not in (*FORMATS, *_DELIMITERS):
            raise InputError(f"a table cannot be written as {format!r}; the formats are {', '.join(FORMATS)}")
        return cls(format, compression_meant(path, format), header)

    def encode(self, rows: pa.Table) -> Any:
        if self.format == "parquet":
            return arrow.to_bytes(rows)
        if self.format in ("json", "jsonl"):
            objects = spelling.spell_objects(rows)
            return compressed(
                (",\n".join(objects) if self.format == "json" else "\n".join([*objects, ""])).encode(), self.compression
            )
        text = spelling.spell_rows(rows, _DELIMITERS[self.format], self.format == "csv")
        return compressed(text, self.compression)

    @contextmanager
    def sink(self, path: Path, schema: pa.Schema) -> Iterator[Callable[[Any], Any]]:
        """A function that takes encoded chunks."""
        with open_binary(path) as file:
            if self.format == "parquet":
                import pyarrow.parquet as pq

                texts = [field.name for field in schema if field.type == arrow.TEXT]
                with pq.ParquetWriter(file, schema, compression="zstd", use_dictionary=texts) as writer:
                    yield lambda chunk: writer.write_table(arrow.from_bytes(chunk))
            elif self.format == "json":
                before = itertools.chain([b""], itertools.repeat(compressed(b",\n", self.compression)))
                file.write(compressed(b"[\n", self.compression))
                yield lambda chunk: (file.write(next(before)), file.write(chunk))
                file.write(compressed(b"\n]\n", self.compression))
            else:
                opening = self.preamble.encode()
                if self.header and self.format in _DELIMITERS:
                    opening += bytes(
                        spelling.spell_header(schema.names, _DELIMITERS[self.format], self.format == "csv")
                    )
                file.write(compressed(opening, self.compression))
                yield file.write


def write_rows(comm: Communicator, path: str | os.PathLike[str], table: pa.Table, style: Style, shards: bool) -> None:
    """Write each rank's rows in rank order. Collective."""
    chunks, sink = _chunks(table, style, comm.core_share), functools.partial(style.sink, schema=table.schema)
    if not shards:
        with single_file(comm, path, sink) as write:
            return relay(comm, chunks, write)
    if style.format == "json":
        raise InputError("a JSON document is one file; write the shards as jsonl")
    names = [f"part-{rank:05}.{style.format}{split_suffixes(shown(path))[2]}" for rank in range(comm.size)]
    stored, name = Stored.of(path), names[comm.rank]
    with comm.together(), ExitStack() as cleanup:
        if stored is None:
            draft = on_first_rank(comm, lambda: cleanup.enter_context(atomic_shards(path))) / name
        else:
            check_writable(path, shards=True)
            draft = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), name)
        with patiently(comm), write_errors(path):
            with sink(draft) as write:
                for chunk in chunks:
                    write(chunk)
            sync_file(draft)
        if stored is not None:  # a store cannot rename, so nothing goes up until every shard is complete
            with patiently(comm), write_errors(path):
                stored.child(name).upload(draft)
            with patiently(comm), write_errors(path):
                for old in stored_shards(stored) if comm.rank == 0 else ():
                    if old not in map(stored.child, names):
                        old.delete()


def _chunks(table: pa.Table, style: Style, threads: int) -> Iterable[Any]:
    step = max(1, CHUNK_CELLS * (8 if style.format == "parquet" else 1) // table.num_columns)
    yield from in_order(style.encode, ((table.slice(row, step),) for row in range(0, len(table), step)), threads)


def _as_arrow(columns: Mapping[str, Any]) -> pa.Table:
    names: list[str] = []
    arrays: list[pa.Array] = []
    for name, column in columns.items():
        if isinstance(column, pa.Array | pa.ChunkedArray):
            numeric = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
            spread = {name: column if numeric or pa.types.is_boolean(column.type) else arrow.as_text(column)}
        else:
            values = np.asarray(column)
            if values.ndim == 0:
                raise InputError(f"column {name!r} is a single value, not an array")
            spread = {
                "_".join(map(str, (name, *index))): arrow.from_numpy(values[(slice(None), *index)])
                for index in np.ndindex(values.shape[1:])
            }
        names += spread.keys()
        arrays += spread.values()
    if not names or len(set(names)) < len(names) or len(set(map(len, arrays))) > 1:
        lengths = ", ".join(f"{name} ({len(array)})" for name, array in zip(names, arrays))
        raise InputError(f"a table needs columns with different names and the same length, not: {lengths or 'none'}")
    return pa.Table.from_arrays(arrays, names)


def _with_common_types(comm: Communicator, table: pa.Table) -> pa.Table:
    """A rank with no rows, or with small numbers only, may not know the others' types."""
    if comm.size == 1:
        return table
    offers = comm.all_gather((len(table), table.schema))
    schemas = [schema for rows, schema in offers if rows] or [offers[0][1]]
    with comm.together():
        try:
            if any(schema.names != schemas[0].names for schema in schemas):
                raise ValueError("their names differ")
            schema = pa.unify_schemas(schemas, promote_options="permissive")
            empty = pa.Table.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)
            return table.cast(schema) if len(table) else empty
        except (ValueError, TypeError) as error:
            raise InputError(f"all ranks must write the same columns, but {error}") from None
