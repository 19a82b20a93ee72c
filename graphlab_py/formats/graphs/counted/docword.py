"""UCI's bags of words: the numbers of documents, words and entries, a line each, then lines of `document word count`.

Both count from 1. As a graph, document i is the vertex i and word j the vertex -j, with the counts as weights.
"""

import dataclasses
import itertools
from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank, require_count
from graphlab_py.formats.graphs.request import OTHER_FORMAT, HeadedFile, Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.sniffing import Head
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import Line
from graphlab_py.formats.text.tokenizer import Dialect, Rows

_DIALECT = Dialect(blanks=" \t,;")


def looks_like_one(head: Head) -> bool:
    """Adjacency lists could start with three lone vertices too, but would not go on in threes within their bounds."""
    rows = head.rows(_DIALECT, 23)[0]
    if len(rows) < 4 or not all(
        cell.isascii() and cell.isdigit() and len(cell) < 19 for row in rows[:4] for cell in row
    ):
        return False
    if list(map(len, rows[:4])) != [1, 1, 1, 3] or 2 * sum(len(row) == 3 for row in rows[3:]) <= len(rows[3:]):
        return False
    return int(rows[3][0]) <= int(rows[0][0]) and int(rows[3][1]) <= int(rows[1][0])


def read(request: Request) -> GraphShare:
    corpus, table = _read(request)
    documents, words, _ = corpus.counts("documents words entries", 3, 3)
    vertices = np.concatenate([corpus.vertices(documents), -corpus.vertices(words)])
    fields = {"weight": table["count"].astype(np.float64)}
    return GraphShare(table.raw["document"], -table.raw["word"], fields, vertices, directed=False)


def read_entries(request: Request) -> Table:
    """The columns "document", "word" and "count"."""
    return _read(request)[1]


def _read(request: Request) -> tuple[HeadedFile, Table]:
    corpus = request.headed("UCI's docword", b"#%")

    def three_lines() -> Line:
        filled = (line for line in corpus.file.lines() if line.number >= corpus.header.number and line.data.strip())
        lines = list(itertools.islice(filled, 3))
        counts = [line.data[:100].strip(b" \t,;") for line in lines]
        if len(lines) < 3 or not all(map(bytes.isdigit, counts)):
            problem = f"the file must open with three counts, one a line, not {excerpt(b' '.join(counts))}"
            raise InputError(f"{corpus.file.path}, line {corpus.header.number}: {problem}; {OTHER_FORMAT}")
        return Line(corpus.header.number, b" ".join(counts), lines[-1].end)

    corpus = dataclasses.replace(corpus, header=on_first_rank(request.comm, three_lines))
    documents, words, entries = corpus.counts("documents words entries", 3, 3)

    def parse(rows: Rows) -> dict[str, Any]:
        rows.require(
            rows.widths == 3, lambda row: f"expected `document word count`, not {excerpt(' '.join(rows.texts(row)))}"
        )
        counts = convert.integers(rows.column(2), "the count")
        rows.require(counts >= 0, lambda _: "a count cannot be negative")
        found = {"document": convert.bounded(rows.column(0), "the document", documents)}
        return found | {"word": convert.bounded(rows.column(1), "the word", words), "count": counts}

    table = corpus.scan(_DIALECT, parse)
    require_count(corpus.file.path, "entries", entries, table.total_rows)
    table.notes = {"format": "docword"}
    return corpus, table
