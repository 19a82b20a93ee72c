"""Noticing that ranks passed different rows to a call in which only rank 0's count."""

import zlib
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import warn_caller

_SAMPLES = 4096


def warn_of_dropped_rows(comm: Communicator, call: str, *ids: Any) -> None:
    """Ranks that pass nothing, or what rank 0 passes, lose nothing. Collective."""
    if comm.size > 1:
        first, *others = comm.all_gather([_digest(column) for column in ids])
        losers = [rank for rank, theirs in enumerate(others, 1) if any(theirs) and theirs != first]
        if losers and comm.rank == 0:
            warn_caller(
                f"rank {losers[0]} passed other rows to {call} than rank 0, and only rank 0's count; "
                "pass distributed=True if each rank has a share of its own"
            )


def _digest(column: Any) -> tuple[int, int] | None:
    """The length and an even sample: shares that agree in those are the same but by design."""
    if not hasattr(column, "__len__") or getattr(column, "ndim", 1) == 0 or not len(column):
        return None
    rows = column if isinstance(column, np.ndarray | list | tuple | range) else list(column)
    sample = rows[:: 1 + len(rows) // _SAMPLES]
    return len(rows), zlib.crc32(repr(sample.tolist() if isinstance(sample, np.ndarray) else list(sample)).encode())
