"""`vertex`, `edge`, `other` and `self` in compiled code: a frame and an index, with loads for attributes.

A view is never stored, so LLVM reduces `other.rank` to one load. Its numba type carries the role that it plays, which
lets typing refuse what the rules forbid and note what is used. A helper is typed anew for each kind of view that it is
given, and is held to the same rules as its caller.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_cast, lower_getattr_generic, models, register_model

from graphlab_py.native.structs import I64, get_member, load_slot
from graphlab_py.program.analysis import rules
from graphlab_py.program.analysis.rules import Role
from graphlab_py.program.analysis.shapes import is_compilable
from graphlab_py.program.compiled import fields
from graphlab_py.program.compiled.emit import Emitter
from graphlab_py.program.compiled.host import Host
from graphlab_py.program.compiled.packed import Method
from graphlab_py.program.compiled.pipeline import Assignable
from graphlab_py.program.runtime.frame import FRAME
from graphlab_py.program.runtime.storage import DRAWS
from graphlab_py.program.vertex_program import Aggregator


class Attribute(NamedTuple):
    kind: Any
    emit: Callable[[Emitter, Any, Any], Any] | None = None
    """Given the frame and the index. A method has none."""


class View(Assignable):
    """Each of the user's top-level functions has a `tag` of its own, under which what it does is recorded.

    For `super()`, `after` is the class beyond which attributes are looked up.
    """

    def __init__(self, backend: Host, role: Role, tag: int, after: type | None = None) -> None:
        self.backend, self.role, self.tag, self.after = backend, role, tag, after
        super().__init__(f"{role.party}_{tag}{after.__name__ if after else ''}")

    @property
    def key(self) -> Any:
        return id(self.backend), self.role, self.tag, self.after

    def as_party(self, party: str) -> "View":
        return View(self.backend, self.role._replace(party=party), self.tag)

    def make(self, emitter: Emitter, frame: Any, index: Any) -> Any:
        """A neighbour's version is chosen here, once, so that all its fields are of the same update."""
        row = _published_row(emitter, frame, index) if self.role.party == "other" else index
        return cgutils.make_anonymous_struct(emitter.builder, [frame, index, row])

    def note(self, action: str, name: str) -> None:
        self.backend.uses[self.tag].add((*self.role, action, name))

    def refuse(self, message: str | None) -> None:
        if message:
            self.backend.refuse(message)

    def emit_assignment(self, context: Any, builder: Any, target: Any, name: str, value: Any, kind: Any) -> None:
        if name != DRAWS:
            self.refuse(rules.refuse_write(self.role, name, self.backend.unit.consistency))
        if name not in self._fields:
            self.refuse(rules.unknown_attribute(self.role, name, self._fields))
        self.note("write", name)
        emitter, (frame, index) = Emitter(context, builder), cgutils.unpack_tuple(builder, target, 2)
        fields.store(emitter, self._place(emitter, frame, index, name), value, kind)

    @property
    def _kind_of_field(self) -> str:
        return "edge" if self.role.party == "edge" else "vertex"

    @property
    def _fields(self) -> dict[str, Any]:
        return self.backend.schema.fields[self._kind_of_field]

    def _place(self, emitter: Emitter, frame: Any, index: Any, name: str) -> fields.Place:
        field = self._fields[name]
        column = load_slot(emitter.builder, frame, field.slot + (self.role.party == "other"), I64)
        if self.role.party == "edge":
            index = emitter.builder.lshr(index, _of_part(emitter, frame, "graph", "edge_shift"))
        return fields.Place(f"{self._kind_of_field}.{name}", field, frame, column, index)

    def attribute(self, name: str) -> Attribute | None:
        if name in ("_frame", "_index"):
            return Attribute(FRAME if name == "_frame" else types.int64, lambda _, *parts: parts[name == "_index"])
        if name.startswith("__"):
            return None
        if self.role.party == "self":
            return self._program_attribute(name)
        if name in self._fields:
            return self._field(name)
        if rules.is_special(self.role, name):
            self.refuse(rules.refuse_special(self.role, name))
            return self._special(name)
        found = self._edge_attribute(name) if self.role.party == "edge" else self._vertex_attribute(name)
        if found is None:
            self.refuse(rules.unknown_attribute(self.role, name, self.backend.schema.known_fields[self._kind_of_field]))
        if name != "program":
            self.note("read", name)
        return found

    def _field(self, name: str) -> Attribute:
        field = self._fields[name]
        if not is_compilable(np.dtype(field.dtype)):
            raise TypingError(f"the field {name!r} holds {field.dtype}s, which compiled code cannot")
        writable = rules.refuse_write(self.role, name, self.backend.unit.consistency) is None
        kind = fields.loaded_kind(field, writable)

        def emit(emitter: Emitter, frame: Any, index: Any) -> Any:
            self.note("read", name)
            if isinstance(kind, types.Array) and writable:
                self.note("write", name)
            return fields.load(emitter, self._place(emitter, frame, index, name), kind)

        return Attribute(kind, emit)

    def _special(self, name: str) -> Attribute:
        self.note("call", name)
        if name == "message":
            self.refuse(rules.NO_MESSAGES if self.backend.unit.program.empty_message is None else None)
            return self._property(self.backend.method(self.role, name), self)
        return Attribute(self._method(name, self.backend.method_for_call(self, name)))

    def _method(self, name: str, choose: Callable[[Any, Any], Any], follows_python: bool = False) -> Method:
        return Method(View(self.backend, self.role, self.tag), (self, name), choose, follows_python)

    def _property(self, getter: Any, receiver: "View") -> Attribute:
        return Attribute(
            self.backend.result_of(getter, (receiver,)),
            lambda emitter, *parts: emitter.call(getter, (receiver,), (receiver.make(emitter, *parts),)),
        )

    def _vertex_attribute(self, name: str) -> Attribute | None:
        if name == "program":
            return Attribute(self.as_party("self"), self.make)
        if name == "id" and self.backend.schema.text_ids:
            raise TypingError("this graph's ids are text, which compiled code cannot hold; int_id sorts as they do")
        if name in ("id", "int_id", "in_degree", "out_degree"):
            column = "keys" if name.endswith("id") else name
            return Attribute(types.int64, lambda emitter, frame, index: _element(emitter, frame, column, index))
        return Attribute(types.int64, _degree) if name == "degree" else None

    def _edge_attribute(self, name: str) -> Attribute | None:
        if name == "outgoing":
            return Attribute(types.boolean, lambda emitter, _, index: emitter.builder.trunc(index, cgutils.bool_t))
        if name not in ("source", "target"):
            return None
        end = self.as_party("other")

        def emit(emitter: Emitter, frame: Any, index: Any) -> Any:
            return end.make(emitter, frame, _element(emitter, frame, f"{name}s", emitter.builder.lshr(index, I64(1))))

        return Attribute(end, emit)

    def _program_attribute(self, name: str) -> Attribute:
        backend, receiver = self.backend, self.as_party("self")
        if name in backend.schema.parameters and self.after is None:
            parameter = backend.schema.parameters[name]
            if backend.varies(name):
                self.note("write" if backend.is_writable(name) else "read", name)
            kind = backend.translate.kind_of(parameter.shape)
            return Attribute(
                kind,
                lambda emitter, frame, _: emitter.decode(
                    kind, load_slot(emitter.builder, frame, parameter.slot, I64), True
                )[0],
            )
        value = self._definition(name)
        if isinstance(value, FunctionType):
            return Attribute(self._method(name, lambda *_: backend.translate(value), follows_python=True))
        if isinstance(value, staticmethod):
            return Attribute(
                backend.translate.constant_kind(value.__func__), lambda emitter, *_: emitter.context.get_dummy_value()
            )
        if isinstance(value, property):
            return self._property(backend.translate(value.fget), receiver)
        if isinstance(value, Aggregator):
            self.refuse(f"an aggregator can only read those defined before it, and {name} is not one")
        if value is not None:
            raise TypingError(f"self.{name} is a {type(value).__name__}, which compiled code cannot use")
        if name == "stop":
            self.note("call", name)
            stop = backend.method(self.role, name)  # held here, since numba refers to it only weakly
            return Attribute(self._method(name, lambda *_: stop))
        if name not in rules.CONTEXT_ATTRIBUTES:
            self.refuse(rules.unknown_attribute(self.role, name, dir(backend.unit.program)))
        if name == "iteration":
            self.note("read", name)
        return Attribute(
            types.int64, lambda emitter, frame, _: get_member(emitter.context, emitter.builder, FRAME, frame, name)
        )

    def _definition(self, name: str) -> Any:
        if self.after is None:
            return self.backend.unit.members.get(name, [None])[0]
        order = type(self.backend.unit.program).__mro__
        return next((vars(base)[name] for base in order[order.index(self.after) + 1 :] if name in vars(base)), None)


