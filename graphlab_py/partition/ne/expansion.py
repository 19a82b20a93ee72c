"""Neighbour expansion (Zhang et al., "Graph Edge Partitioning via Neighborhood Heuristic", 2017), then annealing.

Parts are grown one after another. A part has a boundary of vertices, and owns every free edge between two of them. It
grows by taking the boundary vertex with the fewest free edges and adding all that vertex's neighbours to the boundary.
The result is the starting point for `annealing`. The whole graph is held on rank 0.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.jit import borrowing, inlined
from graphlab_py.partition.ne.refinement import GROUP, refine
from graphlab_py.partition.support.balance import load_limit
from graphlab_py.partition.support.buckets import ABSENT, Buckets, cheapest, discard, empty_buckets, put
from graphlab_py.partition.support.in_memory import Appetite, place_on_one_rank
from graphlab_py.partition.support.links import Links, bundle, link_lists
from graphlab_py.partition.support.numbering import Edges
from graphlab_py.partition.support.task import Placement, Task

_FREE = -1


class _Growth(NamedTuple):
    placed: np.ndarray
    """By link: its part, or `_FREE`."""
    free_links: np.ndarray
    """By vertex: how many of its links are free."""
    reached: np.ndarray
    """By vertex: the last part whose boundary it joined."""
    boundary: Buckets
    seeds: np.ndarray
    """The vertices, in the order in which they start a part or restart one that has run dry."""


def place(task: Task, effort: float = 1.0, memory: float | None = None) -> Placement:
    appetite = Appetite("ne", 80, 80 + 4 * min(task.parts, GROUP), memory)
    return place_on_one_rank(task, appetite, lambda edges: _solve(edges, task, effort))


def _solve(edges: Edges, task: Task, effort: float) -> np.ndarray:
    total = len(edges.sources)
    limit = load_limit(total, task.parts, task.imbalance)
    ends, link_of_edge = bundle(edges, max(1, limit // 64))
    weights = np.bincount(link_of_edge).astype(np.int32)
    random = np.random.default_rng(task.seed)
    placed = _expand(link_lists(ends, weights), task.parts, random)
    return refine(ends, weights, placed, limit, effort, random)[link_of_edge]


def _expand(graph: Links, parts: int, random: np.random.Generator) -> np.ndarray:
    degrees = np.diff(graph.starts)
    vertices = len(degrees)
    growth = _Growth(
        np.full(len(graph.weights), _FREE, np.int32),
        degrees,
        np.full(vertices, _FREE, np.int32),
        empty_buckets(1, vertices, degrees.max()),
        random.permutation(vertices),
    )
    left, next_seed = int(graph.weights.sum()), 0
    for part in range(parts - 1):
        load, next_seed = _grow(graph, growth, part, -(-left // (parts - part)), next_seed)
        left -= load
    return np.where(growth.placed == _FREE, np.int32(parts - 1), growth.placed)


@borrowing
def _grow(graph: Links, growth: _Growth, part: int, wanted: int, next_seed: int) -> tuple[int, int]:
    """Give the part `wanted` edges, or the rest of a link more. Returns its load and the place reached in the seeds."""
    load = 0
    while load < wanted:
        vertex = cheapest(growth.boundary, 0)
        if vertex == ABSENT:
            while growth.free_links[growth.seeds[next_seed]] == 0:
                next_seed += 1
            vertex = growth.seeds[next_seed]
            growth.reached[vertex] = part
        for slot in range(graph.starts[vertex], graph.starts[vertex + 1]):
            if growth.placed[graph.links[slot]] == _FREE and load < wanted:
                load += _join(graph, growth, graph.others[slot], part, wanted - load)
    while cheapest(growth.boundary, 0) != ABSENT:
        discard(growth.boundary, 0, cheapest(growth.boundary, 0))
    return load, next_seed


@inlined
def _join(graph: Links, growth: _Growth, vertex: int, part: int, room: int) -> int:
    """Add a vertex to the boundary. Returns the weight of the links that the part gains."""
    growth.reached[vertex] = part
    gained = 0
    for slot in range(graph.starts[vertex], graph.starts[vertex + 1]):
        other, link = graph.others[slot], graph.links[slot]
        if growth.reached[other] == part and growth.placed[link] == _FREE and gained < room:
            growth.placed[link] = part
            gained += graph.weights[link]
            for end in (other, vertex):
                growth.free_links[end] -= 1
                if growth.free_links[end]:
                    put(growth.boundary, 0, end, growth.free_links[end])
                else:
                    discard(growth.boundary, 0, end)
    return gained
