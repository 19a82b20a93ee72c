"""Carrying one rank's exception to the others, and reporting it once.

An exception travels pickled, with its traceback as text in case it cannot be unpickled. Once all ranks know of it, it
is marked with the rank that met it: that keeps an enclosing block from sending it round again, and lets that rank
alone print it.
"""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from graphlab_py.comm.communicator import dumps
from graphlab_py.errors import GraphLabError, InputError

_ORIGIN = "_graphlab_origin"


def patience() -> float:
    """Seconds that a failed rank waits for the others to notice, before it ends the job by force."""
    return float(os.environ.get("GRAPHLAB_ABORT_AFTER", 4))


def describe(error: BaseException) -> str:
    """What the user is shown: a line for bad input or an interrupt, and the traceback for anything else."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted\n"
    if isinstance(error, InputError):
        return f"error: {error}\n"
    return "".join(traceback.format_exception(error))


def _print(error: BaseException) -> None:
    sys.stdout.flush()
    sys.stderr.write(describe(error))
    sys.stderr.flush()


last_words: list[Callable[[BaseException], None]] = [_print]
"""The last of these tells the user of an exception for which a rank is about to abort the job."""


def origin(error: BaseException) -> int | None:
    """The rank that met the exception, if all ranks have been told of it."""
    return getattr(error, _ORIGIN, None)


def mark_origin(error: BaseException, rank: int) -> BaseException:
    """Record that all ranks know of the exception."""
    setattr(error, _ORIGIN, rank)
    return error


def forget_origin(error: BaseException) -> None:
    vars(error).pop(_ORIGIN, None)


def has_only_its_own_constructor(kind: type[BaseException]) -> bool:
    """Pickle would call it with the exception's `args`, which are what it made and not what it takes."""
    pickles_itself = any(isinstance(one, FunctionType) for one in (kind.__reduce__, kind.__reduce_ex__))
    return isinstance(kind.__init__, FunctionType) and not pickles_itself and not getattr(kind, "__slots__", ())


@dataclass(frozen=True)
class WithoutConstructor:
    """Unpickles as the exception, made as its built-in base would make it and then given its attributes."""

    error: BaseException

    def __reduce__(self) -> Any:
        reduced = self.error.__reduce__()
        return _made_by_base, reduced[:2], *reduced[2:]


def _made_by_base(kind: type[BaseException], arguments: tuple[Any, ...]) -> BaseException:
    base: Any = next(one for one in kind.__mro__ if one.__module__ == "builtins")
    error: BaseException = base.__new__(kind, *arguments)
    base.__init__(error, *arguments)
    return error


@dataclass(frozen=True)
class Failure:
    """An exception in transit."""

    rank: int
    pickled: bytes
    text: str

    @classmethod
    def of(cls, error: BaseException, rank: int) -> "Failure":
        try:
            pickled = dumps(WithoutConstructor(error) if has_only_its_own_constructor(type(error)) else error)
        except Exception:
            pickled = b""
        return cls(rank, pickled, "".join(traceback.format_exception(error)))

    def revive(self) -> BaseException:
        """A copy of the exception, whose cause holds the traceback on its own rank."""
        try:
            error: BaseException = pickle.loads(self.pickled)
        except Exception:
            error = GraphLabError(self.text.strip().splitlines()[-1])
        error.__cause__ = GraphLabError(f"on rank {self.rank}:\n{self.text}")
        return mark_origin(error, self.rank)
