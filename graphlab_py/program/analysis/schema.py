"""The types of all that a unit's code can touch, where each lies in a frame, and what the code turns out to do.

A schema holds types and slots, and no address or value that the code is compiled with, so one piece of machine code
serves every graph with such fields. `Facts` flow the other way, from the compiler to the engines.
"""

from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.annotations import annotations_of
from graphlab_py.program.analysis import shapes, values
from graphlab_py.program.analysis.unit import ARGUMENTS, Unit, aggregators_of
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.runtime.storage import DRAWS
from graphlab_py.program.vertex_program import Aggregator, Scratch


class FieldType(NamedTuple):
    dtype: str
    shape: Any
    """A row's shape, or "ragged"."""
    slot: int
    """Where a frame holds the column's address. For a vertex field, the next holds the one that neighbours read."""


class Parameter(NamedTuple):
    shape: values.Shape
    slot: int


class Schema:
    """Only what the code mentions is listed, so that a graph's other fields do not cause a new compilation."""

    def __init__(self, unit: Unit, shard: Shard) -> None:
        self.text_ids = shard.structure.text_ids is not None
        self.known_fields = {"vertex": list(shard.vertex_fields), "edge": list(shard.edge_fields)}
        self.slots = len(Frame.members)
        self.draws = bool(unit.names & {"random", "normal"})
        self.fields = {
            "vertex": self._place_fields(shard.vertex_fields, unit, 2),
            "edge": self._place_fields(shard.edge_fields, unit, 1),
        }
        self.values = parameter_values(unit)
        self.parameters = {
            name: Parameter(_shape(value, name in unit.aggregates), self._place(1))
            for name, value in self.values.items()
        }

    def _place(self, slots: int) -> int:
        self.slots += slots
        return self.slots - slots

    def _place_fields(self, fields: dict[str, Column], unit: Unit, slots: int) -> dict[str, FieldType]:
        used = {name: columns.describe(fields[name]) for name in sorted(unit.attributes & fields.keys())}
        if self.draws:
            used[DRAWS] = ("int64", ())
        return {name: FieldType(*kind, self._place(slots)) for name, kind in used.items()}


def parameter_values(unit: Unit) -> dict[str, Any]:
    """The data among the program's attributes that the code mentions."""
    found: dict[str, Any] = {ARGUMENTS: unit.arguments}
    for name, (value, *overridden) in unit.members.items():
        if isinstance(value, Aggregator):
            if name in unit.aggregates:
                found[name] = as_parameter(unit, name, unit.aggregates[name])
        elif not isinstance(value, FunctionType | staticmethod | classmethod | property):
            hints = [annotations_of(base).get(name) for base in type(unit.program).__mro__]
            is_float = float in hints or "float" in hints or any(type(default) is float for default in overridden)
            found[name] = float(value) if type(value) is int and is_float else value
    return found


def as_parameter(unit: Unit, name: str, aggregate: Any) -> Any:
    return Scratch(np.asarray(aggregate)) if aggregators_of(unit.program)[name].writable else aggregate


def _shape(value: Any, is_aggregate: bool) -> values.Shape:
    if isinstance(value, Scratch):
        return values.Array(value.array.dtype.name, value.array.ndim, writable=True)
    if type(value) is tuple:
        return values.Group(tuple(_shape(member, is_aggregate) for member in value))
    shape = values.shape_of(value)
    if is_aggregate and isinstance(shape, shapes.Collection | shapes.Record):  # the next may hold other types
        return shapes.Opaque(type(value).__name__)
    return shape


def unwrapped(value: Any) -> Any:
    """A parameter as the program sees it."""
    if type(value) is tuple:
        return tuple(map(unwrapped, value))
    if type(value) is np.ndarray:
        value = value.view()
        value.flags.writeable = False
    return value.array.copy() if isinstance(value, Scratch) else value


@dataclass
class Facts:
    """What a unit's code does. Compiling finds these out; an interpreted unit is taken to do everything."""

    uses: set[tuple[str, str, str, str]] = field(default_factory=set)
    """(phase, party, action, name), where the action is "read", "write" or "call"."""
    total: Any = None
    message: Any = None
    """The shapes of the accumulator and of a message."""
    total_bytes: int = 0
    message_bytes: int = 0
    published_bytes: list[int] = field(default_factory=list)
    """For each gather that is evaluated once for each neighbour, and not for each edge."""
    publishes_words: bool = True
    """Whether each of those values is stored by one instruction, so that no thread can see half of it."""
    read_directly: set[str] = field(default_factory=set)
    """What an update function reads of neighbours other than through those values."""
    uniform_scatter: bool = False
    """Whether the scatter, or some primitive, does no more than signal all neighbours or none."""
    map_sites: dict[int, tuple[int, set[tuple[str, str]]]] = field(default_factory=dict)
    """For each `map_reduce` of plain values: the most bytes of a mirror's answer, and each (party, name) read."""
    _names: dict[Any, set[str]] = field(default_factory=dict, repr=False)

    def names(self, action: str, parties: str, phases: str = "") -> set[str]:
        """The names that these parties (separated by spaces) read, write or call, in these phases or in any."""
        key = action, parties, phases, len(self.uses)  # uses are only ever added
        if key not in self._names:
            self._names[key] = {
                name
                for phase, party, act, name in self.uses
                if act == action and party in parties.split() and (not phases or phase in (*phases.split(), "any"))
            }
        return set(self._names[key])

    def touches(self, party: str, phases: str = "") -> bool:
        return any(self.names(action, party, phases) for action in ("read", "write", "call"))
