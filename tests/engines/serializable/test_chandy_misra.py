"""The lock protocol alone, on simulated ranks whose messages are delivered in every order, or in seeded ones."""

import itertools
import random

import numpy as np
import pytest

from graphlab_py.engines.serializable import chandy_misra
from graphlab_py.engines.serializable.chandy_misra import GRANTED
from graphlab_py.graph.direction import ALL
from graphlab_py.graph.store.adjacency import LocalEdges, count_degrees
from graphlab_py.program.runtime.parts import Edges
from graphlab_py.program.runtime.records import CANCEL, CANCEL_ACCEPTED, READY
from tests.support.cluster import LONG

STOP = "stop"
THINKING, HUNGRY, EATING = range(3)


class Violation(Exception):
    pass


class Rank:
    def __init__(self, number, edges, owners, holders, colors):
        own = [(source, target) for source, target, rank in edges if rank == number]
        self.vertices = sorted({v for edge in own for v in edge}, key=lambda v: (owners[v] != number, v))
        self.local = {vertex: index for index, vertex in enumerate(self.vertices)}
        ends = [np.array([self.local[edge[end]] for edge in own], np.uint32) for end in (0, 1)]
        local = LocalEdges(*ends, count_degrees(*ends, len(self.vertices), True), True)
        masters = [vertex for vertex in self.vertices if owners[vertex] == number]
        self.links = [(vertex, peer) for vertex in masters for peer in sorted(holders[vertex] - {number})]
        offsets = np.cumsum([0] + [len(holders[vertex]) - 1 for vertex in masters]).astype(np.uint32)
        adjacency = Edges(**local.adjacency(ALL, incidences=True)._asdict())
        self.dining = chandy_misra.new_dining(local, adjacency, -np.array([colors[v] for v in self.vertices]), offsets)
        names = ("forks", "states", "missing", "cancel_sent", "link_ready", "unready")
        self.arrays = [getattr(self.dining, name) for name in names]


class Simulation:
    """`edges` are (source, target, rank). Each vertex wants `meals` meals. A `fault` breaks the handling of cancels.

    Vertices stand for blocks. Forks start as their `colors` say, and only the records of one lane keep their order.
    """

    def __init__(self, edges, owners, meals, fault=None, colors=None, lanes=1):
        self.owners, self.fault, self.lanes = owners, fault, lanes
        colors = colors or {v: -v for v in owners}
        self.holders = {v: {rank for *ends, rank in edges if v in ends} for v in owners}
        self.neighbors = {v: {w for *ends, _ in edges if v in ends for w in ends} - {v} for v in owners}
        self.ranks = {rank: Rank(rank, edges, owners, self.holders, colors) for rank in {rank for *_, rank in edges}}
        self.channels = {(*pair, lane): () for pair in itertools.permutations(self.ranks, 2) for lane in range(lanes)}
        self.moods = dict.fromkeys(owners, THINKING)
        self.meals = dict.fromkeys(owners, meals)
        self.cancels = 0

    def moves(self):
        wishes = [
            ("act", v) for v, mood in self.moods.items() if mood == EATING or (mood == THINKING and self.meals[v])
        ]
        return wishes + [("deliver", pair) for pair, channel in self.channels.items() if channel]

    def make(self, move):
        if move[0] == "deliver":
            (kind, vertex), self.channels[move[1]] = self.channels[move[1]][0], self.channels[move[1]][1:]
            return self._receive(*move[1][:2], kind, vertex)
        vertex, number = move[1], self.owners[move[1]]
        rank = self.ranks[number]
        if self.moods[vertex] == THINKING:
            self.moods[vertex] = HUNGRY
            chandy_misra.become_hungry(rank.dining, rank.local[vertex])
        else:
            self.moods[vertex] = THINKING
            self.meals[vertex] -= 1
            for peer in self.holders[vertex] - {number}:
                self.channels[number, peer, vertex % self.lanes] += ((STOP, vertex),)
            chandy_misra.stop_eating(rank.dining, rank.local[vertex])
        self._route(number)

    def _receive(self, sender, number, kind, vertex):
        rank = self.ranks[number]
        link = rank.links.index((vertex, sender)) if kind in (READY, CANCEL) else 0
        self.cancels += kind == CANCEL
        if kind == STOP:
            chandy_misra.stop_eating(rank.dining, rank.local[vertex])
        elif kind == CANCEL and self.fault == "accepted without counting":
            self.channels[number, sender, vertex % self.lanes] += ((CANCEL_ACCEPTED, vertex),)
        elif kind == CANCEL and self.fault == "accepted from any replica" and self.moods[vertex] == HUNGRY:
            rank.dining.link_ready[link] = 1  # as the thesis prints it, with no guard against a cancel that came late
            chandy_misra.receive(rank.dining, kind, rank.local[vertex], link)
        elif not (kind == CANCEL and self.fault == "ignored"):
            chandy_misra.receive(rank.dining, kind, rank.local[vertex], link)
        self._route(number)

    def _route(self, number):
        rank = self.ranks[number]
        for kind, local, link in rank.dining.events.take().view(np.int64).reshape(-1, 3).tolist():
            vertex = rank.vertices[local]
            if kind == GRANTED:
                self._begin_meal(vertex)
            else:
                peer = self.owners[vertex] if kind in (READY, CANCEL) else rank.links[link][1]
                self.channels[number, peer, vertex % self.lanes] += ((kind, vertex),)

    def _begin_meal(self, vertex):
        for other in self.neighbors[vertex]:
            if self.moods[other] == EATING:
                raise Violation("exclusion")
        if self.moods[vertex] != HUNGRY:
            raise Violation("exclusion: a meal that nobody asked for")
        self.moods[vertex] = EATING

    def save(self):
        arrays = tuple(array.tobytes() for rank in self.ranks.values() for array in rank.arrays)
        return arrays, *(tuple(part.values()) for part in (self.channels, self.moods, self.meals))

    def restore(self, state):
        for array, content in zip((array for rank in self.ranks.values() for array in rank.arrays), state[0]):
            array[:] = np.frombuffer(content, array.dtype)
        for part, values in zip((self.channels, self.moods, self.meals), state[1:]):
            part.update(zip(list(part), values))

    def check_end(self):
        if any(self.meals.values()):
            raise Violation("deadlock")


