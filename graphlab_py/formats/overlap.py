"""Keeping a command from writing over a file that it reads.

Readers and writers each report their files, and whichever names a file second is refused. Files are known by device
and inode, so links and other spellings of a path make no difference. Only commands are guarded: a script that reads a
file and then writes it says so in so many words.
"""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from graphlab_py.errors import InputError

_roles: dict[str, dict[tuple[int, int], str]] = {}


def _identity(path: Any) -> tuple[int, int] | None:
    try:
        status = os.stat(os.path.expanduser(path))
    except (OSError, ValueError, TypeError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


@contextmanager
def guarding(updated: Iterable[Any] = ()) -> Iterator[None]:
    """The `updated` files are meant to be read and then replaced."""
    _roles.update(input={}, output={}, updated={key: "" for path in updated if (key := _identity(path))})
    try:
        yield
    finally:
        _roles.clear()


def note_input(path: Any) -> None:
    _note(path, "input")


def note_output(path: Any) -> None:
    _note(path, "output")


def _note(path: Any, role: str) -> None:
    if _roles and (key := _identity(path)) and key not in _roles["updated"]:
        _roles[role].setdefault(key, os.fspath(path))
        if key in _roles["input"] and key in _roles["output"]:
            read, written = _roles["input"][key], _roles["output"][key]
            same = "is also an input" if read == written else f"is the same file as the input {read}"
            raise InputError(f"the output {written} {same}, and writing it would destroy that; name another output")
