"""Intersecting neighbour sets in a program, for triangles, similarities and link prediction.

Merging two sorted rows would walk a hub's long row once for each of its edges. Instead a thread marks the neighbours of
one vertex in a bitmap, and tests the other rows against that. A vertex's edges come one after another, so the marks
seldom change. The bitmap has a bit for every vertex of the graph only while that is small beside the rank's own data.
Beyond that vertices share bits, and a hit is confirmed by searching the row.
"""

from typing import Any

import numpy as np

from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store.neighbor_sets import neighbor_rows
from graphlab_py.native.jit import compiled
from graphlab_py.program.vertex_program import Scratch

_HOLDER, _MARKED, _MASK, _SHARES_BITS, _BITMAP = range(5)
"""The marks are one array. After the bitmap comes a list of the words in it that are not zero."""
_BITS_PER_REPLICA = 64
_ROOMY_BITS = 1 << 24


def neighbor_sets(graph: Graph, *, directed: bool = False) -> tuple[Graph, Scratch]:
    """`graph.simplified(directed=False)` with two ragged vertex fields, and the marks for `count_neighbors`.

    The field "adjacent" lists all of a vertex's neighbours. The field "earlier" lists those of greater degree, with
    near ties broken somehow, so that each edge stands in one row and the hubs' rows are short. Rows are sorted, and
    hold numbers that stand for vertices but are not ids. They are made once, and are kept with the graph. Collective.

    Args:
        directed: List a neighbour twice in "earlier" if the graph has an edge to it and an edge from it.

    >>> import graphlab_py as gl
    >>> class Common(gl.VertexProgram):
    ...     edge_fields = {"common": 0}
    ...     marks: gl.Scratch
    ...     def scatter(self, vertex, edge, other):
    ...         edge.common = gl.count_neighbors(vertex, other.adjacent, self.marks)
    >>> simple, marks = neighbor_sets(gl.Graph.from_edges([1, 2, 1, 3], [2, 3, 3, 4]))
    >>> gl.run(simple, Common(marks=marks)).converged
    True
    >>> simple.collect_edges()["common"]
    array([1, 1, 1, 0])
    """
    simple = graph.simplified(directed=False)
    shard = simple._shard
    listed = graph.simplified()._shard.structure if directed else shard.structure
    shard.vertex_fields["adjacent"], shard.vertex_fields["earlier"] = neighbor_rows(shard.structure, listed)
    bits = min(graph.num_vertices, max(_ROOMY_BITS, _BITS_PER_REPLICA * len(shard.structure.keys)))
    words = 1 << ((max(bits, 1) - 1) >> 6).bit_length()
    marks = np.zeros(_BITMAP + 2 * words + 1, np.int64)
    marks[_MASK], marks[_SHARES_BITS] = words - 1, 64 * words < graph.num_vertices
    return simple, Scratch(marks)


def count_neighbors(vertex: Any, members: np.ndarray, marks: np.ndarray) -> int:
    """How many of the members, such as `other.adjacent` or `other.earlier`, are neighbours of the vertex.

    For a program on a graph from `neighbor_sets`, which has that function's marks as a parameter. It takes time in
    proportion to the members, however many neighbours the vertex has.
    """
    return _count_marked(vertex.int_id, vertex.adjacent, members, marks)


@compiled
def _count_marked(holder: int, adjacent: np.ndarray, members: np.ndarray, marks: np.ndarray) -> int:
    if marks[_HOLDER] != holder or marks[_MARKED] == 0:
        _mark(holder, adjacent, marks)
    mask, count = np.uint64(marks[_MASK]), 0
    if marks[_SHARES_BITS] or _is_beyond(adjacent, marks) or _is_beyond(members, marks):
        for member in members:
            if marks[_word(member, mask)] >> (member & 63) & 1:
                count += _is_among(member, adjacent)
        return count
    for member in members:
        count += marks[_word(member, mask)] >> (member & 63) & 1
    return count


@compiled
def _is_beyond(row: np.ndarray, marks: np.ndarray) -> bool:
    """Whether a sorted row outruns the bitmap, as it may if the marks were made for a smaller graph."""
    return len(row) > 0 and bool(row[len(row) - 1] >> 6 > marks[_MASK])


@compiled
def _word(member: int, mask: np.uint64) -> np.uint64:
    """Unsigned, which spares the test for a negative index."""
    return np.uint64(_BITMAP) + (np.uint64(member) >> np.uint64(6) & mask)


@compiled
def _mark(holder: int, adjacent: np.ndarray, marks: np.ndarray) -> None:
    mask = np.uint64(marks[_MASK])
    used = marks[_BITMAP + marks[_MASK] + 1 :]
    for place in range(marks[_MARKED]):
        marks[np.uint64(used[place])] = 0
    count = 0
    for member in adjacent:
        word = _word(member, mask)
        used[np.uint64(count)] = word
        count += marks[word] == 0
        marks[word] |= 1 << (member & 63)
    marks[_HOLDER], marks[_MARKED] = holder, count


@compiled
def _is_among(member: int, row: np.ndarray) -> bool:
    low, high = 0, len(row) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if row[middle] < member else (low, middle)
    return bool(row[low] == member)
