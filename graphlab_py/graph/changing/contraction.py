"""The graph of a graph's groups, and the way back from it.

A group's id is the value that its members share. Each rank numbers the groups of its own replicas, so no rank hears of
a group that it has no part in. The route that takes partial totals to the groups' masters also brings results back.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.graph.build.ingress import assemble
from graphlab_py.graph.changing import merging
from graphlab_py.graph.changing.reductions import UFUNCS, reduced
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.selection import at_replicas
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.numbering import number_ids
from graphlab_py.graph.store.shard import Shard, Structure, check_field_name, field_of


class Contraction:
    """What `contract` returns. `graph` is the graph of the groups."""

    def __init__(self, members: Graph, groups: Graph, keys: np.ndarray, numbers: np.ndarray, rows: Any) -> None:
        """Master i of `members` is in the group `keys[numbers[i]]`, and `rows` are the edges that were kept whole."""
        self.graph, self._members = groups, members
        self._structures = members._shard.structure, groups._shard.structure
        places = self._structures[1].locate(keys)
        self._route = Route(self._structures[1].comm, places[:, 0])
        self._masters = self._route.send(places[:, 1].astype(np.int64))
        self._count, self._numbers, self._rows = len(keys), numbers.astype(np.int64), rows

    def expand(self, *fields: str) -> None:
        """Give each member these vertex fields of its group, in place of any that it has. Collective."""
        with self._members.turn():
            shard, groups = self._shards()
            mirrors = len(shard.structure.keys) - shard.structure.masters
            for name, column in {name: field_of(groups.vertex_fields, name, "vertex") for name in fields}.items():
                values = columns.private(columns.reply(self._route, column[self._masters]), self._numbers)
                shard.vertex_fields[name] = (
                    columns.join([values, columns.blank(values, mirrors)]) if mirrors else values
                )
                shard.stale.add(name)
                shard.initials["vertex"].pop(name, None)

    def expand_edges(self, *fields: str) -> None:
        """Give each edge that `least` kept these fields of the edge that it became. Collective.

        The other edges keep their values, or get NaN, 0 or None if the field is new.
        """
        if self._rows is None:
            raise InputError("only edges that were kept whole have a way back; contract with least=")
        with self._members.turn():
            shard, groups = self._shards()
            for name, values in {name: field_of(groups.edge_fields, name, "edge") for name in fields}.items():
                column = shard.edge_fields.get(name)
                if column is None:
                    column = columns.blank(values, len(shard.structure.edges))
                column, values = columns.widened(shard.structure.comm, name, column, columns.private(values))
                shard.structure.edges.forget_listing(column)
                shard.edge_fields[name] = columns.with_rows(column, self._rows, values)

    def _shards(self) -> tuple[Shard, Shard]:
        shards = self._members._shard, self.graph._shard
        if any(shard.structure is not structure for shard, structure in zip(shards, self._structures)):
            raise InputError(
                "edges or vertices were added or removed since the graph was contracted; contract it again"
            )
        return shards

    def _combine(self, name: str, lookup: merging.Lookup, reduction: str) -> None:
        shard = self.graph._shard
        partial = reduced(lookup(np.arange(len(self._numbers))), self._numbers, self._count, reduction)
        shard.vertex_fields[name] = reduced(
            self._route.send(partial), self._masters, len(shard.structure.keys), reduction
        )
        shard.stale.add(name)


def contract(
    graph: Graph,
    field: str,
    *,
    vertex_fields: Mapping[str, str] | None = None,
    edge_fields: Mapping[str, str] | None = None,
    least: str | Sequence[str] = (),
    loops: bool = False,
    directed: bool | None = None,
) -> Contraction:
    """Make a graph with a vertex for each value of a field, and one edge for each pair that edges join. Collective.

    Args:
        field: A vertex field of integers or text, whose values become the ids.
        vertex_fields, edge_fields: The fields to have, each with "sum", "min" or "max". With "count", the field is new
            and says how many were merged.
        least: One or more edge fields. Of the edges between two groups, the one that is least in these keeps all its
            fields. The ids of the ends break ties.
        loops: Merge the edges inside a group into a self loop, and do not drop them.
        directed: False ignores the direction of the edges.

    >>> graph = Graph.from_edges([1, 2, 3], [3, 3, 4], edge_fields={"weight": [0.5, 2.0, 1.0]})
    >>> graph.set_vertex_field("team", [1, 2, 3, 4], ["red", "red", "blue", "blue"])
    >>> teams = contract(graph, "team", vertex_fields={"size": "count"}, edge_fields={"weight": "sum"})
    >>> [column.tolist() for column in teams.graph.collect_edges().values()]
    [['red'], ['blue'], [2.5]]
    >>> teams.expand("size")
    >>> graph.collect_vertices()["size"]
    array([2, 2, 2, 2])
    """
    if directed and not graph.directed:
        raise InputError("the edges of an undirected graph have no direction to keep")
    directed = graph.directed if directed is None else directed
    shard, old = graph._shard, graph._shard.structure
    with graph.turn(), old.comm.together():
        of_vertices = _combinations(shard, "vertex", vertex_fields)
        of_edges, order = _combinations(shard, "edge", edge_fields), _order(shard, least)
        labels, text_ids = _labels(graph, field)
        own_keys, (own_numbers,) = keys, (numbers,) = number_ids([labels])
        if old.comm.size > 1:
            keys, (numbers,) = number_ids([at_replicas(old, labels)])
        pairs = merging.pairs_of(old.edges.sources, old.edges.targets, numbers, directed, loops)
        edges = merging.merged(old.comm, pairs, keys, directed, of_edges, order)
        del pairs
        ends, declared = [edges.sources, edges.targets], own_keys[:0]
        if old.comm.size > 1:  # a group gets a replica only where it has an edge
            (used, ends), declared = number_ids(ends), own_keys
            keys = keys[used]
        groups = Shard(assemble(old.comm, (keys, ends), directed, declared, None, old.ingress, text_ids))
        if edges.rows is not None:
            groups.edge_fields = {name: columns.private(one, edges.rows) for name, one in shard.edge_fields.items()}
        groups.edge_fields |= edges.totals
        contraction = Contraction(graph, Graph(groups), own_keys, own_numbers, edges.rows)
        for name, (lookup, reduction) in of_vertices.items():
            contraction._combine(name, lookup, reduction)
    return contraction


def _labels(graph: Graph, field: str) -> tuple[np.ndarray, Any]:
    """The key of each master's group, and the texts behind those if there are any."""
    structure = graph._shard.structure
    column = field_of(graph._shard.vertex_fields, field, "vertex")[: structure.masters]
    if columns.describe(column)[1] == ():
        if column.dtype.kind in "biu" and (column.dtype != np.uint64 or column.max(initial=0) < 2**63):
            return column.astype(np.int64, copy=False), None
        if column.dtype.hasobject and all(isinstance(label, str) for label in column):
            from graphlab_py.graph.store.text_ids import number_text_ids

            text_ids, (keys,) = number_text_ids(structure.comm, column)
            return keys, text_ids
    raise InputError(f"to name groups, the field {field!r} must give every vertex an int64, or every vertex a text")


