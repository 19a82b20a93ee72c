"""From arbitrary ids to small numbers that index arrays."""

from typing import NamedTuple

import numpy as np

from graphlab_py.native.id_table import number_by_hashing
from graphlab_py.partition.support.kernel_types import as_plain


class Edges(NamedTuple):
    """Edges between vertices numbered in `range(vertices)`, as int32."""

    sources: np.ndarray
    targets: np.ndarray
    vertices: int


def number_loosely(sources: np.ndarray, targets: np.ndarray) -> Edges:
    """The cheapest numbering: ids that are small already stay as they are, though some numbers then go unused."""
    if len(sources) and min(sources.min(), targets.min()) >= 0:
        bound = int(max(sources.max(), targets.max())) + 1
        if bound <= min(len(sources) + 1024, np.iinfo(np.int32).max):
            return Edges(as_plain(sources, np.int32), as_plain(targets, np.int32), bound)
    return number_as_met(sources, targets)[0]


def number_as_met(sources: np.ndarray, targets: np.ndarray) -> tuple[Edges, np.ndarray]:
    """Number the vertices in the order in which they appear. Also returns the id of each number."""
    ids, (first, second) = number_by_hashing([sources, targets])
    return Edges(first.view(np.int32), second.view(np.int32), len(ids)), ids


def number_column(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`number_as_met` for one array: the numbers, and the id of each number."""
    edges, ids = number_as_met(column, column[:0])
    return edges.sources, ids


def number_in_order(sources: np.ndarray, targets: np.ndarray) -> tuple[Edges, np.ndarray]:
    """Number the vertices by rising id. Also returns the id of each number."""
    edges, ids = number_as_met(sources, targets)
    order = np.argsort(ids)
    numbers = np.empty(len(ids), np.int32)
    numbers[order] = np.arange(len(ids))
    return Edges(numbers[edges.sources], numbers[edges.targets], len(ids)), ids[order]
