"""numba's reader of bytecode, taught `try`, `super()`, format specifications and variables that may be unset.

Each becomes plain calls and branches, which are the same whichever version of Python wrote the bytecode. An instruction
that may raise inside a `try` ends its block, between a call of `begin` and one of `take`, and the block then branches
on whether anything was caught.
"""

import collections
import functools
import sys
from types import CellType, CodeType, FunctionType
from typing import Any

from numba.core import byteflow, interpreter, ir
from numba.core.bytecode import ByteCode, FunctionIdentity
from numba.core.errors import UnsupportedBytecodeError

from graphlab_py.program.semantics import exceptions
from graphlab_py.program.semantics.reading.bytecode import Handler, doubtful_loads, handlers_of, steps_of

_SHIFT = 2
"""numba puts an instruction of its own in front."""
_RAISING = ("CALL", "BINARY", "UNARY", "STORE_S", "STORE_ATTR", "LOAD_ATTR", "DELETE_SUBSCR", "COMPARE", "CONTAINS")
_THROWING = ("RAISE_VARARGS", "RERAISE")
_CONVERSIONS = (None, str, repr, ascii)
_HANDLED = "$handled"


def _rebound(method: Any, **names: Any) -> Any:
    """One of numba's methods, with other classes in place of those that it names."""
    return FunctionType(method.__code__, method.__globals__ | names)


def _handler(code: CodeType, instruction: Any) -> Handler | None:
    offset, name = instruction.offset - _SHIFT, instruction.opname
    found = handlers_of(code).get(offset)
    raises = name.startswith((*_RAISING, *_THROWING, "UNPACK", "FORMAT")) or offset in doubtful_loads(code)
    return Handler(found.offset + _SHIFT, found.depth) if found and raises else None


def _leave_for_handler(state: Any, instruction: Any) -> None:
    if handler := _handler(state._bytecode.func_id.code, instruction):
        state.fork(pc=handler.offset, npop=state.stack_depth - handler.depth, npush=1)
    else:
        state.terminate()


class _Runner(byteflow.TraceRunner):
    """Follows the stack. `_Reader` has a method of the same name for each instruction."""

    def op_RAISE_VARARGS(self, state: Any, instruction: Any) -> None:
        given = [state.pop() for _ in range(instruction.arg)]
        state.append(instruction, exc=given[-1] if given else None)
        _leave_for_handler(state, instruction)

    def op_RERAISE(self, state: Any, instruction: Any) -> None:
        state.append(instruction, exc=state.pop())
        _leave_for_handler(state, instruction)

    def op_PUSH_EXC_INFO(self, state: Any, instruction: Any) -> None:
        caught, outer = state.pop(), state.make_temp()
        state.append(instruction, caught=caught, outer=outer)
        state.push(outer)
        state.push(caught)

    def op_POP_EXCEPT(self, state: Any, instruction: Any) -> None:
        state.append(instruction, outer=state.pop())

    def op_LOAD_SUPER_ATTR(self, state: Any, instruction: Any) -> None:
        parts, result = [state.pop() for _ in range(3)][::-1], state.make_temp()
        state.append(instruction, parts=parts, result=result)
        pushed = [result, state.make_null()] if instruction.arg & 1 else [result]
        for name in pushed if sys.version_info >= (3, 13) else pushed[::-1]:
            state.push(name)

    def _format(self, state: Any, instruction: Any, has_specification: bool) -> None:
        specification = state.pop() if has_specification else None
        value, result = state.pop(), state.make_temp()
        state.append(instruction, value=value, specification=specification, result=result)
        state.push(result)

    def op_FORMAT_VALUE(self, state: Any, instruction: Any) -> None:
        self._format(state, instruction, instruction.arg & 4)

    op_FORMAT_SIMPLE = op_CONVERT_VALUE = functools.partialmethod(_format, has_specification=False)
    op_FORMAT_WITH_SPEC = functools.partialmethod(_format, has_specification=True)


class _Flow(byteflow.Flow):
    run = _rebound(byteflow.Flow.run, TraceRunner=_Runner)

    def _run_handle_exception(self, runner: Any, state: Any) -> bool:
        instruction = state.get_inst()
        if _handler(self._bytecode.func_id.code, instruction) is None:
            state.advance_pc()
            return False
        state.fork(pc=instruction.next)
        _leave_for_handler(state, instruction)
        return True


