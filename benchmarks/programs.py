"""Programs as a user would write them, with nothing tuned for the benchmarks."""

import math
from typing import Any

import graphlab_py as gl


class PageRank(gl.VertexProgram):
    vertex_fields = {"rank": 1.0, "change": 0.0}
    gather_edges = gl.IN
    scatter_edges = gl.OUT
    damping: float = 0.85
    tol: float = 1e-9

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other.rank / other.out_degree

    def apply(self, vertex: Any, total: float) -> None:
        rank = 1 - self.damping + self.damping * total
        vertex.change = abs(rank - vertex.rank)
        vertex.rank = rank

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.change > self.tol:
            other.signal()


class DeltaPageRank(PageRank):
    """A vertex passes on its changes once they add up to more than the tolerance."""

    vertex_fields = {"told": 1.0}

    def gather(self, vertex: Any, edge: Any, other: Any) -> float:
        return other.told / other.out_degree

    def apply(self, vertex: Any, total: float) -> None:
        vertex.rank = 1 - self.damping + self.damping * total
        vertex.change = vertex.rank - vertex.told if abs(vertex.rank - vertex.told) > self.tol else 0.0
        vertex.told += vertex.change

    def scatter_edges(self, vertex: Any) -> int:  # type: ignore[override]
        return gl.OUT if vertex.change else gl.NONE

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        other.post_delta(vertex.change / vertex.out_degree)
        other.signal()


class Distance(gl.VertexProgram):
    """The manual's shortest paths, with a priority."""

    vertex_fields = {"distance": math.inf}
    empty_message = 0.0
    combine_messages = min

    def apply(self, vertex: Any, total: None) -> None:
        vertex.distance = min(vertex.distance, vertex.message)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        offer = vertex.distance + edge.weight
        if offer < other.distance:
            other.signal(offer, priority=-offer)


class Labels(gl.VertexProgram):
    """Components, by passing on the least id."""

    vertex_fields = {"label": 2**62}
    scatter_edges = gl.ALL
    empty_message = 2**62
    combine_messages = min

    def apply(self, vertex: Any, total: None) -> None:
        vertex.label = min(vertex.label, vertex.id, vertex.message)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.label < other.label:
            other.signal(vertex.label)


class BellmanFord(Distance):
    """The manual's shortest paths, as they stand."""

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.distance + edge.weight < other.distance:
            other.signal(vertex.distance + edge.weight)
