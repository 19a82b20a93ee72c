"""Raw memory by address, and growing byte buffers. Each function works from Python and from compiled code."""

import ctypes
import os
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from graphlab_py.native.fingerprint import source_digest
from graphlab_py.native.jit import inlined
from graphlab_py.native.structs import I64, Struct

Function = TypeVar("Function", bound=Callable[..., Any])
BYTE = ir.IntType(8)

_ALL_MEMORY = ctypes.c_char * (1 << 47)
"""One type for every size, since making a ctypes type takes longer than a small exchange."""
_libc = ctypes.CDLL(None)
_libc.realloc.restype = ctypes.c_int64
_libc.realloc.argtypes = (ctypes.c_void_p, ctypes.c_size_t)
_libc.free.argtypes = (ctypes.c_void_p,)


def lowered(result: Any, emit: Callable[..., Any], *arguments: Any) -> Callable[[Function], Function]:
    """Let compiled code call a Python function, as the instructions that `emit(context, builder, *values)` writes.

    `arguments` are the numba types of the parameters; those left out are int64.
    """

    def register(function: Function) -> Function:
        parameters = [*arguments, *[types.int64] * (function.__code__.co_argcount - len(arguments))]

        class Typing(ConcreteTemplate):
            key = function
            cases = [result(*parameters)]

        infer_global(function, types.Function(Typing))

        @lower_builtin(function, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            outcome = emit(context, builder, *values)
            return context.get_dummy_value() if result == types.none else outcome

        function.lowering_digest = source_digest(emit.__code__.co_filename)  # type: ignore[attr-defined]
        return function

    return register


def pointer_to(builder: Any, address: Any, element: Any = BYTE) -> Any:
    """Emit an address as a pointer."""
    return builder.inttoptr(address, element.as_pointer())


@lowered(types.int64, lambda _, builder, address: builder.load(pointer_to(builder, address, I64), align=1))
def get_int(address: int) -> int:
    return ctypes.c_int64.from_address(address).value


@lowered(types.none, lambda _, builder, address, value: builder.store(value, pointer_to(builder, address, I64), 1))
def put_int(address: int, value: int) -> None:
    ctypes.c_int64.from_address(address).value = value


def _emit_get(bits: int) -> Callable[..., Any]:
    return lambda _, builder, at: builder.zext(builder.load(pointer_to(builder, at, ir.IntType(bits)), align=1), I64)


def _emit_put(bits: int) -> Callable[..., Any]:
    narrow = ir.IntType(bits)
    return lambda _, builder, at, value: builder.store(builder.trunc(value, narrow), pointer_to(builder, at, narrow), 1)


@lowered(types.int64, _emit_get(32))
def get_uint32(address: int) -> int:
    return ctypes.c_uint32.from_address(address).value


@lowered(types.none, _emit_put(32))
def put_uint32(address: int, value: int) -> None:
    ctypes.c_uint32.from_address(address).value = value


@lowered(types.int64, _emit_get(8))
def get_byte(address: int) -> int:
    return ctypes.c_uint8.from_address(address).value


@lowered(types.none, _emit_put(8))
def put_byte(address: int, value: int) -> None:
    ctypes.c_uint8.from_address(address).value = int(value)


@lowered(types.int64, lambda _, builder, value: builder.bitcast(value, I64), types.float64)
def float_to_bits(value: float) -> int:
    return np.float64(value).view(np.int64).item()


@lowered(types.float64, lambda _, builder, bits: builder.bitcast(bits, ir.DoubleType()))
def bits_to_float(bits: int) -> float:
    return np.int64(bits).view(np.float64).item()


def emit_move(context: Any, builder: Any, target: Any, source: Any, size: Any) -> None:
    cgutils.raw_memmove(builder, pointer_to(builder, target), pointer_to(builder, source), size, 1)


@lowered(types.none, emit_move)
def move(target: int, source: int, size: int) -> None:
    ctypes.memmove(target, source, size)


def _emit_same_bytes(context: Any, builder: Any, first: Any, second: Any, size: Any) -> Any:
    word = ir.IntType(32)
    kind = ir.FunctionType(word, [BYTE.as_pointer(), BYTE.as_pointer(), I64])
    compare = cgutils.get_or_insert_function(builder.module, kind, "memcmp")
    difference = builder.call(compare, [pointer_to(builder, first), pointer_to(builder, second), size])
    return builder.icmp_signed("==", difference, word(0))


@lowered(types.boolean, _emit_same_bytes)
def same_bytes(first: int, second: int, size: int) -> bool:
    return ctypes.string_at(first, size) == ctypes.string_at(second, size)


def record_at(record: type[Struct]) -> Callable[[int], Any]:
    """A function with which compiled code takes an address for a record of this class."""

    def cast(address: int) -> Any:
        raise NotImplementedError("only compiled code knows records by their addresses")

    cast.__qualname__ = record._numba_type_.name  # by which the cache tells these functions apart
    return lowered(record._numba_type_, lambda _, builder, at: pointer_to(builder, at, I64))(cast)


def _emit_realloc(context: Any, builder: Any, address: Any, size: Any) -> Any:
    kind = ir.FunctionType(BYTE.as_pointer(), [BYTE.as_pointer(), I64])
    realloc = cgutils.get_or_insert_function(builder.module, kind, "realloc")
    moved = builder.ptrtoint(builder.call(realloc, [pointer_to(builder, address), size]), I64)
    with cgutils.if_unlikely(builder, builder.icmp_signed("==", moved, I64(0))):
        context.call_conv.return_user_exc(builder, MemoryError, ())
    return moved


@lowered(types.int64, _emit_realloc)
def reallocate(address: int, size: int) -> int:
    """C's realloc. Address 0 asks for a new block."""
    moved: int = _libc.realloc(address, size)
    if not moved:
        raise MemoryError
    return moved


def _emit_free(context: Any, builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [BYTE.as_pointer()])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "free"), [pointer_to(builder, address)])


