"""Writing what inference decided into a function: a call for each ruling, and conversions around numba's own."""

from collections.abc import Callable
from typing import Any

from numba.core import ir, ir_utils, types, typing

from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.editing import Editor
from graphlab_py.program.semantics.rulings import Ruling


class Ruled(typing.Signature):
    """The signature of a call that `emit` carries out."""

    emit: Callable[..., Any]


class Rewriter:
    def __init__(self, editor: Editor, state: Any) -> None:
        self._editor, self._types, self._calls = editor, state.typemap, state.calltypes
        self._body: list[Any] = []

    def rewrite(self, statements: dict[int, Any]) -> None:
        for block in self._editor.blocks.values():
            old, self._body = block.body, []
            for statement in old:
                decided = statements.get(id(statement))
                if decided and decided.ruling:
                    self._follow(decided, decided.ruling)
                elif decided and decided.erasure:
                    self._erase(statement, decided.erasure.as_integer, decided.erasure.result)
                elif isinstance(statement, ir.DynamicRaise | ir.DynamicTryRaise):
                    self._erase(statement, False, None)
                else:
                    self._body.append(statement)
            block.body = self._body
        self._editor.refresh()

    def _assign(self, value: Any, given: Any, loc: Any) -> Any:
        variable = self._editor.assign(self._body, value, loc)
        self._types[variable.name] = given
        return variable

    def _follow(self, decided: Any, ruling: Ruling) -> None:
        loc = decided.loc
        if ruling.emit is None:
            callee = self._assign(ir.Global("substitute", decided.callee, loc), types.Dispatcher(decided.callee), loc)
            signature = decided.signature
        else:
            callee = self._assign(ir.Const(None, loc), types.none, loc)
            signature = Ruled(ruling.result, tuple(self._types[one.name] for one in decided.operands), None)
            signature.emit = ruling.emit
        call = ir.Expr.call(callee, decided.operands, decided.keywords, loc)
        self._calls[call] = signature
        if decided.target:
            self._body.append(ir.Assign(call, decided.statement.target, loc))
        else:
            self._assign(call, ruling.result, loc)

    def _erase(self, statement: Any, as_integer: bool, result: Any) -> None:
        is_assignment, plain = isinstance(statement, ir.Assign), {}
        for variable in (statement.value if is_assignment else statement).list_vars():
            given = self._types[variable.name]
            if numbers.erased(given) != given:
                plain[variable.name] = self._assign(variable, numbers.erased(given, as_integer), statement.loc)
        if plain and is_assignment:
            ir_utils.replace_vars_inner(statement.value, plain)
        elif isinstance(statement, ir.DynamicRaise | ir.DynamicTryRaise):
            statement.exc_args = [plain.get(getattr(one, "name", None), one) for one in statement.exc_args]
        elif plain:
            ir_utils.replace_vars_stmt(statement, plain)
        final = self._types[statement.target.name] if is_assignment else None
        is_marked = isinstance(final, types.Pair) or numbers.erased(final) != final or numbers.kinds_of(final)
        if result is not None and result != final and is_marked:
            statement = ir.Assign(self._assign(statement.value, result, statement.loc), statement.target, statement.loc)
        self._body.append(statement)
