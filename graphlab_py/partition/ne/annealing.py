"""Refining a vertex cut by simulated annealing on replicas.

Moving one edge rarely removes a replica, so the move here is an eviction: all the edges that a vertex has in one part
leave it at once. They go to the vertex's other parts, or to one new part that their far ends share. The change in the
number of replicas is exact, and is read from two words for each neighbour: the parts that hold it, and the parts that
hold it for a single link. Between evictions, links wander among the parts that hold both ends, which is free and opens
new evictions. The limit is never crossed, and room just under it has a price, so that full parts keep some to trade.

A word has 64 bits. With more parts, groups of them are refined in turn, under two different groupings.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.support.bitsets import bit, lowest, without_lowest
from graphlab_py.partition.support.kernel_types import as_int
from graphlab_py.partition.support.links import Links, link_lists
from graphlab_py.partition.support.numbering import Edges, number_as_met

GROUP = 64
_SWEEPS = 20
_HOT, _COLD, _FROZEN = 0.8, 0.1, 0.001
"""Temperatures, in replicas."""
_PRICED_SHARE, _TOP_PRICE = 0.07, 0.25
"""The top of a part's room that has a price, and the replicas that its last edge costs."""
_HOLDS, _HOLDS_ONCE = 0, 1
_END = -1


class _State(NamedTuple):
    placed: np.ndarray
    counts: np.ndarray
    """By vertex and part: the links there."""
    masks: np.ndarray
    """By vertex: the words `_HOLDS` and `_HOLDS_ONCE`."""
    loads: np.ndarray


class _Chains(NamedTuple):
    """The links of the vertex in hand, chained by part. They are known by their offset from its first slot."""

    heads: np.ndarray
    after: np.ndarray
    goals: np.ndarray


class _Bounds(NamedTuple):
    least: int
    most: int
    free_up_to: float
    slope: float


