"""Communication between ranks: MPI under a launcher, and a one-process stand-in otherwise."""

from typing import TYPE_CHECKING

import lazy_loader

from graphlab_py.comm.scope import rank, size, world

if TYPE_CHECKING:
    from graphlab_py.comm.communicator import Communicator

__all__ = ["Communicator", "rank", "size", "world"]

# NumPy is imported late, so that `launcher` can still limit its threads.
__getattr__, _, _ = lazy_loader.attach(__name__, submod_attrs={"communicator": ["Communicator"]})
