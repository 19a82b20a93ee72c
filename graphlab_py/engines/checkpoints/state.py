"""The state of a run on one rank, as columns: taking it from an execution, and putting it back."""

import pickle
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.errors import ProgramError
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column, Ragged
from graphlab_py.native.jit import compiled
from graphlab_py.program.analysis import values
from graphlab_py.program.runtime.frame import QUEUED, READ_MESSAGES, Frame, call_on
from graphlab_py.program.runtime.rows import copy_message
from graphlab_py.program.runtime.storage import DRAWS, closed

# The engine's own columns, under names that no field can have.
SIGNALLED, PRIORITY, RUNS, MESSAGE, OBJECT_MESSAGE = " signalled", " priority", " runs", " message", " object message"


class State(NamedTuple):
    vertex: dict[str, Any]
    """Rows for the masters."""
    edge: dict[str, Column]
    table: dict[str, Column]
    updates: int
    """This rank's share of the count."""


def written_fields(execution: Execution) -> tuple[set[str], set[str]]:
    storage = execution.storage
    edge_names = execution.facts.names("write", "edge")
    return execution.binding.written_names & storage.vertex_fields.keys(), edge_names & storage.edge_fields.keys()


@compiled
def _copy_messages(frame: Frame, sizes: np.ndarray) -> None:
    for vertex in range(len(sizes)):
        sizes[vertex] = copy_message(frame, vertex)


@compiled
def _deposit_messages(frame: Frame, address: int, offsets: np.ndarray) -> None:
    for vertex in range(len(offsets) - 1):
        if offsets[vertex + 1] > offsets[vertex]:
            frame.cursor = address + offsets[vertex]
            call_on(frame, READ_MESSAGES, vertex)


def message_columns(execution: Execution, written: Ragged) -> dict[str, Column]:
    """From the bytes of `copy_message`. Interpreted programs' messages take the compiled form if they fit it."""
    if execution.binding.compiled:
        return {MESSAGE: written}
    messages = [[pickle.loads(row[9:].data)] if len(row) else [] for row in written]  # past a flag and a length
    return encoded_messages(execution.unit.program.empty_message, messages)


def encoded_messages(empty: Any, messages: list[list[Any]]) -> dict[str, Column]:
    """From a list, for each master, of its message or of nothing."""
    shape = _message_shape(empty)
    if all(isinstance(leaf, values.Number | values.Array) for leaf in values.leaves(shape)) and empty is not None:
        try:
            rows: list[Any] = [np.concatenate([[1], values.encode(shape, one[0])]) if one else [] for one in messages]
            return {MESSAGE: Ragged.from_rows(rows, np.uint8), OBJECT_MESSAGE: columns.filled("", len(rows))}
        except (ProgramError, TypeError, ValueError):
            pass
    return {
        MESSAGE: columns.filled(Ragged.of(np.uint8), len(messages)),
        OBJECT_MESSAGE: columns.objects([one or "" for one in messages]),
    }


def decoded_messages(empty: Any, vertex: dict[str, Any]) -> list[list[Any]]:
    nothing = [""] * len(vertex[SIGNALLED])
    shape, pairs = _message_shape(empty), zip(vertex.get(MESSAGE, nothing), vertex.get(OBJECT_MESSAGE, nothing))
    return [[values.decode(shape, row[1:])[0]] if len(row) else list(other) for row, other in pairs]


def _message_shape(empty: Any) -> values.Shape:
    def widened(shape: Any) -> Any:
        if isinstance(shape, values.Group):
            return shape._replace(members=tuple(map(widened, shape.members)))
        if isinstance(shape, values.Number):
            return values.Number({"i": "int64", "f": "float64"}.get(np.dtype(shape.dtype).kind, shape.dtype))
        return shape

    return widened(values.shape_of(empty))


def capture(execution: Execution) -> State:
    """When no update is under way. The columns may be views of the live ones."""
    structure, storage, frame = execution.structure, execution.storage, execution.frame
    masters, (vertex_names, edge_names) = structure.masters, written_fields(execution)
    vertex = {name: closed(storage.vertex_fields[name])[:masters] for name in vertex_names}
    vertex[SIGNALLED] = execution.signalled[:masters] > 0
    if frame.signals.prioritized:
        vertex[PRIORITY] = execution.priorities[:masters]
    if not execution.options.in_supersteps:
        vertex[RUNS] = execution.runs
    if execution.has_messages:
        sizes, frame.out, frame.scratch.size = np.empty(masters, np.int64), frame.scratch, 0
        _copy_messages(frame, sizes)
        vertex |= message_columns(execution, Ragged.from_lengths(sizes, frame.scratch.take().copy()))
    edge = {name: closed(storage.edge_fields[name])[: len(structure.edges)] for name in edge_names}
    table = {} if execution.unit.table is None else dict(zip(("key", "value"), execution.unit.table.local_items()))
    return State(vertex, edge, table, execution.result.updates * (execution.comm.rank == 0))


def reinstate(execution: Execution, state: State) -> None:
    """Put back what is not a field of the graph."""
    storage, masters, vertex = execution.storage, execution.structure.masters, state.vertex
    execution.signalled[:masters] = np.asarray(vertex[SIGNALLED]) * np.uint8(QUEUED)
    for name, column in ((PRIORITY, execution.priorities), (RUNS, execution.runs)):
        if name in vertex:
            column[:masters] = vertex[name]
    for saved, fields in ((vertex, storage.vertex_fields), (state.edge, storage.edge_fields)):
        if DRAWS in saved and DRAWS in fields:
            np.asarray(fields[DRAWS])[: len(saved[DRAWS])] = saved[DRAWS]
    messages = vertex.get(MESSAGE)
    if not isinstance(messages, Ragged) or not execution.has_messages:
        return
    if execution.binding.compiled:
        _deposit_messages(execution.frame, messages.values.ctypes.data, messages.offsets.copy())
        return
    inbox = execution.frame.signals.inbox
    for master, message in enumerate(decoded_messages(execution.unit.program.empty_message, vertex)):
        if message:
            inbox.full[master], inbox.objects[master] = 1, message[0]
