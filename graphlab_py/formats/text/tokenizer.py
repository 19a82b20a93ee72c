"""One compiled pass that cuts a block of text into rows of cells, for every text format.

A cell that is a plain integer is converted on the way, without passing through a float. Formats then pick cells with
NumPy, and only cells that are not plain integers are copied out as text.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphlab_py.formats.faults import BadRow
from graphlab_py.formats.options import option
from graphlab_py.native.jit import compiled

NOT_PLAIN = np.iinfo(np.int64).min
"""In place of the value of a cell that is not an int64 spelled the way Python would print it."""

_ORDINARY, _BLANK, _DELIMITER, _LINE_END, _ZERO = range(5)
CLEAN, OPEN_QUOTE, STRAY_QUOTE, BINARY = range(4)
PROBLEMS = {
    OPEN_QUOTE: f"a quote is never closed; close it, or pass {option('quotes', False)} if it is part of the text",
    STRAY_QUOTE: f"text follows a closing quote; double a quote inside quotes, or pass {option('quotes', False)}",
    BINARY: f"a zero byte; unless the file is damaged, pass {option('format', 'bintsv4')} or its encoding",
}
_QUOTE, _HASH, _MINUS, _DIGIT_ZERO, _CR, _LF = b'"#-0\r\n'
_UNIT_SEPARATOR = b"\x1f"


class Dialect(NamedTuple):
    """How lines divide into cells."""

    delimiter: str = " "
    """" " stands for any run of blanks, and "" for none."""
    comments: str = "#%"
    quotes: bool = False
    blanks: str = " \t"
    keep_blank_lines: bool = False


@dataclass
class Cells:
    """Some cells of a block."""

    data: bytes
    starts: np.ndarray
    ends: np.ndarray
    integers: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: np.ndarray | slice) -> "Cells":
        return Cells(self.data, self.starts[which], self.ends[which], self.integers[which])

    def text(self, index: int) -> str:
        """One cell, for a message or a guess: undecodable bytes are replaced."""
        start = self.starts[index]
        text = self.data[start : self.ends[index]].decode(errors="replace")
        return text.replace('""', '"') if self.data[start - 1] == _QUOTE else text

    def require(self, good: np.ndarray, problem: Callable[[str], str]) -> None:
        """Object to the first cell that is not good. `problem` is given its text."""
        if not good.all():
            index = int(good.argmin())
            raise BadRow(self.starts[index], problem(self.text(index)))

    def packed(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells' bytes end to end, and the offsets between them."""
        starts, ends = np.ascontiguousarray(self.starts), np.ascontiguousarray(self.ends)
        packed, offsets = np.empty((ends - starts).sum(), np.uint8), np.empty(len(self) + 1, np.int64)
        _pack(np.frombuffer(self.data, np.uint8), starts, ends, packed, offsets)
        return packed, offsets


@dataclass
class Rows:
    """The lines of a block that are not comments. Empty cells at the end of a row are left out."""

    cells: Cells
    firsts: np.ndarray
    """Row r has the cells `firsts[r]:firsts[r + 1]`."""
    positions: np.ndarray
    """Where each row begins in the block."""
    fault: int = CLEAN
    fault_position: int = 0
    """The start of the row at which a fault stopped the tokenizer."""
    tight_comment: int = -1
    """The position of the first comment whose mark touches a word, as a hashtag's does."""

    def __len__(self) -> int:
        return len(self.positions)

    @functools.cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.firsts)

    def column(self, index: int) -> Cells:
        """One cell of each row: an empty one where the row is too short."""
        if len(self) and index < self.widths[0] and (self.widths == self.widths[0]).all():
            return self.cells[index :: int(self.widths[0])]
        present = self.widths > index
        found = self.cells[self.firsts[:-1][present] + index]
        column = Cells(found.data, self.positions.copy(), self.positions.copy(), np.full(len(self), NOT_PLAIN))
        column.starts[present], column.ends[present] = found.starts, found.ends
        column.integers[present] = found.integers
        return column

    def after(self, count: int) -> Cells:
        """All cells but the first `count` of each row."""
        return self.cells[np.arange(len(self.cells)) >= np.repeat(self.firsts[:-1] + count, self.widths)]

    def before(self, position: int) -> "Rows":
        """The rows before the one that holds this byte."""
        count = max(int(np.searchsorted(self.positions, position, "right")) - 1, 0)
        return Rows(self.cells[: self.firsts[count]], self.firsts[: count + 1], self.positions[:count])

    def without(self, unwanted: np.ndarray) -> "Rows":
        """All rows but those that the mask marks."""
        cells = self.cells[np.repeat(~unwanted, self.widths)]
        firsts = np.concatenate([[0], np.cumsum(self.widths[~unwanted])]).astype(self.firsts.dtype)
        return replace(self, cells=cells, firsts=firsts, positions=self.positions[~unwanted])

    def texts(self, row: int, limit: int = 10_000) -> list[str]:
        return [self.cells.text(cell) for cell in range(self.firsts[row], self.firsts[row + 1])[:limit]]

    def require(self, good: np.ndarray, problem: Callable[[int], str]) -> None:
        """Object to the first row that is not good. `problem` is given its index."""
        if not good.all():
            row = int(good.argmin())
            raise BadRow(self.positions[row], problem(row))


class _Found(NamedTuple):
    starts: np.ndarray
    ends: np.ndarray
    integers: np.ndarray
    firsts: np.ndarray
    positions: np.ndarray


class _Rules(NamedTuple):
    classes: np.ndarray
    opens_comment: np.ndarray
    spaced: bool
    quotes: bool
    keep_blank_lines: bool


