"""Tracebacks out of compiled code, which has no frames.

As an exception leaves one of the user's functions, that function notes its line in a process-wide trail. Only the error
paths carry the extra instructions.
"""

import zlib
from collections.abc import Iterable
from types import CodeType, FunctionType, TracebackType
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba.core import types

from graphlab_py.native.fingerprint import nested_code
from graphlab_py.native.memory import lowered
from graphlab_py.native.structs import I64
from graphlab_py.program.runtime.frame import FRAME, Frame
from graphlab_py.program.runtime.parts import Shared

_SYMBOL, _DEPTH, _LINE_BITS = "graphlab_py_trail", 16, 24
_trail = np.zeros(1 + _DEPTH, np.int64)
"""A count, then a ring of marks, innermost function first."""
llvmlite.binding.add_symbol(_SYMBOL, _trail.ctypes.data)


def _identity(code: CodeType) -> int:
    """Names a function without its file or position, which may change while its cached code stays valid."""
    return zlib.crc32(repr((code.co_name, code.co_code, code.co_names)).encode())


def _address(builder: Any) -> Any:
    return builder.module.globals.get(_SYMBOL) or ir.GlobalVariable(builder.module, I64, _SYMBOL)


def emit_mark(builder: Any, code: CodeType, line: int) -> None:
    trail = _address(builder)
    count = builder.load(trail)
    place = builder.gep(trail, [builder.add(builder.urem(count, I64(_DEPTH)), I64(1))])
    builder.store(I64(_identity(code) << _LINE_BITS | max(0, line - code.co_firstlineno)), place)
    builder.store(builder.add(count, I64(1)), trail)


def _emit_give_up(context: Any, builder: Any, frame: Any, directions: Any) -> None:
    builder.store(I64(0), _address(builder))
    shared = context.get_getattr(FRAME, "shared")(context, builder, FRAME, frame, "shared")
    published = builder.gep(shared, [I64(Shared.members["published"].slot)])
    builder.atomic_rmw("and", published, builder.not_(directions), "monotonic")


@lowered(types.none, _emit_give_up, FRAME)
def give_up_publishing(frame: Frame, directions: int) -> None:
    """After an exception in a gather that was evaluated ahead of need: forget it, and evaluate edge by edge."""
    _trail[0] = 0
    frame.shared.published &= ~directions


def take_traceback(functions: Iterable[FunctionType]) -> TracebackType | None:
    """The trail as a traceback through these functions' source lines, and clear it."""
    marks = _trail[1 : 1 + min(int(_trail[0]), _DEPTH)].tolist()
    _trail[0] = 0
    codes = {_identity(code): code for function in functions for code in nested_code(function.__code__)}
    trace = None
    for mark in dict.fromkeys(marks):  # several threads may have failed alike
        if (code := codes.get(mark >> _LINE_BITS)) is not None:
            trace = _frame_at(code, code.co_firstlineno + (mark & ((1 << _LINE_BITS) - 1)), trace)
    return trace


def _frame_at(code: CodeType, line: int, inner: TracebackType | None) -> TracebackType:
    stand_in = compile("\n" * (line - 1) + "import sys; frame = sys._getframe()", code.co_filename, "exec")
    namespace: dict[str, Any] = {}
    exec(stand_in.replace(co_name=code.co_name), namespace)
    return TracebackType(inner, namespace["frame"], -1, line)
