"""Each user's best unrated items, and each item's nearest.

Every pair is scored, by products of dense blocks. Those who ask stay where they are, and each rank's block of items
visits them in turn, so no rank holds all factors. Ties go to the smaller id, so the lists do not depend on the ranks.
"""

from typing import NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.tabular import sent_to

_SCORES_AT_ONCE = 1 << 20


class _Block(NamedTuple):
    """One rank's fitted users, or its items."""

    ids: np.ndarray
    keys: np.ndarray
    """Integers that sort as the ids do."""
    bias: np.ndarray
    factors: np.ndarray


def best_items(graph: gl.Graph, count: int) -> tuple[np.ndarray, ...]:
    """For this rank's users: the graph's id, a position from 1, an item's id, and its score without the mean."""
    table = graph.local_vertices("int_id", "bias", "factors", "support", "side", "out_degree")
    members = [(table["support"] > 0) & rows for rows in (table["out_degree"] > 0, table["side"] == 1)]
    users, items = (_Block(*(table[name][rows] for name in ("id", "int_id", "bias", "factors"))) for rows in members)
    return _best(graph, users, items, _rated(graph, members), count)


def nearest_items(graph: gl.Graph, count: int) -> tuple[np.ndarray, ...]:
    """Like `best_items`, for this rank's items, with cosines as scores."""
    table = graph.local_vertices("int_id", "factors", "support", "side")
    ids, keys, factors = (
        table[name][(table["support"] > 0) & (table["side"] == 1)] for name in ("id", "int_id", "factors")
    )
    directions = factors / np.maximum(np.linalg.norm(factors, axis=1, keepdims=True), 1e-300)
    items, rows = _Block(ids, keys, np.zeros(len(ids)), directions), np.arange(len(ids))
    return _best(graph, items, items, [rows, np.full(len(ids), gl.rank()), rows], count)


def _best(
    graph: gl.Graph, users: _Block, own_items: _Block, barred: list[np.ndarray], count: int
) -> tuple[np.ndarray, ...]:
    """`barred` are pairs, as `_rated` gives them."""
    rated_by, rated_on, rated_rows = barred
    scores: np.ndarray = np.empty((len(users.ids), 0))
    keys: np.ndarray = np.empty(scores.shape, np.int64)
    ids = np.empty(keys.shape, object if graph.has_text_ids else np.int64)
    for shift in range(gl.size()):
        receiver, sender = (gl.rank() + shift) % gl.size(), (gl.rank() - shift) % gl.size()
        items = gl.exchange([own_items if rank == receiver else None for rank in range(gl.size())])[sender]
        rows, found = _best_of_block(users, items, rated_by[rated_on == sender], rated_rows[rated_on == sender], count)
        scores, keys, ids = (
            np.hstack(pair) for pair in ((scores, found), (keys, items.keys[rows]), (ids, items.ids[rows]))
        )
        order = np.lexsort([keys, -scores])[:, :count]
        scores, keys, ids = (np.take_along_axis(column, order, 1) for column in (scores, keys, ids))
    rows, places = np.nonzero(scores > -np.inf)
    return users.ids[rows], places + 1, ids[rows, places], scores[rows, places] + users.bias[rows]


def _rated(graph: gl.Graph, members: list[np.ndarray]) -> list[np.ndarray]:
    """The ratings of this rank's users, in their order: the user's row, the item's rank, and its row there."""
    graph.add_vertex_field("_place", -1)
    for rows in members:
        graph.local_values("_place")[rows] = np.arange(rows.sum()) * gl.size() + gl.rank()
    edges = graph.local_edges()
    places = []
    for end in ("source", "target"):
        distinct, rows = np.unique(edges[end], return_inverse=True)
        places.append(graph.get_vertex_field("_place", distinct)[rows])
    graph.remove_vertex_fields("_place")
    fitted = (places[0] >= 0) & (places[1] >= 0) & ~edges.get("held_out", np.False_)
    users, items = sent_to(places[0][fitted] % gl.size(), places[0][fitted] // gl.size(), places[1][fitted])
    order = np.argsort(users)
    return [users[order], items[order] % gl.size(), items[order] // gl.size()]


def _best_of_block(
    users: _Block, items: _Block, rated_by: np.ndarray, rated: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each user, the rows and scores of its best items in the block. A rated one scores minus infinity."""
    count = min(count, len(items.ids))
    rows, found = np.empty((len(users.ids), count), np.int64), np.empty((len(users.ids), count))
    step = _SCORES_AT_ONCE // max(len(items.ids), 1) + 1
    for first in range(0, len(users.ids) if count else 0, step):
        batch, seen = slice(first, first + step), slice(*np.searchsorted(rated_by, [first, first + step]))
        scores = users.factors[batch] @ items.factors.T + items.bias
        scores[rated_by[seen] - first, rated[seen]] = -np.inf
        rows[batch] = np.argpartition(scores, -count)[:, -count:]
        found[batch] = np.take_along_axis(scores, rows[batch], 1)
        # Among items that tie for the last place the smallest ids win, however they are spread over ranks.
        for row in np.flatnonzero((scores >= found[batch].min(1, keepdims=True)).sum(1) > count):
            rows[first + row] = np.lexsort([items.keys, -scores[row]])[:count]
            found[first + row] = scores[row, rows[first + row]]
    return rows, found
