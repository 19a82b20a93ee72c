"""Adjacency lists, a vertex and its out-neighbours on each row.

`adjlist` is `v n1 n2 ...`, as NetworkX and LDBC write it. `adj` is PowerGraph's `v count n1 n2 ...`.
"""

import re
from typing import Any

import numpy as np

from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.tables.delimited import id_column
from graphlab_py.formats.tables.layout import id_type
from graphlab_py.formats.tables.sniffing import Head, comment_marks
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows


def read_adjlist(request: Request) -> GraphShare:
    return _read(request, counted=False)


def read_adj(request: Request) -> GraphShare:
    return _read(request, counted=True)


def _read(request: Request, counted: bool) -> GraphShare:
    options, files = request.options, request.texts()
    lead = 2 if counted else 1

    def judge() -> tuple[Dialect, bool]:
        head = Head.of(max(files, key=lambda file: file.size), options)
        dialect = Dialect(
            " " if options.delimiter is None else options.delimiter, comment_marks(options), options.quotes
        )
        if options.delimiter is None and re.fullmatch(rb"[-0-9\s,;:]*", head.data):
            dialect = dialect._replace(blanks=" \t,;:")
        elif options.delimiter is None and head.file.file.suffix in (".csv", ".tsv"):
            dialect = dialect._replace(delimiter="," if head.file.file.suffix == ".csv" else "\t")
        ids = [cell for row in head.rows(dialect)[0] for cell in [row[0], *row[lead:]]]
        return dialect, (options.ids or id_type(ids)) == "text"

    dialect, textual = on_first_rank(request.comm, judge)

    def parse(rows: Rows) -> dict[str, Any]:
        degrees = rows.widths - lead
        if counted:
            claimed = convert.integers(rows.column(1), "the count of neighbours")
            rows.require(claimed == degrees, lambda row: f"the count is {claimed[row]}, but {degrees[row]} follow")
        heads, may_widen = rows.column(0), options.ids is None
        return {
            "vertex": id_column(heads, "vertex", textual, may_widen),
            "source": id_column(heads[np.repeat(np.arange(len(rows)), degrees)], "vertex", textual, may_widen),
            "target": id_column(rows.after(lead), "neighbour", textual, may_widen),
        }

    def widen(_: str) -> None:
        nonlocal textual
        textual = True

    scan = Scan(files, dialect, parse, lambda file: Head.of(file, options).start, widen)
    scan.doubt_comments = textual and options.comments is None
    found = scan.run(request.comm).raw
    return GraphShare(found["source"], found["target"], vertices=found["vertex"])
