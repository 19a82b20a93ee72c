"""`math` and the builtins on single numbers, with Python's errors.

As in CPython, a function of `math` is evaluated first, and only a result that is not finite is looked into. That costs
one comparison and a branch that is never taken.
"""

import math
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError

from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.numbers import BIG, BOOL, DOUBLE, INT, Kind
from graphlab_py.program.semantics.rules import instructions, text
from graphlab_py.program.semantics.rules.arithmetic import unchanged
from graphlab_py.program.semantics.rulings import Operand, Plan, Ruling, Writer, by_kinds, error_of, present, rule

_OVERFLOWING = (math.exp, math.exp2, math.expm1, math.sinh, math.cosh, math.pow, math.gamma, math.lgamma)
_BOUNDED: tuple[Any, ...] = (math.sqrt, math.log, math.log2, math.log10, math.log1p, math.acosh, math.atanh)
_BOUNDED += (math.sin, math.cos, math.tan, math.asin, math.acos)
_HARMLESS: tuple[Any, ...] = (
    math.atan,
    math.atan2,
    math.tanh,
    math.asinh,
    math.erf,
    math.erfc,
    math.fabs,
    math.copysign,
    math.hypot,
)
_HARMLESS += (math.degrees, math.radians)
_ROUNDINGS = {int: None, math.trunc: None, math.floor: "llvm.floor", math.ceil: "llvm.ceil", round: "llvm.rint"}
_EXACT_POWERS_OF_TEN = 22


def _evaluate(writer: Writer, function: Any, *values: Any) -> Any:
    builder = writer.builder
    result = writer.apply(function, *((types.float64, value) for value in values))[1]
    if function in _HARMLESS:
        return result
    domain = (
        error_of(math.sqrt, -1.0) if "domain" in str(error_of(math.sqrt, -1.0)) else ValueError("math domain error")
    )
    with cgutils.if_unlikely(builder, builder.not_(instructions.is_finite(writer, result))):
        is_nan = builder.fcmp_unordered("uno", result, result)
        writer.raise_if(builder.and_(is_nan, builder.fcmp_ordered("ord", values[0], values[-1])), domain)
        with builder.if_then(builder.and_(*(instructions.is_finite(writer, one) for one in (values[0], values[-1])))):
            if function in (math.pow, math.gamma, math.lgamma):
                at_pole = builder.fcmp_ordered("==" if function is math.pow else "<=", values[0], DOUBLE(0))
                writer.raise_if(at_pole, domain)
            writer.raise_if(cgutils.true_bit, error_of(math.exp, 1e9) if function in _OVERFLOWING else domain)
    return result


@rule(*_OVERFLOWING, *_BOUNDED, *_HARMLESS)
def _real_function(function: Any, *operands: Any) -> Ruling | None:
    if function is math.log and len(operands) == 2:
        return Ruling(substitute=_logarithm)
    if len(operands) != 1 + (function in (math.pow, math.atan2, math.copysign, math.hypot)):
        return None
    plan = Plan(types.float64, (types.float64,) * len(operands), _evaluate, (function,))
    return by_kinds(operands, lambda *_: plan)


def _logarithm(value: float, base: float) -> float:
    return math.log(value) / math.log(base)


@rule(math.ldexp)
def _ldexp(function: Any, value: Any, exponent: Any) -> Ruling:
    return Ruling(substitute=_times_power_of_two)


def _times_power_of_two(value: float, exponent: int) -> float:
    result = float(np.ldexp(float(value), np.int32(max(-4096, min(exponent, 4096)))))
    if math.isinf(result) and not math.isinf(value):
        raise OverflowError("math range error")
    return result


def _classify(writer: Writer, function: Any, value: Any) -> Any:
    return writer.apply(function, (types.float64, value))[1]


@rule(math.isnan, math.isinf, math.isfinite)
def _class(function: Any, operand: Any) -> Ruling | None:
    return by_kinds((operand,), lambda _: Plan(types.boolean, (types.float64,), _classify, (function,)))


