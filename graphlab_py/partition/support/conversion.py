"""From an edge cut to a vertex cut along the same boundary (Low's thesis, theorem 3.4.3).

An edge inside a part stays there. A cut edge joins its end of lower degree, so that the other end's one mirror serves
many edges. Where that overfills a part, cut edges cross to their other end.
"""

import numpy as np

from graphlab_py.comm.route import count_values
from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.balance import load_limit
from graphlab_py.partition.support.directory import Directory
from graphlab_py.partition.support.numbering import number_as_met
from graphlab_py.partition.support.task import Placement, Task, VertexParts

_ROUNDS = 8


def parts_of_ends(task: Task, cut: VertexParts) -> tuple[np.ndarray, np.ndarray]:
    """For each of this rank's edges, the part of its end of lower degree, and the part of its other end."""
    edges, ids = number_as_met(task.sources, task.targets)
    own_degrees = count_values(edges.sources, len(ids)) + count_values(edges.targets, len(ids))
    asked = np.stack([own_degrees, np.zeros_like(own_degrees)], 1)
    told = np.stack([np.zeros(len(cut.ids), np.int64), cut.parts], 1)
    directory = Directory(task.comm, np.concatenate([ids, cut.ids]))
    degrees, labels = directory.fetch(directory.combine(np.concatenate([asked, told]), np.add)).T
    labels = labels.astype(np.int32)
    swap = degrees[edges.sources] > degrees[edges.targets]
    return labels[np.where(swap, edges.targets, edges.sources)], labels[np.where(swap, edges.sources, edges.targets)]


def to_vertex_cut(task: Task, cut: VertexParts) -> Placement:
    comm = task.comm
    placed, spare = parts_of_ends(task, cut)
    limit = load_limit(comm.total(len(placed)), task.parts, task.imbalance)
    for _ in range(_ROUNDS):
        loads = comm.all_reduce(count_values(placed, task.parts))
        if loads.max() <= limit:
            break
        _cross(placed, spare, loads, limit, comm.size)
    return Placement(placed, masters=cut)


@compiled
def _cross(placed: np.ndarray, spare: np.ndarray, loads: np.ndarray, limit: int, ranks: int) -> None:
    for edge in range(len(placed)):
        here, there = placed[edge], spare[edge]
        if loads[here] > limit and loads[there] + ranks < loads[here]:
            placed[edge], spare[edge] = there, here
            loads[here] -= ranks  # every rank is doing the same
            loads[there] += ranks
