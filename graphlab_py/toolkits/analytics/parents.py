"""A forest of shortest paths, from distances that are known.

An edge is tight if it is as long as the distances of its ends differ. A breadth-first search along tight edges reaches
each vertex once, so edges of length 0 close no cycle, and the forest depends on neither the ranks nor the engine that
found the distances. A search that wants no parents pays nothing for them.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import preparatory, put_field, turn_into_ids


class Parents(gl.VertexProgram):
    vertex_fields = {"_in_forest": False}
    empty_message = np.iinfo(np.int64).max
    combine_messages = min

    def length(self, edge: Any) -> float:
        return 1.0

    def apply(self, vertex: Any, total: None) -> None:
        vertex._in_forest = True
        if self.iteration > 0:
            vertex.parent = vertex.message

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if not other._in_forest and vertex.distance + self.length(edge) == other.distance:
            other.signal(vertex.int_id)


class WeightedParents(Parents):
    def length(self, edge: Any) -> float:
        return edge.weight


def find_parents(graph: gl.Graph, source: Any, weighted: bool, options: dict[str, Any]) -> None:
    """Add the field "parent" to a graph whose "distance" is from this id, or list of ids."""
    part = graph.local_part()
    put_field(graph, "parent", part.int_ids[: part.masters])
    try:
        gl.run(graph, WeightedParents() if weighted else Parents(), active=source, **preparatory(options))
    finally:
        graph.remove_vertex_fields("_in_forest")
    turn_into_ids(graph, "parent")
