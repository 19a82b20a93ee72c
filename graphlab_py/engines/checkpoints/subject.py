"""What a checkpoint is of: a program under an engine, or a loop of the caller's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from graphlab_py.engines.computation import Computation
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.fingerprint import names_in, reachable_functions
from graphlab_py.program.analysis.unit import Unit, aggregators_of
from graphlab_py.program.vertex_program import Aggregator, VertexProgram

_NOT_PARAMETERS = {"vertex_fields", "edge_fields", "check_bounds", "reorder_floats", "derived_fields"}


@dataclass
class Subject:
    name: str
    computation: Computation | None
    names: set[str]
    """Those of all the fields that it may use, among others."""
    derived: set[str]
    """What may differ from one attempt to the next."""
    engine: str | None = None
    unit: Unit | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    functions: list[FunctionType] = field(default_factory=list)
    kept: tuple[str, ...] = ()
    kept_edges: tuple[str, ...] = ()
    """A loop's fields of vertices and of edges."""

    @classmethod
    def of_run(cls, unit: Unit, engine: str, computation: Computation | None) -> "Subject":
        functions = _functions(unit)
        names = unit.names | {name for function in functions for name in names_in(function.__code__)}
        derived = {*unit.program.derived_fields, *(computation.derived if computation else ())}
        return cls(unit.name, computation, names, derived, engine, unit, _attributes(unit.program), functions)

    @classmethod
    def of_loop(
        cls, shard: Shard, kept: tuple[str, ...], kept_edges: tuple[str, ...], computation: Computation
    ) -> "Subject":
        names = {*shard.vertex_fields, *shard.edge_fields}
        return cls(
            computation.name,
            computation,
            names,
            {*kept, *kept_edges, *computation.derived},
            kept=kept,
            kept_edges=kept_edges,
        )

    @property
    def kept_labels(self) -> set[str]:
        return {f"vertex {name}" for name in self.kept} | {f"edge {name}" for name in self.kept_edges}

    @property
    def inputs(self) -> Mapping[str, Any]:
        return self.computation.inputs if self.computation else {}

    @property
    def table(self) -> Any:
        return self.unit.table if self.unit else None


def _members(program: VertexProgram) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for base in reversed(type(program).__mro__):
        members |= {} if base in VertexProgram.__mro__ else vars(base)
    return {name: value for name, value in (members | vars(program)).items() if not name.startswith(("__", "_abc"))}


def _is_method(program: VertexProgram, name: str, value: Any) -> bool:
    in_class = name not in vars(program) and (hasattr(value, "__get__") and not isinstance(value, staticmethod))
    return in_class or isinstance(value, Aggregator)


def _attributes(program: VertexProgram) -> dict[str, Any]:
    members = _members(program).items()
    return {name: one for name, one in members if name not in _NOT_PARAMETERS and not _is_method(program, name, one)}


def _functions(unit: Unit) -> list[FunctionType]:
    """All code that can bear on the answer, the aggregators' too."""
    aggregating = [(one.map, one.combine, one.finalize) for one in aggregators_of(unit.program).values()]
    methods = [one for name, one in _members(unit.program).items() if _is_method(unit.program, name, one)]
    return reachable_functions(
        *unit.functions, *aggregating, *(one for one in methods if not isinstance(one, Aggregator))
    )
