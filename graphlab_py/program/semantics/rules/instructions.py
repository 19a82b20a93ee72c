"""The instructions of arithmetic on single numbers. Each function is the `emit` of a `Plan`."""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.cpython.numbers import real_divmod
from numba.np import ufunc_db
from numba.np.numpy_support import as_dtype

from graphlab_py.errors import ProgramError
from graphlab_py.native.structs import I64
from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.numbers import BIG, DOUBLE, FLOAT, INT
from graphlab_py.program.semantics.rulings import Writer, error_of

COMPARISONS = {
    getattr(operator, name): sign for name, sign in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items()
}
DIRECT = {
    getattr(operator, name): name.replace("truediv", "div") for name in ("add", "sub", "mul", "and_", "or_", "xor")
}
EITHER_SIGN, INT_OR_FLOAT = numbers.type_of(INT, BIG), numbers.type_of(INT, FLOAT)
_I128 = ir.IntType(128)
_COMPLEX = "a negative number to a fractional power is complex, which compiled code does not turn a float into"


class OutOfBounds(OverflowError):
    """Makes NumPy's message, with the value in it, once the exception reaches Python."""

    def __new__(cls, value: int, dtype: str) -> Any:
        return OverflowError(f"Python integer {value} out of bounds for {dtype}")


def intrinsic(writer: Writer, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    return writer.builder.call(writer.builder.module.declare_intrinsic(name, [values[0].type], signature), values)


def is_finite(writer: Writer, value: Any) -> Any:
    return writer.builder.fcmp_ordered("<", intrinsic(writer, "llvm.fabs", value), value.type(math.inf))


def is_zero(writer: Writer, value: Any) -> Any:
    compare = writer.builder.icmp_signed if isinstance(value.type, ir.IntType) else writer.builder.fcmp_ordered
    return compare("==", value, value.type(0))


def _wide(writer: Writer, kind: Any, value: Any) -> Any:
    return (writer.builder.sext if getattr(kind, "signed", False) else writer.builder.zext)(value, _I128)


def is_outside(writer: Writer, kind: Any, value: Any, wanted: Any) -> Any:
    """Whether an integer does not fit a type."""
    low, high = (0, 1) if wanted == types.boolean else (wanted.minval, wanted.maxval)
    wide, builder = _wide(writer, kind, value), writer.builder
    return builder.or_(builder.icmp_signed("<", wide, _I128(low)), builder.icmp_signed(">", wide, _I128(high)))


def fitted(writer: Writer, kind: Any, value: Any, wanted: Any) -> Any:
    """One of Python's numbers as NumPy takes it into an operation on a type of its own."""
    if isinstance(kind, types.Integer) and isinstance(wanted, types.Integer) and kind != wanted:
        with cgutils.if_unlikely(writer.builder, is_outside(writer, kind, value, wanted)):
            call_convention = writer.context.call_conv
            call_convention.return_dynamic_user_exc(writer.builder, OutOfBounds, (value, str(wanted)), (kind,))
    return writer.cast((kind, value), wanted)


def _either_sign(writer: Writer, wide: Any) -> Any:
    """Exact from -2**63 to 2**64, and wrapped around beyond."""
    builder, bits = writer.builder, writer.builder.trunc(wide, I64)
    fits = builder.icmp_signed("==", builder.sext(bits, _I128), wide)
    is_negative = builder.and_(fits, builder.icmp_signed("<", bits, I64(0)))
    return builder.select(is_negative, *(writer.cast((kind.type, bits), EITHER_SIGN) for kind in (INT, BIG)))


def direct(writer: Writer, operation: Any, first: Any, second: Any) -> Any:
    prefix = "" if isinstance(first.type, ir.IntType) else "f"
    return getattr(writer.builder, prefix + DIRECT[operation])(first, second)


def compare(writer: Writer, operation: Any, kinds: tuple[Any, Any], first: Any, second: Any) -> Any:
    """Exactly, whatever the two types."""
    builder, sign = writer.builder, COMPARISONS[operation]
    floats = [isinstance(kind, types.Float) for kind in kinds]
    if all(floats):
        return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, first, second)
    if kinds[0] == kinds[1] and getattr(kinds[0], "signed", False):
        return builder.icmp_signed(sign, first, second)
    if not any(floats):
        return builder.icmp_signed(sign, _wide(writer, kinds[0], first), _wide(writer, kinds[1], second))
    reals = [writer.cast(operand, types.float64) for operand in zip(kinds, (first, second))]
    # Only if the integer rounds to the very float can it matter what the rounding lost.
    place = floats.index(False)
    integer, real = (first, second)[place], reals[place]
    back = numbers.saturated(builder, real) if kinds[place].signed else _unsigned(writer, real)
    sides = [DOUBLE(0), DOUBLE(0)]
    sides[place] = builder.sitofp(builder.sub(integer, back), DOUBLE)
    outcome = cgutils.alloca_once_value(builder, compare(writer, operation, (types.float64,) * 2, *reals))
    is_large = builder.fcmp_ordered(">=", intrinsic(writer, "llvm.fabs", real), DOUBLE(2.0**53))
    with cgutils.if_unlikely(builder, builder.and_(is_large, builder.fcmp_ordered("==", *reals))):
        builder.store(compare(writer, operation, (types.float64,) * 2, *sides), outcome)
    return builder.load(outcome)


