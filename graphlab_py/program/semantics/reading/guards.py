"""Making every block between a `begin` and its `take` jump to the `take` when it raises.

This comes after inlining, since a call inside a `try` may by then have become a loop.
"""

from typing import Any

from numba.core import ir

from graphlab_py.program.semantics import exceptions
from graphlab_py.program.semantics.editing import Editor


def add_guards(editor: Editor) -> bool:
    """Returns whether the function has a `try`."""
    marks = [
        (label, statement)
        for label, statement in editor.assignments("call")
        if any(editor.constant(statement.value.func) is mark for mark in (exceptions.begin, exceptions.take))
    ]
    opened, takes = {}, {}
    for label, statement in reversed(marks):
        start = editor.split(label, editor.place_of(label, statement))
        if statement.value.args:
            takes[statement.value.args[0].name] = start
        else:
            opened[start] = statement.target.name
    if not marks:
        return False
    landings: dict[int, tuple[int, ...]] = {}
    pending: list[tuple[int, tuple[int, ...]]] = [(min(editor.blocks), ())]
    while pending:
        label, around = pending.pop()
        if label not in landings:
            around = (*around, takes[opened[label]]) if label in opened else around
            landings[label] = around = around[:-1] if around[-1:] == (label,) else around
            pending += [(target, around) for target in editor.blocks[label].terminator.get_targets()]
    for label, around in landings.items():
        if around and label not in takes.values():
            _guard(editor, label, around[-1])
    editor.refresh()
    return True


def _guard(editor: Editor, label: int, landing: int) -> None:
    *statements, end = editor.blocks[label].body
    body: list[Any] = []
    editor.call(body, exceptions.guard, [], end.loc)
    body += statements
    if isinstance(end, ir.Raise):
        body.append(ir.TryRaise(end.exception, end.loc))
        editor.call(body, exceptions.throw, [], end.loc)
    if isinstance(end, ir.Raise | ir.StaticRaise):
        end = ir.Jump(landing, end.loc)
    failed = editor.call(body, exceptions.failed, [], end.loc)
    goes_there_anyway = isinstance(end, ir.Jump) and end.target == landing
    body.append(end if goes_there_anyway else ir.Branch(failed, landing, editor.add_block([end]), end.loc))
    editor.blocks[label].body = body