class _Reader(interpreter.Interpreter):
    interpret = _rebound(interpreter.Interpreter.interpret, Flow=_Flow)

    def __init__(self, identity: Any, is_nested: bool) -> None:
        super().__init__(identity)
        self._code, self._is_nested = identity.code, is_nested
        self._doubtful = set().union(*doubtful_loads(self._code).values())
        self._guarded: Any = None

    @property
    def code_cellvars(self) -> tuple[str, ...]:
        """A function that is to be inlined shares variables with the one around it."""
        return self._code.co_cellvars + self._code.co_freevars * self._is_nested

    def _value(self, value: Any) -> Any:
        return self.store(value, f"$value{len(self.current_scope.localvars._con)}")

    def _call(self, function: Any, *arguments: Any) -> Any:
        if not isinstance(function, ir.Var):
            function = self._value(ir.Global(function.__name__, function, self.loc))
        given = [one if isinstance(one, ir.Var) else self._value(ir.Const(one, self.loc)) for one in arguments]
        return self._value(ir.Expr.call(function, given, (), self.loc))

    def _set(self, name: str, value: Any) -> None:
        """Assign to a variable of the reader's own, which numba must neither rename nor optimise away."""
        target = self.current_scope.get_or_define(name, self.loc)
        self.current_block.append(ir.Assign(value, target, self.loc))
        self.definitions[name].append(value)

    def init_first_block(self) -> None:
        super().init_first_block()
        for name in (*self.code_cellvars, *sorted(self._doubtful)):
            self.current_scope.get_or_define(name, self.loc)
        for name in sorted(self._doubtful):
            self._set(f"$has_{name}", ir.Const(name in self.arg_names, self.loc))
        if handlers_of(self._code):
            self._set(_HANDLED, self._call(exceptions.nothing))

    def _dispatch(self, instruction: Any, keywords: Any) -> None:
        if handler := _handler(self._code, instruction):
            self._guarded = (instruction, handler, self._call(exceptions.begin))
        for step in steps_of(self._code) if self._doubtful else ():
            if step.offset == instruction.offset - _SHIFT and step.operation in ("LOAD", "STORE", "DELETE"):
                self._track(step.operation, step.argument, step.offset)
        super()._dispatch(instruction, keywords)

    def _track(self, action: str, name: str, offset: int) -> None:
        if action != "LOAD" and name in self._doubtful:
            self._set(f"$has_{name}", ir.Const(action == "STORE", self.loc))
        elif name in doubtful_loads(self._code).get(offset, ()):
            self._call(exceptions.require_value, self.get(f"$has_{name}"), name)

    def _end_current_block(self) -> None:
        if self._guarded:
            (instruction, handler, token), self._guarded = self._guarded, None
            caught = self.dfainfo.outgoing_edgepushed[handler.offset][0]
            self._set(caught, self._call(exceptions.take, token))
            if instruction.opname in _THROWING:
                self.current_block.append(ir.Jump(handler.offset, self.loc))
            else:
                failed = self._call(exceptions.is_something, self.get(caught))
                self.current_block.append(ir.Branch(failed, handler.offset, instruction.next, self.loc))
        super()._end_current_block()

    def _remove_unused_temporaries(self) -> None:
        """numba also merges `temporary = ...; x = temporary` while the temporary is still needed, as after a `:=`."""
        leaving = {
            self.get(name).name for name in self.dfainfo.outgoing_phis.values() if name in self.current_scope.localvars
        }
        unused = self.assigner.unused_dests
        body = [
            one for one in self.current_block.body if not (isinstance(one, ir.Assign) and one.target.name in unused)
        ]
        mentions = collections.Counter(variable.name for one in body for variable in one.list_vars())
        merged: list[Any] = []
        self.current_block.body = merged
        for one in body:
            source: Any = one.value if isinstance(one, ir.Assign) and isinstance(one.value, ir.Var) else None
            follows = source and merged and isinstance(merged[-1], ir.Assign) and merged[-1].target.name == source.name
            is_spent = (
                follows and source.is_temp and mentions[source.name] == 2 and source.name not in (*leaving, _HANDLED)
            )
            if (
                is_spent
                and not one.target.is_temp
                and all(used.name != one.target.name for used in merged[-1].list_vars())
            ):
                merged[-1].target = one.target
                self.definitions[one.target.name].remove(source)
                self.definitions[one.target.name] += self.definitions.pop(source.name)
            else:
                merged.append(one)

    def op_RAISE_VARARGS(self, instruction: Any, exc: str | None) -> None:
        if exc is None:
            self.op_RERAISE(instruction, _HANDLED)
        elif self._guarded:
            self.current_block.append(ir.TryRaise(self.get(exc), self.loc))
            self._call(exceptions.throw)
        else:
            self.current_block.append(ir.Raise(self.get(exc), self.loc))

    def op_RERAISE(self, instruction: Any, exc: str) -> None:
        self._call(exceptions.throw_again, self.get(exc))
        if not self._guarded:
            self.current_block.append(ir.StaticRaise(AssertionError, ("unreachable",), self.loc))

    def op_PUSH_EXC_INFO(self, instruction: Any, caught: str, outer: str) -> None:
        self._set(outer, self.get(_HANDLED))
        self._set(_HANDLED, self.get(caught))

    def op_POP_EXCEPT(self, instruction: Any, outer: str) -> None:
        self._call(exceptions.forget, self.get(_HANDLED), self.get(outer))
        self._set(_HANDLED, self.get(outer))

    def op_CHECK_EXC_MATCH(self, instruction: Any, pred: str, tos: str, tos1: str) -> None:
        self.store(self._call(exceptions.matches, self.get(tos1), self.get(tos)), pred)

    def op_DELETE_FAST(self, instruction: Any) -> None:
        return None

    def op_STORE_DEREF(self, instruction: Any, value: str) -> None:
        if self._code._varname_from_oparg(instruction.arg) not in self.code_cellvars:
            raise UnsupportedBytecodeError("compiled code cannot assign to a variable outside it", loc=self.loc)
        super().op_STORE_DEREF(instruction, value)

    def op_LOAD_SUPER_ATTR(self, instruction: Any, parts: list[str], result: str) -> None:
        parent = self._call(*map(self.get, parts))
        self.store(ir.Expr.getattr(parent, self.code_names[instruction.arg >> 2], self.loc), result)

    def _is_super(self, value: Any) -> bool:
        if isinstance(value, ir.Var) and value.is_temp and self.definitions[value.name]:
            return self._is_super(self.definitions[value.name][0])
        return isinstance(value, ir.Global) and value.name == "super"

    def op_CALL(self, instruction: Any, func: str, args: list[str], kw_names: Any, res: str) -> None:
        if not args and "__class__" in self.code_freevars and self._is_super(self.get(func)):
            index = self.code_freevars.index("__class__")
            owner = self._value(ir.FreeVar(index, "__class__", self.get_closure_value(index), self.loc))
            args = [owner.name, self.arg_names[0]]
        super().op_CALL(instruction, func, args, kw_names, res)

    def _format(self, conversion: int, value: str, specification: str | None, result: str) -> None:
        given = self._call(_CONVERSIONS[conversion], self.get(value)) if conversion else self.get(value)
        self.store(self._call(format, given, self.get(specification) if specification else ""), result)

    def op_FORMAT_VALUE(self, instruction: Any, **names: Any) -> None:
        self._format((instruction.arg or 0) & 3, **names)

    op_FORMAT_SIMPLE = op_FORMAT_WITH_SPEC = op_CONVERT_VALUE = op_FORMAT_VALUE


def read(identity: Any) -> Any:
    """The intermediate form of the function with this `FunctionIdentity`."""
    return _Reader(identity, is_nested=False).interpret(ByteCode(identity))


def read_nested(code: CodeType, namespace: dict[str, Any]) -> Any:
    """That of a function's code, in which its free variables are plain ones."""
    function = FunctionType(code, namespace, closure=tuple(CellType() for _ in code.co_freevars))
    identity = FunctionIdentity.from_function(function)
    return _Reader(identity, is_nested=True).interpret(ByteCode(identity))
