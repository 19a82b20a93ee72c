"""The steps of a block of walks.

A walk stays with the master of its start, and asks the ranks of other vertices for its steps, a block of walks at a
time. Each random number is a hash of the seed, the walk and the step, so the walks are the same on any ranks.

A step with memory is drawn by rejection (Yang and others, "KnightKing", 2019), which needs no table for each edge. The
proposals double with each attempt, and once they would outnumber a vertex's edges, those are all weighed. So however
extreme p and q are, a step costs no more than a few passes over its list.
"""

import itertools
from dataclasses import dataclass

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.hashing import uniform
from graphlab_py.toolkits.walks.lists import Lists

_MOST_PROPOSALS = 1 << 20
_STREAMS_IN_A_STEP = 128


@dataclass
class Walker:
    """All methods are collective. `names` are the numbers of walks."""

    lists: Lists
    p: float
    q: float
    seed: int

    def walk(self, names: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
        """A row of vertices for each step, with -1 for a walk that has ended."""
        paths = np.full((length + 1, len(names)), -1)
        paths[0] = here = before = starts
        going = np.arange(len(names))
        for step in range(1, length + 1):
            stream = step * _STREAMS_IN_A_STEP
            if step == 1 or self.p == self.q == 1:
                there = self.lists.draw(here, uniform(names, self.seed, stream))
            else:
                there = self._step_with_memory(names, before, here, stream)
            paths[step, going] = there
            before, here = here, there
            if there.min(initial=0) < 0:
                going, names, before, here = (column[there >= 0] for column in (going, names, before, here))
        return paths

    def _step_with_memory(self, names: np.ndarray, before: np.ndarray, here: np.ndarray, stream: int) -> np.ndarray:
        there, degrees = np.full(len(names), -1), self.lists.degrees(here)
        waiting = np.flatnonzero(degrees)
        for attempt in itertools.count():
            tries, most_waiting = 1 << attempt, gl.all_reduce(len(waiting), "max")
            if not most_waiting:
                break
            for rows in np.array_split(waiting, 1 + most_waiting * tries // _MOST_PROPOSALS):
                few, many, own = rows[degrees[rows] <= tries], rows[degrees[rows] > tries], stream + 2 * attempt
                draws = uniform(names[few], self.seed, own)
                there[few] = self._weigh_all(before[few], here[few], degrees[few], draws, tries)
                there[many] = self._propose(names[many], before[many], here[many], own, tries)
            waiting = waiting[there[waiting] < 0]
        return there

    def _propose(self, names: np.ndarray, before: np.ndarray, here: np.ndarray, stream: int, tries: int) -> np.ndarray:
        """The first of each walk's proposals that is accepted, or -1."""
        keys = (names[:, None] * tries + np.arange(tries)).ravel()
        proposals = self.lists.draw(here.repeat(tries), uniform(keys, self.seed, stream))
        bars = uniform(keys, self.seed, stream + 1) * max(1, 1 / self.p, 1 / self.q)
        is_in_doubt = (bars >= min(1, 1 / self.q)) & (bars < max(1, 1 / self.q))
        is_accepted = (bars < self._biases(before.repeat(tries), proposals, is_in_doubt)).reshape(-1, tries)
        firsts = proposals.reshape(-1, tries)[np.arange(len(names)), is_accepted.argmax(1)]
        return np.where(is_accepted.any(1), firsts, -1)

    def _weigh_all(
        self, before: np.ndarray, here: np.ndarray, degrees: np.ndarray, draws: np.ndarray, width: int
    ) -> np.ndarray:
        rows, places = np.nonzero(np.arange(width) < degrees[:, None])
        targets, weights = self.lists.edges(here[rows], places)
        running = np.zeros((len(here), width))
        running[rows, places] = weights * self._biases(before[rows], targets, np.full(len(rows), self.q != 1))
        np.cumsum(running, axis=1, out=running)
        chosen = np.minimum((running <= draws[:, None] * running[:, -1:]).sum(1), degrees - 1)
        return targets[np.cumsum(degrees) - degrees + chosen]

    def _biases(self, before: np.ndarray, there: np.ndarray, is_in_doubt: np.ndarray) -> np.ndarray:
        """Whether two vertices are linked is asked only where it matters."""
        biases = np.where(there == before, 1 / self.p, 1.0)
        asked = np.flatnonzero(is_in_doubt & (there != before))
        biases[asked[~self.lists.are_linked(before[asked], there[asked])]] = 1 / self.q
        return biases