@rule(float)
def _float(function: Any, operand: Any) -> Ruling | None:
    return by_kinds((operand,), lambda _: Plan(types.float64, (types.float64,), unchanged))


@rule(*_ROUNDINGS)
def _integer(function: Any, operand: Any) -> Ruling | None:
    def plan(kind: Kind) -> Plan:
        if kind.is_float:
            return Plan(types.int64, (types.float64,), instructions.to_integer, (_ROUNDINGS[function],))
        result = (BIG if kind.type == types.uint64 else INT).type
        return Plan(result, (result,), unchanged)

    return by_kinds((operand,), plan)


def _round_to_digits(writer: Writer, value: Any, digits: Any) -> Any:
    """Scaling by a power of ten rounds as Python does, unless that lands next to a half. Then Python is asked."""
    builder = writer.builder
    scale = instructions.intrinsic(writer, "llvm.pow", DOUBLE(10), builder.sitofp(digits, DOUBLE))
    scaled = builder.fmul(value, scale)
    whole = instructions.intrinsic(writer, "llvm.rint", scaled)
    outcome = cgutils.alloca_once_value(builder, builder.fdiv(whole, scale))
    gap, size = (instructions.intrinsic(writer, "llvm.fabs", one) for one in (builder.fsub(scaled, whole), scaled))
    is_clear = builder.fcmp_ordered("<", builder.fadd(gap, builder.fmul(size, DOUBLE(2.0**-50))), DOUBLE(0.5))
    is_exact = builder.icmp_unsigned("<=", digits, digits.type(_EXACT_POWERS_OF_TEN))
    with cgutils.if_unlikely(builder, builder.not_(builder.and_(is_clear, is_exact))):
        asked = text.call_python(writer, round, types.float64, (types.float64, value), (types.int64, digits))
        builder.store(asked, outcome)
    return builder.load(outcome)


def _round_by_python(writer: Writer, kind: Kind, value: Any, digits: Any) -> Any:
    operands: list[Operand] = [(numbers.type_of(kind), value), (types.int64, digits)]
    return text.call_python(writer, round, kind.type, *operands)


def _round_as_numpy(writer: Writer, value: Any, digits: Any) -> Any:
    return writer.apply(np.round, (types.float64, value), (types.int64, digits))[1]


@rule(round)
def _round(function: Any, operand: Any, digits: Any) -> Ruling | None:
    def plan(kind: Kind, _: Kind) -> Plan:
        kind = INT if kind == BOOL else kind
        takes = (kind.type, types.int64)
        if kind.type == types.float64:
            return Plan(numbers.type_of(kind), takes, _round_as_numpy if kind.numpy else _round_to_digits)
        return Plan(numbers.type_of(kind), takes, _round_by_python, (kind,))

    return by_kinds((operand, digits), plan)


@rule(np.clip)
def _clip(function: Any, a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Ruling | None:
    if not numbers.kinds_of(a) or named:
        return None
    has_least, has_most = (bound not in (None, types.none) for bound in (a_min, a_max))
    return Ruling(substitute=_between if has_least and has_most else _at_least if has_least else _at_most)


def _between(a: Any, a_min: Any, a_max: Any) -> Any:
    return np.minimum(np.maximum(a, a_min), a_max)


def _at_least(a: Any, a_min: Any, a_max: Any = None) -> Any:
    return np.maximum(a, a_min)


def _at_most(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    return np.minimum(a, a_max)


@rule(range)
def _range(function: Any, *bounds: Any) -> Ruling | None:
    """It counts in Python's integers, whatever the type of its bounds."""
    kinds = [numbers.kinds_of(present(bound)) for bound in bounds]
    if not all(kinds) or all(one == (INT,) for one in kinds):
        return None
    if any(all(kind.is_float for kind in one) for one in kinds):
        raise TypingError("Python refuses a float as a bound of range")

    def emit(writer: Writer, *given: Operand) -> Any:
        return writer.apply(range, *((types.int64, writer.cast(one, types.int64)) for one in given))[1]

    return Ruling(types.range_state64_type, emit)
