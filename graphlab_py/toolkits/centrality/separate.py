"""A search for each source, side by side on the threads of a lone rank.

Lanes share nothing where searches reach a vertex at different times, as they do along roads or by weights, and a
superstep of one such search is too small for threads. A lone rank has all edges at hand, so there each thread takes
whole sources. Vertices are numbered in the order of their ids, which in maps and meshes tends to keep neighbours near
in memory.
"""

import heapq
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.rounds import Rounds
from graphlab_py.toolkits.centrality.sources import Batch

MOST_PATHS = 1e300
_VISITS_IN_A_ROUND = 1 << 22


class Edges(NamedTuple):
    offsets: np.ndarray
    targets: np.ndarray
    lengths: np.ndarray
    """Empty if each is 1."""


class SeparateSearches:
    def __init__(self, graph: gl.Graph, rounds: Rounds, weighted: bool) -> None:
        part, self._rounds = graph.local_part(), rounds
        self._numbers = np.empty(part.masters, np.uint32)
        self._numbers[np.argsort(part.int_ids)] = np.arange(part.masters)
        lengths = part.edge_values("weight").astype(float) if weighted else np.empty(0)
        self._edges = Edges(*_grouped(self._numbers, part.sources, part.targets, lengths, graph.directed))
        self._threads = rounds.engine_options.get("threads") or gl.cores()
        self.width = self._threads * max(8, _VISITS_IN_A_ROUND // (graph.num_vertices + graph.num_edges))
        """How many sources make a round."""

    def distance_sums(self, batch: Batch) -> np.ndarray:
        """For each master, the sums over the other sources that reach it of 1, the distance and its inverse."""
        return self._summed(_distance_sums, batch)

    def dependencies(self, batch: Batch, ends: float) -> np.ndarray:
        """For each master, its betweenness from these sources. There is a NaN if floats cannot count the paths."""
        return self._summed(_dependencies, batch, ends)

    def _summed(self, kernel: Callable[..., tuple[np.ndarray, int]], batch: Batch, *arguments: Any) -> np.ndarray:
        shares = np.array_split(self._numbers[batch.masters], min(self._threads, len(batch.masters)))
        with ThreadPoolExecutor(len(shares)) as pool:
            sums, visits = zip(*pool.map(lambda sources: kernel(self._edges, sources, *arguments), shares))
        self._rounds.result.iterations += len(batch.masters)
        self._rounds.result.updates += sum(visits)
        return sum(sums[1:], sums[0]).take(self._numbers, axis=0)


@gl.compiled
def _grouped(numbers: np.ndarray, sources: np.ndarray, targets: np.ndarray, lengths: np.ndarray, directed: bool) -> Any:
    directions = ((sources, targets), (targets, sources))
    offsets = np.zeros(len(numbers) + 2, np.int64)
    for turn in range(2 - directed):
        for source in directions[turn][0]:
            offsets[numbers[source] + 2] += 1
    offsets = offsets.cumsum()
    neighbors, listed = np.empty(offsets[-1], np.uint32), np.empty(len(lengths) * (2 - directed))
    for turn in range(2 - directed):
        starts, ends = directions[turn]
        for edge in range(len(starts)):
            place = offsets[numbers[starts[edge]] + 1]
            offsets[numbers[starts[edge]] + 1], neighbors[place] = place + 1, numbers[ends[edge]]
            if len(lengths):
                listed[place] = lengths[edge]
    return offsets[:-1].astype(np.uint32), neighbors, listed


@gl.compiled
def _search(edges: Edges, source: int, distances: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Breadth first, or Dijkstra's, from infinite distances. Returns those reached, nearest first, in `order`."""
    offsets, targets, lengths = edges
    distances[source], order[0], done, reached = 0.0, source, 0, 1
    while done < reached and not len(lengths):
        vertex, done = order[done], done + 1
        for other in targets[offsets[vertex] : offsets[vertex + 1]]:
            order[reached] = other  # kept only if it is new, since a branch on that cannot be predicted
            reached += distances[other] == np.inf
            distances[other] = min(distances[other], distances[vertex] + 1)
    heap = [(0.0, source)]
    while heap and len(lengths):
        distance, vertex = heapq.heappop(heap)
        if distance == distances[vertex]:
            order[done], done = vertex, done + 1
            for place in range(offsets[vertex], offsets[vertex + 1]):
                if distance + lengths[place] < distances[targets[place]]:
                    distances[targets[place]] = distance + lengths[place]
                    heapq.heappush(heap, (distance + lengths[place], targets[place]))
    return order[:done]


@gl.compiled
def _distance_sums(edges: Edges, sources: np.ndarray) -> tuple[np.ndarray, int]:
    count, visits = len(edges.offsets) - 1, 0
    sums, distances, order = np.zeros((count, 3)), np.full(count, np.inf), np.empty(count + 1, np.uint32)
    everyone = np.arange(count).astype(np.uint32)
    for source in sources:
        reached = _search(edges, source, distances, order)
        distances[source], visits = np.inf, visits + len(reached)
        for vertex in everyone if 8 * len(reached) > count else reached:  # the order of memory is quicker
            distance, distances[vertex] = distances[vertex], np.inf
            if distance < np.inf:
                sums[vertex, 0] += 1
                sums[vertex, 1] += distance
                sums[vertex, 2] += 1 / distance if distance else 0.0
    return sums, visits


@gl.compiled
def _is_tight(near: float, length: float, far: float) -> bool:
    return (near < far) & (near + length == far)


@gl.compiled
def _dependencies(edges: Edges, sources: np.ndarray, ends: float) -> tuple[np.ndarray, int]:
    """On the way back, a vertex's count of paths is replaced by its share: what each of them earns."""
    offsets, targets, lengths = edges
    count, visits = len(offsets) - 1, 0
    sums, paths, distances = np.zeros(count), np.zeros(count), np.full(count, np.inf)
    order = np.empty(count + 1, np.uint32)
    for source in sources:
        reached, paths[source] = _search(edges, source, distances, order), 1.0
        for vertex in reached:
            near, own = distances[vertex], paths[vertex]
            for place in range(offsets[vertex], offsets[vertex + 1]):
                is_tight = _is_tight(near, lengths[place] if len(lengths) else 1.0, distances[targets[place]])
                paths[targets[place]] += own * is_tight
        for vertex in reached[::-1]:
            near, own, shares = distances[vertex], paths[vertex], 0.0
            for place in range(offsets[vertex], offsets[vertex + 1]):
                is_tight = _is_tight(near, lengths[place] if len(lengths) else 1.0, distances[targets[place]])
                shares += paths[targets[place]] * is_tight
            paths[vertex] = 1 / own + shares
            sums[vertex] += own * shares + ends if vertex != source else own * shares * ends
            if not 0 < own < MOST_PATHS:
                sums[vertex] = np.nan
        for vertex in reached:
            paths[vertex], distances[vertex] = 0.0, np.inf
        visits += len(reached)
    return sums, visits
