"""GraphLab 1 scopes: bringing all of a mirrored vertex's edges and neighbours to its master for one update.

The mirrors' edges and neighbours are copied into spare rows at the end of the columns, and the vertex's adjacency is
pointed at a list of them all. The update then runs as if the vertex had no mirrors. Afterwards each mirror gets back
the rows that may have been written, and the signals to its neighbours. A neighbour met twice has one row.
"""

import numpy as np

from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.updates.remote_calls import wait_for_answers
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.adjacency import Adjacency
from graphlab_py.graph.store.id_order import sort_edges
from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import append_int, bits_to_float, float_to_bits
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import IDLE, Frame, call_on, read_int
from graphlab_py.program.runtime.parts import Scope
from graphlab_py.program.runtime.rows import read_rows, write_rows
from graphlab_py.program.runtime.signals import wake_with_priority
from graphlab_py.program.runtime.storage import padded

_ALL = int(Direction.ALL)
_END = -1


@inlined
def _is_twin(frame: Frame, vertex: int, other: int, incidence: int) -> bool:
    """A directed self loop is listed from both ends, and travels once if the two ends share one row."""
    return other == vertex and frame.graph.directed != 0 and frame.graph.edge_shift != 0 and incidence & 1 == 0


@compiled
def lend(frame: Frame, ids: int, mirror: int, end: int) -> int:
    scope, edges = frame.calls.scope, frame.graph.edges[_ALL]
    for place in range(edges.first[mirror], edges.last[mirror]):
        other, incidence = edges.neighbors[place], edges.incidences[place]
        if not _is_twin(frame, mirror, other, incidence):
            append_int(frame.out, incidence & 1)
            write_rows(frame, scope.neighbor_rows, 0, other, other + 1)
            write_rows(
                frame,
                scope.edge_rows,
                0,
                incidence >> frame.graph.edge_shift,
                (incidence >> frame.graph.edge_shift) + 1,
            )
    append_int(frame.out, _END)
    return 0


@compiled
def take_back(frame: Frame, ids: int, mirror: int, end: int) -> int:
    scope, edges = frame.calls.scope, frame.graph.edges[_ALL]
    for place in range(edges.first[mirror], edges.last[mirror]):
        other, incidence = edges.neighbors[place], edges.incidences[place]
        if not _is_twin(frame, mirror, other, incidence):
            row = incidence >> frame.graph.edge_shift
            read_rows(frame, scope.written_edge_rows, 0, row, row + 1)
            read_rows(frame, scope.written_neighbor_rows, 0, other, other + 1)
            if read_int(frame):
                wake_with_priority(frame, other, bits_to_float(read_int(frame)))
                call_on(frame, entry.READ_MESSAGES, other)
    return 0


@inlined
def _row_of(frame: Frame, row: int, mask: int) -> int:
    """The row that the scope already has for this row's vertex, or else this row, which it has from now on."""
    seen = frame.calls.scope.seen
    slot = np.int64(mix(frame.graph.keys[row])) & mask
    while seen[slot] and frame.graph.keys[seen[slot] - 1] != frame.graph.keys[row]:
        slot = (slot + 1) & mask
    if not seen[slot]:
        seen[slot] = row + 1
    return seen[slot] - 1


@inlined
def _list_edge(frame: Frame, other: int, incidence: int) -> None:
    scope, edges = frame.calls.scope, frame.graph.edges[_ALL]
    if frame.graph.directed and incidence & 1:
        place = scope.next_outgoing
        scope.next_outgoing += 1
    else:
        place = scope.next_incoming
        scope.next_incoming += 1
    edges.neighbors[place], edges.incidences[place] = other, incidence


@inlined
def _assemble(frame: Frame, vertex: int, mirrors: int) -> None:
    scope, edges = frame.calls.scope, frame.graph.edges[_ALL]
    mask = 3
    while mask < 2 * (frame.graph.in_degree[vertex] + frame.graph.out_degree[vertex]):
        mask = 2 * mask + 1
    for slot in range(mask + 1):
        scope.seen[slot] = 0
    _row_of(frame, vertex, mask)
    scope.next_incoming, scope.next_outgoing = scope.spare_place, scope.spare_place + frame.graph.in_degree[vertex]
    for place in range(edges.first[vertex], edges.last[vertex]):
        _list_edge(frame, _row_of(frame, edges.neighbors[place], mask), edges.incidences[place])
    spare_vertex, edge = scope.spare_vertex, scope.spare_edge
    for number in range(mirrors):
        records.open_answer(frame)
        outgoing = read_int(frame)
        while outgoing != _END:
            read_rows(frame, scope.neighbor_rows, 0, spare_vertex, spare_vertex + 1)
            other = _row_of(frame, spare_vertex, mask)
            spare_vertex += other == spare_vertex
            incidence = 2 * edge + outgoing
            read_rows(
                frame,
                scope.edge_rows,
                0,
                incidence >> frame.graph.edge_shift,
                (incidence >> frame.graph.edge_shift) + 1,
            )
            frame.graph.sources[edge], frame.graph.targets[edge] = (vertex, other) if outgoing else (other, vertex)
            scope.outgoing[edge - scope.spare_edge] = outgoing
            _list_edge(frame, other, incidence)
            if _is_twin(frame, vertex, other, incidence ^ 1):
                _list_edge(frame, other, incidence ^ 1)
            edge += 1
            outgoing = read_int(frame)
        scope.ends[number] = edge


