"""Records that Python and compiled code share, with the same attribute syntax on both sides.

Compiled code holds a record as one bare pointer. A named tuple of arrays would be copied, and each array's reference
count touched, at every call.
"""

import ctypes
import inspect
import operator
import typing
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

from graphlab_py.native.fingerprint import fingerprint, source_digest

I64 = ir.IntType(64)
_MARGIN = 8
"""Unused words around a record, so that two threads' records never share a cache line."""

# A plain `int` or `float` member may be changed by compiled code. All others are fixed while compiled code runs, which
# lets their loads move out of loops, unless they are annotated as VARIES.
VARIES = "varies"
Fixed = Annotated[int, "fixed"]
Bytes = Annotated[np.ndarray, np.uint8]
UInt32s = Annotated[np.ndarray, np.uint32]
Int32s = Annotated[np.ndarray, np.int32]
Int64s = Annotated[np.ndarray, np.int64]
Float64s = Annotated[np.ndarray, np.float64]
# The elements of these need not be adjacent. Each brings a member of its own for the bytes between them, NAME_stride.
STRIDED = "strided"
StridedBytes = Annotated[np.ndarray, np.uint8, STRIDED]
StridedFloat64s = Annotated[np.ndarray, np.float64, STRIDED]


class _Member(NamedTuple):
    slot: int
    kind: Any
    """The member's numba type."""
    fixed: bool


class Struct:
    """Subclasses list their members as annotations: numbers, arrays, other records, and `list[Record]`.

    Indexing an array in compiled code is unchecked, and gives an int64 or a float64 whatever is stored.
    """

    members: ClassVar[dict[str, _Member]]
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        hints: dict[str, Any] = {}
        for name, hint in inspect.get_annotations(cls).items():
            hints |= {name: hint, f"{name}_stride": Fixed} if STRIDED in typing.get_args(hint) else {name: hint}
        cls.members = {name: _member(slot, hint) for slot, (name, hint) in enumerate(hints.items())}
        cls._numba_type_ = StructType(cls)
        for name, member in cls.members.items():
            setattr(cls, name, _accessor(name, member))

    def __init__(self, extra_slots: int = 0, **values: Any) -> None:
        self._attach(np.zeros(len(self.members) + extra_slots + 2 * _MARGIN, np.int64)[_MARGIN:-_MARGIN])
        for name, value in values.items():
            getattr(type(self), name).fset(self, value)

    def _attach(self, slots: np.ndarray) -> Self:
        self.slots = slots
        self.address: int = slots.ctypes.data
        self._words = slots.data
        self._kept: dict[str | int, Any] = {}
        return self

    @classmethod
    def many(cls, count: int) -> list[Self]:
        """Zeroed records side by side, as a `list[Record]` member needs them."""
        slots = np.zeros(count * len(cls.members) + 2 * _MARGIN, np.int64)[_MARGIN:-_MARGIN]
        return [cls.__new__(cls)._attach(row) for row in slots.reshape(count, len(cls.members))]


def _member(slot: int, hint: Any) -> _Member:
    base, *notes = typing.get_args(hint) if typing.get_origin(hint) is Annotated else (hint,)
    if base in (int, float):
        return _Member(slot, types.int64 if base is int else types.float64, bool(notes))
    if base is np.ndarray:
        pointer = StridedType if STRIDED in notes else PointerType
        return _Member(slot, pointer(numba.from_dtype(np.dtype(notes[0]))), True)
    if typing.get_origin(base) is list:
        return _Member(slot, PointerType(typing.get_args(base)[0]._numba_type_), True)
    return _Member(slot, base._numba_type_, VARIES not in notes)


def _accessor(name: str, member: _Member) -> property:
    slot, kind = member.slot, member.kind
    is_integer = kind == types.int64
    dtype = np.dtype(kind.element.name) if isinstance(getattr(kind, "element", None), types.Number) else None

    def get_integer(record: Struct) -> int:
        return record._words[slot]

    def get_float(record: Struct) -> float:
        return float(record.slots.view(np.float64)[slot])

    def get_array(record: Struct) -> Any:
        return record._kept.get(name)

    def set_number(record: Struct, value: Any) -> None:
        (record.slots if is_integer else record.slots.view(np.float64))[slot] = value

    def get_record(record: Struct) -> Any:
        if member.fixed and name in record._kept:
            return record._kept[name]
        address = record._words[slot]  # compiled code may have set it
        if address not in record._kept:
            memory = (ctypes.c_int64 * len(kind.record.members)).from_address(address)
            record._kept[address] = kind.record.__new__(kind.record)._attach(
                np.frombuffer(memoryview(memory), np.int64)
            )
        return record._kept[address]

    def set_object(record: Struct, value: Any) -> None:
        if isinstance(value, np.ndarray):
            if isinstance(kind, StridedType):
                record._words[slot + 1] = value.strides[0]
            if value.dtype != dtype or not (value.flags.c_contiguous or isinstance(kind, StridedType)):
                raise TypeError(f"{name} must be a contiguous array of {kind.element}")
            record._words[slot] = value.ctypes.data
        elif isinstance(value, list):
            record._words[slot] = value[0].address if value else 0
        else:
            record._words[slot] = value.address
        record._kept[name] = value

    if isinstance(kind, types.Number):
        return property(get_integer if is_integer else get_float, set_number)
    return property(get_record if isinstance(kind, StructType) else get_array, set_object)


