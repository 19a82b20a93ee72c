"""Operations on arrays in which numba departs from NumPy.

NumPy fits a Python number to the array's type, refuses an operation in place that would change that type, and acts as
if an operand that overlaps the result had been copied first. One rule is the project's own: a field's row refuses a
value that it cannot hold exactly. Such a row, and every slice of it, is known by having None for its parent object.
"""

import functools
import operator
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.np.arrayobj import _array_copy, extents_may_overlap, get_array_memory_extents
from numba.np.numpy_support import as_dtype

from graphlab_py.native.jit import inlined
from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.exceptions import inexact_element
from graphlab_py.program.semantics.numbers import BIG, INT, Kind
from graphlab_py.program.semantics.rules import instructions
from graphlab_py.program.semantics.rules.arithmetic import IN_PLACE, UFUNCS, for_numpy
from graphlab_py.program.semantics.rulings import Operand, Ruling, Writer, error_of, rule

_BINARY_UFUNCS = {one for one in vars(np).values() if isinstance(one, np.ufunc) and (one.nin, one.nout) == (2, 1)}
_UNARY_UFUNCS = {one for one in vars(np).values() if isinstance(one, np.ufunc) and (one.nin, one.nout) == (1, 1)}
_COMPARING = {UFUNCS[operation] for operation in instructions.COMPARISONS}


def row_mark(writer: Writer) -> Any:
    return writer.context.get_python_api(writer.builder).borrow_none()


def _is_row(writer: Writer, array: Operand) -> Any:
    return writer.builder.icmp_unsigned("==", writer.array(*array).parent, row_mark(writer))


def _typed(function: Any, *given: Any) -> Any:
    typing = numba.core.registry.cpu_target.typing_context
    return typing.resolve_function_type(typing.resolve_value_type(function), given, {})


def _is_numeric(given: Any) -> bool:
    return isinstance(given, types.Array) and isinstance(given.dtype, types.Number | types.Boolean)


def _is_weak(given: Any) -> bool:
    return bool(numbers.kinds_of(given)) and not any(kind.numpy for kind in numbers.kinds_of(given))


def _dtype(given: Any) -> Any:
    if _is_numeric(given):
        return as_dtype(given.dtype)
    return for_numpy(Kind(types.unliteral(numbers.erased(getattr(given, "dtype", given))), not _is_weak(given)))


def _operand_types(ufunc: np.ufunc, given: tuple[Any, ...]) -> list[Any]:
    """With each of Python's numbers in the type that NumPy would give it."""
    inner = ufunc.resolve_dtypes((*map(_dtype, given), None))
    if any(one == np.float16 for one in inner):
        raise TypeError
    return [
        numba.from_dtype(dtype)
        if _is_weak(one) and (dtype.kind in "fc" or ufunc not in _COMPARING)
        else numbers.erased(one)
        for one, dtype in zip(given, inner)
    ]


def _fitted(writer: Writer, operand: Operand, wanted: Any) -> Operand:
    plain = types.unliteral(numbers.erased(operand[0]))
    return wanted, instructions.fitted(writer, plain, writer.cast(operand, plain), wanted)


def _are_operands(*given: Any) -> bool:
    return all(_is_numeric(one) or numbers.kinds_of(one) for one in given)


def _floor_division(first: Any, second: Any) -> Any:
    return first // second if second else first / second


def _left_shift(first: Any, second: Any) -> Any:
    return first << second if 0 <= second < 64 else first ^ first


def _right_shift(first: Any, second: Any) -> Any:
    return first >> second if 0 <= second < 64 else first >> np.uint8(63) >> np.uint8(1)


_ELEMENTS: dict[Any, Any] = {np.floor_divide: _floor_division, np.left_shift: _left_shift, np.right_shift: _right_shift}


@functools.cache
def _own_ufunc(ufunc: np.ufunc, dtype: np.dtype) -> Any:
    element = numba.from_dtype(dtype)
    return numba.vectorize([element(element, element)])(_ELEMENTS[ufunc])


def _replacement(ufunc: np.ufunc, given: tuple[Any, ...]) -> Any:
    """numba's loops floor the rounded quotient, which finds ten whole tenths in 1.0, and shift by a count modulo 64."""
    if ufunc not in _ELEMENTS:
        return None
    dtype = ufunc.resolve_dtypes((*map(_dtype, given), None))[-1]
    return _own_ufunc(ufunc, dtype) if ufunc is not np.floor_divide or dtype.kind == "f" else None


@inlined
def _has_negative(values: Any) -> bool:
    array = np.asarray(values)
    return array.size > 0 and array.min() < 0


