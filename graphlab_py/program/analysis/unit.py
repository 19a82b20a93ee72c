"""A unit of compilation: some of the user's functions, and a description of all that they can reach.

What is reachable is found from bytecode, before anything is compiled, and errs towards too much. It decides which
fields and parameters get a place in the frame, and what the cache's key covers.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.errors import ProgramError
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.annotations import signature_of
from graphlab_py.native.fingerprint import reach
from graphlab_py.program import combiners
from graphlab_py.program.analysis import usage
from graphlab_py.program.analysis.aliasing import check_kept_views
from graphlab_py.program.update_function import UpdateFunction
from graphlab_py.program.vertex_program import Aggregator, Scratch, VertexProgram

ARGUMENTS = "_arguments"
"""The parameter that holds the arguments of a plain function after its views."""

_ARITIES = {"gather": 3, "gather_into": 4, "apply": 2, "scatter": 3, "gather_edges": 1, "scatter_edges": 1}


class Code(NamedTuple):
    """One of the user's functions."""

    function: Callable[..., Any]
    takes_self: bool = False


@dataclass
class Unit:
    """`kind` is "program", "update", or "transform" or "reduce" followed by "_vertices" or "_edges"."""

    kind: str
    name: str
    program: VertexProgram
    code: dict[str, Code]
    arguments: tuple[Any, ...] = ()
    identity: Any = None
    consistency: str = "edge"
    caching: bool = False
    table: Any = None
    table_row: tuple[str, tuple[int, ...], str] | None = None
    """The type and shape of the table's values, and the type that its keys need, if compiled code can use it."""
    aggregates: dict[str, Any] = field(default_factory=dict)
    """The first value of each aggregator that the code may read."""

    def __post_init__(self) -> None:
        self.members: dict[str, list[Any]] = {}
        """Each attribute of the program that the code mentions: its value, then those that this overrides."""
        self.roots: list[Any] = [tuple(code.function for code in self.code.values()), _callables(self.arguments)]
        """The functions that are run, passed or named as members."""
        self.attributes: set[str] = set()
        """Every name that the code may take from some object."""
        self.cache_keys: dict[str, str] = {}
        """For each schema that it has had. A unit runs again only if all that its code reaches is the same."""
        held: list[Any] = [self.arguments]
        while True:
            reached = reach(*self.roots, *held, names=tuple(sorted(self.attributes)))
            self.functions, self.has_addresses = reached.functions, reached.has_addresses
            self.attributes |= usage.attributes(reached)
            found = {name: _definitions(self.program, name) for name in sorted(self.attributes - self.members.keys())}
            self.members |= found
            more = tuple(value for values in found.values() for value in values if _may_hold_code(value))
            if not more:
                break
            self.roots.append(_callables(more))
            held.append(more)
        self.members = {name: values for name, values in sorted(self.members.items()) if values}
        self.names = usage.on_views(self.attributes, self.functions)
        """Those of the attributes that it may take from a view."""

    @property
    def users_functions(self) -> list[FunctionType]:
        return [one for one in self.functions if not (one.__module__ or "").startswith("graphlab_py.")]

    def check_against(self, shard: Shard) -> None:
        fields = (*shard.vertex_fields.items(), *shard.edge_fields.items())
        rows = {name: columns.describe(column)[1] for name, column in fields if name in self.attributes}
        if dimensions := {name: 1 if shape == "ragged" else len(shape) for name, shape in rows.items() if shape}:
            for function in self.users_functions:
                check_kept_views(function.__code__, dimensions, warns=shard.structure.comm.rank == 0)

    @property
    def gives_priorities(self) -> bool:
        """Whether a signal may carry a priority."""
        return any(usage.may_give_priority(function.__code__) for function in self.functions)

    def direction(self, phase: str) -> Direction | None:
        """The edges of "gather" or "scatter", or None if a method chooses them for each vertex."""
        if self.kind != "program" or not {phase, f"{phase}_into"} & self.code.keys():
            return Direction.NONE
        return None if f"{phase}_edges" in self.code else Direction(getattr(self.program, f"{phase}_edges"))


