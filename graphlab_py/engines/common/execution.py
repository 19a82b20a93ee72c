"""What every engine starts from: a program bound to a graph, its signals, its limits and its counters."""

import collections
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from graphlab_py.engines.common.aggregation import Aggregation
from graphlab_py.engines.common.mailboxes import Mailboxes
from graphlab_py.engines.options import Options
from graphlab_py.engines.result import Progress, Result
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.jit import compile_clock, working_seconds
from graphlab_py.native.memory import Buffer
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.binding import Binding, Settings
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.parts import Slots
from graphlab_py.program.runtime.storage import Storage
from graphlab_py.program.templates.lookahead import LEAST_PUBLISHED_BYTES

if TYPE_CHECKING:
    from graphlab_py.engines.checkpoints import Checkpoints

_MOST_MOMENTS = 1000
_LEAST_LISTED_EDGES, _MOST_LISTED_BYTES = 1 << 16, 16


class Execution:
    """Making one is collective."""

    def __init__(
        self, unit: Unit, storage: Storage, settings: Settings, options: Options, aggregates: dict[str, Any]
    ) -> None:
        self.unit, self.storage, self.options, self.settings = unit, storage, options, settings
        self.structure = storage.shard.structure
        self.comm = self.structure.comm
        self.phases: dict[str, float] = collections.defaultdict(float)
        self._compiled_before = compile_clock.seconds
        self.checkpoints: Checkpoints | None = None
        self.find_colors: Any = None
        """Gives the colour of each master. Collective."""
        self.update_step: Any = None
        self.equip_loop: Any = None
        """For an update function: the class of its supersteps, and what gives an event loop its fibers."""
        self.aggregation = Aggregation(unit, storage, settings, aggregates)
        unit.aggregates = dict(self.aggregation.values)
        self.binding = self.aggregation.adopt(Binding(unit, storage, settings, quiet=self.aggregation.warned))
        self.frame, self.facts = self.binding.frame, self.binding.facts
        self.result = Result(options.engine, compiled=not self.aggregation.warned)
        self.mailboxes = Mailboxes(self.binding, options.is_ordered)
        self.signalled, self.priorities = self.mailboxes.signalled, self.mailboxes.priorities
        self.runs = np.zeros(self.structure.masters, np.uint32)
        """How often the async engines have updated each master."""
        self.pauses_for_checkpoints = True
        self.has_messages = self.binding.has(entry.DELIVER)
        self._started = self._last_moment = working_seconds()
        self._moment_gap = self._prepared_before = 0.0
        self._set_up_frames()
        self._set_up_adjacency()

    def _set_up_frames(self) -> None:
        binding, facts, vertices = self.binding, self.facts, self.storage.vertices
        published, replicas = self.published_slots(), self.structure.replicas
        offsets, mirrors = replicas.by_master
        read_by_mirrors = set().union(
            *(one.mirrored_names for one in self.aggregation.bindings if one.unit.kind != "reduce_vertices")
        )
        self.sent_names = read_by_mirrors & binding.written_names
        binding.set(
            senders=np.zeros(vertices, np.uint8),
            partials=binding.slots(facts.total_bytes),
            cache=binding.slots(facts.total_bytes),
            disturbed=np.zeros(vertices * self.unit.caching, np.uint8),
            values=published,
            next_values=published,
            fetches_published=vertices * sum(facts.published_bytes) > LEAST_PUBLISHED_BYTES,
            rank=self.comm.rank,
            ranks=self.comm.size,
            masters=replicas.masters,
            offsets=offsets,
            mirrors=mirrors.reshape(-1),
            master_ranks=replicas.master_ranks,
            mirror_starts=replicas.mirror_starts,
            linked=replicas.linked,
            link_starts=replicas.link_starts,
            sent_rows=binding.entries.rows(binding.columns.own, binding.columns.own, self.sent_names),
            gather_direction=self.unit.direction("gather") or 0,
            scatter_direction=self.unit.direction("scatter") or 0,
        )
        for frame in binding.frames:
            frame.signals.woken = np.empty(2 * vertices + 1, np.uint32)
            frame.links.outboxes = Buffer.many(self.comm.size)
        gathers = self.unit.direction("gather")
        self.publishable = binding.shared.published = 0 if not published else 1 << gathers if gathers else 0b1110

    def let_go_of_fields(self) -> None:
        """After a run, so that keeping this for another keeps nothing of the user's alive."""
        for columns in (*self.binding.columns, self.storage.vertex_fields, self.storage.edge_fields):
            columns.clear()
        self.storage.shard = self.options = self.result = self.find_colors = None  # type: ignore[assignment]

    def rewind(self, shard: Shard, options: Options) -> None:
        """Be as new, after `let_go_of_fields`. The fields that the program uses must be arrays of the same types."""
        binding, storage = self.binding, self.storage
        storage.shard, self.options, self.result = shard, options, Result(options.engine, compiled=True)
        for name in binding.schema.fields["vertex"]:
            storage.vertex_fields[name] = shard.vertex_fields[name]  # type: ignore[assignment]
        for name in binding.schema.fields["edge"]:
            storage.edge_fields[name] = shard.edge_fields[name]  # type: ignore[assignment]
        for columns, fields in zip(
            binding.columns, (storage.vertex_fields, storage.vertex_fields, storage.edge_fields)
        ):
            columns.update(fields)
        storage.note_writing(binding.written_names, self.facts.names("write", "edge"))
        self.phases.clear()
        self._compiled_before, self._moment_gap, binding.shared.stop = compile_clock.seconds, 0.0, 0
        self.mailboxes.empty()
        if self.frame.graph.lists_edge_fields:
            self._list_edge_fields()
        else:
            binding.point_at_columns()

    def published_slots(self) -> list[Slots]:
        """Room for the values of each gather that depends on the neighbour alone. Slot -1 stays zero."""
        published = Slots.many(len(self.facts.published_bytes))
        for slots, size in zip(published, self.facts.published_bytes):
            slots.objects = np.zeros((self.storage.vertices + 8) * size, np.uint8)[8 * size :]
            slots.values = slots.objects.ctypes.data
        return published

    def _set_up_adjacency(self) -> None:
        gather, scatter = self.unit.direction("gather"), self.unit.direction("scatter")
        self._with_incidences = self.facts.touches("edge")
        self._within_all = not {gather, scatter}.isdisjoint({None, Direction.ALL}) or self.unit.kind == "update"
        self._with_incidences |= self.unit.kind == "update" and self.storage.spare_vertices > 0
        self._within_all |= self.options.scheduler == "splash"
        self._bound = {Direction.NONE}
        if self.options.engine == "sync" and self.unit.kind == "program" and self._with_incidences:
            self._list_edge_fields()
        needed: list[Direction | None] = list(Direction) if self._within_all else [gather]
        if not (self.facts.uniform_scatter and self.options.in_supersteps):  # that one may get by without its own edges
            needed.append(scatter)
        for direction in needed:
            if direction is not None:
                self.require_edges(direction)

    def _list_edge_fields(self) -> None:
        """A program that only reads a few numbers of each edge gets copies that lie in the order of its visits."""
        binding, facts, edges = self.binding, self.facts, self.structure.edges
        columns = {name: binding.columns.edge.get(name) for name in facts.names("read", "edge")}
        plain = [one for one in columns.values() if isinstance(one, np.ndarray) and one.ndim == 1]
        phases = [phase for phase in ("gather", "scatter") if facts.touches("edge", phase)]
        directions = {
            Direction.ALL if self._within_all or not edges.directed else self.unit.direction(one) for one in phases
        }
        if (
            binding.compiled
            and len(edges) >= _LEAST_LISTED_EDGES
            and not facts.names("write", "edge") | facts.names("call", "edge")
            and len(plain) == len(columns)
            and sum(one.itemsize for one in plain) <= _MOST_LISTED_BYTES
            and len(directions) == 1
        ):
            with self.timing("prepare"):
                for name, column in zip(columns, plain):
                    binding.columns.edge[name] = edges.listed(
                        column, Direction(next(iter(directions)) or 0), self.settings.threads
                    )
            self._with_incidences = False
            binding.set(lists_edge_fields=True)
            binding.point_at_columns()

    def require_edges(self, direction: Direction) -> None:
        """Group the edges in a direction for the kernels, unless that has been done."""
        if direction not in self._bound:
            self._bound.add(direction)
            edges = self.structure.edges
            with self.timing("prepare"):
                group = edges.within_all if self._within_all else edges.adjacency
                self.binding.use_adjacency(direction, group(direction, self._with_incidences, self.settings.threads))

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        started = working_seconds()
        yield
        self.phases[phase] += working_seconds() - started

    def start_clock(self) -> None:
        self._started = working_seconds()
        self._prepared_before = self.phases["prepare"]

    @property
    def seconds(self) -> float:
        return working_seconds() - self._started

    def is_overdue(self) -> bool:
        return self.options.max_seconds is not None and self.seconds >= self.options.max_seconds

    def _reasons_to_pause(self) -> tuple[bool, bool, bool]:
        saving = self.checkpoints
        due = saving is not None and (
            saving.terminating or (self.pauses_for_checkpoints and saving.is_due(self.result.updates))
        )
        return self.aggregation.stopped, self.is_overdue(), due

    def wants_attention(self) -> bool:
        """Whether this rank has a reason for all ranks to call `attend` when no update is under way."""
        return any(self._reasons_to_pause())

    def attend(self) -> bool:
        """Take a checkpoint if one is due, and tell whether the run goes on. Collective."""
        stopped, overdue, due = self.comm.all_reduce(np.array(self._reasons_to_pause(), np.int64))
        if stopped:
            self.result.stopped = self.result.converged = True
        elif due:
            self.save()
        return not (stopped or overdue)

    def save(self) -> None:
        """Take a checkpoint, if the run has a directory for them. Collective."""
        if self.checkpoints:
            with self.timing("checkpoint"):
                self.checkpoints.take(self)

    def note_progress(self, active: int, seconds_ago: float = 0.0) -> None:
        now, result = working_seconds() - seconds_ago, self.result
        if now - self._last_moment < self._moment_gap and self.options.progress is None:
            return
        moment = Progress(now - self._started, result.iterations, active, result.updates, dict(self.aggregation.values))
        if now - self._last_moment >= self._moment_gap:
            numbers = {name: value for name, value in moment.aggregates.items() if isinstance(value, int | float)}
            result.history.append(moment._replace(aggregates=numbers))
            self._last_moment = now
            if len(result.history) > _MOST_MOMENTS:
                del result.history[1::2]
                self._moment_gap = 2 * moment.seconds / _MOST_MOMENTS
        if self.options.progress is not None:
            self.options.progress(moment)

    def conclude(self, bytes_before: int, messages_before: int) -> Result:
        """Collective."""
        result, comm = self.result, self.comm
        result.aggregates = dict(self.aggregation.values)
        traffic = (comm.bytes_sent - bytes_before, comm.messages_sent - messages_before)
        reports = comm.all_gather((dict(self.phases), traffic))
        result.phases = [phases for phases, _ in reports]
        result.bytes_sent, result.messages_sent = map(sum, zip(*(traffic for _, traffic in reports)))
        result.bytes_by_rank = [sent for _, (sent, _) in reports]
        result.seconds = {
            "compile": compile_clock.seconds - self._compiled_before,
            "prepare": self.phases["prepare"],
            "run": self.seconds - (self.phases["prepare"] - self._prepared_before),
        }
        return result

    def release(self) -> None:
        if self.binding.has(entry.RELEASE):
            entry.call(self.frame, entry.RELEASE, 0, 0, self.storage.vertices)
        self.binding.release()
        for frame in self.binding.frames:
            for outbox in frame.links.outboxes:
                outbox.release()
