"""Priority queues for small integer costs: a doubly linked list for each cost, so that a change takes constant time."""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import inlined

ABSENT = -1


class Buckets(NamedTuple):
    """Several queues over the same items. Of items with equal cost, the one put in last comes out first."""

    heads: np.ndarray
    """By queue and cost: the first item."""
    links: np.ndarray
    """By queue and item: the cost or `ABSENT`, the item before, and the item after."""
    floors: np.ndarray
    """By queue: no cost is lower than this."""


def empty_buckets(queues: int, items: int, highest_cost: int) -> Buckets:
    heads = np.full((queues, highest_cost + 1), ABSENT, np.int32)
    return Buckets(heads, np.full((queues, items, 3), ABSENT, np.int32), np.zeros(queues, np.int64))


@inlined
def cost_of(buckets: Buckets, queue: int, item: int) -> int:
    return buckets.links[queue, item, 0]


@inlined
def discard(buckets: Buckets, queue: int, item: int) -> None:
    links = buckets.links
    cost, before, after = links[queue, item, 0], links[queue, item, 1], links[queue, item, 2]
    if cost != ABSENT:
        links[queue, item, 0] = ABSENT
        if before == ABSENT:
            buckets.heads[queue, cost] = after
        else:
            links[queue, before, 2] = after
        if after != ABSENT:
            links[queue, after, 1] = before


@inlined
def put(buckets: Buckets, queue: int, item: int, cost: int) -> None:
    """Add an item, or change its cost."""
    discard(buckets, queue, item)
    links, after = buckets.links, buckets.heads[queue, cost]
    links[queue, item, 0], links[queue, item, 1], links[queue, item, 2] = cost, ABSENT, after
    if after != ABSENT:
        links[queue, after, 1] = item
    buckets.heads[queue, cost] = item
    buckets.floors[queue] = min(buckets.floors[queue], cost)


@inlined
def cheapest(buckets: Buckets, queue: int) -> int:
    """The item of lowest cost, which stays in the queue, or `ABSENT`."""
    cost = buckets.floors[queue]
    while cost < buckets.heads.shape[1] - 1 and buckets.heads[queue, cost] == ABSENT:
        cost += 1
    buckets.floors[queue] = cost
    return buckets.heads[queue, cost]
