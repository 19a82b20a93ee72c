"""The operators on single numbers: Python's rules between its own numbers, and NumPy's once a scalar of NumPy's joins.

Which types NumPy computes in is asked of NumPy itself. The only departure is that Python's integers wrap at 64 bits.
"""

import functools
import operator
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.np.numpy_support import as_dtype

from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.numbers import BIG, BOOL, FLOAT, INT, Kind
from graphlab_py.program.semantics.rules import instructions
from graphlab_py.program.semantics.rules.instructions import COMPARISONS, DIRECT, EITHER_SIGN
from graphlab_py.program.semantics.rulings import Plan, Ruling, Writer, by_kinds, error_of, present, raising, rule

_NAMES = (
    "add add, sub subtract, mul multiply, truediv divide, floordiv floor_divide, mod remainder, pow power, "
    "lshift left_shift, rshift right_shift, and_ bitwise_and, or_ bitwise_or, xor bitwise_xor, "
    "lt less, le less_equal, gt greater, ge greater_equal, eq equal, ne not_equal"
)
UFUNCS = {getattr(operator, pair.split()[0]): getattr(np, pair.split()[1]) for pair in _NAMES.split(", ")}
IN_PLACE = {getattr(operator, f"i{one.__name__.strip('_')}"): one for one in UFUNCS if one not in COMPARISONS}
_BITWISE, _SHIFTS = (operator.and_, operator.or_, operator.xor), (operator.lshift, operator.rshift)
_DIVISIONS = (operator.truediv, operator.floordiv, operator.mod)


def for_numpy(kind: Kind) -> Any:
    """What `resolve_dtypes` takes. Python's numbers adapt to the other operand."""
    return as_dtype(kind.type) if kind.numpy or kind == BOOL else float if kind.is_float else int


@rule(*UFUNCS, *IN_PLACE, pow)
def binary(function: Any, first: Any, second: Any) -> Ruling | None:
    operation = operator.pow if function is pow else IN_PLACE.get(function, function)
    if operation in (operator.eq, operator.ne) and (first, second) != (present(first), present(second)):
        return None
    known = second.literal_value if isinstance(second, types.IntegerLiteral) and operation is operator.pow else None
    return by_kinds((first, second), functools.partial(_plan, operation, known))


@functools.cache
def _plan(operation: Any, known: int | None, first: Kind, second: Kind) -> Plan:
    if first.numpy or second.numpy:
        return _numpy_plan(operation, known, first, second)
    if first == second == BOOL and operation in _BITWISE:
        return Plan(types.boolean, (types.boolean,) * 2, instructions.direct, (operation,))
    takes = tuple(types.int64 if kind == BOOL else kind.type for kind in (first, second))
    if operation in COMPARISONS:
        return Plan(types.boolean, takes, instructions.compare, (operation, takes))
    samples = (str(takes[0]), str(takes[1]))
    if FLOAT in (first, second) or operation is operator.truediv or (known is not None and known < 0):
        reals = (types.float64,) * 2
        if operation in _BITWISE + _SHIFTS:
            return raising(error_of(operation, first.sample(), second.sample()))
        if operation in _DIVISIONS:
            samples = ("float64",) * 2 if FLOAT in (first, second) else samples
            return Plan(types.float64, reals, instructions.divide, (operation, samples, types.float64))
        if operation is operator.pow:
            return Plan(types.float64, reals, instructions.float_power, (True, known))
        return Plan(types.float64, reals, instructions.direct, (operation,))
    if operation in _SHIFTS:
        return Plan(takes[0], takes, instructions.shift, (operation, first != BIG, second == INT))
    if operation is operator.pow:
        if known is not None or second != INT:
            return Plan(takes[0], takes, instructions.whole_power)
        return Plan(numbers.union(takes[0], types.float64), takes, instructions.any_power, (takes[0],))
    if BIG in (first, second):
        if operation is operator.and_:
            return Plan(types.uint64, takes, instructions.direct, (operation,))
        result = takes[1] if operation is operator.mod else EITHER_SIGN
        return Plan(result, takes, instructions.with_big, (operation, takes))
    if operation in _DIVISIONS:
        return Plan(types.int64, takes, instructions.divide, (operation, samples, types.int64))
    return Plan(types.int64, takes, instructions.direct, (operation,))


def _numpy_plan(operation: Any, known: int | None, first: Kind, second: Kind) -> Plan:
    kinds, truth = (first, second), numbers.as_numpy(types.boolean)
    if operation in COMPARISONS and not (first.is_float or second.is_float):
        takes = tuple(types.uint64 if kind.type == types.uint64 else types.int64 for kind in kinds)
        return Plan(truth, takes, instructions.compare, (operation, takes))
    try:
        inner = numba.from_dtype(UFUNCS[operation].resolve_dtypes((*map(for_numpy, kinds), None))[0])
    except TypeError as error:
        return raising(error.with_traceback(None))
    if operation in COMPARISONS:
        return Plan(truth, (inner, inner), instructions.compare, (operation, (inner, inner)))
    checked = isinstance(inner, types.Integer)
    takes = tuple(kind.type if checked and kind in (INT, BIG) else inner for kind in kinds)
    return Plan(numbers.as_numpy(inner), takes, _by_numpy, (operation, known, inner, takes))


