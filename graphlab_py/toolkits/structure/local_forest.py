"""The minimum spanning forest of one rank's edges, in the order that `mst` defines.

This too is Boruvka's method, which unlike Kruskal's sorts nothing. A dense graph's light edges join most of its
vertices, so those go first, and most of the others are then looked at once (Osipov, Sanders and Singler).
"""

from typing import Any

import numpy as np

import graphlab_py as gl

_SAMPLE = 1024
_LIGHT_EDGES_PER_REPLICA = 1.5


def local_forest(part: Any, weights: np.ndarray) -> np.ndarray:
    """A flag for each edge of a `local_part`."""
    replicas, edges = len(part.int_ids), (part.sources, part.targets, weights, part.int_ids)
    flags, trees = np.zeros(len(weights), bool), np.arange(replicas, dtype=np.uint32)
    batches: list[np.ndarray] = [np.ones(len(weights), bool)]
    if len(weights) > 2 * _LIGHT_EDGES_PER_REPLICA * replicas:
        sample = np.sort(weights[:: 1 + len(weights) // _SAMPLE])
        is_light = weights <= sample[int(len(sample) * _LIGHT_EDGES_PER_REPLICA * replicas / len(weights))]
        batches = [is_light, ~is_light]
    for batch in batches:
        _join(edges, batch, trees, flags)
    return flags


@gl.compiled
def _join(edges: Any, batch: np.ndarray, trees: np.ndarray, flags: np.ndarray) -> None:
    """Flag those edges of the batch that join the trees, each of which is named by its first replica."""
    sources, targets, weights, ids = edges

    def ends(row: int) -> tuple[int, int, int]:
        source, target = ids[sources[row]], ids[targets[row]]
        return min(source, target), max(source, target), source

    live, count = np.empty((len(batch) + 1, 3), np.uint32), 0  # the trees at an edge's ends, and its row
    for row in range(len(batch)):
        if batch[row]:
            live[count, 0], live[count, 1], live[count, 2] = trees[sources[row]], trees[targets[row]], row
            count += live[count, 0] != live[count, 1]
    lightest, least = np.full(len(trees), -1, np.int32), np.empty(len(trees), weights.dtype)
    offered = np.empty(len(trees), np.uint32)
    while count:
        takers = 0
        for place in range(count):
            weight = weights[live[place, 2]]
            for side in range(2):
                tree = live[place, side]
                if lightest[tree] < 0:
                    offered[takers], takers = tree, takers + 1
                elif weight > least[tree] or (
                    weight == least[tree] and ends(live[place, 2]) >= ends(live[lightest[tree], 2])
                ):
                    continue
                lightest[tree], least[tree] = place, weight
        for tree in offered[:takers]:
            place, lightest[tree] = lightest[tree], -1
            low, high, flags[live[place, 2]] = live[place, 0], live[place, 1], True
            while trees[low] != trees[high]:  # Rem's union
                if trees[low] > trees[high]:
                    low, high = high, low
                above, trees[high] = trees[high], trees[low]
                high = above
        for replica in range(len(trees)):
            trees[replica] = trees[trees[replica]]
        before, count = count, 0
        for place in range(before):
            first, second = trees[live[place, 0]], trees[live[place, 1]]
            live[count, 0], live[count, 1], live[count, 2] = first, second, live[place, 2]
            count += first != second
