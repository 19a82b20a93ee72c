"""Finding input files, opening them through their compression, and dealing their bytes out to ranks."""

import glob
import importlib
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.native.spans import even_span

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Read = Callable[[int], bytes]

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".zstd": "zstd", ".xz": "lzma"}
_MAGIC = {
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "lzma": rb"\xfd7zXZ\x00",
}
_PROBE_BYTES = 1 << 20


def split_suffixes(path: str | os.PathLike[str]) -> tuple[str, str, str]:
    """A path's stem, and its format and compression suffixes in lower case: `a.CSV.gz` gives `a`, `.csv`, `.gz`."""
    stem, last = os.path.splitext(path)
    if last.lower() not in COMPRESSIONS:
        return stem, last.lower(), ""
    stem, suffix = os.path.splitext(stem)
    return stem, suffix.lower(), last.lower()


@dataclass(frozen=True)
class InputFile:
    """A file's bytes after decompression."""

    path: str
    compression: str | None
    size: int
    """Only an estimate if the file is compressed."""

    @property
    def suffix(self) -> str:
        return split_suffixes(self.path)[1]

    @contextmanager
    def open(self, offset: int = 0) -> Iterator[Read]:
        """A function that reads on from the offset, and returns less than it was asked for only at the end."""
        with _explained(self.path, self.compression), open(self.path, "rb") as raw:
            if self.compression is None:
                raw.seek(offset)
                yield raw.read
            else:
                with _decompressed(raw, self.compression) as stream:
                    discard(stream.read, offset)
                    yield stream.read

    def head(self, count: int) -> bytes:
        with self.open() as read:
            return read(count)


def discard(read: Read, count: int) -> None:
    """Move forward in a stream that cannot seek."""
    while count > 0 and (skipped := read(min(count, _PROBE_BYTES))):
        count -= len(skipped)


def find_files(paths: Paths) -> list[InputFile]:
    """The files that a path, a directory, a glob or a list of those names, in a fixed order."""
    patterns = [paths] if isinstance(paths, str | os.PathLike) else paths
    if not patterns:
        raise InputError("no input file was named")
    ratios: dict[str | None, float] = {None: 1}
    files = []
    for path in (path for pattern in patterns for path in _expand(os.fspath(pattern))):
        if not os.path.isfile(path):
            raise InputError(f"{path} is not a regular file; ranks read it in parts, so save it to a file first")
        with _explained(path, None), open(path, "rb") as raw:
            start, size = raw.read(10), os.path.getsize(path)
        compression = next((name for name, magic in _MAGIC.items() if re.match(magic, start)), None)
        if path.lower().endswith(".bintsv4"):  # its first id may look like any magic number
            compression = None
        if compression not in ratios:
            with _explained(path, compression), open(path, "rb") as raw, _decompressed(raw, compression) as stream:
                ratios[compression] = max(1, len(stream.read(_PROBE_BYTES)) / raw.tell())
        files.append(InputFile(path, compression, round(size * ratios[compression])))
    return files


def _expand(pattern: str) -> list[str]:
    pattern = pattern if os.path.exists(pattern) else os.path.expanduser(pattern)
    if os.path.isdir(pattern):
        with _explained(pattern, None):  # Hadoop and Spark leave _SUCCESS and .crc files beside their parts
            names = [name for name in os.listdir(pattern) if not name.startswith((".", "_"))]
        found = [os.path.join(pattern, name) for name in names]
        for folder in filter(os.path.isdir, found):
            raise InputError(f"{pattern} holds the folder {folder}; name the files to read with a glob")
        problem = "the directory has no files to read"
    elif os.path.exists(pattern):
        return [pattern]
    else:
        found = [path for path in glob.glob(pattern, recursive=True) if not os.path.isdir(path)]
        problem = "no file matches" if set(pattern) & set("*?[") else "no such file"
    if not found:
        raise InputError(f"{pattern}: {problem}")
    return sorted(found, key=lambda path: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), path), path))


def _decompressed(raw: Any, compression: Any) -> Any:
    if compression == "zstd":
        import pyarrow as pa

        return pa.CompressedInputStream(pa.PythonFile(raw, "r"), "zstd")
    return importlib.import_module(compression).open(raw)


@contextmanager
def _explained(path: str, compression: str | None) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None)
        problem = f"cannot be read: {reason}" if reason else f"the {compression} data is damaged or cut short ({error})"
        raise InputError(f"{path}: {problem}") from None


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
