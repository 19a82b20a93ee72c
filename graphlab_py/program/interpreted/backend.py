"""Assembling a unit as plain Python. Any object can be a field, a total or a message, and travels pickled.

The kernels are the very templates that compiled programs run, so the two modes cannot drift apart. Nothing is known of
what the code does, so it is taken to read and write every field that the rules allow. Values are copied wherever they
might have crossed to another rank, so that sharing an object never makes one rank's result differ from several's.
"""

import functools
from collections.abc import Callable
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from graphlab_py.errors import ProgramError
from graphlab_py.program import combiners
from graphlab_py.program.analysis import rules, values
from graphlab_py.program.analysis.rules import Role
from graphlab_py.program.analysis.schema import Facts, unwrapped
from graphlab_py.program.analysis.unit import Code, Unit
from graphlab_py.program.interpreted import primitives
from graphlab_py.program.interpreted.host import Host
from graphlab_py.program.interpreted.views import View, refuse, shortcuts
from graphlab_py.program.interpreted.wire import read_object, write_object
from graphlab_py.program.runtime.frame import Frame
from graphlab_py.program.runtime.storage import Columns, Storage
from graphlab_py.program.templates.assembly import Values

_PHASES = {
    "program": ("gather", "select", "apply", "scatter"),
    "update": ("update", "map", "transform"),
    "reduce_vertices": ("map",),
    "reduce_edges": ("map",),
    "transform_vertices": ("transform_vertices",),
    "transform_edges": ("transform_edges",),
}


def _take(slots: Any, vertex: int) -> Any:
    return slots.objects.pop(int(vertex))


def _put(slots: Any, vertex: int, value: Any) -> None:
    slots.objects[int(vertex)] = value


def _collect(room: list[Any], value: Any) -> list[Any]:
    members = value if isinstance(value, tuple) else (value,)
    if not members or any(one is None or isinstance(one, tuple) or np.ndim(one) > 1 for one in members):
        raise ProgramError(rules.NOT_COLLECTABLE)
    room.append(combiners.collected([value]))  # a copy: it may be a Scratch, which the next gather overwrites
    return room


