"""A checkpoint directory.

Each column of each rank is a file named by its content, so one that has not changed is not written again. A checkpoint
counts from the moment that the manifest names its files, and only then are the files of the one before removed. So a
kill at any moment leaves a whole checkpoint. Only the job that holds the directory's claim writes or removes anything.
"""

import os
import re
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from graphlab_py.comm.launcher import started_by_open_mpi
from graphlab_py.engines.checkpoints import identity, likeness
from graphlab_py.engines.checkpoints.restoring import CODE, KEY, LIKENESS
from graphlab_py.engines.checkpoints.resuming import Resumption, column_checksum, note_left_behind, own_checksums
from graphlab_py.engines.checkpoints.state import State
from graphlab_py.engines.checkpoints.subject import Subject
from graphlab_py.engines.checkpoints.termination import TERMINATED, heeding_signals
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.formats.write.output import write_errors
from graphlab_py.graph.saved import files
from graphlab_py.graph.saved.claim import claimed
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.jit import working_seconds
from graphlab_py.program.runtime.storage import DRAWS

VERSION = 2
_OWN_FILE = re.compile(r"rank-\d+\.[0-9a-f]{16}\.arrow(\.[0-9a-f]{16})?(\.draft)?|\.[0-9a-f]{12}\.manifest\.json")
_LONG_STEP_SECONDS = 0.5
_RUNNING_PER_SAVING = 20


class Directory:
    """Entering it, `restore` and `save` are collective."""

    def __init__(self, shard: Shard, subject: Subject, path: str | os.PathLike[str], every: float) -> None:
        self._shard, self._subject, self._comm = shard, subject, shard.structure.comm
        self._directory, self._every = Path(path).expanduser(), every
        self._signalled = threading.Event()
        self._run = ""
        self._changed = subject.kept_labels
        self._on_disk: set[str] = set()
        self.restart_clock()
        self._saving_seconds, self._is_hasty = 0.0, started_by_open_mpi()

    @property
    def terminating(self) -> bool:
        """Whether this rank has been told to save and exit."""
        return self._signalled.is_set()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            cleanup.enter_context(claimed(self._comm, self._directory))
            cleanup.enter_context(heeding_signals(self._signalled))
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if self._run and error is not None and not isinstance(error, SystemExit):
                note_left_behind(self._shard, self._run)
        finally:
            self._cleanup.__exit__(kind, error, trace)

    def restore(self, resume: bool, allow_pickle: bool, starting: np.ndarray | None = None) -> Resumption | None:
        """Note the question, and put back the fields and the table if there is a run to resume."""
        shard, structure = self._shard, self._shard.structure
        manifest, run = on_first_rank(self._comm, lambda: (self._manifest(resume), os.urandom(8).hex()))
        self._graph, self._layout = identity.of_graph(structure), identity.layout_digest(structure)
        self._question = identity.of_question(shard, self._subject, starting)
        self._first_checksums = own_checksums(shard)
        self._row_names: dict[str, Any] = {"vertex": {KEY: structure.keys[: structure.masters]}, "edge": {}}
        if shard.edge_fields or self._subject.names & {"random", "normal"}:
            sums = sum((likeness.row_sums(one) for one in shard.edge_fields.values()), np.zeros(len(structure.edges)))
            self._row_names["edge"] = {CODE: identity.row_codes(structure, "edge"), LIKENESS: sums}
        resumed = None
        if manifest is not None:
            resumed = Resumption(self._directory, manifest, shard, self._subject, allow_pickle)
            resumed.read(self._graph, self._question, self._row_names, self._layout, self._first_checksums)
            resumed.restore_fields()
            self._changed, self._question, run = resumed.changed, resumed.question, manifest.get("run", run)
        self._run, self._draft_suffix = run, f".{os.urandom(8).hex()}.draft"
        self.restart_clock()
        return resumed

    def _manifest(self, resume: bool) -> dict[str, Any] | None:
        """Even a run that starts afresh must not replace a manifest of anything else."""
        path = self._directory / files.MANIFEST
        with write_errors(path):
            if not path.exists() or (not resume and b"graphlab_py checkpoint" in path.read_bytes()[:100]):
                return None
        return files.read_manifest(self._directory, "checkpoint", VERSION)

    def restart_clock(self) -> None:
        self._taken_at, self._asked_at, self._step_was_long = time.monotonic(), working_seconds(), False

    def time_is_up(self) -> bool:
        """Open MPI kills ranks a second after SIGTERM. So there a longer step is saved at once, if that is cheap."""
        every = self._every
        if self._is_hasty:
            asked_before, self._asked_at = self._asked_at, working_seconds()
            self._step_was_long |= self._asked_at - asked_before > _LONG_STEP_SECONDS
            every = min(every, _RUNNING_PER_SAVING * self._saving_seconds) if self._step_was_long else every
        return time.monotonic() >= self._taken_at + every

    def save(self, capture: Callable[[], State], commit: Callable[[list[Any]], None]) -> None:
        """Exits afterwards if any rank has been told to."""
        started = working_seconds()
        with patiently(self._comm):
            part = self.write(capture())
        parts = self._comm.gather(part)
        on_first_rank(self._comm, lambda: commit(parts))
        self.restart_clock()
        self._saving_seconds = working_seconds() - started
        if self._comm.total(self.terminating):
            if self._comm.rank == 0:
                print(f"terminated: the run is saved in {self._directory}, and can be resumed", file=sys.stderr)
            raise SystemExit(TERMINATED)

    def write(self, own: State) -> dict[str, Any]:
        """Write this rank's files, and return its part of the manifest."""
        part: dict[str, Any] = {"layout": self._layout, "updates": own.updates}
        written = set()
        for of, table in (("vertex", own.vertex), ("edge", own.edge), ("table", own.table)):
            part[of] = {}
            for name, column in sorted(
                ((self._row_names.get(of, {}) if table or of == "vertex" else {}) | table).items()
            ):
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
        draft = self._directory / f"{name}{self._draft_suffix}"
        try:
            files.write_bytes(draft, content)
            with write_errors(self._directory / name):
                draft.replace(self._directory / name)
        finally:
            with suppress(OSError):
                draft.unlink()

    def write_manifest(self, parts: list[dict[str, Any]], **progress: Any) -> None:
        """On rank 0, once every rank has written."""
        changed = sorted({label for part in parts for label in part.pop("changed")})
        content = {"graph": self._graph, "question": self._question, "run": self._run, **progress}
        files.write_manifest(self._directory, "checkpoint", VERSION, content | {"changed": changed, "ranks": parts})
        kept = {entry["file"] for part in parts for of in ("vertex", "edge", "table") for entry in part[of].values()}
        for name in os.listdir(self._directory):
            if _OWN_FILE.fullmatch(name) and name not in kept:
                with suppress(OSError):
                    (self._directory / name).unlink()
