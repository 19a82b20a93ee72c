"""Matrices with a label on every row and column, as pandas, R and spreadsheets save them.

Each cell that is neither zero nor empty is an edge from its row's label to its column's, with its value as the weight.
The same labels on both sides make an adjacency matrix, and different ones an incidence matrix. An edge list that pandas
saved with its index also has an empty corner, so `looks_like_one` asks for more than that.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import BadRow, excerpt, on_first_rank
from graphlab_py.formats.graphs.ends.choice import names_ends, weight_among
from graphlab_py.formats.graphs.ends.names import SOURCE, TARGET
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare, keep_one_triangle
from graphlab_py.formats.options import ReadOptions, option
from graphlab_py.formats.tables import sniffing
from graphlab_py.formats.tables.columns import Wanted
from graphlab_py.formats.tables.sniffing import Cells, Head
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import TextFile
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows, tokenize

_JUDGED_ROWS = 30
_WIDE = 50
"""No edge list has so many columns of numbers."""


class _Top(NamedTuple):
    dialect: Dialect
    labels: list[str]
    body: int


def _first_rows(head: Head, options: ReadOptions) -> tuple[Dialect, list[Cells], int]:
    """The rows from the labels on, past any title, and where they start."""
    dialect = sniffing.sniff_dialect(head, Wanted([SOURCE, TARGET]), options)
    rows, offsets = head.rows(dialect, _JUDGED_ROWS)
    narrowest = max(sniffing.usual_width(rows[1:]) - 1, 2) if dialect.delimiter == " " else 2
    start = next((index for index, row in enumerate(rows[: sniffing.TITLE_ROWS]) if len(row) >= narrowest), 0)
    return dialect, rows[start:], offsets[start]


def looks_like_one(head: Head, options: ReadOptions) -> bool:
    _, rows, _ = _first_rows(head, options)
    if len(rows) < 2:
        return bool(rows) and len(rows[0]) > _WIDE and not rows[0][0]
    header, body = rows[0], rows[1:]
    short = all(len(row) == len(header) + 1 for row in body)  # R leaves the corner out
    columns, labels = header if short else header[1:], [row[0] for row in body]
    values = [cell for row in body for cell in row[1:]]
    numbers = [cell for cell in values if not re.fullmatch(convert.MISSING, cell)]
    if len(columns) < 2 or not all(columns) or len(set(columns)) < len(columns) or len(set(labels)) < len(labels):
        return False
    if not numbers or not all(map(convert.is_number, numbers)) or max(map(len, body)) > len(columns) + 1:
        return False
    is_zero = [not cell.strip("0.,") for cell in numbers]
    binary = all(zero or re.fullmatch(r"1([.,]0*)?", cell) for zero, cell in zip(is_zero, numbers))
    gaps = 1 - (len(numbers) - sum(is_zero)) / (len(body) * len(columns))
    cornered, numbered = short or not header[0], all(map(convert.is_number, labels))
    if len(labels) == min(len(columns), len(labels) if len(rows) > 20 else len(columns)) and set(labels) <= set(
        columns
    ):
        diagonal = [row[place] for row in body if (place := columns.index(row[0]) + 1) < len(row)]
        hollow = not any(cell.strip("0.,") for cell in diagonal)
        if not numbered or (not convert.is_number(header[0]) and (len(columns) > 3 or binary or hollow)):
            return True
    named = names_ends(header) or SOURCE.find(columns) is not None or weight_among(columns) is not None
    if (named and len(columns) <= 8 and not binary) or all(map(convert.is_number, header)):
        return False
    if None not in (SOURCE.find(header), TARGET.find(header)) or (convert.is_number(columns[-1]) and not cornered):
        return False
    if numbered:
        return binary and len(columns) > 2 and len(body) > 2
    if binary or gaps >= 0.25 or len(columns) > _WIDE:
        return cornered or (len(columns) > 2 and (binary or gaps >= 0.4))
    if cornered:
        remedy = (
            f"pass {option('format', 'matrix')}, or name the source and the target, as in {option('columns', '2,3')}"
        )
        raise InputError(f"{head.file.path} may be a labelled matrix or edges with labels of their own; {remedy}")
    return False


def read(request: Request) -> GraphShare:
    import pyarrow as pa

    from graphlab_py.formats import arrow
    from graphlab_py.formats.graphs.attributes import settled_ids

    comm, options = request.comm, request.options
    path, file = request.only_file("a labelled matrix").path, request.texts()[0]
    dialect, labels, body = on_first_rank(comm, lambda: _top(file, options))
    decimal = options.decimal or ("," if dialect.delimiter == ";" and b"." not in file.sample(body) else None)

    def parse(rows: Rows) -> dict[str, Any]:
        least = len(labels) + 1 if dialect.delimiter == " " else 1  # empty cells at the end are left out
        fits = (rows.widths >= least) & (rows.widths <= len(labels) + 1)
        rows.require(fits, lambda row: f"the row has {rows.widths[row] - 1:,} values for {len(labels):,} columns")
        heads, cells = rows.column(0), rows.after(1)
        heads.require(heads.ends > heads.starts, lambda _: "the row has no label")
        values = convert.floats(cells, "an entry", decimal, default=0.0)
        cells.require(np.isfinite(values), lambda text: f"an entry must be finite, not {excerpt(text)}")
        kept, owners = np.flatnonzero(values), np.repeat(np.arange(len(rows)), rows.widths - 1)
        columns = kept - (rows.firsts[owners[kept]] - owners[kept])
        counts = np.bincount(owners[kept], minlength=len(rows))
        return {"label": convert.texts(heads), "count": counts, "column": columns, "weight": values[kept]}

    table = Scan([file], dialect, parse, lambda _: body).run(comm)
    rows, columns = table.raw["label"], arrow.from_texts(labels)
    sources = rows.take(arrow.from_numpy(np.repeat(np.arange(table.rows), table.raw["count"])))
    ends = [sources, columns.take(arrow.from_numpy(table.raw["column"]))]
    vertices = pa.concat_arrays([rows, columns[: len(columns) * (comm.rank == 0)]])
    sources, targets, vertices = settled_ids(comm, [*ends, vertices], options.ids, path)
    share = GraphShare(sources, targets, {"weight": table.raw["weight"]}, vertices)
    if request.directed is False:
        keep_one_triangle(comm, share)
    return share


def _top(file: TextFile, options: ReadOptions) -> _Top:
    dialect, rows, start = _first_rows(Head.of(file, options), options)
    block = next(file.blocks(start), None)  # the labels may be longer than the sample
    found = tokenize(block.data if block else b"", dialect)
    if block is None or not len(found):
        raise InputError(f"{file.path}: a labelled matrix starts with a row of labels, and this has none")
    try:
        header = convert.texts(found.cells[: found.firsts[1]]).to_pylist()
    except BadRow as bad:
        raise file.error(start, bad.detail) from None
    short = bool(header[0]) and len(rows) > 1 and len(rows[1]) == len(header) + 1
    labels = header if short else header[1:]
    if not all(labels) or len(set(labels)) < len(labels):
        raise file.error(start, "every column needs a label of its own")
    following = found.positions[1] if len(found) > 1 else found.fault_position
    return _Top(dialect, labels, block.offset + int(following))
