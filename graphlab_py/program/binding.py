"""A unit bound to a graph: its entry points, and a frame for each thread."""

import functools
import traceback
import warnings
from types import TracebackType
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.errors import CompileError, CompileWarning, ProgramError
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.adjacency import Adjacency
from graphlab_py.native.jit import compile_clock
from graphlab_py.native.memory import Buffer
from graphlab_py.program import combiners
from graphlab_py.program.analysis import values
from graphlab_py.program.analysis.rules import READ_ONLY_ARRAY
from graphlab_py.program.analysis.schema import Facts, Schema, as_parameter, unwrapped
from graphlab_py.program.analysis.unit import ARGUMENTS, Unit
from graphlab_py.program.compiled import tracebacks
from graphlab_py.program.compiled.cache import MachineCode, Refusal, machine_code
from graphlab_py.program.draws import start_edge_draws
from graphlab_py.program.interpreted.backend import InterpretedBackend
from graphlab_py.program.interpreted.callbacks import EntryTable
from graphlab_py.program.interpreted.views import program_view
from graphlab_py.program.runtime.frame import CallbackFailed, Frame
from graphlab_py.program.runtime.parts import (
    Calls,
    Edges,
    Gathering,
    Links,
    Published,
    Shared,
    Signals,
    Slots,
    Sweep,
    Topology,
)
from graphlab_py.program.runtime.storage import DRAWS, Columns, OpenRagged, Storage, address_of
from graphlab_py.program.templates.assembly import EDGE_PARTIES
from graphlab_py.program.templates.lookahead import LEAST_RAGGED_EDGES, worth_fetching

_PARTS = {
    name: part
    for part in ("graph", "gathering", "published", "signals", "sweep", "links", "calls")
    for name in Frame.members[part].kind.record.members
}


class Settings(NamedTuple):
    compile: bool | str
    threads: int
    seed: int
    threads_were_given: bool = False


