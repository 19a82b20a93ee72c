"""numba's passes, with those that give a function Python's meaning among them.

Only functions that have `FOLLOWS_PYTHON` among their globals get them. The kernels, and helpers that a user compiled
with numba, keep numba's meaning and take no longer to compile.
"""

import builtins
import collections
import functools
from types import FunctionType
from typing import Any

from numba.core import compiler, ir, ir_utils, lowering, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import CPUDispatcher

from graphlab_py.native.inlining import INLINE_OPTIONS, InlinedDispatcher, InliningLowering, InliningPipeline
from graphlab_py.program.semantics.editing import Editor
from graphlab_py.program.semantics.inference import FOLLOWS_PYTHON, infer_types
from graphlab_py.program.semantics.reading import frontend
from graphlab_py.program.semantics.reading.closures import inline_closures
from graphlab_py.program.semantics.reading.guards import add_guards
from graphlab_py.program.semantics.rewriting import Ruled
from graphlab_py.program.semantics.rules import containers, text
from graphlab_py.program.semantics.rulings import Writer

_STAND_INS = {format: text.compiled_format, collections.defaultdict: containers.new_defaultdict}


class _Pass(FunctionPass):
    def __init__(self) -> None:
        super().__init__()


@register_pass(mutates_CFG=True, analysis_only=False)
class _Read(_Pass):
    _name = "graphlab_py_read"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = frontend.read(state.func_id)
        editor = Editor(state.func_ir)
        inline_closures(editor)
        state.metadata["catches"] = add_guards(editor)
        state.func_ir.blocks = ir_utils.rename_labels(editor.blocks)
        for statement in (one for block in editor.blocks.values() for one in block.find_insts(ir.Assign)):
            found = editor.constant(statement.target)
            for known, stand_in in _STAND_INS.items():
                if found is known:
                    statement.value = ir.Global(known.__name__, stand_in, statement.loc)
        editor.refresh()
        return True


@register_pass(mutates_CFG=False, analysis_only=False)
class _Adopt(_Pass):
    """Gives the translator what numba has made of lambdas, and the sets that Python keeps among the constants."""

    _name = "graphlab_py_adopt"

    def run_pass(self, state: Any) -> bool:
        translate = state.func_id.func.__globals__[FOLLOWS_PYTHON]
        for statement in (one for block in state.func_ir.blocks.values() for one in block.find_insts(ir.Assign)):
            value = statement.value.value if isinstance(statement.value, ir.Const | ir.Global) else None
            if type(value) in (frozenset, CPUDispatcher):
                statement.value = ir.Global("adopted", translate(value), statement.loc)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Infer(_Pass):
    _name = "graphlab_py_infer"

    def run_pass(self, state: Any) -> bool:
        infer_types(state, following_python)
        return True


class Lower(lowering.Lower):
    def _find_singly_assigned_variable(self) -> None:
        super()._find_singly_assigned_variable()
        if self.metadata.get("catches"):  # an exception may skip the one assignment
            self._singly_assigned_vars: set[str] = set()

    def lower_expr(self, wanted: Any, expression: Any) -> Any:
        if expression.op == "iternext" and isinstance(
            kind := self.typeof(expression.value.name), types.DictIteratorType
        ):
            containers.require_same_size(
                Writer(self.context, self.builder), (kind, self.loadvar(expression.value.name))
            )
        return super().lower_expr(wanted, expression)

    def lower_call(self, wanted: Any, call: Any) -> Any:
        signature = self.fndesc.calltypes[call]
        if not isinstance(signature, Ruled):
            return super().lower_call(wanted, call)
        writer = Writer(self.context, self.builder)
        outcome = signature.emit(writer, *zip(signature.args, (self.loadvar(one.name) for one in call.args)))
        if signature.return_type == types.none:
            return self.context.get_dummy_value()
        return writer.cast((signature.return_type, outcome), wanted)


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(InliningLowering):
    _name = "graphlab_py_python"
    lowering_class: Any = Lower


class Pipeline(InliningPipeline):
    lowering: Any = Lowering

    def define_pipelines(self) -> list[compiler.PassManager]:
        (manager,) = super().define_pipelines()
        if FOLLOWS_PYTHON in self.state.func_id.func.__globals__:
            changes = {
                untyped_passes.TranslateByteCode: [_Read],
                untyped_passes.MakeFunctionToJitFunction: [untyped_passes.MakeFunctionToJitFunction, _Adopt],
                typed_passes.NopythonTypeInference: [_Infer],
            }
            manager.passes = [(new, label) for step, label in manager.passes for new in changes.get(step, [step])]
            manager.finalize()
        return [manager]


@functools.cache
def following_python(function: Any) -> Any:
    """A helper of the compiler's own, with Python's meaning. It sees the globals that are defined by now."""
    namespace = function.__globals__ | {FOLLOWS_PYTHON: lambda value: value, "__builtins__": builtins}
    copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__)
    options = {**INLINE_OPTIONS, "error_model": "python", "fastmath": False}
    return InlinedDispatcher(copy, targetoptions=options, pipeline_class=Pipeline)
