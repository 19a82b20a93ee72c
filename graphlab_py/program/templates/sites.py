"""Putting a site of a neighbourhood primitive together, for either backend."""

from typing import Any, NamedTuple

from graphlab_py.program.analysis.unit import Code
from graphlab_py.program.templates import kernels, primitives
from graphlab_py.program.templates.assembly import EDGE_PARTIES, Backend


class Site(NamedTuple):
    ops: dict[str, Any]
    """For the primitive's template."""
    serve: Any
    """The entry point for mirrors."""


def build_site(
    backend: Backend, name: str, function: Any, combine: Code | None, kinds: tuple[Any, Any], wire: dict[str, Any]
) -> Site:
    """`function` is the map, the transform, or a broadcast's selector or None.

    `kinds` are the types of the identity and the arguments. `wire` holds `site`, `as_arguments`, `write_arguments` and
    `read_arguments`.
    """
    ops = {**wire, "involve_mirrors": backend.instance(primitives.involve_mirrors, **wire)}
    if name == "map_reduce":
        fold, values = backend.reduction(Code(function), combine, kinds[0], "map", kernels.visit_neighbor, kinds[1])
        ops |= {"fold": fold, **vars(backend.with_slots(values))}
        return Site(ops, backend.instance(primitives.serve_map_reduce, **ops))
    if name == "broadcast":
        template = primitives.signal_all if function is None else primitives.signal_selected
        function = backend.instance(template, selector=function)
    caller = backend.caller(Code(function), "transform", EDGE_PARTIES)
    visit = backend.instance(
        kernels.visit_neighbor, function=caller, uses_edges=backend.inspect(caller, kinds[1]).uses_edges
    )
    ops["visit_edges"] = backend.instance(primitives.visit_edges, visit=visit)
    return Site(ops, backend.instance(primitives.serve_transform, **ops))
