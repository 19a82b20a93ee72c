"""Choosing where to split the line: evenly, or by dynamic programming (section 5.1).

The line is contracted to about 2,048 blocks, so that the table stays small whatever the graph. The program maximises
the edges kept inside parts whose loads are within the limits. The present boundaries are always among those it may
choose, so it never makes a cut worse.
"""

import numpy as np

from graphlab_py.native.jit import compiled
from graphlab_py.partition.linear.problem import Problem, positions_in

_BLOCKS = 2048


def split_evenly(problem: Problem, order: np.ndarray, pieces: int) -> np.ndarray:
    """The piece of each vertex, when the line is cut into stretches of equal weight."""
    weights = problem.weights[order]
    return ((np.cumsum(weights) - weights) * pieces // weights.sum())[positions_in(order)]


def split_optimally(problem: Problem, order: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The best split between blocks of the line, or `labels`, which rise along it, if no split is within the limits."""
    if problem.parts > _BLOCKS:
        return labels
    # Breaking the blocks at the present boundaries keeps the present split among the choices.
    distinct, blocks = np.unique(split_evenly(problem, order, _BLOCKS) + labels, return_inverse=True)
    count = len(distinct)
    kept = np.full((count + 1, problem.parts + 1), -1)
    kept[0, 0] = 0
    origins = np.zeros(kept.shape, np.int32)
    _fill(problem.contracted(blocks, count), kept, origins, np.zeros(count, np.int64), np.zeros(count, np.int64))
    if kept[count, problem.parts] < 0:
        return labels
    block_labels, stop = np.empty(count, np.int64), count
    for part in reversed(range(problem.parts)):
        start = origins[stop, part + 1]
        block_labels[start:stop], stop = part, start
    return block_labels[blocks]


@compiled
def _fill(blocks: Problem, kept: np.ndarray, origins: np.ndarray, inside: np.ndarray, ties: np.ndarray) -> None:
    """`kept[j, q]` becomes the most edges inside q parts of the first j blocks, the last from `origins[j, q]`."""
    for last in range(len(inside)):
        for slot in range(blocks.starts[last], blocks.starts[last + 1]):
            ties[blocks.others[slot]] = blocks.strengths[slot]
        load = added = 0
        for first in range(last, -1, -1):
            load += blocks.weights[first]
            if load > blocks.most:
                break
            added += ties[first]
            inside[first] += added
            if load >= blocks.least:
                for parts in range(blocks.parts):
                    if kept[first, parts] >= 0 and kept[first, parts] + inside[first] > kept[last + 1, parts + 1]:
                        kept[last + 1, parts + 1] = kept[first, parts] + inside[first]
                        origins[last + 1, parts + 1] = first
        for slot in range(blocks.starts[last], blocks.starts[last + 1]):
            ties[blocks.others[slot]] = 0
