"""Catching `old = vertex.x; vertex.x = new; ... old ...` where x is an array field.

The name is a view of the field's row, as it would be of a NumPy array's, so it would silently change with the field.
"""

import dis
from collections.abc import Collection
from types import CodeType

from graphlab_py.errors import ProgramError


def refuse_overwritten_views(code: CodeType, array_fields: Collection[str]) -> None:
    if not any(name in array_fields for name in code.co_names):
        return
    views: dict[str, tuple[str, str]] = {}
    overwritten: dict[str, int | None] = {}
    steps = _single_steps(code)
    for index, (operation, name, line) in enumerate(steps):
        (first_operation, first_name, _), (second_operation, second_name, _) = steps[index - 2], steps[index - 1]
        if operation == "STORE_FAST":
            views.pop(name, None)
            overwritten.pop(name, None)
            if (first_operation, second_operation) == ("LOAD_FAST", "LOAD_ATTR") and second_name in array_fields:
                views[name] = (first_name, second_name)
        elif operation == "STORE_ATTR":
            # `x += y` ends in a SWAP, and changes its aliases in plain Python too.
            for view, viewed in views.items():
                if viewed == (second_name, name) and (first_operation, first_name) != ("LOAD_FAST", view):
                    overwritten[view] = line
        elif operation == "LOAD_FAST" and name in overwritten:
            field = ".".join(views[name])
            raise ProgramError(
                f"{code.co_filename}:{line}: {name} is a view of {field}, which line {overwritten[name]} overwrote; "
                f"write {name} = {field}.copy() to keep the old value"
            )


def _single_steps(code: CodeType) -> list[tuple[str, str, int | None]]:
    """The instructions, with the fused and specialised loads and stores of newer Pythons taken apart."""
    steps = []
    for instruction in dis.get_instructions(code):
        line = instruction.positions.lineno if instruction.positions else None
        operation, names = instruction.opname, instruction.argval
        if "_FAST" in operation:
            kinds = [word + "_FAST" for word in operation.split("_") if word in ("LOAD", "STORE")]
            steps += [(kind, name, line) for kind, name in zip(kinds, names if isinstance(names, tuple) else [names])]
        else:
            steps.append((operation, names, line))
    return steps
