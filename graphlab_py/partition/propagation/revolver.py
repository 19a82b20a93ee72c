"""Revolver (Mofrad, Melhem and Hammoud, "Partitioning Graphs for the Cloud using Reinforcement Learning").

Each vertex is a learning automaton with a probability for each part, and asks to move to a part drawn from them. Label
propagation is the teacher: every vertex tells its neighbours which part it scores highest. Parts that are recommended
more than the average are rewarded and the others penalised, each by its weight among its kind. Vertices are spread over
the ranks, and step together.

Two things are not in the paper. A vertex also heeds its own best part, as much as all its neighbours' together. Without
that, the two sides of a bipartite mesh only copy each other, and no edge becomes local. And since a vertex between
parts never settles on one, the labels of any step are a noisy draw: when learning stalls, the automata go on with their
likeliest action in place of a drawn one.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.propagation.labels import Labelling, Neighbours, best_labels
from graphlab_py.partition.support.task import Task, VertexParts


class _Lesson(NamedTuple):
    own: np.ndarray
    """By vertex: the part that it scores highest."""
    advice: np.ndarray
    """By neighbour: the part that it scores highest."""
    reward: float
    penalty: float


def cut(task: Task, balance: str = "edges", steps: int = 290, reward: float = 1.0, penalty: float = 0.1) -> VertexParts:
    labelling = Labelling(task, balance)
    odds = np.full((len(labelling.ids), task.parts), 1 / task.parts, np.float32)
    actions = labelling.labels.copy()
    for exploring in (True, False):
        for theirs in labelling.steps(steps):
            room = labelling.capacity - labelling.loads
            room -= min(room.min(), 0)
            best = best_labels(labelling, theirs, room / max(room.sum(), 1))
            lesson = _Lesson(best, labelling.of_neighbours(best), float(reward), float(penalty))
            _learn(labelling.neighbours, lesson, odds, np.zeros(task.parts))
            if exploring:
                _draw(odds, labelling.random.random(len(odds)), actions)
            else:
                actions[:] = odds.argmax(1)
            labelling.migrate(actions, theirs)
    return labelling.result()


@borrowing
def _draw(odds: np.ndarray, spins: np.ndarray, actions: np.ndarray) -> None:
    for vertex in range(len(odds)):
        part, left = 0, spins[vertex] - odds[vertex, 0]
        while left > 0 and part < odds.shape[1] - 1:
            part += 1
            left -= odds[vertex, part]
        actions[vertex] = part


@borrowing
def _learn(neighbours: Neighbours, lesson: _Lesson, odds: np.ndarray, weights: np.ndarray) -> None:
    (starts, items), strengths = neighbours
    parts = len(weights)
    for vertex in range(len(odds)):
        total = 0.0
        for slot in range(starts[vertex], starts[vertex + 1]):
            weights[lesson.advice[items[slot]]] += strengths[slot]
            total += strengths[slot]
        weights[lesson.own[vertex]] += total
        total *= 2
        mean, rewarded = total / parts, 0.0
        for part in range(parts):
            rewarded += weights[part] * (weights[part] > mean)
        for part in range(parts):
            if 0 < weights[part] <= mean:
                rate = lesson.penalty * weights[part] / (total - rewarded)
                _shift(odds, vertex, part, rate, 0.0, rate / (parts - 1))
        # A signal dilutes the ones before it, so the strongest reward comes last.
        while _weakest_above(weights, mean) >= 0:
            part = _weakest_above(weights, mean)
            rate = lesson.reward * weights[part] / rewarded
            _shift(odds, vertex, part, rate, rate, 0.0)
            weights[part] = 0
        for part in range(parts):
            weights[part] = 0


@inlined
def _weakest_above(weights: np.ndarray, mean: float) -> int:
    weakest = -1
    for part in range(len(weights)):
        if weights[part] > mean and (weakest < 0 or weights[part] < weights[weakest]):
            weakest = part
    return weakest


@inlined
def _shift(odds: np.ndarray, vertex: int, chosen: int, rate: float, to_chosen: float, to_others: float) -> None:
    """Equations 8 and 9. Each signal acts by its own weight on all the parts, which keeps their sum at 1."""
    for part in range(odds.shape[1]):
        odds[vertex, part] = odds[vertex, part] * (1 - rate) + (to_chosen if part == chosen else to_others)
