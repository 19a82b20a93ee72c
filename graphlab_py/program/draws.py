"""Where the random streams of parallel edges begin.

An edge's draws depend on the seed, its ends, and how many it has drawn. Edges with the same ends would draw alike, so
the n-th of them starts counting at n * 2**32. They are numbered in the order of their fields, which does not depend on
the ranks; those that no field tells apart can change places unnoticed.
"""

import zlib

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.graph.build.repeats import count_repeats
from graphlab_py.graph.store.columns import Column
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.native.hashing import home_ranks

_STRIDE = 1 << 32


def start_edge_draws(shard: Shard, counters: np.ndarray) -> None:
    """Set the counters of the parallel edges, unless they have drawn already. Collective."""
    structure = shard.structure
    if count_repeats(structure)[1]:
        if "parallel edges" not in structure.derived:
            every = np.arange(len(structure.edges))
            structure.derived["parallel edges"] = every[_ordinals(structure, every, [])[1]]
        rows = structure.derived["parallel edges"]
        contents = [part for _, column in sorted(shard.edge_fields.items()) for part in _sortable(column, rows)]
        counters[rows] = np.maximum(counters[rows], _STRIDE * _ordinals(structure, rows, contents)[0])


def _sortable(column: Column, rows: np.ndarray) -> list[np.ndarray]:
    if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "biuf":
        return [column[rows]]
    contents = (
        one.tobytes() if isinstance(one, np.ndarray) else one.encode(errors="replace") if isinstance(one, str) else b""
        for one in column[rows]
    )
    return [np.fromiter(map(zlib.crc32, contents), np.int64, len(rows))]


def _ordinals(structure: Structure, rows: np.ndarray, contents: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """For each of these edges, its place among those with the same ends, and whether there are others."""
    ends = [structure.keys[end[rows]] for end in (structure.edges.sources, structure.edges.targets)]
    route = Route(structure.comm, home_ranks(ends[0] * 1_000_003 + ends[1], structure.comm.size))
    *arrived, sources, targets = (route.send(column) for column in (*contents, *ends))
    order = np.lexsort((*arrived, targets, sources))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(sources[order]) != 0) | (np.diff(targets[order]) != 0)
    group = np.cumsum(is_first) - 1
    places, has_others = np.empty(len(order), np.int64), np.empty(len(order), bool)
    places[order] = np.arange(len(order)) - np.flatnonzero(is_first)[group]
    has_others[order] = np.bincount(group)[group] > 1
    return route.reply(places), route.reply(has_others)
