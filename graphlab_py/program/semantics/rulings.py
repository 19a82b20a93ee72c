"""Rules, which take an operation over from numba where its answer would not be Python's.

A rule is given the types of the operands and returns a `Ruling`, or None to leave the operation to numba. It is found
by the function that is called, however that was reached. Most emit their instructions in place, which compiles faster
than numba's search through its own overloads.
"""

import collections
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.extending import intrinsic

from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.numbers import Kind

Operand = tuple[Any, Any]
"""A numba type and an LLVM value."""


class Writer:
    """Emits instructions. Values that methods return are new references, unless they say otherwise."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def apply(self, function: Any, *operands: Operand) -> Operand:
        """Call a dispatcher, or anything else that numba knows."""
        typing = self.context.typing_context
        kind = typing.resolve_value_type(function)
        signature = kind.get_call_type(typing, tuple(given for given, _ in operands), {})
        cast = [self.cast(operand, wanted) for operand, wanted in zip(operands, signature.args)]
        omitted = [self.context.get_constant_null(wanted) for wanted in signature.args[len(cast) :]]
        return signature.return_type, self.context.get_function(kind, signature)(self.builder, cast + omitted)

    def cast(self, operand: Operand, wanted: Any) -> Any:
        """A borrowed reference."""
        return self.context.cast(self.builder, operand[1], operand[0], wanted)

    def number(self, operand: Operand, wanted: Any) -> Any:
        """A number as a plain type, with no check."""
        return numbers.converted(self.context, self.builder, *operand, wanted)

    def raise_if(self, condition: Any, error: BaseException) -> None:
        with cgutils.if_unlikely(self.builder, condition):
            self.context.call_conv.return_user_exc(self.builder, type(error), error.args)

    def array(self, kind: Any, value: Any) -> Any:
        return self.context.make_array(kind)(self.context, self.builder, value)

    def release(self, kind: Any, value: Any) -> None:
        self.context.nrt.decref(self.builder, kind, value)

    def for_each_kind(self, operand: Operand, emit: Callable[[Kind, Any], None]) -> None:
        """Emit something for each kind that a number may be, with its plain value."""
        for kind in numbers.kinds_of(operand[0]):
            with self.builder.if_then(numbers.is_kind(self.builder, *operand, [kind])):
                emit(kind, self.number(operand, kind.type))


@dataclass(frozen=True)
class Ruling:
    result: Any = None
    emit: Callable[..., Any] | None = None
    """Given a `Writer` and each `Operand`."""
    substitute: Callable[..., Any] | None = None
    """In place of both: a Python function to call."""


RULES: dict[Any, list[Callable[..., Ruling | None]]] = collections.defaultdict(list)


def rule(*functions: Any) -> Callable[[Any], Any]:
    """Register a rule. It is called with the function, and then with a type for each argument."""

    def register(decide: Any) -> Any:
        for function in functions:
            RULES[function].append(decide)
        return decide

    return register


def placeholder() -> Any:
    """A function that compiled code can name, and that only rules and hints give a meaning."""
    return intrinsic(lambda typing_context, *arguments: None)


def error_of(function: Callable[..., Any], *arguments: Any) -> BaseException:
    """What this Python raises for such a call, so that compiled code raises it in the same words."""
    try:
        function(*arguments)
    except Exception as error:
        return error.with_traceback(None)
    raise AssertionError(f"{function} accepts {arguments}")


class Plan(NamedTuple):
    """An operation on numbers of one combination of kinds."""

    result: Any
    """None if it always raises."""
    takes: tuple[Any, ...]
    emit: Callable[..., Any]
    """Given a `Writer`, the `details`, and each operand as a value of the plain type that the plan `takes`."""
    details: tuple[Any, ...] = ()


def raising(error: BaseException) -> Plan:
    return Plan(None, (), lambda writer: writer.raise_if(cgutils.true_bit, error))


def present(given: Any) -> Any:
    """The type without "or None". Using a None as a number raises a TypeError."""
    return given.type if isinstance(given, types.Optional) else given


def by_kinds(operands: Sequence[Any], plan: Callable[..., Plan]) -> Ruling | None:
    """Ask for a plan for each combination of the operands' kinds. Tags are tested only where the plans differ."""
    plans: dict[Plan, list[tuple[Kind, ...]]] = {}
    for kinds in itertools.product(*(numbers.kinds_of(present(given)) for given in operands)):
        plans.setdefault(plan(*kinds), []).append(kinds)
    if not plans:
        return None
    if all(one.result is None for one in plans):
        raise TypingError(f"Python refuses this operation on {' and '.join(map(str, operands))}")
    result = numbers.union(*(one.result for one in plans if one.result is not None))

    def follow(writer: Writer, one: Plan, given: list[Operand]) -> Any:
        outcome = one.emit(writer, *one.details, *map(writer.number, given, one.takes))
        return writer.cast((one.result, outcome), result) if one.result else writer.context.get_constant_null(result)

    def emit(writer: Writer, *optional: Operand) -> Any:
        builder, given = writer.builder, [(present(one[0]), writer.cast(one, present(one[0]))) for one in optional]
        if len(plans) == 1:
            return follow(writer, next(iter(plans)), given)
        outcome = cgutils.alloca_once(builder, writer.context.get_value_type(result))
        for one, combinations in plans.items():
            applies = cgutils.false_bit
            for kinds in combinations:
                fits = cgutils.true_bit
                for operand, kind in zip(given, kinds):
                    fits = builder.and_(fits, numbers.is_kind(builder, *operand, [kind]))
                applies = builder.or_(applies, fits)
            with builder.if_then(applies):
                builder.store(follow(writer, one, given), outcome)
        return builder.load(outcome)

    return Ruling(result, emit)
