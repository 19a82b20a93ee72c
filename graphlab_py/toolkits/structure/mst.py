"""A minimum spanning forest, by Boruvka's method.

In each round the trees so far are contracted, each keeping its lightest edge to every other. Every tree then takes the
lightest of all its edges, which at least halves their number. Edges are ordered by weight, then by the lesser id of
their ends, the greater, and the source. That order is total but for exact repeats, so there is only one forest.

An edge that is not in the forest of its rank's edges is the heaviest of some cycle. So each rank first drops those
(Lattanzi, Moseley, Suri and Vassilvitskii), which leaves it fewer edges than replicas, and a lone rank the answer.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits._support.rounds import Rounds
from graphlab_py.toolkits.structure.local_forest import local_forest


class Lightest(gl.VertexProgram):
    """An edge's "low" and "high" are the ids that its ends had before any contraction."""

    vertex_fields = {"low": 0, "high": 0}
    gather_edges = scatter_edges = gl.ALL

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        return edge.weight, edge.low, edge.high

    def combine(self, first: Any, second: Any) -> Any:
        return first if first < second else second

    def apply(self, vertex: Any, total: Any) -> None:
        _, vertex.low, vertex.high = total

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if edge.low == vertex.low and edge.high == vertex.high:
            edge.in_forest = True


@takes_weight
def mst(graph: gl.Graph, **options: Any) -> gl.Result:
    """Flag the edges of a minimum spanning forest in the edge field "in_forest", whatever their direction.

    The result's aggregates are the forest's "weight" and its number of "trees". Of edges that weigh the same, those
    between lesser ids come first. In a graph with no field "weight", each weighs 1.

    Args:
        weight: Another edge field to take the weights from, or None for weights of 1.

    >>> graph = gl.Graph.from_edges([1, 1, 2], [2, 3, 3], edge_fields={"weight": [1.0, 4.0, 1.5]})
    >>> mst(graph).aggregates
    {'weight': 2.5, 'trees': 1}
    >>> graph.collect_edges()["in_forest"]
    array([ True, False,  True])
    """
    weights, part = _weights(graph), graph.local_part()
    filters = options.get("checkpoint") is None  # which edges are left depends on the ranks
    flags = local_forest(part, weights) if filters else part.sources != part.targets
    work = graph.copy(fields=False)
    is_known = filters and gl.size() == 1
    if not is_known:
        work = work.subgraph(edges=flags)
        _put_edge_field(work, "weight", weights[flags])
        work.add_edge_field("in_forest", False)
    put_field(work, "tree", part.int_ids[: part.masters])
    with Rounds(work, ["tree"], gl.Computation("mst"), options, [] if is_known else ["in_forest"]) as rounds:
        if not is_known:
            _grow(work, rounds)
            flags[flags.copy()] = work.local_edge_values("in_forest")
    _put_edge_field(graph, "in_forest", flags)
    with np.errstate(over="ignore", invalid="ignore"):
        total = gl.all_reduce(float(weights[flags].sum(dtype=float)))
    rounds.result.aggregates = {"weight": total, "trees": graph.num_vertices - gl.all_reduce(int(flags.sum()))}
    return rounds.result


def _grow(graph: gl.Graph, rounds: Rounds) -> None:
    part = graph.local_part()
    ends = part.int_ids[part.sources], part.int_ids[part.targets]
    _put_edge_field(graph, "low", np.minimum(*ends))
    _put_edge_field(graph, "high", np.maximum(*ends))
    while True:
        trees = gl.contract(graph, "tree", least="weight", directed=False)
        if trees.graph.num_edges == 0 or not rounds.go_on(trees.graph.num_vertices):
            return
        rounds.count(gl.run(trees.graph, Lightest(), **rounds.engine_options))
        trees.expand_edges("in_forest")
        joined = trees.graph.copy(fields=False).subgraph(edges=trees.graph.local_edge_values("in_forest"))
        rounds.count(gl.toolkits.components(joined, **rounds.engine_options))
        put_field(trees.graph, "tree", joined.local_values("component"))
        trees.expand("tree")
        rounds.done += 1


def _weights(graph: gl.Graph) -> np.ndarray:
    """In 64 bits. Integers stay integers, since large ones would tie as floats."""
    part = graph.local_part()
    if "weight" not in graph.edge_fields:
        return np.ones(len(part.sources))
    weights = part.edge_values("weight")
    if gl.all_reduce(math.isnan(weights.min(initial=0))):
        edges, wrong = graph.local_edges("source"), np.isnan(weights)
        ends = zip(edges["source"][wrong].tolist(), edges["target"][wrong].tolist())
        source, target = min(filter(None, gl.all_gather(min(ends, default=None))))
        raise gl.InputError(f"the edge from {source!r} to {target!r} has no weight (NaN); give it one, or remove it")
    return weights if weights.dtype.itemsize == 8 else weights.astype(np.float64)


def _put_edge_field(graph: gl.Graph, field: str, values: np.ndarray) -> None:
    graph.add_edge_field(field, values.dtype.type(0))
    graph.local_edge_values(field)[:] = values
