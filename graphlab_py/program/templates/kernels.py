"""The batch kernels, written once for every engine, compiled or interpreted.

Each function is a template. `assembly` makes copies of it in which `ops` holds the user's functions, and the operations
on values of the user's types. A user's function is called as `ops.name(frame, indices, arguments)`, and receives a view
for each index. A fold returns whether it found anything, and the total if it did.
"""

from typing import Any

from graphlab_py.errors import ProgramError
from graphlab_py.native.memory import get_byte, put_byte, reserve
from graphlab_py.program.analysis.rules import BAD_DIRECTION
from graphlab_py.program.runtime.frame import PROBE, Edges, Frame, Slots, pick
from graphlab_py.program.runtime.signals import lock, unlock, wake_neighbors
from graphlab_py.program.templates.lookahead import look_ahead

ops: Any = None

_IN, _OUT = 1, 2
_SEEN_BY_TARGETS, _SEEN_BY_SOURCES, _SEEN_BY_ALL = 0b1010, 0b1100, 0b1110

Found = tuple[bool, Any]


# What a fold runs over. `place` counts edges of one vertex, or the vertices or edges of the graph.


def visit_neighbor(frame: Frame, vertex: int, edges: Edges, place: int, args: Any) -> Any:
    incidence = edges.incidences[place] if ops.uses_edges else 0
    return ops.function(frame, (vertex, incidence, edges.neighbors[place]), args)


def visit_contribution(frame: Frame, vertex: int, edges: Edges, place: int, args: Any) -> Any:
    return ops.peek(frame.contributions[ops.number], edges.neighbors[place])


def visit_vertex(frame: Frame, ids: int, edges: Edges, place: int, args: Any) -> Any:
    return ops.function(frame, (pick(ids, place),), args)


def visit_edge(frame: Frame, ids: int, edges: Edges, place: int, args: Any) -> Any:
    return ops.function(frame, (2 * pick(ids, place) + 1,), args)


# Folds.


