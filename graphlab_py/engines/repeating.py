"""Keeping a finished run set up, so that the same program can run again at once.

Analysing a program, making its frames and touching its arrays for the first time take longer than a search of a small
graph. So a graph keeps its last few synchronous runs, if they are of a plain kind: compiled, on one rank, over fields
of numbers, with no aggregator, random draw, cache or checkpoint. A kept run holds no field and no answer, only room.
Of a synchronous run that is less plain, as on several ranks, the graph may still keep the analysis of the program.
"""

import weakref
from typing import Any

import numpy as np

from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.options import Options
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store.shard import Shard
from graphlab_py.program.analysis.sameness import Witness
from graphlab_py.program.binding import Settings
from graphlab_py.program.vertex_program import Scratch

_MOST_RUNS = 4
_MOST_VERTICES = 1 << 22
"""Over all the runs that a graph keeps, at up to about 60 bytes each."""

_kept: "weakref.WeakKeyDictionary[Graph, list[KeptRun]]" = weakref.WeakKeyDictionary()


class KeptRun:
    def __init__(self, engine: Engine, witness: Witness) -> None:
        execution = engine.execution
        self.witness, self.unit, self.has_engine = witness, execution.unit, _is_plain(engine)
        if self.has_engine:
            self.engine = engine
            self._circumstances = self._describe(execution.storage.shard, execution.settings, engine.options)

    def fits(self, shard: Shard, settings: Settings, options: Options) -> bool:
        return self.has_engine and self._describe(shard, settings, options) == self._circumstances

    def _describe(self, shard: Shard, settings: Settings, options: Options) -> Any:
        names = self.unit.attributes
        fields = [
            {name: (type(one), one.dtype, getattr(one, "shape", ())) for name, one in columns.items() if name in names}
            for columns in (shard.vertex_fields, shard.edge_fields)
        ]
        choices = options.engine, options.scheduler, options.bucket_width, options.checkpoint, options.schedule is None
        return (
            shard.structure,
            shard.structure.edges.is_ordered,
            fields,
            choices,
            settings.threads,
            settings.compile is False,
        )

    def __del__(self) -> None:
        """An execution refers to itself, and would hold the graph's edges until a late garbage collection."""
        if engine := vars(self).get("engine"):
            engine.execution.binding.entries.frames.clear()
            vars(engine.execution.binding).clear()
            vars(engine.execution).clear()


def take(graph: Graph, program: Any) -> KeptRun | None:
    """A kept run of this program, whose unit now stands for it. It is no longer kept until it has ended well."""
    runs = _kept.get(graph, [])
    for kept in runs:
        if (changes := kept.witness.changes(program)) is not None:
            runs.remove(kept)
            kept.unit.program = program
            for name in changes.keys() & kept.unit.members.keys():
                kept.unit.members[name][0] = changes[name]
            if kept.has_engine:
                binding = kept.engine.execution.binding
                for name, old in binding.schema.values.items():
                    if name in changes:
                        binding.set_parameter(name, float(changes[name]) if type(old) is float else changes[name])
                    elif _holds_scratch(old):
                        binding.set_parameter(name, old)
            return kept
    return None


def _holds_scratch(value: Any) -> bool:
    return any(map(_holds_scratch, value)) if type(value) is tuple else isinstance(value, Scratch)


def keep(graph: Graph, engine: Engine, kept: KeptRun | None) -> None:
    """Call this when a run has ended well. `kept` is what `take` gave, if the engine is that one's."""
    execution = engine.execution
    if graph.num_vertices > _MOST_VERTICES or execution.binding.shared.published != execution.publishable:
        return
    if kept is None:
        if not _has_lasting_analysis(engine) or not (witness := Witness(execution.unit)).is_complete:
            return
        kept = KeptRun(engine, witness)
    if kept.has_engine:
        execution.let_go_of_fields()
        del engine.options, engine.result
    runs = _kept.setdefault(graph, [])
    runs.insert(0, kept)
    del runs[min(_MOST_RUNS, _MOST_VERTICES // max(graph.num_vertices, 1)) :]


def _has_lasting_analysis(engine: Engine) -> bool:
    execution, options, binding = engine.execution, engine.options, engine.execution.binding
    return (
        (options.engine, options.checkpoint, options.schedule, execution.unit.kind) == ("sync", None, None, "program")
        and binding.compiled
        and not (execution.aggregation.aggregators or binding.schema.draws)
        and "post_delta" not in execution.unit.names
    )


def _is_plain(engine: Engine) -> bool:
    execution, shard = engine.execution, engine.execution.storage.shard
    fields = [*shard.vertex_fields.items(), *shard.edge_fields.items()]
    used = [column for name, column in fields if name in execution.unit.attributes]
    return execution.comm.size == 1 and all(isinstance(column, np.ndarray) for column in used)
