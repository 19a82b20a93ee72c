"""How good a partition is. Every measure is computed across the ranks, and known to all of them."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from graphlab_py.comm.route import Route, count_values
from graphlab_py.partition.support.bitsets import members, sets_of
from graphlab_py.partition.support.conversion import parts_of_ends
from graphlab_py.partition.support.directory import Directory, homes_of
from graphlab_py.partition.support.masters import place_masters
from graphlab_py.partition.support.numbering import number_as_met
from graphlab_py.partition.support.task import Task, VertexParts


@dataclass(frozen=True)
class Quality:
    """The measures of a partition. An edge cut's replication and traffic are those of the vertex cut it becomes."""

    vertices: int
    edges: int
    replication_factor: float
    """The mean number of parts that hold a vertex."""
    edge_balance: float
    """The fullest part's edges over the mean. In an edge cut an edge counts at both ends: the max normalised load."""
    vertex_balance: float
    """The fullest part's replicas over the mean. In an edge cut, its vertices."""
    m_max: int
    """The most distinct targets that the edges of one part have."""
    t_max: int
    """The most target values that one part sends and receives, with masters placed by Parsa's algorithm 2."""
    t_sum: int
    """That traffic summed over the parts: two for each mirror of a target."""
    cut_edges: int | None = None
    """In an edge cut, the edges whose ends are in different parts."""
    local_edges: float | None = None
    """In an edge cut, the share of the edges that are not cut."""
    cut_weight: float | None = None
    """If edges have weights, the sum of those that are cut."""
    weight_balance: float | None = None
    """If vertices have weights, the heaviest part over the mean."""


def measure_vertex_cut(task: Task, placed: np.ndarray, isolated: int) -> Quality:
    """`isolated` is the number of vertices without edges on all ranks. Each has one replica."""
    comm, parts = task.comm, task.parts
    edges, ids = number_as_met(task.sources, task.targets)
    sets = sets_of(edges.sources, placed, len(ids), parts) | sets_of(edges.targets, placed, len(ids), parts)
    sets = Directory(comm, ids).combine(sets, np.bitwise_or)
    replicas, loads = comm.all_reduce(members(sets, parts)), comm.all_reduce(count_values(placed, parts))
    vertices = comm.total(len(sets)) + isolated
    traffic = place_masters(task, placed)
    return Quality(
        vertices=vertices,
        edges=int(loads.sum()),
        replication_factor=(int(replicas.sum()) + isolated) / vertices if vertices else 1.0,
        edge_balance=_balance(loads),
        vertex_balance=_balance(replicas),
        m_max=int(traffic.neighbours.max()),
        t_max=int(traffic.costs.max()),
        t_sum=int(traffic.costs.sum()),
    )


def measure_edge_cut(task: Task, cut: VertexParts, converted: Quality) -> Quality:
    """`converted` measures the vertex cut along the same boundary."""
    comm, parts = task.comm, task.parts
    one, other = parts_of_ends(task, cut)
    cut_edges = comm.total(int(np.count_nonzero(one != other)))
    cut_weight = weight_balance = None
    if task.weights.edges is not None:
        cut_weight = comm.all_reduce(float(task.weights.edges[one != other].sum()))
    if task.weights.vertices is not None:
        route = Route(comm, homes_of(cut.ids, comm))
        weights = task.weights.of_vertices(route.send(cut.ids.astype(np.int64)))
        weight_balance = _balance(comm.all_reduce(np.bincount(route.send(cut.parts), weights, parts).astype(float)))
    return dataclasses.replace(
        converted,
        edge_balance=_balance(comm.all_reduce(count_values(one, parts) + count_values(other, parts))),
        vertex_balance=_balance(comm.all_reduce(count_values(cut.parts, parts))),
        cut_edges=cut_edges,
        local_edges=1 - cut_edges / max(converted.edges, 1),
        cut_weight=cut_weight,
        weight_balance=weight_balance,
    )


def _balance(loads: np.ndarray) -> float:
    return float(loads.max() / loads.mean()) if loads.any() else 1.0
