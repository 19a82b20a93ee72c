"""A second copy of the gathered edges, laid out for an engine that takes vertices by colour.

In the graph's own order, the lists of one colour lie scattered among the others: each starts with a miss, and looking
ahead fetches for vertices whose turn is far off. The copy costs four bytes for each end of an edge, or eight if the
program uses edges, and is kept for later runs. Graphs that fit in the cache do without it.
"""

from collections.abc import Callable

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.adjacency import Adjacency
from graphlab_py.native.jit import compiled

_LEAST_EDGES = 1 << 18


def gather_in_order(execution: Execution, name: str, order: Callable[[], np.ndarray]) -> None:
    """`order` gives every replica once, and is the same whenever its `name` is."""
    structure, unit = execution.structure, execution.unit
    direction = Direction.IN if unit.kind == "update" else unit.direction("gather")
    if len(structure.edges) < _LEAST_EDGES or not direction or execution.storage.spare_vertices:
        return
    edges = execution.frame.graph.edges[direction]
    directions = [direction] if structure.edges.directed else [Direction.IN, Direction.OUT, Direction.ALL]
    uses_edges, key = execution.facts.touches("edge"), ("edges in order", name, directions[0])
    copy = structure.derived.get(key)
    if copy is None or (uses_edges and not len(copy.incidences)):
        with execution.timing("prepare"):
            given = Adjacency(edges.first, edges.last, edges.neighbors, edges.incidences)
            neighbors = np.empty(int(structure.edges.degree(direction).sum(dtype=np.int64)), np.uint32)
            incidences = np.empty(len(neighbors) * uses_edges, np.uint32)
            copy = Adjacency(np.empty_like(given.first), np.empty_like(given.last), neighbors, incidences)
            _copy_lists(given, copy, order())
        structure.derived[key] = copy
    for one in directions:
        execution.binding.use_adjacency(one, copy)


@compiled
def _copy_lists(given: Adjacency, copy: Adjacency, order: np.ndarray) -> None:
    count = 0
    for vertex in order:
        copy.first[vertex] = count
        for place in range(given.first[vertex], given.last[vertex]):
            copy.neighbors[count] = given.neighbors[place]
            if len(copy.incidences):
                copy.incidences[count] = given.incidences[place]
            count += 1
        copy.last[vertex] = count
