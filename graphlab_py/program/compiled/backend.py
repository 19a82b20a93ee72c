"""Assembling a unit with numba.

Each template is copied with the unit's own operations for globals, and everything is inlined into the entry points, so
the user's code costs what it would in a hand-written loop. Typing a function is also what finds out what it reads and
writes: every shortcut that the engines take rests on that record, and never on how the code is spelled.
"""

from collections.abc import Callable
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from numba.core import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from graphlab_py.native.inlining import reaches_outside
from graphlab_py.native.structs import I64
from graphlab_py.program import combiners
from graphlab_py.program.analysis import rules, values
from graphlab_py.program.analysis.rules import Role
from graphlab_py.program.analysis.schema import Schema
from graphlab_py.program.analysis.unit import ARGUMENTS, Code, Unit
from graphlab_py.program.compiled import kinds, lookups  # noqa: F401  # it registers rules
from graphlab_py.program.compiled.collecting import collected, collecting_operations
from graphlab_py.program.compiled.emit import Emitter
from graphlab_py.program.compiled.host import Host
from graphlab_py.program.compiled.operations import blob_reader, operation, operations
from graphlab_py.program.compiled.primitives import chooser
from graphlab_py.program.compiled.translate import Translator
from graphlab_py.program.compiled.views import View, parent
from graphlab_py.program.runtime.frame import ENTRY_SIGNATURE, Frame
from graphlab_py.program.semantics import numbers
from graphlab_py.program.templates.assembly import Values

_LARGEST_PUBLISHED = 32


