"""Where a table's data starts, and what its columns are called.

A row is passed over only on evidence: it names the columns that are asked for, or it has words where the rows below
have numbers. When a first row could be either header or data, the user is asked.
"""

import re
from typing import NamedTuple

from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.options import ReadOptions, option
from graphlab_py.formats.tables.columns import Wanted, simplified
from graphlab_py.formats.tables.sniffing import TITLE_ROWS, Cells, Head, body_of, column_of, mostly_numbers, usual_width
from graphlab_py.formats.text.cells import MISSING, is_date, is_number
from graphlab_py.formats.text.lines import Line
from graphlab_py.formats.text.tokenizer import Dialect, tokenize

_CERTAIN_NAMES = {"source", "target", "from", "to", "src", "dst", "id"}
_BLANK_LINE = re.compile(rb"\n\s*\n|\r[ \t]*\r(?!\n)")
_LIKELY_NAME = re.compile(
    "(?:name|label|type|group|category|title|parent|child|follower|followee|followed|sender|receiver|recipient|user|"
    "item|friend|person|page|link|node|vertex|source|target|from|to|id)+[ab12]?"
)


class Header(NamedTuple):
    rows_before_data: int = 0
    names: Cells | None = None
    comment: Line | None = None
    """The comment that the names come from, if they are not a row."""


