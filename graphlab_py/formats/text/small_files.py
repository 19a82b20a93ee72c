"""Small text files read whole by the calling rank: as decoded lines, or as a stream of words."""

import os
from collections.abc import Iterator

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import BadRow, excerpt
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.finding import find_files
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import UNDECODABLE, TextFile, text_files
from graphlab_py.formats.text.tokenizer import PROBLEMS, Cells, Dialect, tokenize


def _text_file(path: str | os.PathLike[str], encoding: str | None) -> TextFile:
    files = find_files(path)
    if len(files) > 1:
        raise InputError(f"{os.fspath(path)} names {len(files)} files, where one is needed")
    return text_files(Communicator(), files, ReadOptions(encoding=encoding), whole=True)[0]


def read_lines(path: str | os.PathLike[str], *, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Each line's number, from 1, and its text without the line end. Not collective.

    The file may be compressed, in UTF-8 or UTF-16 or the encoding given, and have any kind of line end.
    """
    file = _text_file(path, encoding)
    for line in file.lines():
        try:
            yield line.number, line.data.decode()
        except UnicodeDecodeError:
            problem = f"{excerpt(line.data)} cannot be decoded; {UNDECODABLE}"
            raise InputError(f"{file.path}, line {line.number}: {problem}") from None


class Words:
    """The words of a file, divided by spaces and line ends, to be taken in order. Not collective.

    Each method is told what it is taking, and raises an `InputError` that says so, with the file and the line. A
    count larger than the rest of the file is refused before anything is allocated.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "model.txt")
    >>> _ = path.write_text("TABLE 2\\n0.25 0.75\\n")
    >>> words = Words(path)
    >>> words.word("the kind"), words.floats(words.integer("the size"), "an entry").tolist(), words.remaining
    ('TABLE', [0.25, 0.75], 0)
    """

    def __init__(self, path: str | os.PathLike[str], *, encoding: str | None = None, comments: str = "#") -> None:
        self._file = _text_file(path, encoding)
        data = bytearray()
        for block in self._file.blocks():
            data += block.data
            if len(data) > 1 << 30:
                raise InputError(f"{self._file.path} is larger than the limit of 1 GiB for a file that is read whole")
        rows = tokenize(bytes(data), Dialect(comments=comments))
        if rows.fault:
            raise self._file.error(rows.fault_position, PROBLEMS[rows.fault])
        self._cells, self._taken = rows.cells, 0

    @property
    def remaining(self) -> int:
        return len(self._cells) - self._taken

    def error(self, problem: str, back: int = 1) -> InputError:
        """An error to raise, placed at the last word taken, or at the one `back` words before the next."""
        index = min(max(self._taken - back, 0), len(self._cells) - 1)
        return self._file.error(int(self._cells.starts[index]) if len(self._cells) else 0, problem)

    def word(self, what: str) -> str:
        return self._take(1, what).text(0)

    def integer(self, what: str) -> int:
        return int(self.integers(1, what)[0])

    def integers(self, count: int, what: str) -> np.ndarray:
        try:
            return convert.integers(self._take(count, what), what).astype(np.int64)
        except BadRow as bad:
            raise self._file.error(bad.position, bad.detail) from None

    def floats(self, count: int, what: str) -> np.ndarray:
        try:
            return convert.floats(self._take(count, what), what, None).copy()
        except BadRow as bad:
            raise self._file.error(bad.position, bad.detail) from None

    def _take(self, count: int, what: str) -> Cells:
        if not 0 <= count <= self.remaining:
            raise self.error(f"the file ends too soon for {what}: {count:,} wanted, and {self.remaining:,} left")
        self._taken += count
        return self._cells[self._taken - count : self._taken]
