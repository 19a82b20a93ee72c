"""High-degree replicated first (Petroni et al., "HDRF: Stream-Based Partitioning for Power-Law Graphs", 2015).

Like `oblivious`, each rank streams its edges alone. When one end of an edge must be replicated, the score favours the
parts of the end that has had fewer edges so far, so that hubs are cut and the many small vertices stay whole.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import borrowing
from graphlab_py.partition.support.balance import instalments
from graphlab_py.partition.support.bitsets import add, empty_sets, holds
from graphlab_py.partition.support.numbering import number_loosely
from graphlab_py.partition.support.task import Placement, Task


class _Seen(NamedTuple):
    replicas: np.ndarray
    degrees: np.ndarray
    room: np.ndarray


def place(task: Task, balance_weight: float = 1.1) -> Placement:
    edges = number_loosely(task.sources, task.targets)
    room = np.zeros(task.parts, np.int64)
    seen = _Seen(empty_sets(edges.vertices, task.parts), np.zeros(edges.vertices, np.int64), room)
    placed = np.empty(len(task.sources), np.int32)
    for batch, granted in instalments(task):
        room += granted
        _place(edges.sources[batch], edges.targets[batch], seen, float(balance_weight), placed[batch])
    return Placement(placed)


@borrowing
def _place(sources: np.ndarray, targets: np.ndarray, seen: _Seen, balance_weight: float, placed: np.ndarray) -> None:
    replicas, degrees, room = seen
    for edge in range(len(placed)):
        source, target = sources[edge], targets[edge]
        degrees[source] += 1
        degrees[target] += 1
        source_share = degrees[source] / (degrees[source] + degrees[target])
        least, most = room[0], room[0]
        for part in range(len(room)):
            least, most = min(least, room[part]), max(most, room[part])
        per_room = balance_weight / (1 + most - least)
        best, best_score = 0, -1.0
        for part in range(len(room)):
            score = per_room * (room[part] - least)
            score += holds(replicas, source, part) * (2 - source_share)
            score += holds(replicas, target, part) * (1 + source_share)
            if score > best_score and room[part] > 0:
                best, best_score = part, score
        placed[edge] = best
        room[best] -= 1
        add(replicas, source, best)
        add(replicas, target, best)
