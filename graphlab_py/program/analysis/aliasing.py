"""Catching `old = vertex.x; vertex.x = new; ... old ...` where x is an array field.

The name is a view of the field's row, as it would be of a NumPy array's, so it would silently change with the field.
The views that each variable may hold are followed along every path through the function: an assignment to the field
makes them stale, and a later use of a stale one is reported. The plain case above is an error. A slice, or a view that
waits in a tuple assignment, may be meant, and so is a warning.
"""

import functools
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any, NamedTuple

from numba.core import ir

from graphlab_py.errors import ProgramError
from graphlab_py.native.fingerprint import nested_code
from graphlab_py.program.analysis import rules, usage
from graphlab_py.program.semantics.editing import Editor, is_operation
from graphlab_py.program.semantics.reading.bytecode import steps_of

_REMEMBERED_CODES = 4096
_VIEWING = ("T", "reshape", "ravel", "transpose", "view")


class _View(NamedTuple):
    variable: str
    field: str
    """As in "vertex.x"."""
    dimensions: int
    is_whole: bool
    overwritten: int = 0
    """The line that did so."""


def check_kept_views(code: CodeType, dimensions: Mapping[str, int], warns: bool) -> None:
    """`dimensions` are those of the rows of each array field."""
    for inner in nested_code(code):
        for line, view in _stale_uses(inner, tuple(dimensions.items())):
            name = view.variable.partition(".")[0]
            if view.is_whole and not name.startswith("$") and line >= view.overwritten:
                raise ProgramError(
                    f"{code.co_filename}:{line}: {name} is a view of {view.field}, which line {view.overwritten} "
                    f"overwrote; write {name} = {view.field}.copy() to keep the old value"
                )
            if warns:
                text = f"a view of {view.field} is used after line {view.overwritten} overwrote that"
                rules.warn_at(code.co_filename, line, f"{text}; take a .copy() to keep the old values")


@functools.lru_cache(_REMEMBERED_CODES)
def _stale_uses(code: CodeType, dimensions: tuple[tuple[str, int], ...]) -> list[tuple[int, _View]]:
    fields = dict(dimensions)
    assigns = any(step.operation == "STORE_ATTR" and step.argument in fields for step in steps_of(code))
    if not assigns or (editor := usage.outline(code)) is None:
        return []
    found: dict[int, _View] = {}
    entering: dict[int, set[_View]] = {}
    pending: list[tuple[int, set[_View]]] = [(min(editor.blocks), set())]
    while pending:
        label, views = pending.pop()
        if label in entering and views <= entering[label]:
            continue
        entering[label] = views = views | entering.get(label, set())
        for statement in editor.blocks[label].body:
            used = {one.name for one in _used(statement)}
            if stale := [view for view in views if view.overwritten and view.variable in used]:
                found[statement.loc.line] = max(stale)
            views = _after(editor, statement, views, fields)
        pending += [(target, views) for target in editor.blocks[label].terminator.get_targets()]
    return sorted(found.items())


def _used(statement: Any) -> list[Any]:
    if isinstance(statement, ir.Assign):
        return statement.value.list_vars() if isinstance(statement.value, ir.Expr) else []
    return statement.list_vars()


def _field(editor: Editor, owner: Any, name: str) -> str:
    found = editor.definition(owner)
    return f"{found.name if isinstance(found, ir.Arg) else owner.unversioned_name}.{name}"


def _after(editor: Editor, statement: Any, views: set[_View], fields: dict[str, int]) -> set[_View]:
    if isinstance(statement, ir.SetAttr):
        field = _field(editor, statement.target, statement.attr)
        # `vertex.x += y` assigns the row to itself, and changes its aliases in plain Python too.
        if any(view[:2] == (statement.value.name, field) and view.is_whole for view in views):
            return views
        line = statement.loc.line
        return {view._replace(overwritten=view.overwritten or line) if view.field == field else view for view in views}
    if not isinstance(statement, ir.Assign):
        return views
    made = {view._replace(variable=statement.target.name) for view in _made(editor, statement.value, views, fields)}
    return {view for view in views if view.variable != statement.target.name} | made


def _made(editor: Editor, value: Any, views: set[_View], fields: dict[str, int]) -> Iterator[_View]:
    def held_by(variable: Any) -> list[_View]:
        return [view for view in views if view.variable == variable.name]

    if isinstance(value, ir.Var) or is_operation(value, "inplace_binop"):
        yield from held_by(value if isinstance(value, ir.Var) else value.lhs)
    elif is_operation(value, "getattr") and value.attr in fields:
        yield _View("", _field(editor, value.value, value.attr), fields[value.attr], is_whole=True)
    elif is_operation(value, "call") or (is_operation(value, "getattr") and value.attr in _VIEWING):
        yield from (
            view._replace(is_whole=False) for view in held_by(value.value if value.op == "getattr" else value.func)
        )
    elif is_operation(value, "build_tuple"):
        yield from (view._replace(is_whole=False, dimensions=0) for item in value.items for view in held_by(item))
    elif is_operation(value, "getitem"):
        index = editor.definition(value.index)
        parts = [editor.definition(one) for one in index.items] if is_operation(index, "build_tuple") else [index]
        constant = getattr(index, "value", None) if isinstance(index, ir.Const) else None
        parts = list(constant) if isinstance(constant, tuple) else parts
        dropped = sum(not _is_slice(editor, part) for part in parts)
        kept = (view for view in held_by(value.value) if view.dimensions > dropped)
        yield from (view._replace(is_whole=False, dimensions=view.dimensions - dropped) for view in kept)


def _is_slice(editor: Editor, index: Any) -> bool:
    if is_operation(index, "call"):
        return editor.constant(index.func) is slice
    return isinstance(index.value if isinstance(index, ir.Const) else index, slice)
