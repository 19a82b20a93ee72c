"""Compiling functions that are only ever inlined.

numba would optimise each of them and turn it into machine code on its own, and then again inside its caller. Leaving
that to the outermost function halves the time to compile.
"""

from pathlib import Path
from types import CodeType
from typing import Any

from numba.core import codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

INLINE_OPTIONS = {"nopython": True, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_CLOSURE_LIKES = {"array", "reduce", "stencil"}
_PACKAGE = str(Path(__file__).parents[1])


class _UnfinishedLibrary(codegen.JITCodeLibrary):
    """Holds a function's instructions for its callers to link in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        return None

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class InliningLowering(NativeLowering):
    _name = "graphlab_py_inlining"

    def run_pass(self, state: Any) -> Any:
        if not state.flags.no_cpython_wrapper or hasattr(state.func_id.func, "is_called_by_address"):
            return super().run_pass(state)
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        changed = super().run_pass(state)
        handle = list[None]().append  # numba knows a compiled function by a built-in callable, which nobody calls here
        state.targetctx.insert_user_function(handle, state.cr.fndesc, [state.library])
        state.cr = state.cr._replace(cfunc=handle)
        return changed


@global_compiler_lock
def reaches_outside(result: Any) -> bool:
    """Whether a compiled function, or one that it calls, draws a random number, enters Python or calls by address."""
    functions = (function.name for function in result.library._final_module.functions)
    return result.library.has_dynamic_globals or any(
        name.endswith(("_random_state", "gil_ensure")) for name in functions
    )


def _idle_passes(function: Any) -> list[Any]:
    """Those that would find nothing to do, and would each work out the lifetimes of all variables to learn that."""
    code = function.__code__
    has_closures = any(isinstance(one, CodeType) for one in code.co_consts) or _CLOSURE_LIKES & {*code.co_names}
    is_template = "ops" in function.__globals__ and function.__code__.co_filename.startswith(_PACKAGE)
    return [InlineClosureLikes] * (not has_closures) + [NopythonRewrites] * is_template  # templates fuse no arrays


class InliningPipeline(compiler.CompilerBase):
    lowering = InliningLowering

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        idle = _idle_passes(self.state.func_id.func)
        needed = [(step, text) for step, text in manager.passes if step not in idle]
        manager.passes = [(self.lowering if step is NativeLowering else step, text) for step, text in needed]
        manager.finalize()
        return [manager]


class InlinedDispatcher(CPUDispatcher):
    """From Python, the function runs as Python."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.py_func(*args, **kwargs)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # numba would compile the function again for each constant that it is called with.
        plain = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)
