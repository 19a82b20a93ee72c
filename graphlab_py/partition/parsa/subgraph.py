"""Parsa's algorithm 3: partitioning the sources of one subgraph in O(parts * edges).

The smallest part takes the source that adds the fewest targets to its neighbour set. Each part keeps every source's
cost in bucket lists, and a target that joins its set lowers the cost of each source that points at it. News of other
workers' choices lowers costs in the same way, so the work can pause for it at no extra cost.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.support.adjacency import Lists, group
from graphlab_py.partition.support.bitsets import add, holds, lowest
from graphlab_py.partition.support.buckets import ABSENT, Buckets, cheapest, cost_of, discard, empty_buckets, put
from graphlab_py.partition.support.kernel_types import as_int

_LAST_BUCKET = 1000
"""Dearer sources share this bucket."""


class Subgraph(NamedTuple):
    """Sources and their distinct targets, both numbered from 0."""

    targets_of: Lists
    sources_of: Lists
    weights: np.ndarray
    """By source: its edges, with repeats."""
    sets: np.ndarray
    """By target: the parts whose neighbour set it is in."""
    costs: np.ndarray
    """By part and source."""
    queues: Buckets
    labels: np.ndarray


class Tally(NamedTuple):
    """The sizes say which part grows next. A size rises by so much for each new neighbour, source and edge."""

    sizes: np.ndarray
    room: np.ndarray
    per_neighbour: int
    per_source: int
    per_edge: int


def open_subgraph(targets_of: Lists, weights: np.ndarray, sets: np.ndarray, parts: int) -> Subgraph:
    sources = len(weights)
    sources_of = group(targets_of.items, len(sets), np.repeat(np.arange(sources), np.diff(targets_of.starts)))
    costs, queues = np.zeros((parts, sources), np.int32), empty_buckets(parts, sources, _LAST_BUCKET)
    subgraph = Subgraph(targets_of, sources_of, weights, sets, costs, queues, np.full(sources, ABSENT, np.int32))
    _price_sources(subgraph)
    return subgraph


@borrowing
def _price_sources(subgraph: Subgraph) -> None:
    (starts, targets), costs = subgraph.targets_of, subgraph.costs
    for source in range(costs.shape[1]):
        for part in range(len(costs)):
            cost = 0
            for slot in range(starts[source], starts[source + 1]):
                cost += not holds(subgraph.sets, targets[slot], part)
            costs[part, source] = cost
            put(subgraph.queues, part, source, min(cost, _LAST_BUCKET))


@borrowing
def advance(subgraph: Subgraph, news: np.ndarray, tally: Tally, count: int) -> None:
    """Take in the targets' latest sets, then assign `count` more sources."""
    for target in range(len(news)):
        for word in range(news.shape[1]):
            while news[target, word] & ~subgraph.sets[target, word]:
                _join(subgraph, target, 64 * word + lowest(news[target, word] & ~subgraph.sets[target, word]))
    starts, targets = subgraph.targets_of
    for _ in range(count):
        part = _next_part(subgraph, tally)
        source = as_int(cheapest(subgraph.queues, part))
        subgraph.labels[source] = part
        tally.room[part] -= subgraph.weights[source]
        tally.sizes[part] += tally.per_neighbour * subgraph.costs[part, source] + tally.per_source
        tally.sizes[part] += tally.per_edge * subgraph.weights[source]
        for queue in range(len(tally.room)):
            discard(subgraph.queues, queue, source)
        for slot in range(starts[source], starts[source + 1]):
            if not holds(subgraph.sets, as_int(targets[slot]), part):
                _join(subgraph, as_int(targets[slot]), part)


@inlined
def _join(subgraph: Subgraph, target: int, part: int) -> None:
    add(subgraph.sets, target, part)
    starts, sources = subgraph.sources_of
    for slot in range(starts[target], starts[target + 1]):
        source = as_int(sources[slot])
        if cost_of(subgraph.queues, part, source) != ABSENT:
            subgraph.costs[part, source] -= 1
            put(subgraph.queues, part, source, min(subgraph.costs[part, source], _LAST_BUCKET))


@inlined
def _next_part(subgraph: Subgraph, tally: Tally) -> int:
    """The smallest part that has room for its cheapest source, or failing that the roomiest."""
    best, roomiest = -1, 0
    for part in range(len(tally.room)):
        smaller = best < 0 or tally.sizes[part] < tally.sizes[best]
        if smaller and subgraph.weights[cheapest(subgraph.queues, part)] <= tally.room[part]:
            best = part
        if tally.room[part] > tally.room[roomiest]:
            roomiest = part
    return roomiest if best < 0 else best
