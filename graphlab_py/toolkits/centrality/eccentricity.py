"""The exact diameter, from bounds on each vertex's eccentricity: its distance to the farthest vertex that it reaches.

A search from a pivot bounds all of the pivot's strong component, from above and below (Takes and Kosters, "Determining
the Diameter of Small World Networks", 2011). Pivots are by turns the most central vertex and the most remote. A vertex
stays a *candidate* while its upper bound is above the longest path found. Where pivots rule out few, as in a cycle or a
graph with few cycles, candidates are searched from 64 at a time.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field
from graphlab_py.toolkits._support.rounds import Rounds
from graphlab_py.toolkits._support.tabular import summed_pairs
from graphlab_py.toolkits.analytics.bfs import bfs
from graphlab_py.toolkits.analytics.components import components
from graphlab_py.toolkits.centrality.closeness import BIT_LANES, Flood, flood
from graphlab_py.toolkits.centrality.sources import Batch

_TRIAL_ROUNDS = 4
_FLOODS_BETWEEN_PIVOTS = 8


class Inherit(gl.VertexProgram):
    """No vertex is more than one step farther from anything than the most eccentric of those that it points to."""

    gather_edges = gl.OUT
    scatter_edges = gl.IN
    combine = max
    identity = 0.0

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other._upper + 1

    def apply(self, vertex: Any, total: float) -> None:
        vertex._upper = min(vertex._upper, total)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex._upper + 1 < other._upper:
            other.signal()


def exact_diameter(graph: gl.Graph, options: dict[str, Any]) -> tuple[gl.Result, int]:
    """The most edges on a shortest path; under a limit, the most found so far. `graph` is a working copy."""
    reversed_graph = graph.reversed()
    for field in ("_lower", "_upper"):
        graph.add_vertex_field(field, 0.0)
    own = graph.local_vertices("int_id", "degree")
    with Rounds(graph, ["_lower", "_upper"], gl.Computation("diameter", inputs={"exact": True}), options) as rounds:
        if rounds.done == 0:
            put_field(graph, "_upper", _component_sizes(graph, rounds) - 1.0)
        found = rounds.aggregates
        found.setdefault("diameter", 0)
        before, floods = math.inf, 0
        while (left := gl.all_reduce(int(_candidates(graph, rounds).sum()))) and rounds.go_on(left):
            if floods:
                _search_from_many(graph, rounds, own)
                floods -= 1
            else:
                if rounds.done >= _TRIAL_ROUNDS and before - left < BIT_LANES:
                    floods = _FLOODS_BETWEEN_PIVOTS
                _search_from_pivots(graph, reversed_graph, rounds, own)
            before = left
            rounds.done += 1
    return rounds.result, found["diameter"]


def _candidates(graph: gl.Graph, rounds: Rounds) -> np.ndarray:
    return graph.local_values("_upper") > rounds.aggregates["diameter"]


def _search_from_pivots(graph: gl.Graph, reversed_graph: gl.Graph, rounds: Rounds, own: dict[str, Any]) -> None:
    for is_central in (True, False):
        lower, upper = graph.local_values("_lower"), graph.local_values("_upper")
        is_open = _candidates(graph, rounds)
        # A central vertex bounds the others best, even if it is no candidate. But it must lie near some that are.
        is_eligible = is_open | ((lower > 0) & (lower < upper)) if is_central else is_open
        keys = [np.where(lower > 0, lower, math.inf), -own["degree"]] if is_central else [-upper, -lower]
        pivot = _least(own, is_eligible, keys)
        if pivot is None:
            return
        rounds.count(bfs(graph, pivot, **rounds.engine_options))
        away = toward = graph.local_values("distance")
        if graph.directed:
            rounds.count(bfs(reversed_graph, pivot, **rounds.engine_options))
            toward = reversed_graph.local_values("distance")
        reach = _farthest(away)
        rounds.aggregates["diameter"] = int(max(rounds.aggregates["diameter"], reach, _farthest(toward)))
        lower, upper = graph.local_values("_lower"), graph.local_values("_upper")
        shares_reach = away + toward < math.inf
        np.maximum(lower, np.maximum(toward, reach - away), out=lower, where=shares_reach)
        np.minimum(upper, toward + reach, out=upper, where=shares_reach)
        if graph.directed:
            rounds.run(Inherit())
        else:  # both ends of a longer path would be candidates
            is_open = _candidates(graph, rounds)
            upper[is_open & (away + _farthest(away[is_open]) <= rounds.aggregates["diameter"])] = rounds.aggregates[
                "diameter"
            ]


def _search_from_many(graph: gl.Graph, rounds: Rounds, own: dict[str, Any]) -> None:
    masters = np.flatnonzero(_candidates(graph, rounds))[:BIT_LANES]
    first_lane = sum(gl.all_gather(len(masters))[: gl.rank()])
    masters = masters[: max(BIT_LANES - first_lane, 0)]
    batch = Batch(graph.vertex_set(own["id"][masters]), masters, first_lane + np.arange(len(masters)))
    reach = flood(graph, rounds, batch, Flood()).iterations - 1
    graph.local_values("_upper")[masters] = np.minimum(graph.local_values("_upper")[masters], reach)
    rounds.aggregates["diameter"] = max(rounds.aggregates["diameter"], reach)


def _least(own: dict[str, Any], is_eligible: np.ndarray, keys: list[np.ndarray]) -> Any:
    """The id of the eligible vertex with the least keys, on any rank, or None."""
    keys, masters = [*keys, own["int_id"]], np.flatnonzero(is_eligible)
    for key in keys if len(masters) else ():
        masters = masters[key[masters] == key[masters].min()]
    best = [[key[masters].item() for key in (*keys, own["id"])]] if len(masters) else []
    return min((one for part in gl.all_gather(best) for one in part), default=[None])[-1]


def _farthest(distances: np.ndarray) -> float:
    return gl.all_reduce(float(distances.max(initial=0, where=distances < math.inf)), "max")


def _component_sizes(graph: gl.Graph, rounds: Rounds) -> np.ndarray:
    graph = graph.copy(fields=False)
    rounds.count(components(graph, **rounds.engine_options))
    names, members, counts = np.unique(graph.local_values("component"), return_inverse=True, return_counts=True)
    distinct, _, sizes = summed_pairs(names, names, counts)
    graph.set_vertex_field("size", distinct, sizes, distributed=True)
    return graph.get_vertex_field("size", names)[members]
