"""Self loops and parallel edges: counting them, and dropping them.

Copies of an edge may lie on different ranks, so they are brought together by a hash of their ends. Dropping sends only
the ends and gets back a verdict for each edge, so fields never travel and the order of the edges is kept.
"""

import dataclasses

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.graph.build.subsets import with_edges
from graphlab_py.graph.store.shard import Structure
from graphlab_py.native.hashing import bucket, mix
from graphlab_py.native.jit import compiled, inlined

_COUNTING_ROUNDS = 4


def simplify_share(comm: Communicator, share: GraphShare) -> np.ndarray:
    """Drop the loops, and all but the first of each repeated edge. Returns the ids that had loops. Collective."""
    looped = share.sources[share.sources == share.targets].astype(np.int64)
    keep = _kept(comm, share.sources, share.targets, share.directed)
    share.sources, share.targets = share.sources[keep], share.targets[keep]
    for name, column in share.edge_fields.items():
        share.edge_fields[name] = column[keep]
    return looped


def _kept(comm: Communicator, sources: np.ndarray, targets: np.ndarray, directed: bool) -> np.ndarray:
    route = Route(comm, pair_homes(sources, targets, comm.size))
    sources, targets = route.send(sources), route.send(targets)
    slots = np.zeros(1 << (len(sources) * 3 // 2).bit_length(), np.uint32)
    return route.reply(_first_of_each(sources, targets, directed, slots))


def simple_structure(structure: Structure, directed: bool) -> Structure:
    """The structure without loops and repeated edges, on the very same replicas. It is made once. Collective."""
    if directed == structure.edges.directed and count_repeats(structure) == (0, 0):
        return structure
    if ("simple", directed) not in structure.derived:
        structure.derived["simple", directed] = _without_repeats(structure, directed)
    simple: Structure = structure.derived["simple", directed]
    return simple


def _without_repeats(structure: Structure, directed: bool) -> Structure:
    comm, keys, ends = structure.comm, structure.keys, (structure.edges.sources, structure.edges.targets)
    if comm.total(len(keys) and not -(2**31) <= keys.min() <= keys.max() < 2**31) == 0:
        keys = keys.astype(np.int32)
    keep = _kept(comm, keys[ends[0]], keys[ends[1]], directed)
    return dataclasses.replace(with_edges(structure, keep, directed), repeats=(0, 0))


def count_repeats(structure: Structure) -> tuple[int, int]:
    """How many edges are self loops, and how many repeat an earlier edge. Collective.

    Edges are compared by a 64-bit code, which is exact for ids in `range(2**32)` and a hash otherwise.
    """
    if structure.repeats is None:
        structure.repeats = _count_repeats(structure)
    return structure.repeats


def _count_repeats(structure: Structure) -> tuple[int, int]:
    comm, edges = structure.comm, structure.edges
    repeats = 0
    codes = np.empty(len(edges), np.uint64)
    _pair_codes(edges.sources, edges.targets, structure.keys, edges.directed, codes)
    codes.sort()
    # The codes are uniform, so equal ranges of them make equal shares. Rounds keep the copies in transit small.
    pieces = comm.size * _COUNTING_ROUNDS
    bounds = np.array([piece * 2**64 // pieces for piece in range(1, pieces)], np.uint64)
    shares = np.split(codes, np.searchsorted(codes, bounds))
    for start in range(0, pieces, comm.size):
        arrived = comm.exchange(shares[start : start + comm.size])
        merged = np.sort(np.concatenate(arrived), kind="stable") if comm.size > 1 else arrived[0]
        repeats += int(np.count_nonzero(merged[1:] == merged[:-1]))
    return comm.total(int(np.count_nonzero(edges.sources == edges.targets))), comm.total(repeats)


@inlined
def _pair_code(source: np.int64, target: np.int64, directed: bool) -> np.uint64:
    if not directed and source > target:
        source, target = target, source
    if (source | target) >> 32 == 0:
        return mix(source << 32 | target)
    return mix(mix(source) + np.uint64(target))


@compiled
def _pair_codes(sources: np.ndarray, targets: np.ndarray, keys: np.ndarray, directed: bool, codes: np.ndarray) -> None:
    for edge in range(len(sources)):
        codes[edge] = _pair_code(keys[sources[edge]], keys[targets[edge]], directed)


@compiled
def pair_homes(sources: np.ndarray, targets: np.ndarray, ranks: int) -> np.ndarray:
    homes = np.empty(len(sources), np.int32)
    for edge in range(len(sources)):
        homes[edge] = bucket(_pair_code(np.int64(sources[edge]), np.int64(targets[edge]), False), ranks)
    return homes


@compiled
def _first_of_each(sources: np.ndarray, targets: np.ndarray, directed: bool, slots: np.ndarray) -> np.ndarray:
    """`slots` is an empty open-addressing table, of edge rows plus one."""
    keep = np.zeros(len(sources), np.bool_)
    mask = len(slots) - 1
    for edge in range(len(sources)):
        source, target = np.int64(sources[edge]), np.int64(targets[edge])
        if source == target:
            continue
        slot = np.int64(_pair_code(source, target, directed)) & mask
        while slots[slot]:
            earlier = slots[slot] - 1
            if sources[earlier] == source and targets[earlier] == target:
                break
            if not directed and sources[earlier] == target and targets[earlier] == source:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            slots[slot] = edge + 1
            keep[edge] = True
    return keep
