"""Random placement: an edge's part is a hash of its two ends (Low's thesis, section 3.4.1).

It needs no state and no messages. The hash ignores direction, so an edge and its reverse share their replicas.
"""

import numpy as np

from graphlab_py.native.hashing import bucket, mix
from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.task import Placement, Task, VertexParts


def place(task: Task) -> Placement:
    placed = np.empty(len(task.sources), np.int32)
    _hash_edges(task.sources, task.targets, task.parts, task.seed, placed)
    return Placement(placed)


def cut(task: Task) -> VertexParts:
    """The random edge cut, evened out by degree or by weight, from which label propagation starts."""
    from graphlab_py.partition.propagation.labels import Labelling

    return Labelling(task, "edges" if task.weights.vertices is None else "vertices").result()


@compiled
def _hash_edges(sources: np.ndarray, targets: np.ndarray, parts: int, seed: int, placed: np.ndarray) -> None:
    salt = mix(seed)
    for edge in range(len(placed)):
        low, high = np.int64(min(sources[edge], targets[edge])), np.int64(max(sources[edge], targets[edge]))
        placed[edge] = bucket(mix(mix(np.uint64(low) ^ salt) + np.uint64(high)), parts)
