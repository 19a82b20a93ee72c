"""Strong components, by divide and conquer (Fleischer, Hendrickson and Pinar) with many pivots at once.

Each vertex draws a distinct lot, and learns the least lot among its ancestors and the least among its descendants. If
the two are equal, it is in the component of the vertex that drew that lot. Members of a component have the same
ancestors and descendants, so an edge whose ends learned different lots is in none, and the next round runs on a
subgraph without it. Since lots are random whatever the ids, a vertex expects to change its mind log n times in a round,
and a chain falls apart in log n rounds.

In the first round only the best connected vertex draws. That finds a giant component for the price of two searches.
A lone rank that takes no checkpoints needs no rounds: it searches its edges depth first, which cannot be shared out.
"""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field, turn_into_ids
from graphlab_py.toolkits._support.hashing import GOLDEN
from graphlab_py.toolkits._support.rounds import Rounds
from graphlab_py.toolkits.structure.local_cycles import local_components

_NO_LOT = np.iinfo(np.int64).max
_SETTLED = -1
"""The "part" of a vertex whose component is known. No component has members in two parts."""


class LeastAncestor(gl.VertexProgram):
    empty_message = _NO_LOT
    combine_messages = min

    def apply(self, vertex: Any, total: None) -> None:
        vertex.least = min(vertex.least, vertex.message)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.least < other.least:
            other.signal(vertex.least)


def scc(graph: gl.Graph, **options: Any) -> gl.Result:
    """Put the least id of each vertex's strongly connected component in the field "component".

    >>> graph = gl.Graph.from_edges(["a", "b", "c", "c"], ["b", "c", "b", "d"])
    >>> scc(graph).converged
    True
    >>> graph.collect_vertices()["component"].tolist()
    ['a', 'b', 'b', 'd']
    """
    whole, part = graph.copy(fields=False), graph.local_part()
    put_field(whole, "component", part.int_ids[: part.masters])
    whole.add_vertex_field("part", 0)
    with Rounds(whole, ["component", "part"], gl.Computation("scc"), options) as rounds:
        if gl.size() == 1 and options.get("checkpoint") is None:
            put_field(whole, "component", local_components(part))
            whole.add_vertex_field("part", _SETTLED)
        rest = whole
        while (left := len(unsettled := rest.vertex_set(rest.local_values("part") != _SETTLED))) and rounds.go_on(left):
            if rounds.done:
                rest = _within_parts(rest.subgraph(vertices=unsettled))
            _divide(rest, rounds)
            if rest is not whole:
                table = rest.local_vertices()
                for field in whole.vertex_fields:
                    whole.set_vertex_field(field, table["id"], table[field], distributed=True)
            rounds.done += 1
    put_field(graph, "component", whole.local_values("component"))
    turn_into_ids(graph, "component")
    return rounds.result


def _within_parts(graph: gl.Graph) -> gl.Graph:
    local = graph.local_part()
    parts = local.at_masters(np.resize(graph.local_values("part"), len(local.int_ids)))
    return graph.subgraph(edges=(parts[local.sources] == parts[local.targets]) & (local.sources != local.targets))


def _divide(graph: gl.Graph, rounds: Rounds) -> None:
    """Settle some components, and split the parts. Until it is settled, a vertex has its own id as its "component"."""
    table = graph.local_vertices("in_degree", "out_degree")
    names, paths = graph.local_values("component"), table["in_degree"] * table["out_degree"]
    draws = paths > 0
    if rounds.done == 0:
        draws &= paths == gl.all_reduce(int(paths.max(initial=0)), "max")
        draws &= names == gl.all_reduce(int(names[draws].min(initial=_NO_LOT)), "min")
    lots = np.full(len(names), _NO_LOT)
    lots[draws] = _lots(names[draws], rounds.done)
    bare = graph.copy(fields=False)
    put_field(bare, "least", lots)
    above, below = [_least_ancestors(one, draws, rounds) for one in (bare, bare.reversed())]
    found = np.flatnonzero((above == below) & (above != _NO_LOT))
    names[found] = gl.reduce_by_key(above[found], names[found], "min")
    parts = (above * 3 + below) & _NO_LOT  # two parts that get one number by chance are split in a later round
    parts[found] = parts[paths == 0] = _SETTLED
    graph.local_values("part")[:] = parts


def _lots(ids: np.ndarray, salt: int) -> np.ndarray:
    """Each step can be undone, so distinct ids draw distinct lots."""
    mixed = (ids.view(np.uint64) + np.uint64(salt)) * GOLDEN
    return ((mixed ^ mixed >> np.uint64(32)) * GOLDEN).view(np.int64)


def _least_ancestors(graph: gl.Graph, draws: np.ndarray, rounds: Rounds) -> np.ndarray:
    rounds.count(gl.run(graph, LeastAncestor(), active=draws, **rounds.engine_options))
    return np.asarray(graph.local_values("least"))