def _element(emitter: Emitter, frame: Any, array: str, index: Any) -> Any:
    return load_element(emitter, *_part(emitter, frame, "graph"), array, index)


def _part(emitter: Emitter, frame: Any, part: str) -> tuple[Any, Any]:
    """The type and the value of a part of the frame."""
    return FRAME.record.members[part].kind, get_member(emitter.context, emitter.builder, FRAME, frame, part)


def _of_part(emitter: Emitter, frame: Any, part: str, name: str) -> Any:
    return get_member(emitter.context, emitter.builder, *_part(emitter, frame, part), name)


def _published_row(emitter: Emitter, frame: Any, index: Any) -> Any:
    builder, rows = emitter.builder, _of_part(emitter, frame, "published", "version_rows")
    before = builder.block
    with cgutils.if_unlikely(builder, builder.icmp_signed("!=", rows, I64(0))):
        version = load_element(emitter, *_part(emitter, frame, "published"), "versions", index)
        versioned, inside = builder.add(index, builder.mul(version, rows)), builder.block
    row = builder.phi(I64)
    row.add_incoming(index, before)
    row.add_incoming(versioned, inside)
    return row


def load_element(emitter: Emitter, kind: Any, record: Any, array: str, index: Any) -> Any:
    """An element of one of a record's arrays, as an int64."""
    pointer = kind.record.members[array].kind
    start = get_member(emitter.context, emitter.builder, kind, record, array)
    typed = emitter.builder.bitcast(start, emitter.context.get_value_type(pointer.element).as_pointer())
    stored = emitter.builder.load(emitter.builder.gep(typed, [index], inbounds=True))
    return emitter.context.cast(emitter.builder, stored, pointer.element, types.int64)


