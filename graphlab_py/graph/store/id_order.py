"""Putting each vertex's edges in an order that does not depend on the ranks: incoming first, then by neighbour's id.

A loop over a vertex's neighbours can tell their order, which a gather cannot. Heapsort needs no memory, so the same
code sorts a whole adjacency beforehand and a mirrored vertex's list when it has been brought together.
"""

from typing import Any

import numpy as np

from graphlab_py.native.jit import compiled, inlined, linked


@inlined
def _precedes(keys: Any, neighbors: Any, incidences: Any, one: int, other: int) -> bool:
    if incidences[one] & 1 != incidences[other] & 1:
        return incidences[one] & 1 == 0
    return keys[neighbors[one]] < keys[neighbors[other]]


@inlined
def _swap(neighbors: Any, incidences: Any, one: int, other: int) -> None:
    neighbors[one], neighbors[other] = neighbors[other], neighbors[one]
    incidences[one], incidences[other] = incidences[other], incidences[one]


@linked
def sort_edges(keys: Any, neighbors: Any, incidences: Any, first: Any, last: Any) -> None:
    size, next_root = last - first, (last - first) // 2
    while size > 1:
        if next_root:
            next_root -= 1
        else:
            size -= 1
            _swap(neighbors, incidences, first, first + size)
        root = next_root
        while 2 * root + 1 < size:
            child = 2 * root + 1
            child += child + 1 < size and _precedes(keys, neighbors, incidences, first + child, first + child + 1)
            if not _precedes(keys, neighbors, incidences, first + root, first + child):
                break
            _swap(neighbors, incidences, first + root, first + child)
            root = child


@compiled
def sort_all_edges(keys: np.ndarray, grouped: Any) -> None:
    for vertex in range(len(grouped.first)):
        first, last = np.int64(grouped.first[vertex]), np.int64(grouped.last[vertex])
        sort_edges(keys, grouped.neighbors, grouped.incidences, first, last)
