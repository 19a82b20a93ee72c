"""Distributed NE (Hanai et al., "Distributed Edge Partitioning for Trillion-edge Graphs", 2019), then annealing.

Edges go to the home of their end of lower degree, their *owner*, where the paper deals them by a grid. That cuts hubs,
so no rank gets much more than its share; it leaves few replicas to keep informed; and it brings the edges between two
vertices together, to travel as one link. `expansion` grows the parts, and `refinement` anneals them.
"""

import numpy as np

from graphlab_py.comm.route import Route, count_values
from graphlab_py.native.jit import compiled
from graphlab_py.partition.dne.expansion import expand
from graphlab_py.partition.dne.refinement import refine
from graphlab_py.partition.streaming.dbh import by_degree
from graphlab_py.partition.support.adjacency import Lists, group
from graphlab_py.partition.support.balance import load_limit, shed_overload
from graphlab_py.partition.support.directory import homes_of
from graphlab_py.partition.support.numbering import Edges, number_as_met
from graphlab_py.partition.support.task import Placement, Task

_MOST_OVER_SHARE = 1.25
_MOST_IMBALANCE = 2.0
"""A rank refines whole parts, so a part must stay near its share even if the user allows more."""


def place(task: Task, effort: float = 1.0) -> Placement:
    comm = task.comm
    total = comm.total(len(task.sources))
    if total == 0:
        return Placement(np.empty(0, np.int32))
    limit = load_limit(total, task.parts, min(task.imbalance, _MOST_IMBALANCE))
    route, edges, ids = _deal(task)
    ends, link_of_edge = _bundle(edges, max(1, limit // (64 * comm.size)))
    del edges
    weights = count_values(link_of_edge, len(ends.sources)).astype(np.int32)
    placed = expand(task, ends, weights, ids, limit)
    return Placement(route.reply(refine(task, ends, weights, ids, placed, limit, effort)[link_of_edge]))


def _deal(task: Task) -> tuple[Route, Edges, np.ndarray]:
    """The edges that this rank is to work on, with their owners as sources, and the id of each vertex."""
    owners, others = by_degree(task)
    # A loop becomes a link to a leaf. If the leaf's id is a real vertex's too, only the quality can suffer.
    np.invert(others, out=others, where=owners == others)
    homes = homes_of(owners, task.comm)
    shed_overload(task._replace(parts=task.comm.size, imbalance=_MOST_OVER_SHARE), homes)
    route = Route(task.comm, homes)
    owners = route.send(owners)
    others = route.send(others)
    return route, *number_as_met(owners, others)


def _bundle(edges: Edges, heaviest: int) -> tuple[Edges, np.ndarray]:
    """The ends of the links, and the link of each edge."""
    by_owner = group(edges.sources, edges.vertices)
    ends = Edges(np.empty_like(edges.sources), np.empty_like(edges.targets), edges.vertices)
    link_of_edge = np.empty_like(edges.sources)
    count = _join_repeats(by_owner, edges.targets, heaviest, ends, link_of_edge)
    return Edges(ends.sources[:count], ends.targets[:count], edges.vertices), link_of_edge


@compiled
def _join_repeats(by_owner: Lists, others: np.ndarray, heaviest: int, ends: Edges, link_of_edge: np.ndarray) -> int:
    latest = np.full((ends.vertices, 2), -1, np.int32)  # by far end: the last link to it, and the edges in that link
    count = 0
    for owner in range(ends.vertices):
        first = count
        for slot in range(by_owner.starts[owner], by_owner.starts[owner + 1]):
            edge = by_owner.items[slot]
            other = others[edge]
            if latest[other, 0] < first or latest[other, 1] == heaviest:
                latest[other, 0], latest[other, 1] = count, 0
                ends.sources[count], ends.targets[count] = owner, other
                count += 1
            latest[other, 1] += 1
            link_of_edge[edge] = latest[other, 0]
    return count
