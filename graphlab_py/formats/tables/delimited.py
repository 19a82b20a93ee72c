"""Tables of delimited text: CSV, TSV, columns divided by spaces, and MovieLens's `::`.

Rank 0 settles a `Layout`, and all ranks scan with it. A column starts in the narrowest type that the sample allows. A
later cell that needs a wider one makes every rank read again, so the types are the same at any number of ranks.
"""

import re
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.formats.faults import BadRow, TooNarrow, excerpt, on_first_rank
from graphlab_py.formats.options import ReadOptions, option
from graphlab_py.formats.sources.files import InputFile, split_suffixes
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column, Wanted
from graphlab_py.formats.tables.layout import Layout, find_layout
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import text_files
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.tokenizer import Cells, Rows

FORMULA = r"'*[=+\-@\t\r]"
"""How text starts that a spreadsheet would run. In CSV it is written after one more apostrophe, and read without."""


def read_delimited(
    comm: Communicator,
    files: list[InputFile],
    wanted: Wanted,
    options: ReadOptions,
    advice: str = "",
) -> Table:
    """Collective. `advice` ends the message about a row of the wrong width."""
    texts = text_files(comm, files, options)
    layout = on_first_rank(comm, lambda: find_layout(texts, wanted, options))
    parser = _Parser(layout, options, advice)
    scan = Scan(texts, layout.dialect, parser.parse, lambda file: layout.body_in(file, options), parser.widen)
    scan.doubt_comments, scan.header = layout.doubt_comments, layout.header_line
    table = scan.run(comm)
    table.notes = {"encoding": scan.files[0].encoding, **layout.notes()}
    return table


def id_column(cells: Cells, name: str, textual: bool, may_widen: bool = True) -> Any:
    """Ids as text or as integers. Digits that no int64 would give back, such as `007`, make all the ids text."""

    def object_to(position: int, text: str) -> Exception:
        if re.fullmatch(convert.DIGITS, text):
            return TooNarrow(position, name)
        if not text:
            return BadRow(position, f"the {name} is missing")
        remedy = f"mend the row, or pass {option('ids', 'text')} if it is an id"
        return BadRow(position, f"the {name} {excerpt(text)} is not an integer, as the other ids are; {remedy}")

    if not textual:
        return convert.integers(cells, f"the {name}", object_to if may_widen else None)
    cells.require(cells.ends > cells.starts, lambda _: f"the {name} is missing")
    return convert.texts(cells)


class _Parser:
    def __init__(self, layout: Layout, options: ReadOptions, advice: str) -> None:
        self._layout, self._options, self._advice = layout, options, advice
        self._types = dict(layout.types)
        self._width = len(layout.shape.numeric)
        needed = [place for column, place in layout.places.items() if column.default is None and column.kind != "auto"]
        self._least = max(needed, default=0) + 1
        self._most = np.inf if options.columns and not layout.header_is_row else self._width

    def parse(self, rows: Rows) -> dict[str, Any]:
        if len(rows) and not self._least <= rows.widths.min() <= rows.widths.max() <= self._most:
            fits = (rows.widths >= self._least) & (rows.widths <= self._most)
            rows.require(fits, lambda row: self._misfit(rows.texts(row)))
        return {column.name: self._convert(column, rows.column(place)) for column, place in self._layout.places.items()}

    def widen(self, name: str) -> None:
        for column in self._layout.places:
            if column.name == name:
                self._types[name] = "float" if (column.kind, self._types[name]) == ("auto", "int") else "text"
            if column.ids_like is not None and name in (column.name, column.ids_like):
                self._types[column.name] = self._types[column.ids_like] = "text"

    def _misfit(self, cells: list[str]) -> str:
        row = excerpt((self._layout.dialect.delimiter or " ").join(cells))
        if len(cells) > self._most:
            problem = f"{row} has {len(cells)} cells, more than the table's {self._width}"
            remedy = "quote a cell that holds the delimiter"
        else:
            lacking = next(column.name for column, place in self._layout.places.items() if place >= len(cells))
            problem = f"the {lacking} is missing from {row}"
            remedy = f"name the file's delimiter, as with {option('delimiter', ';')}"
        return f"{problem}; mend the row, or {remedy}{self._advice}"

    def _convert(self, column: Column, cells: Cells) -> Any:
        kind, what = self._types[column.name], f"the {column.name}"
        if kind == "text":
            strict = column.kind != "auto" and column.default is None
            return self._unguarded(id_column(cells, column.name, True) if strict else convert.texts(cells), column)
        if column.kind == "id":
            return id_column(cells, column.name, False, may_widen=self._options.ids is None)
        if column.kind == "auto":
            return self._guessed_numbers(column, cells)
        if kind == "float":
            return convert.floats(cells, what, self._layout.decimal, column.default)
        if column.default is not None:
            filled = np.where(cells.ends > cells.starts, cells.integers, column.default)
            cells = Cells(cells.data, cells.starts, cells.ends, filled)
        return convert.integers(cells, what)

    def _guessed_numbers(self, column: Column, cells: Cells) -> np.ndarray:
        if self._types[column.name] == "int":
            return convert.integers(cells, column.name, lambda position, _: TooNarrow(position, column.name))
        from graphlab_py.formats import arrow

        codes = arrow.matches(convert.texts(cells), convert.CODE)
        if codes.any():
            raise TooNarrow(cells.starts[codes.argmax()], column.name)
        try:
            return convert.floats(cells, f"the {column.name}", self._layout.decimal, np.nan)
        except BadRow as bad:
            if convert.is_number(cells.text(int(np.searchsorted(cells.starts, bad.position)))):
                raise
            raise TooNarrow(bad.position, column.name) from None

    def _unguarded(self, texts: Any, column: Column) -> Any:
        import pyarrow.compute as pc

        from graphlab_py.formats import arrow

        is_csv = self._layout.dialect.delimiter == "," or split_suffixes(self._layout.path)[1] == ".csv"
        if is_csv and pc.any(pc.starts_with(texts, "'")).as_py():
            texts = pc.replace_substring_regex(texts, f"^'({FORMULA})", r"\1")
        if column.default:
            texts = pc.if_else(pc.equal(texts, arrow.text_scalar("")), arrow.text_scalar(column.default), texts)
        return texts
