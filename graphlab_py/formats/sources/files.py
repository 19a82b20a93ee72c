"""An input file as bytes that any rank can open at any offset, and how those bytes are dealt out to ranks.

An `InputFile` is a description, cheap to send to other ranks. Its `Origin` says where the stored bytes are: on disk, in
an object store, in an archive or in a spool. Everything above this layer sees decompressed bytes and nothing else.
"""

import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from lzma import LZMAError
from types import SimpleNamespace
from typing import Any, NamedTuple

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.sources.compression import COMPRESSIONS, Damaged, Read, decompressed
from graphlab_py.native.spans import even_span

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_DISCARDED_BYTES = 1 << 20


def split_suffixes(path: str | os.PathLike[str]) -> tuple[str, str, str]:
    """A path's stem, and its format and compression suffixes in lower case: `a.CSV.gz` gives `a`, `.csv`, `.gz`."""
    stem, last = os.path.splitext(path)
    if last.lower() not in COMPRESSIONS:
        return stem, last.lower(), ""
    stem, suffix = os.path.splitext(stem)
    return stem, suffix.lower(), last.lower()


class Origin:
    """Where stored bytes are."""

    seeks = True

    def open(self) -> AbstractContextManager[Any]:
        """A binary file at its start, whose `read` returns less than it was asked for only at the end."""
        raise NotImplementedError

    def open_for_seeking(self) -> AbstractContextManager[Any]:
        return self.open()


@dataclass(frozen=True)
class OnDisk(Origin):
    path: str

    def open(self) -> AbstractContextManager[Any]:
        return open(self.path, "rb")


@dataclass(frozen=True)
class InputFile:
    """A file's bytes after decompression."""

    path: str
    """As messages name it."""
    origin: Origin
    size: int
    """Only an estimate if the file is compressed."""
    compression: str | None = None
    archive: str | None = None
    """The archive or workbook that the file was found in."""
    partition: tuple[tuple[str, str], ...] = ()
    """The `key=value` folders that it was found under."""
    delimiter: str | None = None
    """Known only of text that was made here, from a sheet."""

    @property
    def suffix(self) -> str:
        return split_suffixes(self.path)[1]

    @contextmanager
    def open(self, offset: int = 0) -> Iterator[Read]:
        """A function that reads on from the offset, and returns less than it was asked for only at the end."""
        with explained(self.path), self.origin.open() as raw:
            read = raw.read if self.compression is None else decompressed(raw.read, self.compression)
            if self.compression is None and self.origin.seeks:
                raw.seek(offset)
            else:
                discard(read, offset)
            yield read

    def head(self, count: int) -> bytes:
        with self.open() as read:
            return read(count)

    @contextmanager
    def random_access(self) -> Iterator[Any]:
        """A file that can seek, for formats with an index at their end. It is a copy if the stored bytes cannot."""
        if self.compression is None and self.origin.seeks:
            with explained(self.path):
                opened = self.origin.open_for_seeking()
            with opened as raw:
                yield raw
            return
        with tempfile.TemporaryFile() as copy:
            with self.open() as read:
                shutil.copyfileobj(SimpleNamespace(read=read), copy)
            copy.seek(0)
            yield copy


def discard(read: Read, count: int) -> None:
    """Move forward in a stream that cannot seek."""
    while count > 0 and (skipped := read(min(count, _DISCARDED_BYTES))):
        count -= len(skipped)


@contextmanager
def explained(path: str) -> Iterator[None]:
    """Turn what goes wrong while bytes are fetched into a message."""
    try:
        yield
    except Damaged as error:
        raise InputError(f"{path}: the {error.args[0]} data is damaged or cut short ({error.args[1]})") from None
    except (zipfile.BadZipFile, EOFError, zlib.error, LZMAError) as error:
        raise InputError(f"{path}: the archive is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


class Piece(NamedTuple):
    """A range of one file. The last piece of a file has no stop, since sizes may be estimates."""

    file: int
    start: int
    stop: int | None


def even_range(comm: Communicator, count: int) -> range:
    """This rank's part of `range(count)`."""
    return range(count)[even_span(count, comm.rank, comm.size)]


def own_pieces(comm: Communicator, sizes: Sequence[int]) -> list[Piece]:
    """This rank's equal part of the files laid end to end, so that rank order is file order."""
    sizes = [max(size, 1) for size in sizes]
    own, pieces, base = even_range(comm, sum(sizes)), [], 0
    for file, size in enumerate(sizes):
        start, stop = max(own.start - base, 0), min(own.stop - base, size)
        if start < stop:
            pieces.append(Piece(file, start, stop if stop < size else None))
        base += size
    return pieces
