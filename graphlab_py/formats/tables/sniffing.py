"""Judging from the first rows of a table how its cells are divided.

Each likely delimiter is tried on the sample. One that uncovers the wanted names wins outright; among those that split
most rows, a tab goes first, and then whichever leaves the most numbers. Runs of blanks are the last resort.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.tables.columns import Wanted
from graphlab_py.formats.text.cells import is_number
from graphlab_py.formats.text.lines import Line, TextFile
from graphlab_py.formats.text.tokenizer import Dialect, tokenize

SAMPLE_ROWS = 200
TITLE_ROWS = 10
"""The most rows of titles, headers and units that are passed over unasked."""
_DELIMITERS = ("\t", ";", ",", "|", "::")
_LINE = re.compile(rb"(?:\xef\xbb\xbf)?([^\r\n]*)")

Cells = list[str]


@dataclass
class Head:
    """The start of a file."""

    file: TextFile
    comments: list[Line]
    """The last few of the comments before the first row."""
    start: int
    data: bytes
    declared_delimiter: str | None

    @classmethod
    def of(cls, file: TextFile, options: ReadOptions) -> "Head":
        marks = tuple(mark.encode() for mark in comment_marks(options))
        comments: list[Line] = []
        start, declared = 0, file.file.delimiter
        for line in file.lines():
            content = line.data.strip()
            if line.number == 1 and (hint := re.fullmatch(rb'"?sep=([\t!#-~])"?[,; ]*', line.data)):
                declared = hint[1].decode()
            elif line.number > options.skip_rows and content:
                if not content.startswith(marks):
                    break
                comments = [*comments[-TITLE_ROWS:], line]
            start = line.end
        return cls(file, comments, start, file.sample(start), declared)

    def rows(self, dialect: Dialect, limit: int = SAMPLE_ROWS) -> tuple[list[Cells], list[int]]:
        """The first rows, and the offset at which each starts, with one more for the end of the last."""
        rows = tokenize(self.data, dialect)
        count = min(len(rows), limit)
        positions = [*rows.positions[: count + 1].tolist(), rows.fault_position][: count + 1]
        return [rows.texts(row) for row in range(count)], [self.start + position for position in positions]

    def line_at(self, offset: int) -> bytes:
        """Without its end, or a byte-order mark that came along when files were joined."""
        found = _LINE.match(self.data, offset - self.start)
        return found[1].rstrip(b" \t") if found else b""

    def recurs(self, cell: str, allowed: int = 1) -> bool:
        """Whether a text is a whole cell twice, which a column's name would not be."""
        bounded = rb'(?<![^\s,;|:"])' + re.escape(cell.encode()) + rb'(?![^\s,;|:"])'
        return bool(cell) and cell.encode() in self.data and len(re.findall(bounded, self.data)) > allowed


def comment_marks(options: ReadOptions) -> str:
    return "#%" if options.comments is None else options.comments


def body_of(rows: list[Cells]) -> list[Cells]:
    """Rows that are most likely data."""
    return rows if rows and all(map(is_number, rows[0])) else rows[min(len(rows) // 2, TITLE_ROWS) :]


def usual_width(rows: list[Cells]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0] if rows else 0


def column_of(rows: list[Cells], place: int) -> Cells:
    return [row[place] for row in rows if place < len(row) and row[place]]


def sniff_dialect(head: Head, wanted: Wanted, options: ReadOptions) -> Dialect:
    dialect = Dialect(" ", comment_marks(options), options.quotes)
    given = head.declared_delimiter if options.delimiter is None else options.delimiter
    return dialect._replace(delimiter=_sniff_delimiter(head, wanted, dialect) if given is None else given)


def _sniff_delimiter(head: Head, wanted: Wanted, dialect: Dialect) -> str:
    spaced = body_of(head.rows(dialect)[0])
    splits = {}
    for delimiter in _DELIMITERS:
        if delimiter.encode() in head.data:
            rows = head.rows(dialect._replace(delimiter=delimiter))[0]
            if any(len(row) > 1 and wanted.all_named_in(row) for row in rows[:TITLE_ROWS]):
                return delimiter
            if _mostly([len(row) > 1 for row in body_of(rows)]):
                splits[delimiter] = rows
    if ";" in splits and not re.search(rb"(?<![0-9]),|,(?![0-9])", head.data[len(head.data) // 2 :]):
        splits.pop(",", None)  # they are decimal commas
    if not splits:
        return " " if _has_spaced_columns(head, wanted, spaced) else ""

    def merit(delimiter: str) -> tuple[bool, int, int]:
        rows = splits[delimiter]
        numbers = sum(is_number(cell) for row in rows for cell in row)
        return delimiter == "\t", numbers, sum(len(row) > 1 for row in rows)

    best = max(splits, key=merit)
    if spaced and all(len(row) == len(spaced[0]) > 1 for row in spaced):
        numbers_alone = all(is_number(cell) for row in spaced for cell in row)
        same_cells = body_of(splits[best]) == spaced
        inside_ids = all(best in cell.strip(best) for row in spaced for cell in row[:2])
        decimal = best == "," and all(
            len(row) > 2 and is_number(row[-1]) and "," not in "".join(row[:-1]) for row in spaced
        )
        if (numbers_alone and not same_cells) or ((inside_ids or decimal) and head.file.file.suffix != ".csv"):
            return " "
    return best


def _has_spaced_columns(head: Head, wanted: Wanted, spaced: list[Cells]) -> bool:
    """Where one column would do, `New York` is a name and not two cells."""
    if len(wanted.required) > 1:
        return True
    first = [cell for row in head.rows(Dialect(), 1)[0] for cell in row]
    if wanted.all_named_in(first):
        return len(first) > 1
    return _mostly([len(row) > 1 and any(map(is_number, row)) for row in spaced])


def _mostly(facts: Sequence[bool]) -> bool:
    return 2 * sum(facts) >= len(facts) > 0


def mostly_numbers(cells: Cells) -> bool:
    return bool(cells) and not are_text([cell for cell in cells if not is_number(cell)], len(cells))


def are_text(words: Cells, among: int) -> bool:
    """A stray word among numbers is far more often damage than data, so it is left to be reported."""
    return 2 * len(words) > among or (len(set(words)) >= 3 and 10 * len(words) >= among)
