"""Growing parts over links that are spread over the ranks.

In a round, the homes pick the cheapest vertices of each growing part's `boundary`, the ranks that hold their links give
those to the part (`allocation`), the far ends join the boundary, and the part gets every free link inside it.

The paper grows all parts at once, and they then fight over the dense core. Here they grow in waves of a few, as `ne`
grows them one by one, and the last takes what is left. A round aims at a fixed share of a part, and a part that falls
behind gets more seeds, so the number of rounds does not grow with the graph, even if it is a path or has no two edges
that meet.
"""

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.native.spans import spans
from graphlab_py.partition.dne.allocation import (
    FREE,
    LANES,
    open_allocation,
    take_all_links,
    take_inner_links,
    take_losses,
)
from graphlab_py.partition.dne.boundary import Boundary
from graphlab_py.partition.support.adjacency import group
from graphlab_py.partition.support.directory import Directory
from graphlab_py.partition.support.links import link_lists
from graphlab_py.partition.support.numbering import Edges
from graphlab_py.partition.support.task import Task

_WAVES = 8
"""A wave grows one such share of the parts that are left."""
_OVERSHOOT = 0.25
"""The share of its slack that a part may use, so that its last round need not stop in the middle of a vertex."""
_STEPS, _LEAST_STEP = 48, 32
"""A round aims to add one such share of a part's edges, or on a tiny graph this many."""
_CAREFUL_ROUNDS, _CAREFUL_SHARE = 8, 0.1
"""A young part takes only this share of its boundary in a round, so that it finds its community before it leaves it."""
_REVIEW, _HORIZON = 8, 256
"""Every so many rounds, a part that would not be full within the horizon doubles its seeds."""


