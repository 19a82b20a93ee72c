"""`@compiled`: numba's nopython mode, with a disk cache that is never stale.

numba's own cache misses on closures and does not notice an edit to a callee. This one is keyed by the fingerprint of
everything that the function reaches.
"""

import functools
import gc
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, serialize, sigutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

from graphlab_py.native import store
from graphlab_py.native.fingerprint import fingerprint
from graphlab_py.native.inlining import INLINE_OPTIONS, InlinedDispatcher, InliningPipeline

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompileClock:
    """Adds up the time that this process spends compiling, or loading cached code. Its blocks may nest.

    The garbage collector rests meanwhile, since walking numba's many objects takes it a twelfth of the time.
    """

    seconds = 0.0
    _depth = 0

    def __enter__(self) -> None:
        self._depth += 1
        if self._depth == 1:
            self._started, self._collecting = time.perf_counter(), gc.isenabled()
            gc.disable()

    def __exit__(self, *exception: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._started
            if self._collecting:
                gc.enable()


compile_clock = _CompileClock()


def working_seconds() -> float:
    """A clock that stands still while code is compiled."""
    return time.perf_counter() - compile_clock.seconds


def compiled(function: Function) -> Function:
    """Compile a function of numbers and arrays at its first call, and keep the machine code on disk.

    It runs without the interpreter lock, does not check indices, and divides as NumPy does.

    >>> @compiled
    ... def triangle(n):
    ...     return n * (n + 1) // 2
    >>> triangle(4)
    10
    """
    options = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(Function, _CachedDispatcher(function, targetoptions=options))


def borrowing(function: Function) -> Function:
    """`compiled`, for a kernel that makes and returns no array, and so need not count references to them.

    Passing a tuple of arrays to a helper would otherwise count each of them, which takes half of an inner loop's time.
    """
    # The compile cache goes by the code, and would not see the option.
    function.__code__ = function.__code__.replace(co_name=f"{function.__name__}_borrowing")
    kernel = compiled(function)
    kernel.targetoptions["_nrt"] = False  # type: ignore[attr-defined]
    return kernel


def inlined(function: Function) -> Function:
    """Compile a small helper of `compiled` functions into each of its callers. From Python it runs as Python."""
    return _helper(function, forceinline=True)


def linked(function: Function) -> Function:
    """Like `inlined`, for a helper that is too large to copy into every place that calls it."""
    return _helper(function, forceinline=False)


def _helper(function: Function, forceinline: bool) -> Function:
    options = {**INLINE_OPTIONS, "error_model": "numpy", "forceinline": forceinline}
    return cast(Function, InlinedDispatcher(function, targetoptions=options, pipeline_class=InliningPipeline))


@functools.cache
def toolchain() -> str:
    """The versions and the processor that machine code is made for."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((sys.version, numba.__version__, np.__version__, processor, numba.config.BOUNDSCHECK))


def load_compiler() -> None:
    """Load numba's tables of what it can compile, as it would at its first compilation."""
    with compile_clock:
        for context in (cpu_target.typing_context, cpu_target.target_context):
            context.refresh()


def freeze(result: Any) -> bytes | None:
    """A numba compile result as bytes, unless it holds addresses of this process."""
    return None if result.library.has_dynamic_globals else serialize.dumps(result._reduce())


def thaw(frozen: bytes) -> Any:
    """Load what `freeze` made. Skipping numba's typing tables, which only compiling needs, saves half a second."""
    context = cpu_target.target_context
    with global_compiler_lock:
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(frozen))


def function_address(result: Any) -> int:
    """Where a compile result's function is, to be called by numba's own convention."""
    address: int = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return address


def _spell(argument: Any) -> str:
    """A type's name, with the field names that numba leaves out of a named tuple's."""
    if isinstance(argument, types.BaseTuple):
        return f"{argument}{getattr(argument, 'fields', '')}{[_spell(member) for member in argument]}"
    if isinstance(argument, types.Dispatcher):
        return fingerprint(argument.dispatcher)
    return str(argument)


def _stored(key: str) -> Any:
    """Cached code names the modules of its types and helpers. If one has since moved, it is compiled again."""
    frozen = store.read(key)
    try:
        return None if frozen is None else thaw(frozen)
    except (ImportError, AttributeError):
        return None


class _CachedDispatcher(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        with global_compiler_lock, compile_clock:
            if arguments in self.overloads:
                return self.overloads[arguments].entry_point
            spelled = [_spell(argument) for argument in arguments]
            key = fingerprint(self.py_func, self.py_func.__module__, toolchain(), spelled)
            if (result := _stored(key)) is None:
                with store.sole_builder(key):
                    if (result := _stored(key)) is None:
                        return self._build(signature, arguments, key)
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.add_overload(result)
            return result.entry_point

    def _build(self, signature: Any, arguments: tuple[Any, ...], key: str) -> Any:
        # Symbols are named after the function. Two versions of it, loaded into one process, must not share a name.
        name = self.py_func.__qualname__
        self.py_func.__qualname__ = f"{name}_{key[:12]}"
        try:
            entry_point = super().compile(signature)
        finally:
            self.py_func.__qualname__ = name
        frozen = freeze(self.overloads[arguments])
        if frozen is not None:
            store.write(key, frozen)
        return entry_point
