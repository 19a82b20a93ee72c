"""The two sweeps of Brandes's algorithm, with a lane for each source.

`CountPaths` sweeps away from the sources, and notes the superstep in which each count is final: its *level*.
`Dependencies` sweeps back through the levels, as ordered supersteps. A value stays `nothing` until its level comes, so
without weights a gather adds whole rows and need not ask which neighbours lie on shortest paths. With weights the
distances are found first, only tight edges count, and a count is NaN until all that it depends on are final.
"""

import functools
import math
from typing import Any

import numpy as np

import graphlab_py as gl


class Sweep(gl.VertexProgram):
    check_bounds = False
    nothing, one = 0.0, 1.0

    @classmethod
    def unknown(cls) -> float:
        """The count of paths before its level has come."""
        return cls.nothing

    def is_tight(self, before: Any, edge: Any, after: Any, lane: int) -> bool:
        return True

    def plus(self, first: float, second: float) -> float:
        return first + second

    def dependency(self, paths: float, shares: float) -> float:
        return paths * shares

    def share(self, dependency: float, paths: float) -> float:
        """What each path to a vertex earns for the vertices on it."""
        return (1 + dependency) / paths

    def leads_to(self, vertex: Any, edge: Any, other: Any) -> bool:
        return vertex._seen & ~other._seen != 0


class CountPaths(Sweep):
    """In the first superstep the sources only signal, even if they are each other's neighbours."""

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        for lane in range(len(other._paths)):
            if self.is_tight(other, edge, vertex, lane):
                total[lane] = self.plus(total[lane], other._paths[lane])

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        for lane in range(len(vertex._paths)):
            if self.iteration > 0 and vertex._level[lane] < 0 and total[lane] > self.nothing:
                vertex._paths[lane], vertex._level[lane] = total[lane], self.iteration
                vertex._seen |= 1 << lane

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if self.leads_to(vertex, edge, other):
            other.signal()


class Dependencies(Sweep):
    """A vertex runs once to find its deepest level, and then has a turn at each of its levels."""

    gather_edges = gl.OUT
    scatter_edges = gl.NONE
    ends = 0.0

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        for lane in range(len(other._share)):
            if self.is_tight(vertex, edge, other, lane):
                total[lane] = self.plus(total[lane], other._share[lane])

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        next_turn = -1
        for lane in range(len(vertex._share)):
            level = int(vertex._level[lane])
            if level == vertex._turn:
                dependency = self.dependency(vertex._paths[lane], total[lane])
                vertex._share[lane] = self.share(dependency, vertex._paths[lane])
                vertex.betweenness += dependency + self.ends if level else dependency * self.ends
            elif level < vertex._turn:
                next_turn = max(next_turn, level)
        vertex._turn = next_turn
        if next_turn >= 0:
            vertex.signal(priority=next_turn)


class Weighted(Sweep):
    @classmethod
    def unknown(cls) -> float:
        return math.nan

    def is_tight(self, before: Any, edge: Any, after: Any, lane: int) -> bool:
        near, far = before._distance[lane], after._distance[lane]
        return (near < far) & (near + edge.weight == far)

    def leads_to(self, vertex: Any, edge: Any, other: Any) -> bool:
        for lane in range(len(vertex._level)):
            if vertex._level[lane] == self.iteration and self.is_tight(vertex, edge, other, lane):
                return True
        return False


class Logarithms(Sweep):
    """Counts and shares as their logarithms."""

    nothing, one = -math.inf, 0.0

    def plus(self, first: Any, second: Any) -> Any:
        return np.logaddexp(first, second)

    combine = plus

    def dependency(self, paths: float, shares: float) -> float:
        return math.exp(paths + shares)

    def share(self, dependency: float, paths: float) -> float:
        return math.log1p(dependency) - paths


@functools.cache
def program_of(sweep: type, *kinds: type) -> Any:
    """One class for each mixture, so that the engine finds its last run of it still set up."""
    return type(sweep.__name__, (*kinds, sweep), {})
