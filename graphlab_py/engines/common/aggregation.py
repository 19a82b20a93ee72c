"""The aggregators of a running program."""

from typing import Any

from graphlab_py.engines.common.reducer import Reducer, reducing_code
from graphlab_py.errors import ProgramError
from graphlab_py.program.analysis.unit import Unit, aggregators_of
from graphlab_py.program.binding import Binding, Settings
from graphlab_py.program.runtime.storage import Storage


class Aggregation:
    """Making one computes each aggregator for the first time, which fixes its type for the code that reads it."""

    def __init__(self, unit: Unit, storage: Storage, settings: Settings, restored: dict[str, Any]) -> None:
        self.aggregators = aggregators_of(unit.program)
        self.values: dict[str, Any] = {}
        self.bindings: list[Binding] = []
        """Everything that reads the values. The program's own binding joins them."""
        self._comm = storage.shard.structure.comm
        self._reducers: dict[str, Reducer] = {}
        for name, aggregator in self.aggregators.items():
            code = reducing_code(aggregator.map, True, aggregator.combine)
            if "gather_into" in code and aggregator.identity is None:
                raise ProgramError(f"the aggregator {name} adds in place, so it needs an identity to start from")
            kind = "reduce_edges" if aggregator.edges else "reduce_vertices"
            part = Unit(
                kind, f"{unit.name}.{name}", unit.program, code, (), aggregator.identity, aggregates=dict(self.values)
            )
            self._reducers[name] = Reducer(self.adopt(Binding(part, storage, settings, quiet=self.warned)))
            if name in restored:
                self._set(name, restored[name])
            else:
                self.compute([name])

    @property
    def warned(self) -> bool:
        """Whether the user has been told that a part of the program runs interpreted."""
        return not all(binding.compiled for binding in self.bindings)

    @property
    def stopped(self) -> bool:
        return any(binding.shared.stop for binding in self.bindings)

    def adopt(self, binding: Binding) -> Binding:
        """Keep a binding's copy of the values up to date from now on."""
        self.bindings.append(binding)
        for name, value in self.values.items():
            binding.set_aggregate(name, value)
        return binding

    def local_parts(self, name: str) -> list[Any]:
        reducer = self._reducers[name]
        structure = reducer.binding.structure
        return reducer.local_parts(range(len(structure.edges) if self.aggregators[name].edges else structure.masters))

    def conclude(self, name: str, parts_by_rank: list[list[Any]]) -> None:
        reducer, finalize = self._reducers[name], self.aggregators[name].finalize
        total = reducer.total(parts_by_rank)
        self._set(name, total if finalize is None else finalize(reducer.binding.program, total))

    def _set(self, name: str, value: Any) -> None:
        self.values[name] = value
        for binding in self.bindings:
            binding.set_aggregate(name, value)

    def compute(self, names: Any) -> None:
        """Collective."""
        for name in names:
            self.conclude(name, self._comm.all_gather(self.local_parts(name)))

    def compute_due(self, iterations: int) -> None:
        """After that many supersteps. Collective."""
        self.compute(name for name, aggregator in self.aggregators.items() if iterations % aggregator.every == 0)
