"""MatrixMarket matrices. The entry in row i and column j is an edge from i to j, and ids start at 1 as in the file.

A symmetric matrix is an undirected graph. A rectangular one is bipartite, and its column j is the vertex -j.
"""

import re
from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank, require_count
from graphlab_py.formats.graphs.request import HeadedFile, Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.options import option
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import TextFile
from graphlab_py.formats.text.tokenizer import Dialect, Rows

BANNER = re.compile(rb"\s*%+\s*MatrixMarket([^\r\n]*)", re.IGNORECASE)
_KINDS = re.compile(
    r"matrix (coordinate|array) (real|double|(?:unsigned-)?integer|pattern) (general|symmetric|skew-symmetric)"
)
_DIALECT = Dialect(comments="%#")

Entries = tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]


def read(request: Request) -> GraphShare:
    matrix = request.headed("MatrixMarket", b"%#")
    storage, values, symmetry = on_first_rank(request.comm, lambda: _kind(matrix.file))
    if storage == "array":
        height, width = matrix.counts("rows columns", 2, 2)
        rows, columns, fields = _dense_entries(matrix, height, width, symmetry)
    else:
        height, width, count = matrix.counts("rows columns entries", 3, 3)
        rows, columns, fields = _sparse_entries(matrix, (height, width, count), values != "pattern", symmetry)
    if symmetry != "general" and height != width:
        raise matrix.error(f"a {symmetry} matrix must be square, and this is {height:,} by {width:,}")
    share = GraphShare(rows, columns, fields, directed=symmetry != "symmetric")
    bipartite = request.bipartite or height != width
    if symmetry == "skew-symmetric" or (bipartite and symmetry == "symmetric"):
        share.list_both_directions(negate=symmetry == "skew-symmetric")
    share.vertices = matrix.vertices(height)
    if bipartite:
        share.targets, share.directed = -share.targets, False
        share.vertices = np.concatenate([share.vertices, -matrix.vertices(width)])
    return share


def _kind(file: TextFile) -> tuple[str, ...]:
    banner = BANNER.match(file.sample())
    if banner is None:
        raise InputError(
            f"{file.path}, line 1: the %%MatrixMarket banner is missing, so the size and the symmetry of the matrix "
            f"are unknown; if every line is an edge, pass {option('format', 'edges')}"
        )
    kind = _KINDS.fullmatch(" ".join(banner[1].decode(errors="replace").lower().split()))
    if kind is None:
        allowed = "a real, integer or pattern matrix that is general, symmetric or skew-symmetric"
        raise InputError(f"{file.path}, line 1: a graph needs {allowed}, not {excerpt(banner[1].strip())}")
    return kind.groups()


def _sparse_entries(matrix: HeadedFile, size: tuple[int, int, int], weighted: bool, symmetry: str) -> Entries:
    height, width, count = size
    form = "row column value" if weighted else "row column"

    def parse(rows: Rows) -> dict[str, Any]:
        rows.require(rows.widths == 2 + weighted, lambda _: f"the banner calls for entries of the form `{form}`")
        found = {"weight": convert.finite_floats(rows.column(2), "the value")} if weighted else {}
        found["row"] = convert.bounded(rows.column(0), "the row", height)
        return found | {"column": convert.bounded(rows.column(1), "the column", width)}

    table = matrix.scan(_DIALECT, parse)
    require_count(matrix.file.path, "entries", count, table.total_rows)
    rows, columns = table.raw.pop("row"), table.raw.pop("column")
    if symmetry != "general" and matrix.comm.total(int((rows > columns).any())):
        table.require(rows >= columns, f"a {symmetry} matrix lists one triangle, and this file has entries in both")
    return rows, columns, table.raw


def _dense_entries(matrix: HeadedFile, height: int, width: int, symmetry: str) -> Entries:
    """The entries that are not zero. They are listed column by column, from the diagonal down if symmetric."""

    def parse(rows: Rows) -> dict[str, Any]:
        rows.require(rows.widths == 1, lambda _: "an array matrix has one value on each line")
        return {"weight": convert.finite_floats(rows.cells, "the value")}

    table = matrix.scan(_DIALECT, parse)
    below = int(symmetry == "skew-symmetric")
    count = height * width if symmetry == "general" else (height - below) * (height - below + 1) // 2
    require_count(matrix.file.path, "entries", count, table.total_rows)
    kept = np.flatnonzero(table["weight"])
    places = kept + table.first_row
    if symmetry == "general":
        columns, rows = np.divmod(places, max(height, 1))
    else:
        starts = np.concatenate([[0], np.cumsum(np.arange(height - below, 0, -1))])
        columns = np.searchsorted(starts, places, "right") - 1
        rows = places - starts[columns] + columns + below
    return convert.narrowed(rows + 1), convert.narrowed(columns + 1), {"weight": table["weight"][kept]}


def preamble(size: int, entries: int, weighted: bool, directed: bool) -> str:
    kind = f"{'real' if weighted else 'pattern'} {'general' if directed else 'symmetric'}"
    return f"%%MatrixMarket matrix coordinate {kind}\n{size} {size} {entries}\n"
