"""`for edge, other in vertex.neighbors(edges)` in compiled code."""

from typing import Any

from numba.core import cgutils, types
from numba.core.imputils import RefType, iternext_impl
from numba.core.inline_closurecall import length_of_iterator
from numba.extending import lower_builtin, models, overload, register_model

from graphlab_py.errors import ProgramError
from graphlab_py.native.structs import I64
from graphlab_py.program.analysis.rules import BAD_DIRECTION, UNFORESEEN_NEIGHBORS
from graphlab_py.program.compiled.emit import Emitter
from graphlab_py.program.compiled.host import Host
from graphlab_py.program.compiled.operations import operation
from graphlab_py.program.compiled.views import View, load_element
from graphlab_py.program.runtime.frame import BEFORE_LOOKING, FRAME
from graphlab_py.program.runtime.parts import Edges
from graphlab_py.program.runtime.rows import publish_now

ops: Any = None

_EDGES = Edges._numba_type_


def neighbors(view: Any, edges: int = 3) -> Any:
    if not 0 <= edges <= 3:
        raise ProgramError(BAD_DIRECTION)
    if view._frame.calls.publishes_early & BEFORE_LOOKING:
        publish_now(view._frame, view._index)
    chosen = view._frame.graph.edges[edges + 0]
    return ops.iterate(view._frame, chosen, (chosen.first[view._index], chosen.last[view._index]))


def random_neighbor(view: Any, edges: int = 3) -> Any:
    """The edges are in the order of their neighbours' ids, so a draw picks the same one on any ranks."""
    listed = ops.neighbors(view, edges)
    count = ops.count(listed)
    return ops.pick(listed, int(view.random() * count)) if count else None


class _Iterator(types.SimpleIteratorType):
    def __init__(self, view: View) -> None:
        self.view = view
        super().__init__(f"iterator_{view.tag}", types.Tuple((view.as_party("edge"), view.as_party("other"))))

    @property
    def key(self) -> Any:
        return self.view


class _Neighbors(types.SimpleIterableType):
    def __init__(self, view: View) -> None:
        super().__init__(f"neighbors_{view.tag}", _Iterator(view))

    @property
    def key(self) -> Any:
        return self.iterator_type


@register_model(_Neighbors)
@register_model(_Iterator)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        place = types.EphemeralPointer(types.int64) if isinstance(kind, _Iterator) else types.int64
        super().__init__(manager, kind, [("frame", FRAME), ("edges", _EDGES), ("place", place), ("last", types.int64)])


def method(backend: Host, view: View, template: Any) -> Any:
    if "neighbors" not in backend.unit.names:
        backend.refuse(UNFORESEEN_NEIGHBORS)
    view.as_party("edge").note("read", "outgoing")  # so that the engine lists incidences

    def iterate(emitter: Emitter, frame: Any, edges: Any, bounds: Any) -> Any:
        members = [frame[1], edges[1], *cgutils.unpack_tuple(emitter.builder, bounds[1], 2)]
        return cgutils.make_anonymous_struct(emitter.builder, members)

    def count(emitter: Emitter, listed: Any) -> Any:
        members = emitter.context.make_helper(emitter.builder, *listed)
        return emitter.builder.sub(members.last, members.place)

    def pick(emitter: Emitter, listed: Any, number: Any) -> Any:
        members = emitter.context.make_helper(emitter.builder, *listed)
        index = load_element(emitter, _EDGES, members.edges, "neighbors", emitter.builder.add(members.place, number[1]))
        return other.make(emitter, members.frame, index)

    listing, other = backend.instance(neighbors, iterate=operation(_Neighbors(view), iterate)), view.as_party("other")
    if template is neighbors:
        return listing
    return backend.instance(
        template, neighbors=listing, count=operation(types.int64, count), pick=operation(other, pick)
    )


@lower_builtin("getiter", _Neighbors)
def _begin(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    frame, edges, first, last = cgutils.unpack_tuple(builder, arguments[0], 4)
    return cgutils.make_anonymous_struct(builder, [frame, edges, cgutils.alloca_once_value(builder, first), last])


def _remaining(emitter: Emitter, iterator: Any) -> Any:
    members = emitter.context.make_helper(emitter.builder, *iterator)
    return emitter.builder.sub(members.last, emitter.builder.load(members.place))


@overload(length_of_iterator)
def _length(val):  # type: ignore[no-untyped-def]  # numba wants the very signature of the lambda
    """numba sizes the array of `np.array([... for ...])` beforehand."""
    remaining = operation(types.int64, _remaining)
    return (lambda val: remaining(val)) if isinstance(val, _Iterator) else None


@lower_builtin("iternext", _Iterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    kind, emitter = signature.args[0], Emitter(context, builder)
    iterator = context.make_helper(builder, kind, arguments[0])
    place = builder.load(iterator.place)
    remains = builder.icmp_signed("<", place, iterator.last)
    result.set_valid(remains)
    with builder.if_then(remains):
        builder.store(builder.add(place, I64(1)), iterator.place)
        indices = [load_element(emitter, _EDGES, iterator.edges, array, place) for array in ("incidences", "neighbors")]
        views = [view.make(emitter, iterator.frame, index) for view, index in zip(kind.yield_type, indices)]
        result.yield_(context.make_tuple(builder, kind.yield_type, views))
