"""Refining a vertex cut by simulated annealing on replicas.

Moving one edge rarely removes a replica, so the move here is an eviction: all the edges that a vertex has in one part
leave it at once. They go to the vertex's other parts, or to one new part that their far ends share. The change in the
number of replicas is exact, and is read from two words for each neighbour: the parts that hold it, and the parts that
hold it for a single link. Between evictions, links wander among the parts that hold both ends, which is free and opens
new evictions. The limit is never crossed, and room just under it has a price, so that full parts keep some to trade.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.support.bitsets import bit, lowest, without_lowest
from graphlab_py.partition.support.kernel_types import as_int
from graphlab_py.partition.support.links import Links

_COLD, _FROZEN = 0.1, 0.001
"""Temperatures, in replicas."""
_PRICED_SHARE, _TOP_PRICE = 0.07, 0.25
"""The top of a part's room that has a price, and the replicas that its last edge costs."""
HOLDS, HOLDS_ONCE = 0, 1
_END = -1


class State(NamedTuple):
    placed: np.ndarray
    counts: np.ndarray
    """By vertex and part: the links there."""
    masks: np.ndarray
    """By vertex: the words `HOLDS` and `HOLDS_ONCE`."""
    loads: np.ndarray


class _Chains(NamedTuple):
    """The links of the vertex in hand, chained by part. They are known by their offset from its first slot."""

    heads: np.ndarray
    after: np.ndarray
    goals: np.ndarray


class Bounds(NamedTuple):
    least: float
    most: float
    free_up_to: float
    slope: float

    @classmethod
    def of(cls, mean: float, limit: float) -> "Bounds":
        priced = _PRICED_SHARE * limit
        return cls(mean / 2, float(limit), limit - priced, _TOP_PRICE / priced)


class Annealer:
    """Links and their parts, of which there are at most 64."""

    def __init__(self, graph: Links, start: np.ndarray, parts: int, bounds: Bounds) -> None:
        self._graph, self._bounds = graph, bounds
        vertices, widest = len(graph.starts) - 1, np.diff(graph.starts).max(initial=0)
        counts, masks = np.zeros((vertices, parts), np.int32), np.zeros((vertices, 2), np.uint64)
        self.state = State(start.copy(), counts, masks, np.zeros(parts))
        self._chains = _Chains(np.empty(parts, np.int64), np.empty(widest, np.int64), np.empty(widest, np.int64))
        _count_all(graph, self.state)

    def sweep(self, heat: float, random: np.random.Generator) -> None:
        _sweep(self._graph, self.state, self._chains, self._bounds, heat, int(random.integers(2**62)))


def temperatures(sweeps: int, hottest: float) -> np.ndarray:
    return np.append(np.geomspace(hottest, _COLD, sweeps - 1), _FROZEN) if sweeps else np.empty(0)


@borrowing
def _count_all(graph: Links, state: State) -> None:
    for vertex in range(len(state.masks)):
        for slot in range(graph.starts[vertex], graph.starts[vertex + 1]):
            count(state, vertex, as_int(state.placed[graph.links[slot]]), 1)
    for link in range(len(graph.weights)):
        state.loads[state.placed[link]] += graph.weights[link]


@borrowing
def _sweep(graph: Links, state: State, chains: _Chains, bounds: Bounds, heat: float, seed: int) -> None:
    noise = mix(seed)
    for vertex in range(len(state.masks)):
        first = graph.starts[vertex]
        for part in range(len(chains.heads)):
            chains.heads[part] = _END
        for offset in range(graph.starts[vertex + 1] - first):
            noise += np.uint64(1)
            _chain(chains, offset, _wander(graph, state, bounds, vertex, first + offset, noise))
        waiting = state.masks[vertex, HOLDS]
        while waiting:
            part = lowest(waiting)
            waiting = without_lowest(waiting)
            if chains.heads[part] == _END:  # a replica that only other ranks' links need
                continue
            noise = mix(noise)
            refuges, added = _plan_eviction(graph, state, chains, vertex, part, noise)
            if refuges:
                allowed = -heat * np.log(((noise >> np.uint64(40)) + np.uint64(1)) / 2.0**24) - added
                if allowed + _price(bounds, state.loads[part]) * state.counts[vertex, part] >= 0:
                    _evict(graph, state, chains, bounds, (vertex, part), refuges, allowed)


@inlined
def _wander(graph: Links, state: State, bounds: Bounds, vertex: int, slot: int, noise: np.uint64) -> int:
    """Move a link to a random part that holds both its ends, unless room is dearer there. Returns its part."""
    link, loads = graph.links[slot], state.loads
    part = as_int(state.placed[link])
    shared = state.masks[vertex, HOLDS] & state.masks[graph.others[slot], HOLDS] & ~bit(part)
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
    graph: Links, state: State, chains: _Chains, vertex: int, part: int, noise: np.uint64
) -> tuple[np.uint64, int]:
    """The parts that would take the vertex's links out of this one, and the replicas that this would add."""
    masks, first, elsewhere = state.masks, graph.starts[vertex], ~bit(part)
    refuges = masks[vertex, HOLDS] & elsewhere
    freed, stranded, common, staying = 0, 0, elsewhere, as_int(state.counts[vertex, part])
    offset = chains.heads[part]
    while offset != _END:
        other = graph.others[first + offset]
        freed += masks[other, HOLDS_ONCE] & bit(part) != 0
        staying -= 1
        if masks[other, HOLDS] & refuges == 0:
            stranded += 1
            if masks[other, HOLDS] & common:
                common &= masks[other, HOLDS]
        offset = chains.after[offset]
    freed += staying == 0
    if common == elsewhere:
        return refuges, stranded - freed
    wider, added = refuges | bit(_any_of(common, noise)), 1
    offset = chains.heads[part]
    while offset != _END:
        added += masks[graph.others[first + offset], HOLDS] & wider == 0
        offset = chains.after[offset]
    if refuges == 0 or added < stranded or (added == stranded and noise & np.uint64(64)):
        return wider, added - freed
    return refuges, stranded - freed


@inlined
def _evict(
    graph: Links,
    state: State,
    chains: _Chains,
    bounds: Bounds,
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
        shared = state.masks[graph.others[first + offset], HOLDS] & refuges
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
def _move(graph: Links, state: State, vertex: int, slot: int, goal: int) -> None:
    part = as_int(state.placed[graph.links[slot]])
    state.placed[graph.links[slot]] = goal
    for end in (vertex, as_int(graph.others[slot])):
        count(state, end, part, -1)
        count(state, end, goal, 1)


@inlined
def count(state: State, vertex: int, part: int, change: int) -> None:
    state.counts[vertex, part] += change
    links, masks = state.counts[vertex, part], state.masks
    masks[vertex, HOLDS] = masks[vertex, HOLDS] & ~bit(part) | bit(part) * np.uint64(links > 0)
    masks[vertex, HOLDS_ONCE] = masks[vertex, HOLDS_ONCE] & ~bit(part) | bit(part) * np.uint64(links == 1)


@inlined
def _price(bounds: Bounds, load: float) -> float:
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
