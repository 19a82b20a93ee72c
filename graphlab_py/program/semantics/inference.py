"""numba's type inference, with the rules asked first and with `Varied` numbers.

Copies, tuples and calls of the user's own functions pass a `Varied` number on as it is. For any other statement a rule
decides, or else numba does, and then sees only erased types; a scalar that it takes from an array or from NumPy is
marked as NumPy's again. Afterwards the decisions are written into the function as plain calls and conversions, so that
numba's later passes need to know nothing of all this.
"""

import copy
import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any

from numba.core import errors, ir, typeinfer, types
from numba.core.errors import TypingError

from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.editing import Editor, is_operation
from graphlab_py.program.semantics.marks import marking
from graphlab_py.program.semantics.rewriting import Rewriter
from graphlab_py.program.semantics.rules import arithmetic, arrays, containers, functions, text  # noqa: F401
from graphlab_py.program.semantics.rulings import RULES, Ruling

FOLLOWS_PYTHON = "__follows_python__"
"""Among a function's globals, asks for Python's meaning. Its value turns a function that this one uses into another."""

_MOST_ATTEMPTS = 12
_PASSED_ON = ("phi", "cast", "build_tuple", "pair_first", "pair_second", "undef", "make_function")


class _Unifying:
    """The typing context, but that numbers of two kinds unify to either, and not to the wider."""

    def __init__(self, context: Any) -> None:
        self.plain = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self.plain, name)

    def unify_types(self, *given: Any) -> Any:
        return type(self.plain).unify_types(self, *given)

    def unify_pairs(self, first: Any, second: Any) -> Any:
        if first != second and numbers.kinds_of(first) and numbers.kinds_of(second):
            return numbers.union(first, second)
        nests = any(isinstance(one, types.BaseTuple | types.Optional | types.Pair) for one in (first, second))
        return type(self.plain).unify_pairs(self if nests else self.plain, first, second)


class _Erasing:
    """The inferer as one of numba's own constraints sees it."""

    def __init__(self, inferer: "_Inferer", target: str | None, mark: Callable[[Any], Any], as_integer: bool) -> None:
        self._inferer, self._target, self._mark, self.as_integer = inferer, target, mark, as_integer
        self.context, self.typevars, self.result = inferer.context.plain, self, None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inferer, name)

    def __getitem__(self, name: str) -> Any:
        variable = self._inferer.typevars[name]
        if (plain := numbers.erased(variable.type, self.as_integer)) != variable.type:
            variable = copy.copy(variable)
            variable.type = plain
        return variable

    def add_type(self, name: str, given: Any, loc: Any, **options: Any) -> None:
        if name == self._target:
            self.result, given = given, self._mark(given)
        self._inferer.add_type(name, given, loc, **options)


def follows_python(callee: Any) -> bool:
    """Whether calling a value of this type runs one of the user's plain functions."""
    callee = getattr(callee, "dispatcher_type", callee)
    if isinstance(callee, types.Dispatcher):
        return FOLLOWS_PYTHON in callee.dispatcher.py_func.__globals__
    return getattr(callee, "follows_python", False)


class _Statement:
    """The constraint of one statement. It ends up with a `ruling`, an `erasure`, or neither if it needs no change."""

    def __init__(self, statement: Any, constraints: list[Any]) -> None:
        self.statement, self.loc, self._constraints = statement, statement.loc, constraints
        self.value: Any = statement.value if isinstance(statement, ir.Assign) else None
        self.target: Any = statement.target.name if self.value else None
        self.ruling: Ruling | None = None
        self.erasure: _Erasing | None = None
        self.operands: list[Any] = []
        self.keywords: list[tuple[str, Any]] = []
        self._typed_with: Any = None

    def _operation(self, type_of: Callable[[Any], Any]) -> Any:
        """The Python function that the statement applies to `operands`."""
        statement, value = self.statement, self.value
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            self.operands = [statement.target, getattr(statement, "index_var", statement.index), statement.value]
            return operator.setitem
        if is_operation(value, "binop", "inplace_binop", "unary"):
            self.operands = [value.value] if value.op == "unary" else [value.lhs, value.rhs]
            return value.fn
        if is_operation(value, "getitem", "static_getitem"):
            self.operands = [value.value, value.index if value.op == "getitem" else value.index_var]
            return operator.getitem
        if is_operation(value, "call") and not value.vararg:
            self.operands, self.keywords = list(value.args), list(value.kws)
            return type_of(value.func).typing_key if isinstance(type_of(value.func), types.Function) else None
        return None

    def __call__(self, inferer: "_Inferer") -> None:
        value, type_of = self.value, inferer.type_of
        given = [type_of(one) for one in (value or self.statement).list_vars()]
        if given == self._typed_with:
            return
        self.ruling = self.erasure = None
        if hint := inferer.hints.get(self.target):
            items = () if value.op == "call" else value.items
            self.operands = [one for item in items for one in (item if value.op == "build_map" else [item])]
            self.ruling = containers.making(hint)
        elif None in given:
            return
        elif self._passes_on(type_of):
            return self._ask_numba(inferer)
        else:
            with errors.new_error_context("typing of {loc}", loc=self.loc):
                self.ruling = self._ruling(inferer)
        if self.ruling is None:
            return self._erase(inferer, given)
        self._typed_with = given
        if self.target:
            inferer.add_type(self.target, self.ruling.result, self.loc)

    def _passes_on(self, type_of: Callable[[Any], Any]) -> bool:
        if is_operation(self.value, "static_getitem", "exhaust_iter"):
            source = type_of(self.value.value)
            return isinstance(getattr(source, "type", source), types.BaseTuple)
        return is_operation(self.value, "call") and follows_python(type_of(self.value.func))

    def _ask_numba(self, inferer: Any) -> None:
        for constraint in self._constraints:
            constraint(inferer)

    def _ruling(self, inferer: "_Inferer") -> Ruling | None:
        owner = inferer.type_of(self.value.value) if is_operation(self.value, "getattr") else None
        if isinstance(owner, containers.Counter) and self.value.attr not in containers.COUNTER_METHODS:
            raise TypingError(f"a compiled Counter has no {self.value.attr}")
        function = self._operation(inferer.type_of)
        if function not in RULES or None in self.operands:
            return None
        given = [inferer.type_of(one) for one in self.operands]
        named = {name: inferer.type_of(one) for name, one in self.keywords}
        for decide in RULES[function]:
            if _accepts(decide, len(given), tuple(named)) and (ruling := decide(function, *given, **named)):
                if ruling.substitute is None:
                    return None if named else ruling
                self.callee = inferer.adopt(ruling.substitute)
                self.signature = types.Dispatcher(self.callee).get_call_type(inferer.context.plain, given, named)
                return Ruling(self.signature.return_type)
        return None

    def _erase(self, inferer: "_Inferer", given: list[Any]) -> None:
        self.erasure = _Erasing(inferer, self.target, marking(self.value, inferer.type_of), as_integer=False)
        may_be_integers = any(numbers.erased(one) != numbers.erased(one, True) for one in given)
        indexes = is_operation(self.value, "getitem") and not isinstance(given[0], types.DictType)
        try:
            self.erasure.as_integer = indexes and not any(getattr(one, "is_mapping", False) for one in given)
            self._ask_numba(self.erasure)
        except TypingError:
            if not may_be_integers:
                raise
            self.erasure.as_integer = True  # as in `np.zeros(2**n)`, where a float would be Python's TypeError
            self._ask_numba(self.erasure)


