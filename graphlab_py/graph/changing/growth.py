"""Adding edges and vertices to a graph that has been computed on (thesis 6.3.2).

Adjacency is packed and has no room to grow, so the shard is built again from the old edges, pinned to their ranks, and
the new ones. That costs as much as a load without the reading, so edges are best added in batches. The graph changes
only once the new shard is whole.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.graph.build.arrays import share_of_arrays
from graphlab_py.graph.build.ingress import build_shard
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.graph.vertex_set import VertexSet
from graphlab_py.native.hashing import home_ranks

_WAS_THERE = " was there"


def add_edges(
    graph: Graph,
    sources: Any,
    targets: Any,
    *,
    edge_fields: Mapping[str, Any] | None = None,
    vertices: Any = None,
    distributed: bool = False,
) -> VertexSet:
    """Add edges and vertices in place, keeping every field. Arrays count as in `Graph.from_edges`. Collective.

    Returns the vertices whose neighbourhood has changed, for `run(active=...)`: the new ones, the ends of the new
    edges, and the neighbours of those, which may read a changed degree. New rows of a field get the initial value that
    it was added with, or else NaN, 0 or None; an integer "weight" gets 1. A field that cannot hold the values given is
    widened, as from integers to floats. Old edges stay on their ranks. Earlier vertex sets become invalid.

    >>> graph = Graph.from_edges([1, 2, 3], [2, 3, 4])
    >>> add_edges(graph, [4], [5]).ids()
    array([3, 4, 5])
    """
    old, comm = graph._shard, graph._shard.structure.comm
    if not distributed and comm.rank > 0:
        sources = targets = vertices = edge_fields = None
    with comm.together():
        new = share_of_arrays(comm, (sources, targets, vertices), edge_fields, None, graph.directed)
        if not comm.total(len(new.sources) + len(new.vertices)):
            return graph.vertex_set([])
        if graph.num_vertices and isinstance(new.sources, np.ndarray) == graph.has_text_ids:
            raise InputError(
                f"this graph's ids are {'text' if graph.has_text_ids else 'integers'}, and the new ones are not"
            )
        for name in new.edge_fields.keys() - old.edge_fields.keys():
            raise InputError(f"the graph has no edge field {name!r}; call add_edge_field first")
        added = [_as_numpy(ids) for ids in (new.sources, new.targets, new.vertices)]
        parts = np.concatenate([np.full(len(old.structure.edges), comm.rank), _placement(old.structure, *added[:2])])
        grown = build_shard(_joint_share(old, new, added), ingress=parts)
        was_there = grown.vertex_fields.pop(_WAS_THERE)
        grown.stale.discard(_WAS_THERE)
        fresh = np.flatnonzero(~was_there[: grown.structure.masters])
        for name in old.initials["vertex"].keys() & grown.vertex_fields.keys():
            rows = columns.filled(old.initials["vertex"][name], len(fresh))
            grown.vertex_fields[name] = columns.with_rows(grown.vertex_fields[name], fresh, rows)
    grown.structure.ingress, grown.initials, grown.runs = old.structure.ingress, old.initials, old.runs
    graph._shard = grown
    touched = graph.vertex_set(np.concatenate(added))
    return touched | touched.neighbors()


def _as_numpy(ids: Any) -> np.ndarray:
    return ids.astype(np.int64) if isinstance(ids, np.ndarray) else columns.objects(ids.to_pylist())


def _placement(structure: Structure, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """A new edge joins the master of an end that has one, so that it adds one replica at most."""
    parts = home_ranks(np.arange(len(sources)), structure.comm.size)
    for ids in (sources, targets):
        keys, valid = structure.keys_of(ids)
        masters = structure.locate(keys)[:, 0]
        parts = np.where(valid & (masters >= 0), masters, parts)
    return parts


def _joint_share(old: Shard, new: GraphShare, added: list[np.ndarray]) -> GraphShare:
    structure, comm = old.structure, old.structure.comm
    ids = structure.ids(structure.keys).astype(added[0].dtype)
    edge_fields = {}
    for name, column in old.edge_fields.items():
        if name in new.edge_fields:
            column, rows = columns.widened(comm, name, column, new.edge_fields[name])
        elif name in old.initials["edge"]:
            rows = columns.filled(old.initials["edge"][name], len(added[0]))
        elif name == "weight" and isinstance(column, np.ndarray) and column.dtype.kind in "biu":
            rows = np.ones((len(added[0]), *column.shape[1:]), column.dtype)  # a 0 would pass for a real length
        else:
            rows = columns.blank(column, len(added[0]))
        edge_fields[name] = columns.join([column, rows])
    # A declared vertex is given fields once, so the new ones are listed only if unknown, and by one rank.
    keys, valid = structure.keys_of(added[2])
    unknown = added[2][~valid | (structure.locate(keys)[:, 0] < 0)].tolist()
    outgoing: list[list[Any]] = [[] for _ in range(comm.size)]
    for one in unknown:
        outgoing[(one if isinstance(one, int) else sum(one.encode())) % comm.size].append(one)
    declared = np.array(sorted({one for share in comm.exchange_objects(outgoing) for one in share}), ids.dtype)
    vertex_fields = {
        name: columns.join([column[: structure.masters], columns.blank(column, len(declared))])
        for name, column in (old.vertex_fields | {_WAS_THERE: np.ones(structure.masters, bool)}).items()
    }
    ends = [
        np.concatenate([ids[end], more]) for end, more in zip((structure.edges.sources, structure.edges.targets), added)
    ]
    vertices = np.concatenate([ids[: structure.masters], declared])
    return share_of_arrays(comm, (ends[0], ends[1], vertices), edge_fields, vertex_fields, structure.edges.directed)
