"""A checkpoint directory.

Each column of each rank is a file named by its content, so one that has not changed is not written again. A checkpoint
counts from the moment that the manifest names its files, and only then are the files of the one before removed.
"""

import os
import re
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from graphlab_py.engines.checkpoints import identity, likeness, state
from graphlab_py.engines.checkpoints.restoring import CODE, KEY, LIKENESS
from graphlab_py.engines.checkpoints.resuming import Resumption, column_checksum, note_left_behind, own_checksums
from graphlab_py.engines.checkpoints.state import State
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.options import Options
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.formats.write.output import write_errors
from graphlab_py.graph.saved import files, plain
from graphlab_py.graph.store.shard import Shard
from graphlab_py.program.analysis.rules import DRAWS
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.binding import Settings

VERSION = 2
TERMINATED = 128 + signal.SIGTERM
_OWN_FILE = re.compile(r"rank-\d+\.[0-9a-f]{16}\.arrow(\.draft)?")


class Checkpoints:
    """Making one, entering it and all methods but `is_due`, `write` and `commit` are collective."""

    def __init__(self, shard: Shard, unit: Unit, options: Options) -> None:
        assert options.checkpoint is not None
        self._shard, self._unit, self._options = shard, unit, options
        self._comm, self._directory = shard.structure.comm, Path(options.checkpoint).expanduser()
        self.aggregates: dict[str, Any] = {}
        self.terminating = False
        self._resumed: Resumption | None = None
        self._run, self._begun = self._comm.broadcast(os.urandom(8).hex()), False
        self._manifest = on_first_rank(self._comm, self._open)
        self._graph = identity.of_graph(shard.structure)
        self._layout = identity.layout_digest(shard.structure)
        self._changed: set[str] = set()
        self._on_disk: set[str] = set()
        self._row_names: dict[str, Any] = {}
        self._taken_at, self._updates_then = time.monotonic(), 0

    def _open(self) -> dict[str, Any] | None:
        with write_errors(self._directory):
            self._directory.mkdir(parents=True, exist_ok=True)
            if not os.access(self._directory, os.W_OK):
                raise PermissionError("permission denied")
        if not (self._directory / files.MANIFEST).exists():
            return None
        if (
            self._options.resume
            or b"graphlab_py checkpoint" not in (self._directory / files.MANIFEST).read_bytes()[:100]
        ):
            return files.read_manifest(self._directory, "checkpoint", VERSION)
        return None

    def __enter__(self) -> Self:
        self._handler = None
        if threading.current_thread() is threading.main_thread():
            self._handler = signal.signal(signal.SIGTERM, lambda *_: setattr(self, "terminating", True))
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._begun and error is not None and not isinstance(error, SystemExit):
            note_left_behind(self._shard, self._run)
        if self._handler is not None and not isinstance(error, SystemExit):  # a launcher may pass the signal on twice
            signal.signal(signal.SIGTERM, self._handler)

    def restore_graph(self, settings: Settings, starting: np.ndarray) -> Settings:
        """Before the program is bound: put back the fields, the table and the seed, if there is a run to resume."""
        shard, manifest, unit = self._shard, self._manifest, self._unit
        structure, self._seed = shard.structure, settings.seed
        self._question = identity.of_question(shard, unit, self._options, starting)
        self._first_checksums = own_checksums(shard)
        self._row_names = {"vertex": {KEY: structure.keys[: structure.masters]}, "edge": {}}
        if shard.edge_fields or unit.names & {"random", "normal"}:
            sums = sum((likeness.row_sums(one) for one in shard.edge_fields.values()), np.zeros(len(structure.edges)))
            self._row_names["edge"] = {CODE: identity.row_codes(structure, "edge"), LIKENESS: sums}
        if manifest is not None:
            self._resumed = resumed = Resumption(self._directory, manifest, shard, unit, self._options)
            resumed.read(self._graph, self._question, self._row_names, self._layout, self._first_checksums)
            resumed.restore_fields()
            self.aggregates, self._changed, self._question = resumed.aggregates, resumed.changed, resumed.question
            self._seed, self._run = manifest["seed"], manifest.get("run", self._run)
        self._begun = True
        return settings._replace(seed=self._seed)

    def restore_execution(self, execution: Execution) -> None:
        execution.checkpoints = self
        if self._resumed is not None and self._manifest is not None:
            state.reinstate(execution, self._resumed.state)
            execution.result.iterations, execution.result.updates = (
                self._resumed.iterations,
                self._resumed.state.updates,
            )
            if self._manifest["stopped"]:
                execution.binding.shared.stop = 1
            self._updates_then, self._resumed = execution.result.updates, None
        self._taken_at = time.monotonic()

    def is_due(self, updates: int) -> bool:
        return updates > self._updates_then and time.monotonic() >= self._taken_at + self._options.checkpoint_every

    def take(self, execution: Execution) -> None:
        """When no update is under way. Exits afterwards if any rank has had SIGTERM."""
        with patiently(self._comm):
            part = self.write(state.capture(execution))
        parts = self._comm.gather(part)
        on_first_rank(self._comm, lambda: self.commit(execution, parts))
        self.note_taken(execution)
        if self._comm.total(self.terminating):
            if self._comm.rank == 0:
                print(f"terminated: the run is saved in {self._directory}, and can be resumed", file=sys.stderr)
            raise SystemExit(TERMINATED)

    def note_taken(self, execution: Execution) -> None:
        self._taken_at, self._updates_then = time.monotonic(), execution.result.updates

    def write(self, own: State) -> dict[str, Any]:
        """Write this rank's files, and return its part of the manifest."""
        part: dict[str, Any] = {"layout": self._layout, "updates": own.updates}
        written = set()
        for of, table in (("vertex", own.vertex), ("edge", own.edge), ("table", own.table)):
            part[of] = {}
            for name, column in sorted(((self._row_names.get(of, {}) if table else {}) | table).items()):
                content = files.serialized({name: column})
                entry = part[of][name] = {"file": f"rank-{self._comm.rank:05}.{files.checksum(content)}.arrow"}
                entry["xxh3"] = entry["file"].split(".")[1]
                if entry["file"] not in self._on_disk:
                    self._write_file(entry["file"], content)
                written.add(entry["file"])
                first = self._first_checksums.get(label := f"{of} {name}")
                if label not in self._changed and (name == DRAWS or (first and first != column_checksum(column))):
                    self._changed.add(label)
        self._on_disk = written
        return part | {"changed": sorted(self._changed)}

    def _write_file(self, name: str, content: Any) -> None:
        """The standing checkpoint may have a file of this name, which must never be seen half written."""
        draft = self._directory / f"{name}.draft"
        try:
            files.write_bytes(draft, content)
            with write_errors(self._directory / name):
                draft.replace(self._directory / name)
        finally:
            with suppress(OSError):
                draft.unlink()

    def commit(self, execution: Execution, parts: list[dict[str, Any]]) -> None:
        """On rank 0, once every rank has written."""
        content = {
            "graph": self._graph,
            "question": self._question,
            "run": self._run,
            "iterations": execution.result.iterations,
            "stopped": execution.result.stopped,
            "seed": self._seed,
            "aggregates": plain.to_json(execution.aggregation.values),
            "changed": sorted({label for part in parts for label in part.pop("changed")}),
            "ranks": parts,
        }
        files.write_manifest(self._directory, "checkpoint", VERSION, content)
        kept = {entry["file"] for part in parts for of in ("vertex", "edge", "table") for entry in part[of].values()}
        for name in os.listdir(self._directory):
            if _OWN_FILE.fullmatch(name) and name not in kept:
                with suppress(OSError):
                    (self._directory / name).unlink()
