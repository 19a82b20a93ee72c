"""The neighbours of each vertex as a sorted row, which every replica holds whole.

The members are not ids but places in an order of falling degree (Chiba and Nishizeki). If each edge is listed at its
later end, no row is much longer than the square root of the number of edges, however large the hubs are. And the
members that are met most have the lowest numbers, so their marks share cache lines.
"""

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.graph.store.columns import Ragged
from graphlab_py.graph.store.shard import Structure

_DEGREE_CLASSES = 256


def neighbor_rows(simple: Structure, listed: Structure) -> tuple[Ragged, Ragged]:
    """Each replica's neighbours in a simple undirected structure, and the edges of `listed` of which it is the later
    end. The two structures have the same replicas. The rows are read-only, and are made once. Collective.
    """
    if "neighbor rows" not in listed.derived:
        numbers = _numbers_by_degree(simple)
        sources, targets = simple.edges.sources, simple.edges.targets
        everyone = _grouped(simple, np.concatenate([sources, targets]), numbers[np.concatenate([targets, sources])])
        sources, targets = listed.edges.sources, listed.edges.targets
        source_numbers, target_numbers = numbers[sources], numbers[targets]
        later = np.where(source_numbers > target_numbers, sources, targets)
        listed.derived["neighbor rows"] = everyone, _grouped(simple, later, np.minimum(source_numbers, target_numbers))
    rows: tuple[Ragged, Ragged] = listed.derived["neighbor rows"]
    return rows


def _numbers_by_degree(structure: Structure) -> np.ndarray:
    """A number from 0 for each replica's vertex, by falling degree to within a tenth, which needs no global sort."""
    comm, masters = structure.comm, structure.masters
    if structure.num_vertices > 2**32:
        raise InputError(f"neighbour sets can number {2**32:,} vertices, and the graph has {structure.num_vertices:,}")
    levels = np.minimum(8 * np.log2(structure.in_degree[:masters] + 1, dtype=np.float32), _DEGREE_CLASSES - 1)
    classes = (_DEGREE_CLASSES - 1 - levels).astype(np.uint8)
    own = np.bincount(classes, minlength=_DEGREE_CLASSES)
    counts = np.array(comm.all_gather(own))
    # Before a rank's share of a class come the other ranks' shares of earlier classes, and lower ranks' of this one.
    elsewhere = counts.sum(axis=0) - own
    offsets = np.cumsum(elsewhere) - elsewhere + counts[: comm.rank].sum(axis=0)
    numbers = np.zeros(len(structure.keys), np.uint32)
    numbers[np.argsort(classes, kind="stable")] = np.arange(masters) + np.repeat(offsets, own)
    return np.asarray(structure.replicas.with_fresh_mirrors(numbers))


def _grouped(structure: Structure, owners: np.ndarray, members: np.ndarray) -> Ragged:
    """The members that any replica of a vertex owns, as a row at all its replicas."""
    comm, replicas = structure.comm, structure.replicas
    if comm.size > 1:
        ranks = np.concatenate([np.full(replicas.masters, comm.rank, np.int32), replicas.master_ranks])
        route = Route(comm, ranks[owners])
        at_master = replicas.with_fresh_mirrors(np.arange(replicas.vertices, dtype=np.uint32))
        owners, members = route.send(at_master[owners]), route.send(members)
    pairs = owners.astype(np.uint64)
    pairs <<= np.uint64(32)
    pairs |= members
    pairs.sort()
    offsets = np.searchsorted(pairs, np.arange(replicas.masters + 1, dtype=np.uint64) << np.uint64(32))
    rows = Ragged(offsets, pairs.astype(np.uint32))
    if comm.size > 1:
        rows = replicas.with_fresh_mirrors(rows)
    rows.values.flags.writeable = False
    return rows