@inlined
def _give_back(frame: Frame, first_link: int, mirrors: int) -> None:
    """Answers are kept in the order of their ranks, which is the order of the links."""
    scope, start = frame.calls.scope, frame.calls.scope.spare_edge
    for number in range(mirrors):
        _call_mirror(frame, first_link + number, records.NO_ANSWER, entry.TAKE_BACK_SCOPE)
        for edge in range(start, scope.ends[number]):
            outgoing = scope.outgoing[edge - scope.spare_edge]
            other, row = (
                frame.graph.targets[edge] if outgoing else frame.graph.sources[edge],
                (2 * edge + outgoing) >> frame.graph.edge_shift,
            )
            write_rows(frame, scope.written_edge_rows, 0, row, row + 1)
            write_rows(frame, scope.written_neighbor_rows, 0, other, other + 1)
            signalled = other >= scope.spare_vertex and frame.signals.signalled[other] != IDLE
            append_int(frame.out, signalled)
            if signalled:
                frame.signals.signalled[other] = IDLE
                append_int(frame.out, float_to_bits(frame.signals.priorities[other]))
                call_on(frame, entry.WRITE_MESSAGES, other)
        start = scope.ends[number]


@inlined
def _call_mirror(frame: Frame, link: int, fiber: int, number: int) -> None:
    records.to_mirror(frame, records.CALL, link)
    write_rows(frame, frame.links.sent_rows, 0, frame.calls.fiber.vertex, frame.calls.fiber.vertex + 1)
    records.write_request(frame, fiber, records.request(number, 0))


@compiled
def update_in_scope(frame: Frame, ids: int, vertex: int, end: int) -> int:
    scope = frame.calls.scope
    first_link, last_link = records.links_of(frame, vertex)
    if first_link == last_link:
        call_on(frame, entry.UPDATE, vertex)
        return 0
    for link in range(first_link, last_link):
        _call_mirror(frame, link, frame.calls.fiber.number, entry.LEND_SCOPE)
    wait_for_answers(frame, last_link - first_link)
    _assemble(frame, vertex, last_link - first_link)
    edges, end = frame.graph.edges[_ALL], scope.next_outgoing if frame.graph.directed else scope.next_incoming
    sort_edges(frame.graph.keys, edges.neighbors, edges.incidences, scope.spare_place, end)
    local = (scope.first[vertex], scope.middle[vertex], scope.last[vertex])
    scope.first[vertex], scope.middle[vertex] = scope.spare_place, scope.next_incoming
    scope.last[vertex] = scope.next_outgoing
    listed = frame.signals.woken_count
    call_on(frame, entry.UPDATE, vertex)
    scope.first[vertex], scope.middle[vertex], scope.last[vertex] = local
    _give_back(frame, first_link, last_link - first_link)
    kept = listed = min(listed, frame.signals.woken_count)
    for index in range(listed, frame.signals.woken_count):
        frame.signals.woken[kept] = frame.signals.woken[index]
        kept += frame.signals.woken[index] < scope.spare_vertex
    frame.signals.woken_count = kept
    return 0


def set_up(execution: Execution) -> None:
    """Give the frame a `Scope`, and an adjacency with room for one vertex's whole list."""
    binding, storage, edges = execution.binding, execution.storage, execution.structure.edges
    both, room = edges.adjacency(Direction.ALL, incidences=True), storage.spare_edges
    first, middle, last = both.first.copy(), edges.first_outgoing(), both.last.copy()
    neighbors, incidences = padded(both.neighbors, room), padded(both.incidences, room)
    for direction in (Direction.IN, Direction.OUT, Direction.ALL):
        starts = middle if edges.directed and direction == Direction.OUT else first
        ends = middle if edges.directed and direction == Direction.IN else last
        binding.use_adjacency(direction, Adjacency(starts, ends, neighbors, incidences))
    columns, facts, rows = binding.columns, execution.facts, binding.entries.rows
    built_in = {" key": storage.keys, " in": storage.in_degree, " out": storage.out_degree}
    built_in |= {} if storage.texts is None else {" text": storage.texts}
    seen_by_neighbors = columns.published | built_in
    written_edges, written_neighbors = facts.names("write", "edge"), facts.names("write", "other")
    binding.frame.calls.scope = Scope(
        neighbor_rows=rows(
            seen_by_neighbors, seen_by_neighbors, {*facts.names("read", "other"), *written_neighbors, *built_in}
        ),
        edge_rows=rows(columns.edge, columns.edge, facts.names("read", "edge") | written_edges),
        written_neighbor_rows=rows(columns.own, columns.own, written_neighbors),
        written_edge_rows=rows(columns.edge, columns.edge, written_edges),
        first=first,
        middle=middle,
        last=last,
        spare_vertex=len(execution.structure.keys),
        spare_edge=len(edges),
        spare_place=len(both.neighbors),
        seen=np.zeros(8 * room + 4, np.uint32),
        outgoing=np.zeros(room, np.uint8),
        ends=np.zeros(execution.comm.size, np.int64),
    )
    for number, function in (
        (entry.LEND_SCOPE, lend),
        (entry.TAKE_BACK_SCOPE, take_back),
        (entry.UPDATE_IN_SCOPE, update_in_scope),
    ):
        binding.entries.add_compiled(number, function)