def refine(
    ends: Edges, weights: np.ndarray, placed: np.ndarray, limit: int, effort: float, random: np.random.Generator
) -> np.ndarray:
    """A part for each link that replicates no more than `placed` does."""
    sweeps, parts = round(_SWEEPS * effort), int(placed.max()) + 1
    if sweeps == 0:
        return placed
    priced = _PRICED_SHARE * limit
    bounds = _Bounds(-(-int(weights.sum()) // (2 * parts)), limit, limit - priced, _TOP_PRICE / priced)
    if parts <= GROUP:
        return _anneal(ends, weights, placed, bounds, sweeps, random)
    refined = placed.copy()
    # Parts that were grown one after another share the most vertices, so the first groups are runs of them.
    for order in (np.arange(parts), random.permutation(parts)):
        for chosen in np.array_split(order, -(-parts // GROUP)):
            numbers = np.full(parts, -1, np.int32)
            numbers[chosen] = np.arange(len(chosen))
            inside = np.flatnonzero(numbers[refined] >= 0)
            if len(inside):
                own_ends, _ = number_as_met(ends.sources[inside], ends.targets[inside])
                annealed = _anneal(own_ends, weights[inside], numbers[refined[inside]], bounds, sweeps, random)
                refined[inside] = chosen[annealed]
    return refined


def _anneal(
    ends: Edges, weights: np.ndarray, start: np.ndarray, bounds: _Bounds, sweeps: int, random: np.random.Generator
) -> np.ndarray:
    graph, loads = link_lists(ends, weights), np.bincount(start, weights).astype(np.int64)
    counts, masks = np.zeros((ends.vertices, len(loads)), np.int32), np.zeros((ends.vertices, 2), np.uint64)
    state = _State(start.copy(), counts, masks, loads)
    widest = np.diff(graph.starts).max()
    chains = _Chains(np.empty(len(loads), np.int64), np.empty(widest, np.int64), np.empty(widest, np.int64))
    _count_all(graph, state)
    replicas = np.count_nonzero(counts)
    for heat in (*np.geomspace(_HOT, _COLD, sweeps - 1), _FROZEN):
        _sweep(graph, state, chains, bounds, heat, int(random.integers(2**62)))
    return state.placed if np.count_nonzero(counts) < replicas else start


@borrowing
def _count_all(graph: Links, state: _State) -> None:
    for vertex in range(len(state.masks)):
        for slot in range(graph.starts[vertex], graph.starts[vertex + 1]):
            _count(state, vertex, as_int(state.placed[graph.links[slot]]), 1)


@borrowing
def _sweep(graph: Links, state: _State, chains: _Chains, bounds: _Bounds, heat: float, seed: int) -> None:
    noise = mix(seed)
    for vertex in range(len(state.masks)):
        first = graph.starts[vertex]
        for part in range(len(chains.heads)):
            chains.heads[part] = _END
        for offset in range(graph.starts[vertex + 1] - first):
            noise += np.uint64(1)
            _chain(chains, offset, _wander(graph, state, bounds, vertex, first + offset, noise))
        waiting = state.masks[vertex, _HOLDS]
        while waiting:
            part = lowest(waiting)
            waiting = without_lowest(waiting)
            noise = mix(noise)
            refuges, added = _plan_eviction(graph, state, chains, vertex, part, noise)
            if refuges:
                allowed = -heat * np.log(((noise >> np.uint64(40)) + np.uint64(1)) / 2.0**24) - added
                if allowed + _price(bounds, state.loads[part]) * state.counts[vertex, part] >= 0:
                    _evict(graph, state, chains, bounds, (vertex, part), refuges, allowed)


@inlined
def _wander(graph: Links, state: _State, bounds: _Bounds, vertex: int, slot: int, noise: np.uint64) -> int:
    """Move a link to a random part that holds both its ends, unless room is dearer there. Returns its part."""
    link, loads = graph.links[slot], state.loads
    part = as_int(state.placed[link])
    shared = state.masks[vertex, _HOLDS] & state.masks[graph.others[slot], _HOLDS] & ~bit(part)
    if shared:
        goal, weight = _any_of(shared, mix(noise)), graph.weights[link]
        cheap = loads[goal] + weight <= max(loads[part], bounds.free_up_to)
        if cheap and loads[part] - weight >= bounds.least:
            loads[goal] += weight
            loads[part] -= weight
            _move(graph, state, vertex, slot, goal)
            return goal
    return part


@inlined
def _plan_eviction(
    graph: Links, state: _State, chains: _Chains, vertex: int, part: int, noise: np.uint64
) -> tuple[np.uint64, int]:
    """The parts that would take the vertex's links out of this one, and the replicas that this would add."""
    masks, first, elsewhere = state.masks, graph.starts[vertex], ~bit(part)
    refuges = masks[vertex, _HOLDS] & elsewhere
    freed, stranded, common = 1, 0, elsewhere
    offset = chains.heads[part]
    while offset != _END:
        other = graph.others[first + offset]
        freed += masks[other, _HOLDS_ONCE] & bit(part) != 0
        if masks[other, _HOLDS] & refuges == 0:
            stranded += 1
            if masks[other, _HOLDS] & common:
                common &= masks[other, _HOLDS]
        offset = chains.after[offset]
    if common == elsewhere:
        return refuges, stranded - freed
    wider, added = refuges | bit(_any_of(common, noise)), 1
    offset = chains.heads[part]
    while offset != _END:
        added += masks[graph.others[first + offset], _HOLDS] & wider == 0
        offset = chains.after[offset]
    if refuges == 0 or added < stranded or (added == stranded and noise & np.uint64(64)):
        return wider, added - freed
    return refuges, stranded - freed


@inlined
def _evict(
    graph: Links,
    state: _State,
    chains: _Chains,
    bounds: _Bounds,
    replica: tuple[int, int],
    refuges: np.uint64,
    allowed: float,
) -> None:
    """Book room for each link in the refuges. Move them all if that costs no more than is allowed, or else none."""
    vertex, part = replica
    loads, first = state.loads, graph.starts[vertex]
    offset = chains.heads[part]
    while offset != _END:
        weight = graph.weights[graph.links[first + offset]]
        shared = state.masks[graph.others[first + offset], _HOLDS] & refuges
        goal = chains.goals[offset] = _emptiest(loads, shared if shared else refuges)
        loads[goal] += weight
        allowed -= weight * (_price(bounds, loads[goal]) - _price(bounds, loads[part]))
        loads[part] -= weight
        if loads[goal] > bounds.most or loads[part] < bounds.least:
            allowed = -np.inf
        offset = chains.after[offset]
    offset = chains.heads[part]
    while offset != _END:
        goal, following = chains.goals[offset], chains.after[offset]
        if allowed >= 0:
            _move(graph, state, vertex, first + offset, goal)
            _chain(chains, offset, goal)
        else:
            weight = graph.weights[graph.links[first + offset]]
            loads[goal] -= weight
            loads[part] += weight
        offset = following
    if allowed >= 0:
        chains.heads[part] = _END


@inlined
def _chain(chains: _Chains, offset: int, part: int) -> None:
    chains.after[offset] = chains.heads[part]
    chains.heads[part] = offset


@inlined
def _move(graph: Links, state: _State, vertex: int, slot: int, goal: int) -> None:
    part = as_int(state.placed[graph.links[slot]])
    state.placed[graph.links[slot]] = goal
    for end in (vertex, as_int(graph.others[slot])):
        _count(state, end, part, -1)
        _count(state, end, goal, 1)


@inlined
def _count(state: _State, vertex: int, part: int, change: int) -> None:
    state.counts[vertex, part] += change
    count, masks = state.counts[vertex, part], state.masks
    masks[vertex, _HOLDS] = masks[vertex, _HOLDS] & ~bit(part) | bit(part) * np.uint64(count > 0)
    masks[vertex, _HOLDS_ONCE] = masks[vertex, _HOLDS_ONCE] & ~bit(part) | bit(part) * np.uint64(count == 1)


@inlined
def _price(bounds: _Bounds, load: int) -> float:
    return bounds.slope * max(load - bounds.free_up_to, 0.0)


@inlined
def _any_of(parts: np.uint64, noise: np.uint64) -> int:
    start = noise & np.uint64(63)
    later = parts >> start << start
    return lowest(later if later else parts)


@inlined
def _emptiest(loads: np.ndarray, parts: np.uint64) -> int:
    best = lowest(parts)
    while parts:
        if loads[lowest(parts)] < loads[best]:
            best = lowest(parts)
        parts = without_lowest(parts)
    return best
