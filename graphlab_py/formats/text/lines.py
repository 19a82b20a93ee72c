"""Any text file as blocks of whole UTF-8 lines. A line ends with LF, CRLF or a bare CR.

Offsets count bytes of the decompressed text, in UTF-8 and without a byte-order mark. Parsers carry offsets only, and
lines are counted when there is an error to report.
"""

import codecs
import itertools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank, warn
from graphlab_py.formats.options import ReadOptions, option
from graphlab_py.formats.sources.archives import is_tar
from graphlab_py.formats.sources.compression import Read
from graphlab_py.formats.sources.files import InputFile, discard
from graphlab_py.formats.text.code_pages import is_plausibly_cp1252

BLOCK_BYTES = 1 << 19
"""Small enough that a block and its tokens stay in the processor's cache."""
SAMPLE_BYTES = 1 << 18

_LINE_END = re.compile(rb"\r\n?|\n")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_FOREIGN = {
    b"PK\x03\x04": "an archive or a workbook among or inside others; name it alone, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet in the old .xls format, or with a password; save it as .xlsx or CSV",
    b"\x80\x04\x95": "a pickle, which could run code and is never opened; save the graph in another format",
    b"\x93NUMPY": "a NumPy array; load it and use Graph.from_edges, or save its edges as text with numpy.savetxt",
    b"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([A-Za-z][\w.-]*)""")
UNDECODABLE = (
    f"name the file's encoding, as with {option('encoding', 'cp1252')} for western European text; Windows saves "
    "central European as cp1250, Cyrillic as cp1251, Japanese as cp932 and Chinese as gbk or big5"
)

# Bytes that an encoding forbids become invalid UTF-8, which is reported with its line if a cell in use holds it.
codecs.register_error("graphlab.spoil", lambda error: ("\udcff", error.end))  # type: ignore[attr-defined]


class Block(NamedTuple):
    """Whole lines, the last of them with a line end."""

    offset: int
    data: bytes


class Line(NamedTuple):
    number: int
    data: bytes
    """Without the line end."""
    end: int
    """The offset of the next line."""


def whole_lines(data: bytes) -> int:
    """How many bytes surely are whole lines. A final CR may be half of a CRLF."""
    feed = data.rfind(b"\n") + 1
    return max(feed, data.rfind(b"\r", feed, -1) + 1)


def _after_line(data: bytes, position: int) -> int:
    end = _LINE_END.search(data, position)
    return end.end() if end else len(data)


