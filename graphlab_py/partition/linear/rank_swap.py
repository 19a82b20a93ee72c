"""Rank swap (section 4.2): two parts trade the vertices whose move most lowers the cut.

Gains are updated after every move, as in the paper's method 3. A move needs no partner while there is room for it. A
run of trades may lose for a while, and is then undone back to its best point.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.linear.problem import Problem
from graphlab_py.partition.support.adjacency import distinct_pairs
from graphlab_py.partition.support.buckets import ABSENT, Buckets, cheapest, cost_of, discard, empty_buckets, put
from graphlab_py.partition.support.kernel_types import as_int

_PARTNERS = 6
"""Pairs that trade, for each part: those with the most vertices on their border."""
_PATIENCE = 100
_WIDEST_GAIN = 2048


class _Trade(NamedTuple):
    labels: np.ndarray
    loads: np.ndarray
    gains: np.ndarray
    moved: np.ndarray
    history: np.ndarray
    queues: Buckets
    """One for each of the two parts, best gain first."""


def rank_swap(problem: Problem, labels: np.ndarray, random: np.random.Generator) -> np.ndarray:
    count, owners = len(labels), problem.owners()
    here, there = labels[owners], labels[problem.others]
    crossing = here != there
    pairs, numbers = np.unique(
        (np.minimum(here, there) * problem.parts + np.maximum(here, there))[crossing], False, True
    )
    numbers, border, _ = distinct_pairs(numbers, owners[crossing], count)
    starts = np.searchsorted(numbers, np.arange(len(pairs) + 1))
    gains, history = np.zeros((2, count), np.int64)
    queues = empty_buckets(2, count, 2 * _WIDEST_GAIN)
    trade = _Trade(labels.copy(), problem.loads(labels), gains, np.zeros(count, bool), history, queues)
    for number in random.permutation(np.argsort(-np.diff(starts), kind="stable")[: _PARTNERS * problem.parts]):
        candidates = random.permutation(border[starts[number] : starts[number + 1]]).astype(np.int64)
        while _trade(problem, trade, divmod(int(pairs[number]), problem.parts), candidates):
            pass
    return trade.labels


@borrowing
def _trade(problem: Problem, trade: _Trade, pair: tuple[int, int], candidates: np.ndarray) -> bool:
    """One run of moves between two parts. Returns whether it kept any."""
    labels, loads, queues = trade.labels, trade.loads, trade.queues
    both = loads[pair[0]] + loads[pair[1]]
    widest_gap = max(min(2 * problem.most - both, both - 2 * problem.least), 0)
    for vertex in candidates:
        _offer(problem, trade, pair, vertex)
    moves = kept = gained = best_gain = 0
    best_excess = max(abs(loads[pair[0]] - loads[pair[1]]) - widest_gap, 0)
    while moves - kept < _PATIENCE:
        gap = loads[pair[0]] - loads[pair[1]]
        first, second = as_int(cheapest(queues, 0)), as_int(cheapest(queues, 1))
        vertex = first if gap > 0 else second
        if abs(gap) <= widest_gap:
            rival = second if gap > 0 else first
            if vertex == ABSENT or (rival != ABSENT and trade.gains[rival] > trade.gains[vertex]):
                vertex = rival
        if vertex == ABSENT:
            break
        discard(queues, as_int(labels[vertex] == pair[1]), vertex)
        trade.moved[vertex], trade.history[moves] = True, vertex
        moves += 1
        gained += trade.gains[vertex]
        _switch(problem, trade, pair, vertex)
        for slot in range(problem.starts[vertex], problem.starts[vertex + 1]):
            other = problem.others[slot]
            trade.gains[other] += problem.strengths[slot] * (-2 if labels[other] == labels[vertex] else 2)
            _offer(problem, trade, pair, other)
        excess = max(abs(loads[pair[0]] - loads[pair[1]]) - widest_gap, 0)
        if excess < best_excess or (excess == best_excess and gained > best_gain):
            kept, best_excess, best_gain = moves, excess, gained
    for move in range(moves):
        trade.moved[trade.history[move]] = False
        if move >= kept:
            _switch(problem, trade, pair, trade.history[move])
    for side in range(2):
        while cheapest(queues, side) != ABSENT:
            discard(queues, side, as_int(cheapest(queues, side)))
    return kept > 0


@inlined
def _offer(problem: Problem, trade: _Trade, pair: tuple[int, int], vertex: int) -> None:
    """Queue a vertex of either part by its gain, which is worked out if it is new."""
    own = trade.labels[vertex]
    if trade.moved[vertex] or (own != pair[0] and own != pair[1]):
        return
    side = as_int(own == pair[1])
    if cost_of(trade.queues, side, vertex) == ABSENT:
        gain = 0
        for slot in range(problem.starts[vertex], problem.starts[vertex + 1]):
            theirs = trade.labels[problem.others[slot]]
            gain += problem.strengths[slot] * (as_int(theirs == pair[1 - side]) - as_int(theirs == own))
        trade.gains[vertex] = gain
    grains = trade.gains[vertex] // problem.grain
    put(trade.queues, side, vertex, _WIDEST_GAIN - max(-_WIDEST_GAIN, min(grains, _WIDEST_GAIN)))


@inlined
def _switch(problem: Problem, trade: _Trade, pair: tuple[int, int], vertex: int) -> None:
    trade.loads[trade.labels[vertex]] -= problem.weights[vertex]
    trade.labels[vertex] = pair[0] + pair[1] - trade.labels[vertex]
    trade.loads[trade.labels[vertex]] += problem.weights[vertex]
