"""What code does with the views, as far as can be told before it is compiled or if it never is.

The answers come from how values flow to calls, and not from which words occur. Where the flow cannot be followed, each
is the one under which the run is still right.
"""

import functools
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from numba.core import ir

from graphlab_py.native.fingerprint import Reach, names_in, nested_code
from graphlab_py.program.semantics.editing import Editor, is_operation
from graphlab_py.program.semantics.reading.bytecode import steps_of

_REMEMBERED_CODES = 4096
_BY_TEXT = frozenset({"getattr", "setattr", "hasattr", "attrgetter", "methodcaller", "__getattribute__"})
_PLACE_OF_PRIORITY = {"signal": 1, "broadcast": 3}


@functools.lru_cache(_REMEMBERED_CODES)
def outline(code: CodeType) -> Editor | None:
    """The code in numba's intermediate form, without its globals; or None if numba cannot read it."""
    from graphlab_py.program.semantics.reading.frontend import read_nested

    try:
        return Editor(read_nested(code, {}))
    except Exception:
        return None


@functools.lru_cache(_REMEMBERED_CODES)
def _taken(code: CodeType) -> frozenset[str]:
    steps = (step for inner in nested_code(code) for step in steps_of(inner))
    return frozenset(step.argument for step in steps if step.operation.endswith(("_ATTR", "_METHOD")))


def attributes(reached: Reach) -> set[str]:
    """The names that the functions take from objects, and any text that `getattr` might be given."""
    codes = [function.__code__ for function in reached.functions]
    names = set().union(*map(_taken, codes))
    if any(_BY_TEXT.intersection(names_in(code)) for code in codes):
        constants = (one for code in codes for inner in nested_code(code) for one in inner.co_consts)
        groups = (one if isinstance(one, tuple | frozenset) else (one,) for one in constants)
        names |= reached.texts | {text for group in groups for text in group if isinstance(text, str)}
    return names


def on_views(names: set[str], functions: list[FunctionType]) -> set[str]:
    """The names, with "neighbors" only if all of a vertex's edges may be needed in one place."""
    if "random_neighbor" in names:
        return names | {"neighbors", "random"}
    codes = [function.__code__ for function in functions if "neighbors" in _taken(function.__code__)]
    is_data = codes and not any(any(True for _ in calls_of(code, "neighbors")) for code in codes)
    return names - {"neighbors"} if is_data else set(names)


def calls_of(code: CodeType, method: str) -> Iterator[tuple[Editor, Any] | None]:
    """Each call of a method of that name on what may be a view, and None wherever it may be called out of sight."""
    for inner in (one for one in nested_code(code) if method in one.co_names):
        if (editor := outline(inner)) is None:
            yield None
            continue
        for _, statement in editor.assignments("getattr"):
            owner = editor.definition(statement.value.value)
            if (
                statement.value.attr == method
                and not isinstance(owner, ir.Global)
                and not is_operation(owner, "getattr")
            ):
                yield from _uses(editor, statement.target.name)


def _uses(editor: Editor, name: str) -> Iterator[tuple[Editor, Any] | None]:
    statements = [statement for block in editor.blocks.values() for statement in block.body]
    copies, known = {name}, 0
    while len(copies) > known:
        known = len(copies)
        copies |= {
            one.target.name
            for one in statements
            if isinstance(one, ir.Assign) and isinstance(one.value, ir.Var) and one.value.name in copies
        }
    for value in (one.value for one in statements if isinstance(one, ir.Assign) and isinstance(one.value, ir.Expr)):
        if value.op == "call" and value.func.name in copies:
            yield editor, value
        elif any(variable.name in copies for variable in value.list_vars()):
            is_builtin = value.op == "call" and any(
                editor.constant(value.func) is one for one in (len, range, int, float, bool, abs, sum)
            )
            if value.op.startswith(("call", "build", "cast")) and not is_builtin:
                yield None


@functools.lru_cache(_REMEMBERED_CODES)
def may_give_priority(code: CodeType) -> bool:
    for method, place in _PLACE_OF_PRIORITY.items():
        for found in calls_of(code, method):
            if found is None or found[1].vararg or found[1].varkwarg:
                return True
            editor, call = found
            given = [*call.args[place : place + 1], *(one for name, one in call.kws if name == "priority")]
            if any(editor.constant(one) is not None for one in given):
                return True
    return False
