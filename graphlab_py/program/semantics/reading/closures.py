"""Inlining lambdas, nested functions, generator expressions and the builtins that consume them.

A closure over a view or a local cannot be a compiled function of its own, so it is copied to where it is called. `sum`,
`min` and the like are replaced by the loops in `consumers`, and a generator is then spliced into the one loop that runs
over it: its `yield` jumps to the loop's body, and the body's end jumps back. Nothing is allocated, and `any` stops as
early as it does in Python.
"""

import inspect
import operator
from collections.abc import Callable
from types import CodeType
from typing import Any

from numba.core import ir, ir_utils
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.errors import TypingError

from graphlab_py.program.semantics.editing import UNKNOWN, Editor, is_copy, is_operation
from graphlab_py.program.semantics.reading import consumers
from graphlab_py.program.semantics.reading.frontend import read_nested

_MOST_INLINED = 300


def inline_closures(editor: Editor) -> None:
    for count in range(_MOST_INLINED):
        if not (_inline_one(editor) or _splice_one(editor) or _list_members(editor)):
            if count:
                _tidy(editor)
            return
        editor.refresh()
    raise TypingError("a nested function that calls itself cannot be compiled; define it outside", editor.function.loc)


def _generator_call(editor: Editor, variable: Any) -> Any:
    """The call that made this generator, if it is one."""
    found = editor.definition(variable)
    if is_operation(found, "getiter"):
        return _generator_call(editor, found.value)
    maker: Any = editor.definition(found.func) if is_operation(found, "call") else None
    return found if is_operation(maker, "make_function") and maker.code.co_flags & inspect.CO_GENERATOR else None


def _inline_one(editor: Editor) -> bool:
    for label, statement in editor.assignments("call"):
        call, maker = statement.value, editor.definition(statement.value.func)
        if call.vararg or call.varkwarg:
            continue
        if is_operation(maker, "make_function") and not maker.code.co_flags & inspect.CO_GENERATOR:
            _inline(editor, label, statement, maker.code, editor.function.func_id.func.__globals__, maker)
            return True
        if _is_item_getter(editor, maker) and len(call.args) == 1 and not call.kws:
            statement.value = ir.Expr.static_getitem(
                call.args[0], editor.constant(maker.args[0]), maker.args[0], call.loc
            )
            return True
        if loop := _consumer(editor, label, statement):
            _inline(editor, label, statement, loop.__code__, loop.__globals__, loop)
            return True
    return False


def _is_item_getter(editor: Editor, value: Any) -> bool:
    is_getter = is_operation(value, "call") and editor.constant(value.func) is operator.itemgetter
    return is_getter and len(value.args) == 1 and type(editor.constant(value.args[0])) is int


def _is_from_keys(editor: Editor, value: Any) -> bool:
    return is_operation(value, "getattr") and value.attr == "fromkeys" and editor.constant(value.value) is dict


def _assign_before(editor: Editor, label: int, statement: Any, value: Any) -> Any:
    variable = editor.variable(statement.loc)
    editor.blocks[label].body.insert(editor.place_of(label, statement), ir.Assign(value, variable, statement.loc))
    return variable


def _list_members(editor: Editor) -> bool:
    """Make a loop over an enumeration one over a tuple."""
    for label, statement in editor.assignments("getiter"):
        if consumers.is_enumeration(found := editor.constant(statement.value.value)):
            members = _assign_before(editor, label, statement, ir.Global("members", tuple(found), statement.loc))
            statement.value = ir.Expr.getiter(members, statement.loc)
            return True
    return False


