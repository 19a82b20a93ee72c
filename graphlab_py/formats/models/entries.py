"""Entries of a sparse matrix, such as ratings: a table of two ids and a value, or a MatrixMarket file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs.counted import matrix_market
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.options import ReadOptions, option
from graphlab_py.formats.sources.files import InputFile, Paths
from graphlab_py.formats.sources.finding import input_files
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column
from graphlab_py.formats.tables.reading import is_parquet, read_table
from graphlab_py.formats.text.lines import TextFile

_USER = Column("user", "id", ("userid", "uid", "username", "customer", "customerid", "reviewer", "reviewerid"))
_ITEM = Column("item", "id", ("itemid", "iid", "movie", "movieid", "product", "productid", "bookid", "isbn", "asin"))
_RATING_NAMES = ("ratings", "score", "stars", "overall", "bookrating", "value", "count", "plays", "weight")


def read_ratings(path: Paths, *, rated: bool | None = True, **options: Any) -> Table:
    """The columns "user", "item" and "rating", a run of the rows on each rank. Collective.

    It reads what `read_table` does, MovieLens's layouts among them, and MatrixMarket with a user on each row. Without
    a header the three come first, in that order. `rated=None` lets the ratings be missing, and False ignores them.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "ratings.dat")
    >>> _ = path.write_text("1::1193::5::978300760\\n2::661::3.5::978302109\\n")
    >>> {name: column.tolist() for name, column in read_ratings(path).items()}
    {'user': [1, 2], 'item': [1193, 661], 'rating': [5.0, 3.5]}
    """
    rating = [] if rated is False else [Column("rating", "float", _RATING_NAMES, optional=rated is None)]
    return read_entries(path, [_USER, _ITEM, *rating], **options)


def read_entries(path: Paths, wanted: Sequence[Column], **options: Any) -> Table:
    """`read_table`, which also takes a MatrixMarket file as the columns row, column and value, from 1. Collective."""
    comm, checked = world(), ReadOptions.of(options)
    files = input_files(comm, path)
    if not on_first_rank(comm, lambda: _is_matrix_market(files[0], checked)):
        return read_table(path, wanted, **options)
    if checked.columns is not None:
        raise InputError(f"{files[0].path} is read as MatrixMarket, which has no columns to choose")
    with comm.together():
        share = matrix_market.read(Request(comm, files, checked, bipartite=True))
    rows, columns = share.sources, -share.targets
    if len(wanted) > 2 and not wanted[2].optional and "weight" not in share.edge_fields:
        raise InputError(f"{files[0].path} is a pattern matrix, so it has no {wanted[2].name}s")
    raw = dict(zip((column.name for column in wanted), (rows, columns, *share.edge_fields.values())))
    table = Table(comm, raw, len(rows), lambda row: f"{files[0].path}, row {rows[row]}, column {columns[row]}")
    table.notes = {"format": "mtx"}
    return table


def read_vector(path: Paths, **options: Any) -> Table:
    """Numbers one to a line, lines of `row value`, or a MatrixMarket column, as "value" and perhaps "row". Collective.

    Where rows are given, those that are missing are zero.
    """
    comm, checked = world(), ReadOptions.of(options)
    file = input_files(comm, path)[0]
    row, value = Column("row", "int", ("id", "index", "i")), Column("value", "float", ("rhs", "b", "x"))
    if on_first_rank(comm, lambda: _is_matrix_market(file, checked)):
        table = read_entries(path, [row, Column("column", "int"), value], **options)
        table.require(table["column"] == 1, "a vector has one column")
        return table
    names = [str(name) for name in checked.columns or read_table(path, **options)]
    has_row, has_value = (checked.columns is None and column.find(names) is not None for column in (row, value))
    if len(names) == 1 and has_row:
        raise InputError(f"{file.path} has the column {names[0]!r}, and none of values")
    if len(names) > 2 and not (has_row and has_value):
        remedy = f"name the row and the value, as in {option('columns', '1,2')}"
        raise InputError(f"{file.path} has {len(names)} columns, and a vector has one or two; {remedy}")
    table = read_table(path, [row, value] if len(names) > 1 else [value], **options)
    if table.total_rows == 0:
        raise InputError(f"{file.path} has no values")
    table.require(np.isfinite(table["value"]), "the value must be finite")
    return table


def _is_matrix_market(file: InputFile, options: ReadOptions) -> bool:
    """A file that is named so and has lost its banner counts too: its line of sizes must not be taken for an entry."""
    if is_parquet(file):
        return False
    return file.suffix in (".mtx", ".mm") or bool(matrix_market.BANNER.match(TextFile.of(file, options).sample()))
