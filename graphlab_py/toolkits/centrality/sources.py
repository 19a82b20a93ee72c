"""Searches from many sources at once. Each has a *lane*: a bit of a word, or a place in a row, at every vertex.

Sources come in an order drawn from the seed, so the first K are a uniform sample, and a run that a limit cuts short is
an estimate. Each rank sorts its own vertices into that order, and the ranks merge the heads of their lists for each
batch.
"""

import math
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.hashing import uniform
from graphlab_py.toolkits._support.memory import usable_memory
from graphlab_py.toolkits._support.rounds import Rounds
from graphlab_py.toolkits.analytics.bfs import bfs

_ROW_LANES = 16
_BYTES_FOR_A_LANE = 48
_MANY_LEVELS = 24
_SMALL_PART = 1 << 16


class Batch(NamedTuple):
    vertices: gl.VertexSet
    masters: np.ndarray
    """This rank's sources, as rows of `local_values`."""
    lanes: np.ndarray


class Sources:
    """All vertices, a sample of them, or those that are named. Collective."""

    def __init__(self, graph: gl.Graph, samples: int | None, ids: Any, seed: int | None) -> None:
        if samples is not None and (ids is not None or not isinstance(samples, numbers.Integral) or samples < 1):
            raise gl.InputError("samples must be a whole number from 1, and cannot go with sources")
        self._graph, own = graph, graph.local_vertices("int_id")
        self._ids, self._int_ids = own["id"], own["int_id"]
        self.inputs: dict[str, Any] = {"samples": samples, "sources": None, "seed": seed or 0}
        """What a checkpoint has to agree with."""
        masters = np.arange(len(self._ids))
        if ids is not None:
            self.inputs["sources"] = named = graph.vertex_set(ids.ids() if isinstance(ids, gl.VertexSet) else ids).ids()
            masters = np.flatnonzero(np.isin(self._int_ids, graph.get_vertex_field("int_id", named)))
        self.count: int = min(gl.all_reduce(len(masters)), samples or graph.num_vertices)
        self._draws = uniform(self._int_ids, seed or 0)
        if self.count < len(masters):  # a small sample need not sort them all
            masters = masters[self._draws <= np.partition(self._draws, self.count)[self.count]]
        self._order = masters[np.lexsort([self._int_ids[masters], self._draws[masters]])]

    def batches(self, rounds: Rounds, width: int) -> Iterator[Batch]:
        """A round for each, from where a checkpoint left off. `rounds.done` counts the sources that are finished."""
        self._queue = self._order
        for skipped in range(0, rounds.done, 1 << 12):
            self._take(min(1 << 12, rounds.done - skipped))
        while (left := self.count - rounds.done) and rounds.go_on(left):
            masters, lanes = self._take(min(width, left))
            yield Batch(self._graph.vertex_set(self._ids[masters]), masters, lanes)
            rounds.done += min(width, left)

    def _take(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        head = self._queue[:count]
        heads = gl.all_gather((self._int_ids[head], self._draws[head]))
        owners = np.repeat(np.arange(gl.size()), [len(ids) for ids, _ in heads])
        order = np.lexsort([np.concatenate(column) for column in zip(*heads)])
        lanes = np.flatnonzero(owners[order[:count]] == gl.rank())
        self._queue = self._queue[len(lanes) :]
        return head[: len(lanes)], lanes


def choose_lanes(graph: gl.Graph, rounds: Rounds, weighted: bool) -> int:
    """The width of a row, or 0 for separate searches. Lanes pay where searches reach a vertex in one superstep."""
    replicas = graph.num_vertices * graph.replication_factor
    may_separate = gl.size() == 1 and graph.num_edges > 0 and rounds.engine_options.get("compile") is not False
    if may_separate and (weighted or _is_deep(graph, rounds)):
        return 0
    is_too_large = replicas * _ROW_LANES * _BYTES_FOR_A_LANE > usable_memory()[0]
    rows_cost_more_than_steps = gl.size() > 1 and replicas > _SMALL_PART * gl.size() and _is_deep(graph, rounds)
    return 1 if is_too_large or rows_cost_more_than_steps else _ROW_LANES


def _is_deep(graph: gl.Graph, rounds: Rounds) -> bool:
    """Whether a search from each rank's largest hub is still going after many levels."""
    graph = graph.copy(fields=False)
    own = graph.local_vertices("out_degree")
    hubs = graph.vertex_set(own["id"][[own["out_degree"].argmax()] if len(own["id"]) else []])
    return not bfs(graph, hubs, max_iterations=_MANY_LEVELS, **rounds.engine_options).converged


def refill(graph: gl.Graph, field: str, value: Any) -> np.ndarray:
    """Give every vertex the value, in the field's old memory if it has the field. Returns its `local_values`."""
    if field not in graph.vertex_fields:
        graph.add_vertex_field(field, value)
    else:
        graph.local_values(field).fill(np.ravel(value)[0])
    return graph.local_values(field)


class Distances(gl.VertexProgram):
    """Shortest paths in every lane, nearest first."""

    check_bounds = False

    def combine(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.minimum(first, second)

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        for lane in range(len(other._distance)):
            total[lane] = min(total[lane], other._distance[lane] + edge.weight)

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        for lane in range(len(vertex._distance)):
            vertex._distance[lane] = min(vertex._distance[lane], total[lane])

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        best = math.inf
        for lane in range(len(vertex._distance)):
            offer = vertex._distance[lane] + edge.weight
            best = min(best, offer if offer < other._distance[lane] else math.inf)
        if best < math.inf:
            other.signal(priority=-best)


def find_distances(graph: gl.Graph, rounds: Rounds, batch: Batch, width: int) -> np.ndarray:
    """Fill the field "_distance" with a row of weighted distances from the sources, and return its `local_values`."""
    far = np.full(width, math.inf)
    refill(graph, "_distance", far)[batch.masters, batch.lanes] = 0.0
    rounds.run(Distances(identity=far), active=batch.vertices, scheduler="priority")
    return graph.local_values("_distance")
