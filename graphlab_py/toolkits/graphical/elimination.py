"""Elimination orders, which decide the size of a junction tree.

Eliminating a variable joins all its neighbours, and makes a table over it and them. The best order is NP-hard to find,
so several are tried, and that with the fewest entries wins: greedy min-fill, which suits irregular models; a
breadth-first sweep, which is far better on grids; and min-fill with random tie-breaking, for as long as the search is
cheap beside the tables that it may save. Effort is counted, not timed, so every rank finds the same order.
"""

import heapq
import itertools
import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import graphlab_py as gl

_WIDEST = 100
"""An order is given up at this width, which no machine comes near."""
_HOPELESS = 2**45
"""Entries beyond the help of a luckier order."""
_SAMPLE = 5000
_MOST_EFFORT, _ENTRIES_PER_EFFORT = 1_500_000, 150


class Elimination(NamedTuple):
    separators: dict[int, set[int]]
    """In the order of elimination: each variable, and its neighbours at that moment."""
    entries: int
    """Of all the tables."""
    width: int
    effort: int
    is_whole: bool
    """If not, the search gave up, and the figures are of the part that it saw."""


def interactions(count: int, scopes: gl.Ragged) -> Any:
    """A sparse matrix that says which variables share a factor."""
    members = sparse.csr_array((np.ones(len(scopes.values)), scopes.values, scopes.offsets), (len(scopes), count))
    shared = sparse.triu(members.T @ members, 1)
    return sparse.csr_array(shared + shared.T)


def best_elimination(links: Any, states: np.ndarray, thorough: bool = True) -> Elimination:
    """`links` are the `interactions` of variables with these numbers of states."""
    if len(states) > 4 * _SAMPLE:  # a large model that is hopeless mostly shows it in a small part
        near = csgraph.breadth_first_order(links, np.diff(links.indptr).argmax(), return_predecessors=False)[:_SAMPLE]
        if (part := best_elimination(links[near][:, near], states[near], False)).entries > _HOPELESS:
            return part._replace(is_whole=False)
    sizes = states.tolist()
    best = _measured(_greedy(_neighbors(links), sizes, None), sizes, math.inf)
    effort = best.effort
    for attempt in itertools.count():
        if effort * _ENTRIES_PER_EFFORT > best.entries:
            break
        if attempt and not (thorough and best.entries < _HOPELESS and effort < _MOST_EFFORT):
            break
        steps = _greedy(_neighbors(links), sizes, random.Random(attempt)) if attempt else _sweep(links)
        tried = _measured(steps, sizes, best.entries)
        effort += tried.effort
        if tried.is_whole and tried.entries < best.entries:
            best = tried
    return best


def _neighbors(links: Any) -> list[set[int]]:
    others, starts = links.indices.tolist(), links.indptr.tolist()
    return [set(others[first:last]) for first, last in itertools.pairwise(starts)]


def _measured(steps: Iterator[tuple[int, set[int]]], sizes: list[int], ceiling: float) -> Elimination:
    separators, entries, width, effort = {}, 0, 0, 0
    for variable, separator in steps:
        separators[variable] = separator
        entries += sizes[variable] * math.prod(sizes[other] for other in separator)
        width, effort = max(width, len(separator)), effort + 4 + 4 * len(separator)
        if entries > ceiling or width >= _WIDEST:
            break
    return Elimination(separators, entries, width, effort, len(separators) == len(sizes))


def _sweep(links: Any) -> Iterator[tuple[int, set[int]]]:
    """Cuthill and McKee's order. A separator need only be handed to the first of its members to go."""
    order, neighbors = csgraph.reverse_cuthill_mckee(links, symmetric_mode=True), _neighbors(links)
    turns = np.argsort(order).tolist()
    for variable in order.tolist():
        separator = {other for other in neighbors[variable] if turns[other] > turns[variable]}
        yield variable, separator
        if separator:
            neighbors[min(separator, key=turns.__getitem__)] |= separator


def _greedy(
    neighbors: list[set[int]], sizes: list[int], chance: random.Random | None
) -> Iterator[tuple[int, set[int]]]:
    """Next goes the variable that adds the fewest edges, or of several the one with the smallest table."""
    bits = [round(16 * math.log2(size)) / 16 for size in sizes]
    weights = [bits[variable] + sum(bits[other] for other in own) for variable, own in enumerate(neighbors)]
    fills = [(len(own) * (len(own) - 1) - sum(len(own & neighbors[one]) for one in own)) // 2 for own in neighbors]
    noise = [1 + 0.4 * chance.random() if chance else 1.0 for _ in sizes]
    thrift = chance.choice((0.001, 0.1, 1.0)) if chance else 0.001

    def score(variable: int) -> float:
        return fills[variable] and (fills[variable] + thrift * weights[variable]) * noise[variable]

    queue, gone = sorted((score(variable), variable) for variable in range(len(sizes))), set()
    while queue:
        queued, variable = heapq.heappop(queue)
        if variable in gone or queued != score(variable):
            continue
        separator = neighbors[variable]
        yield variable, separator
        gone.add(variable)
        touched = set(separator)
        for first in separator if fills[variable] else ():
            for second in separator - neighbors[first] - {first}:
                common = neighbors[first] & neighbors[second]
                touched |= common
                for other in common:
                    fills[other] -= 1
                for end, other in ((first, second), (second, first)):
                    fills[end] += len(neighbors[end]) - len(common)
                    weights[end] += bits[other]
                    neighbors[end].add(other)
        for other in separator:
            fills[other] -= len(neighbors[other]) - len(separator)
            weights[other] -= bits[variable]
            neighbors[other].remove(variable)
        for other in touched - {variable}:
            heapq.heappush(queue, (score(other), other))
