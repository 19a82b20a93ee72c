"""`@compiled`: numba's nopython mode, with a disk cache that is never stale.

numba's own cache misses on closures and does not notice an edit to a callee. This one is keyed by the fingerprint of
everything that the function reaches.
"""

import contextlib
import functools
import gc
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, serialize, sigutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys

from graphlab_py.native import store
from graphlab_py.native.extensions import extensions
from graphlab_py.native.fingerprint import fingerprint, reach
from graphlab_py.native.inlining import INLINE_OPTIONS, InlinedDispatcher, InliningPipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: tuple[str, ...] = (
    "OPT",
    "BOUNDSCHECK",
    "LOOP_VEC",
    "SLP_VEC",
    "ENABLE_AVX",
    "CPU_",
    "DISABLE_INTEL",
    "DEBUGINFO",
    "EXTEND_VAR",
)
_OPTIONS += ("LLVM_REFPRUNE", "DEBUG_NRT", "NRT_STATS", "ENABLE_PROFILING", "USE_LEGACY", "JIT_COVERAGE")
"""How the names begin. Those for dumps, threads and numba's own cache do not change the code."""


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
    """The versions, the processor and those of numba's options that machine code depends on."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    options = {name: repr(value) for name, value in sorted(vars(numba.config).items()) if name.startswith(_OPTIONS)}
    return repr((sys.version, numba.__version__, np.__version__, processor, options))


def taught(*functions: Any) -> list[Any]:
    """The extensions of numba that these functions may use. This package's own functions use none."""
    are_own = all((function.__module__ or "").startswith("graphlab_py.") for function in functions)
    return [] if are_own else extensions()


@contextlib.contextmanager
def building(key: str, is_storable: bool = True) -> Iterator[None]:
    """Let one process build a key while the others wait for it, unless it will leave nothing for them to load."""
    with contextlib.ExitStack() as turn:
        if is_storable and not store.read(f"{key}-unstorable"):
            turn.enter_context(store.sole_builder(key))
            if store.read(f"{key}-unstorable"):
                turn.close()
        yield


def keep(key: str, content: bytes | None) -> None:
    """Store what was built, or None if it cannot be stored."""
    store.write(key if content else f"{key}-unstorable", content or b"1")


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


def _calls_by_address(function: Any) -> bool:
    return not function.__module__.startswith("graphlab_py.") and reach(function).has_addresses


class _CachedDispatcher(CPUDispatcher):
    def compile(self, signature: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        with global_compiler_lock, compile_clock:
            if arguments in self.overloads:
                return self.overloads[arguments].entry_point
            spelled = [_spell(argument) for argument in arguments]
            key = fingerprint(self, self.py_func.__module__, toolchain(), spelled, taught(self.py_func))
            if (result := _stored(key)) is None:
                with building(key, not _calls_by_address(self.py_func)):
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
        keep(key, freeze(self.overloads[arguments]))
        return entry_point
