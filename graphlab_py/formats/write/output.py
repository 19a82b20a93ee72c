"""Output that appears whole or not at all.

A file is written as a draft beside its place, synced, and renamed. For an object store the draft is local, and is
uploaded when it is complete. Only a stream, such as standard output for "-", is written as it comes.
"""

import ctypes
import errno
import itertools
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.overlap import note_output
from graphlab_py.formats.sources.stores import Stored, local_path
from graphlab_py.formats.write.names import shown

_SHARD = re.compile(r"part-([0-9]{5,})(\.(?:tsv|csv|parquet|bintsv4|jsonl)(?:\.(?:gz|bz2|zstd?|xz))?)")
STANDARD_OUTPUT = Path("/dev/stdout")
_AT_WORKING_DIRECTORY, _EXCHANGE = -100, 2
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EACCES, errno.EPERM, errno.EBADF, errno.EISDIR)


def check_writable(path: str | os.PathLike[str], *, shards: bool = False) -> None:
    """Raise an `InputError` now if the path could not be written later, and leave nothing behind. Collective."""

    def probe() -> None:
        with write_errors(path):
            if stored := Stored.of(path):
                return _check_stored(stored, shards)
            target = _target(path, shards)
            if not is_stream(target):
                draft = _draft_beside(target)
                draft.touch(exist_ok=False)
                draft.unlink()

    on_first_rank(world(), probe)


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path to write to, which becomes `path` when the block ends without an exception. Not collective.

    >>> import tempfile
    >>> path = Path(tempfile.mkdtemp(), "answer.txt")
    >>> with atomic_output(path) as draft:
    ...     _ = draft.write_text("42")
    >>> path.read_text()
    '42'
    """
    with write_errors(path):
        if stored := Stored.of(path):
            with tempfile.TemporaryDirectory() as folder:
                yield (draft := Path(folder, os.path.basename(stored.key)))
                draft.touch()
                stored.upload(draft)
            return
        target = _target(path, shards=False)
        if is_stream(target):
            yield target
            return
        draft = _draft_beside(target)
        try:
            draft.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            sync_file(draft)
            os.replace(draft, target)
            sync_directory(target.parent)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def atomic_shards(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary directory that becomes `path`, in place of any earlier shards. Not collective."""
    with write_errors(path):
        target = _target(path, shards=True)
        draft = _draft_beside(target)
        draft.mkdir()
        try:
            yield draft
            sync_directory(draft)
            _target(path, shards=True)  # a file may have been put there meanwhile
        except BaseException:
            shutil.rmtree(draft, ignore_errors=True)
            raise
        try:
            if target.exists():
                shutil.copymode(target, draft)
                _swap(draft, target)
            else:
                os.replace(draft, target)
            sync_directory(target.parent)
        finally:
            with suppress(OSError):
                for name in shards_in(draft):
                    (draft / name).unlink()
                draft.rmdir()


def stored_shards(stored: Stored) -> list[Stored]:
    """The earlier shards under a prefix, which must hold nothing else."""
    names = [str(name) for name, _ in stored.listing()]
    if not all(map(_SHARD.fullmatch, names)):
        raise OSError("it exists, and is not a directory of nothing but shards")
    return [stored.child(name) for name in names]


def _check_stored(stored: Stored, shards: bool) -> None:
    """Whether one may write there shows only when it is tried, and a trial could not always be taken back."""
    if replace(stored, key="").facts()[0] == "NotFound":
        raise OSError("the bucket does not exist")
    kind = stored.facts()[0]
    if kind == ("File" if shards else "Directory"):
        raise OSError(f"it is a {kind.lower()}")
    if shards:
        stored_shards(stored)


def require_directory_on_disk(path: str | os.PathLike[str]) -> None:
    """For outputs that are directories of their own kind, and can go neither to a pipe nor to an object store."""
    if os.fspath(path) == "-" or Stored.of(path):
        raise InputError(f"cannot write {shown(path)}: this output is a directory, and must be on a file system")


def shards_in(directory: Path) -> list[str]:
    """The files that one write of shards left there: numbered from 0 without a gap, and all of one format."""
    matches = [match for name in os.listdir(directory) if (match := _SHARD.fullmatch(name))]
    endings = sorted(match[2] for match in matches if int(match[1]) == 0)
    names = (f"part-{number:05}{ending}" for ending in endings[:1] for number in range(len(matches)))
    return list(itertools.takewhile(lambda name: (directory / name).is_file(), names))


def _swap(first: Path, second: Path) -> None:
    """In one step where the system can, so that a kill never leaves the second name empty."""
    exchange = getattr(ctypes.CDLL(None), "renameat2", None)
    here = _AT_WORKING_DIRECTORY
    if exchange is None or exchange(here, os.fsencode(first), here, os.fsencode(second), _EXCHANGE) != 0:
        aside = _draft_beside(second)
        os.replace(second, aside)
        try:
            os.replace(first, second)
        except BaseException:
            os.replace(aside, second)
            raise
        os.replace(aside, first)


def sync_file(path: Path) -> None:
    with open(path, "rb") as written:
        os.fsync(written.fileno())


def sync_directory(path: Path) -> None:
    """Make its new names outlast a power cut. Some file systems cannot, which is no error."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


@contextmanager
def write_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {shown(path)}: {error.strerror or error}") from None


def _target(path: str | os.PathLike[str], shards: bool) -> Path:
    given = STANDARD_OUTPUT if os.fspath(path) == "-" else Path(local_path(path)).expanduser()
    if shards and is_stream(given):
        raise OSError("shards are files in a directory, and this is a stream")
    if is_stream(given):
        return given
    target = Path(os.path.realpath(given))  # write through a link, and do not replace it
    if not target.parent.is_dir():
        raise OSError(f"the directory {given.parent} does not exist")
    if target.exists():
        if not shards and target.is_dir():
            raise OSError("it is a directory")
        if shards and not (target.is_dir() and len(shards_in(target)) == len(os.listdir(target))):
            raise OSError("it exists, and is not a directory of nothing but shards")
        if not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        for file in [given / name for name in shards_in(target)] if shards else [given]:
            note_output(file)
    return target


def is_stream(path: Path) -> bool:
    """A device or a pipe, such as /dev/stdout, is written directly: renaming a file onto it would destroy it."""
    return str(path) in ("/dev/stdout", "/dev/stderr") or path.is_char_device() or path.is_fifo()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.{target.name[-40:]}")
