"""Catching exceptions by their class, which numba cannot do.

In numba's convention a function raises by storing the address of a pickled exception and returning an error code.
Between `guard` and `failed`, each such return is turned into a jump, and the address is kept as the caught exception.
Its class is told from the names in the pickle, so catching needs neither Python nor its lock. Code outside a `try` is
left as it is.
"""

import pickle
from collections.abc import Iterator
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba.core import callconv, cgutils, types
from numba.core.errors import TypingError
from numba.extending import intrinsic, models, register_model

from graphlab_py.errors import ProgramError
from graphlab_py.native.structs import I64

MOST_ERROR_LINES = 16
error_lines = np.zeros(1 + MOST_ERROR_LINES, np.int64)
"""Where the exception under way has been: a count, then a ring of marks, innermost function first."""
_ERROR_LINES_SYMBOL = "graphlab_py_error_lines"
llvmlite.binding.add_symbol(_ERROR_LINES_SYMBOL, error_lines.ctypes.data)


class _Caught(types.Type):
    """An exception that is being handled, or none. It can be matched and raised again, and no more."""


CAUGHT = _Caught("exception")
register_model(_Caught)(models.OpaqueModel)


def inexact_element(dtype: object) -> ProgramError:
    return ProgramError(
        f"this row of a field is {dtype}, and cannot hold the value given to it exactly; use a wider type"
    )


def error_lines_address(builder: Any) -> Any:
    return builder.module.globals.get(_ERROR_LINES_SYMBOL) or ir.GlobalVariable(
        builder.module, I64, _ERROR_LINES_SYMBOL
    )


def _raised(context: Any, builder: Any) -> Any:
    """Where the function stores the exception that it raises."""
    return builder.bitcast(context.call_conv._get_excinfo_argument(builder.function), cgutils.voidptr_t.as_pointer())


def _pending(builder: Any) -> Any:
    """Holds a caught exception until `take` fetches it."""
    if not hasattr(builder, "pending_exception"):
        builder.pending_exception = cgutils.alloca_once(builder, cgutils.voidptr_t)
    return builder.pending_exception


def _return_error(builder: Any) -> None:
    with builder.if_then(cgutils.true_bit):
        builder.ret(callconv.RETCODE_USEREXC)


def _marker(result: Any, emit: Any) -> Any:
    """A function without arguments that compiled code can call."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        outcome = emit(context, builder)
        return context.get_dummy_value() if result == types.none else outcome

    return intrinsic(lambda typing_context: (result(), generate))


def _emit_guard(context: Any, builder: Any) -> None:
    builder.guarded_from = (builder.block, len(builder.function.blocks))


def _emit_failed(context: Any, builder: Any) -> Any:
    start, known_blocks = builder.guarded_from
    blocks, landing = [start, *builder.function.blocks[known_blocks:]], builder.append_basic_block("landing")
    pending = _pending(builder)
    builder.branch(landing)
    for block in blocks:
        if isinstance(block.terminator, ir.Ret):
            code, block.terminator = block.instructions.pop().return_value, None
            builder.position_at_end(block)
            with builder.if_then(builder.icmp_signed("<", code, callconv.RETCODE_USEREXC)):
                builder.ret(code)  # Python itself failed, and holds the error
            builder.store(builder.load(_raised(context, builder)), pending)
            builder.branch(landing)
    builder.position_at_end(landing)
    return cgutils.is_not_null(builder, builder.load(pending))


begin = _marker(types.none, lambda context, builder: None)
guard = _marker(types.none, _emit_guard)
failed = _marker(types.boolean, _emit_failed)
nothing = _marker(CAUGHT, lambda context, builder: cgutils.voidptr_t(None))
throw = _marker(types.none, lambda context, builder: _return_error(builder))
"""Raise the exception that has just been stored."""


@intrinsic
def forget(typing_context: Any, handled: Any, outer: Any) -> Any:
    """End a handler. An exception with values in it was allocated, and is freed unless an outer handler has it too."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(I64(0), error_lines_address(builder))
        record = builder.load(builder.bitcast(given[0], callconv.excinfo_ptr_t))
        has_values = cgutils.is_not_null(builder, builder.extract_value(record, callconv.ALLOC_FLAG_IDX))
        with builder.if_then(builder.and_(has_values, builder.icmp_unsigned("!=", *given))):
            context.nrt.free(builder, builder.extract_value(record, callconv.HASH_BUF_IDX))
            context.nrt.free(builder, given[0])
        return context.get_dummy_value()

    return types.none(CAUGHT, CAUGHT), generate


@intrinsic
def take(typing_context: Any, token: Any) -> Any:
    """What has been caught since the `begin` that gave the token."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        caught = builder.load(_pending(builder))
        builder.store(cgutils.voidptr_t(None), _pending(builder))
        return caught

    return CAUGHT(token), generate


@intrinsic
def is_something(typing_context: Any, caught: Any) -> Any:
    return types.boolean(CAUGHT), lambda context, builder, _, given: cgutils.is_not_null(builder, given[0])


@intrinsic
def throw_again(typing_context: Any, caught: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, given[0])):
            context.call_conv.return_user_exc(builder, RuntimeError, ("No active exception to reraise",))
        builder.store(given[0], _raised(context, builder))
        _return_error(builder)
        return context.get_dummy_value()

    return types.none(CAUGHT), generate


@intrinsic(prefer_literal=True)
def require_value(typing_context: Any, has_value: Any, name: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        message = f"cannot access local variable '{name.literal_value}' where it is not associated with a value"
        with cgutils.if_unlikely(builder, builder.not_(given[0])):
            context.call_conv.return_user_exc(builder, UnboundLocalError, (message,))
        return context.get_dummy_value()

    return types.none(types.boolean, name), generate


def _family(kind: type) -> Iterator[type]:
    yield kind
    children: list[type] = type.__subclasses__(kind)
    for child in children:
        yield from _family(child)


@intrinsic
def matches(typing_context: Any, caught: Any, wanted: Any) -> Any:
    members = list(wanted) if isinstance(wanted, types.BaseTuple) else [wanted]
    if not all(isinstance(member, types.ExceptionClass) for member in members):
        raise TypingError(f"compiled code cannot catch a {wanted}")
    classes = [member.exc_class for member in members]

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        if Exception in classes or BaseException in classes:
            return cgutils.true_bit
        record = builder.load(builder.bitcast(given[0], callconv.excinfo_ptr_t))
        content, size = builder.extract_value(record, 0), builder.zext(builder.extract_value(record, 1), I64)
        search_type = ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t, I64] * 2)
        search, found = cgutils.get_or_insert_function(builder.module, search_type, "memmem"), cgutils.false_bit
        for name in sorted({child.__qualname__.encode() for one in classes for child in _family(one)}):
            text = pickle.SHORT_BINUNICODE + bytes([len(name)]) + name + pickle.MEMOIZE
            needle = context.insert_const_bytes(builder.module, text)
            place = builder.call(search, [content, size, needle, I64(len(text))])
            found = builder.or_(found, cgutils.is_not_null(builder, place))
        return found

    return types.boolean(CAUGHT, wanted), generate
