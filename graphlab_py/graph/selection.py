"""The ways to name some of a graph's vertices or edges, and the part of a shard that they make up."""

import copy
from typing import Any

import numpy as np

from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.graph.build.ingress import assemble, attach_vertex_fields
from graphlab_py.graph.build.repeats import pair_homes
from graphlab_py.graph.build.subsets import with_edges
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.numbering import number_ids
from graphlab_py.graph.store.shard import Shard, Structure, field_of
from graphlab_py.graph.vertex_set import are_flags, members_of


def chosen_vertices(graph: Any, choice: Any, args: tuple) -> np.ndarray:
    """A flag for each master, from a field's name, a function, or whatever `members_of` takes. Collective."""
    shard = graph._shard
    if isinstance(choice, str):
        return _truths(shard.vertex_fields, choice, "vertex")[: shard.structure.masters]
    if callable(choice):
        choice = _operations().select_vertices(graph, choice, args=args)
    return members_of(shard.structure, choice)


def chosen_edges(graph: Any, choice: Any, args: tuple) -> np.ndarray:
    """A flag for each local edge, from a field's name, a function, flags, or pairs of ids. Collective."""
    structure = graph._shard.structure
    if isinstance(choice, str):
        return _truths(graph._shard.edge_fields, choice, "edge")
    if callable(choice):
        return _edges_for_which(graph, choice, args)
    with structure.comm.together():
        if are_flags(choice, len(structure.edges), "edges"):
            return np.asarray(choice)
        try:
            pairs = [(source, target) for source, target in map(_unless_text, choice)]
        except (TypeError, ValueError):
            raise InputError("choose edges by a field's name, a function, flags, or (source, target) pairs") from None
    return edges_between(structure, [source for source, _ in pairs], [target for _, target in pairs])


def _unless_text(pair: Any) -> Any:
    """An id of two letters would unpack as a pair."""
    return None if isinstance(pair, str | bytes) else pair


def _operations() -> Any:
    """Functions are compiled by a layer above this one, which is reached as a user would reach it."""
    import graphlab_py

    return graphlab_py


def _edges_for_which(graph: Any, predicate: Any, args: tuple) -> np.ndarray:
    def mark(edge: Any, rest: Any) -> None:
        edge._is_chosen = bool(predicate(edge, *rest))

    mark.__name__ = getattr(predicate, "__name__", "the predicate")
    flags = graph._shard.edge_fields["_is_chosen"] = np.zeros(len(graph._shard.structure.edges), bool)
    try:
        _operations().transform_edges(graph, mark, args=(args,))
    finally:
        del graph._shard.edge_fields["_is_chosen"]
    return flags


def _truths(fields: dict[str, Any], name: str, of: str) -> np.ndarray:
    column = field_of(fields, name, of)
    if columns.describe(column)[1] != () or column.dtype.kind not in "biu":
        raise InputError(f"the {of} field {name!r} must hold truth values or integers to choose by; pass a function")
    return np.asarray(column, bool)


def at_replicas(structure: Structure, values: np.ndarray) -> np.ndarray:
    """Given a value for each master, one for each replica. Collective."""
    if structure.comm.size == 1:
        return values
    padded = np.concatenate([values, np.zeros(len(structure.keys) - len(values), values.dtype)])
    return np.asarray(structure.replicas.with_fresh_mirrors(padded))


def edges_between(structure: Structure, sources: Any, targets: Any) -> np.ndarray:
    """Flags for the edges that any rank names by their ends' ids. A pair with no edge is refused. Collective.

    The pairs meet the edges between named vertices at a rank chosen by a hash of the two ends.
    """
    comm, edges = structure.comm, structure.edges
    is_named = at_replicas(structure, members_of(structure, sources) | members_of(structure, targets))
    candidates = np.flatnonzero(is_named[edges.sources] & is_named[edges.targets])
    present = [structure.keys[end[candidates]] for end in (edges.sources, edges.targets)]
    named = [structure.keys_of(ids)[0] for ids in (sources, targets)]
    routes = [Route(comm, pair_homes(ends[0], ends[1], comm.size)) for ends in (present, named)]
    _, numbers = number_ids([route.send(end) for route, ends in zip(routes, (present, named)) for end in ends])
    codes = []
    for first, second in (numbers[:2], numbers[2:]):
        if not edges.directed:
            first, second = np.minimum(first, second), np.maximum(first, second)
        codes.append(first.astype(np.int64) << 32 | second)
    missing = np.flatnonzero(~routes[1].reply(np.isin(codes[1], codes[0])))[:1]
    for source, target in comm.all_gather([structure.ids(keys[missing]).tolist() for keys in named]):
        if source:
            raise InputError(f"the graph has no edge from {source[0]!r} to {target[0]!r}")
    flags = np.zeros(len(edges), bool)
    flags[candidates] = routes[0].reply(np.isin(codes[0], codes[1]))
    return flags


def part_of(shard: Shard, vertices: np.ndarray | None, edges: np.ndarray) -> Shard:
    """The flagged masters (or all), and the flagged edges between them, with copies of their fields. Collective."""
    old = shard.structure
    if vertices is None:
        fields = {name: columns.private(column) for name, column in shard.vertex_fields.items()}
        part = Shard(with_edges(old, edges, old.edges.directed), fields, stale=set(shard.stale))
    else:
        is_kept = at_replicas(old, vertices)
        edges = edges & is_kept[old.edges.sources] & is_kept[old.edges.targets]
        keys, text_ids = old.keys, old.text_ids
        if text_ids is not None:  # their keys are places in sorted order, with no gaps
            from graphlab_py.graph.store.text_ids import number_text_ids

            text_ids, (kept_keys,) = number_text_ids(old.comm, text_ids.arrow_texts(keys[is_kept]))
            keys = np.zeros_like(keys)
            keys[is_kept] = kept_keys
        masters = np.flatnonzero(vertices)
        numbered = number_ids([keys[end.compress(edges)] for end in (old.edges.sources, old.edges.targets)])
        part = Shard(assemble(old.comm, numbered, old.edges.directed, keys[masters], None, old.ingress, text_ids))
        if shard.vertex_fields:
            fields = {name: columns.private(column, masters) for name, column in shard.vertex_fields.items()}
            attach_vertex_fields(part, keys[masters], fields)
    if shard.edge_fields:
        rows = np.flatnonzero(edges)
        part.edge_fields = {name: columns.private(column, rows) for name, column in shard.edge_fields.items()}
    part.runs, part.initials = shard.runs, copy.deepcopy(shard.initials)
    return part
