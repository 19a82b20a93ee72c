"""Random walks, plain or with node2vec's memory of the last step (Grover and Leskovec, 2016)."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import require_weights
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits._support.memory import spelled_bytes, usable_memory
from graphlab_py.toolkits._support.rounds import Rounds, working_copy
from graphlab_py.toolkits.walks.lists import Lists
from graphlab_py.toolkits.walks.steps import Walker

_CLASSES = 1024
"""A round takes the starts whose numbers leave certain remainders, which spreads it over the ranks."""
_WALKS_IN_A_BLOCK = 1 << 15
_BYTES_FOR_A_ROW = 32


@dataclass
class Walks:
    """What `walks` returns. The walks from the k-th least id are numbered from `k * per_vertex`."""

    rows: dict[str, np.ndarray]
    """This rank's walks, as the columns "walk", "step" and "id", for `write_table`."""
    result: gl.Result

    def collect(self) -> list[list[Any]]:
        """Every walk as a list of ids, in the order of their numbers, on every rank. Collective."""
        walks, ids = (np.concatenate(gl.all_gather(self.rows[name])) for name in ("walk", "id"))
        order = np.argsort(walks, kind="stable")
        pieces = np.split(ids[order], np.flatnonzero(np.diff(walks[order])) + 1) if len(ids) else []
        return [piece.tolist() for piece in pieces]


@takes_weight
def walks(
    graph: gl.Graph, *, length: int = 80, per_vertex: int = 1, p: float = 1.0, q: float = 1.0, **options: Any
) -> Walks:
    """Walk from every vertex along edges drawn by `seed`, in proportion to their field "weight" if there is one.

    Args:
        length: The steps of a walk, which so has one vertex more. It ends early where no edge leads on.
        per_vertex: How many walks start at each vertex.
        p: An edge back to the vertex just left weighs 1/p as much.
        q: An edge to a vertex that the one just left has no edge to weighs 1/q as much.
        weight: Another edge field to take the weights from, or None for none.

    >>> walks(gl.Graph.from_edges(["a", "b", "c"], ["b", "a", "d"]), length=2).collect()
    [['a', 'b', 'a'], ['b', 'a', 'b'], ['c', 'd'], ['d']]
    """
    if not all(isinstance(count, numbers.Integral) for count in (length, per_vertex)) or length < 0 or per_vertex < 1:
        raise gl.InputError("walks need whole numbers: a length of at least 0, and at least 1 for each vertex")
    if not all(1e-100 <= bias <= 1e100 for bias in (p, q)):
        raise gl.InputError(f"p and q must be above 0 and finite (from 1e-100 to 1e100), not {p} and {q}")
    count = graph.num_vertices * int(per_vertex)
    if (needed := count * (int(length) + 1) * _BYTES_FOR_A_ROW) > 2 * usable_memory()[0]:
        raise gl.InputError(f"the walks would take {spelled_bytes(needed)}; take fewer at a time, with other seeds")
    if weighted := "weight" in graph.edge_fields and graph.num_edges > 0:
        require_weights(graph, "a weighted walk")
    work, seed = working_copy(graph, weighted), options.get("seed") or 0
    work.add_vertex_field("_walks", np.full((per_vertex, length + 1), -1, np.int32 if count < 2**31 else np.int64))
    inputs = {"length": length, "per_vertex": per_vertex, "p": p, "q": q, "seed": seed}
    with Rounds(work, ["_walks"], gl.Computation("walks", inputs=inputs), options) as rounds:
        lists = Lists(work, weighted)
        walker, classes = Walker(lists, p, q, seed), lists.numbers % _CLASSES
        names = lists.numbers[:, None] * per_vertex + np.arange(per_vertex)
        stride = math.ceil(_CLASSES * _WALKS_IN_A_BLOCK * gl.size() / max(count, 1))
        while rounds.done < _CLASSES and rounds.go_on(count * (_CLASSES - rounds.done) // _CLASSES):
            masters = np.flatnonzero((rounds.done <= classes) & (classes < rounds.done + stride))
            paths = walker.walk(names[masters].ravel(), lists.numbers[masters].repeat(per_vertex), length)
            work.local_values("_walks")[masters] = paths.T.reshape(len(masters), per_vertex, length + 1)
            rounds.result.iterations += length
            rounds.result.updates += gl.all_reduce(np.count_nonzero(paths[1:] >= 0))
            rounds.done += stride
        paths = work.local_values("_walks").reshape(-1, length + 1)
        is_taken = paths >= 0
        ids = lists.int_ids(paths[is_taken])
        steps = np.broadcast_to(np.arange(length + 1, dtype=np.int32), paths.shape)[is_taken]
        rows = {"walk": names.ravel().repeat(is_taken.sum(1)), "step": steps}
        rows["id"] = graph.ids_of(ids) if graph.has_text_ids else ids
    return Walks(rows, rounds.result)
