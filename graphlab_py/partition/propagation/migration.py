"""Deciding which of the vertices that want another part may go, so that no part passes its capacity.

A vertex that leaves makes room for one that comes, so full parts can still trade. Requests go to a few ranks, the
*arbiters*, each with an equal share of every part's room. They are dealt at random, so any two vertices may meet. An
arbiter grants moves in three passes:

1. It grants all, and takes back the least deserving arrivals of each overfull part until none is left. That keeps every
   chain that ends in free room, and every cycle.
2. It does the same among vertices of equal weight, whose cycles need no room at all.
3. A vertex that is still waiting changes places with one in the part that it wants, if that loses less than it gains.
   Otherwise nobody could leave a full part that nobody asks for.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.native.jit import borrowing
from graphlab_py.partition.support.adjacency import Lists, group

_LEAST_REQUESTS = 1 << 16
"""Another rank becomes an arbiter for every so many. The fewer they are, the more partners each one sees."""
_NEAR_WEIGHTS = 4
"""A partner is sought in so many classes of weight on either side of a vertex's own."""


class Requests(NamedTuple):
    """A vertex whose goal is its origin asks for nothing, but may be displaced."""

    origins: np.ndarray
    goals: np.ndarray
    weights: np.ndarray
    ties: np.ndarray
    """The weight of its edges within its origin, which is the most that it can lose."""
    gains: np.ndarray


class _Classes(NamedTuple):
    """The requests that were not granted, in runs of one origin and weight. Each run has the loosest tie first."""

    requests: np.ndarray
    cursors: np.ndarray
    stops: np.ndarray
    weights: np.ndarray
    of_parts: np.ndarray
    """By part: its first class."""


def migrate(comm: Communicator, requests: Requests, room: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The new part of each vertex. Room is negative in a part that is overfull already. Collective."""
    arbiters = min(max(comm.total(len(requests.origins)) // _LEAST_REQUESTS, 1), comm.size)
    route = Route(comm, random.integers(0, arbiters, len(requests.origins), np.int32))
    # Packed into one column, since the rounds cost more than the bytes.
    arrived = route.send(np.column_stack(requests))
    order = random.permutation(len(arrived))
    origins, goals, weights, ties, gains = arrived[order].T.copy()
    heard = Requests(origins.astype(np.int32), goals.astype(np.int32), weights.astype(np.int64), ties, gains)
    labels = np.empty(len(order), np.int32)
    labels[order] = arbitrate(heard, (room + (comm.rank + np.arange(len(room))) % arbiters) // arbiters)
    return route.reply(labels)


def arbitrate(requests: Requests, room: np.ndarray) -> np.ndarray:
    """The new part of each vertex. A part gains at most its room, and nothing if that is negative."""
    origins, goals, weights, _, gains = requests
    labels, room = origins.copy(), room.copy()
    waiting = np.flatnonzero(origins != goals)
    waiting = waiting[np.argsort(-gains[waiting] / weights[waiting], kind="stable")]
    granted = _circulation(origins[waiting], goals[waiting], weights[waiting], room)
    labels[waiting[granted]], waiting = goals[waiting[granted]], waiting[~granted]

    kinds = np.unique(weights[waiting], return_inverse=True)[1] * len(room)
    places, ends = np.unique(np.concatenate([kinds + origins[waiting], kinds + goals[waiting]]), return_inverse=True)
    ends = ends.astype(np.int32)
    granted = _circulation(
        ends[: len(waiting)], ends[len(waiting) :], weights[waiting], np.zeros(len(places), np.int64)
    )
    labels[waiting[granted]], waiting = goals[waiting[granted]], waiting[~granted]

    _displace(requests, waiting[gains[waiting] > 0], _classes(requests, labels, len(room)), room, labels)
    return labels


def _circulation(origins: np.ndarray, goals: np.ndarray, weights: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Which of these moves, the most deserving first, can be made together. They are taken out of the room."""
    granted, arrivals = np.ones(len(origins), bool), group(goals, len(room))
    overfull = np.empty(len(room), np.int64)
    _take_back((origins, goals, weights), arrivals, arrivals.starts[1:].copy(), overfull, room, granted)
    return granted


@borrowing
def _take_back(
    moves: tuple[np.ndarray, np.ndarray, np.ndarray],
    arrivals: Lists,
    stops: np.ndarray,
    overfull: np.ndarray,
    room: np.ndarray,
    granted: np.ndarray,
) -> None:
    origins, goals, weights = moves
    for move in range(len(origins)):
        room[origins[move]] += weights[move]
        room[goals[move]] -= weights[move]
    pending = 0
    for part in range(len(room)):
        if room[part] < 0:
            overfull[pending] = part
            pending += 1
    while pending:
        pending -= 1
        part = overfull[pending]
        while room[part] < 0 and stops[part] > arrivals.starts[part]:
            stops[part] -= 1
            move = arrivals.items[stops[part]]
            granted[move] = False
            room[part] += weights[move]
            room[origins[move]] -= weights[move]
            if -weights[move] <= room[origins[move]] < 0:
                overfull[pending] = origins[move]
                pending += 1
    # Taking back a heavy vertex may have left room for lighter ones.
    for move in range(len(origins)):
        if not granted[move] and weights[move] <= room[goals[move]]:
            granted[move] = True
            room[origins[move]] += weights[move]
            room[goals[move]] -= weights[move]


def _classes(requests: Requests, labels: np.ndarray, parts: int) -> _Classes:
    left = np.flatnonzero(labels == requests.origins)
    left = left[np.lexsort([requests.ties[left], requests.weights[left], labels[left]])]
    weights, origins = requests.weights[left], labels[left]
    starts = np.flatnonzero(np.diff(weights, prepend=-1) | np.diff(origins, prepend=-1))
    of_parts = np.searchsorted(origins[starts], np.arange(parts + 1))
    return _Classes(left, starts, np.append(starts[1:], len(left)), weights[starts], of_parts)


@borrowing
def _displace(requests: Requests, waiting: np.ndarray, classes: _Classes, room: np.ndarray, labels: np.ndarray) -> None:
    for vertex in waiting:
        origin, goal, weight = requests.origins[vertex], requests.goals[vertex], requests.weights[vertex]
        if labels[vertex] != origin:
            continue
        first, stop = classes.of_parts[goal], classes.of_parts[goal + 1]
        nearest = first + np.searchsorted(classes.weights[first:stop], weight)
        best, least_loss = -1, requests.gains[vertex]
        for kind in range(max(nearest - _NEAR_WEIGHTS, first), min(nearest + _NEAR_WEIGHTS, stop)):
            while (
                classes.cursors[kind] < classes.stops[kind] and labels[classes.requests[classes.cursors[kind]]] != goal
            ):
                classes.cursors[kind] += 1
            fits = -max(room[origin], 0) <= weight - classes.weights[kind] <= max(room[goal], 0)
            if fits and classes.cursors[kind] < classes.stops[kind]:
                partner = classes.requests[classes.cursors[kind]]
                if requests.ties[partner] < least_loss:
                    best, least_loss = partner, requests.ties[partner]
        if best >= 0:
            labels[vertex], labels[best] = goal, origin
            room[goal] -= weight - requests.weights[best]
            room[origin] += weight - requests.weights[best]
