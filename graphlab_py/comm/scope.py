"""Which ranks the calls of this package are collective over: the whole job, some of its ranks, or this one alone.

A choice holds for the thread that made it. Threads that made none follow the main thread, as the engines' own do.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from graphlab_py.comm.choice import CHOSEN
from graphlab_py.comm.launcher import started_by_launcher
from graphlab_py.errors import InputError

if TYPE_CHECKING:
    from graphlab_py.comm.communicator import Communicator


@functools.cache
def whole_job() -> "Communicator":
    """MPI is loaded only if a launcher started the job."""
    if not started_by_launcher():
        return _lone()
    from graphlab_py.comm.connection import connect

    return connect()


@functools.cache
def _lone() -> "Communicator":
    from graphlab_py.comm.communicator import Communicator

    return Communicator()


def _start_anew() -> None:
    for forget in (CHOSEN.clear, whole_job.cache_clear, _lone.cache_clear):
        forget()


os.register_at_fork(after_in_child=_start_anew)


def world() -> "Communicator":
    """The ranks that work together here."""
    return (CHOSEN and (CHOSEN.get(threading.get_ident()) or CHOSEN.get(threading.main_thread().ident))) or whole_job()


def rank() -> int:
    """This process's number, from 0 to `size() - 1`."""
    return world().rank


def cores() -> int:
    """This rank's share of its host's cores: the threads that a run takes by default."""
    return world().core_share


def size() -> int:
    """How many processes run this script, or this `using` or `alone` block."""
    return world().size


@contextmanager
def _choosing(comm: "Communicator") -> Iterator[None]:
    thread = threading.get_ident()
    outer, CHOSEN[thread] = CHOSEN.get(thread), comm
    try:
        yield
    finally:
        if outer is None:
            CHOSEN.pop(thread, None)
        else:
            CHOSEN[thread] = outer


@contextmanager
def alone() -> Iterator[None]:
    """A `with` block in which this rank is a job of one, and works on graphs and files of its own.

    The other ranks need not enter it. Run a graph only among the ranks that made it.

    >>> with alone():
    ...     rank(), size()
    (0, 1)
    """
    with _choosing(_lone()):
        yield


@contextmanager
def using(communicator: Any) -> Iterator[None]:
    """A `with` block in which the job is the ranks of an mpi4py communicator. All of those enter it.

    An exception on one of them is raised on them all. Run a graph only among the ranks that made it.
    """
    from graphlab_py.comm.connection import among

    comm = among(communicator) or whole_job()
    with _choosing(comm), comm.visit():
        yield


def require_current(comm: "Communicator") -> None:
    """Refuse a graph of other ranks than those that work together here."""
    if comm is not (current := world()) and max(comm.size, current.size) > 1:
        raise InputError(
            f"this graph was made by {_spelled(comm.size)}, and is used by {_spelled(current.size, comm.size)}; use "
            "it in the `alone` or `using` block that made it, or outside any, as it was made. A child process cannot "
            "use a graph of the job"
        )


def _spelled(ranks: int, before: int = 0) -> str:
    return "one rank alone" if ranks == 1 else f"{ranks} {'other ' * (ranks == before)}ranks"
