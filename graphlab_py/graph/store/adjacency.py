"""A rank's edges, grouped by vertex.

The edges themselves are two columns in the order in which they came, which is the order of the edge fields. A grouping
is built by a counting sort when a program first needs it, and is kept with the graph. It lists neighbours alone unless
a program reads the edge, which halves the bytes that a sweep streams.
"""

import functools
import itertools
import weakref
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.id_order import sort_all_edges
from graphlab_py.native.jit import compiled
from graphlab_py.native.threads import on_threads

_BLOCK = 1 << 16
_NO_INCIDENCES = np.empty(0, np.uint32)


class Adjacency(NamedTuple):
    """Vertex v's edges stand at `first[v]:last[v]` of the other two arrays."""

    first: np.ndarray
    last: np.ndarray
    neighbors: np.ndarray
    incidences: np.ndarray
    """Twice the edge's row, plus one if v is its source. Empty unless it was asked for."""


class LocalEdges:
    """The edges of one rank between local vertex numbers, and the groupings of them that have been needed so far."""

    def __init__(self, sources: np.ndarray, targets: np.ndarray, degrees: tuple[np.ndarray, ...], directed: bool):
        self.sources, self.targets = sources, targets
        self.in_degree, self.out_degree = degrees
        """On an undirected graph a self loop counts as outgoing only, so that it is listed once."""
        self.directed = directed
        self._grouped: dict[Direction, Adjacency] = {}
        self.is_ordered = False
        self._listed: dict[int, tuple[Any, dict[Direction, np.ndarray]]] = {}

    def __len__(self) -> int:
        return len(self.sources)

    def degree(self, direction: Direction) -> np.ndarray:
        """How many local edges each vertex has in the direction."""
        if self.directed and direction != Direction.ALL:
            return self.in_degree if direction == Direction.IN else self.out_degree
        return self.in_degree + self.out_degree

    @functools.cached_property
    def sides(self) -> np.ndarray:
        """The directions in which each vertex has local edges."""
        sides = (self.in_degree > 0) * np.uint8(Direction.IN) | (self.out_degree > 0) * np.uint8(Direction.OUT)
        return sides if self.directed else (sides > 0) * np.uint8(Direction.ALL)

    def adjacency(self, direction: Direction, incidences: bool = False, threads: int = 1) -> Adjacency:
        """The edges in one direction. For ALL, each vertex's incoming edges come before its outgoing ones."""
        if not self.directed:
            direction = Direction.ALL
        known = self._grouped.get(direction)
        if known is None or (incidences and len(known.incidences) < len(known.neighbors)):
            known = self._grouped[direction] = self._group(direction, incidences, threads)
        return known

    def within_all(self, direction: Direction, incidences: bool = False, threads: int = 1) -> Adjacency:
        """The edges in one direction, as a part of the adjacency for ALL."""
        both = self.adjacency(Direction.ALL, incidences, threads)
        if not self.directed or direction == Direction.ALL:
            return both
        return both._replace(**{"last" if direction == Direction.IN else "first": self.first_outgoing()})

    def order_by_id(self, keys: np.ndarray, threads: int = 1) -> None:
        """From now on, list each vertex's edges for ALL in an order that does not depend on the ranks."""
        if not self.is_ordered:
            grouped = self._group(Direction.ALL, True, threads)
            sort_all_edges(keys, grouped)
            self._grouped[Direction.ALL], self.is_ordered = grouped, True
            self._listed.clear()

    def listed(self, column: np.ndarray, direction: Direction, threads: int = 1) -> np.ndarray:
        """A copy of an edge field that lines up with `adjacency(direction).neighbors`, so that it is read in order.

        It is kept for as long as the column lives, or until `forget_listing`.
        """
        direction, listed, key = direction if self.directed else Direction.ALL, self._listed, id(column)
        copies = listed.setdefault(key, (weakref.ref(column, lambda _: listed.pop(key, None)), {}))[1]
        if direction not in copies:
            known = self._grouped.get(direction)
            if known is None or len(known.incidences) < len(known.neighbors):
                known = self._group(direction, True, threads)
                self._grouped.setdefault(direction, known._replace(incidences=_NO_INCIDENCES))
            incidences, copy = known.incidences, np.empty(len(known.incidences), column.dtype)

            def fill(thread: int) -> None:
                for start in range(thread * _BLOCK, len(copy), threads * _BLOCK):
                    column.take(incidences[start : start + _BLOCK] >> 1, out=copy[start : start + _BLOCK], mode="clip")

            on_threads(threads, fill)
            copies[direction] = copy
        return copies[direction]

    def forget_listing(self, column: Any) -> None:
        """Call this before changing an edge field in place."""
        self._listed.pop(id(column), None)

    def first_outgoing(self) -> np.ndarray:
        """Where each vertex's outgoing edges begin in the adjacency for ALL."""
        return self.adjacency(Direction.ALL).first + self.in_degree

    def _group(self, direction: Direction, incidences: bool, threads: int) -> Adjacency:
        offsets = np.zeros(len(self.in_degree) + 1, np.uint32)
        np.cumsum(self.degree(direction), out=offsets[1:])
        neighbors = np.empty(offsets[-1], np.uint32)
        grouped = Adjacency(
            offsets[:-1], offsets[1:], neighbors, np.empty_like(neighbors) if incidences else _NO_INCIDENCES
        )
        passes = []
        if direction & Direction.IN:
            passes.append((self.targets, self.sources, 0, self.directed, offsets[:-1].copy()))
        if direction & Direction.OUT:
            starts = offsets[:-1] + self.in_degree if direction == Direction.ALL else offsets[:-1].copy()
            passes.append((self.sources, self.targets, 1, True, starts))
        # Each task fills the lists of its own range of vertices, so the result does not depend on the thread count.
        ranges = max(1, threads // len(passes)) if len(self) > 1 << 16 else 1
        bounds = np.searchsorted(offsets[:-1], np.linspace(0, int(offsets[-1]) + 1, ranges + 1).astype(np.uint32))
        tasks = [(*one, low, high) for one in passes for low, high in itertools.pairwise(bounds)]
        workers = min(threads, len(tasks))
        on_threads(workers, lambda worker: [_fill(grouped, *task) for task in tasks[worker::workers]])
        return grouped


@compiled
def _fill(
    grouped: Adjacency,
    owners: np.ndarray,
    others: np.ndarray,
    outgoing: int,
    with_loops: bool,
    cursors: np.ndarray,
    low: int,
    high: int,
) -> None:
    neighbors, incidences = grouped.neighbors, grouped.incidences
    for edge in range(len(owners)):
        owner = owners[edge]
        if low <= owner < high and (with_loops or owner != others[edge]):
            place = cursors[owner]
            cursors[owner] = place + 1
            neighbors[place] = others[edge]
            if len(incidences):
                incidences[place] = 2 * edge + outgoing


def count_degrees(
    sources: np.ndarray, targets: np.ndarray, vertices: int, directed: bool, threads: int = 1
) -> tuple[np.ndarray, ...]:
    """The in-degrees and out-degrees that `LocalEdges` takes."""
    degrees, workers = (np.zeros(vertices, np.uint32), np.zeros(vertices, np.uint32)), min(2, threads)
    passes = [(degrees[0], targets, sources, directed), (degrees[1], sources, targets, True)]
    on_threads(workers, lambda worker: [_count(*one) for one in passes[worker::workers]])
    return degrees


@compiled
def _count(degrees: np.ndarray, owners: np.ndarray, others: np.ndarray, with_loops: bool) -> None:
    for edge in range(len(owners)):
        if with_loops or owners[edge] != others[edge]:
            degrees[owners[edge]] += 1
