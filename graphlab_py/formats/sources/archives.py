"""The members of zip and tar archives, read in place.

Nothing is unpacked, so a member's name is never used as a path, and links are passed over. An archive's claims are
held to one limit on expansion before any member is read, and no member gives more bytes than it claimed.
"""

import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from graphlab_py.errors import InputError
from graphlab_py.formats.sources.files import InputFile, Origin, discard, explained

MOST_EXPANSION = 200
"""How many times its own size an archive may unpack to. Edge lists reach about 10, and XML about 50."""
FREE_EXPANSION = 64 << 20
"""Up to this many bytes, any ratio passes."""
MOST_MEMBERS = 100_000
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")

Members = dict[str, tuple[Origin, int]]
"""By name, with their sizes."""


def is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ")


def require_modest(path: str, stored_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(FREE_EXPANSION, MOST_EXPANSION * stored_bytes):
        raise InputError(
            f"{path} expands to more than the limit of {MOST_EXPANSION} times its size; "
            "if you trust it, unpack it or save it in another format"
        )


@contextmanager
def opened_zip(file: InputFile) -> Iterator[zipfile.ZipFile]:
    with explained(file.path), file.random_access() as raw:
        try:
            archive = zipfile.ZipFile(raw)
        except (ValueError, NotImplementedError, OverflowError) as error:
            raise zipfile.BadZipFile(error) from None
        with archive:
            yield archive


@dataclass(frozen=True)
class InZip(Origin):
    archive: InputFile
    name: str
    seeks = False

    @contextmanager
    def open(self) -> Iterator[Any]:
        with opened_zip(self.archive) as archive:
            try:
                member = archive.open(self.name)
            except (RuntimeError, ValueError, OverflowError) as error:  # a password, or a method that Python lacks
                raise InputError(f"{self.archive.path}: {self.name!r} cannot be unpacked ({error})") from None
            with member:
                yield member


@dataclass(frozen=True)
class InTar(Origin):
    archive: InputFile
    offset: int
    size: int
    seeks = False

    @contextmanager
    def open(self) -> Iterator[Any]:
        left = self.size
        with self.archive.open(self.offset) as read_on:

            def read(count: int) -> bytes:
                nonlocal left
                data = read_on(min(count, left))
                left -= len(data)
                return data

            yield SimpleNamespace(read=read)


def zip_members(file: InputFile) -> Members:
    with opened_zip(file) as archive:
        found = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
    require_modest(file.path, file.size, sum(entry.file_size for entry in found))
    return _members(file, [(entry.filename, InZip(file, entry.filename), entry.file_size) for entry in found])


def tar_members(file: InputFile, stored_bytes: int) -> Members:
    """This reads the archive to its end, which also puts its compression's checksum to the test."""
    found: list[tuple[str, Origin, int]] = []
    seen = 0
    with file.open() as read_on:

        def read(count: int) -> bytes:
            nonlocal seen
            data = read_on(count)
            seen += len(data)
            require_modest(file.path, stored_bytes, seen)
            return data

        source: Any = SimpleNamespace(read=read)
        try:
            with tarfile.open(fileobj=source, mode="r|", bufsize=1 << 16, tarinfo=_StrictEntry) as archive:
                for index, entry in enumerate(archive):
                    require_modest(file.path, stored_bytes, entry.offset_data + entry.size)
                    if entry.issparse() or entry.size < 0 or index > MOST_MEMBERS:
                        raise InputError(f"{file.path} has a sparse member, or over {MOST_MEMBERS:,}; unpack it")
                    if entry.isfile():
                        found.append((entry.name, InTar(file, entry.offset_data, entry.size), entry.size))
        except InputError:
            raise
        except (tarfile.TarError, ValueError, RecursionError) as error:
            raise EOFError(error) from None
        discard(read, 1 << 62)
    return _members(file, found)


class _StrictEntry(tarfile.TarInfo):
    """`tarfile` takes a damaged or missing header after the first for the archive's end, which only zeros mark."""

    @classmethod
    def fromtarfile(cls, archive: Any) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise tarfile.ReadError(str(error)) from None


def _members(file: InputFile, found: list[tuple[str, Origin, int]]) -> Members:
    members = {name.removeprefix("./"): (origin, size) for name, origin, size in found}
    if len(members) < len(found) or len(found) > MOST_MEMBERS:
        raise InputError(f"{file.path} has two members of one name, or over {MOST_MEMBERS:,}; unpack it")
    return members
