"""For methods that need the whole graph: bring it to rank 0 if it fits there, and hand the answer back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.native.limits import free_memory
from graphlab_py.partition.support.numbering import Edges, number_in_order
from graphlab_py.partition.support.task import Placement, Task, VertexParts
from graphlab_py.partition.support.weights import Weights

_MOST_EDGES = 2**30 - 1
"""Both ends of every edge are indexed by int32."""


class UnavailableError(InputError):
    """The method cannot be run here, though others can."""


class Appetite(NamedTuple):
    """The peak memory of a method, in bytes."""

    method: str
    per_edge: int
    per_vertex: int
    budget: float | None
    """The gigabytes that the user allows, in place of what is free."""

    def check(self, edges: int, vertices: int) -> None:
        remedy = "choose a distributed method such as dne"
        if edges > _MOST_EDGES:
            raise UnavailableError(f"{self.method} takes at most {_MOST_EDGES:,} edges, not {edges:,}; {remedy}")
        needed = (self.per_edge * edges + self.per_vertex * vertices) / 1e9
        budget = free_memory() / 1e9 if self.budget is None else self.budget
        if needed > budget:
            raise UnavailableError(
                f"{self.method} holds the whole graph on one rank, and needs about {needed:.3g} GB for {edges:,} edges "
                f"where {budget:.3g} GB is available; {remedy}, or allow more with the option `memory`"
            )


def place_on_one_rank(task: Task, appetite: Appetite, solve: Callable[[Edges], np.ndarray]) -> Placement:
    """`solve` returns a part for each edge."""
    route, edges, _ = _collect(task, appetite)
    with task.comm.together():
        placed = solve(edges) if edges.vertices else edges.sources
    return Placement(route.reply(placed.astype(np.int32, copy=False)))


def cut_on_one_rank(
    task: Task, appetite: Appetite, solve: Callable[[Edges, np.ndarray, Weights], np.ndarray]
) -> VertexParts:
    """`solve` is also given the vertices' ids and all the weights, and returns a part for each vertex."""
    route, edges, ids = _collect(task, appetite)
    of_edges, listed, of_vertices = task.weights
    weights = Weights(None if of_edges is None else route.send(of_edges))
    if listed is not None and of_vertices is not None:
        route = Route(task.comm, np.zeros(len(listed), np.int32))
        listed, order = np.unique(route.send(listed), return_index=True)
        weights = Weights(weights.edges, listed, route.send(of_vertices)[order])
    with task.comm.together():
        labels = solve(edges, ids, weights) if edges.vertices else ids
    return VertexParts(ids, labels.astype(np.int32))


def _collect(task: Task, appetite: Appetite) -> tuple[Route, Edges, np.ndarray]:
    comm = task.comm
    total = comm.total(len(task.sources))
    with comm.together():
        if comm.rank == 0:
            appetite.check(total, 0)
    route = Route(comm, np.zeros(len(task.sources), np.int32))
    sources, targets = route.send(task.sources), route.send(task.targets)
    with comm.together():
        edges, ids = number_in_order(sources, targets)
        if comm.rank == 0:
            appetite.check(total, edges.vertices)
    return route, edges, ids