class Caller:
    """Calls one of the user's functions with views. `intrinsic` does so from a kernel."""

    def __init__(self, backend: "CompiledBackend", code: Code, phase: str, parties: tuple[str, ...]) -> None:
        self._backend, self.code = backend, code
        self.tag = next(backend.tags)
        self._views = [View(backend, Role(phase, party), self.tag) for party in ("self",) * code.takes_self + parties]
        function = code.function
        if not isinstance(function, FunctionType) and not hasattr(function, "py_func"):
            function = _through_python(function)
        self.dispatcher = backend.translate(function)

        def typer(typing_context: Any, frame: Any, indices: Any, arguments: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
                emitter = Emitter(context, builder)
                numbers = [
                    context.cast(builder, index, kind, types.int64)
                    for kind, index in emitter.members(indices, given[1])
                ]
                return self.emit(emitter, given[0], numbers, emitter.members(arguments, given[2]))[1]

            return self.result(tuple(arguments))(frame, indices, arguments), generate

        self.intrinsic = intrinsic(typer)

    def result(self, arguments: tuple[Any, ...]) -> Any:
        self._backend.blamed = self.code
        return numbers.erased(self._backend.result_of(self.dispatcher, (*self._views, *arguments)))

    @property
    def has_effects(self) -> bool:
        """Whether calling it does something that no view records: a random draw, output, or a call out of numba."""
        return any(map(reaches_outside, self.dispatcher.overloads.values()))

    def emit(self, emitter: Emitter, frame: Any, indices: list[Any], arguments: list[Any]) -> tuple[Any, Any]:
        """`arguments` are pairs of type and value, and so is the result."""
        indices = [I64(0)] * self.code.takes_self + indices
        views = [view.make(emitter, frame, index) for view, index in zip(self._views, indices)]
        result = self.result(tuple(kind for kind, _ in arguments))
        return result, emitter.cast(emitter.apply(self.dispatcher, *zip(self._views, views), *arguments), result)


def _through_python(combiner: Callable[[Any, Any], Any]) -> Any:
    """`min`, a ufunc or an operator as a function that numba can compile."""
    if combiner is min or combiner is max:
        beats = operation(types.boolean, lambda emitter, one, other: emitter.beats(combiner is min, one, other))
        return lambda first, second: second if beats(second, first) else first
    return lambda first, second: combiner(first, second)


class CompiledBackend(Host):
    def __init__(self, unit: Unit, schema: Schema, key: str) -> None:
        super().__init__(unit, schema, Translator(key, unit.program, parent))
        self.blamed = next(iter(unit.code.values()))
        """The function to name if an error gives no line."""

    def compile(self) -> dict[int, Any]:
        """numba's compile result for each entry point."""
        for context in (cpu_target.typing_context, cpu_target.target_context):
            context.refresh()
        identity = None if self.unit.identity is None else self._kind_of(self.unit.identity)
        arguments = self.translate.kind_of(self.schema.parameters[ARGUMENTS].shape)
        results = {}
        for number, dispatcher in self.entries(identity, arguments).items():
            options = {"forceinline": False, "error_model": "numpy"}
            exported = self.translate.dispatcher(dispatcher.py_func, dispatcher.py_func.__globals__, **options)
            exported.py_func.is_called_by_address = True
            exported.compile(ENTRY_SIGNATURE)
            results[number] = exported.overloads[ENTRY_SIGNATURE.args]
        self.facts.uses = set().union(*self.uses.values())
        self.facts.message, self.facts.message_bytes = kinds.to_shape(self.messages.kind), self.messages.slot_bytes
        if self.totals is not None:
            self.facts.total, self.facts.total_bytes = kinds.to_shape(self.totals.kind), self.totals.slot_bytes
        return results

    def method_for_call(self, view: View, name: str) -> Callable[[Any, Any], Any]:
        if name in rules.PRIMITIVES:
            return chooser(self, view, name)
        dispatcher = self.method(view.role, name)

        def choose(arguments: Any, keywords: Any) -> Any:
            given = dict(zip(("message", "priority"), arguments), **keywords) if name == "signal" else {}
            for parameter, kind in given.items():
                if not isinstance(kind, types.NoneType | types.Omitted):
                    view.note("call", f"signal({parameter})")
                    if parameter == "message" and self.unit.program.empty_message is None:
                        self.refuse(rules.NO_MESSAGES)
            return dispatcher

        return choose

    def _kind_of(self, value: Any) -> Any:
        return kinds.stored(self.translate.kind_of(values.shape_of(value)))

    def instance(self, template: Callable[..., Any], /, **ops: Any) -> Any:
        module = ModuleType("ops")
        vars(module).update({name: op.intrinsic if isinstance(op, Caller) else op for name, op in ops.items()})
        return self.translate.dispatcher(
            template, {**template.__globals__, **self.switches(ops), "ops": module}, error_model="numpy"
        )

    def caller(self, code: Code, phase: str, parties: tuple[str, ...]) -> Caller:
        return Caller(self, code, phase, parties)

    def inspect(self, caller: Caller, arguments: Any) -> SimpleNamespace:
        if isinstance(arguments, tuple) and arguments:
            arguments = (arguments[0].kind, *arguments[1])
        result = caller.result(tuple(arguments))
        uses = self.uses[caller.tag]
        if caller.has_effects:
            uses.add(("any", "self", "call", "something with effects"))
        uses_edges = any(party == "edge" for _, party, _, _ in uses)
        return SimpleNamespace(result=result, uses=uses, uses_edges=uses_edges, takes_arguments=len(arguments) > 0)

    def values(self, result: Any, combine: Code | None, identity: Any) -> Values:
        collects = combine is not None and combine.function is combiners.concatenate and result is not None
        # What `gather_into` adds to is the user's own array, and `empty_message` fixes the precision of messages.
        widens = "biu" if result is None else "b" if result is identity else "biufc"
        are_messages = result is None
        if are_messages:
            empty = self.unit.program.empty_message
            result = types.float64 if empty is None else self._kind_of(empty)
        elif result == 0.0:
            result = types.float64
        kind = kinds.stored(result, widens if combine is None else "")
        combiner = None if combine is None else self.caller(combine, "combine", ())
        if collects:
            if (kind := collected(kind)) is None:
                self.refuse(rules.NOT_COLLECTABLE)
            found = operations(kind, combiner)
            # An update function may hold several totals at once, so each needs memory of its own.
            vars(found).update(collecting_operations(kind, one_at_a_time=self.unit.kind == "program"))
            return found
        if identity is not None:
            kind = kinds.widened(kind, identity)
        for _ in range(2 * (combiner is not None)):
            assert combiner is not None
            kind = kinds.widened(kind, kinds.stored(combiner.result((kind, kinds.read_only(kind)))))
        found = operations(kind, combiner, strided=are_messages)
        found.adds_numbers = combine is None and found.plain and not isinstance(result, types.Optional)
        return found

    def publishable(self, behaviour: SimpleNamespace) -> Values | None:
        parties = {party for _, party, _, _ in behaviour.uses}
        if self.unit.consistency == "full" or "neighbors" in self.unit.names:  # rows then change behind their back
            return None
        if parties != {"other"} or behaviour.takes_arguments or isinstance(behaviour.result, types.Optional):
            return None
        found = operations(kinds.stored(behaviour.result), None)
        return found if found.plain and found.slot_bytes <= _LARGEST_PUBLISHED else None

    def constant(self, name: str, values: Values | None = None) -> Any:
        if values is None:
            parameter = self.schema.parameters[ARGUMENTS]
            return blob_reader(self.translate.kind_of(parameter.shape), parameter.slot, copy=False)
        kind = values.kind if name == "identity" else kinds.read_only(values.kind)
        return blob_reader(kind, Frame.members[name].slot, copy=name == "identity")

    def shares_edges(self, behaviour: SimpleNamespace) -> Any:
        def emit(emitter: Emitter) -> Any:
            # An update function's primitives are compiled one by one, before its later ones have been seen.
            written = any(use[1:3] == ("edge", "write") for uses in self.uses.values() for use in uses)
            shares = behaviour.uses_edges and (written or self.unit.kind == "update")
            return emitter.context.get_constant(types.boolean, shares)

        return operation(types.boolean, emit)

    def reads_ragged(self, behaviour: SimpleNamespace) -> bool:
        fields = self.schema.fields["vertex"]
        read = {name for _, party, _, name in behaviour.uses if party == "other"}
        return any(fields[name].shape == "ragged" for name in read & fields.keys())

    def is_uniform(self, behaviour: SimpleNamespace) -> bool:
        on_others = {
            (party, name) for _, party, action, name in behaviour.uses if action != "read" or party in ("edge", "other")
        }
        return on_others == {("other", "signal")}
