"""Warnings about programs that are allowed, and seldom mean what they say.

Each is found from the program alone, so that it is given alike for compiled and interpreted runs, and names a line.
This package's own programs are not looked at.
"""

import difflib
import functools
import inspect
import linecache
import re
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import ir

from graphlab_py.native.fingerprint import nested_code
from graphlab_py.program.analysis import rules, usage
from graphlab_py.program.analysis.unit import Unit, aggregators_of
from graphlab_py.program.semantics.editing import UNKNOWN, Editor, is_operation
from graphlab_py.program.semantics.reading.bytecode import steps_of
from graphlab_py.program.vertex_program import VertexProgram

_MEMBERS = {"gather", "gather_into", "apply", "scatter", *VertexProgram._HOOKS}
_MEMBERS |= {name for name, value in vars(VertexProgram).items() if not name.startswith("_") and not callable(value)}
_LIKENESS = 0.82
_EXTREMES = (min, max, np.minimum, np.maximum, np.fmin, np.fmax)
_REMEMBERED = 1024
_NO_IDENTITY = "{} with no identity gives 0 where there is no edge; set identity, to {}"

Trap = tuple[str, int, str]
"""A file, a line and what to say."""


def warn_of_traps(unit: Unit) -> None:
    if functions := unit.users_functions:
        found = [*_near_misses(unit), *_missing_identity(unit)]
        found += [trap for function in functions for trap in (*_foreign_draws(function), *_in_code(function.__code__))]
        for trap in dict.fromkeys(found):
            rules.warn_at(*trap)


def place_of(unit: Unit, *attributes: str) -> tuple[str, int]:
    """Where the user's code first takes one of these attributes, or else where it begins."""
    codes = [code for function in unit.users_functions or unit.functions for code in nested_code(function.__code__)]
    places = ((code.co_filename, step.line) for code in codes for step in steps_of(code) if step.argument in attributes)
    return next(places, (codes[0].co_filename, codes[0].co_firstlineno))


def _place_of_member(unit: Unit, name: str) -> tuple[str, int]:
    """A class keeps no lines for its members, so that of one which is no method is sought in the source, if any."""
    owner = next((base for base in type(unit.program).__mro__ if name in vars(base)), None)
    if owner and isinstance(member := vars(owner)[name], FunctionType):
        return member.__code__.co_filename, member.__code__.co_firstlineno
    methods = [one.__code__ for one in vars(owner).values() if isinstance(one, FunctionType)] if owner else []
    file, start = (methods[0].co_filename, methods[0].co_firstlineno) if methods else place_of(unit)
    lines = linecache.getlines(file)
    candidates = [number for number, line in enumerate(lines, 1) if re.match(rf"\s+{name}\s*[:=]", line)]
    return file, min(candidates, key=lambda number: abs(number - start), default=start)


@functools.lru_cache(_REMEMBERED)
def _nearest(name: str) -> str | None:
    return next(iter(difflib.get_close_matches(name.lower(), _MEMBERS, n=1, cutoff=_LIKENESS)), None)


def _near_misses(unit: Unit) -> Iterator[Trap]:
    """Members that the engine does not know and the program does not use."""
    program = unit.program
    own = {name for base in type(program).__mro__ if base not in VertexProgram.__mro__ for name in vars(base)}
    for name in sorted((own | vars(program).keys()) - _MEMBERS - unit.attributes if unit.kind == "program" else ()):
        if not name.startswith("_") and (meant := _nearest(name)) and name not in _used_elsewhere(program):
            yield *_place_of_member(unit, name), f"nothing uses {unit.name}.{name}; did you mean {meant!r}?"


def _used_elsewhere(program: VertexProgram) -> set[str]:
    """The aggregators, and the names in all methods, whether or not a run calls them."""
    aggregators = aggregators_of(program)
    members = [member for base in type(program).__mro__ for member in vars(base).values()]
    members += [function for one in aggregators.values() for function in (one.map, one.finalize)]
    codes = (code for one in members if isinstance(one, FunctionType) for code in nested_code(one.__code__))
    return {*aggregators, *(name for code in codes for name in code.co_names)}