def _is_whole_power(ufunc: np.ufunc, given: tuple[Any, ...]) -> bool:
    """Of integers, by an exponent that may be negative."""
    if ufunc is not np.power or (isinstance(given[1], types.IntegerLiteral) and given[1].literal_value >= 0):
        return False
    return ufunc.resolve_dtypes((*map(_dtype, given), None))[-1].kind == "i"


def _require_no_negative(writer: Writer, exponents: Operand) -> None:
    writer.raise_if(writer.apply(_has_negative, exponents)[1], error_of(np.power, 2, -1))


@rule(divmod, np.divmod)
def _divmod(function: Any, first: Any, second: Any) -> Ruling | None:
    is_numpys = function is np.divmod or _is_numeric(first) or _is_numeric(second)
    return Ruling(substitute=_quotient_and_rest) if is_numpys and _are_operands(first, second) else None


def _quotient_and_rest(first: Any, second: Any) -> Any:
    return np.floor_divide(first, second), np.remainder(first, second)


@rule(*UFUNCS, *(one for one in _BINARY_UFUNCS if one.signature is None))
def _elementwise(function: Any, first: Any, second: Any) -> Ruling | None:
    """numba is mostly right on 64 bits, where it also fuses several operations into one loop."""
    given = (first, second)
    if not _are_operands(*given):
        return None
    elements = [one.dtype if _is_numeric(one) else numbers.erased(one) for one in given if not _is_weak(one)]
    ufunc = UFUNCS.get(function, function)
    is_wide = set(elements) <= {types.int64, types.float64, types.complex128} or elements == [types.float32] * 2
    try:
        replacement, is_checked = _replacement(ufunc, given), _is_whole_power(ufunc, given)
        if is_wide and replacement is None and not is_checked:
            return None
        wanted = _operand_types(ufunc, given)
    except TypeError:
        raise numba.TypingError(f"NumPy refuses this operation on {first} and {second}") from None
    function = replacement or function
    result = _typed(function, *wanted).return_type

    def emit(writer: Writer, *operands: Operand) -> Any:
        fitted = [_fitted(writer, *pair) for pair in zip(operands, wanted)]
        if is_checked:
            _require_no_negative(writer, fitted[1])
        return writer.apply(function, *fitted)[1]

    return Ruling(numbers.as_numpy(result), emit)


def _apart(writer: Writer, target: Operand, source: Operand) -> tuple[Operand, Any]:
    """The source, copied if it overlaps the target without being it, and the copy's owner, which may be null."""
    context, builder = writer.context, writer.builder
    arrays, extents = [writer.array(*one) for one in (target, source)], []
    for (kind, _), array in zip((target, source), arrays):
        shape, strides = (cgutils.unpack_tuple(builder, one, kind.ndim) for one in (array.shape, array.strides))
        extents += get_array_memory_extents(context, builder, kind, array, shape, strides, array.data)
    overlaps = extents_may_overlap(context, builder, *extents)
    if target[0].layout == source[0].layout == "C":
        same = builder.and_(*(builder.icmp_unsigned("==", extents[end], extents[end + 2]) for end in (0, 1)))
        overlaps = builder.and_(overlaps, builder.not_(same))
    owner = cgutils.alloca_once_value(builder, arrays[1].meminfo.type(None))
    with cgutils.if_unlikely(builder, overlaps):
        kind = source[0].copy(layout="F" if source[0].layout == "F" else "C", readonly=False)
        copy = writer.array(kind, _array_copy(context, builder, kind(source[0]), [source[1]]))
        arrays[1].data, arrays[1].strides = copy.data, copy.strides
        builder.store(copy.meminfo, owner)
    return (source[0], arrays[1]._getvalue()), builder.load(owner)


def _require_fit(writer: Writer, target: Operand, source: Operand) -> None:
    builder = writer.builder
    shapes = [cgutils.unpack_tuple(builder, writer.array(*one).shape, one[0].ndim)[::-1] for one in (target, source)]
    for wanted, length in zip(*shapes):
        misfits = builder.and_(*(builder.icmp_signed("!=", length, other) for other in (wanted, length.type(1))))
        writer.raise_if(misfits, ValueError("operands could not be broadcast together"))