class Binding:
    """Making one is collective. Call its entry points in a `with` block, and `release` it at the end."""

    def __init__(self, unit: Unit, storage: Storage, settings: Settings, quiet: bool = False) -> None:
        self.unit, self.storage = unit, storage
        self.structure = structure = storage.shard.structure
        unit.check_against(storage.shard)
        self.schema = Schema(unit, storage.shard)
        with compile_clock:
            code = self._compile(settings.compile, quiet)
        self.compiled = code is not None
        if self.schema.draws:
            storage.add_draw_counters()
        self.columns = Columns(dict(storage.vertex_fields), dict(storage.vertex_fields), dict(storage.edge_fields))
        self.entries, self.shared = EntryTable(), Shared()
        self.edges = Edges.many(len(Direction))
        self._topology = Topology(
            keys=storage.keys,
            in_degree=storage.in_degree,
            out_degree=storage.out_degree,
            directed=structure.edges.directed,
            local_in_degree=structure.edges.in_degree,
            local_out_degree=structure.edges.out_degree,
            sides=structure.edges.sides,
            merged_sides=Direction.NONE if structure.edges.directed else Direction.ALL,
            sources=storage.sources,
            targets=storage.targets,
            edges=self.edges,
            edge_shift=1,
        )
        self._gathering, self._published = Gathering(), Published()
        self._blobs: dict[Any, Any] = {}
        self.frames = [self._frame(settings.seed) for _ in range(settings.threads if code else 1)]
        self.frame = self.frames[0]
        nothing = structure.edges.in_degree
        self.use_adjacency(Direction.NONE, Adjacency(nothing, nothing, nothing, nothing))
        is_sparse = len(structure.edges) < 8 * len(structure.keys)
        self._looks_ahead = code.facts if code and is_sparse and unit.direction("gather") else None
        is_large = len(structure.edges) > LEAST_RAGGED_EDGES
        self._gathered_names = code.facts.names("read", "other", "gather") if code and is_large else set()
        self.point_at_columns()
        self.program = program_view(unit.program, self.frame, {})
        """What methods that run as Python receive as `self`."""
        for name, value in self.schema.values.items():
            self.set_parameter(name, value)
        self.facts: Facts = code.facts if code else self.python.facts
        if code:
            self.entries.addresses[list(code.addresses)] = list(code.addresses.values())
        else:
            storage.fetch_texts()
            for number, function in self.python.assemble().items():
                self.entries.add(number, function)
        if DRAWS in self.facts.names("write", "edge") and self.schema.draws:
            start_edge_draws(storage.shard, np.asarray(storage.edge_fields[DRAWS]))
        own_rows_only = unit.kind.endswith("vertices")
        if not own_rows_only:
            storage.refresh_mirrors(self.mirrored_names)
        storage.note_writing(self.written_names, self.facts.names("write", "edge"))
        self._set_constants()

    @functools.cached_property
    def python(self) -> InterpretedBackend:
        return InterpretedBackend(self.unit, self.storage, self.columns, self.program)

    @property
    def mirrored_names(self) -> set[str]:
        """The vertex fields that mirrors read."""
        of_neighbors = self.facts.names("read", "other") | self.facts.names("write", "other")
        return of_neighbors | self.facts.names("read", "vertex", "gather select scatter map transform")

    @property
    def written_names(self) -> set[str]:
        return self.facts.names("write", "vertex other")

    def _compile(self, wanted: bool | str, quiet: bool) -> MachineCode | None:
        if wanted is False:
            return None
        code = machine_code(self.unit, self.schema)
        comm = self.structure.comm
        refusal = next(filter(None, comm.all_gather(code if isinstance(code, Refusal) else None)), None)
        if refusal is None:
            assert isinstance(code, MachineCode)
            return code
        if refusal.breaks_a_rule:
            raise ProgramError(refusal.message)
        if wanted is True:
            raise CompileError(f"{self.unit.name} cannot be compiled: {refusal.message}") from Exception(refusal.report)
        if comm.rank == 0 and not quiet:
            text = (
                f"{self.unit.name} runs interpreted, and so far slower: {refusal.message} (compile=False accepts this)"
            )
            file, _, line = refusal.message.partition(": ")[0].rpartition(":")
            warnings.warn_explicit(text, CompileWarning, file, int(line))
        return None

    def _frame(self, seed: int) -> Frame:
        storage, structure = self.storage, self.structure
        frame = Frame(
            self.schema.slots - len(Frame.members),
            entries=self.entries.addresses,
            shared=self.shared,
            seed=seed,
            num_vertices=structure.num_vertices,
            num_edges=structure.num_edges,
            graph=self._topology,
            gathering=self._gathering,
            published=self._published,
            signals=Signals(),
            sweep=Sweep(),
            links=Links(),
            calls=Calls(),
            scratch=Buffer(),
            room=Buffer(),
        )
        frame.out, frame.callbacks = frame.scratch, self.entries.callbacks
        self.entries.frames[frame.address] = frame
        storage.frames.append(frame)
        return frame

    def set(self, **members: Any) -> None:
        """Set members of every thread's frame, or of the part of it that has them."""
        for name, value in members.items():
            for frame in self.frames:
                setattr(getattr(frame, _PARTS[name]) if name in _PARTS else frame, name, value)

    def use_adjacency(self, direction: Direction, adjacency: Adjacency) -> None:
        edges = self.edges[direction]
        edges.first, edges.last, edges.neighbors, edges.incidences = adjacency
        edges.direction, edges.length = direction, len(adjacency.neighbors)

    def point_at_columns(self) -> None:
        """Call this after changing `columns`."""
        for frame in self.frames:
            for name, field in self.schema.fields["vertex"].items():
                frame.slots[field.slot] = address_of(self.columns.own[name])
                frame.slots[field.slot + 1] = address_of(self.columns.published[name])
            for name, field in self.schema.fields["edge"].items():
                frame.slots[field.slot] = address_of(self.columns.edge[name])
        for name in sorted(self._gathered_names):
            if isinstance(column := self.columns.published.get(name), OpenRagged):
                self.set(ragged_cells=address_of(column), ragged_element_bytes=column.dtype.itemsize)
        if (facts := self._looks_ahead) and not facts.published_bytes:
            of_vertices, of_edges = (
                worth_fetching(columns.get(name) for name in sorted(facts.names("read", party, "gather")))
                for party, columns in (("other", self.columns.published), ("edge", self.columns.edge))
            )
            fetched = of_vertices if self._topology.lists_edge_fields else np.concatenate([of_vertices, of_edges])
            self.set(fetched=fetched, fetched_of_vertices=len(of_vertices), fetched_length=len(fetched))

    def set_parameter(self, name: str, value: Any) -> None:
        if name != ARGUMENTS:
            vars(self.program)[name] = unwrapped(value)
        if self.compiled and name in self.schema.parameters:
            shape, slot = self.schema.parameters[name]
            private = any(getattr(leaf, "writable", False) for leaf in values.leaves(shape))
            self._set_blob(slot, values.encode(shape, unwrapped(value)), private)

    def set_aggregate(self, name: str, value: Any) -> None:
        self.set_parameter(name, as_parameter(self.unit, name, value))

    def _set_blob(self, slot: int, blob: np.ndarray, private: bool = False) -> None:
        for thread, frame in enumerate(self.frames):
            old = self._blobs.get((slot, thread))
            if old is not None and len(old) == len(blob):
                old[:] = blob  # a suspended update may hold a view of it
                continue
            self._blobs[slot, thread, frame.slots[slot]] = old
            self._blobs[slot, thread] = mine = blob.copy() if private else blob
            frame.slots[slot] = mine.ctypes.data

    def _set_constants(self) -> None:
        unit, facts = self.unit, self.facts
        self.identity = unit.identity
        collects = "combine" in unit.code and unit.code["combine"].function is combiners.concatenate
        known = self.compiled and (
            collects or not any(isinstance(leaf, values.Array) for leaf in values.leaves(facts.total))
        )
        if self.identity is None and "gather" in unit.code and not known:
            self.identity = self._probed_identity()
        if self.identity is None:
            self.identity = values.zero_of(facts.total) if facts.total else np.empty(0, np.int64) if collects else 0
        if not self.compiled:
            self.python.identity = self.identity
            return
        if facts.total is not None:
            blob = values.encode(facts.total, self.identity)
            self.identity = values.decode(facts.total, blob)[0]
            self._set_blob(Frame.members["identity"].slot, blob)
        if unit.program.empty_message is not None:
            self._set_blob(
                Frame.members["empty_message"].slot, values.encode(facts.message, unit.program.empty_message)
            )

    def _probed_identity(self) -> Any:
        unit = self.unit
        parties = {"reduce_vertices": ("vertex",), "reduce_edges": ("edge",)}.get(unit.kind, EDGE_PARTIES)
        arguments = unwrapped(unit.arguments)
        zero = self.python.zero_of_result(self.frame, unit.code["gather"], unit.code.get("combine"), parties, arguments)
        return next((one for one in self.structure.comm.all_gather(zero) if one is not None), None)

    def slots(self, slot_bytes: int) -> Slots:
        """Empty room for a value at each vertex. Pages that are never used cost nothing."""
        slots = Slots(full=np.zeros(self.storage.vertices, np.uint8), stride=slot_bytes)
        slots.objects = np.empty(self.storage.vertices * slot_bytes, np.uint8) if self.compiled else {}
        slots.values = slots.objects.ctypes.data if self.compiled else 0
        return slots

    def has(self, number: int) -> bool:
        return bool(self.entries.addresses[number])

    def release(self) -> None:
        for frame in self.frames:
            frame.scratch.release()
            frame.room.release()

    def __enter__(self) -> None:
        """A block that calls entry points. Their exceptions leave it with the user's traceback."""

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, CallbackFailed) and self.entries.error is not None:
            error, self.entries.error = self.entries.error, None
            self.__exit__(type(error), error, error.__traceback__)
            raise error from error.__cause__
        if isinstance(error, ValueError) and not self.compiled and "read-only" in str(error):
            place = traceback.extract_tb(trace)[-1]
            raise ProgramError(f"{place.filename}:{place.lineno}: {READ_ONLY_ARRAY}") from None
        if isinstance(error, Exception) and self.compiled and (lines := tracebacks.take_traceback(self.unit.functions)):
            error.__traceback__ = lines
