"""The compiler of programs: assignments to views see the value's type, and errors note their lines."""

import functools
from typing import Any

from llvmlite import ir as llvm
from numba.core import ir, types
from numba.core.compiler_machinery import register_pass
from numba.core.errors import TypingError

from graphlab_py.native import constants
from graphlab_py.native.inlining import InliningLowering
from graphlab_py.program.compiled import tracebacks
from graphlab_py.program.semantics import numbers, pipeline
from graphlab_py.program.semantics.rulings import Writer, present

USER_CODE = "__user_code__"
"""Among a function's globals, marks it as the user's. Its value is the unit's `Translator`."""


class Assignable(types.Type):
    """A type that emits assignments to its own attributes."""

    def emit_assignment(self, context: Any, builder: Any, target: Any, name: str, value: Any, kind: Any) -> None:
        raise NotImplementedError


class _Lower(pipeline.Lower):
    def init(self) -> None:
        super().init()
        if translator := self.func_ir.func_id.func.__globals__.get(USER_CODE):  # the context is this function's copy
            self.context.make_constant_array = functools.partial(constants.emit_array, translator.arrays, self.context)

    def _assign(self, instruction: Any) -> None:
        writer = Writer(self.context, self.builder)
        target, value = (
            (self.typeof(one.name), self.loadvar(one.name)) for one in (instruction.target, instruction.value)
        )
        owner = present(target[0])

        def emit(kind: Any, given: Any) -> None:
            owner.emit_assignment(self.context, self.builder, writer.cast(target, owner), instruction.attr, given, kind)

        if isinstance(kind := present(value[0]), numbers.Varied):
            writer.for_each_kind((kind, writer.cast(value, kind)), lambda one, given: emit(one.type, given))
        else:
            emit(numbers.erased(value[0]), writer.cast(value, numbers.erased(value[0])))

    def lower_inst(self, instruction: Any) -> Any:
        start, known_blocks = self.builder.block, len(self.function.blocks)
        if isinstance(instruction, ir.SetAttr) and isinstance(
            present(self.typeof(instruction.target.name)), Assignable
        ):
            try:
                self._assign(instruction)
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


class Pipeline(pipeline.Pipeline):
    lowering = _ProgramLowering
