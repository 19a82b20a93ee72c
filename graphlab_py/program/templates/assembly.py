"""Putting a unit's entry points together from the templates. A backend supplies what differs between the two modes."""

import abc
import functools
import numbers
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from graphlab_py.graph.direction import Direction
from graphlab_py.program import combiners
from graphlab_py.program.analysis.rules import Role
from graphlab_py.program.analysis.schema import Facts
from graphlab_py.program.analysis.unit import Code, Unit
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.templates import kernels, methods, scatter, sweep

EDGE_PARTIES = ("vertex", "edge", "other")


class Values(SimpleNamespace):
    """Operations on the values of one type: blank, own, merge, write, read, put, take, peek and lend.

    `own` copies a value so that it shares no memory, `merge` may reuse its first operand, `take` moves a value out of a
    slot, and `peek` leaves it there. `plain` says that the type holds no array, so that nothing needs freeing, and
    `is_word` that one instruction stores it.
    """


class Reduction(NamedTuple):
    fold: Any
    values: Values
    behaviour: SimpleNamespace


def _arithmetic(values: Values) -> dict[str, Any]:
    return {"blank": values.blank, "merge": values.merge}


class Backend(abc.ABC):
    """One assembly of one unit."""

    def __init__(self, unit: Unit, facts: Facts) -> None:
        self.unit, self.facts = unit, facts
        self.totals: Any = None
        self.messages: Any = None
        self._publish: Any = None
        self.sites: dict[int, Any] = {}
        """The entry points that an update function's primitives add."""

    @abc.abstractmethod
    def instance(self, template: Callable[..., Any], /, **ops: Any) -> Any:
        """A copy of the template with these `ops`. Those in capitals become globals, so dead branches drop out."""

    @staticmethod
    def switches(ops: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in ops.items() if name.isupper()}

    @abc.abstractmethod
    def caller(self, code: Code, phase: str, parties: tuple[str, ...]) -> Any:
        """A function of (frame, indices, arguments) that calls the user's with a view for each party."""

    @abc.abstractmethod
    def inspect(self, caller: Any, arguments: Any) -> SimpleNamespace:
        """What a caller does: `uses_edges`, `uses` (as in `Facts`), and `result`, a type that only backends read."""

    @abc.abstractmethod
    def values(self, result: Any, combine: Code | None, identity: Any) -> Values:
        """Operations on the accumulator that results of this type are folded into, or on messages if it is None."""

    @abc.abstractmethod
    def publishable(self, behaviour: SimpleNamespace) -> Values | None:
        """Operations on a gather's results, if it is worth evaluating them once for each neighbour."""

    @abc.abstractmethod
    def constant(self, name: str, values: Values | None = None) -> Any:
        """A function of the frame that gives the "identity", the "empty_message" or the "arguments"."""

    @abc.abstractmethod
    def is_uniform(self, behaviour: SimpleNamespace) -> bool:
        """Whether a scatter does no more than signal the neighbour, depending on the vertex alone."""

    @abc.abstractmethod
    def shares_edges(self, behaviour: SimpleNamespace) -> Any:
        """A function that says whether a caller touches edges which the unit may write, asked when that is known."""

    def is_search(self, behaviour: SimpleNamespace) -> bool:
        """Whether a scatter is known to do no more than signal the neighbour, depending on the neighbour alone."""
        acts = {(party, name) for _, party, action, name in behaviour.uses if action != "read"}
        reads = {(party, name) for _, party, action, name in behaviour.uses if action == "read" and party != "other"}
        return acts == {("other", "signal")} and reads <= {("self", "iteration")}

    def reads_ragged(self, behaviour: SimpleNamespace) -> bool:
        """Whether a caller is known to read a ragged field of the neighbour."""
        return False

    def edge_visitor(self, visitor: Any, function: Any, behaviour: SimpleNamespace, fetches_rows: bool = False) -> Any:
        ops = {"uses_edges": behaviour.uses_edges, "shares_edges": self.shares_edges(behaviour)}
        return self.instance(visitor, function=function, FETCHES_ROWS=fetches_rows, **ops)

    def reduction(
        self, code: Code, combine: Code | None, identity: Any, phase: str, visitor: Any, arguments: Any
    ) -> Reduction:
        """A fold of a function's results. `identity` and `arguments` are types, for the backends that need them."""
        parties = {kernels.visit_vertex: ("vertex",), kernels.visit_edge: ("edge",)}.get(visitor, EDGE_PARTIES)
        function = self.caller(code, phase, parties)
        if code is self.unit.code.get("gather_into"):
            values = self.values(identity, combine, identity)
            behaviour = self.inspect(function, (values, arguments))
            visit = self.edge_visitor(visitor, function, behaviour)
            start = self.constant("identity", values)
            fold = self.instance(kernels.fold_in_place, visit=visit, identity=start, **vars(values))
            return Reduction(fold, values, behaviour)
        behaviour = self.inspect(function, arguments)
        values = self.values(behaviour.result, combine, identity)
        template: Any = kernels.fold_by_adding if values.adds_numbers else kernels.fold_by_combining
        if combine and combine.function is combiners.concatenate:
            template = kernels.fold_by_collecting
        elif combine and combine.function is combiners.first:
            template = kernels.fold_to_the_first
        visit = self.edge_visitor(visitor, function, behaviour, phase == "gather" and self.reads_ragged(behaviour))
        fold = self.instance(template, visit=visit, **vars(values))
        if visitor is kernels.visit_neighbor and (published := self.publishable(behaviour)):
            ops = {"number": len(self.facts.published_bytes), **vars(published)}
            self.facts.published_bytes.append(published.slot_bytes)
            self.facts.publishes_words &= published.is_word
            others = {"HAS_OTHERS": self._publish is not None, "publish_others": self._publish}
            evaluate = self.instance(kernels.evaluate_value, function=function, **ops)
            self._publish = self.instance(kernels.publish_value, evaluate=evaluate, **others, **ops)
            if values.adds_numbers:
                shortcut = self.instance(kernels.fold_by_adding_published, **ops | _arithmetic(values))
            else:
                shortcut = self.instance(template, visit=self.instance(kernels.visit_published, **ops), **vars(values))
            fold = self.instance(kernels.fold_if_published, fold_published=shortcut, fold_evaluated=fold)
        else:
            self.note_direct_reads(behaviour)
        return Reduction(fold, values, behaviour)

    def note_direct_reads(self, behaviour: SimpleNamespace) -> None:
        self.facts.read_directly |= {name for _, party, _, name in behaviour.uses if party == "other"}

    def with_slots(self, values: Values) -> Values:
        """Add the operations that are made of the basic ones."""
        basic = dict(vars(values))
        for template in (kernels.deposit, kernels.discard, kernels.write_found):
            setattr(values, template.__name__, self.instance(template, **basic))
        return values

    @property
    def _selects(self) -> bool:
        """Whether merging two messages may be choosing one of two numbers."""
        return isinstance(self.unit.program.empty_message, numbers.Real) and "combine_messages" in self.unit.code

    @property
    def _holds_signals(self) -> bool:
        return self.unit.program.empty_message is not None and self.messages.plain

    def method(self, role: Role, name: str) -> Any:
        """The function behind a method or special attribute of a view."""
        if name == "signal":
            holds = self._holds_signals and role == ("scatter", "other")
            return self.instance(methods.signal, SELECTS=self._selects, HOLDS=holds, **vars(self.messages))
        if name == "message":
            empty = self.constant("empty_message", self.messages)
            return self.instance(methods.message, empty_message=empty, **vars(self.messages))
        if name == "post_delta":
            return self.instance(methods.post_delta if self.unit.caching else methods.ignore_delta, **vars(self.totals))
        if name == "random":
            return self.instance(methods.edge_random if role.party == "edge" else methods.vertex_random)
        return self.instance(getattr(methods, name))

    def entries(self, identity: Any, arguments: Any) -> dict[int, Any]:
        """The unit's entry points, given the types of its identity and its arguments."""
        unit = self.unit
        self.messages = self.with_slots(self.values(None, unit.code.get("combine_messages"), None))
        visitor = kernels.visit_edge if unit.kind.endswith("edges") else kernels.visit_vertex
        if unit.kind == "program":
            entries = self._gather_apply_scatter(identity, arguments)
        elif unit.kind == "update":
            function = self.caller(unit.code["update"], unit.kind, ("vertex",))
            self.note_direct_reads(self.inspect(function, arguments))
            entries = {entry.UPDATE: self._sweep(function, arguments=self.constant("arguments"))}
        elif unit.kind.startswith("reduce"):
            code = unit.code.get("gather") or unit.code["gather_into"]
            fold, values, _ = self.reduction(code, unit.code.get("combine"), identity, "map", visitor, arguments)
            self.totals = self.with_slots(values)
            ops = {"arguments": self.constant("arguments"), **vars(values)}
            entries = {entry.UPDATE: self.instance(kernels.reduce_all, fold=fold, **ops)}
        else:
            function = self.caller(
                unit.code["update"], unit.kind, ("edge" if unit.kind.endswith("edges") else "vertex",)
            )
            self.inspect(function, arguments)
            visit = self.instance(visitor, function=function)
            entries = {
                entry.UPDATE: self.instance(kernels.visit_all, visit=visit, arguments=self.constant("arguments"))
            }
        if unit.program.empty_message is not None and unit.kind in ("program", "update"):
            entries |= self._message_entries()
        entries |= self.sites
        if self._publish:
            entries[entry.PUBLISH] = self.instance(kernels.for_each, step=self._publish)
        totals = self.totals if unit.kind == "program" else self.messages
        if unit.kind in ("program", "update") and not (totals.plain and self.messages.plain):
            discards = {"discard_total": totals.discard, "discard_message": self.messages.discard}
            entries[entry.RELEASE] = self.instance(kernels.release, **discards)
        return entries

    def _sweep(self, update: Any, uniform: Any = None, **ops: Any) -> Any:
        """`uniform` is the scatter of one vertex, if it is uniform."""
        unit = self.unit
        return self.instance(
            sweep.sweep,
            update=update,
            IS_FUNCTION=unit.kind == "update",
            LOOKS_AHEAD=unit.direction("gather") != Direction.NONE and self._publish is None,
            CACHING=unit.caching,
            HAS_MESSAGES=unit.program.empty_message is not None,
            deliver=self._deliver,
            HAS_VALUES=self._publish is not None,
            publish=self._publish,
            SCATTERS=unit.direction("scatter") != Direction.NONE,
            SCATTERS_UNIFORMLY=uniform is not None,
            scatter=uniform,
            **ops,
        )

    @functools.cached_property
    def _deliver(self) -> Any:
        return self.instance(kernels.deliver, **vars(self.messages))

    def _message_entries(self) -> dict[int, Any]:
        ops = vars(self.messages)
        return {
            entry.DELIVER: self.instance(kernels.for_each, step=self._deliver),
            entry.WRITE_MESSAGES: self.instance(kernels.write_messages, **ops),
            entry.READ_MESSAGES: self.instance(kernels.read_into_slots, are_messages=True, **ops),
        }

    def _edges(self, phase: str) -> Any:
        code = self.unit.code.get(f"{phase}_edges")
        if code is None:
            return self.instance(kernels.constant_edges, scatters=phase == "scatter")
        function = self.caller(code, "select", ("vertex",))
        self.inspect(function, ())
        return self.instance(kernels.chosen_edges, function=function)

    def _gather_apply_scatter(self, identity: Any, no_arguments: Any) -> dict[int, Any]:
        unit, entries = self.unit, {}
        if unit.direction("gather") == Direction.NONE:
            self.totals = self.with_slots(self.values(0.0 if identity is None else identity, None, identity))
            ops = vars(self.totals)
            gather = self.instance(kernels.gather_nothing, **ops)
        else:
            code, combine = unit.code.get("gather") or unit.code["gather_into"], unit.code.get("combine")
            fold, values, _ = self.reduction(code, combine, identity, "gather", kernels.visit_neighbor, no_arguments)
            self.totals = self.with_slots(values)
            ops = vars(values)
            template = kernels.gather_cached if unit.caching else kernels.gather_here
            gather = self.instance(template, edges=self._edges("gather"), fold=fold, **ops)
            entries[entry.WRITE_PARTIALS] = self.instance(kernels.write_partials, gather=gather, **ops)
            entries[entry.READ_PARTIALS] = self.instance(kernels.read_into_slots, are_messages=False, **ops)
        apply = self.instance(kernels.do_nothing)
        if "apply" in unit.code:
            apply = self.caller(unit.code["apply"], "apply", ("vertex",))
            self.inspect(apply, (self.totals, no_arguments))
        start = self.constant("identity", self.totals)
        update = self.instance(kernels.gather_and_apply, gather=gather, apply=apply, identity=start, **ops)
        uniform = None
        if unit.direction("scatter") != Direction.NONE:
            uniform = self._scatter(entries, no_arguments)
        entries[entry.UPDATE] = self._sweep(update, uniform)
        return entries

    def _scatter(self, entries: dict[int, Any], no_arguments: Any) -> Any:
        """Add the entry points. If the scatter is uniform, returns its step for one vertex."""
        function = self.caller(self.unit.code["scatter"], "scatter", EDGE_PARTIES)
        behaviour = self.inspect(function, no_arguments)
        is_plain = self.unit.direction("scatter") is not None and not self.unit.caching
        if is_plain and self.is_uniform(behaviour):
            self.facts.uniform_scatter = True
            step = self.instance(scatter.scatter_uniformly, function=function)
            entries[entry.SCATTER] = self.instance(kernels.for_each, step=step)
            return step
        if is_plain and self.is_search(behaviour):
            entries[entry.SEARCH_BOTTOM_UP] = self.instance(scatter.search_bottom_up, function=function)
        visit = self.edge_visitor(kernels.visit_neighbor, function, behaviour)
        ops = {"edges": self._edges("scatter"), "caching": self.unit.caching, "discard": self.totals.discard}
        entries[entry.SCATTER] = self.instance(scatter.scatter, visit=visit, HOLDS=self._holds_signals, **ops)
        if self._holds_signals:
            entries[entry.SEND_HELD] = self.instance(methods.send_held, SELECTS=self._selects, **vars(self.messages))
        return None
