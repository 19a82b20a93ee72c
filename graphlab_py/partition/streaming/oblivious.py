"""Greedy placement, each rank by itself (Low's thesis, section 3.4.2).

An edge goes to a part that holds both its ends, or else one of them, or else to any part: each time to the one with the
most room. Where the thesis prefers the end with more edges to come, both ends count alike here, which replicates less.
These rules alone would put a connected stream on one part, so parts are given their room little by little.
"""

import numpy as np

from graphlab_py.native.jit import borrowing
from graphlab_py.partition.support.balance import instalments
from graphlab_py.partition.support.bitsets import add, empty_sets, lowest, without_lowest
from graphlab_py.partition.support.numbering import number_loosely
from graphlab_py.partition.support.task import Placement, Task


def place(task: Task) -> Placement:
    edges = number_loosely(task.sources, task.targets)
    replicas = empty_sets(edges.vertices, task.parts)
    placed = np.empty(len(task.sources), np.int32)
    room = np.zeros(task.parts, np.int64)
    for batch, granted in instalments(task):
        room += granted
        place_greedily(edges.sources[batch], edges.targets[batch], replicas, room, placed[batch])
    return Placement(placed)


@borrowing
def place_greedily(
    sources: np.ndarray, targets: np.ndarray, replicas: np.ndarray, room: np.ndarray, placed: np.ndarray
) -> None:
    """Fill `placed`, and keep `replicas` and `room` up to date."""
    for edge in range(len(placed)):
        source, target = sources[edge], targets[edge]
        best, most = -1, 0
        for either in range(2):
            for word in range(replicas.shape[1]):
                left, right = replicas[source, word], replicas[target, word]
                bits = left | right if either else left & right
                while bits:
                    part = 64 * word + lowest(bits)
                    bits = without_lowest(bits)
                    if room[part] > most:
                        best, most = part, room[part]
            if best >= 0:
                break
        if best < 0:
            best = 0
            for part in range(len(room)):
                if room[part] > room[best]:
                    best = part
        placed[edge] = best
        room[best] -= 1
        add(replicas, source, best)
        add(replicas, target, best)
