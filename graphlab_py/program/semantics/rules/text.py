"""`str`, `repr`, `format` and f-strings of numbers. Python itself is asked, under its lock, so the text is exact."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError

from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.rulings import Operand, Ruling, Writer, placeholder, rule

compiled_format = placeholder()


def _with_scalars(function: Callable[..., Any], dtypes: tuple[str | None, ...], *values: Any) -> Any:
    return function(*(np.dtype(dtype).type(value) if dtype else value for dtype, value in zip(dtypes, values)))


def call_python(writer: Writer, function: Callable[..., Any], result: Any, *operands: Operand) -> Any:
    """Call a builtin on text, and on numbers that each are of one kind."""
    context, builder = writer.context, writer.builder
    python = context.get_python_api(builder)
    kinds = [numbers.kinds_of(given) for given, _ in operands]
    dtypes = tuple(str(one[0].type) if one and one[0].numpy else None for one in kinds)
    plain = [one[0].type if one else types.unicode_type for one in kinds]
    values = [writer.cast(operand, kind) for operand, kind in zip(operands, plain)]
    outcome = cgutils.alloca_once(builder, context.get_value_type(result))
    lock = python.gil_ensure()
    for kind, value in zip(plain, values):
        context.nrt.incref(builder, kind, value)  # boxing takes a reference
    boxed = [python.from_native_value(kind, value) for kind, value in zip(plain, values)]
    callee = python.unserialize(python.serialize_object(functools.partial(_with_scalars, function, dtypes)))
    answer = python.call_function_objargs(callee, boxed)
    failed = cgutils.is_null(builder, answer)
    with builder.if_else(failed) as (raised, returned):
        with raised:
            python.err_clear()
        with returned:
            builder.store(python.to_native_value(result, answer).value, outcome)
    for one in (*boxed, callee, answer):
        python.decref(one)
    python.gil_release(lock)
    writer.raise_if(failed, ValueError(f"{function.__name__}() does not accept these values"))
    return builder.load(outcome)


def _is_text(given: Any) -> bool:
    return isinstance(given, types.UnicodeType | types.StringLiteral)


@rule(str, repr, compiled_format)
def _as_text(function: Any, operand: Any, specification: Any = None) -> Ruling | None:
    builtin = format if function is compiled_format else function
    if not (_is_text(operand) or numbers.kinds_of(operand)) or isinstance(operand, types.IntEnumMember):
        raise TypingError(f"compiled code makes text of numbers only, not of a {operand}")
    if specification is not None and not (_is_text(specification) and builtin is format):
        return None
    is_plain = builtin is str or getattr(specification, "literal_value", None) == ""

    def emit(writer: Writer, given: Operand, *others: Operand) -> Any:
        if _is_text(operand) and is_plain:
            text = writer.cast(given, types.unicode_type)
            writer.context.nrt.incref(writer.builder, types.unicode_type, text)
            return text
        if _is_text(operand):
            return call_python(writer, builtin, types.unicode_type, given, *others)
        outcome = cgutils.alloca_once(writer.builder, writer.context.get_value_type(types.unicode_type))

        def spell(kind: numbers.Kind, value: Any) -> None:
            text = call_python(writer, builtin, types.unicode_type, (numbers.type_of(kind), value), *others)
            writer.builder.store(text, outcome)

        writer.for_each_kind(given, spell)
        return writer.builder.load(outcome)

    return Ruling(types.unicode_type, emit)