def _by_numpy(writer: Writer, operation: Any, known: int | None, inner: Any, takes: Any, *given: Any) -> Any:
    first, second = (instructions.fitted(writer, kind, value, inner) for kind, value in zip(takes, given))
    if operation is operator.pow and isinstance(inner, types.Float):
        return instructions.float_power(writer, False, known, first, second)
    if operation is operator.pow:
        if inner.signed:
            is_negative = writer.builder.icmp_signed("<", second, second.type(0))
            writer.raise_if(is_negative, error_of(operator.pow, np.int64(2), -1))
        return instructions.whole_power(writer, first, second)
    if operation in _SHIFTS:
        return instructions.shift(writer, operation, inner.signed, False, first, second)
    if operation in DIRECT and inner != types.boolean:
        return instructions.direct(writer, operation, first, second)
    return instructions.by_numpy(writer, UFUNCS[operation], inner, first, second)


def unchanged(writer: Writer, value: Any) -> Any:
    return value


def _unary(writer: Writer, operation: Any, signed: bool, value: Any) -> Any:
    builder, is_float = writer.builder, not hasattr(value.type, "width")
    if operation is operator.invert:
        return builder.not_(value)
    if operation is operator.neg:
        return builder.fneg(value) if is_float else builder.neg(value)
    if is_float:
        return instructions.intrinsic(writer, "llvm.fabs", value)
    is_negative = builder.icmp_signed("<", value, value.type(0)) if signed else cgutils.false_bit
    return builder.select(is_negative, builder.neg(value), value)


@rule(operator.neg, operator.pos, operator.invert, abs, operator.abs)
def _sign(operation: Any, operand: Any) -> Ruling | None:
    def plan(kind: Kind) -> Plan:
        try:
            operation(kind.sample(0))
        except TypeError as error:
            return raising(error.with_traceback(None))
        kind = INT if kind == BOOL else kind
        if kind == BIG and operation in (operator.neg, operator.invert):
            return Plan(EITHER_SIGN, (kind.type,), instructions.negate_big, (operation,))
        if operation is operator.pos:
            return Plan(numbers.type_of(kind), (kind.type,), unchanged)
        return Plan(numbers.type_of(kind), (kind.type,), _unary, (operation, getattr(kind.type, "signed", False)))

    return by_kinds((operand,), plan)


@rule(bool, operator.truth, operator.not_)
def _truth(function: Any, operand: Any) -> Ruling | None:
    def emit(writer: Writer, given: Any) -> Any:
        truth = writer.number(given, types.boolean)
        return writer.builder.not_(truth) if function is operator.not_ else truth

    return Ruling(types.boolean, emit) if numbers.kinds_of(operand) else None


@rule(operator.is_, operator.is_not)
def _identical(function: Any, first: Any, second: Any) -> Ruling | None:
    """Only truth values and None are ever the same object by right."""
    negate = function is operator.is_not
    if types.none in (first, second):
        if (first, second) == (numbers.erased(first), numbers.erased(second)):
            return None
        return Ruling(types.boolean, lambda writer, *given: writer.apply(function, *given)[1])
    if not all(any(kind.type == types.boolean for kind in numbers.kinds_of(one)) for one in (first, second)):
        return None

    def plan(one: Kind, other: Kind) -> Plan:
        if one == other and one.type == types.boolean:
            takes = (types.int64,) * 2
            return Plan(types.boolean, takes, instructions.compare, (operator.ne if negate else operator.eq, takes))
        return Plan(types.boolean, (), lambda writer: cgutils.true_bit if negate else cgutils.false_bit)

    return by_kinds((first, second), plan)


@rule(min, max)
def _extreme(function: Any, *operands: Any) -> Ruling | None:
    """As in Python the first stays unless a later one beats it, which a NaN never does."""
    if len(operands) < 2 or not all(numbers.kinds_of(present(one)) for one in operands):
        is_pair = len(operands) == 2 and all(isinstance(one, types.BaseTuple) for one in operands)
        return Ruling(substitute=_least if function is min else _greatest) if is_pair else None
    result = numbers.union(*map(present, operands))

    def emit(writer: Writer, *optional: Any) -> Any:
        best, *others = [(present(one[0]), writer.cast(one, present(one[0]))) for one in optional]
        for other in others:
            beats: Any = binary(operator.lt if function is min else operator.gt, other[0], best[0])
            chosen = writer.number((beats.result, beats.emit(writer, other, best)), types.boolean)
            both = numbers.union(best[0], other[0])
            best = (both, writer.builder.select(chosen, writer.cast(other, both), writer.cast(best, both)))
        return best[1]

    return Ruling(result, emit)


def _least(first: Any, second: Any) -> Any:
    return second if second < first else first


def _greatest(first: Any, second: Any) -> Any:
    return second if second > first else first


@rule(operator.eq, operator.ne)
def _mixed_enumeration(function: Any, first: Any, second: Any) -> None:
    """A member of a `StrEnum` equals its text, where numba finds the two types unequal."""
    for member, other in ((first, second), (second, first)):
        if type(member) is types.EnumMember and issubclass(member.instance_class, str | float) and other != member:
            raise TypingError(f"compiled code cannot compare a {member.instance_class.__name__} with a {other}")


@rule(divmod)
def _divmod(function: Any, first: Any, second: Any) -> Ruling | None:
    return Ruling(substitute=_quotient_and_rest) if numbers.kinds_of(first) and numbers.kinds_of(second) else None


def _quotient_and_rest(first: Any, second: Any) -> Any:
    return first // second, first % second


@rule(isinstance, type)
def _class_of(function: Any, operand: Any, *_: Any) -> None:
    is_told = function is isinstance and {kind.type for kind in numbers.kinds_of(operand)} == {types.float64}
    if isinstance(operand, numbers.Varied) and not is_told and (function is isinstance or len(operand.kinds) > 1):
        raise TypingError(f"compiled code cannot tell the class of what may be {operand}")
