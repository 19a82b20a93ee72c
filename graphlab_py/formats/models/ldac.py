"""Documents as bags of words: Blei's LDA-C format, a line of `terms word:count word:count ...` for each, and others."""

import re
from typing import Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.formats.faults import excerpt, on_first_rank
from graphlab_py.formats.graphs.counted import docword
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.models.entries import read_entries
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile, Paths
from graphlab_py.formats.sources.finding import input_files
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column
from graphlab_py.formats.tables.reading import is_parquet
from graphlab_py.formats.tables.sniffing import Head
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import TextFile
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Dialect, Rows

_OPENING = re.compile(rb"(?:\s*0[ \t]*[\r\n])*\s*\d+[ \t]+\d+:\d+(?:\s|$)")
_COLUMNS = (
    Column("document", "id", ("doc", "docid", "documentid")),
    Column("word", "id", ("term", "token", "wordid", "termid")),
    Column("count", "float", ("n", "frequency", "tf"), optional=True),
)


def read_documents(path: Paths, **options: Any) -> Table:
    """The columns "document", "word" and "count", a run of the rows on each rank. Collective.

    LDA-C numbers documents and words from 0, and UCI's docword and MatrixMarket from 1. Any other file is a table of
    these columns. `notes["format"]` is "ldac", "docword" or "mtx" for those three.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "corpus.ldac")
    >>> _ = path.write_text("2 0:3 5:1\\n1 5:2\\n")
    >>> {name: column.tolist() for name, column in read_documents(path).items()}
    {'document': [0, 0, 1], 'word': [0, 5, 5], 'count': [3, 1, 2]}
    """
    comm, checked = world(), ReadOptions.of(options)
    files = input_files(comm, path)
    kind = on_first_rank(comm, lambda: _kind(files[0], checked))
    if kind == "docword":
        return docword.read_entries(Request(comm, files, checked))
    if kind != "ldac":
        return read_entries(path, _COLUMNS, **options)
    scan = Scan(Request(comm, files, checked).texts(), Dialect(comments="#", blanks=" \t:"), _parse)
    scan.body = lambda file: Head.of(file, checked).start
    lines = scan.run(comm)
    documents = np.repeat(np.arange(lines.rows), lines["terms"])
    raw = {"document": documents + lines.first_row, "word": lines["word"], "count": lines["count"]}
    table = Table(comm, raw, len(documents), lambda row: lines.place(documents[row]))
    table.notes = {"format": "ldac"}
    return table


def _kind(file: InputFile, options: ReadOptions) -> str:
    if file.suffix in (".ldac", ".lda-c"):
        return "ldac"
    if is_parquet(file):
        return "table"
    head = Head.of(TextFile.of(file, options), options)
    return "ldac" if _OPENING.match(head.data) else "docword" if docword.looks_like_one(head) else "table"


def _parse(rows: Rows) -> dict[str, Any]:
    data, cells = np.frombuffer(rows.cells.data, np.uint8), rows.cells
    is_word = (np.arange(len(cells)) - np.repeat(rows.firsts[:-1], rows.widths)) % 2 == 1
    has_colon, touches = data[cells.ends] == ord(":"), np.append(cells.starts[1:], 0)[: len(cells)] == cells.ends + 1
    good = np.where(is_word, has_colon & touches, ~has_colon)
    cells.require(good, lambda text: f"expected `terms word:count ...`, and the form breaks at {excerpt(text)}")
    terms, found = convert.integers(rows.column(0), "the number of terms"), rows.widths // 2
    rows.require(terms == found, lambda row: f"the line announces {terms[row]:,} terms, and has {found[row]:,}")
    parsed = {"terms": found}
    for name, chosen in (("word", cells[is_word]), ("count", cells[np.flatnonzero(is_word) + 1])):
        parsed[name] = convert.integers(chosen, f"a {name}")
        chosen.require(parsed[name] >= 0, lambda text: f"words and counts cannot be negative, as {text} is")
    return parsed
