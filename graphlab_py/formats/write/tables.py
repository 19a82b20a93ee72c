"""Writing a table whose rows are spread over ranks.

Every rank formats and compresses its own rows. For a single file, rank 0 takes the finished chunks from one rank after
another, so it alone needs to see the output's file system, and holds one foreign chunk at a time.
"""

import os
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
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.formats.sorting import sort_across_ranks
from graphlab_py.formats.sources.files import COMPRESSIONS, split_suffixes
from graphlab_py.formats.text.pipeline import in_order
from graphlab_py.formats.write import spelling
from graphlab_py.formats.write.output import atomic_output, atomic_shards, sync_file, write_errors

CHUNK_CELLS = 1 << 18
_SUFFIXES = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}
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
    and so on. Rows are ordered by the `sort_by` columns, or else by rank. The format ("tsv", "csv" or "parquet")
    follows the name unless given, and so does compression (`.gz`, `.bz2`, `.zst`, `.xz`). With `shards=True` the path
    becomes a directory with one file from each rank.

    >>> import tempfile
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
        _, suffix, packing = split_suffixes(path)
        format = format or _SUFFIXES.get(suffix, "tsv")
        if format not in ("parquet", *_DELIMITERS):
            raise InputError(f"a table cannot be written as {format!r}; the formats are tsv, csv and parquet")
        if format == "parquet" and packing:
            raise InputError(f"cannot write {os.fspath(path)}: Parquet is compressed inside, so leave out {packing}")
        return cls(format, COMPRESSIONS.get(packing), header)

    def encode(self, rows: pa.Table) -> Any:
        if self.format == "parquet":
            return arrow.to_bytes(rows)
        text = spelling.spell_rows(rows, _DELIMITERS[self.format], self.format == "csv")
        return spelling.compressed(text, self.compression)

    @contextmanager
    def sink(self, path: Path, schema: pa.Schema) -> Iterator[Callable[[Any], Any]]:
        """A function that takes encoded chunks."""
        if self.format == "parquet":
            import pyarrow.parquet as pq

            texts = [field.name for field in schema if field.type == arrow.TEXT]
            with pq.ParquetWriter(str(path), schema, compression="zstd", use_dictionary=texts) as writer:
                yield lambda chunk: writer.write_table(arrow.from_bytes(chunk))
            return
        with open(path, "ab") as file:  # a draft is empty, and /dev/stdout must keep what it has
            opening = self.preamble.encode()
            if self.header:
                opening += bytes(spelling.spell_header(schema.names, _DELIMITERS[self.format], self.format == "csv"))
            file.write(spelling.compressed(opening, self.compression))
            yield file.write


def write_rows(comm: Communicator, path: str | os.PathLike[str], table: pa.Table, style: Style, shards: bool) -> None:
    """Write each rank's rows in rank order. Collective."""
    chunks = _chunks(table, style, comm.core_share)
    with comm.together(), ExitStack() as cleanup:
        if shards:
            folder = on_first_rank(comm, lambda: cleanup.enter_context(atomic_shards(path)))
            name = f"part-{comm.rank:05}.{style.format}{split_suffixes(path)[2]}"
            with patiently(comm), write_errors(path):
                with style.sink(folder / name, table.schema) as write:
                    for chunk in chunks:
                        write(chunk)
                sync_file(folder / name)
            return
        with patiently(comm), write_errors(path):
            if comm.rank == 0:
                write = cleanup.enter_context(style.sink(cleanup.enter_context(atomic_output(path)), table.schema))
                for chunk in chunks:
                    write(chunk)
            waiting = list(chunks)[::-1]
        nothing = np.empty(0, np.uint8)
        for sender, count in enumerate(comm.all_gather(len(waiting))):
            for _ in range(count):
                parcel = np.frombuffer(waiting.pop(), np.uint8) if sender == comm.rank else nothing
                arrived = comm.exchange([parcel] + [nothing] * (comm.size - 1))[sender]
                if comm.rank == 0:
                    write(arrived)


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
