"""Reading text in parallel: each rank takes a byte range, and its threads parse that range's blocks.

A compressed or transcoded file is divided in the same way. A rank then has to decode the text before its range, but
neither parses nor keeps it. Whatever the rank count, the error reported is the first in the files.
"""

import bisect
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import BadRow, Objection, TooNarrow, Undecodable, excerpt, on_first_rank, patiently
from graphlab_py.formats.options import option
from graphlab_py.formats.sources.files import Piece, own_pieces
from graphlab_py.formats.table import Table, growing
from graphlab_py.formats.text import lines as text
from graphlab_py.formats.text.lines import Block, TextFile
from graphlab_py.formats.text.pipeline import in_order
from graphlab_py.formats.text.tokenizer import NOT_PLAIN, OPEN_QUOTE, PROBLEMS, Dialect, Rows, tokenize

_LOWER_CASE = 0x20


@dataclass
class Scan:
    """A format's way with its files."""

    files: Sequence[TextFile]
    dialect: Dialect
    parse: Callable[[Rows], dict[str, Any]]
    """From rows to new arrays, which are joined over the blocks. It raises `BadRow` or `TooNarrow`."""
    body: Callable[[TextFile], int] = lambda file: 0
    """The offset of a file's first row."""
    widen: Callable[[str], None] = lambda column: None
    """Called on every rank after a `TooNarrow`, before all read again."""
    doubt_comments: bool = False
    """Refuse a line like `#tag`, which may be a row."""
    threaded: bool = True
    header: bytes | None = None
    """A line that is no row wherever it comes again, as it does in files that were joined with `cat`."""

    def run(self, comm: Communicator) -> Table:
        """Collective."""
        threads = comm.core_share if self.threaded else 1
        pieces = own_pieces(comm, [file.size for file in self.files])
        multiline = False
        while True:
            reading = _Reading(self, multiline)
            obstacle: Exception | None = None
            with patiently(comm):
                try:
                    reading.read(pieces, threads)
                except (InputError, TooNarrow, _RowCut, _NotUtf8) as error:
                    obstacle = error
            obstacles = [(rank, met) for rank, met in enumerate(comm.all_gather(obstacle)) if met is not None]
            if not obstacles:
                columns = {name: column.finish() for name, column in reading.columns.items()}
                reading.columns.clear()
                return Table(comm, columns, reading.rows, reading.place)
            rank, first = obstacles[0]  # later ranks may have started inside a quote, and seen false errors
            if isinstance(first, TooNarrow):
                self.widen(first.detail)
            elif isinstance(first, _RowCut):
                multiline = True
            elif not (isinstance(first, _NotUtf8) and self._try_code_page(comm, first.args[0])):
                with comm.together():
                    if rank == comm.rank:
                        raise first.args[1] if isinstance(first, _NotUtf8) else first

    def rows(self, data: bytes) -> Rows:
        rows = tokenize(data, self.dialect)
        if self.header is None or not len(rows) or rows.cells.integers.min() > NOT_PLAIN:
            return rows
        repeats = _repeats_of(self.header, self.dialect, rows, data)
        return rows.without(repeats) if repeats.any() else rows

    def _try_code_page(self, comm: Communicator, path: str) -> bool:
        """The sample was ASCII, or the file would be a mixture, so what was judged from it still holds."""

        def judged() -> TextFile | None:
            changed = next(file for file in self.files if file.path == path).in_code_page()
            text.warn_of_code_page([changed] if changed else [])
            return changed

        changed = on_first_rank(comm, judged)
        self.files = [changed if changed and file.path == path else file for file in self.files]
        return changed is not None


def _repeats_of(header: bytes, dialect: Dialect, rows: Rows, data: bytes) -> np.ndarray:
    """The rows that are the header but for letter case and spaces. Their second cells rule nearly all others out."""
    name = tokenize(header + b"\n", dialect).cells[1:2]
    seconds = np.minimum(rows.firsts[:-1] + 1, len(rows.cells) - 1)
    starts, repeats = rows.cells.starts[seconds], np.zeros(len(rows), np.bool_)
    alike = np.flatnonzero(np.isin(rows.cells.ends[seconds] - starts, name.ends - name.starts))
    for offset, letter in enumerate(name.data[name.starts[0] : name.ends[0]][:8] if len(name) else b""):
        alike = alike[np.frombuffer(data, np.uint8)[starts[alike] + offset] | _LOWER_CASE == letter | _LOWER_CASE]
    if len(alike):
        words = rb"[ \t,;|]+".join(map(re.escape, re.findall(rb"[^ \t,;|]+", header)))
        again = re.compile(rb"(?i)(?:\xef\xbb\xbf)?[ \t,;|]*" + words + rb"[ \t,;|]*[\r\n]")
        repeats[alike] = [bool(again.match(data, position)) for position in rows.positions[alike].tolist()]
    return repeats


