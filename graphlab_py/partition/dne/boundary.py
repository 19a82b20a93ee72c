"""The side of the expansion that holds vertices: it picks those whose free links each growing part takes next.

A vertex's home knows how many free links it has on all ranks, which is its cost. The ranks add up a histogram of their
boundaries' costs, and so agree on the cheapest vertices without any of them seeing a whole boundary.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.dne.allocation import LANES
from graphlab_py.partition.support.bitsets import bit

_CLASSES, _CLASSES_PER_DOUBLING = 96, 4
NO_COST = 2**62


class Survey(NamedTuple):
    masses: np.ndarray
    """By lane and class of cost: the free links of the boundary."""
    floors: np.ndarray
    """By lane: the least cost, or `NO_COST`."""


class Boundary:
    """The boundaries of the growing parts, as far as this rank is their vertices' home. Nothing here is collective."""

    def __init__(self, degrees: np.ndarray, random: np.random.Generator) -> None:
        self.free_links = degrees
        self._reached = np.zeros(len(degrees), np.uint64)
        self._pairs = np.empty(0, np.int64)
        self._seeds, self._next_seed = random.permutation(len(degrees)), 0

    def clear(self) -> None:
        self._reached[:] = 0
        self._pairs = self._pairs[:0]

    def admit(self, pairs: np.ndarray) -> np.ndarray:
        """Add pairs to the boundary. Returns those that are new to it."""
        new = pairs[: _keep_new(pairs, self._reached)]
        self._pairs = np.concatenate([self._pairs, new])
        return new

    def survey(self, lanes: int) -> Survey:
        own = Survey(np.zeros((lanes, _CLASSES), np.int64), np.full(lanes, NO_COST))
        self._pairs = self._pairs[: _survey(self._pairs, self.free_links, own)]
        return own

    def cheapest(self, own: Survey, masses: np.ndarray, budgets: np.ndarray, leads: np.ndarray) -> np.ndarray:
        """This rank's part of the pairs that spend each lane's budget, given the `masses` of all ranks.

        Where it `leads`, it has the lane's cheapest vertex, and takes that whatever the budget.
        """
        cheaper = np.cumsum(masses, 1) - masses
        allowances = own.masses * np.clip((budgets[:, None] - cheaper) / np.maximum(masses, 1), 0, 1)
        chosen = np.empty_like(self._pairs)
        return chosen[: _choose(self._pairs, self.free_links, allowances, own.floors * leads, chosen)]

    def sow(self, counts: np.ndarray) -> np.ndarray:
        """Add so many random vertices with free links to each lane, if there are any. Returns their pairs."""
        pairs = np.repeat(np.arange(len(counts)), counts)
        sown, self._next_seed = _sow(self._seeds, self._next_seed, self.free_links, pairs)
        self.admit(pairs[:sown].copy())
        return pairs[:sown]


@inlined
def _class_of(cost: int) -> int:
    return min(int(_CLASSES_PER_DOUBLING * np.log2(np.float32(cost))), _CLASSES - 1)


@borrowing
def _keep_new(pairs: np.ndarray, reached: np.ndarray) -> int:
    kept = 0
    for pair in pairs:
        if not reached[pair // LANES] & bit(pair % LANES):
            reached[pair // LANES] |= bit(pair % LANES)
            pairs[kept] = pair
            kept += 1
    return kept


@borrowing
def _survey(pairs: np.ndarray, free_links: np.ndarray, own: Survey) -> int:
    """Also drops the vertices that have no free link left."""
    kept = 0
    for pair in pairs:
        cost = free_links[pair // LANES]
        if cost:
            own.masses[pair % LANES, _class_of(cost)] += cost
            own.floors[pair % LANES] = min(own.floors[pair % LANES], cost)
            pairs[kept] = pair
            kept += 1
    return kept


@borrowing
def _choose(
    pairs: np.ndarray, free_links: np.ndarray, allowances: np.ndarray, due: np.ndarray, chosen: np.ndarray
) -> int:
    count = 0
    for index in range(len(pairs) - 1, -1, -1):
        lane, cost = pairs[index] % LANES, free_links[pairs[index] // LANES]
        if allowances[lane, _class_of(cost)] >= cost or due[lane] == cost:
            due[lane] *= due[lane] != cost
            allowances[lane, _class_of(cost)] -= cost
            chosen[count] = pairs[index]
            count += 1
    return count


@borrowing
def _sow(seeds: np.ndarray, start: int, free_links: np.ndarray, pairs: np.ndarray) -> tuple[int, int]:
    """Add a vertex to each of the lanes in `pairs`. Returns how many got one, and where the next search may start."""
    while start < len(seeds) and free_links[seeds[start]] == 0:
        start += 1
    sown = 0
    for index in range(start, len(seeds)):
        if sown == len(pairs):
            break
        if free_links[seeds[index]]:
            pairs[sown] += seeds[index] * LANES
            sown += 1
    return sown, start
