"""Transforms and map-reduces over all vertices or edges, outside any engine."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from graphlab_py.engines.common.reducer import Reducer, reducing_code
from graphlab_py.engines.common.settings import settings_for
from graphlab_py.engines.common.workers import Batch, Workers
from graphlab_py.engines.declarations import warn_of_call
from graphlab_py.errors import InputError
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.vertex_set import VertexSet, members_of
from graphlab_py.program import combiners
from graphlab_py.program.analysis.unit import Code, Unit
from graphlab_py.program.binding import Binding
from graphlab_py.program.runtime.frame import UPDATE
from graphlab_py.program.runtime.storage import Storage
from graphlab_py.program.vertex_program import VertexProgram

Function = Callable[..., Any]


def transform_vertices(
    graph: Graph, function: Function, *, args: tuple = (), vertices: Any = None, **options: Any
) -> None:
    """Call `function(vertex, *args)` on every vertex, or on those of a set, to write their fields.

    Like the other operations it is collective and compiled, and takes `compile`, `threads` and `seed` as `run` does.
    New values in `args` do not compile anything anew; new values in a closure do.

    >>> graph = Graph.from_edges([1, 1], [2, 3])
    >>> graph.add_vertex_field("share", 0.0)
    >>> def split(vertex, total):
    ...     vertex.share = total * vertex.degree / 4
    >>> transform_vertices(graph, split, args=(10,))
    >>> map_reduce_vertices(graph, lambda vertex: vertex.share, combine=max)
    5.0
    """
    _operate(graph, _unit("transform_vertices", function, args), _masters(graph, vertices), options)


def transform_edges(graph: Graph, function: Function, *, args: tuple = (), **options: Any) -> None:
    """Call `function(edge, *args)` on every edge, to write its fields. It can read `edge.source` and `edge.target`."""
    _operate(graph, _unit("transform_edges", function, args), range(len(graph._shard.structure.edges)), options)


def map_reduce_vertices(
    graph: Graph,
    function: Function,
    *,
    combine: Function | None = None,
    identity: Any = None,
    args: tuple = (),
    vertices: Any = None,
    **options: Any,
) -> Any:
    """The total of `function(vertex, *args)` over all vertices or those of a set, on every rank.

    Results of None are left out. `combine` and `identity` are as in a `VertexProgram`.
    """
    unit = _unit("reduce_vertices", function, args, combine, identity)
    return _operate(graph, unit, _masters(graph, vertices), options)


def map_reduce_edges(
    graph: Graph,
    function: Function,
    *,
    combine: Function | None = None,
    identity: Any = None,
    args: tuple = (),
    **options: Any,
) -> Any:
    """The total of `function(edge, *args)` over all edges, on every rank."""
    unit = _unit("reduce_edges", function, args, combine, identity)
    return _operate(graph, unit, range(len(graph._shard.structure.edges)), options)


def select_vertices(graph: Graph, predicate: Function, *, args: tuple = (), **options: Any) -> VertexSet:
    """The set of the vertices for which `predicate(vertex, *args)` is true."""

    def number_if_chosen(vertex: Any, rest: Any) -> Any:
        return vertex._index if predicate(vertex, *rest) else None

    structure = graph._shard.structure
    unit = _unit("reduce_vertices", number_if_chosen, (args,), combiners.concatenate, np.empty(0, np.int64))
    unit.name = getattr(predicate, "__name__", "the predicate")
    members = np.zeros(structure.masters, bool)
    members[_operate(graph, unit, range(structure.masters), options, everywhere=False)] = True
    return VertexSet(structure, members)


def _unit(kind: str, function: Function, args: tuple, combine: Function | None = None, identity: Any = None) -> Unit:
    if not callable(function) or not (combine is None or callable(combine)):
        raise InputError(f"this takes a function, not {combine if callable(function) else function!r}")
    if not isinstance(args, Iterable):
        raise InputError(f"args must be a tuple, such as args=({args!r},)")
    code = reducing_code(function, False, combine) if kind.startswith("reduce") else {"update": Code(function)}
    return Unit(kind, getattr(function, "__name__", "the function"), VertexProgram(), code, tuple(args), identity)


def _masters(graph: Graph, vertices: Any) -> Batch:
    structure = graph._shard.structure
    return (
        range(structure.masters)
        if vertices is None
        else np.flatnonzero(members_of(structure, vertices)).astype(np.uint32)
    )


def _operate(graph: Graph, unit: Unit, batch: Batch, options: dict[str, Any], everywhere: bool = True) -> Any:
    for name in options.keys() - {"compile", "threads", "seed"}:
        raise InputError(f"{name} is no option of an operation on the whole graph; those are compile, threads and seed")
    comm = graph._shard.structure.comm
    with graph.turn(), comm.together(), Storage(graph._shard) as storage:
        warn_of_call(graph._shard, unit, options.get("seed"), starts_afresh=True)
        binding = Binding(unit, storage, settings_for(graph._shard, unit, **options))
        if unit.kind.startswith("transform"):
            with binding:
                Workers(binding).run(UPDATE, batch)
            return None
        reducer = Reducer(binding)
        parts = reducer.local_parts(batch)
        return reducer.total(comm.all_gather(parts) if everywhere else [parts])
