"""Closeness and harmonic centrality, by breadth-first searches from 64 sources at once.

A vertex has a bit for each source that has reached it, so one signal carries all the searches that cross an edge in a
superstep (Then and others, "The More the Merrier", 2014). Both measures are sums over the distances *to* a vertex, so
each vertex keeps its own, and a sample of the sources estimates them for all (Eppstein and Wang, 2001).
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field, require_weights
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits._support.rounds import Rounds, working_copy
from graphlab_py.toolkits.centrality.separate import SeparateSearches
from graphlab_py.toolkits.centrality.sources import Batch, Sources, choose_lanes, find_distances, refill

BIT_LANES = 64


class Flood(gl.VertexProgram):
    """Spreads the bits of "_seen". The last superstep is that of the farthest pair."""

    empty_message = 0

    def combine_messages(self, first: int, second: int) -> int:
        return first | second

    def apply(self, vertex: Any, total: None) -> None:
        vertex._seen |= vertex.message

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if news := vertex._seen & ~other._seen:
            other.signal(news)


class SumDistances(Flood):
    def apply(self, vertex: Any, total: None) -> None:
        vertex._seen |= vertex.message
        if arrivals := _count_bits(vertex.message):
            vertex._sums[0] += arrivals
            vertex._sums[1] += arrivals * self.iteration
            vertex._sums[2] += arrivals / self.iteration


def _count_bits(word: int) -> int:
    count, rest = int(word < 0), word & (2**63 - 1)
    while rest:
        count, rest = count + 1, rest & (rest - 1)
    return count


def flood(graph: gl.Graph, rounds: Rounds, batch: Batch, program: Flood) -> gl.Result:
    refill(graph, "_seen", 0)[batch.masters] = np.int64(1) << batch.lanes
    return rounds.run(program, active=batch.vertices)


@takes_weight
def closeness(
    graph: gl.Graph,
    *,
    samples: int | None = None,
    sources: Any = None,
    weighted: bool = False,
    wf_improved: bool = True,
    **options: Any,
) -> gl.Result:
    """Put each vertex's centralities in the fields "closeness" and "harmonic", as NetworkX defines them.

    Closeness is one over the mean distance from the other vertices that reach it, times their share of all the others.
    Harmonic centrality is the sum of one over each distance.

    Args:
        samples: Estimate both from this many sources, drawn by `seed`.
        sources: Estimate both from these ids.
        weighted: An edge is as long as its field "weight", and not 1.
        weight: The same, with the name of the edge field.
        wf_improved: False leaves out the share, which is Wasserman and Faust's correction for separate components.

    >>> graph = gl.Graph.from_edges([1, 2], [2, 3], directed=False)
    >>> closeness(graph).converged
    True
    >>> graph.collect_vertices()["harmonic"]
    array([1.5, 2. , 1.5])
    """
    if weighted := weighted and graph.num_edges > 0:
        require_weights(graph, "weighted closeness")
    work = working_copy(graph, weighted)
    chosen = Sources(work, samples, sources, options.get("seed"))
    work.add_vertex_field("_sums", np.zeros(3))  # of ones, distances and their inverses, over the other sources
    work.add_vertex_field("_was_source", False)
    computation = gl.Computation("closeness", inputs=chosen.inputs | {"weighted": weighted})
    with Rounds(work, ["_sums", "_was_source"], computation, options) as rounds:
        lanes = choose_lanes(work, rounds, weighted)
        separate = None if lanes else SeparateSearches(work, rounds, weighted)
        for batch in chosen.batches(rounds, separate.width if separate else lanes if weighted else BIT_LANES):
            work.local_values("_was_source")[batch.masters] = True
            if separate:
                work.local_values("_sums")[:] += separate.distance_sums(batch)
            elif weighted:
                distances = find_distances(work, rounds, batch, lanes)
                distances[batch.masters, batch.lanes] = np.inf
                terms = np.ones_like(distances), distances, 1 / np.where(distances > 0, distances, np.inf)
                work.local_values("_sums")[:] += np.sum(terms, axis=2, where=distances < np.inf).T
            else:
                flood(work, rounds, batch, SumDistances())
    reached_by, total, inverses = work.local_values("_sums").T
    others = np.maximum(rounds.done - work.local_values("_was_source").astype(int), 1)
    nearness = np.divide(reached_by, total, out=np.zeros(len(total)), where=total > 0)
    put_field(graph, "closeness", nearness * (reached_by / others) if wf_improved else nearness)
    put_field(graph, "harmonic", inverses * ((graph.num_vertices - 1) / others))
    return rounds.result
