"""The methods of an update function's vertex in compiled code. Each is built from the types that it is called with."""

import inspect
from collections.abc import Callable
from typing import Any

from numba.core import types
from numba.core.errors import TypingError

from graphlab_py.program import combiners
from graphlab_py.program.analysis.unit import Code
from graphlab_py.program.compiled import kinds, neighbors, table
from graphlab_py.program.compiled.emit import INEXACT_TOTAL
from graphlab_py.program.compiled.host import Host
from graphlab_py.program.compiled.operations import operation, wire_operations
from graphlab_py.program.compiled.views import View
from graphlab_py.program.templates import primitives
from graphlab_py.program.templates.sites import build_site

_TEMPLATES: dict[str, Callable[..., Any]] = {
    "map_reduce": primitives.map_reduce,
    "transform": primitives.transform,
    "broadcast": primitives.broadcast,
    "neighbors": neighbors.neighbors,
    "random_neighbor": neighbors.random_neighbor,
    "dht_gather": table.gather_many,
    "dht_scatter": table.scatter,
}


def chooser(backend: Host, view: View, name: str) -> Callable[[Any, Any], Any]:
    built: dict[Any, Any] = {}

    def choose(arguments: Any, keywords: Any) -> Any:
        try:
            bound = inspect.signature(_TEMPLATES[name]).bind(view, *arguments, **keywords).arguments
        except TypeError as error:
            backend.refuse(f"vertex.{name}(): {error}")
        given = {key: types.unliteral(kind) for key, kind in bound.items() if kind != types.none}
        key = tuple(given.items())
        if key not in built:
            built[key] = _build(backend, view, name, given)
        return built[key]

    return choose


def _build(backend: Host, view: View, name: str, given: dict[str, Any]) -> Any:
    combine = _function(backend, given.get("combine"))
    combine_code = None if combine is None else Code(combine)
    if name in ("neighbors", "random_neighbor"):
        return neighbors.method(backend, view, _TEMPLATES[name])
    if name == "dht_gather":
        return table.gather_method(backend, given["keys"])
    if name == "dht_scatter":
        return table.scatter_method(backend, given["keys"], given["values"], combine_code)
    arguments = given.get("args", types.Tuple(()))
    if not isinstance(arguments, types.BaseTuple):
        backend.refuse("args must be a tuple, such as args=(value,)")
    if name == "broadcast":
        arguments = types.Tuple((given.get("message", types.none), given.get("priority", types.none), arguments))
    seen = kinds.read_only(kinds.stored(arguments))
    transport = wire_operations(seen)
    number = backend.new_site()
    wire = {
        "site": number,
        "as_arguments": operation(
            seen, lambda emitter, value: emitter.convert(value[1], value[0], seen, INEXACT_TOTAL)
        ),
        "write_arguments": transport["write"],
        "read_arguments": transport["read"],
    }
    identity = kinds.stored(given["identity"]) if "identity" in given else None
    function = _function(backend, given.get("selector" if name == "broadcast" else "function"))
    ops, serve = build_site(backend, name, function, combine_code, (identity, seen), wire)
    if serve is not None:
        backend.sites[number] = serve
    if name == "map_reduce":
        shapeless = not ops["plain"] and combine is not combiners.concatenate
        ops["needs_identity"] = operation(
            types.boolean, lambda emitter: emitter.context.get_constant(types.boolean, shapeless)
        )
        ops["zero"] = operation(ops["kind"], lambda emitter, frame, total: emitter.borrowed(*total))
    return backend.instance(_TEMPLATES[name], **ops)


def _function(backend: Host, kind: Any) -> Any:
    """The function that a value of this type is."""
    if kind is None:
        return None
    if isinstance(kind, types.Dispatcher):
        known = {one.__code__: one for one in (combiners.concatenate, combiners.first)}
        return known.get(kind.dispatcher.py_func.__code__) or backend.translate(kind.dispatcher)
    if isinstance(kind, types.Function):
        return kind.typing_key
    raise TypingError(f"a {kind} cannot be called by a compiled primitive; pass a plain function, and values in args=")