def _unsigned(writer: Writer, real: Any) -> Any:
    signature = ir.FunctionType(I64, [DOUBLE])
    function = cgutils.get_or_insert_function(writer.builder.module, signature, "llvm.fptoui.sat.i64.f64")
    return writer.builder.call(function, [real])


def divide(writer: Writer, operation: Any, samples: tuple[str, str], kind: Any, first: Any, second: Any) -> Any:
    """`/`, `//` or `%` of Python's numbers, which the samples name for the error's words."""
    writer.raise_if(is_zero(writer, second), error_of(operation, *(np.dtype(one).type(0).item() for one in samples)))
    if operation is operator.truediv:
        return writer.builder.fdiv(first, second)
    return by_numpy(writer, np.floor_divide if operation is operator.floordiv else np.remainder, kind, first, second)


def by_numpy(writer: Writer, ufunc: np.ufunc, kind: Any, *values: Any) -> Any:
    if ufunc is np.floor_divide and isinstance(kind, types.Float):
        # numba's loop floors the rounded quotient, and so finds ten whole tenths in 1.0 where there are nine.
        quotient = real_divmod(writer.context, writer.builder, *values)[0]
        return writer.builder.select(is_zero(writer, values[1]), writer.builder.fdiv(*values), quotient)
    letter = as_dtype(kind).char
    loop = ufunc_db.get_ufunc_info(ufunc)[f"{letter * len(values)}->{letter}"]
    return loop(writer.context, writer.builder, kind(*[kind] * len(values)), values)


def with_big(writer: Writer, operation: Any, kinds: tuple[Any, Any], first: Any, second: Any) -> Any:
    """An operation on two of Python's integers, of which one may pass 2**63. The result is of either sign."""
    builder, wide = writer.builder, [_wide(writer, *operand) for operand in zip(kinds, (first, second))]
    if operation in DIRECT:
        return _either_sign(writer, direct(writer, operation, *wide))
    writer.raise_if(is_zero(writer, second), error_of(operation, 1, 0))
    # By magnitudes, since dividing 128 bits takes a library that may not be loaded.
    negative = [builder.icmp_signed("<", one, _I128(0)) for one in wide]
    sizes = [builder.select(sign, builder.neg(one), one) for sign, one in zip(negative, (first, second))]
    differ, quotient = builder.xor(*negative), builder.zext(builder.udiv(*sizes), _I128)
    rounded_up = builder.add(quotient, builder.zext(builder.not_(is_zero(writer, builder.urem(*sizes))), _I128))
    quotient = builder.select(differ, builder.neg(rounded_up), quotient)
    if operation is operator.floordiv:
        return _either_sign(writer, quotient)
    return builder.trunc(builder.sub(wide[0], builder.mul(quotient, wide[1])), I64)


def negate_big(writer: Writer, operation: Any, value: Any) -> Any:
    wide = _wide(writer, types.uint64, value)
    return _either_sign(writer, writer.builder.neg(wide) if operation is operator.neg else writer.builder.not_(wide))


