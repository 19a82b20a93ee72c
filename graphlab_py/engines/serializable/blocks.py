"""Dividing a graph into the philosophers of the serializable engine.

A fork on every edge costs more than most updates do. So the philosophers are blocks: vertices of one colour, whose
masters one lane owns. No two vertices of a block are adjacent, so a meal can update any number of them side by side,
and two blocks share one fork on each rank that has an edge between them. Blocks of one colour share none, and eat at
once. A block has a replica wherever one of its vertices has.

Vertices without mirrors get blocks of their own, whose meals need no message. So do connected components that lie on
different sets of ranks, so that a slow rank holds up only what it has a part in.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.engines.asynchronous.ownership import ownership, work_of_masters
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.adjacency import Adjacency, LocalEdges, count_degrees
from graphlab_py.graph.store.shard import Structure
from graphlab_py.native.jit import compiled

_BLOCKS_FOR_A_LANE = 32
_LEAST_WORK = 4096
_SPREADING_ROUNDS = 8


class Blocks(NamedTuple):
    """A rank's replicas of blocks. Its own come first, in the order of their colours."""

    masters: int
    block_of: np.ndarray
    starts: np.ndarray
    replicas: np.ndarray
    """Block b's replicas of vertices are `replicas[starts[b]:starts[b + 1]]`."""
    names: np.ndarray
    numbers: np.ndarray
    """The number by which all ranks know each block here, and for each such name the block here."""
    homes: np.ndarray
    lanes: np.ndarray
    colors: np.ndarray
    link_offsets: np.ndarray
    link_ranks: np.ndarray
    """The other ranks on which each own block has a replica."""
    edges: LocalEdges


def blocks_of(structure: Structure, colors: np.ndarray, lanes: int) -> Blocks:
    """`colors` are the masters'. Collective."""
    comm, masters, replicas = structure.comm, structure.masters, structure.replicas
    owners, both = ownership(structure, lanes).owners, structure.edges.adjacency(Direction.ALL)
    own = _divide([_ranks_reached(structure, both), replicas.is_mirrored, owners[:masters], colors], structure, lanes)
    count = int(own.max(initial=-1)) + 1
    first_names = np.cumsum([0, *comm.all_gather(count)])

    def on_replicas(values: np.ndarray) -> np.ndarray:
        column = np.zeros(len(structure.keys), np.int64)
        column[:masters] = values
        return replicas.with_fresh_mirrors(column) if comm.size > 1 else column

    name_of = on_replicas(own + first_names[comm.rank])
    names = np.concatenate([np.arange(*first_names[comm.rank : comm.rank + 2]), np.unique(name_of[masters:])])
    numbers = np.zeros(first_names[-1], np.uint32)
    numbers[names] = np.arange(len(names))
    block_of = numbers[name_of]
    members = np.argsort(block_of, kind="stable").astype(np.uint32)
    starts = np.searchsorted(block_of[members], np.arange(len(names) + 1)).astype(np.uint32)
    peers = np.repeat(np.arange(comm.size), np.diff(replicas.link_starts))
    links = np.unique(own[replicas.linked] * comm.size + peers)
    ends = _adjacent_blocks(both, block_of, starts, members)
    return Blocks(
        masters=count,
        block_of=block_of,
        starts=starts,
        replicas=members,
        names=names,
        numbers=numbers,
        homes=np.searchsorted(first_names, names, "right") - 1,
        lanes=owners[members[starts[:-1]]],
        colors=on_replicas(colors)[members[starts[:-1]]],
        link_offsets=np.searchsorted(links // comm.size, np.arange(count + 1)).astype(np.uint32),
        link_ranks=links % comm.size,
        edges=LocalEdges(ends[0], ends[1], count_degrees(ends[0], ends[1], len(names), True), True),
    )


def _divide(keys: list[np.ndarray], structure: Structure, lanes: int) -> np.ndarray:
    """The block of each master: those that agree in all keys, cut into pieces of bounded work."""
    order, work = np.lexsort(keys), work_of_masters(structure)
    pieces = np.cumsum(work[order]) // max(_LEAST_WORK, int(work.sum()) // (_BLOCKS_FOR_A_LANE * lanes))
    begins = np.diff(pieces, prepend=pieces[:1]) != 0
    for key in keys:
        begins[1:] |= key[order[1:]] != key[order[:-1]]
    blocks = np.empty(len(order), np.int64)
    blocks[order] = np.cumsum(begins)
    return blocks


def _ranks_reached(structure: Structure, both: Adjacency) -> np.ndarray:
    """For each master, a bit for each rank that its component lies on, as far as a few exchanges can tell."""
    comm, replicas, masters = structure.comm, structure.replicas, structure.masters
    if comm.size == 1:
        return np.zeros(masters, np.uint8)
    pieces = _local_components(both, len(structure.keys))
    reached = np.full(len(pieces), 1 << comm.rank % 63, np.int64)
    route, linked = replicas.to_masters(np.arange(masters, len(pieces), dtype=np.uint32))
    for _ in range(_SPREADING_ROUNDS):
        before = reached.copy()
        np.bitwise_or.at(reached, pieces[linked], route.send(reached[pieces[masters:]]))
        np.bitwise_or.at(reached, pieces[masters:], route.reply(reached[pieces[linked]]))
        if comm.total(int((reached != before).any())) == 0:
            break
    return reached[pieces[:masters]]


@compiled
def _local_components(both: Adjacency, vertices: int) -> np.ndarray:
    pieces, stack = np.full(vertices, -1), np.empty(vertices, np.int64)
    for root in range(vertices):
        if pieces[root] < 0:
            pieces[root], stack[0], size = root, root, 1
            while size:
                size -= 1
                vertex = stack[size]
                for place in range(both.first[vertex], both.last[vertex]):
                    if pieces[both.neighbors[place]] < 0:
                        pieces[both.neighbors[place]], stack[size] = root, both.neighbors[place]
                        size += 1
    return pieces


def _adjacent_blocks(both: Adjacency, block_of: np.ndarray, starts: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Two rows, with each pair of blocks that an edge joins."""
    blocks = len(starts) - 1
    ends = np.empty((2, min(len(both.neighbors), blocks * blocks) // 2 + 1), np.uint32)
    return ends[:, : _list_pairs(both, block_of, starts, members, np.full(blocks, -1), ends)].copy()


@compiled
def _list_pairs(
    both: Adjacency, block_of: np.ndarray, starts: np.ndarray, members: np.ndarray, seen: np.ndarray, ends: np.ndarray
) -> int:
    count = 0
    for block in range(len(seen)):
        for index in range(starts[block], starts[block + 1]):
            for place in range(both.first[members[index]], both.last[members[index]]):
                other = block_of[both.neighbors[place]]
                if other > block and seen[other] != block:
                    seen[other], ends[0, count], ends[1, count] = block, block, other
                    count += 1
    return count