@lowered(types.none, _emit_free)
def free(address: int) -> None:
    _libc.free(address)


@lowered(
    types.int64, lambda _, builder, at, step: builder.atomic_rmw("add", pointer_to(builder, at, I64), step, "acq_rel")
)
def fetch_add(address: int, step: int) -> int:
    """Add to an int64, atomically when compiled, and return its old value."""
    old = get_int(address)
    put_int(address, old + step)
    return old


def _emit_swap_byte(context: Any, builder: Any, address: Any, value: Any) -> Any:
    return builder.zext(
        builder.atomic_rmw("xchg", pointer_to(builder, address), builder.trunc(value, BYTE), "acq_rel"), I64
    )


@lowered(types.int64, _emit_swap_byte)
def swap_byte(address: int, value: int) -> int:
    """Set a byte, atomically when compiled, and return its old value."""
    old = get_byte(address)
    put_byte(address, value)
    return old


@lowered(types.none, lambda _, builder, at: builder.store_atomic(BYTE(0), pointer_to(builder, at), "release", 1))
def release_byte(address: int) -> None:
    """Zero a byte after all earlier writes."""
    put_byte(address, 0)


@lowered(types.int64, lambda _, builder, at: builder.load_atomic(pointer_to(builder, at, I64), "acquire", 8))
def load_acquire(address: int) -> int:
    """Read an int64 that another thread may be changing, and see all that it wrote before."""
    return get_int(address)


@lowered(
    types.none, lambda _, builder, at, value: builder.store_atomic(value, pointer_to(builder, at, I64), "release", 8)
)
def store_release(address: int, value: int) -> None:
    """Write an int64 after all earlier writes."""
    put_int(address, value)


def _emit_fence(context: Any, builder: Any) -> None:
    builder.fence("seq_cst")


@lowered(types.none, _emit_fence)
def fence() -> None:
    """Let other threads see all earlier writes before any later read is made."""


def _emit_yield(context: Any, builder: Any) -> None:
    kind = ir.FunctionType(ir.IntType(32), [])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])


@lowered(types.none, _emit_yield)
def yield_core() -> None:
    """For loops that wait on another thread, which may need this very core. Memory is read anew afterwards."""
    os.sched_yield()


def _emit_nanoseconds(context: Any, builder: Any) -> Any:
    word, moment = ir.IntType(32), cgutils.alloca_once(builder, I64, 2)
    clock = cgutils.get_or_insert_function(builder.module, ir.FunctionType(word, [word, moment.type]), "clock_gettime")
    builder.call(clock, [word(time.CLOCK_MONOTONIC), moment])
    seconds, rest = (builder.load(builder.gep(moment, [I64(place)])) for place in range(2))
    return builder.add(builder.mul(seconds, I64(10**9)), rest)


@lowered(types.int64, _emit_nanoseconds)
def nanoseconds() -> int:
    """A monotonic clock."""
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC)


def _emit_sleep(context: Any, builder: Any, nanoseconds: Any) -> None:
    word = ir.IntType(32)
    usleep = cgutils.get_or_insert_function(builder.module, ir.FunctionType(word, [word]), "usleep")
    builder.call(usleep, [builder.trunc(builder.sdiv(nanoseconds, I64(1000)), word)])


@lowered(types.none, _emit_sleep)
def sleep(nanoseconds: int) -> None:
    time.sleep(nanoseconds / 1e9)


def address(array: np.ndarray) -> int:
    """Where an array's elements start. From Python only; a third of the cost of `array.ctypes.data`."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # read-only or empty
        return int(array.ctypes.data)


def bytes_at(address: int, size: int) -> np.ndarray:
    """Memory as a uint8 array, without a copy. From Python only."""
    memory: Any = _ALL_MEMORY.from_address(address)
    return np.frombuffer(memory, np.uint8, size) if size else np.empty(0, np.uint8)


class Buffer(Struct):
    """Bytes that compiled code appends to. Its owner calls `release` at the end."""

    data: int
    size: int
    capacity: int

    def take(self) -> np.ndarray:
        """Empty the buffer and return its bytes, which stay valid until the next append."""
        content = bytes_at(self.data, self.size)
        self.size = 0
        return content

    def release(self) -> None:
        free(self.data)
        self.slots[:] = 0


@inlined
def reserve(buffer: Buffer, size: int) -> int:
    """Lengthen the buffer, and return the address of the new bytes."""
    start = buffer.size
    if start + size > buffer.capacity:
        buffer.capacity = 2 * (start + size)
        buffer.data = reallocate(buffer.data, buffer.capacity)
    buffer.size = start + size
    return buffer.data + start


@inlined
def append_int(buffer: Buffer, value: int) -> None:
    put_int(reserve(buffer, 8), value)