def fold_by_combining(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    found, total = False, ops.blank()
    for place in range(first, last):
        value = ops.visit(frame, owner, edges, place, args)
        if value is not None:
            total = ops.merge(frame, total, value) if found else ops.own(value)
            found = True
    return found, total


def fold_by_adding(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    """For plain numbers, which need no first value to start from. The loop has no branch."""
    total = ops.blank()
    for place in range(first, last):
        total = ops.merge(frame, total, ops.visit(frame, owner, edges, place, args))
    return last > first, total


def fold_by_collecting(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    room, count = ops.room(frame, last - first), 0
    for place in range(first, last):
        value = ops.visit(frame, owner, edges, place, args)
        if value is not None:
            room, count = ops.append(room, count, value)
    return count > 0, ops.finish(room, count)


def fold_in_place(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    if last == first:
        return False, ops.blank()
    total = ops.identity(frame)
    lent = ops.lend(total)  # counting references to it would cost more than most gathers do
    for place in range(first, last):
        ops.visit(frame, owner, edges, place, (lent,) + args)
    return True, total


def fold_contributions(frame: Frame, vertex: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    if frame.shared.hoisted >> edges.direction & 1:
        return ops.fold_published(frame, vertex, edges, first, last, args)
    return ops.fold_evaluated(frame, vertex, edges, first, last, args)


def publish(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Evaluate a gather that reads only the neighbour, once for each neighbour."""
    for index in range(begin, end):
        vertex = pick(ids, index)
        seen = (frame.local_out_degree[vertex] > 0) * _SEEN_BY_TARGETS
        seen |= (frame.local_in_degree[vertex] > 0) * _SEEN_BY_SOURCES
        if seen and not frame.directed:
            seen = _SEEN_BY_ALL
        if seen & frame.shared.hoisted:
            # The real gather might never meet this vertex, so an exception only ends the shortcut.
            try:
                ops.put(frame.contributions[ops.number], vertex, ops.function(frame, (vertex, 0, vertex), ()))
            except Exception:
                ops.give_up(frame, seen)
    ops.publish_others(frame, ids, begin, end)
    return 0


# Slots, which hold partial sums and messages.


def deposit(frame: Frame, slots: Slots, vertex: int, value: Any) -> None:
    if slots.full[vertex]:
        slots.full[vertex] = 0  # the slot must not look full if merging raises
        ops.put(slots, vertex, ops.merge(frame, ops.take(slots, vertex), value))
    else:
        ops.put(slots, vertex, ops.own(value))
    slots.full[vertex] = 1


def discard(slots: Slots, vertex: int) -> None:
    if slots.full[vertex]:
        slots.full[vertex] = 0
        ops.take(slots, vertex)


def write_found(frame: Frame, found: bool, value: Any) -> None:
    put_byte(reserve(frame.out, 1), found)
    if found:
        ops.write(frame, value)


def read_into_slots(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        frame.cursor += 1
        if get_byte(frame.cursor - 1):
            ops.deposit(frame, frame.inbox if ops.are_messages else frame.partials, pick(ids, index), ops.read(frame))
    return 0


def write_messages(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        vertex = pick(ids, index)
        put_byte(reserve(frame.out, 1), frame.inbox.full[vertex])
        if frame.inbox.full[vertex]:
            frame.inbox.full[vertex] = 0
            ops.write(frame, ops.take(frame.inbox, vertex))
    return 0


def deliver(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        vertex = pick(ids, index)
        ops.discard(frame.delivered, vertex)
        if frame.inbox.full[vertex]:
            ops.put(frame.delivered, vertex, ops.take(frame.inbox, vertex))
            frame.inbox.full[vertex], frame.delivered.full[vertex] = 0, 1
    return 0


def release(frame: Frame, ids: int, begin: int, end: int) -> int:
    for vertex in range(begin, end):
        ops.discard_total(frame.partials, vertex)
        ops.discard_total(frame.cache, vertex)
        ops.discard_message(frame.inbox, vertex)
        ops.discard_message(frame.delivered, vertex)
    return 0


# Gather, apply and scatter.


def constant_edges(frame: Frame, vertex: int) -> Edges:
    return frame.edges[frame.scatter_direction if ops.scatters else frame.gather_direction]


def chosen_edges(frame: Frame, vertex: int) -> Edges:
    direction = ops.function(frame, (vertex,), ())
    if direction is None or not 0 <= direction <= 3:
        raise ProgramError(BAD_DIRECTION)
    return frame.edges[direction + 0]


def gather_here(frame: Frame, vertex: int) -> Found:
    edges = ops.edges(frame, vertex)
    return ops.fold(frame, vertex, edges, edges.first[vertex], edges.last[vertex], ())


def gather_cached(frame: Frame, vertex: int) -> Found:
    """A cached sum is marked with its direction, in case the vertex chooses other edges next time."""
    edges = ops.edges(frame, vertex)
    if edges.direction and frame.cache.full[vertex] == edges.direction:
        return True, ops.own(ops.peek(frame.cache, vertex))
    found, total = ops.fold(frame, vertex, edges, edges.first[vertex], edges.last[vertex], ())
    ops.discard(frame.cache, vertex)
    if found:
        ops.put(frame.cache, vertex, ops.own(total))
        frame.cache.full[vertex] = edges.direction
    return found, total


def gather_nothing(frame: Frame, vertex: int) -> Found:
    return False, ops.blank()


def write_partials(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        look_ahead(frame, ids, index, end)
        found, total = ops.gather(frame, pick(ids, index))
        ops.write_found(frame, found, total)
    return 0


def gather_and_apply(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        look_ahead(frame, ids, index, end)
        vertex = pick(ids, index)
        found, total = ops.gather(frame, vertex)
        if frame.partials.full[vertex]:
            frame.partials.full[vertex] = 0
            remote = ops.take(frame.partials, vertex)
            total = ops.merge(frame, total, remote) if found else remote
        elif not found:
            total = ops.identity(frame)
        ops.apply(frame, (vertex,), (total,))
    return 0


def scatter(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        vertex = pick(ids, index)
        edges = ops.edges(frame, vertex)
        first, last = edges.first[vertex], edges.last[vertex]
        if frame.scatter_end == _OUT:
            first = max(first, frame.first_outgoing[vertex])
        elif frame.scatter_end == _IN:
            last = min(last, frame.first_outgoing[vertex])
        for place in range(first, last):
            if ops.caching:
                frame.posted = 0
            ops.visit(frame, vertex, edges, place, ())
            # A neighbour that was told no difference has to gather afresh (thesis 3.3.2).
            if ops.caching and not frame.posted:
                lock(frame, edges.neighbors[place])
                ops.discard(frame.cache, edges.neighbors[place])
                unlock(frame, edges.neighbors[place])
    return 0


def scatter_uniformly(frame: Frame, ids: int, begin: int, end: int) -> int:
    """For a scatter that looks at neither edge nor neighbour, and so signals all of them or none."""
    direction = frame.scatter_direction if frame.directed else _IN | _OUT
    sender_edges = 0
    for index in range(begin, end):
        vertex = pick(ids, index)
        degree = (direction & 1) * frame.local_in_degree[vertex] + (direction >> 1) * frame.local_out_degree[vertex]
        frame.posted = 0
        if degree:
            ops.function(frame, (vertex, 0, PROBE), ())
        if frame.marks_senders:
            frame.senders[vertex] = frame.posted
            sender_edges += frame.posted * degree
        elif frame.posted:
            wake_neighbors(frame, frame.edges[frame.scatter_direction], vertex)
    frame.sender_edges += sender_edges
    return 0


# Whole-graph operations, and update functions.


def visit_all(frame: Frame, ids: int, begin: int, end: int) -> int:
    for place in range(begin, end):
        ops.visit(frame, ids, frame.edges[0], place, ops.arguments(frame))
    return 0


def reduce_all(frame: Frame, ids: int, begin: int, end: int) -> int:
    found, total = ops.fold(frame, ids, frame.edges[0], begin, end, ops.arguments(frame))
    ops.write_found(frame, found, total)
    return 0


def do_nothing(frame: Frame, first: Any, second: Any, third: Any = None) -> None:
    return None
