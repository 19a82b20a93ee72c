"""Looking things up in a function's intermediate form, and adding to it."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

from numba.core import ir, ir_utils

UNKNOWN = object()


def is_operation(value: Any, *operations: str) -> bool:
    return isinstance(value, ir.Expr) and value.op in operations


def is_copy(value: Any, variable: Any) -> bool:
    return isinstance(value, ir.Var) and isinstance(variable, ir.Var) and value.name == variable.name


class Editor:
    def __init__(self, function: Any) -> None:
        self.function = function
        self.scope = next(iter(function.blocks.values())).scope
        self.refresh()

    @property
    def blocks(self) -> dict[int, Any]:
        return self.function.blocks

    def refresh(self) -> None:
        """Call this after changing what a variable is assigned."""
        self.function._definitions = ir_utils.build_definitions(self.blocks)

    def assignments(self, *operations: str) -> Iterator[tuple[int, Any]]:
        """The label and the statement, wherever the result of such an operation is assigned."""
        for label, block in list(self.blocks.items()):
            for statement in list(block.body):
                if isinstance(statement, ir.Assign) and is_operation(statement.value, *operations):
                    yield label, statement

    def definition(self, variable: Any) -> Any:
        """What the variable is a copy of: its one definition, or the variable that has several."""
        seen = set()
        while isinstance(variable, ir.Var) and variable.name not in seen:
            seen.add(variable.name)
            found = self.function._definitions.get(variable.name, ())
            if not found or not all(is_copy(one, found[0]) for one in found[1:]):
                break
            variable = found[0]
        return variable

    def constant(self, variable: Any) -> Any:
        """The value of a constant, a global or a member of a module, and otherwise UNKNOWN."""
        found = self.definition(variable)
        if is_operation(found, "getattr") and isinstance(module := self.constant(found.value), ModuleType):
            return getattr(module, found.attr, UNKNOWN)
        return found.value if isinstance(found, ir.Const | ir.Global | ir.FreeVar) else UNKNOWN

    def variable(self, loc: Any, name: str = "$new") -> Any:
        return self.scope.define(ir_utils.mk_unique_var(name).replace(".", "_"), loc)

    def assign(self, body: list[Any], value: Any, loc: Any) -> Any:
        """Append an assignment to a new variable, and return that."""
        body.append(ir.Assign(value, self.variable(loc), loc))
        return body[-1].target

    def call(self, body: list[Any], function: Any, arguments: list[Any], loc: Any) -> Any:
        callee = self.assign(body, ir.Global("callee", function, loc), loc)
        return self.assign(body, ir.Expr.call(callee, arguments, (), loc), loc)

    def add_block(self, body: list[Any]) -> int:
        label = max(self.blocks) + 1
        self.blocks[label] = ir.Block(self.scope, body[0].loc)
        self.blocks[label].body = body
        return label

    def place_of(self, label: int, statement: Any) -> int:
        return next(place for place, one in enumerate(self.blocks[label].body) if one is statement)

    def split(self, label: int, place: int) -> int:
        """Move a block's statements from that place on into a new block, and return its label."""
        body = self.blocks[label].body
        rest = self.add_block(body[place:])
        body[place:] = [ir.Jump(rest, body[place].loc)]
        return rest

    def redirect(self, label: int, old: int, new: int) -> None:
        end = self.blocks[label].terminator
        for name in ("target",) if isinstance(end, ir.Jump) else ("truebr", "falsebr"):
            if getattr(end, name) == old:
                setattr(end, name, new)
