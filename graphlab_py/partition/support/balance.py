"""The balance limit: no part holds more than `imbalance` times the mean number of edges."""

import math
from collections.abc import Iterator

import numpy as np

from graphlab_py.comm.route import count_values
from graphlab_py.partition.support.task import Task

_HEAD_START = 0.4
"""The share of its room that a part has when a stream begins. More keeps sorted input together, and starves its end."""
_INSTALMENTS = 32


def load_limit(total: int, parts: int, imbalance: float) -> int:
    """The most that a part may hold. It is never below the mean rounded up, which some part must reach."""
    return max(-(-total // parts), int(min(imbalance, parts) * total / parts))


def quotas(task: Task) -> np.ndarray:
    """How many of this rank's edges each part may take, so that ranks hold the limit without hearing of each other."""
    shares = task.comm.all_gather(len(task.sources))
    total, start, own = sum(shares), sum(shares[: task.comm.rank]), len(task.sources)
    slack = load_limit(total, task.parts, task.imbalance) - -(-total // task.parts)
    # Dealing all edges round the parts spreads the ranks' remainders evenly.
    dealt = own // task.parts + ((np.arange(task.parts) - start) % task.parts < own % task.parts)
    return dealt + slack * own // max(total, 1)


def granted_load(total: int, parts: int, imbalance: float, progress: float) -> int:
    """What a part may hold when a stream has come this far, from 0 to 1. The slack is kept for the very end."""
    if progress == 1:
        return load_limit(total, parts, imbalance)
    return math.ceil(total / parts * (_HEAD_START + (1 - _HEAD_START) * progress))


def instalments(task: Task) -> Iterator[tuple[slice, np.ndarray]]:
    """This rank's edges in batches, each with the room that the parts gain for it. The gains add up to the quotas."""
    final, own = quotas(task), len(task.sources)
    granted = np.zeros_like(final)
    for done in range(1, _INSTALMENTS + 1):
        allowed = np.minimum(final, granted_load(own, task.parts, np.inf, done / _INSTALMENTS))
        yield slice(own * (done - 1) // _INSTALMENTS, own * done // _INSTALMENTS), allowed - granted
        granted = allowed


def shed_overload(task: Task, placed: np.ndarray) -> None:
    """Move the last edges of each part that is over the limit to the emptiest parts."""
    own = count_values(placed, task.parts)
    loads = task.comm.all_reduce(own)
    limit = load_limit(int(loads.sum()), task.parts, task.imbalance)
    if loads.max() <= limit:
        return
    earlier = sum(task.comm.all_gather(own)[: task.comm.rank], np.zeros_like(own))
    emptiest = np.argsort(loads, kind="stable")
    room_ends = np.cumsum(np.maximum(limit - loads[emptiest], 0))
    shed = 0
    for part in np.flatnonzero(loads > limit):
        kept = max(limit - earlier[part], 0)
        moving = np.flatnonzero(placed == part)[kept:]
        first = shed + max(earlier[part] - limit, 0)
        placed[moving] = emptiest[np.searchsorted(room_ends, first + np.arange(len(moving)), side="right")]
        shed += loads[part] - limit
