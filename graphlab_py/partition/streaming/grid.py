"""Constrained placement (Jain, Liao and Willke, "GraphBuilder: Scalable Graph ETL Framework", 2013).

The parts form a grid, and each vertex hashes to a cell. It may be replicated only along that cell's row and column, so
at most about 2 * sqrt(parts) - 1 times. An edge takes the emptier of the two cells where its ends' lines cross. The
last row may be short, so any number of parts will do: of the two crossings, at least one is always there.
"""

import math

import numpy as np

from graphlab_py.native.hashing import bucket, mix
from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.balance import quotas
from graphlab_py.partition.support.kernel_types import as_int
from graphlab_py.partition.support.task import Placement, Task


def place(task: Task) -> Placement:
    placed = np.empty(len(task.sources), np.int32)
    _place(task.sources, task.targets, math.isqrt(task.parts - 1) + 1, task.seed, quotas(task), placed)
    return Placement(placed)


@compiled
def _place(
    sources: np.ndarray, targets: np.ndarray, width: int, seed: int, room: np.ndarray, placed: np.ndarray
) -> None:
    salt, parts = mix(seed), len(room)
    for edge in range(len(placed)):
        one = as_int(bucket(mix(mix(as_int(sources[edge])) ^ salt), parts))
        other = as_int(bucket(mix(mix(as_int(targets[edge])) ^ salt), parts))
        shift = other % width - one % width
        best, second = one + shift, other - shift
        if best >= parts or (second < parts and room[second] > room[best]):
            best = second
        # Ends that share a line may use all of it, which is what evens out the loads.
        if shift == 0:
            for part in range(one % width, parts, width):
                best = part if room[part] > room[best] else best
        if one // width == other // width:
            for part in range(one - one % width, min(one - one % width + width, parts)):
                best = part if room[part] > room[best] else best
        placed[edge] = best
        room[best] -= 1
