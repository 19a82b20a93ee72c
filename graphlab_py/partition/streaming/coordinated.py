"""Greedy placement against a distributed table of replicas (Low's thesis, section 3.4.2).

Ranks run the rules of `oblivious` on a batch of edges at a time, reading a local cache of the table. Between batches
they write back the vertices that they have just placed, fetch those that they need next, and share out the parts' room.
"""

import numpy as np

from graphlab_py.partition.streaming.oblivious import place_greedily
from graphlab_py.partition.support.balance import granted_load
from graphlab_py.partition.support.directory import SharedSets
from graphlab_py.partition.support.numbering import number_as_met
from graphlab_py.partition.support.task import Placement, Task


def place(task: Task, rounds: int = 64) -> Placement:
    comm = task.comm
    edges, ids = number_as_met(task.sources, task.targets)
    replicas = SharedSets(comm, ids, task.parts)
    own, total = len(task.sources), comm.total(len(task.sources))
    placed = np.empty(own, np.int32)
    loads = np.zeros(task.parts, np.int64)
    rounds = min(rounds, total // task.parts + 1)
    start = earlier = 0
    for done in range(1, rounds + 1):
        stop = own * done // rounds
        replicas.synchronise(edges.sources[earlier:stop], edges.targets[earlier:stop])
        allowed = granted_load(total, task.parts, task.imbalance, done / rounds)
        room = (allowed - loads) * own // max(total, 1)
        before = room.copy()
        batch = slice(start, stop)
        place_greedily(edges.sources[batch], edges.targets[batch], replicas.cache, room, placed[batch])
        loads += comm.all_reduce(before - room)
        earlier, start = start, stop
    return Placement(placed)