def _combinations(shard: Shard, of: str, wanted: Mapping[str, Any] | None) -> dict[str, tuple[merging.Lookup, str]]:
    if not isinstance(wanted, Mapping | None):
        raise InputError(
            f"{of}_fields says how to combine each field, as in {{'weight': 'sum'}}, and is not {wanted!r}"
        )
    found: dict[str, tuple[merging.Lookup, str]] = {}
    for name, given in (wanted or {}).items():
        reduction = given.__name__ if any(given is one for one in (sum, min, max)) else given
        if reduction == "count":
            check_field_name(name, of)
            found[name] = (lambda rows: np.ones(len(rows), np.int64), "sum")
        elif reduction in UFUNCS:
            column = _combinable(shard, of, name, "biufc" if reduction == "sum" else "biufO")
            found[name] = (functools.partial(column.take, axis=0), reduction)
        else:
            raise InputError(f"there is no way {given!r} to combine {name!r}; choose one of {', '.join(UFUNCS)}, count")
    return found


def _combinable(shard: Shard, of: str, name: str, kinds: str) -> np.ndarray:
    column = field_of(shard.vertex_fields if of == "vertex" else shard.edge_fields, name, of)
    if isinstance(column, np.ndarray) and column.dtype.kind in kinds:
        column = column[: shard.structure.masters] if of == "vertex" else column
        if not column.dtype.hasobject or all(isinstance(value, str) for value in column):
            return column
    raise InputError(
        f"the {of} field {name!r} cannot be combined so; numbers and arrays of one shape can, and text by min or max"
    )


def _order(shard: Shard, least: str | Sequence[str]) -> list[merging.Lookup]:
    """The keys that say which edge is least."""
    fields = {
        name: _combinable(shard, "edge", name, "biufO") for name in ([least] if isinstance(least, str) else least)
    }
    for name, column in fields.items():
        if column.ndim > 1:
            raise InputError(f"least= compares single numbers or text, and the edge field {name!r} holds arrays")
    return [*(column.take for column in fields.values()), *_order_of_ends(shard.structure)] if fields else []


def _order_of_ends(structure: Structure) -> list[merging.Lookup]:
    def sources(rows: np.ndarray) -> np.ndarray:
        return structure.keys[structure.edges.sources[rows]]

    def targets(rows: np.ndarray) -> np.ndarray:
        return structure.keys[structure.edges.targets[rows]]

    return [
        lambda rows: np.minimum(sources(rows), targets(rows)),
        lambda rows: np.maximum(sources(rows), targets(rows)),
        lambda rows: sources(rows) > targets(rows),
    ]
