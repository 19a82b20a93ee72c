"""Publishing fields while other threads read them, so that nobody sees half of an update.

An update writes the graph's own columns, and neighbours read a copy that is brought up to date when it ends. One word
is copied by one store. Anything wider gets two rows in the copy: a reader picks the current one when it first looks at
the neighbour, and the writer fills the other and then switches. A row may be refilled only when no reader can still
have picked it, that is once every other lane has been seen between two blocks since the last switch. One such wait
covers all the switches before it, so a sweep waits about once.
"""

import copy

import numpy as np

from graphlab_py.engines.asynchronous.lanes import Lane, lane_at, lane_of
from graphlab_py.engines.common.execution import Execution
from graphlab_py.graph.store import columns
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import fence, fetch_add, get_int, move, same_bytes, swap_byte, yield_core
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import CallbackFailed, Frame
from graphlab_py.program.runtime.parts import Rows
from graphlab_py.program.runtime.rows import CELL_BYTES, assign_ragged, copy_rows
from graphlab_py.program.runtime.signals import let_go_of_edge
from graphlab_py.program.runtime.storage import OpenRagged, closed, opened


def keep_copies(execution: Execution, names: set[str], concurrent: bool) -> None:
    """Have neighbours read a copy of these fields. It is `concurrent` if other threads read while one publishes."""
    binding, vertices = execution.binding, execution.storage.vertices
    own, published = binding.columns.own, binding.columns.published
    only = own[min(names)]
    is_word = len(names) == 1 and not isinstance(only, OpenRagged) and only.ndim == 1
    is_word = is_word and only.dtype.kind in "iuf" and only.dtype.itemsize == 8
    versioned = concurrent and not is_word
    for name in names:
        column = closed(own[name])
        published[name] = opened(columns.join([column, column]) if versioned else copy.deepcopy(column))
    binding.point_at_columns()
    rows = binding.entries.rows(own, published, names)
    binding.set(published_rows=rows)
    if is_word:
        binding.set(word_source=rows.fields[0].source, word_target=rows.fields[0].target)
    if versioned:
        binding.set(versions=np.zeros(vertices, np.uint8), version_rows=vertices)
    binding.entries.add_compiled(entry.PUBLISH_ROWS, _switch_rows if versioned else _copy_rows)


@compiled
def _copy_rows(frame: Frame, ids: int, begin: int, end: int) -> int:
    copy_rows(frame, frame.published.published_rows, ids, begin, end)
    return 0


@compiled
def _switch_rows(frame: Frame, ids: int, begin: int, end: int) -> int:
    lane, published = lane_of(frame), frame.published
    rows = published.published_rows
    for index in range(begin, end):
        vertex = entry.pick(ids, index)
        version = published.versions[vertex]
        if _is_current(rows, vertex, vertex + version * published.version_rows):
            continue
        if lane.stamps[vertex] == lane.generation:
            _wait_for_readers(lane)
        _fill(frame, rows, vertex, vertex + (1 - version) * published.version_rows)
        swap_byte(published.versions.address + vertex, 1 - version)  # type: ignore[attr-defined]
        lane.stamps[vertex] = lane.generation
    return 0


@inlined
def _is_current(rows: Rows, own: int, copied: int) -> bool:
    for number in range(rows.count):
        field = rows.fields[number]
        size = field.row_bytes if field.row_bytes >= 0 else CELL_BYTES
        first, second = field.source + own * size, field.target + copied * size
        if field.row_bytes < 0:
            if get_int(first + 8) != get_int(second + 8):
                return False
            first, second, size = get_int(first), get_int(second), get_int(first + 8) * -field.row_bytes
        if not same_bytes(first, second, size):
            return False
    return True


@inlined
def _fill(frame: Frame, rows: Rows, own: int, copied: int) -> None:
    for number in range(rows.count):
        source, target, size = rows.fields[number].source, rows.fields[number].target, rows.fields[number].row_bytes
        if size >= 0:
            move(target + copied * size, source + own * size, size)
        else:
            cell = source + own * CELL_BYTES
            assign_ragged(frame, target + copied * CELL_BYTES, get_int(cell), get_int(cell + 8), -size)


@inlined
def _wait_for_readers(lane: Lane) -> None:
    """A lane that waits counts as between blocks itself, so two of them cannot wait for each other."""
    let_go_of_edge(lane.frame)
    fence()
    for number in range(lane.crew.count):
        other = lane_at(lane.crew.lanes[number])
        seen = other.passes
        while other.passes == seen and not other.resting:
            fetch_add(lane.address, 1)
            if lane.frame.shared.failed:
                raise CallbackFailed
            if other.address != lane.address:
                yield_core()
    lane.generation = lane.generation % 0xFFFFFFFF + 1