def _consumer(editor: Editor, label: int, statement: Any) -> Callable[..., Any] | None:
    """The loop to put in place of a call, whose arguments are changed to suit it."""
    call = statement.value
    callee, method = editor.constant(call.func), editor.definition(call.func)
    call.kws = [(name, one) for name, one in call.kws if name != "key" or editor.constant(one) is not None]
    keywords = {name for name, _ in call.kws}
    if (
        callee is UNKNOWN
        and is_operation(method, "getattr")
        and method.attr == "sort"
        and keywords & {"key", "reverse"}
    ):
        call.args, callee = [method.value], list.sort
    if _is_from_keys(editor, method):
        return consumers.from_keys
    if consumers.is_enumeration(callee) and len(call.args) == 1 and not keywords:
        known = ir.Global("members", tuple(callee), call.loc), ir.Const(callee.__qualname__, call.loc)
        call.args = [*call.args, *(_assign_before(editor, label, statement, one) for one in known)]
        return consumers.member_of
    if (callee is min or callee is max) and keywords == {"key"} and len(call.args) > 1:
        call.args = [_assign_before(editor, label, statement, ir.Expr.build_tuple(list(call.args), call.loc))]
    first: Any = editor.definition(call.args[0]) if call.args else None
    if (callee is min or callee is max) and not keywords and len(call.args) == 1 and is_operation(first, "build_tuple"):
        call.args = list(first.items) if len(first.items) > 1 else call.args
    return consumers.loop_for(
        callee, len(call.args), keywords, bool(call.args and _generator_call(editor, call.args[0]))
    )


def _defaults(editor: Editor, callee: Any, loc: Any) -> list[Any]:
    given = getattr(callee, "__defaults__", None) or getattr(callee, "defaults", None) or ()
    if isinstance(given, ir.Var):
        found = editor.definition(given)
        given = found.items if is_operation(found, "build_tuple") else found.value
    return [one if isinstance(one, ir.Var) else ir.Const(one, loc) for one in given]


def _arguments(editor: Editor, call: Any, code: CodeType, callee: Any) -> list[Any]:
    names, defaults = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], _defaults(editor, callee, call.loc)
    given = dict(zip(names, call.args)) | dict(call.kws)
    values = dict(zip(names[code.co_argcount - len(defaults) :], defaults)) | given
    has_stars = code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
    if has_stars or values.keys() != set(names) or len(given) != len(call.args) + len(call.kws):
        raise TypingError(f"compiled code cannot call {code.co_name.strip('_')} with these arguments", call.loc)
    return [values[name] for name in names]


def _copy_in(editor: Editor, call: Any, code: CodeType, namespace: Any, callee: Any) -> tuple[list[Any], list[int]]:
    """Add the callee's blocks to the function. Returns the statements that pass the arguments, and the new labels."""
    inner, arguments = read_nested(code, namespace), _arguments(editor, call, code, callee)
    cells = editor.definition(callee.closure).items if code.co_freevars else ()
    names = dict(zip(code.co_freevars, cells))
    for name, variable in next(iter(inner.blocks.values())).scope.localvars._con.items():
        names.setdefault(name, None) or names.update({name: editor.variable(variable.loc, name)})
    blocks = ir_utils.add_offset_to_labels(inner.blocks, max(editor.blocks) + 1)
    # A cell may have the same name inside and out, which numba's `replace_vars` would not get past.
    ir_utils.visit_vars(blocks, lambda variable, _: names.get(variable.name, variable), None)
    passing = []
    for block in blocks.values():
        block.scope = editor.scope
        for statement in list(block.body):
            value = getattr(statement, "value", None)
            if not isinstance(callee, ir.Expr):  # errors must name the user's line
                for located in (statement, value) if isinstance(value, ir.Expr) else (statement,):
                    located.loc = call.loc
            if isinstance(value, ir.Arg):
                passing.append(ir.Assign(arguments[value.index], statement.target, call.loc))
                block.body = [one for one in block.body if one is not statement]
    editor.blocks.update(blocks)
    return passing, sorted(blocks)


def _inline(editor: Editor, label: int, statement: Any, code: CodeType, namespace: Any, callee: Any) -> None:
    passing, labels = _copy_in(editor, statement.value, code, namespace, callee)
    rest = editor.split(label, editor.place_of(label, statement) + 1)
    editor.blocks[label].body[-2:] = [*passing, ir.Jump(labels[0], statement.loc)]
    for body in (editor.blocks[inner].body for inner in labels):
        if isinstance(body[-1], ir.Return):  # after a cast to the return type
            body[-2:] = [ir.Assign(body[-2].value.value, statement.target, statement.loc), ir.Jump(rest, statement.loc)]


