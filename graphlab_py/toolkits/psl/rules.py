"""Rules, as the parser leaves them. Logical and arithmetic ones are both linear in the truth of their atoms."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Argument(NamedTuple):
    text: str
    is_constant: bool = False
    is_summed: bool = False

    def __str__(self) -> str:
        return repr(self.text) if self.is_constant else "+" * self.is_summed + self.text


class Atom(NamedTuple):
    predicate: str
    """As written. Letter case does not matter."""
    arguments: tuple[Argument, ...]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(one.text for one in self.arguments if not one.is_constant))

    @property
    def summed(self) -> list[str]:
        return [one.text for one in self.arguments if one.is_summed]

    def __str__(self) -> str:
        return f"{self.predicate}({', '.join(map(str, self.arguments))})"


class Comparison(NamedTuple):
    """The operator is "==", "!=", "<" (PSL's %) or ">="."""

    operator: str
    arguments: tuple[Argument, Argument]

    @property
    def variables(self) -> list[str]:
        return [one.text for one in self.arguments if not one.is_constant]

    def negated(self) -> "Comparison":
        return self._replace(operator={"==": "!=", "!=": "==", "<": ">=", ">=": "<"}[self.operator])


class Operation(NamedTuple):
    """In a formula: "!", "&" or "|". In a coefficient: "+", "*", "/", "@Max", "@Min", or "count" of a variable."""

    operator: str
    operands: tuple[Any, ...]


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, Operation):
        for operand in tree.operands:
            yield from leaves(operand)
    else:
        yield tree


def members(formula: Any, operator: str) -> list[Any]:
    """The parts of a conjunction or a disjunction, however it is bracketed."""
    if isinstance(formula, Operation) and formula.operator == operator:
        return [member for operand in formula.operands for member in members(operand, operator)]
    return [formula]


class Term(NamedTuple):
    coefficient: float | Operation
    atom: Atom
    binds: bool = True
    """The rule is grounded only where this atom is listed. False for the positive literals of a clause."""


@dataclass
class Rule:
    """The sum of the terms and the constant is at most zero, or for an equality is zero."""

    terms: list[Term]
    constant: float | Operation
    is_equality: bool = False
    comparisons: list[Comparison] = field(default_factory=list)
    """The rule is grounded only where all of these hold."""
    filters: dict[str, Any] = field(default_factory=dict)
    """For a summed variable, the formula that its values have to meet."""
    weight: float | None = None
    """None for a hard rule."""
    squared: bool = False
    place: str = ""
    text: str = ""
    """As it was written, without the weight."""

    def parts(self) -> list[Atom | Comparison]:
        filtering = [leaf for formula in self.filters.values() for leaf in leaves(formula)]
        return [*(term.atom for term in self.terms), *self.comparisons, *filtering]
