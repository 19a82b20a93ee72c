"""Ingress: from each rank's rows to a vertex-cut graph.

Edges are placed by a partitioning method and sent to their ranks. Each rank then numbers the ids that it holds,
masters are elected, and the numbers are rearranged: masters first, then mirrors grouped by their master's rank and in
that rank's order. Two ranks thus agree on the order of the vertices that they share. Each column of the share is
dropped as soon as it has been moved, since this is the peak of a job's memory.
"""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.graph.build.election import IN_DEGREE, MASTER, OUT_DEGREE, elect_masters
from graphlab_py.graph.build.repeats import simplify_share
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.adjacency import LocalEdges, count_degrees
from graphlab_py.graph.store.numbering import inverse, number_ids, renumber
from graphlab_py.graph.store.replicas import Replicas
from graphlab_py.graph.store.shard import Shard, Structure, check_field_name
from graphlab_py.native.threads import on_threads
from graphlab_py.partition import place_edges

if TYPE_CHECKING:
    from graphlab_py.graph.store.text_ids import TextIds

_MOST_EDGES = 2**31 - 1
_GIVEN_PARTS = " given parts"
"""The user's placement rides along as an edge field, under a name that no attribute can have."""

Wishes = tuple[np.ndarray, np.ndarray] | None


def build_shard(share: GraphShare, *, ingress: Any = "auto", seed: int = 0, simplify: bool = False) -> Shard:
    """Place the edges of every rank's share, and empty the share. Collective.

    The ingress is a method, the path of a saved assignment, or an array with a part for each edge of the share.
    """
    comm = world()
    with comm.together():
        for name in share.edge_fields:
            check_field_name(name, "edge")
        for name in share.vertex_fields:
            check_field_name(name, "vertex")
        if isinstance(ingress, os.PathLike) or (isinstance(ingress, str) and ("." in ingress or "/" in ingress)):
            from graphlab_py.graph.build.assignment import assigned_parts

            ingress = assigned_parts(ingress, share, comm)
        if isinstance(ingress, np.ndarray | list):
            share.edge_fields[_GIVEN_PARTS] = _checked_parts(ingress, len(share.sources)) % comm.size
        text_ids = number_texts(comm, share)
        declared = np.empty(0, np.int64) if share.vertices is None else np.ascontiguousarray(share.vertices, np.int64)
        looped = simplify_share(comm, share) if simplify else declared[:0]
        method, wishes = _place(comm, share, ingress, seed)
        numbered = number_ids([share.sources, share.targets])
        share.sources = share.targets = None
        structure = assemble(
            comm, numbered, share.directed, np.concatenate([declared, looped]), wishes, method, text_ids
        )
        structure.repeats = (0, 0) if simplify else None
        shard = Shard(structure, edge_fields=share.edge_fields)
        if share.vertex_fields:
            attach_vertex_fields(shard, declared, share.vertex_fields)
        share.vertices, share.vertex_fields, share.edge_fields = None, {}, {}
    return shard


def edgeless_shard(keys: np.ndarray) -> Shard:
    """The shard of a graph whose masters on this rank are exactly these distinct ids. Collective."""
    comm, none, zeros = world(), np.empty(0, np.uint32), np.zeros(len(keys), np.int64)
    edges = LocalEdges(none, none, (zeros.astype(np.uint32),) * 2, directed=True)
    replicas = Replicas(comm, none, np.zeros(comm.size + 1, np.int64), np.full(comm.size + 1, len(keys)))
    total = comm.total(len(keys))
    return Shard(Structure(comm, keys, None, edges, replicas, zeros, zeros, "given", total, 0, total))


def _checked_parts(parts: Any, edges: int) -> np.ndarray:
    parts = np.asarray(parts)
    if parts.shape != (edges,) or (edges and (parts.dtype.kind not in "iu" or parts.min() < 0)):
        raise InputError(f"an ingress given as an array needs a part (0, 1, 2, ...) for each of the {edges:,} edges")
    return parts.astype(np.int32)


def number_texts(comm: Communicator, share: GraphShare) -> "TextIds | None":
    """If the share's ids are text, put their numbers in their place. Collective."""
    if isinstance(share.sources, np.ndarray):
        return None
    from graphlab_py.graph.store.text_ids import number_text_ids

    vertices = share.sources[:0] if share.vertices is None else share.vertices
    text_ids, (share.sources, share.targets, share.vertices) = number_text_ids(
        comm, share.sources, share.targets, vertices
    )
    return text_ids