def expand(task: Task, ends: Edges, weights: np.ndarray, ids: np.ndarray, limit: int) -> np.ndarray:
    """The part of each of this rank's links. A part may pass the limit by a link for each rank. Collective."""
    growth = _Growth(task, ends, weights, ids)
    left, grown = task.comm.total(int(weights.sum())), 0
    while left and grown < task.parts - 1:
        lanes = min(-(-(task.parts - grown) // _WAVES), LANES)
        wanted = -(-left // (task.parts - grown))
        left -= growth.grow(grown, _Pace(lanes, wanted, wanted + int(max(limit - wanted, 0) * _OVERSHOOT)), left)
        grown += lanes
    placed = growth.links.placed
    placed[placed == FREE] = task.parts - 1
    return placed


class _Pace:
    """How much each lane takes in the next round. All ranks keep the same copy."""

    def __init__(self, lanes: int, wanted: int, most: int) -> None:
        self.wanted, self.most, self.rounds = wanted, most, 0
        self.loads = np.zeros(lanes, np.int64)
        self._gains = np.zeros(lanes, np.int64)
        self._yields = np.ones(lanes)
        """The edges that the last round gained, for each link that it chose."""
        self._sown = np.zeros(lanes, np.int64)

    def record(self, gains: np.ndarray, spent: np.ndarray) -> None:
        self.rounds += 1
        self.loads += gains
        self._gains, self._yields = gains, np.maximum(gains / np.maximum(spent, 1), 1)

    def plan(self, boundaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By lane: the links to choose from a boundary that has so many, and the seeds to add."""
        room = np.where(self.loads < self.wanted, self.most - self.loads, 0)
        budgets = np.minimum(room / 2, max(self.wanted / _STEPS, _LEAST_STEP)) / self._yields
        slow = (boundaries < budgets) & (self._gains * _HORIZON < room) & (self.rounds % _REVIEW == 0)
        slow &= self.rounds > _CAREFUL_ROUNDS
        seeds = np.minimum(np.maximum(self._sown, 1), np.ceil(budgets / 2)).astype(np.int64) * (
            slow | (boundaries == 0)
        )
        self._sown += seeds
        if self.rounds < _CAREFUL_ROUNDS:
            budgets = np.minimum(budgets, _CAREFUL_SHARE * boundaries)
        return budgets, seeds


class _Growth:
    """This rank's links and its vertices at home, and the messages between the two. Every method is collective."""

    def __init__(self, task: Task, ends: Edges, weights: np.ndarray, ids: np.ndarray) -> None:
        self._comm = task.comm
        self.links = open_allocation(link_lists(ends, weights))
        directory = Directory(task.comm, ids)
        degrees = directory.combine(np.diff(self.links.graph.starts), np.add)
        self._boundary = Boundary(degrees, np.random.default_rng([task.seed, task.comm.rank]))
        self._homes, self._rows = directory.homes, directory.fetch(np.arange(len(degrees)))
        self._starts, claims = group(directory.rows, len(degrees))
        self._holders = directory.route.origins()[claims]
        self._numbers = directory.route.send(np.arange(len(ids), dtype=np.int32))[claims]
        """The rank that holds each replica of the vertices at home, and the number that it has there."""

    def grow(self, first_part: int, pace: _Pace, free_edges: int) -> int:
        """Grow one wave of parts. Returns the edges that they took."""
        comm, boundary, lanes = self._comm, self._boundary, len(pace.loads)
        self.links.reached[:] = 0
        boundary.clear()
        own = boundary.survey(lanes)
        masses, leads = own.masses, np.zeros(lanes, bool)
        while pace.loads.min() < pace.wanted and pace.loads.sum() < free_edges:
            budgets, seeds = pace.plan(masses.sum(1))
            turns = (comm.rank + pace.rounds + first_part + np.arange(lanes)) % comm.size
            cheapest = boundary.cheapest(own, masses, budgets, leads)
            chosen = np.concatenate([cheapest, boundary.sow((seeds + turns) // comm.size)])
            spent = np.bincount(chosen % LANES, boundary.free_links[chosen // LANES], lanes).astype(np.int64)
            gains = self._round(chosen, first_part, np.maximum(-((pace.loads - pace.most) // comm.size), 0))
            own = boundary.survey(lanes)
            floors = np.outer(own.floors, np.arange(comm.size) == comm.rank)
            sums = comm.all_reduce(np.column_stack([gains, spent, floors, own.masses]))
            pace.record(sums[:, 0], sums[:, 1])
            floors, masses = np.split(sums[:, 2:], [comm.size], 1)
            leads = (floors.argmin(1) == comm.rank) & (pace.loads < pace.wanted)
        return int(pace.loads.sum())

    def _round(self, chosen: np.ndarray, first_part: int, granted: np.ndarray) -> np.ndarray:
        """Expand the chosen pairs. Returns the edges that each lane gained on this rank."""
        room = granted.copy()
        joined = np.empty(room.sum(), np.int64)
        joined = joined[: take_all_links(self.links, self._to_replicas(chosen), first_part, room, joined)]
        vertices = joined // LANES
        new = self._boundary.admit(
            _post(self._comm, self._homes[vertices], self._rows[vertices] * LANES + joined % LANES)
        )
        take_inner_links(self.links, self._to_replicas(new), first_part, room)
        losers, lost = take_losses(self.links)
        losses = _post(self._comm, self._homes[losers], self._rows[losers] << 32 | lost)
        np.subtract.at(self._boundary.free_links, losses >> 32, losses & 0xFFFFFFFF)
        return granted - room

    def _to_replicas(self, pairs: np.ndarray) -> np.ndarray:
        rows = pairs // LANES
        counts = self._starts[rows + 1] - self._starts[rows]
        replicas = spans(self._starts[rows], counts)
        theirs = self._numbers[replicas] * np.int64(LANES) + np.repeat(pairs % LANES, counts)
        return _post(self._comm, self._holders[replicas], theirs)


def _post(comm: Communicator, ranks: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Send each word to its rank, in one exchange where a `Route` would take two."""
    starts, order = group(ranks, comm.size)
    return np.concatenate(comm.exchange(np.split(words[order], starts[1:-1])))
