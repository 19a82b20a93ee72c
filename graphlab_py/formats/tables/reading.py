"""`read_table`: any table, delimited or Parquet, read by all ranks together."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile, Paths
from graphlab_py.formats.sources.finding import input_files
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column, Kind, Wanted
from graphlab_py.formats.tables.delimited import read_delimited
from graphlab_py.formats.text.lines import TextFile

_OPENS_JSON = re.compile(rb'\s*(?:\[\s*)?\{\s*"[^"]*"\s*:')


def read_table(
    path: Paths,
    wanted: Sequence[Column] | Mapping[str, Kind] = (),
    *,
    others: Sequence[str | int] | bool | None = None,
    whole: bool = False,
    **options: Any,
) -> Table:
    """Read delimited text or Parquet from a file, a directory or a glob. Each rank gets a run of the rows. Collective.

    `wanted` lists `Column`s, or maps names to kinds ("id", "int", "float", "text" or "auto"). They are found by name
    if the file has a header, and else in order. `others` names further columns to read under their own names, or is
    True for all; with nothing wanted, all are read. With `whole=True` the call is not collective, and the calling rank
    reads every row. The options are those of `read_graph`: `encoding`, `delimiter`, `header`, `columns` and so on.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "ratings.csv")
    >>> _ = path.write_text("user;item;rating\\nann;7;4,5\\nbo;9;3\\n")
    >>> table = read_table(path, {"user": "id", "item": "id", "rating": "float"})
    >>> table["user"].tolist(), table["item"].tolist(), table["rating"].tolist()
    (['ann', 'bo'], [7, 9], [4.5, 3.0])
    >>> table.require(table["rating"] <= 5, "a rating is at most 5")
    """
    comm = Communicator() if whole else world()
    columns = [Column(name, kind) for name, kind in wanted.items()] if isinstance(wanted, Mapping) else list(wanted)
    request = Wanted(columns, not columns if others is None else others)
    table = read_columns(comm, input_files(comm, path), request, ReadOptions.of(options))
    for column in columns:
        if column.name not in table and column.default is not None:
            dtype = {"float": np.float64, "text": object}.get(column.kind)
            table.raw[column.name] = np.full(table.rows, column.default, dtype)
    return table


def is_parquet(file: InputFile) -> bool:
    return file.suffix in (".parquet", ".pq") or file.head(5) in (b"PAR1\x15", b"PAR1\x19")


def is_json(file: InputFile, options: ReadOptions) -> bool:
    if options.delimiter is not None or is_parquet(file):
        return False
    return bool(_OPENS_JSON.match(TextFile.of(file, options).sample()))


def _needs_parquet_reader(files: list[InputFile], options: ReadOptions) -> bool:
    if is_parquet(files[0]):
        return True
    if files[0].partition:
        raise InputError(f"{files[0].path} is in a partitioned folder, and is not Parquet; name the files with a glob")
    if is_json(files[0], options):
        raise InputError(f"{files[0].path} seems to be JSON, and a table is delimited text, .xlsx or Parquet")
    return False


def read_columns(
    comm: Communicator, files: list[InputFile], wanted: Wanted, options: ReadOptions, advice: str = ""
) -> Table:
    """`advice` ends the message about a row of the wrong width. Collective."""
    if on_first_rank(comm, lambda: _needs_parquet_reader(files, options)):
        from graphlab_py.formats.tables.parquet import read_parquet

        return read_parquet(comm, files, wanted, options)
    return read_delimited(comm, files, wanted, options, advice)