def _may_hold_code(value: Any) -> bool:
    """Or the name of something to look up."""
    return not isinstance(value, int | float | np.generic | np.ndarray | Aggregator | Scratch | None)


def _callables(value: Any) -> tuple[Any, ...]:
    if isinstance(value, tuple):
        return tuple(found for member in value for found in _callables(member))
    return (value,) if isinstance(value, property | staticmethod) or hasattr(value, "__code__") else ()


def _definitions(program: VertexProgram, name: str) -> list[Any]:
    if name.startswith("__") or name in ("vertex_fields", "edge_fields", "stop"):
        return []
    values = [vars(base)[name] for base in type(program).__mro__[:-1] if name in vars(base)]
    if name in vars(program):
        own = vars(program)[name]
        values.insert(0, staticmethod(own) if isinstance(own, FunctionType) else own)
    return values


def combiner_code(combine: Any, takes_self: bool = False) -> dict[str, Code]:
    """The entry for a unit's code; none for the default, which is built in."""
    return {} if combine is None or combine is combiners.add else {"combine": Code(combine, takes_self)}


def _method(program: VertexProgram, name: str, arity: int) -> Code | None:
    values = _definitions(program, name)
    if not values or values[0] is None:
        return None
    function = values[0].__func__ if isinstance(values[0], staticmethod) else values[0]
    if not callable(function):
        raise ProgramError(f"{type(program).__name__}.{name} must be a method, not {function!r}")
    if not isinstance(function, FunctionType):
        return Code(function)
    signature = signature_of(function)
    for takes_self in (True, False) if name.startswith("combine") else (values[0] is function,):
        try:
            signature.bind(*range(arity + takes_self))
        except TypeError:
            continue
        return Code(function, takes_self)
    raise ProgramError(f"{type(program).__name__}.{name}{signature} must take self and {arity} more parameters")


def declared_fields(program: VertexProgram, kind: str) -> dict[str, Any]:
    """The `vertex_fields` or `edge_fields` of the program and of its base classes."""
    declared: dict[str, Any] = {}
    for base in reversed(type(program).__mro__):
        if isinstance(vars(base).get(kind), dict):
            declared |= vars(base)[kind]
    return declared | dict(getattr(program, kind))


def aggregators_of(program: VertexProgram) -> dict[str, Aggregator]:
    """In the order of their definition, which is the order in which they are computed."""
    members: dict[str, Any] = {}
    for space in (*map(vars, reversed(type(program).__mro__)), vars(program)):
        members |= space
    return {name: value for name, value in members.items() if isinstance(value, Aggregator)}


def unit_of(runnable: Any) -> Unit:
    """The unit of what a user passed to `run`."""
    if isinstance(runnable, UpdateFunction):
        program, arguments = runnable._as_program()
        code = {"update": Code(runnable._positional)}
    elif isinstance(runnable, VertexProgram):
        program, arguments, code = runnable, (), {}
    elif isinstance(runnable, type) and issubclass(runnable, VertexProgram):
        raise ProgramError(f"run needs an instance: write {runnable.__name__}()")
    else:
        raise ProgramError(f"run needs a VertexProgram or a function under @update_function, not {runnable!r}")
    kind = "update" if code else "program"
    for name, arity in {**(_ARITIES if kind == "program" else {}), "combine": 2, "combine_messages": 2}.items():
        if name.endswith("_edges") and not callable(chosen := getattr(program, name)):
            if not isinstance(chosen, int) or chosen not in list(Direction):
                raise ProgramError(f"{name} must be gl.IN, gl.OUT, gl.ALL, gl.NONE or a method, not {chosen!r}")
        elif method := _method(program, name, arity):
            code[name] = method
    name = type(program).__name__
    if kind == "program" and not code.keys() & {"apply", "scatter"}:
        raise ProgramError(f"{name} defines neither apply nor scatter, so it would do nothing")
    if "gather_into" in code and (program.identity is None or "gather" in code):
        raise ProgramError(f"{name}.gather_into needs an identity to start from, and no gather beside it")
    return Unit(kind, name, program, code, arguments, program.identity)