class InterpretedBackend(Host):
    """`program` is what methods receive as `self`, and `identity` is set before anything runs."""

    def __init__(self, unit: Unit, storage: Storage, columns: Columns, program: Any) -> None:
        super().__init__(unit, Facts())
        self.storage, self.columns, self.program = storage, columns, program
        self.identity: Any = None
        self.view_class = functools.cache(self._view_class)
        self._method = functools.cache(self.method)
        self.function_numbers = {id(function): number for number, function in enumerate(unit.functions)}
        self._arguments = unwrapped(unit.arguments)

    def assemble(self) -> dict[int, Any]:
        for party, fields in (("vertex", self.columns.own), ("other", self.columns.own), ("edge", self.columns.edge)):
            for phase in _PHASES[self.unit.kind]:
                for name in (*fields, "outgoing" if party == "edge" else "id"):
                    self.facts.uses.add((phase, party, "read", name))
                    if name in fields and not rules.refuse_write(Role(phase, party), name, self.unit.consistency):
                        self.facts.uses.add((phase, party, "write", name))
        if self.unit.kind == "update":
            self.facts.read_directly = set(self.columns.own)
            self.sites = primitives.entries(self)
        return self.entries(None, ())

    def _view_class(self, role: Role) -> type[View]:
        columns = {"vertex": self.columns.own, "other": self.columns.published, "edge": self.columns.edge}[role.party]
        members = {"__slots__": (), "_backend": self, "_role": role, "_columns": columns}
        return type(role.party, (View,), members | shortcuts(role, columns, self.storage))

    def id_of(self, vertex: int) -> Any:
        return self.storage.id_of(vertex)

    def stand_in_edge_field(self, name: str) -> Any:
        column = self.columns.edge[name]
        return None if column.dtype.hasobject else np.ones(getattr(column, "shape", (0, 0))[1:], column.dtype)[()]

    def special(self, view: View, name: str) -> Any:
        if name in rules.PRIMITIVES:
            return functools.partial(getattr(primitives, name), self, view)
        method = MethodType(self._method(view._role, name), view)
        if self.unit.program.empty_message is not None:
            return values.private_copy(method()) if name == "message" else method
        if name == "message":
            refuse(rules.NO_MESSAGES)

        def signal(message: Any = None, priority: Any = None) -> None:
            return method(None, priority) if message is None else refuse(rules.NO_MESSAGES)

        return signal if name == "signal" else method

    def instance(self, template: Callable[..., Any], /, **ops: Any) -> Any:
        namespace = {**template.__globals__, **self.switches(ops), "ops": SimpleNamespace(**ops)}
        return FunctionType(template.__code__, namespace, template.__name__, template.__defaults__)

    def caller(self, code: Code, phase: str, parties: tuple[str, ...]) -> Any:
        classes = [self.view_class(Role(phase, party)) for party in parties]
        function = MethodType(code.function, self.program) if code.takes_self else code.function

        def call_users(frame: Frame, indices: tuple[int, ...], arguments: tuple[Any, ...]) -> Any:
            return function(*[view(frame, index) for view, index in zip(classes, indices)], *arguments)

        def call_on_edge(frame: Frame, indices: tuple[int, ...], arguments: tuple[Any, ...]) -> Any:
            vertex, edge, other = classes
            return function(vertex(frame, indices[0]), edge(frame, indices[1]), other(frame, indices[2]), *arguments)

        return call_on_edge if len(classes) == 3 else call_users

    def inspect(self, caller: Any, arguments: Any) -> SimpleNamespace:
        return SimpleNamespace(result=object, uses=set(), uses_edges=True)

    def values(self, result: Any, combine: Code | None, identity: Any) -> Values:
        code = combine or Code(combiners.add)
        combiner = MethodType(code.function, self.program) if code.takes_self else combiners.order_free(code.function)

        def own(value: Any) -> Any:
            if type(value) is float:
                return value
            value = combiners.plain(values.private_copy(value))
            return combiners.widened(value, floats=result is not None) if combine is None else value

        return Values(
            plain=True,
            adds_numbers=False,
            blank=lambda: None,
            own=own,
            merge=lambda frame, total, value: combiner(total, own(value)),
            put=_put,
            take=_take,
            peek=lambda slots, vertex: slots.objects[int(vertex)],
            lend=lambda value: value,
            write=write_object,
            read=read_object,
            room=lambda frame, size: [],
            append=_collect,
            finish=lambda room: combiners.collected(room) if room else None,
        )

    def publishable(self, behaviour: SimpleNamespace) -> None:
        return None

    def constant(self, name: str, operations: Values | None = None) -> Any:
        if name == "identity":
            return lambda frame: values.private_copy(self.identity)
        return lambda frame: self._arguments if name == "arguments" else self.unit.program.empty_message

    def shares_edges(self, behaviour: SimpleNamespace) -> Any:
        return lambda: False

    def is_uniform(self, behaviour: SimpleNamespace) -> bool:
        return False

    def zero_of_result(self, frame: Frame, code: Code, combine: Code | None, parties: Any, arguments: Any) -> Any:
        """Zero of the type that a function returns, found by trying it on a few local rows. None if that fails."""
        structure = self.storage.shard.structure
        edges, call_users = structure.edges, self.caller(code, "map", parties)
        rows = range(min(len(edges), 16))
        trials: list[tuple[int, ...]] = [(edges.targets[row], 2 * row, edges.sources[row]) for row in rows]
        trials += [(vertex, -1, vertex) for vertex in range(min(len(structure.keys), 16))]
        for trial in trials:
            try:
                indices = trial if len(parties) == 3 else (trial[parties == ("edge",)],)
                result = call_users(frame, indices, arguments)
                if result is not None:
                    collects = combine is not None and combine.function is combiners.concatenate
                    zero = combiners.plain(values.zero_like(result if combine else combiners.widened(result, True)))
                    return combiners.emptied(combiners.collected([result])) if collects else zero
            except Exception:  # the program might never meet this row, and will raise by itself if it does
                continue
        return None
