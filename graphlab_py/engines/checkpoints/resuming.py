"""From a manifest to a state that this run may go on from: checking the question, reading, and migrating.

The graph is left as it was until every check has passed.
"""

import copy
import weakref
from pathlib import Path
from typing import Any

from graphlab_py.engines.checkpoints import format_1, identity, likeness
from graphlab_py.engines.checkpoints.migration import SavedRun
from graphlab_py.engines.checkpoints.restoring import read_state
from graphlab_py.engines.checkpoints.state import State
from graphlab_py.engines.checkpoints.subject import Subject
from graphlab_py.errors import InputError
from graphlab_py.graph.saved import files, plain
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.shard import Shard

_left_behind: "weakref.WeakKeyDictionary[Shard, tuple[str, dict[str, str]]]" = weakref.WeakKeyDictionary()
"""For a graph whose run ended in an exception, and so is ahead of its checkpoint: the run, and its columns then."""


def column_checksum(column: Any) -> str:
    return files.checksum(files.serialized({"": column}))


def own_checksums(shard: Shard) -> dict[str, str]:
    """Of this rank's rows of every field."""
    masters = shard.structure.masters
    vertex = {f"vertex {name}": column_checksum(column[:masters]) for name, column in shard.vertex_fields.items()}
    return vertex | {f"edge {name}": column_checksum(column) for name, column in shard.edge_fields.items()}


def note_left_behind(shard: Shard, run: str) -> None:
    _left_behind[shard] = (run, own_checksums(shard))


class Resumption:
    """All methods are collective."""

    def __init__(
        self, directory: Path, manifest: dict[str, Any], shard: Shard, subject: Subject, allow_pickle: bool
    ) -> None:
        self._directory, self.manifest = directory, manifest
        self._shard, self._subject, self._allow_pickle = shard, subject, allow_pickle
        self.changed: set[str] = set(manifest["changed"])
        self.iterations: int = manifest["iterations"]

    def _refuse(self, reason: str | None) -> None:
        if reason:
            raise InputError(
                f"cannot resume from {self._directory}: {reason}. Name another directory, or do not resume"
            )

    def read(
        self, graph: dict[str, Any], now: dict[str, Any], own_rows: Any, layout: str, checksums: dict[str, str]
    ) -> None:
        """`graph` and `now` describe this run, and `checksums` are of the fields that it was given."""
        manifest, subject, structure = self.manifest, self._subject, self._shard.structure
        self.question, now = now, copy.deepcopy(now)
        saved = manifest.get("question") or format_1.question_of(manifest, now, self._shard, subject)
        self._refuse(identity.other_run(saved, now, subject.computation))
        self._refuse(identity.other_graph(manifest["graph"], graph))
        is_older = (saved["computation"], saved["version"]) != (now["computation"], now["version"])
        migrate = subject.computation.migrate if subject.computation and is_older else None
        self.state = read_state(
            self._directory, manifest, structure, own_rows, layout, self._allow_pickle, whole=migrate is not None
        )
        self.aggregates = plain.from_json(manifest["aggregates"], self._allow_pickle)
        carried = self._carried(checksums)
        if migrate:
            with structure.comm.together():
                empty_message = subject.unit.program.empty_message if subject.unit else None
                old = SavedRun(saved, self.state, self.aggregates, self.iterations, empty_message)
                migrate(old)
                self.state = old._state(structure.masters, len(structure.edges))
            self.aggregates, self.iterations = old.aggregates, old.iterations
            saved |= {"engine": old.engine, "parameters": old.parameters, "fields": old.fields}
            replaced = {f"vertex {name}" for name in old.vertex} | {f"edge {name}" for name in old.edge}
            carried |= replaced if saved["version"] < now["version"] else set()
            self.changed |= replaced
        self._refuse(identity.other_question(saved, now, carried))
        if not is_older:  # later attempts are compared with the first one's values
            fields = {label: one for label, one in now["fields"].items() if label not in carried}
            self.question |= {"fields": saved["fields"] | fields}

    def _carried(self, checksums: dict[str, str]) -> set[str]:
        """The fields that hold what this very run made of them, as when one process cuts a run short and goes on."""
        comm, table = self._shard.structure.comm, self._subject.table
        run, left = _left_behind.get(self._shard, (None, {}))
        same_run = run is not None and run == self.manifest.get("run")
        saved = {
            f"{of} {name}": column_checksum(column)
            for of, part in (("vertex", self.state.vertex), ("edge", self.state.edge))
            for name, column in part.items()
            if f"{of} {name}" in checksums
        }
        own = {
            label
            for label, one in checksums.items()
            if one == saved.get(label) or (same_run and one == left.get(label))
        }
        carried = set.intersection(*comm.all_gather(own))
        if table is not None and self.state.table:
            stored = identity.of_table(comm, self.state.table["key"], self.state.table["value"])
            if likeness.alike(stored, self.question["fields"].get(identity.TABLE)) or comm.total(not same_run) == 0:
                carried.add(identity.TABLE)
        return carried

    def restore_fields(self) -> None:
        shard, restored = self._shard, self.state
        if kept := self._subject.kept_labels:
            vertex = {name: column for name, column in restored.vertex.items() if f"vertex {name}" in kept}
            edge = {name: column for name, column in restored.edge.items() if f"edge {name}" in kept}
            restored, self.changed = State(vertex, edge, {}, 0), kept
        for name in restored.vertex.keys() & shard.vertex_fields.keys():
            column, mirrors = restored.vertex[name], len(shard.structure.keys) - shard.structure.masters
            shard.vertex_fields[name] = columns.join([column, columns.blank(column, mirrors)])
            shard.stale.add(name)
        shard.edge_fields |= {name: restored.edge[name] for name in restored.edge.keys() & shard.edge_fields.keys()}
        if restored.table:
            self._subject.table._replace(restored.table["key"], restored.table["value"])
