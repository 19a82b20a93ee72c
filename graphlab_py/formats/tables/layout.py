"""Everything that must be settled about a delimited table before ranks read it in parts.

Rank 0 judges the first rows and sends its `Layout` to all, so that the result cannot depend on where a rank's part
begins. Later rows may widen a column's type, but never change the delimiter, the header or the columns.
"""

import functools
import re
from dataclasses import dataclass

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.tables import sniffing
from graphlab_py.formats.tables.columns import Column, Shape, Wanted, place_columns, simplified
from graphlab_py.formats.tables.header import HeaderSearch, is_certain
from graphlab_py.formats.tables.sniffing import Cells, Head, column_of
from graphlab_py.formats.text.cells import DIGITS, MISSING, NUMBERS, WHOLE_FLOAT, is_number
from graphlab_py.formats.text.lines import UNDECODABLE, TextFile
from graphlab_py.formats.text.scan import doubtful_comment
from graphlab_py.formats.text.tokenizer import Dialect

_INTEGER = re.compile(f"{DIGITS}|{WHOLE_FLOAT}")


@dataclass
class Layout:
    path: str
    """The file that was judged: the first with any rows."""
    dialect: Dialect
    body: int
    shape: Shape
    header_is_row: bool
    places: dict[Column, int]
    types: dict[str, str]
    """"int", "float" or "text" for each column. They widen if later rows need it."""
    decimal: str | None
    first_rows: list[Cells]
    doubt_comments: bool
    passed_over: list[Cells]
    """Rows that were taken for titles."""
    header_line: bytes | None
    """The header as it is written, if it has several cells: one alone could well be a value too."""

    def body_in(self, file: TextFile, options: ReadOptions) -> int:
        """Where the data starts in any of the files. The others may repeat the header or leave it out."""
        if file.path == self.path:
            return self.body
        head = Head.of(file, options)
        header = list(map(simplified, self.shape.header or []))
        rows, offsets = head.rows(self.dialect, sniffing.TITLE_ROWS if header else 1)
        for index, row in enumerate(rows):
            if list(map(simplified, row)) == header:
                return offsets[index + 1]
        if rows and options.header is not False:
            ids = {place: column.find(rows[0]) for column, place in self.places.items() if column.kind == "id"}
            named = bool(ids) and all(at is not None and is_certain(rows[0][at]) for at in ids.values())
            if named and not header and all(place == at for place, at in ids.items()):
                return offsets[1]
            if named or 2 * len(set(map(simplified, rows[0])) & set(header)) > len(header):
                raise file.error(offsets[0], f"the header differs from that of {self.path}")
        return 0 if self.doubt_comments and head.comments and not options.skip_rows else head.start

    def notes(self) -> dict[str, str]:
        names = {" ": "spaces", "\t": "tab", "": "none"}
        notes = {
            "delimiter": names.get(self.dialect.delimiter, self.dialect.delimiter),
            **self.shape.notes(self.places),
        }
        if self.passed_over:
            notes["passed over"] = ", ".join(excerpt(" ".join(row).strip()) for row in self.passed_over)
        return notes | ({"decimal mark": ","} if self.decimal == "," else {})


def find_layout(files: list[TextFile], wanted: Wanted, options: ReadOptions) -> Layout:
    """Judge the first file that has data; failing that, the first with a header."""
    fallback = None
    for file in files:
        layout = _layout_of(Head.of(file, options), wanted, options)
        if layout.first_rows:
            return layout
        if fallback is None or (layout.shape.header and not fallback.shape.header):
            fallback = layout
    assert fallback is not None
    return fallback


