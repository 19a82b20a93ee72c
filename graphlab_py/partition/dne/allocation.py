"""The side of the expansion that holds links: it gives them to the parts that are growing.

Up to 64 parts grow at once, each in a *lane*. A vertex and a lane travel as one number, a *pair*. A link is on one rank
alone, so two parts can never both get it.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.support.bitsets import bit
from graphlab_py.partition.support.links import Links

LANES = 64
FREE = -1


class Allocation(NamedTuple):
    graph: Links
    stops: np.ndarray
    """By vertex: where its list ends. Links that are found to be taken are dropped from it."""
    placed: np.ndarray
    """By link: its part, or `FREE`."""
    reached: np.ndarray
    """By vertex: the lanes whose boundary it has joined."""
    lost: np.ndarray
    """By vertex: the links that it has lost since its home last heard."""
    losers: np.ndarray
    """How many vertices have lost any, and then those vertices."""


def open_allocation(graph: Links) -> Allocation:
    vertices = len(graph.starts) - 1
    return Allocation(
        graph,
        graph.starts[1:].copy(),
        np.full(len(graph.weights), FREE, np.int32),
        np.zeros(vertices, np.uint64),
        np.zeros(vertices, np.int32),
        np.zeros(vertices + 1, np.int32),
    )


def take_losses(state: Allocation) -> tuple[np.ndarray, np.ndarray]:
    """The vertices that have lost links since the last call, and how many each."""
    losers = state.losers[1 : 1 + state.losers[0]]
    lost = state.lost[losers]
    state.lost[losers] = state.losers[0] = 0
    return losers, lost


@borrowing
def take_all_links(state: Allocation, pairs: np.ndarray, first_part: int, room: np.ndarray, joined: np.ndarray) -> int:
    """Give each lane the free links of its vertices. Counts the pairs in `joined`: far ends new to the boundary."""
    graph, count = state.graph, 0
    for pair in pairs:
        vertex, lane = pair // LANES, pair % LANES
        state.reached[vertex] |= bit(lane)
        while state.stops[vertex] > graph.starts[vertex] and room[lane] > 0:
            state.stops[vertex] -= 1
            slot = state.stops[vertex]
            if state.placed[graph.links[slot]] == FREE:
                room[lane] -= _take(state, vertex, slot, first_part + lane)
                other = graph.others[slot]
                if not state.reached[other] & bit(lane):
                    state.reached[other] |= bit(lane)
                    joined[count] = other * LANES + lane
                    count += 1
    return count


@borrowing
def take_inner_links(state: Allocation, pairs: np.ndarray, first_part: int, room: np.ndarray) -> None:
    """Give each lane the free links between these newcomers and its boundary, which cost it no replica."""
    graph = state.graph
    for pair in pairs:
        vertex, lane = pair // LANES, pair % LANES
        state.reached[vertex] |= bit(lane)
        for slot in range(state.stops[vertex] - 1, graph.starts[vertex] - 1, -1):
            if state.reached[graph.others[slot]] & bit(lane):
                if room[lane] <= 0:
                    break
                if state.placed[graph.links[slot]] == FREE:
                    room[lane] -= _take(state, vertex, slot, first_part + lane)
                state.stops[vertex] -= 1
                last = state.stops[vertex]
                graph.others[slot], graph.links[slot] = graph.others[last], graph.links[last]


@inlined
def _take(state: Allocation, vertex: int, slot: int, part: int) -> int:
    link = state.graph.links[slot]
    state.placed[link] = part
    for end in (np.int64(vertex), np.int64(state.graph.others[slot])):
        if state.lost[end] == 0:
            state.losers[0] += 1
            state.losers[state.losers[0]] = end
        state.lost[end] += 1
    return state.graph.weights[link]
