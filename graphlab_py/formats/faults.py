"""How a parser objects to its input, and how all ranks come to hear of it."""

import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError

Outcome = TypeVar("Outcome")


class Objection(Exception):
    """A parser cannot go past this byte of its block."""

    def __init__(self, position: int, detail: str) -> None:
        super().__init__(position, detail)
        self.position, self.detail = int(position), detail


class BadRow(Objection):
    """The input is wrong. The detail is the cause and the remedy, and the scanner adds the file and the line."""


class TooNarrow(Objection):
    """The column that the detail names needs a wider type, so all ranks must read again."""


class Undecodable(BadRow):
    """A cell is not UTF-8, so the file may have to be read again in a code page."""


def warn(message: str) -> None:
    """A warning at the user's own line. Where all ranks know of the cause, only rank 0 calls this."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
    inside = [frame.f_globals.get("__name__", "").startswith("graphlab_py.") for frame in frames]
    warnings.warn(message, stacklevel=inside.index(False) + 1 if False in inside else 1)


def excerpt(text: str | bytes) -> str:
    """A user's text, short and safe to print."""
    text = text[:200].decode(errors="replace") if isinstance(text, bytes) else text
    return repr(text if len(text) <= 60 else text[:57] + "...")


@contextmanager
def patiently(comm: Communicator) -> Iterator[None]:
    """Like `comm.together()`, for a block with no collective in it, which other ranks may take long to finish."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    if comm.total(int(failure is not None)):
        with comm.together():
            if failure is not None:
                raise failure


def on_first_rank(comm: Communicator, work: Callable[[], Outcome]) -> Outcome:
    """Rank 0 does the work, and every rank gets its result or its exception."""
    with patiently(comm):
        outcome = work() if comm.rank == 0 else None
    return comm.broadcast(outcome)


def require_count(path: str, what: str, claimed: int, found: int) -> None:
    """Hold a file to its header."""
    if claimed != found:
        cause = "it may have been cut short" if found < claimed else "the header or the format may be wrong"
        raise InputError(f"{path}: the header promises {claimed:,} {what}, but the file has {found:,}; {cause}")