def _splice_one(editor: Editor) -> bool:
    for header, step in editor.assignments("iternext"):
        if call := _generator_call(editor, step.value.value):
            _splice(editor, call, header, step)
            return True
    return False


def _splice(editor: Editor, call: Any, header: int, step: Any) -> None:
    graph, loc = compute_cfg_from_blocks(editor.blocks), step.loc
    home, making = next((label, one) for label, one in editor.assignments("call") if one.value is call)
    aliases = {
        name for name in editor.function._definitions if _generator_call(editor, ir.Var(None, name, loc)) is call
    }
    maker = editor.definition(call.func)
    passing, labels = _copy_in(editor, call, maker.code, editor.function.func_id.func.__globals__, maker)
    yields = [(one, at) for one in labels for at, it in enumerate(editor.blocks[one].body) if _is_yield(it)]
    place = editor.place_of(home, making)
    editor.blocks[home].body[place:place] = passing
    for block in editor.blocks.values():
        block.body = [one for one in block.body if not (isinstance(one, ir.Assign) and one.target.name in aliases)]
    statements = (one for block in editor.blocks.values() for one in block.body if one is not step)
    is_shared = any(variable.name in aliases for one in statements for variable in one.list_vars())
    restarts = {loop.header for loop in graph.in_loops(header)} - {loop.header for loop in graph.in_loops(home)}
    if len(yields) != 1 or is_shared or restarts - {header}:
        raise TypingError("a compiled generator must have one yield and be used once; make a list of it", loc)
    label, place = yields[0]
    resume = editor.split(label, place + 1)
    for before, _ in graph.predecessors(header):
        editor.redirect(before, header, resume if header in graph.dominators()[before] else labels[0])
    *body, branch = editor.blocks[header].body
    item = editor.variable(loc)
    editor.blocks[label].body[-2:] = [
        ir.Assign(editor.blocks[label].body[-2].value.value, item, loc),
        ir.Jump(header, loc),
    ]
    first = next(one for one in body if is_operation(one.value, "pair_first"))
    first.value = item
    body = [one for one in body if not is_operation(one.value, "iternext", "pair_second")]
    editor.blocks[header].body = [*body, ir.Jump(branch.truebr, loc)]
    others = [one for one in body if one is not first and not is_copy(one.value, first.target)]
    done = editor.add_block([*(ir.Assign(one.value, one.target, loc) for one in others), ir.Jump(branch.falsebr, loc)])
    for body in (editor.blocks[inner].body for inner in (*labels, resume)):
        if isinstance(body[-1], ir.Return):
            body[-2:] = [ir.Jump(done, loc)]


def _is_yield(statement: Any) -> bool:
    return isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Yield)


def _tidy(editor: Editor) -> None:
    """Drop what inlining has made dead, much of which numba could not type."""
    for _, statement in editor.assignments("binop"):  # Python 3.14 asks whether `any` still is the builtin
        sides = [editor.constant(side) for side in (statement.value.lhs, statement.value.rhs)]
        if statement.value.fn is operator.is_ and all(map(callable, sides)):
            statement.value = ir.Const(sides[0] is sides[1], statement.loc)
    for label in compute_cfg_from_blocks(editor.blocks).dead_nodes():
        del editor.blocks[label]
    while _drop_unused(editor):
        pass
    ir_utils.merge_adjacent_blocks(editor.blocks)
    editor.refresh()


def _drop_unused(editor: Editor) -> bool:
    statements = [statement for block in editor.blocks.values() for statement in block.body]
    used = {
        variable.name
        for statement in statements
        for variable in statement.list_vars()
        if not (isinstance(statement, ir.Assign) and variable is statement.target)
    }
    dead = {
        id(one)
        for one in statements
        if isinstance(one, ir.Assign)
        and one.target.name not in used
        and (
            isinstance(one.value, ir.Var | ir.Const | ir.Global | ir.FreeVar)
            or is_operation(one.value, "make_function", "build_tuple")
            or _is_item_getter(editor, one.value)
            or _is_from_keys(editor, one.value)
            or (is_operation(one.value, "getattr") and editor.constant(one.target) is not UNKNOWN)
        )
    }
    for block in editor.blocks.values():
        block.body = [one for one in block.body if id(one) not in dead]
    return bool(dead)
