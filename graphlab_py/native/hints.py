"""Hints to the compiler about an inner loop. None changes what the code does, and from Python they do nothing."""

import platform
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from graphlab_py.native.memory import lowered
from graphlab_py.native.structs import I64


def _emit_rarely(context: Any, builder: Any, condition: Any) -> Any:
    bit = condition.type
    expect = cgutils.get_or_insert_function(builder.module, ir.FunctionType(bit, [bit, bit]), "llvm.expect.i1")
    return builder.call(expect, [condition, bit(0)])


@lowered(types.boolean, _emit_rarely, types.boolean)
def rarely(condition: bool) -> bool:
    """The registers go to the other branch."""
    return condition


def _emit_load_early(context: Any, builder: Any, value: Any) -> None:
    builder.asm(ir.FunctionType(ir.VoidType(), [I64]), "", "r", [value], side_effect=True)


@lowered(types.none, _emit_load_early)
def load_early(value: int) -> None:
    """Load a record's fixed member here, so that the loop that follows need not walk the pointers to it each time.

    The compiler would not, where the loop loads it behind a branch.
    """


def _emit_relax(context: Any, builder: Any) -> None:
    if platform.machine() == "x86_64":
        kind = ir.FunctionType(ir.VoidType(), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])


@lowered(types.none, _emit_relax)
def relax() -> None:
    """In a loop that polls, leave the core's units to its other hardware thread for a moment."""


def _emit_opaque(context: Any, builder: Any, value: Any) -> Any:
    return builder.asm(ir.FunctionType(I64, [I64]), "", "=r,0", [value], side_effect=False)


@lowered(types.int64, _emit_opaque)
def opaque(value: int) -> int:
    """Hides where a number came from, so that a mask is not turned back into a branch, nor its loop unrolled."""
    return value
