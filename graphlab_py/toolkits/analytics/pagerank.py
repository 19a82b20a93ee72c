"""PageRank (Page, Brin, Motwani and Winograd), plain, weighted or personalised.

A dangling vertex hands its rank to the teleport distribution. That only rescales the solution of the system in which
its rank is lost, so the engines solve that system, which needs no global sum, and the result is normalised once.
"""

import math
from collections.abc import Mapping
from typing import Any

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import preparatory, total_weight
from graphlab_py.toolkits._support.arguments import takes_weight, weights_by_id

_WORKING_FIELDS = ("_unsent", "_teleport", "_out_weight")


class PageRank(gl.VertexProgram):
    """A vertex signals once the changes that it has not yet passed on exceed a fraction of its rank."""

    vertex_fields = {"_unsent": 0.0}
    damping: float = 0.85
    threshold: float = 0.0

    def teleport(self, vertex: Any) -> float:
        return 1.0

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other.rank / other.out_degree

    def apply(self, vertex: Any, total: float) -> None:
        rank = (1 - self.damping) * self.teleport(vertex) + self.damping * total
        unsent = 0.0 if vertex._unsent == math.inf else vertex._unsent
        unsent += rank - vertex.rank
        vertex._unsent = math.inf if abs(unsent) > self.threshold * rank else unsent
        vertex.rank = rank

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex._unsent == math.inf:
            other.signal()


class Sweeps(PageRank):
    """Exactly the power iteration, for a given number of supersteps."""

    scatter_edges = gl.NONE
    sweeps: int = 0

    @gl.aggregator
    def dangling(self, vertex: Any) -> float:
        return vertex.rank if self.is_dangling(vertex) else 0.0

    def is_dangling(self, vertex: Any) -> bool:
        return vertex.out_degree == 0

    def apply(self, vertex: Any, total: float) -> None:
        returning = 1 - self.damping + self.damping * self.dangling / self.num_vertices
        vertex.rank = returning * self.teleport(vertex) + self.damping * total
        if self.iteration + 1 < self.sweeps:
            vertex.signal()


class Weighted:
    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other.rank * (edge.weight / other._out_weight) if edge.weight else 0.0

    def is_dangling(self, vertex: Any) -> bool:
        return vertex._out_weight == 0


class Personalised:
    def teleport(self, vertex: Any) -> float:
        return vertex._teleport


class OutWeight(gl.VertexProgram):
    vertex_fields = {"_out_weight": 0.0}
    gather_edges = gl.OUT

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return edge.weight

    def apply(self, vertex: Any, total: float) -> None:
        vertex._out_weight = total


@takes_weight
def pagerank(
    graph: gl.Graph,
    *,
    damping: float = 0.85,
    tol: float = 1e-7,
    iterations: int | None = None,
    weighted: bool = False,
    personalization: Any = None,
    **options: Any,
) -> gl.Result:
    """Put each vertex's PageRank in the field "rank". The ranks sum to 1.

    Args:
        damping: The chance of following an edge.
        tol: A bound on the sum of the errors of all ranks, whatever the size of the graph.
        iterations: Make exactly this many synchronous sweeps from 1/n, in place of converging.
        weighted: Follow edges in proportion to their field "weight".
        weight: The same, with the name of the edge field.
        personalization: Teleport to these ids and not to all vertices: a dictionary or Series of weights, or ids alone.

    >>> graph = gl.Graph.from_edges([1, 2, 3, 4], [2, 3, 1, 1])
    >>> pagerank(graph).converged
    True
    >>> graph.collect_vertices()["rank"].round(3)
    array([0.333, 0.32 , 0.31 , 0.038])
    """
    if not 0 <= damping < 1 or not tol > 0 or (iterations or 0) < 0:
        raise gl.InputError("PageRank needs a damping from 0 to below 1, a tol above 0, and iterations of at least 0")
    if iterations is not None and options.get("engine", "sync") != "sync":
        raise gl.InputError("a number of iterations means synchronous sweeps; drop it, or use the sync engine")
    if personalization is not None:
        personalization = weights_by_id(personalization, "the personalization")
    bases: tuple[type, ...] = (PageRank if iterations is None else Sweeps,)
    # Ranks average 1 while the engine runs, so that they do not shrink as the graph grows.
    graph.add_vertex_field("rank", 1.0)
    try:
        if weighted:
            _sum_weights(graph, options)
            bases = (Weighted, *bases)
        if personalization is not None:
            _set_teleports(graph, personalization, start_there=iterations is None)
            bases = (Personalised, *bases)
        program = type("PageRank", bases, {})(damping=damping, threshold=max(tol * (1 - damping) / 2, 2e-15))
        if iterations is not None:
            program.sweeps = iterations
            options |= {"active": []} if iterations == 0 else {}
        inputs: dict[str, Any] = {"damping": damping, "tol": tol, "iterations": iterations, "weighted": weighted}
        inputs["personalization"] = None if personalization is None else dict(personalization)
        computation = gl.Computation("pagerank", inputs=inputs, formerly=("PageRank",))
        result = gl.run(graph, program, computation=computation, **options)
    finally:
        graph.remove_vertex_fields(*_WORKING_FIELDS)
    ranks = graph.local_values("rank")
    ranks /= gl.all_reduce(float(ranks.sum()))
    return result


def _sum_weights(graph: gl.Graph, options: dict[str, Any]) -> None:
    if "weight" not in graph.edge_fields:
        raise gl.InputError("weighted PageRank needs weights: a third column, or an edge field named 'weight'")
    if total_weight(graph, "weighted PageRank") == math.inf:
        raise gl.InputError("the weights are too large to add up; divide them all by one number")
    gl.run(graph, OutWeight(), **preparatory(options))


def _set_teleports(graph: gl.Graph, weights: Mapping[Any, float], start_there: bool) -> None:
    total = sum(weights.values())
    if not 0 < total < math.inf or min(weights.values()) < 0:
        raise gl.InputError("the personalization needs finite weights that are not negative and not all zero")
    for field in ("_teleport", "rank")[: 1 + start_there]:
        graph.add_vertex_field(field, 0.0)
        graph.set_vertex_field(
            field, list(weights), [weight * graph.num_vertices / total for weight in weights.values()]
        )
