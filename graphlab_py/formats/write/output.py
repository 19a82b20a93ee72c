"""Output that appears whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank

_SHARD = re.compile(r"part-[0-9]{5,}(\.\w+)*")


def check_writable(path: str | os.PathLike[str], *, shards: bool = False) -> None:
    """Raise an `InputError` now if the path could not be written later, and leave nothing behind. Collective."""

    def probe() -> None:
        with write_errors(path):
            target = _target(path, shards)
            if not _is_stream(target):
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
        target = _target(path, shards=False)
        if _is_stream(target):
            yield target
            return
        draft = _draft_beside(target)
        try:
            draft.touch(exist_ok=False)
            if target.exists():
                shutil.copymode(target, draft)
            yield draft
            with open(draft, "rb") as written:
                os.fsync(written.fileno())
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def atomic_shards(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary directory that becomes `path`, in place of any earlier shards. Not collective."""
    with write_errors(path):
        target = _target(path, shards=True)
        draft, old = _draft_beside(target), _draft_beside(target)
        draft.mkdir()
        try:
            yield draft
            if target.exists():
                os.replace(target, old)
            os.replace(draft, target)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def write_errors(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None


def _target(path: str | os.PathLike[str], shards: bool) -> Path:
    given = Path(path).expanduser()
    if _is_stream(given) and not shards:
        return given
    target = Path(os.path.realpath(given))  # write through a link, and do not replace it
    if not target.parent.is_dir():
        raise OSError(f"the directory {given.parent} does not exist")
    if target.exists():
        if not shards and target.is_dir():
            raise OSError("it is a directory")
        if shards and not (target.is_dir() and all(map(_SHARD.fullmatch, os.listdir(target)))):
            raise OSError("it exists, and is not a directory of nothing but shards")
        if not os.access(target, os.W_OK):
            raise OSError("it is read-only")
    return target


def _is_stream(path: Path) -> bool:
    """A device or a pipe, such as /dev/stdout, is written directly: renaming a file onto it would destroy it."""
    return str(path) in ("/dev/stdout", "/dev/stderr") or path.is_char_device() or path.is_fifo()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.{target.name[-40:]}")