def _place(comm: Communicator, share: GraphShare, ingress: Any, seed: int) -> tuple[str, Wishes]:
    """Move every edge to its rank."""
    if _GIVEN_PARTS in share.edge_fields:
        parts, method, wishes = share.edge_fields.pop(_GIVEN_PARTS), "given", None
    else:
        placement = place_edges(share.sources, share.targets, comm.size, ingress, seed=seed, comm=comm)
        parts, method, wishes = placement.parts, placement.method, placement.masters
    if comm.size > 1:
        route = Route(comm, parts)
        share.sources = route.send(share.sources)
        share.targets = route.send(share.targets)
        for name, column in share.edge_fields.items():
            share.edge_fields[name] = columns.send(route, column)
    return method, wishes


def assemble(
    comm: Communicator,
    numbered: tuple[np.ndarray, list[np.ndarray]],
    directed: bool,
    declared: np.ndarray,
    wishes: Wishes,
    ingress: str,
    text_ids: "TextIds | None",
) -> Structure:
    """The structure of edges that are already on their ranks, from what `number_ids` made of their ends."""
    keys, ends = numbered
    if len(ends[0]) > _MOST_EDGES:
        raise InputError(f"a rank can hold {_MOST_EDGES:,} edges, and one has {len(ends[0]):,}; use more ranks")
    degrees = count_degrees(ends[0], ends[1], len(keys), directed, comm.core_share)
    verdicts, isolated = elect_masters(comm, keys, degrees, declared, wishes)
    order, replicas = _arrange(comm, keys, verdicts, len(isolated))
    workers, numbers = min(2, comm.core_share), inverse(order)
    on_threads(workers, lambda worker: [renumber(end, numbers) for end in ends[worker::workers]])

    def arranged(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.zeros(len(isolated), values.dtype)])[order]

    in_degree, out_degree = arranged(verdicts[:, IN_DEGREE]), arranged(verdicts[:, OUT_DEGREE])
    if not directed:
        in_degree = out_degree = in_degree + out_degree
    return Structure(
        comm=comm,
        keys=np.concatenate([keys, isolated])[order],
        text_ids=text_ids,
        edges=LocalEdges(ends[0], ends[1], (arranged(degrees[0]), arranged(degrees[1])), directed),
        replicas=replicas,
        in_degree=in_degree,
        out_degree=out_degree,
        ingress=ingress,
        num_vertices=comm.total(replicas.masters),
        num_edges=comm.total(len(ends[0])),
        num_replicas=comm.total(replicas.vertices),
    )


def _arrange(comm: Communicator, keys: np.ndarray, verdicts: np.ndarray, isolated: int) -> tuple[np.ndarray, Replicas]:
    """The order of the local vertices. The isolated ones count as standing after `keys`."""
    owners = verdicts[:, MASTER]
    masters, mirrors = np.flatnonzero(owners == comm.rank), np.flatnonzero(owners != comm.rank)
    masters = masters[cache_friendly_order(verdicts[masters, IN_DEGREE] + verdicts[masters, OUT_DEGREE])]
    numbers = np.zeros(len(keys), np.uint32)
    numbers[masters] = np.arange(len(masters), dtype=np.uint32)
    route = Route(comm, owners[mirrors])
    linked = numbers[np.searchsorted(keys, route.send(keys[mirrors]))]
    mirrors = mirrors[np.argsort(owners[mirrors] << 32 | route.reply(linked))]
    for links in np.split(linked, route.received[1:-1]):
        links.sort()
    mirror_starts = len(masters) + isolated + np.searchsorted(owners[mirrors], np.arange(comm.size + 1))
    order = np.concatenate([masters, len(keys) + np.arange(isolated), mirrors])
    return order, Replicas(comm, linked, route.received, mirror_starts.astype(np.int64))


def cache_friendly_order(degrees: np.ndarray) -> np.ndarray:
    """Hubs first, so that the rows read most share cache lines. Without hubs, the ids' own order has more locality."""
    if len(degrees) == 0 or degrees.max() < 16 * degrees.mean():
        return np.arange(len(degrees))
    return np.argsort(~np.minimum(degrees, 2**16 - 1).astype(np.uint16), kind="stable")


def attach_vertex_fields(shard: Shard, keys: np.ndarray, fields: dict[str, Any]) -> None:
    """Make new fields from rows that lie on any rank. Collective."""
    structure = shard.structure
    places = structure.locate(keys)
    route = Route(structure.comm, places[:, 0])
    rows = route.send(np.ascontiguousarray(places[:, 1]))
    structure.refuse_repeats(rows)
    for name, column in fields.items():
        empty = columns.blank(column, len(structure.keys))
        shard.vertex_fields[name] = columns.with_rows(empty, rows, columns.send(route, column))
        shard.stale.add(name)