def shift(writer: Writer, operation: Any, signed: bool, checks: bool, value: Any, count: Any) -> Any:
    """A processor takes the count modulo the width."""
    builder, width = writer.builder, value.type.width
    if checks:
        writer.raise_if(builder.icmp_signed("<", count, count.type(0)), error_of(operation, 1, -1))
    too_far = builder.icmp_unsigned(">=", count, count.type(width))
    if operation is operator.rshift and signed:
        return builder.ashr(value, builder.select(too_far, count.type(width - 1), count))
    shifted = (builder.shl if operation is operator.lshift else builder.lshr)(value, count)
    return builder.select(too_far, value.type(0), shifted)


def whole_power(writer: Writer, base: Any, exponent: Any) -> Any:
    """By repeated squaring. The exponent is taken to be unsigned."""
    builder = writer.builder
    result, square, left = (cgutils.alloca_once_value(builder, one) for one in (base.type(1), base, exponent))
    test, step, done = (builder.append_basic_block(name) for name in ("power", "square", "powered"))
    builder.branch(test)
    with builder.goto_block(test):
        builder.cbranch(is_zero(writer, builder.load(left)), done, step)
    with builder.goto_block(step):
        factor, bits = builder.load(square), builder.load(left)
        chosen = builder.select(builder.trunc(bits, cgutils.bool_t), factor, base.type(1))
        builder.store(builder.mul(builder.load(result), chosen), result)
        builder.store(builder.mul(factor, factor), square)
        builder.store(builder.lshr(bits, bits.type(1)), left)
        builder.branch(test)
    builder.position_at_end(done)
    return builder.load(result)


def any_power(writer: Writer, kind: Any, base: Any, exponent: Any) -> Any:
    """Of two of Python's integers: an integer, or a float if the exponent is negative."""
    builder, result = writer.builder, numbers.union(kind, types.float64)
    outcome = cgutils.alloca_once(builder, writer.context.get_value_type(result))
    with builder.if_else(builder.icmp_signed("<", exponent, I64(0))) as (negative, otherwise):
        with negative:
            reals = (writer.cast(operand, types.float64) for operand in ((kind, base), (types.int64, exponent)))
            builder.store(writer.cast((types.float64, float_power(writer, True, None, *reals)), result), outcome)
        with otherwise:
            builder.store(writer.cast((kind, whole_power(writer, base, exponent)), result), outcome)
    return builder.load(outcome)


def float_power(writer: Writer, checks: bool, known: int | None, base: Any, exponent: Any) -> Any:
    """An exponent that is `known` to be small is multiplied out, which may round the last digit otherwise."""
    builder = writer.builder
    if known in (2, 3, 4):
        square = builder.fmul(base, base)
        result = square if known == 2 else builder.fmul(square, base if known == 3 else square)
    else:
        result = intrinsic(writer, "llvm.pow", base, exponent)
    if checks:
        with cgutils.if_unlikely(builder, builder.not_(is_finite(writer, result))):
            were_finite = builder.and_(is_finite(writer, base), is_finite(writer, exponent))
            with builder.if_then(were_finite):
                writer.raise_if(is_zero(writer, base), error_of(operator.pow, 0.0, -1))
                writer.raise_if(builder.fcmp_unordered("uno", result, result), ProgramError(_COMPLEX))
                writer.raise_if(cgutils.true_bit, error_of(operator.pow, 1e300, 2))
    return result


def to_integer(writer: Writer, rounding: str | None, value: Any) -> Any:
    builder = writer.builder
    whole = intrinsic(writer, rounding, value) if rounding else value
    fits = builder.fcmp_ordered("<", intrinsic(writer, "llvm.fabs", whole), DOUBLE(2.0**63))
    with cgutils.if_unlikely(builder, builder.not_(fits)):
        writer.raise_if(builder.fcmp_unordered("uno", value, value), error_of(int, math.nan))
        writer.raise_if(builder.not_(is_finite(writer, value)), error_of(int, math.inf))
        writer.raise_if(cgutils.true_bit, OverflowError("this float is too large for a compiled integer's 64 bits"))
    return builder.fptosi(whole, I64)
