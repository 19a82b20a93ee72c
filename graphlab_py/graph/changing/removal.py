"""Removing edges and vertices from a graph that has been computed on.

As in growing one, a new shard is built and then takes the old one's place, so a refused call changes nothing.
"""

import dataclasses
from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.graph import selection
from graphlab_py.graph.build.shares import warn_of_dropped_rows
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.vertex_set import VertexSet, members_among, members_of

_TOUCHED = " touched"
"""Rides along as a vertex field, under a name that no attribute can have."""


def remove_edges(
    graph: Graph,
    sources: Any = None,
    targets: Any = None,
    *,
    where: Any = None,
    args: tuple = (),
    distributed: bool = False,
) -> VertexSet:
    """Remove edges in place, keeping every vertex and field. Collective.

    Name them by their ends, as arrays that count as in `add_edges`: every edge from such a source to its target goes,
    and it is an error if there is none. Or choose them with `where` and `args`, as in `Graph.subgraph`.

    Returns the ends of the removed edges and the neighbours that those still have. Earlier vertex sets become invalid.

    >>> graph = Graph.from_edges([1, 2, 3, 4], [2, 3, 4, 5])
    >>> remove_edges(graph, [4], [5]).ids(), graph.num_edges
    (array([3, 4, 5]), 3)
    """
    with graph.turn():
        structure = graph._shard.structure
        if where is None:
            gone = selection.edges_between(structure, *_named_ends(graph, sources, targets, distributed))
        elif sources is None and targets is None:
            gone = selection.chosen_edges(graph, where, args)
        else:
            raise InputError("remove_edges takes sources and targets, or where=, but not both")
        return _remove(graph, None, gone)


def remove_vertices(graph: Graph, vertices: Any = None, *, where: Any = None, args: tuple = ()) -> VertexSet:
    """Remove vertices and their edges in place, keeping every field. Collective.

    Name them by a `VertexSet` or by the ids that any rank gives, or choose them with `where` and `args`, as in
    `Graph.subgraph`. Returns what `remove_edges` would for their edges, less the vertices that are gone.

    >>> graph = Graph.from_edges([1, 2, 3, 4], [2, 3, 4, 5])
    >>> remove_vertices(graph, [5]).ids(), graph.num_vertices
    (array([3, 4]), 4)
    """
    if (vertices is None) == (where is None):
        raise InputError("remove_vertices takes either vertices or where=")
    with graph.turn():
        structure = graph._shard.structure
        gone = members_of(structure, vertices) if where is None else selection.chosen_vertices(graph, where, args)
        is_gone = selection.at_replicas(structure, gone)
        return _remove(graph, ~gone, is_gone[structure.edges.sources] | is_gone[structure.edges.targets])


def _named_ends(graph: Graph, sources: Any, targets: Any, distributed: bool) -> list[Any]:
    comm = graph._shard.structure.comm
    if not distributed:
        warn_of_dropped_rows(comm, "remove_edges", sources, targets)
    with comm.together():
        if not distributed and comm.rank > 0:
            return [[], []]
        if any(isinstance(ids, str) or not hasattr(ids, "__iter__") for ids in (sources, targets)):
            raise InputError("remove_edges takes a list of sources and a list of targets, or where=")
        ends = [ids if isinstance(ids, np.ndarray) else list(ids) for ids in (sources, targets)]
        if len(ends[0]) != len(ends[1]):
            raise InputError(f"there are {len(ends[0]):,} sources and {len(ends[1]):,} targets; each edge needs both")
        return ends


def _remove(graph: Graph, kept_vertices: np.ndarray | None, gone_edges: np.ndarray) -> VertexSet:
    old, edges = graph._shard, graph._shard.structure.edges
    ends = np.zeros(len(old.structure.keys), bool)
    ends[edges.sources[gone_edges]] = ends[edges.targets[gone_edges]] = True
    ends[: old.structure.masters] = members_among(old.structure, ends)
    marked = dataclasses.replace(old, vertex_fields=old.vertex_fields | {_TOUCHED: ends})
    new = selection.part_of(marked, kept_vertices, ~gone_edges)
    touched = VertexSet(new.structure, np.asarray(new.vertex_fields.pop(_TOUCHED))[: new.structure.masters])
    new.stale.discard(_TOUCHED)
    graph._shard = new
    return touched | touched.neighbors()
