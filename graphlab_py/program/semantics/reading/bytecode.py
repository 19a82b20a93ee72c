"""What can be told from a function's instructions alone, in the same terms for every version of Python."""

import dis
import functools
from types import CodeType
from typing import Any, NamedTuple

_REMEMBERED_CODES = 4096
_JUMPS = frozenset((*dis.hasjrel, *dis.hasjabs))
_ENDS = ("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE", "JUMP_FORWARD", "JUMP_BACKWARD")


class Step(NamedTuple):
    offset: int
    operation: str
    argument: Any
    line: int
    jumps: bool = False


class Handler(NamedTuple):
    """An `except` or a `finally`, and how many of the stack's values are kept for it."""

    offset: int
    depth: int


@functools.lru_cache(_REMEMBERED_CODES)
def steps_of(code: CodeType) -> tuple[Step, ...]:
    """The instructions. Every access to a variable of the function's own is a plain LOAD, STORE or DELETE."""
    steps, line = [], code.co_firstlineno
    for one in dis.get_instructions(code):
        line, words = (one.positions and one.positions.lineno) or line, one.opname.split("_")
        if one.opname == "LOAD_FAST_AND_CLEAR":  # a comprehension sets aside the variable's outer value
            steps.append(Step(one.offset, one.opname, one.argval, line))
        elif "FAST" in words or ("DEREF" in words and one.argval in code.co_cellvars):
            actions = [word for word in words if word in ("LOAD", "STORE", "DELETE")]
            for action, name in zip(actions, one.argval if isinstance(one.argval, tuple) else [one.argval]):
                takes_cell = "FAST" in words and name in (*code.co_cellvars, *code.co_freevars)
                steps.append(Step(one.offset, "LOAD_CLOSURE" if takes_cell else action, name, line))
        elif one.opname != "EXTENDED_ARG" or one.is_jump_target:
            steps.append(Step(one.offset, one.opname, one.argval, line, one.opcode in _JUMPS))
    return tuple(steps)


@functools.lru_cache(_REMEMBERED_CODES)
def handlers_of(code: CodeType) -> dict[int, Handler]:
    """For each instruction inside a `try`, where its exceptions go. Handlers that only tidy up are passed over."""
    entries: list[Any] = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    steps = steps_of(code) if entries else ()

    def handler(offset: int) -> Handler | None:
        entry = next((entry for entry in entries if entry.start <= offset < entry.end), None)
        if entry is None:
            return None
        following = [step for step in steps if step.offset >= entry.target]
        if following[0].operation == "PUSH_EXC_INFO":
            return None if following[1].operation == "WITH_EXCEPT_START" else Handler(entry.target, entry.depth)
        return handler(next(step.offset for step in following if step.operation == "RERAISE"))

    return {step.offset: found for step in steps if (found := handler(step.offset))}


@functools.lru_cache(_REMEMBERED_CODES)
def doubtful_loads(code: CodeType) -> dict[int, set[str]]:
    """The variables that each instruction reads, and that some path to it leaves without a value."""
    steps, handlers = steps_of(code), handlers_of(code)
    places = {step.offset: place for place, step in reversed(list(enumerate(steps)))}
    parameters = code.co_argcount + code.co_kwonlyargcount + (code.co_flags & 0b1100).bit_count()
    bound: dict[int, frozenset[str]] = {}
    pending = [(0, frozenset(code.co_varnames[:parameters]))]
    while pending:
        place, names = pending.pop()
        if place == len(steps) or (place in bound and bound[place] <= names):
            continue
        bound[place] = names = names & bound.get(place, names)
        step = steps[place]
        if step.offset in handlers:
            pending.append((places[handlers[step.offset].offset], names))
        if step.operation in ("STORE", "DELETE"):
            names = names | {step.argument} if step.operation == "STORE" else names - {step.argument}
        if step.jumps:
            pending.append((places[step.argument], names))
        if not step.operation.startswith(_ENDS):
            pending.append((place + 1, names))
    doubtful: dict[int, set[str]] = {}
    for place, names in bound.items():
        if steps[place].operation == "LOAD" and steps[place].argument not in names:
            doubtful.setdefault(steps[place].offset, set()).add(steps[place].argument)
    return doubtful