@dataclass(frozen=True)
class TextFile:
    file: InputFile
    encoding: str
    mark_bytes: int
    line_limit: int
    assumed: bool = False
    """Whether nothing says that the file is UTF-8, as it is taken to be."""

    @classmethod
    def of(cls, file: InputFile, options: ReadOptions) -> "TextFile":
        """Find the encoding: by a byte-order mark, else as the user or XML says, else UTF-16 by zeros, else UTF-8."""
        head = file.head(512)
        for magic, kind in _FOREIGN.items():
            if head.startswith(magic):
                raise InputError(f"{file.path} is {kind}")
        if is_tar(head):
            raise InputError(f"{file.path} is a tar archive among or inside others; name it alone, or unpack it")
        for mark, encoding in _MARKS.items():
            if head.startswith(mark):
                return cls(file, encoding, len(mark), options.line_limit)
        encoding = codecs.lookup(options.encoding or _declared_encoding(head)).name.removesuffix("-sig")
        if b"\0" in head and (options.encoding is None or encoding == "utf-16"):
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
            if re.search("[\0-\x08\x0e-\x1f]", head.decode(encoding, "replace")) or head.count(0) * 8 < len(head):
                encoding = "utf-8"
        assumed = options.encoding is None and encoding == "utf-8"
        return cls(file, "utf-32-le" if encoding == "utf-32" else encoding, 0, options.line_limit, assumed)

    def in_code_page(self) -> "TextFile | None":
        """The file as cp1252, if that is plausible and nothing says otherwise. This reads it to its end."""
        if self.assumed and is_plausibly_cp1252(self.chunks(BLOCK_BYTES)):
            return replace(self, encoding="cp1252", assumed=False)
        return None

    def checked(self, whole: bool = False) -> "TextFile":
        """The file in a code page if its sample, or the whole, is not UTF-8. A `Scan` finds that out later on."""
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            for chunk in (self.chunks(BLOCK_BYTES) if whole else [self.sample()]) if self.assumed else ():
                decoder.decode(chunk)
        except UnicodeDecodeError:
            return self.in_code_page() or self
        return self

    def chunks(self, size: int) -> Iterator[bytes]:
        """All the text, cut anywhere."""
        with self._open(0) as read:
            yield from iter(lambda: read(size), b"")

    @property
    def path(self) -> str:
        return self.file.path

    @property
    def size(self) -> int:
        """An estimate."""
        return self.file.size // {"utf-16": 2, "utf-32": 4}.get(self.encoding[:6], 1)

    @contextmanager
    def _open(self, offset: int) -> Iterator[Read]:
        if self.encoding == "utf-8":
            with self.file.open(self.mark_bytes + offset) as read:
                yield read
        else:
            with self.file.open(self.mark_bytes) as read:
                transcoded = _Transcoder(read, self.encoding).read
                discard(transcoded, offset)
                yield transcoded

    def blocks(
        self, start: int = 0, stop: int | None = None, whole: Callable[[bytes], int] = whole_lines
    ) -> Iterator[Block]:
        """The lines that begin in `range(start, stop)`. `whole` says where a block may end."""
        offset, pending = max(start - 1, 0), b""
        with self._open(offset) as read:
            while stop is None or offset < stop:
                fresh = read(min(BLOCK_BYTES, self.line_limit))
                data = pending + fresh
                end = whole(data) if fresh else len(data)
                if len(data) > self.line_limit + 1 and (not end or _after_line(data, 0) > self.line_limit + 2):
                    raise self.error(offset, self._too_long(data))
                if end:
                    low = _after_line(data, 0) if offset < start else 0
                    high = end if stop is None or offset + end <= stop else _after_line(data, stop - offset - 1)
                    if low < high:
                        lines = data[low:high]
                        yield Block(offset + low, lines if lines[-1] in b"\r\n" else lines + b"\n")
                if not fresh:
                    return
                offset, pending = offset + end, data[end:]

    def _too_long(self, data: bytes) -> str:
        if _after_line(data, 0) <= self.line_limit:
            return f"a quote is not closed within {self.line_limit:,} bytes; close it, or {option('quotes', False)}"
        raised = option("line_limit", self.line_limit * 4)
        return f"the line is longer than the limit of {self.line_limit:,} bytes; if it is meant to be, pass {raised}"

    def lines(self) -> Iterator[Line]:
        """Every line, at Python's speed: for headers and small files."""
        numbers = itertools.count(1)
        for offset, data in self.blocks():
            start = 0
            for end in _LINE_END.finditer(data):
                yield Line(next(numbers), data[start : end.start()], offset + end.end())
                start = end.end()

    def sample(self, start: int = 0) -> bytes:
        """The first lines from an offset on, to judge the file by. Only a very long first line is cut."""
        with self._open(start) as read:
            data = read(SAMPLE_BYTES)
        if len(data) == SAMPLE_BYTES:
            data = data[: whole_lines(data) or None]
        return data if data.endswith((b"\r", b"\n")) else data + b"\n"

    def place(self, offset: int) -> str:
        """The file and the line of a byte."""
        number, last = 1, b""
        with self._open(0) as read:
            while offset > 0 and (data := read(min(offset, BLOCK_BYTES))):
                number += data.count(b"\n") + data.count(b"\r") - (last + data).count(b"\r\n")
                offset, last = offset - len(data), data[-1:]
        return f"{self.path}, line {number}"

    def error(self, offset: int, problem: str) -> InputError:
        return InputError(f"{self.place(offset)}: {problem}")


def text_files(comm: Communicator, files: list[InputFile], options: ReadOptions, whole: bool = False) -> list[TextFile]:
    """The files with their encodings settled. Collective."""

    def settled() -> list[TextFile]:
        plain = [TextFile.of(file, options) for file in files]
        checked = [file.checked(whole) for file in plain]
        warn_of_code_page([new for new, old in zip(checked, plain) if new is not old])
        return checked

    return on_first_rank(comm, settled)


def warn_of_code_page(files: list[TextFile]) -> None:
    if files:
        others = f" and {len(files) - 1:,} more" * (len(files) > 1)
        remedy = f"if letters come out wrong, name the encoding, as with {option('encoding', 'cp1250')}"
        warn(f"{files[0].path}{others}: the text is not UTF-8, and is read as cp1252; {remedy}")


def _declared_encoding(head: bytes) -> str:
    """What an XML declaration names, unless the declaration itself could not be written in that."""
    if declared := _DECLARED.match(head):
        with suppress(LookupError, ValueError):
            if declared[0].decode(declared[1].decode()) == declared[0].decode():
                return declared[1].decode()
    return "utf-8"


class _Transcoder:
    def __init__(self, read: Read, encoding: str) -> None:
        self._read = read
        self._decoder = codecs.getincrementaldecoder(encoding)("graphlab.spoil")
        self._ready = b""

    def read(self, count: int) -> bytes:
        while len(self._ready) < count:
            raw = self._read(count)
            self._ready += self._decoder.decode(raw, final=not raw).encode(errors="surrogatepass")
            if not raw:
                break
        data, self._ready = self._ready[:count], self._ready[count:]
        return data
