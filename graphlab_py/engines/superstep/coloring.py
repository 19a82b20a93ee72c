"""The colouring that the chromatic and serializable engines run by: found in parallel, or the user's, checked.

The method is Jones and Plassmann's, with the largest degrees first: a vertex takes the least colour that none of its
predecessors has, once they all have one. The order depends on degrees and ids alone, so the colouring, and with it the
engine's answer, is the same on any number of ranks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from graphlab_py.engines.operations import map_reduce_edges
from graphlab_py.errors import InputError
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Ragged
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled
from graphlab_py.program.combiners import concatenate
from graphlab_py.program.vertex_program import VertexProgram

_UNCOLORED = -1


@compiled
def _mixed(int_id: int) -> np.uint64:
    """Compiled even where its caller is interpreted, since it wraps around."""
    return mix(int_id)


def _least_absent(colors: np.ndarray) -> int:
    taken = np.zeros(len(colors) + 1, np.bool_)
    for color in colors:
        if 0 <= color < len(taken):
            taken[color] = True
    least = 0
    while taken[least]:
        least += 1
    return least


class Coloring(VertexProgram):
    """Greedy colouring for the sync engine: it puts a number from 0 in "color", so that the ends of every edge differ.

    A vertex waits for the neighbours that precede it, and then takes the least colour that they leave free. Subclasses
    may give another order in `precedes`, or break ties by another `shuffled`.

    >>> import graphlab_py as gl
    >>> graph = gl.Graph.from_edges([0, 0, 0], [1, 2, 3])
    >>> gl.run(graph, Coloring()).converged
    True
    >>> graph.collect_vertices("color")["color"]
    array([0, 1, 1, 1], dtype=int32)
    """

    vertex_fields = {"color": np.int32(_UNCOLORED), "_awaited": np.int32(0)}
    empty_message = 0  # how many of the preceding neighbours have just chosen
    combine = concatenate
    identity = np.empty(0, np.int64)

    def shuffled(self, int_id: int) -> Any:
        """A different number for every id. In the ids' own order, a path would be coloured one vertex at a time."""
        return _mixed(int_id)

    def precedes(self, first: Any, second: Any) -> Any:
        if first.degree != second.degree:
            return first.degree > second.degree
        return self.shuffled(first.int_id) < self.shuffled(second.int_id)

    def least_free(self, colors: np.ndarray) -> int:
        return _least_absent(colors)

    def gather_edges(self, vertex: Any) -> Direction:
        return Direction.ALL if vertex._awaited <= 1 else Direction.NONE

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        return other.color if self.precedes(other, vertex) else None

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        if vertex._awaited > 1:
            vertex._awaited -= vertex.message
            if vertex._awaited == 0:
                vertex.signal()
            return
        vertex._awaited = 0
        for color in total:
            vertex._awaited += color == _UNCOLORED
        if vertex._awaited == 0:
            vertex.color = self.least_free(total)

    def scatter_edges(self, vertex: Any) -> Direction:
        return Direction.NONE if vertex.color == _UNCOLORED else Direction.ALL

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other.color == _UNCOLORED:
            other.signal(1)


class _CollectColors(VertexProgram):
    """Each vertex notes whether two of itself and its neighbours share a colour."""

    vertex_fields = {"clashes": False}
    gather_edges = Direction.ALL
    combine = concatenate

    def gather(self, vertex: Any, edge: Any, other: Any) -> np.ndarray:
        return np.array([other.int_id, other.color])

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        holders = {vertex.color: vertex.int_id}
        for index in range(0, len(total), 2):
            if total[index + 1] not in holders:
                holders[total[index + 1]] = total[index]
            vertex.clashes |= holders[total[index + 1]] != total[index]


class _GreedyAtDistanceTwo(VertexProgram):
    """Supersteps alternate. In even ones every vertex sums up its neighbourhood: the colours in it, and which of its
    uncoloured members comes first. In odd ones a vertex that comes first in all its neighbourhoods takes a colour.
    """

    vertex_fields = {"color": _UNCOLORED, "first": 0, "around": Ragged.of(np.int64)}
    gather_edges = scatter_edges = Direction.ALL
    combine = concatenate

    def turn(self, vertex: Any) -> int:
        """Distinct for all vertices, since `mix` is a bijection."""
        return np.int64(mix(vertex.int_id))  # type: ignore[return-value]

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        if self.iteration % 2 == 0:
            return np.array([other.color, self.turn(other)])
        if vertex.color != _UNCOLORED or vertex.first != self.turn(vertex):
            return None
        return other.around.copy() if other.first == self.turn(vertex) else np.full(1, _UNCOLORED)

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        if self.iteration % 2 == 0:
            vertex.first = self.turn(vertex) if vertex.color == _UNCOLORED else 2**63 - 1
            around = [vertex.color]
            for index in range(0, len(total), 2):
                around.append(total[index])
                if total[index] == _UNCOLORED:
                    vertex.first = min(vertex.first, total[index + 1])
            vertex.around = np.array([color for color in around if color != _UNCOLORED], np.int64)
            if vertex.color == _UNCOLORED:
                vertex.signal()
        elif vertex.first == self.turn(vertex) and not (total == _UNCOLORED).any():
            vertex.color = _least_absent(concatenate(total, vertex.around))
            vertex.signal()

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if self.iteration % 2 == 1:
            if vertex.color != _UNCOLORED:
                other.signal()
        elif other.color == _UNCOLORED and self.turn(other) == vertex.first:
            other.signal()


def colors_for(shard: Shard, field: str | None, distance_two: bool, run: Callable[..., Any]) -> np.ndarray:
    """The colour of each local master. `run` runs a program under the sync engine. Collective."""
    structure = shard.structure
    graph = Graph(Shard(structure))
    if field is None:
        if ("colors", distance_two) not in structure.derived:
            run(graph, _GreedyAtDistanceTwo() if distance_two else Coloring(), compile=True)
            structure.derived["colors", distance_two] = graph.local_values("color")
        return structure.derived["colors", distance_two]
    column = shard.vertex_fields.get(field)
    if column is None or column.dtype.kind not in "biu" or columns.describe(column)[1] != ():
        raise InputError(f"colors={field!r} must name a vertex field of integers")
    graph.add_vertex_field("color", 0)
    graph.local_values("color")[:] = column[: structure.masters]
    if distance_two:
        run(graph, _CollectColors(), compile=True)
        clashes = structure.comm.total(int(graph.local_values("clashes").sum()))
        fault = f"{clashes:,} neighbourhoods have two vertices of one colour, which full consistency forbids"
    else:
        clashes = map_reduce_edges(graph, _joins_one_color, compile=True)
        fault = f"{clashes:,} edges join two vertices of one colour"
    if clashes:
        raise InputError(f"the field {field!r} is not a proper colouring: {fault}; leave colors= out to have one found")
    return graph.local_values("color")


def _joins_one_color(edge: Any) -> bool:
    return edge.source.color == edge.target.color and edge.source.int_id != edge.target.int_id