class HeaderSearch:
    def __init__(self, head: Head, dialect: Dialect, wanted: Wanted, options: ReadOptions) -> None:
        self._head, self._dialect, self._wanted, self._options = head, dialect, wanted, options
        self.rows, self.offsets = head.rows(dialect)
        self._body = body_of(self.rows)
        self._width = usual_width(self._body)
        self._numeric = [place for place in range(self._width) if mostly_numbers(column_of(self._body, place))]
        if options.ids == "text":  # a few numbers among text ids say nothing of the first row
            self._numeric = [place for place in self._numeric if all(map(is_number, column_of(self._body, place)))]
        self._picked = {
            simplified(pick) for pick in options.columns or [] if isinstance(pick, str) and not pick.isdigit()
        }

    def find(self) -> Header:
        rows, asserted = self.rows, self._options.header
        if asserted is False:
            return Header()
        # A title may have as many words as the table has columns. These two names below it leave no doubt.
        titled = len(rows) > 1 and set(map(simplified, rows[1])) >= {"source", "target"}
        for index, row in enumerate(rows[:TITLE_ROWS]):
            if self._names_columns(row):
                return Header(index + 1, row)
            if len(row) == self._width and all(row) and not self._is_prose(row) and not (titled and index == 0):
                break
        start = 0
        while start < min(len(rows) - 1, TITLE_ROWS) and self._is_prose(rows[start]):
            start += 1
        full = [index for index in range(start) if len(rows[index]) == self._width]
        if full:
            if self._options.ids == "text" and not asserted and self._only_ids_are_numbers():
                self._settle(full[-1])
            return Header(start, rows[full[-1]])
        if commented := self._commented(start):
            return commented
        if start < len(rows) and (asserted or self._is_wordy_header(start)):
            return Header(start + 1, rows[start])
        return Header(start)

    def _names_columns(self, row: Cells) -> bool:
        if self._picked:
            return set(map(simplified, row)) >= self._picked
        if not self._wanted.all_named_in(row):
            telling = self._wanted.telling_names(row) if len(row) >= self._width else []
            return bool(telling) and not any(self._resembles_data(cell, row) for cell in telling)
        cells = [row[column.find(row) or 0] for column in self._wanted.required]
        if all(map(is_certain, cells)):
            return True
        if self._numeric:
            return not any(is_number(row[place]) for place in self._numeric if place < len(row))
        return not any(self._resembles_data(cell, row) for cell in cells)

    def _is_prose(self, row: Cells) -> bool:
        """Whether a row cannot be data, not even damaged data."""
        filled = [cell for cell in row if cell]
        if is_number(filled[0]) or not re.search(r"[^\W\d]|[-=]{2}", "".join(row)):
            return False
        if len(filled) == 1 < self._width and len(self._wanted.required) != 1:
            return self._dialect.delimiter != " " or 0 in self._numeric
        if 0 in self._numeric and len(row) != self._width:
            return True
        evidence = [row[place] for place in self._numeric if place < len(row) and not re.fullmatch(MISSING, row[place])]
        if not evidence or any(is_number(cell) or re.match(r"[-+.]?\d", cell) for cell in evidence):
            return False
        return 0 in self._numeric or not any(map(self._head.recurs, row[: len(self._wanted.required) or 1]))

    def _only_ids_are_numbers(self) -> bool:
        return all(place < sum(column.kind == "id" for column in self._wanted.columns) for place in self._numeric)

    def _resembles_data(self, cell: str, header: Cells | None = None) -> bool:
        """`node1` is an id if it comes again, other than in a repeat of the `header`, or if `node7` does."""

        def shape(text: str) -> str:
            return "" if len(text) == 1 else re.sub(r"\d+", "0", text)

        others = (other for row in self._body if cell not in row for other in row if other)
        repeats = self._head.data.count(self._head.line_at(self.offsets[self.rows.index(header)])) if header else 1
        repeats *= 1 + sum(other != cell and f" {cell} " in f" {other} " for other in header or [])  # `port`, `port id`
        return self._head.recurs(cell, repeats) or shape(cell) in map(shape, others)

    def _is_wordy_header(self, index: int) -> bool:
        """Judge a first row that no column of numbers speaks for or against."""
        row = self.rows[index]
        if not self._wanted.columns:
            return not any(map(is_number, row))
        dated = (place for place in range(len(row)) if len(column_of(self._body, place)) and not is_date(row[place]))
        if index < len(self.rows) - 1 and any(all(map(is_date, column_of(self._body, place))) for place in dated):
            return len(row) == self._width and not any(map(self._head.recurs, row))
        plain_words = all(re.fullmatch(r"[^\W\d][\w ]+", cell) for cell in row)
        if self._numeric or not plain_words or any(map(self._resembles_data, row)):
            return False
        set_apart = _BLANK_LINE.search(self._head.data, 0, self.offsets[index + 1] - self._head.start)
        if len(self.rows) - index > 2 and (self._dialect.delimiter.strip(" ") or set_apart):
            self._settle(index)
        return _are_likely_names(row)

    def _settle(self, index: int) -> None:
        """Ask the user, unless the row is made of the usual words of a header."""
        if not _are_likely_names(self.rows[index]):
            row, remedy = excerpt(self._dialect.delimiter.join(self.rows[index])), option("header", True)
            problem = f"{row} may be a header or data; pass {remedy} or {option('header', False)}"
            raise self._head.file.error(self.offsets[index], problem)

    def _commented(self, start: int) -> Header | None:
        """A comment such as `# source target`, if it names the columns that are asked for."""
        numbers_first = start < len(self.rows) and all(map(is_number, self.rows[start]))
        for line in reversed(self._head.comments):
            names = self.cells_of_comment(line)
            named = set(map(simplified, names)) >= self._picked if self._picked else self._wanted.all_named_in(names)
            if names and (named or (self._options.header and numbers_first)):
                return Header(start, names, line)
        return None

    def cells_of_comment(self, line: Line) -> Cells:
        """A comment's cells if it has one for each column, and else none."""
        content = line.data.strip().lstrip(self._dialect.comments.encode() + b" \t")[:10_000] + b"\n"
        width = self._width or len(self._wanted.required)
        for delimiter in (self._dialect.delimiter, " ", ","):
            rows = tokenize(content, self._dialect._replace(delimiter=delimiter))
            if len(rows) and rows.widths[0] == width:
                return rows.texts(0)
        return []


def is_certain(name: str) -> bool:
    """Whether a first row with this cell is a header, even if the word is an id as well."""
    return simplified(name) in _CERTAIN_NAMES


def _are_likely_names(row: Cells) -> bool:
    return all(_LIKELY_NAME.fullmatch(simplified(cell)) for cell in row)
