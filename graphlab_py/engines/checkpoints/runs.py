"""The checkpoints of one run of an engine."""

import dataclasses
import zlib
from typing import Any

import numpy as np

from graphlab_py.engines.checkpoints import likeness, state
from graphlab_py.engines.checkpoints.directory import Directory
from graphlab_py.engines.checkpoints.subject import Subject
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.starting import Start
from graphlab_py.engines.options import Options
from graphlab_py.graph.saved import plain
from graphlab_py.graph.store.shard import Shard
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.binding import Settings


class Checkpoints(Directory):
    """Entering it and all methods but `is_due`, `write`, `commit` and `note_taken` are collective."""

    def __init__(self, shard: Shard, unit: Unit, options: Options) -> None:
        assert options.checkpoint is not None
        computation = options.computation
        if computation and options.seed is not None and unit.names & {"random", "normal"}:
            computation = dataclasses.replace(computation, inputs={**computation.inputs, "the seed": options.seed})
        subject = Subject.of_run(unit, options.engine, computation)
        super().__init__(shard, subject, options.checkpoint, options.checkpoint_every)
        self._options, self._updates_then = options, 0
        self.aggregates: dict[str, Any] = {}

    def restore_graph(self, settings: Settings, start: Start) -> Settings:
        """Before the program is bound: put back the fields, the table and the seed, if there is a run to resume."""
        starting = start.members.astype(np.uint64)
        for master, message in start.messages.items():
            starting[master] = 2 * zlib.crc32(repr(likeness.of_value(message)).encode()) + 3
        self._resumed = resumed = self.restore(self._options.resume, self._options.allow_pickle, starting)
        self._seed = settings.seed
        if resumed is not None:
            self.aggregates, self._seed = resumed.aggregates, resumed.manifest["seed"]
        return settings._replace(seed=self._seed)

    @property
    def is_resuming(self) -> bool:
        """Between `restore_graph` and `restore_execution`."""
        return self._resumed is not None

    def restore_execution(self, execution: Execution) -> None:
        execution.checkpoints, resumed, self._resumed = self, self._resumed, None
        if resumed is not None:
            state.reinstate(execution, resumed.state)
            execution.result.iterations, execution.result.updates = resumed.iterations, resumed.state.updates
            if resumed.manifest["stopped"]:
                execution.binding.shared.stop = 1
        self.note_taken(execution)

    def is_due(self, updates: int) -> bool:
        return self.time_is_up() and updates > self._updates_then

    def take(self, execution: Execution) -> None:
        """When no update is under way. Exits afterwards if any rank has been told to."""
        self.save(lambda: state.capture(execution), lambda parts: self.commit(execution, parts))
        self.note_taken(execution)

    def note_taken(self, execution: Execution) -> None:
        self._updates_then = execution.result.updates
        self.restart_clock()

    def commit(self, execution: Execution, parts: list[dict[str, Any]]) -> None:
        """On rank 0, once every rank has written."""
        result, aggregates = execution.result, plain.to_json(execution.aggregation.values)
        self.write_manifest(
            parts, iterations=result.iterations, stopped=result.stopped, seed=self._seed, aggregates=aggregates
        )
