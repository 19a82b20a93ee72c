"""Settings that code looks up in what surrounds it: `args.source`, `config.RATE`, `OPTIONS["k"]`, `id in SOURCES`.

The objects and containers that code reaches are often logs and counters, which are no part of the question. They are
told from settings by their use: nothing counts that lies in an object which the code changes, or hands to other code.
"""

import dis
import enum
import inspect
import os
from collections.abc import Iterator, Mapping
from types import FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.native.fingerprint import is_library, nested_code

_ABSENT = object()
_CONTAINERS = (dict, list, set)
_MEASURES = ("len", "sum", "min", "max", "sorted", "enumerate")


class _Use(NamedTuple):
    label: str
    path: list[Any]
    """The objects on the way, and last the one that was reached."""
    only_reads: bool


def is_constant(value: Any) -> bool:
    return isinstance(value, int | float | complex | str | bytes | tuple | frozenset | np.ndarray | np.generic)


def _is_setting(value: Any) -> bool:
    return value is None or is_constant(value) or isinstance(value, enum.Enum | os.PathLike | range)


def looked_up(functions: list[FunctionType]) -> list[tuple[str, Any]]:
    """Each setting with its spelling, apart from the constants that are used by their bare names."""
    assigned = {name for function in functions for name in _assigned(function)}
    uses = [use for function in functions for use in _uses(function, assigned)]
    changing = {id(use.path[-1]) for use in uses if not use.only_reads}
    found = {}
    for label, path, _ in uses:
        value = path[-1]
        if changing.isdisjoint(map(id, path)) and (len(path) > 1 or not is_constant(value)):
            found[label, id(value)] = value
    return [(label, value) for (label, _), value in found.items() if _is_setting(value) or _is_flat(value)]


def _is_flat(value: Any) -> bool:
    return type(value) in _CONTAINERS and all(map(_is_setting, value.values() if type(value) is dict else value))


def _assigned(function: FunctionType) -> set[str]:
    """The names around it that it sets, as it would to fill a cache."""
    steps = [step for code in nested_code(function.__code__) for step in dis.get_instructions(code)]
    cells = {step.argval for step in steps if step.opname == "STORE_DEREF"} & {*function.__code__.co_freevars}
    return cells | {step.argval for step in steps if step.opname == "STORE_GLOBAL"}


def _uses(function: FunctionType, assigned: set[str]) -> Iterator[_Use]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
        try:
            cells[name] = cell.cell_contents
        except ValueError:
            continue
    scopes: dict[str, Mapping[str, Any]] = {"LOAD_GLOBAL": function.__globals__, "LOAD_DEREF": cells}
    for code in nested_code(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname in scopes and step.argval in scopes[step.opname] and step.argval not in assigned:
                is_measured = steps[at - 1].opname == "LOAD_GLOBAL" and steps[at - 1].argval in _MEASURES
                use = _follow(step.argval, scopes[step.opname][step.argval], steps[at + 1 :])
                yield use._replace(only_reads=True) if is_measured else use


def _follow(label: str, value: Any, steps: list[dis.Instruction]) -> _Use:
    """As far as attributes and literal subscripts lead."""
    path = [value]
    while not _is_setting(value):
        first = steps[0]
        if first.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            value, spelling, steps = _attribute(value, first.argval), f".{first.argval}", steps[1:]
            if value is _ABSENT:
                return _Use(label, path, type(path[-1]) is dict and first.argval in ("get", "keys", "values", "items"))
        elif first.opname in ("LOAD_CONST", "LOAD_SMALL_INT") and _subscripts(steps[1]) and type(value) in _CONTAINERS:
            try:
                value, spelling, steps = value[first.argval], f"[{first.argval!r}]", steps[2:]
            except (LookupError, TypeError):
                return _Use(label, path, True)
        else:
            return _Use(label, path, _only_reads(steps))
        label += spelling
        path.append(value)
    return _Use(label, path, True)


def _attribute(owner: Any, name: str) -> Any:
    """Stored data, found without running any code. The state of libraries, this one included, is not the question."""
    if isinstance(owner, ModuleType):
        return _ABSENT if is_library(owner.__name__) or _is_ours(owner.__name__) else vars(owner).get(name, _ABSENT)
    if _is_ours(type(owner).__module__):
        return _ABSENT
    value = inspect.getattr_static(owner, name, _ABSENT)
    if isinstance(value, MemberDescriptorType) and not isinstance(owner, type):
        return getattr(owner, name, _ABSENT)
    return _ABSENT if hasattr(type(value), "__get__") else value


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "graphlab_py"


def _subscripts(step: dis.Instruction) -> bool:
    return step.opname == "BINARY_SUBSCR" or (step.opname == "BINARY_OP" and step.argrepr == "[]")


def _only_reads(steps: list[dis.Instruction]) -> bool:
    """Whether the value on top of the stack is next searched, looped over or subscripted."""
    if steps[0].opname in ("CONTAINS_OP", "GET_ITER"):
        return True
    above = 0
    for step in steps:
        if above == 1 and _subscripts(step):
            return True
        above += dis.stack_effect(step.opcode, step.arg, jump=False)
        if above < 0:
            break
    return False
