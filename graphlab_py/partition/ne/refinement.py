"""Annealing a vertex cut of any number of parts.

The annealer keeps sets of parts in words of 64 bits. With more parts, groups of them are refined in turn, under two
different groupings.
"""

from collections.abc import Callable

import numpy as np

from graphlab_py.partition.ne.annealing import Annealer, Bounds, temperatures
from graphlab_py.partition.support.links import link_lists
from graphlab_py.partition.support.numbering import Edges, number_as_met

GROUP = 64
_SWEEPS, _HOTTEST = 20, 0.8

Anneal = Callable[[np.ndarray | slice, np.ndarray, int], np.ndarray]
"""From the links of a group, their parts within it and the number of those, to better parts."""


def refine(
    ends: Edges, weights: np.ndarray, placed: np.ndarray, limit: int, effort: float, random: np.random.Generator
) -> np.ndarray:
    """A part for each link that replicates no more than `placed` does."""
    heats, parts = temperatures(round(_SWEEPS * effort), _HOTTEST), int(placed.max()) + 1
    bounds = Bounds.of(int(weights.sum()) / parts, limit)

    def anneal(inside: np.ndarray | slice, start: np.ndarray, count: int) -> np.ndarray:
        if isinstance(inside, slice):
            graph = link_lists(ends, weights)
        else:
            graph = link_lists(number_as_met(ends.sources[inside], ends.targets[inside])[0], weights[inside])
        annealer = Annealer(graph, start, count, bounds)
        replicas = np.count_nonzero(annealer.state.counts)
        for heat in heats:
            annealer.sweep(heat, random)
        return annealer.state.placed if np.count_nonzero(annealer.state.counts) < replicas else start

    return in_groups(placed, parts, anneal, random) if len(heats) else placed


def in_groups(placed: np.ndarray, parts: int, anneal: Anneal, random: np.random.Generator) -> np.ndarray:
    if parts <= GROUP:
        return anneal(slice(None), placed, parts)
    refined = placed.copy()
    # Parts that were grown one after another share the most vertices, so the first groups are runs of them.
    for order in (np.arange(parts), random.permutation(parts)):
        for chosen in np.array_split(order, -(-parts // GROUP)):
            numbers = np.full(parts, -1, np.int32)
            numbers[chosen] = np.arange(len(chosen))
            inside = np.flatnonzero(numbers[refined] >= 0)
            refined[inside] = chosen[anneal(inside, numbers[refined[inside]], len(chosen))]
    return refined
