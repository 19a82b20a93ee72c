"""Instructions for values of any mix of numbers, arrays and tuples: converting, adding, encoding and decoding."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.np.arrayobj import _empty_nd_impl, populate_array

from graphlab_py.errors import ProgramError
from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import emit_move, pointer_to
from graphlab_py.native.structs import I64
from graphlab_py.program.compiled import kinds
from graphlab_py.program.compiled.packed import Packed
from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.rulings import Writer

INEXACT_TOTAL = (
    "a gathered value or a message cannot be held exactly in the type that identity or empty_message fixes; "
    "use a float such as 0.0 for fractions, and an integer for integers past 2**53"
)
_UNEQUAL_SHAPES = "arrays of different shapes cannot be added; give the program a combine of its own"


@inlined
def _converted(array: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array.astype(like.dtype))


@inlined
def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    return not np.array_equal(first, second)


class Emitter(Writer):
    def call(self, function: Any, argument_kinds: Sequence[Any], arguments: Sequence[Any]) -> Any:
        """Call a dispatcher."""
        return self.apply(function, *zip(argument_kinds, arguments))[1]

    def fail_if(self, condition: Any, message: str) -> None:
        self.raise_if(condition, ProgramError(message))

    def borrowed(self, kind: Any, value: Any) -> Any:
        self.context.nrt.incref(self.builder, kind, value)
        return value

    def uncounted(self, kind: Any, value: Any) -> Any:
        """The value with views in place of its arrays. Its owner must outlive them."""
        if isinstance(kind, types.Array):
            array = self.array(kind, value)
            return self.view(kind, self.address_of(array), cgutils.unpack_tuple(self.builder, array.shape))
        if isinstance(kind, types.BaseTuple):
            members = [self.uncounted(*member) for member in self.members(kind, value)]
            return self.context.make_tuple(self.builder, kind, members)
        return value

    def members(self, kind: Any, value: Any) -> list[tuple[Any, Any]]:
        return list(zip(kind, cgutils.unpack_tuple(self.builder, value, len(kind))))

    def element_bytes(self, kind: Any) -> int:
        return self.context.get_abi_sizeof(self.context.get_data_type(getattr(kind, "dtype", kind)))

    def address_of(self, array: Any) -> Any:
        return self.builder.ptrtoint(array.data, I64)

    def view(self, kind: Any, address: Any, shape: Sequence[Any], parent: Any = None) -> Any:
        """An array over memory that it does not own, so that counting references to it costs nothing."""
        array = self.context.make_array(kind)(self.context, self.builder)
        strides = [I64(self.element_bytes(kind))]
        for length in reversed(shape[1:]):
            strides.insert(0, self.builder.mul(strides[0], length))
        data = self.builder.inttoptr(address, array.data.type)
        populate_array(array, data, list(shape), strides[: len(shape)], self.element_bytes(kind), None, parent)
        return array._getvalue()

    def convert(self, value: Any, given: Any, kind: Any, inexact: str, copy: bool = False, rounds: bool = False) -> Any:
        """The value as another type. Arrays are copied if they must be, or if `copy` says so.

        An integer that a float cannot hold is an error unless it `rounds`; any other loss always is.
        """
        if isinstance(given, types.Optional | types.Literal | types.IntEnumMember):
            value, given = self.context.cast(self.builder, value, given, kinds.plain(given)), kinds.plain(given)
        if isinstance(kind, types.BaseTuple) and isinstance(given, types.BaseTuple) and len(kind) == len(given):
            pairs = zip(self.members(given, value), kind)
            members = [self.convert(member, was, wanted, inexact, copy, rounds) for (was, member), wanted in pairs]
            return self.context.make_tuple(self.builder, kind, members)
        if isinstance(kind, types.Array) and isinstance(given, types.Array) and kind.ndim == given.ndim:
            return self._convert_array(value, given, kind, inexact, copy)
        if kind == given == types.none:
            return value
        if not (isinstance(kind, kinds.SCALARS) and isinstance(given, kinds.SCALARS)):
            raise TypingError(f"a value of type {given} was given where one of type {kind} is needed")
        converted = self.context.cast(self.builder, value, given, kind)
        to_integer = isinstance(kind, types.Integer | types.Boolean)
        if given not in (kind, types.boolean) and (to_integer or (isinstance(given, types.Integer) and not rounds)):
            self.fail_if(self._changed(value, given, converted, kind), inexact)
        return converted

    def _changed(self, value: Any, given: Any, converted: Any, kind: Any) -> Any:
        builder = self.builder
        back = self.context.cast(builder, converted, kind, given)
        if isinstance(given, types.Integer):
            changed = builder.icmp_signed("!=", back, value)
            if isinstance(kind, types.Integer) and kind.signed != given.signed:
                signed = value if given.signed else converted
                changed = builder.or_(changed, builder.icmp_signed("<", signed, signed.type(0)))
            return changed
        # Converting a float that is out of range gives LLVM licence to do anything, so that is ruled out first.
        low, high = (0, 1) if kind == types.boolean else (kind.minval, kind.maxval)
        above = builder.fcmp_ordered(">=", value, value.type(float(low)))
        inside = builder.and_(above, builder.fcmp_ordered("<", value, value.type(float(high + 1))))
        return builder.select(inside, builder.fcmp_unordered("!=", back, value), cgutils.true_bit)

    def _convert_array(self, value: Any, given: Any, kind: Any, inexact: str, copy: bool) -> Any:
        if given.dtype != kind.dtype or given.layout != "C":
            fresh = kind.copy(readonly=False)
            converted = self.call(_converted, (given, fresh), (value, self.context.get_constant_null(fresh)))
            if kinds.loaded(given.dtype) != kind.dtype != given.dtype and isinstance(
                kind.dtype, types.Integer | types.Boolean
            ):
                self.fail_if(self.call(_differ, (given, fresh), (value, converted)), inexact)
            return converted
        if not copy and (given.mutable or not kind.mutable):
            return self.borrowed(given, value)
        source = self.array(given, value)
        shape = cgutils.unpack_tuple(self.builder, source.shape, kind.ndim)
        fresh = _empty_nd_impl(self.context, self.builder, kind.copy(readonly=False), shape)
        emit_move(
            self.context, self.builder, self.address_of(fresh), self.address_of(source), self._bytes(kind, source)
        )
        return fresh._getvalue()

    def _bytes(self, kind: Any, array: Any) -> Any:
        return self.builder.mul(array.nitems, I64(self.element_bytes(kind)))

    def beats(self, by_less: bool, first: tuple[Any, Any], second: tuple[Any, Any]) -> Any:
        """Whether `min` or `max` takes the first of two values, as in `combiners.order_free`."""
        builder = self.builder
        if isinstance(first[0], types.BaseTuple):
            wins = cgutils.false_bit
            for one, other in reversed(list(zip(self.members(*first), self.members(*second)))):
                holds = builder.and_(wins, builder.not_(self.beats(by_less, other, one)))
                wins = builder.or_(self.beats(by_less, one, other), holds)
            return wins
        if not isinstance(first[0], kinds.SCALARS):
            raise TypingError(f"min and max cannot compare values of type {first[0]}; np.minimum and np.maximum can")
        if isinstance(first[0], types.Float):
            better_or_nan = builder.fcmp_unordered("<" if by_less else ">", first[1], second[1])
            return builder.and_(better_or_nan, builder.fcmp_ordered("ord", second[1], second[1]))
        return self.apply(operator.lt if by_less else operator.gt, first, second)[1]

    def add(self, kind: Any, total: Any, given: Any, value: Any) -> Any:
        """The sum of a total and a value of an `addable` type. Arrays are added into the total's."""
        builder = self.builder
        if isinstance(kind, types.BaseTuple):
            pairs = zip(self.members(kind, total), self.members(given, value))
            return self.context.make_tuple(builder, kind, [self.add(*one, *other) for one, other in pairs])
        if isinstance(kind, types.Array):
            into, other = self.array(kind, total), self.array(given, value)
            for lengths in zip(*(cgutils.unpack_tuple(builder, one.shape, kind.ndim) for one in (into, other))):
                self.fail_if(builder.icmp_signed("!=", *lengths), _UNEQUAL_SHAPES)
            with cgutils.for_range(builder, into.nitems) as loop:
                place, addend = (builder.gep(one.data, [loop.index], inbounds=True) for one in (into, other))
                widened = self.cast((given.dtype, builder.load(addend)), kind.dtype)
                builder.store(self.add(kind.dtype, builder.load(place), kind.dtype, widened), place)
            return self.borrowed(kind, total)
        if isinstance(kind, types.Float):
            # Not regrouped: LLVM would then fetch neighbours with vector gathers, which measured slower than a loop.
            return builder.fadd(total, value)
        if isinstance(kind, types.Integer):
            return builder.add(total, value)
        return self.context.get_function(np.add, kind(kind, kind))(builder, (total, value))

    def encode(self, kind: Any, value: Any, reserve: Callable[[Any], Any]) -> None:
        """Write the value as `values.encode` does. `reserve(size)` gives the address of the next bytes."""
        builder = self.builder
        if isinstance(kind, types.BaseTuple):
            for member in self.members(kind, value):
                self.encode(*member, reserve)
        elif isinstance(kind, types.Array):
            array = self.array(kind, value)
            for length in cgutils.unpack_tuple(builder, array.shape, kind.ndim):
                self.encode(types.int64, length, reserve)
            size = self._bytes(kind, array)
            emit_move(self.context, builder, reserve(size), self.address_of(array), size)
        elif kind != types.none:
            place = pointer_to(builder, reserve(I64(self.element_bytes(kind))), self.context.get_data_type(kind))
            self.context.pack_value(builder, kind, value, place, align=1)

    def decode(self, kind: Any, address: Any, fixed: bool = False) -> tuple[Any, Any]:
        """A value whose arrays are views of the bytes, and the address after it. `fixed` bytes never change."""
        builder = self.builder
        if isinstance(kind, types.BaseTuple):
            members = []
            for member_kind in kind:
                member, address = self.decode(member_kind, address, fixed)
                members.append(member)
            return self.context.make_tuple(builder, kind, members), address
        if isinstance(kind, types.Array):
            shape = []
            for _ in range(kind.ndim):
                length, address = self.decode(types.int64, address, fixed)
                shape.append(length)
            value = self.view(kind, address, shape)
            return value, builder.add(address, self._bytes(kind, self.array(kind, value)))
        if isinstance(kind, types.StringLiteral):
            return self.context.get_constant_generic(builder, kind, kind.literal_value), address
        if isinstance(kind, Packed):
            return address, builder.add(address, self.decode(types.int64, address, fixed)[0])
        if isinstance(kind, types.EnumMember):
            return self.decode(kind.dtype, address, fixed)
        if kind == types.unicode_type:
            return self._decode_text(address)
        if isinstance(kind, numbers.Varied):
            is_float, address = self.decode(types.boolean, address, fixed)
            either = [
                self.cast((one, self.decode(one, address, fixed)[0]), kind) for one in (types.float64, types.int64)
            ]
            return builder.select(is_float, *either), builder.add(address, I64(8))
        if not isinstance(kind, kinds.SCALARS):
            return self.context.get_dummy_value(), address
        data = builder.load(pointer_to(builder, address, self.context.get_data_type(kind)), align=1)
        if fixed:
            data.set_metadata("invariant.load", builder.module.add_metadata([]))
        value = self.context.data_model_manager[kind].from_data(builder, data)
        return value, builder.add(address, I64(self.element_bytes(kind)))

    def _decode_text(self, address: Any) -> tuple[Any, Any]:
        builder, text = self.builder, self.context.make_helper(self.builder, types.unicode_type)
        header, start = self.decode(types.UniTuple(types.int64, 3), address, fixed=True)
        length, width, is_ascii = cgutils.unpack_tuple(builder, header, 3)
        text.data, text.length, text.hash = builder.inttoptr(start, text.data.type), length, text.hash.type(-1)
        text.kind, text.is_ascii = (builder.trunc(one, text.kind.type) for one in (width, is_ascii))
        return text._getvalue(), builder.add(start, builder.mul(length, width))