class _NotUtf8(Exception):
    """A file's path, and the error to raise unless it can be read in a code page."""


class _RowCut(Exception):
    """A block ended inside quotes, so line ends are not safe places to divide these files."""


class _Span(NamedTuple):
    first_row: int
    file: TextFile
    offset: int
    length: int


class _Reading:
    """One attempt at this rank's pieces."""

    def __init__(self, scan: Scan, multiline: bool) -> None:
        self._scan, self._multiline = scan, multiline
        self._spans: list[_Span] = []
        self.rows = 0
        empty = scan.parse(tokenize(b"", scan.dialect))
        self.columns = {name: growing(column) for name, column in empty.items()}

    def read(self, pieces: list[Piece], threads: int) -> None:
        files = self._scan.files
        expected_blocks = sum((stop or files[file].size) - start for file, start, stop in pieces) / text.BLOCK_BYTES
        blocks = ((files[piece.file], block) for piece in pieces for block in self._blocks(piece))
        for span, rows, chunks in in_order(self._parse, blocks, threads if expected_blocks > 2 else 1):
            self._spans.append(span._replace(first_row=self.rows))
            self.rows += rows
            for name, chunk in chunks.items():
                self.columns[name].append(chunk, expected_blocks)

    def place(self, row: int) -> str:
        first_row, file, offset, length = self._spans[bisect.bisect(self._spans, row, key=lambda span: span[0]) - 1]
        data = b"".join(block.data for block in file.blocks(offset, offset + length))
        return file.place(offset + int(self._scan.rows(data).positions[row - first_row]))

    def _blocks(self, piece: Piece) -> Iterator[Block]:
        file = self._scan.files[piece.file]
        body = self._scan.body(file)
        if not self._multiline:
            yield from file.blocks(max(piece.start, body), piece.stop)
            return
        for block in file.blocks(body, whole=self._whole_rows):
            if piece.stop is not None and block.offset >= piece.stop:
                return
            if block.offset >= piece.start:
                yield block

    def _whole_rows(self, data: bytes) -> int:
        end = text.whole_lines(data)
        rows = tokenize(data[:end], self._scan.dialect)
        return rows.fault_position if rows.fault == OPEN_QUOTE else end

    def _parse(self, file: TextFile, block: Block) -> tuple[_Span, int, dict[str, Any]]:
        rows = self._scan.rows(block.data)
        if rows.fault == OPEN_QUOTE and not self._multiline:
            raise _RowCut
        objections: list[Objection] = [BadRow(rows.fault_position, PROBLEMS[rows.fault])] if rows.fault else []
        if self._scan.doubt_comments and rows.tight_comment >= 0:
            objections.append(BadRow(rows.tight_comment, doubtful_comment(block.data[rows.tight_comment :])))
        while True:  # a parser checks column by column, so an earlier row may be wrong as well
            try:
                chunks = self._scan.parse(rows)
                break
            except Objection as objection:
                objections.append(objection)
                rows = rows.before(objection.position)
        if objections:
            first = min(objections, key=lambda objection: objection.position)
            if isinstance(first, TooNarrow):
                raise first
            error = file.error(block.offset + first.position, first.detail)
            raise _NotUtf8(file.path, error) if isinstance(first, Undecodable) else error
        return _Span(0, file, block.offset, len(block.data)), len(rows), chunks


def doubtful_comment(line: bytes) -> str:
    """The message for a line that starts with a comment mark and may be data."""
    return (
        f"{excerpt(line[:200].splitlines()[0])} may be a comment or a row of text ids; pass "
        f"{option('comments', chr(line[0]))} for a comment, or {option('comments', 'none')} for a row"
    )