class StructType(types.Type):
    def __init__(self, record: type[Struct]) -> None:
        self.record = record
        # The name keys the compile cache, so it changes whenever the layout does.
        super().__init__(f"{record.__name__}{fingerprint(str(record.members), source_digest(__file__))[:10]}")


class PointerType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"{element}s")

    @property
    def loaded(self) -> Any:
        if isinstance(self.element, StructType):
            return self.element
        return types.float64 if isinstance(self.element, types.Float) else types.int64


class StridedType(PointerType):
    def __init__(self, element: Any) -> None:
        super().__init__(element)
        self.name: str = f"strided {element}s"


@register_model(StridedType)
class _StridedModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("address", types.int64), ("stride", types.int64)])


@register_model(StructType)
@register_model(PointerType)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, I64.as_pointer())


@unbox(StructType)
def _unbox(kind: Any, record: Any, boxer: Any) -> Any:
    address = boxer.pyapi.object_getattr_string(record, "address")
    value = boxer.pyapi.long_as_longlong(address)
    boxer.pyapi.decref(address)
    return NativeValue(boxer.builder.inttoptr(value, I64.as_pointer()))


@infer_getattr
class _MemberTyping(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        if name == "address":
            return types.int64
        return kind.record.members[name].kind if name in kind.record.members else None


def load_slot(builder: Any, record: Any, slot: int, as_type: Any, fixed: bool = True) -> Any:
    """Emit the load of a record's slot."""
    value = builder.load(builder.bitcast(builder.gep(record, [I64(slot)]), as_type.as_pointer()))
    if fixed:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@infer_getattr
class _PointerTyping(AttributeTemplate):
    key = PointerType

    def resolve_address(self, kind: PointerType) -> Any:
        return types.int64


@lower_getattr_generic(PointerType)
def _get_address(context: Any, builder: Any, kind: PointerType, pointer: Any, name: str) -> Any:
    return builder.extract_value(pointer, 0) if isinstance(kind, StridedType) else builder.ptrtoint(pointer, I64)


@lower_getattr_generic(StructType)
def get_member(context: Any, builder: Any, kind: StructType, record: Any, name: str) -> Any:
    """Emit the load of a record's member."""
    if name == "address":
        return builder.ptrtoint(record, I64)
    member = kind.record.members[name]
    if isinstance(member.kind, StridedType):
        return cgutils.make_anonymous_struct(
            builder, [load_slot(builder, record, member.slot + at, I64) for at in (0, 1)]
        )
    return load_slot(builder, record, member.slot, context.get_value_type(member.kind), member.fixed)


@lower_setattr_generic(StructType)
def _set_member(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    member = signature.args[0].record.members[name]
    if member.fixed:
        raise TypeError(f"compiled code cannot change {name}")
    place = builder.gep(values[0], [I64(member.slot)])
    builder.store(values[1], builder.bitcast(place, values[1].type.as_pointer()))


@infer_global(operator.getitem)
class _GetTyping(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], PointerType) and isinstance(arguments[1], types.Integer):
            return arguments[0].loaded(arguments[0], types.int64)
        return None


@infer_global(operator.setitem)
class _SetTyping(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        if isinstance(arguments[0], PointerType) and isinstance(arguments[1], types.Integer):
            return types.none(arguments[0], types.int64, arguments[0].loaded)
        return None


def _element_address(context: Any, builder: Any, kind: PointerType, pointer: Any, index: Any) -> Any:
    typed = context.get_value_type(kind.element).as_pointer()
    if isinstance(kind, StridedType):
        start, stride = cgutils.unpack_tuple(builder, pointer, 2)
        return builder.inttoptr(builder.add(start, builder.mul(index, stride)), typed)
    return builder.gep(builder.bitcast(pointer, typed), [index], inbounds=True)


@lower_builtin(operator.getitem, PointerType, types.Integer)
def _get_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element = signature.args[0].element
    if isinstance(element, StructType):
        return builder.gep(values[0], [builder.mul(values[1], I64(len(element.record.members)))])
    stored = builder.load(_element_address(context, builder, signature.args[0], *values))
    return context.cast(builder, stored, element, signature.return_type)


@lower_builtin(operator.setitem, PointerType, types.Integer, types.Number)
def _set_element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    element = signature.args[0].element
    stored = context.cast(builder, values[2], signature.args[2], element)
    builder.store(stored, _element_address(context, builder, signature.args[0], *values[:2]))
    return context.get_dummy_value()
