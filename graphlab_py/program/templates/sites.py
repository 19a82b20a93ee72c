"""Putting a site of a neighbourhood primitive together, for either backend."""

from typing import Any, NamedTuple

from graphlab_py.program.analysis.unit import Code
from graphlab_py.program.runtime.frame import BEFORE_LOOKING, BEFORE_SIGNALLING
from graphlab_py.program.templates import kernels, primitives
from graphlab_py.program.templates.assembly import EDGE_PARTIES, Backend


class Site(NamedTuple):
    ops: dict[str, Any]
    """For the primitive's template."""
    serve: Any
    """The entry point for mirrors, or None if they have nothing to run."""


def build_site(
    backend: Backend, name: str, function: Any, combine: Code | None, kinds: tuple[Any, Any], wire: dict[str, Any]
) -> Site:
    """`function` is the map, the transform, or a broadcast's selector or None.

    `kinds` are the types of the identity and the arguments. `wire` holds `site`, `as_arguments`, `write_arguments` and
    `read_arguments`.
    """
    if name == "map_reduce":
        fold, values, behaviour = backend.reduction(
            Code(function), combine, kinds[0], "map", kernels.visit_neighbor, kinds[1]
        )
        if values.plain and behaviour.uses:
            reads = {(party, name) for _, party, _, name in behaviour.uses}
            backend.facts.map_sites[wire["site"]] = (1 + values.slot_bytes, reads)
        involve_mirrors = backend.instance(primitives.involve_mirrors, publishes=0, **wire)
        ops = {**wire, "involve_mirrors": involve_mirrors, "fold": fold, **vars(backend.with_slots(values))}
        return Site(ops, backend.instance(primitives.serve_map_reduce, **ops))
    if name == "broadcast":
        template = primitives.signal_all if function is None else primitives.signal_selected
        function = backend.instance(template, selector=function)
    caller = backend.caller(Code(function), "transform", EDGE_PARTIES)
    behaviour = backend.inspect(caller, kinds[1])
    if backend.is_uniform(behaviour):
        backend.facts.uniform_scatter = True
        return Site({**wire, "visit_all": backend.instance(primitives.visit_uniformly, function=caller)}, None)
    backend.note_direct_reads(behaviour)
    looks = any(party == "other" and action == "read" for _, party, action, _ in behaviour.uses)
    publishes = BEFORE_SIGNALLING | BEFORE_LOOKING * looks
    visit = backend.edge_visitor(kernels.visit_neighbor, caller, behaviour)
    ops = {
        **wire,
        "involve_mirrors": backend.instance(primitives.involve_mirrors, publishes=publishes, **wire),
        "visit_edges": backend.instance(primitives.visit_edges, visit=visit),
    }
    ops["visit_all"] = backend.instance(primitives.visit_everywhere, **ops)
    return Site(ops, backend.instance(primitives.serve_transform, **ops))
