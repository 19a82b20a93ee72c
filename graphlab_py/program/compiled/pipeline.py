"""numba's compiler, changed for programs: assignments to views see the value's type, and errors leave a trail."""

from typing import Any

from llvmlite import ir as llvm
from numba.core import ir, lowering, types
from numba.core.compiler_machinery import register_pass
from numba.core.errors import TypingError

from graphlab_py.native.inlining import InliningLowering, InliningPipeline
from graphlab_py.program.compiled import tracebacks

USER_CODE = "__user_code__"
"""Among a function's globals, marks it as the user's."""


class Assignable(types.Type):
    """A type that emits assignments to its own attributes."""

    def emit_assignment(self, context: Any, builder: Any, target: Any, name: str, value: Any, kind: Any) -> None:
        raise NotImplementedError


class _Lower(lowering.Lower):
    def lower_inst(self, instruction: Any) -> Any:
        start, known_blocks = self.builder.block, len(self.function.blocks)
        if isinstance(instruction, ir.SetAttr) and isinstance(kind := self.typeof(instruction.target.name), Assignable):
            target, value = self.loadvar(instruction.target.name), self.loadvar(instruction.value.name)
            value_kind = self.typeof(instruction.value.name)
            try:
                kind.emit_assignment(self.context, self.builder, target, instruction.attr, value, value_kind)
            except TypingError as error:
                raise TypingError(error.msg, loc=instruction.loc) from None
        else:
            super().lower_inst(instruction)
        function = self.func_ir.func_id.func
        if USER_CODE in function.__globals__ and not isinstance(instruction, ir.Return):
            for block in (start, *self.function.blocks[known_blocks:]):
                if isinstance(block.terminator, llvm.Ret):
                    builder = llvm.IRBuilder(block)
                    builder.position_before(block.terminator)
                    tracebacks.emit_mark(builder, function.__code__, instruction.loc.line)


@register_pass(mutates_CFG=True, analysis_only=False)
class _ProgramLowering(InliningLowering):
    _name = "graphlab_py_program"

    @property
    def lowering_class(self) -> Any:
        return _Lower


class Pipeline(InliningPipeline):
    lowering = _ProgramLowering
