"""Communication between ranks: MPI under a launcher, and a one-process stand-in otherwise."""

import functools
from typing import TYPE_CHECKING

import lazy_loader

from graphlab_py.comm.launcher import started_by_launcher

if TYPE_CHECKING:
    from graphlab_py.comm.communicator import Communicator

__all__ = ["Communicator", "rank", "size", "world"]


# NumPy is imported late, so that `launcher` can still limit its threads.
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs={"communicator": ["Communicator"]})


@functools.cache
def world() -> "Communicator":
    """All the ranks of this job. MPI is loaded only if a launcher started it."""
    if not started_by_launcher():
        from graphlab_py.comm.communicator import Communicator

        return Communicator()
    from graphlab_py.comm.mpi import connect

    return connect()


def rank() -> int:
    """This process's number, from 0 to `size() - 1`."""
    return world().rank


def size() -> int:
    """How many processes run this script."""
    return world().size
