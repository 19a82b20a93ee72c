"""Tracebacks out of compiled code, which has no frames.

As an exception leaves one of the user's functions, that function notes its line in a process-wide array. Only the error
paths carry the extra instructions.
"""

import ast
import linecache
import zlib
from collections.abc import Iterable
from types import CodeType, FunctionType, TracebackType
from typing import Any

from numba.core import types

from graphlab_py.native.fingerprint import nested_code
from graphlab_py.native.memory import lowered
from graphlab_py.native.structs import I64
from graphlab_py.program.runtime.frame import FRAME, Frame
from graphlab_py.program.runtime.parts import Shared
from graphlab_py.program.semantics.exceptions import MOST_ERROR_LINES, error_lines, error_lines_address

_LINE_BITS = 24


def _identity(code: CodeType) -> int:
    """Names a function without its file or position, which may change while its cached code stays valid."""
    return zlib.crc32(repr((code.co_name, code.co_code, code.co_names)).encode())


def emit_mark(builder: Any, code: CodeType, line: int) -> None:
    start = error_lines_address(builder)
    count = builder.load(start)
    place = builder.gep(start, [builder.add(builder.urem(count, I64(MOST_ERROR_LINES)), I64(1))])
    builder.store(I64(_identity(code) << _LINE_BITS | max(0, line - code.co_firstlineno)), place)
    builder.store(builder.add(count, I64(1)), start)


def _emit_give_up(context: Any, builder: Any, frame: Any, directions: Any) -> None:
    builder.store(I64(0), error_lines_address(builder))
    shared = context.get_getattr(FRAME, "shared")(context, builder, FRAME, frame, "shared")
    published = builder.gep(shared, [I64(Shared.members["published"].slot)])
    builder.atomic_rmw("and", published, builder.not_(directions), "monotonic")


@lowered(types.none, _emit_give_up, FRAME)
def give_up_publishing(frame: Frame, directions: int) -> None:
    """After an exception in a gather that was evaluated ahead of need: forget it, and evaluate edge by edge."""
    error_lines[0] = 0
    frame.shared.published &= ~directions


def take_traceback(functions: Iterable[FunctionType]) -> TracebackType | None:
    """The lines that were noted in these functions, as a traceback. They are then forgotten."""
    marks = error_lines[1 : 1 + min(int(error_lines[0]), MOST_ERROR_LINES)].tolist()
    error_lines[0] = 0
    codes = {_identity(code): code for function in functions for code in nested_code(function.__code__)}
    trace = None
    for mark in dict.fromkeys(marks):  # several threads may have failed alike
        if (code := codes.get(mark >> _LINE_BITS)) is not None:
            trace = _frame_at(code, code.co_firstlineno + (mark & ((1 << _LINE_BITS) - 1)), trace)
    return trace


def _frame_at(code: CodeType, line: int, inner: TracebackType | None) -> TracebackType:
    """The entry of an exception that really was raised at that line, since debuggers look up its instruction."""
    text = linecache.getline(code.co_filename, line).rstrip().encode()
    place = {
        "lineno": line,
        "end_lineno": line,
        "col_offset": len(text) - len(text.lstrip()),
        "end_col_offset": len(text),
    }
    module = ast.Module([ast.Raise(ast.Name("LookupError", ast.Load(), **place), None, **place)], [])  # type: ignore[arg-type]
    try:
        exec(compile(module, code.co_filename, "exec").replace(co_name=code.co_name), {})
    except LookupError as error:
        entry: Any = error.__traceback__ and error.__traceback__.tb_next
    return TracebackType(inner, entry.tb_frame, entry.tb_lasti, line)