def _layout_of(head: Head, wanted: Wanted, options: ReadOptions) -> Layout:
    dialect = sniffing.sniff_dialect(head, wanted, options)
    search = HeaderSearch(head, dialect, wanted, options)
    rows, offsets = search.rows, search.offsets
    start, header, header_comment = search.find()
    header_is_row = header is not None and header_comment is None
    lines = [head.line_at(offset) for offset in offsets[: len(rows)]] if header_is_row else []
    header_line = next((line for row, line in zip(rows, lines) if row is header and len(row) > 1), None)
    if header_line is not None and any(map(is_number, header or [])):
        header_line = None
    data = [row for index, row in enumerate(rows) if index >= start and not (lines and lines[index] == header_line)]
    width = len(header) if header else _width(data, wanted)
    numeric = [_holds_numbers(column_of(data, place)) for place in range(width)]
    if not data:
        numeric = [header is not None] * width
    shape = Shape(head.file.path, header, numeric, functools.partial(column_of, data))
    places = place_columns(wanted, shape, options.columns if rows else None)
    for column in places:
        if "\ufffd" in column.name:
            raise head.file.error(offsets[max(start - 1, 0)], f"the header cannot be decoded; {UNDECODABLE}")
    types = _types(places, data, options)
    textual = any(types[column.name] == "text" for column, place in places.items() if place == 0)
    doubt_comments = options.comments is None and (textual or not rows)
    if doubt_comments and not header_is_row:
        for line in head.comments:
            content = line.data.strip()
            tight = re.match(rb"[#%][^\s#%]", content) and line is not header_comment
            if tight and (not rows or search.cells_of_comment(line)):
                raise InputError(f"{head.file.path}, line {line.number}: {doubtful_comment(content)}")
    numbers = [
        cell for column, place in places.items() if types[column.name] == "float" for cell in column_of(data, place)
    ]
    decimal = options.decimal or _decimal_mark(numbers, dialect)
    body = offsets[start] if start else head.start
    titles = [row for row in rows[:start] if row is not header]
    return Layout(
        head.file.path,
        dialect,
        body,
        shape,
        header_is_row,
        places,
        types,
        decimal,
        data,
        doubt_comments,
        titles,
        header_line,
    )


def _width(data: list[Cells], wanted: Wanted) -> int:
    if not data:
        return len(wanted.required)
    widest = max(map(len, data))
    if wanted.others is True:
        return widest
    defaulted = [place + 1 for place, column in enumerate(wanted.columns) if column.default is not None]
    return max(sniffing.usual_width(data), len(wanted.required), *defaulted)


def _holds_numbers(cells: Cells) -> bool:
    """Even one number counts, so that a column of damaged numbers is reported and not passed over."""
    return not cells or any(map(is_number, cells))


def _types(places: dict[Column, int], data: list[Cells], options: ReadOptions) -> dict[str, str]:
    types = {column.name: _type_of(column, column_of(data, place), options) for column, place in places.items()}
    for column in places:
        if column.ids_like in types and "text" in (types[column.name], types[column.ids_like]):
            types[column.name] = types[column.ids_like] = "text"
    return types


def _type_of(column: Column, cells: Cells, options: ReadOptions) -> str:
    if column.kind == "id":
        return options.ids or id_type(cells)
    if column.kind != "auto":
        return column.kind
    present = [cell for cell in cells if not re.fullmatch(MISSING, cell)]
    if not all(map(is_number, present)) or any(re.fullmatch("0[0-9]+|[0-9]{20,}", cell) for cell in present):
        return "text"
    return "int" if all(re.fullmatch(DIGITS, cell) for cell in cells) else "float"


def id_type(cells: Cells) -> str:
    return "text" if sniffing.are_text([cell for cell in cells if not _INTEGER.fullmatch(cell)], len(cells)) else "int"


def _decimal_mark(numbers: Cells, dialect: Dialect) -> str | None:
    """The mark that the first unmistakable number uses."""
    for cell in numbers:
        marks = [mark for mark, pattern in NUMBERS.items() if re.fullmatch(pattern, cell)]
        if len(marks) == 1:
            return marks[0]
    joined = "".join(numbers)
    return "," if dialect.delimiter == ";" and "," in joined and "." not in joined else None