@functools.cache
def _accepts(decide: Any, positional: int, keywords: tuple[str, ...]) -> bool:
    try:
        inspect.signature(decide).bind(None, *range(positional), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


class _Inferer(typeinfer.TypeInferer):
    def __init__(self, context: Any, function: Any, warnings: Any, hints: dict[str, Any], adopt: Any) -> None:
        super().__init__(_Unifying(context), function, warnings)
        self.hints, self.adopt = hints, adopt
        self.statements: dict[int, _Statement] = {}

    def copy(self, skip_recursion: bool = False) -> "_Inferer":
        """numba types a recursive call with a copy."""
        clone = _Inferer(self.context.plain, self.func_ir, self.warnings, self.hints, self.adopt)
        clone.arg_names, clone._skip_recursion = self.arg_names.copy(), skip_recursion
        for name, variable in self.typevars.items():
            if variable.defined and not variable.locked:
                clone.typevars[name].add_type(variable.type, variable.define_loc)
        return clone

    def type_of(self, variable: Any) -> Any:
        return self.typevars[variable.name].type if isinstance(variable, ir.Var) else None

    def constrain_statement(self, statement: Any) -> None:
        constraints, known = self.constraints.constraints, len(self.constraints.constraints)
        super().constrain_statement(statement)
        if isinstance(statement, ir.Assign):
            concerned = isinstance(statement.value, ir.Expr) and statement.value.op not in _PASSED_ON
        else:
            concerned = len(constraints) > known and not isinstance(statement, ir.SetAttr)
        if concerned:
            for constraint in constraints[known:]:
                constraint.signature = None  # numba asks for it even if a rule decides
            self.statements[id(statement)] = _Statement(statement, constraints[known:])
            constraints[known:] = [self.statements[id(statement)]]


def infer_types(state: Any, adopt: Callable[[Any], Any]) -> None:
    """Type the function in a compiler's state. `adopt` makes a dispatcher of a rule's substitute."""
    editor, function = Editor(state.func_ir), state.func_ir
    guesses = (
        (one.target.name, containers.first_guess(editor, one.value))
        for _, one in editor.assignments("call", "build_map")
    )
    hints = {name: guess for name, guess in guesses if guess}
    for _ in range(_MOST_ATTEMPTS):
        warnings = errors.WarningsFixer(errors.NumbaWarning)
        inferer = _Inferer(state.typingctx, function, warnings, hints, adopt)
        with (
            state.typingctx.callstack.register(state.targetctx.target, inferer, function.func_id, state.args),
            warnings,
        ):
            for index, (name, given) in enumerate(zip(function.arg_names, state.args)):
                inferer.seed_argument(name, index, given)
            if state.return_type is not None:
                inferer.seed_return(state.return_type)
            inferer.build_constraint()
            failures = inferer.propagate(raise_errors=False)
            if containers.widen(editor, inferer.type_of, hints):
                continue
            if failures:
                raise next((one for one in failures if isinstance(one, errors.ForceLiteralArg)), failures[0])
            state.typemap, state.return_type, state.calltypes = inferer.unify()
        return Rewriter(editor, state).rewrite(inferer.statements)
    raise TypingError("the elements of a list or a dictionary here have no one type", function.loc)
