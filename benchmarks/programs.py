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