def tokenize(data: bytes, dialect: Dialect) -> Rows:
    """The rows of whole lines, up to the first fault."""
    assert not data or data[-1] in (_CR, _LF), "the kernel relies on a final line end to stay in bounds"
    delimiter = dialect.delimiter.encode()
    if len(delimiter) > 1:
        data = data.replace(delimiter, _UNIT_SEPARATOR.ljust(len(delimiter)))
    # A single allocation is reused by malloc from block to block, where several would be fresh pages each time.
    room = len(data) + 1
    memory = np.empty(3 * room, np.int64)
    starts, ends, firsts, positions = memory[room:].view(np.int32).reshape(4, room)
    found = _Found(starts, ends, memory[:room], firsts, positions)
    rows, fault, position, tight_comment = _tokenize(np.frombuffer(data, np.uint8), _rules(dialect), found)
    cells = Cells(data, starts, ends, found.integers)[: firsts[rows]]
    return Rows(cells, firsts[: rows + 1], positions[:rows], fault, int(position), int(tight_comment))


@functools.cache
def _rules(dialect: Dialect) -> _Rules:
    classes, opens_comment = np.full(256, _ORDINARY, np.uint8), np.zeros(256, np.bool_)
    delimiter = dialect.delimiter.encode()
    classes[list(dialect.blanks.encode())] = _BLANK
    if delimiter != b" ":
        classes[list(delimiter if len(delimiter) <= 1 else _UNIT_SEPARATOR)] = _DELIMITER
    classes[[_CR, _LF]], classes[0] = _LINE_END, _ZERO
    opens_comment[list(dialect.comments.encode())] = True
    quotes = dialect.quotes and len(delimiter) <= 1
    return _Rules(classes, opens_comment, delimiter == b" ", quotes, dialect.keep_blank_lines)


@compiled
def _tokenize(data: np.ndarray, rules: _Rules, found: _Found) -> tuple[np.int64, int, np.int64, np.int64]:
    # Unsigned indices spare numba's test for negative ones. Adding a signed number to one would give a float.
    classes, opens_comment, spaced, quotes, keep_blank_lines = rules
    starts, ends, integers, firsts, positions = found
    one, ten = np.uint64(1), np.uint64(10)
    at = rows = cells = np.uint64(0)
    ends_cell = _BLANK if spaced else _DELIMITER
    tight_comment = np.int64(-1)
    firsts[0] = 0
    while at < np.uint64(len(data)):
        line, first, filled = at, cells, cells
        commented = False
        while True:
            while classes[data[at]] == _BLANK:
                at += one
            if classes[data[at]] == _LINE_END:
                break
            if opens_comment[data[at]]:
                tight = classes[data[at + one]] == _ORDINARY and not opens_comment[data[at + one]]
                if cells == first or (spaced and data[at] == _HASH and classes[data[at + one]] != _ORDINARY):
                    commented = cells == first
                    if tight and tight_comment < 0:
                        tight_comment = np.int64(at)
                    while classes[data[at]] != _LINE_END:
                        at += one
                    break
            quoted = quotes and data[at] == _QUOTE
            start = at + np.uint64(quoted)
            negative = data[start] == _MINUS
            at = digits = start + np.uint64(negative)
            value = np.uint64(0)
            while np.uint64(data[at]) - np.uint64(_DIGIT_ZERO) < ten:
                value = value * ten + np.uint64(data[at]) - np.uint64(_DIGIT_ZERO)
                at += one
            digits_end = at
            if quoted:
                while data[at] != _QUOTE or data[at + one] == _QUOTE:
                    at += one + np.uint64(data[at] == _QUOTE)
                    if at >= np.uint64(len(data)):
                        return np.int64(rows), OPEN_QUOTE, np.int64(line), tight_comment
                end = at
                at += one
                while not spaced and classes[data[at]] == _BLANK:
                    at += one
                if classes[data[at]] == _ORDINARY:
                    return np.int64(rows), STRAY_QUOTE, np.int64(line), tight_comment
            else:
                while classes[data[at]] < ends_cell:
                    at += one
                end = at
                while end > digits_end and classes[data[end - one]] == _BLANK:
                    end -= one
            if classes[data[at]] == _ZERO:
                return np.int64(rows), BINARY, np.int64(line), tight_comment
            fits = (end - digits - one < np.uint64(19)) & (np.int64(value) >= 0)
            plain = fits & (end == digits_end) & ((data[digits] != _DIGIT_ZERO) | (end - start == one))
            starts[cells], ends[cells] = start, end
            integers[cells] = (-np.int64(value) if negative else np.int64(value)) if plain else NOT_PLAIN
            cells += one
            if end > start:
                filled = cells
            at += np.uint64(classes[data[at]] == _DELIMITER)
        cells = filled
        if cells > first or (keep_blank_lines and not commented):
            positions[rows] = line
            rows += one
            firsts[rows] = cells
        at += one
        if data[at - one] == _CR and at < np.uint64(len(data)) and data[at] == _LF:
            at += one
    return np.int64(rows), CLEAN, np.int64(at), tight_comment


@compiled
def _pack(data: np.ndarray, starts: np.ndarray, ends: np.ndarray, packed: np.ndarray, offsets: np.ndarray) -> None:
    length = 0
    offsets[0] = 0
    for cell in range(len(starts)):
        at = np.int64(starts[cell])
        quoted = data[at - 1] == _QUOTE
        while at < ends[cell]:
            byte = data[np.uint64(at)]
            packed[np.uint64(length)] = byte
            length += 1
            at += 2 if quoted and byte == _QUOTE else 1
        offsets[cell + 1] = length