def _degree(emitter: Emitter, frame: Any, index: Any) -> Any:
    builder = emitter.builder
    directed = _of_part(emitter, frame, "graph", "directed")
    outgoing = builder.mul(directed, _element(emitter, frame, "out_degree", index))
    return builder.add(_element(emitter, frame, "in_degree", index), outgoing)


@intrinsic
def parent(typing_context: Any, owner: Any, view: Any) -> Any:
    """`super(owner, self)`."""
    if not (isinstance(view, View) and view.role.party == "self" and isinstance(owner, types.Module)):
        raise TypingError("super() compiles in the methods of a program only")
    return View(view.backend, view.role, view.tag, owner.pymod.__wrapped__)(owner, view), lambda *given: given[3][1]


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        super().__init__(manager, view, [("frame", FRAME), ("index", types.int64), ("row", types.int64)])


@lower_cast(View, View)
def _super_as_self(context: Any, builder: Any, given: View, wanted: View, value: Any) -> Any:
    return value


@infer_getattr
class _ViewTyping(AttributeTemplate):
    key = View

    def generic_resolve(self, view: View, name: str) -> Any:
        found = view.backend.attribute(view, name)
        return None if found is None else found.kind


@lower_getattr_generic(View)
def _get_attribute(context: Any, builder: Any, view: View, value: Any, name: str) -> Any:
    emit = view.backend.attribute(view, name).emit
    frame, index, row = cgutils.unpack_tuple(builder, value, 3)
    return emit(Emitter(context, builder), frame, row if name in view._fields else index)