def _into(function: Any, ufunc: np.ufunc, inputs: tuple[Any, ...], target: Any, in_place: bool) -> Ruling | None:
    if not (_is_numeric(target) and target.mutable and _are_operands(*inputs)):
        return None
    try:
        ufunc.resolve_dtypes((*map(_dtype, inputs), _dtype(target)))
        wanted = _operand_types(ufunc, inputs)
    except TypeError as raised:
        error = raised.with_traceback(None)

        def refuse(writer: Writer, *_: Operand) -> Any:
            writer.raise_if(cgutils.true_bit, error)
            return writer.context.get_constant_null(target)

        return Ruling(target, refuse)

    def emit(writer: Writer, *operands: Operand) -> Any:
        written, given, owners = operands[0 if in_place else -1], [], []
        for operand, kind in zip(operands, wanted):
            if _is_numeric(kind) and operand is not written and kind.ndim:
                _require_fit(writer, written, operand)
                operand, owner = _apart(writer, written, operand)
                owners.append(owner)
            given.append(_fitted(writer, operand, kind))
        if _is_whole_power(ufunc, inputs):
            _require_no_negative(writer, given[1])
        if replacement := _replacement(ufunc, inputs):
            outcome = writer.apply(replacement, *given, written)
        else:
            outcome = writer.apply(function, *given, *operands[len(inputs) :])
        for owner in owners:
            writer.release(types.MemInfoPointer(types.voidptr), owner)
        return writer.cast(outcome, target)

    return Ruling(target, emit)


@rule(*IN_PLACE)
def _in_place(function: Any, first: Any, second: Any) -> Ruling | None:
    return _into(function, UFUNCS[IN_PLACE[function]], (first, second), first, in_place=True)


@rule(*(one for one in _BINARY_UFUNCS | _UNARY_UFUNCS if one.signature is None))
def _with_output(function: Any, *given: Any) -> Ruling | None:
    return _into(function, function, given[:-1], given[-1], in_place=False) if len(given) == function.nin + 1 else None


@inlined
def _changes(values: np.ndarray, like: np.ndarray) -> bool:
    return not np.array_equal(values.astype(like.dtype), values)


def _element(writer: Writer, array: Operand, kind: Kind, value: Any) -> Any:
    """A number as an element of an array of integers or truth values."""
    builder, wanted, inexact = writer.builder, array[0].dtype, inexact_element(as_dtype(array[0].dtype))
    if kind.is_float:
        real = writer.cast((kind.type, value), types.float64)
        is_whole = builder.fcmp_ordered("==", instructions.intrinsic(writer, "llvm.trunc", real), real)
        is_whole = builder.and_(is_whole, instructions.is_finite(writer, real))
        writer.raise_if(builder.and_(_is_row(writer, array), builder.not_(is_whole)), inexact)
        if wanted == types.uint64:
            return builder.fptoui(real, writer.context.get_value_type(wanted))
        if wanted == types.boolean:
            real = builder.select(
                _is_row(writer, array), real, builder.uitofp(writer.cast((types.float64, real), wanted), real.type)
            )
        kind, value = INT, instructions.to_integer(writer, None, real)
    if kind in (INT, BIG) and wanted != types.boolean:
        return instructions.fitted(writer, kind.type, value, wanted)
    misfits = instructions.is_outside(writer, kind.type, value, wanted)
    writer.raise_if(builder.and_(_is_row(writer, array), misfits), inexact)
    return writer.cast((kind.type, value), wanted)


@rule(operator.setitem)
def _store(function: Any, array: Any, index: Any, value: Any) -> Ruling | None:
    if not (_is_numeric(array) and array.mutable and _are_operands(value)):
        return None
    index = numbers.erased(index, as_integer=True)
    if not isinstance(array.dtype, types.Integer | types.Boolean):
        if len(numbers.kinds_of(value)) < 2 or isinstance(array.dtype, types.Complex):
            return None
    elif all(np.can_cast(as_dtype(one), as_dtype(array.dtype)) for one in _element_types(value)):
        return None
    if _typed(function, array, index, value if _is_numeric(value) else array.dtype) is None:
        return None

    def emit(writer: Writer, target: Operand, place: Operand, given: Operand) -> None:
        def store(stored: Operand) -> None:
            writer.apply(function, target, (index, writer.cast(place, index)), stored)

        if _is_numeric(value):
            with writer.builder.if_then(_is_row(writer, target)):
                writer.raise_if(writer.apply(_changes, given, target)[1], inexact_element(as_dtype(array.dtype)))
            store(given)
        elif isinstance(array.dtype, types.Float):
            store((array.dtype, writer.number(given, array.dtype)))
        else:
            writer.for_each_kind(given, lambda *number: store((array.dtype, _element(writer, target, *number))))

    return Ruling(types.none, emit)


def _element_types(given: Any) -> list[Any]:
    return [given.dtype] if _is_numeric(given) else [kind.type for kind in numbers.kinds_of(given)]


@rule(operator.getitem)
def _load(function: Any, array: Any, index: Any) -> None:
    """numba takes True for 1 and a float for an integer."""
    kinds = numbers.kinds_of(index)
    if kinds and all(kind.is_float for kind in kinds) and isinstance(array, types.Array | types.List | types.BaseTuple):
        raise numba.TypingError(str(error_of(operator.getitem, [], 0.5)))