def _example(combine: Any) -> str:
    if "min" in combine.__name__:
        return "math.inf for floats or 2**63 - 1 for integers"
    return "-math.inf for floats or -(2**63) for integers"


def _extreme_in(combine: Any) -> Any:
    """`min`, `max` or the like, if that is the function or all that it names, as in `lambda a, b: min(a, b)`."""
    if isinstance(combine, FunctionType):
        names = set(combine.__code__.co_names) - {"np", "numpy"}
        return next((one for one in _EXTREMES if names == {one.__name__}), None)
    return next((one for one in _EXTREMES if combine is one), None)


def _missing_identity(unit: Unit) -> Iterator[Trap]:
    combine = _extreme_in(unit.code["combine"].function) if "combine" in unit.code and "gather" in unit.code else None
    if unit.kind == "program" and unit.identity is None and combine:
        yield (
            *_place_of_member(unit, "combine"),
            _NO_IDENTITY.format(f"combine = {combine.__name__}", _example(combine)),
        )


def _foreign_draws(function: FunctionType) -> Iterator[Trap]:
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or ()))
    for code in nested_code(function.__code__):
        value = None
        for step in steps_of(code):
            if step.operation == "LOAD_GLOBAL":
                value = function.__globals__.get(step.argument)
            elif step.operation == "LOAD_DEREF" and step.argument in cells:
                value = _contents(cells[step.argument])
            elif step.operation in ("LOAD_ATTR", "LOAD_METHOD") and (
                isinstance(value, ModuleType) or _is_generator(value)
            ):
                value = getattr(value, step.argument, None)
            else:
                value = None
            makes_generator = step.argument == "default_rng" and inspect.isroutine(value)
            is_draw = inspect.isroutine(value) and _is_generator(getattr(value, "__self__", None))
            if is_draw or makes_generator or (step.operation, step.argument) == ("IMPORT_NAME", "random"):
                text = "this draw does not follow seed=, and changes with ranks and threads; vertex.random() follows it"
                yield code.co_filename, step.line, f"{text}, as do edge.random() and normal()"
                return


def _is_generator(value: Any) -> bool:
    """By module, since importing NumPy's would slow every start."""
    return any(
        base.__module__ == "_random" or base.__module__.startswith("numpy.random") for base in type(value).__mro__
    )


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


@functools.lru_cache(_REMEMBERED)
def _in_code(outer: CodeType) -> tuple[Trap, ...]:
    found = []
    for code in nested_code(outer):
        if any(step.operation == "IS_OP" for step in steps_of(code)) and (editor := usage.outline(code)):
            for _, statement in editor.assignments("binop"):
                sides = (statement.value.lhs, statement.value.rhs)
                if statement.value.fn.__name__ in ("is_", "is_not") and all(_may_be_view(editor, one) for one in sides):
                    text = "`is` does not tell whether two views are of one vertex; compare ids, or ask edge.outgoing"
                    found.append((code.co_filename, statement.loc.line, text))
    for editor, call in filter(None, usage.calls_of(outer, "map_reduce")):
        given = dict(zip(("function", "edges", "combine", "identity"), call.args), **dict(call.kws))
        combine = editor.constant(given["combine"]) if "combine" in given else UNKNOWN
        if (combine is min or combine is max) and "identity" not in given:
            text = _NO_IDENTITY.format(f"combine={combine.__name__}", _example(combine))
            found.append((outer.co_filename, call.loc.line, text))
    return tuple(found)


def _may_be_view(editor: Editor, variable: Any) -> bool:
    found = editor.definition(variable)
    if is_operation(found, "getattr"):
        return found.attr in ("source", "target")
    if is_operation(found, "call"):
        return is_operation(method := editor.definition(found.func), "getattr") and method.attr == "random_neighbor"
    return isinstance(found, ir.Arg | ir.Var) or is_operation(found, "static_getitem", "pair_first")