def explore(simulation):
    """Every reachable state. There is no cycle among them and all ends are fed, so nobody can starve either."""
    finished, path = set(), set()

    def visit(state):
        if state in path:
            raise Violation("livelock")
        if state not in finished:
            path.add(state)
            moves = simulation.moves()
            if not moves:
                simulation.check_end()
            for move in moves:
                simulation.restore(state)
                simulation.make(move)
                visit(simulation.save())
            path.remove(state)
            finished.add(state)

    visit(simulation.save())
    return len(finished)


TINY = {
    "two edges on two ranks": ([(0, 1, 0), (1, 0, 1)], {0: 0, 1: 1}, 3),
    "one master rank, with a loop": ([(0, 1, 0), (0, 1, 1), (1, 1, 1)], {0: 0, 1: 0}, 3),
    "three replicas each": ([(0, 1, 0), (0, 1, 1), (0, 1, 2)], {0: 0, 1: 1}, 2),
    "a path": ([(0, 1, 0), (1, 2, 1)], {0: 0, 1: 1, 2: 1}, 2),
    "a triangle on three ranks": ([(0, 1, 0), (1, 2, 1), (2, 0, 2)], {0: 0, 1: 1, 2: 2}, 2),
}


@pytest.mark.parametrize("name", TINY)
def test_every_message_order_on_tiny_graphs(name):
    simulation = Simulation(*TINY[name])
    assert explore(simulation) > 100
    assert simulation.cancels > 0


@pytest.mark.parametrize("name", TINY if LONG else ["two edges on two ranks", "a path"])
def test_every_order_when_lanes_overtake_each_other_and_forks_start_by_any_colouring(name):
    edges, owners, meals = TINY[name]
    holders = Simulation(edges, owners, meals).holders.values()
    share_a_channel = any(len(one & other) > 1 for one, other in itertools.combinations(holders, 2))
    for order in itertools.permutations(owners) if LONG else [list(owners)]:
        colors = dict(zip(owners, order))
        in_one, in_three = (explore(Simulation(edges, owners, meals, colors=colors, lanes=lanes)) for lanes in (1, 3))
        assert in_three > in_one if share_a_channel else in_three == in_one


@pytest.mark.parametrize(
    ("fault", "violation"),
    [
        ("ignored", "deadlock"),
        ("accepted without counting", "exclusion|deadlock"),
        ("accepted from any replica", "exclusion|deadlock"),
    ],
)
def test_the_exploration_fails_when_cancel_handling_is_broken(fault, violation):
    with pytest.raises(Violation, match=violation):
        for case in TINY.values():
            explore(Simulation(*case, fault=fault))


def random_simulation(rng, meals):
    vertices, ranks = rng.randint(4, 9), rng.randint(2, 4)
    edges = [(0, v, rng.randrange(ranks)) for v in range(1, vertices)]
    edges += [(rng.randrange(vertices), rng.randrange(vertices), rng.randrange(ranks)) for _ in range(vertices)]
    owners = {v: rng.choice([rank for *ends, rank in edges if v in ends]) for v in range(vertices)}
    colors = dict(enumerate(rng.sample(range(vertices), vertices)))
    return Simulation(edges, owners, meals, colors=colors, lanes=rng.randint(1, 3))


def test_thousands_of_seeded_orders_on_larger_graphs():
    cancels = 0
    for seed in range(100):
        rng = random.Random(seed)
        simulation = random_simulation(rng, meals=2)
        start = simulation.save()
        for _ in range(20):
            simulation.restore(start)
            while moves := simulation.moves():
                simulation.make(rng.choice(moves))
            simulation.check_end()
        cancels += simulation.cancels
    assert cancels > 1000


def test_a_hub_is_not_starved_by_neighbours_that_never_have_enough():
    """Once its hunger is known on every rank, each neighbour eats before it at most twice: one meal may be granted."""
    for seed in range(100):
        rng = random.Random(seed)
        simulation = random_simulation(rng, meals=10**9)
        for _ in range(3):
            while simulation.moods[0] != HUNGRY or any(
                (chandy_misra.HUNGRY, 0) in c for c in simulation.channels.values()
            ):
                simulation.make(rng.choice(simulation.moves()))
            before = dict(simulation.meals)
            while simulation.moods[0] == HUNGRY:
                simulation.make(rng.choice(simulation.moves()))
                assert max(before[v] - simulation.meals[v] for v in before) <= 2
