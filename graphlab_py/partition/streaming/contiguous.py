"""Equal runs of the edges, in the order in which they came.

Meshes, road maps and crawls are usually stored with neighbours close together, and then this is a good cut that costs
nothing to find. With as many parts as ranks, few edges leave the rank that read them.
"""

import numpy as np

from graphlab_py.partition.support.task import Placement, Task


def place(task: Task) -> Placement:
    return Placement(np.repeat(np.arange(task.parts, dtype=np.int32), np.diff(run_starts(task))))


def run_starts(task: Task) -> np.ndarray:
    """Part p takes this rank's edges from `starts[p]` up to `starts[p + 1]`."""
    shares = task.comm.all_gather(len(task.sources))
    starts = np.arange(task.parts + 1) * sum(shares) // task.parts
    return np.clip(starts - sum(shares[: task.comm.rank]), 0, len(task.sources))
