"""Choosing the ingress that gives the least time to load a graph and sweep it a few dozen times.

In the measurements of docs/results/partitioning_ingress.md that is always near one of two methods. `contiguous` costs
nothing and keeps whatever locality the input has. `dbh` costs a little for each edge, and has about half the mirrors of
random placement in any order. A sample of the vertices tells how many mirrors it would save. No code is compiled here.

Between hosts it is bytes that cost, so a smaller saving is worth moving the edges for. The methods that cut better
still do not repay a job of this length (partitioning_network.md).
"""

import itertools
import socket

import numpy as np

from graphlab_py.native.hashing import GOLDEN
from graphlab_py.partition.streaming.contiguous import run_starts
from graphlab_py.partition.support.task import Task

_SAMPLED_ENDS = 1 << 17
_BATCH = 1 << 16
_DBH_OVER_RANDOM = 0.55
_EDGES_PER_MIRROR = 64
"""Hashing and sending this many edges takes as long as one mirror adds to a run."""
_EDGES_PER_MIRROR_BETWEEN_HOSTS = 256
"""Moving an edge sends about 7 bytes, and a mirror sends about 2,000 while PageRank converges."""


def choose(task: Task) -> str:
    total = task.comm.total(len(task.sources))
    rate = min(1.0, _SAMPLED_ENDS / max(2 * total, 1))
    replicas = np.concatenate(task.comm.all_gather(_sampled_replicas(task, rate)), axis=1)
    ids, parts, ends = replicas[:, np.lexsort(replicas[1::-1])]
    new_vertex = np.diff(ids, prepend=ids[:1] - 1) != 0
    contiguous = np.count_nonzero(~new_vertex & (np.diff(parts, prepend=-1) != 0))
    degrees = np.bincount(np.cumsum(new_vertex) - 1, ends)
    random = (task.parts * (1 - (1 - 1 / task.parts) ** degrees) - 1).sum()
    saved = (contiguous - _DBH_OVER_RANDOM * random) / rate
    on_one_host = len(set(task.comm.all_gather(socket.gethostname()))) == 1
    worth = _EDGES_PER_MIRROR if on_one_host else _EDGES_PER_MIRROR_BETWEEN_HOSTS
    return "dbh" if saved * worth > total else "contiguous"


def _sampled_replicas(task: Task, rate: float) -> np.ndarray:
    """Three rows: the sampled ids, a contiguous run that holds each, and its edges there. A pair may come again."""
    threshold = np.uint64(min(int(rate * 2**64), 2**64 - 1))
    found = [np.empty((3, 0), np.int64)]
    for part, (first, stop) in enumerate(itertools.pairwise(run_starts(task).tolist())):
        for start, column in itertools.product(range(first, stop, _BATCH), (task.sources, task.targets)):
            batch = column[start : min(start + _BATCH, stop)]
            hashes = batch.astype(np.uint64)
            hashes *= GOLDEN
            ids, ends = np.unique(batch[hashes <= threshold], return_counts=True)
            found.append(np.stack([ids, np.full(len(ids), part), ends]))
    return np.concatenate(found, axis=1)
