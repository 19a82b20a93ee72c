"""The batch kernels, written once for every engine, compiled or interpreted.

Each function is a template. `assembly` makes copies of it in which `ops` holds the user's functions, and the operations
on values of the user's types. A user's function is called as `ops.name(frame, indices, arguments)`, and receives a view
for each index. A fold returns whether it found anything, and the total if it did.
"""

from typing import Any

from graphlab_py.errors import ProgramError
from graphlab_py.native.hints import opaque, rarely
from graphlab_py.native.memory import fence, get_byte, put_byte, reserve
from graphlab_py.program.analysis.rules import BAD_DIRECTION
from graphlab_py.program.runtime.frame import Frame, pick
from graphlab_py.program.runtime.parts import Edges, Slots
from graphlab_py.program.runtime.signals import hold_edge, lock, unlock
from graphlab_py.program.templates.lookahead import PUBLISHED_AHEAD, fetch_published, fetch_ragged_rows, look_ahead

ops: Any = None
HAS_OTHERS = FETCHES_ROWS = False

_SEEN_FROM = 0b1110_1010_1100_0000
"""Four bits for each value of `sides`: bit d says whether a gather in direction d can meet such a vertex."""
_GROUP = 4

Found = tuple[bool, Any]


# What a fold runs over. `place` counts edges of one vertex, or the vertices or edges of the graph.


def visit_neighbor(frame: Frame, vertex: int, edges: Edges, place: int, args: Any) -> Any:
    incidence = 0
    if ops.uses_edges:
        incidence = 2 * place if frame.graph.lists_edge_fields else edges.incidences[place]
    if FETCHES_ROWS:
        fetch_ragged_rows(frame, edges, place)
    if ops.shares_edges() and frame.sweep.edge_locks:
        hold_edge(frame, incidence, edges.neighbors[place])
    return ops.function(frame, (vertex, incidence, edges.neighbors[place]), args)


def visit_published(frame: Frame, vertex: int, edges: Edges, place: int, args: Any) -> Any:
    slots = frame.published.values[ops.number]
    if place + PUBLISHED_AHEAD < edges.length:
        fetch_published(frame, slots, ops.slot_bytes, edges, place, 1)
    return ops.peek(slots, edges.neighbors[place])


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


def fold_to_the_first(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    for place in range(first, last):
        value = ops.visit(frame, owner, edges, place, args)
        if value is not None:
            return True, ops.own(value)
    return False, ops.blank()


def fold_by_adding(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    """For plain numbers, which need no first value to start from. The loop has no branch."""
    total = ops.blank()
    for place in range(first, last):
        total = ops.merge(frame, total, ops.visit(frame, owner, edges, place, args))
    return last > first, total


def fold_by_adding_published(frame: Frame, vertex: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    """Adds a group of edges at a time, so that all short lists take the same branches, which can then be predicted.

    A place beyond the list reads slot -1, which holds zero. So the sum has the bits of `fold_by_adding`'s.
    """
    slots, total, place = frame.published.values[ops.number], ops.blank(), first
    if rarely(last + PUBLISHED_AHEAD + _GROUP > edges.length):
        while place < last:
            total, place = ops.merge(frame, total, ops.peek(slots, edges.neighbors[place])), opaque(place + 1)
        return last > first, total
    while place + _GROUP < last:
        fetch_published(frame, slots, ops.slot_bytes, edges, place, _GROUP)
        for step in range(_GROUP):
            total = ops.merge(frame, total, ops.peek(slots, edges.neighbors[place + step]))
        place = opaque(place + _GROUP)
    fetch_published(frame, slots, ops.slot_bytes, edges, place, _GROUP)
    for step in range(_GROUP):
        is_beyond = opaque(opaque(last - place - 1 - step) >> 63)
        total = ops.merge(frame, total, ops.peek(slots, edges.neighbors[place + step] | is_beyond))
    return last > first, total


def fold_by_collecting(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    found, room = False, ops.room(frame, last - first)
    for place in range(first, last):
        value = ops.visit(frame, owner, edges, place, args)
        if value is not None:
            found, room = True, ops.append(room, value)
    return found, ops.finish(room)


def fold_in_place(frame: Frame, owner: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    if last == first:
        return False, ops.blank()
    total = ops.identity(frame)
    lent = ops.lend(total)  # counting references to it would cost more than most gathers do
    for place in range(first, last):
        ops.visit(frame, owner, edges, place, (lent,) + args)
    return True, total


def fold_if_published(frame: Frame, vertex: int, edges: Edges, first: int, last: int, args: Any) -> Found:
    if rarely((frame.shared.published | frame.published.pinned) >> edges.direction & 1 == 0):
        return ops.fold_evaluated(frame, vertex, edges, first, last, args)
    return ops.fold_published(frame, vertex, edges, first, last, args)


def evaluate_value(frame: Frame, vertex: int) -> None:
    """On its own, since numba takes long over each operation inside a `try`."""
    ops.put(frame.published.next_values[ops.number], vertex, ops.function(frame, (vertex, 0, vertex), ()))


def publish_value(frame: Frame, vertex: int) -> None:
    """Evaluate a gather that reads only the neighbour, once for each neighbour."""
    seen = _SEEN_FROM >> 4 * frame.graph.sides[vertex] & 0b1111
    if seen & frame.shared.published:
        # The real gather might never meet this vertex, so an exception only ends the shortcut.
        evaluate = ops.evaluate
        try:
            evaluate(frame, vertex)
        except Exception:
            ops.give_up(frame, seen)
    if HAS_OTHERS:
        ops.publish_others(frame, vertex)


def for_each(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        ops.step(frame, pick(ids, index))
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
            ops.deposit(
                frame,
                frame.signals.inbox if ops.are_messages else frame.gathering.partials,
                pick(ids, index),
                ops.read(frame),
            )
    return 0


def write_messages(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        vertex = pick(ids, index)
        put_byte(reserve(frame.out, 1), frame.signals.inbox.full[vertex])
        if frame.signals.inbox.full[vertex]:
            frame.signals.inbox.full[vertex] = 0
            ops.write(frame, ops.take(frame.signals.inbox, vertex))
    return 0


def deliver(frame: Frame, vertex: int) -> None:
    inbox, delivered = frame.signals.inbox, frame.signals.delivered
    ops.discard(delivered, vertex)
    if inbox.full[vertex]:
        ops.put(delivered, vertex, ops.take(inbox, vertex))
        inbox.full[vertex], delivered.full[vertex] = 0, 1


def release(frame: Frame, ids: int, begin: int, end: int) -> int:
    for vertex in range(begin, end):
        ops.discard_total(frame.gathering.partials, vertex)
        ops.discard_total(frame.gathering.cache, vertex)
        ops.discard_message(frame.signals.inbox, vertex)
        ops.discard_message(frame.signals.delivered, vertex)
    return 0


# Gather and apply.


def constant_edges(frame: Frame, vertex: int) -> Edges:
    return frame.graph.edges[frame.sweep.scatter_direction if ops.scatters else frame.sweep.gather_direction]


def chosen_edges(frame: Frame, vertex: int) -> Edges:
    direction = ops.function(frame, (vertex,), ())
    if direction is None or not 0 <= direction <= 3:
        raise ProgramError(BAD_DIRECTION)
    return frame.graph.edges[direction + 0]


def gather_here(frame: Frame, vertex: int) -> Found:
    edges = ops.edges(frame, vertex)
    return ops.fold(frame, vertex, edges, edges.first[vertex], edges.last[vertex], ())


def gather_cached(frame: Frame, vertex: int) -> Found:
    """A cached sum is marked with its direction, in case the vertex chooses other edges next time.

    A sum is not kept if a neighbour on another thread was between publishing and posting while it was gathered, since
    nobody could tell whether it has that neighbour's delta in it.
    """
    edges, gathering = ops.edges(frame, vertex), frame.gathering
    cache, first, last = gathering.cache, edges.first[vertex], edges.last[vertex]
    lock(frame, vertex)
    if edges.direction and cache.full[vertex] == edges.direction:
        total = ops.own(ops.peek(cache, vertex))
        unlock(frame, vertex)
        return True, total
    ops.discard(cache, vertex)
    gathering.disturbed[vertex] = 0
    unlock(frame, vertex)
    found, total = ops.fold(frame, vertex, edges, first, last, ())
    posting = 0
    if gathering.guards_cache:
        fence()
        for place in range(first, last):
            posting |= gathering.posting[edges.neighbors[place]]
    lock(frame, vertex)
    if found and not (posting or gathering.disturbed[vertex]):
        ops.put(cache, vertex, ops.own(total))
        cache.full[vertex] = edges.direction
    unlock(frame, vertex)
    return found, total


def gather_nothing(frame: Frame, vertex: int) -> Found:
    return False, ops.blank()


def write_partials(frame: Frame, ids: int, begin: int, end: int) -> int:
    for index in range(begin, end):
        look_ahead(frame, ids, index, end)
        found, total = ops.gather(frame, pick(ids, index))
        ops.write_found(frame, found, total)
    return 0


def gather_and_apply(frame: Frame, vertex: int) -> None:
    found, total = ops.gather(frame, vertex)
    partials = frame.gathering.partials
    if frame.links.ranks > 1 and partials.full[vertex]:
        partials.full[vertex] = 0
        remote = ops.take(partials, vertex)
        total = ops.merge(frame, total, remote) if found else remote
    elif rarely(not found):
        total = ops.identity(frame)
    ops.apply(frame, (vertex,), (total,))


# Whole-graph operations.


def visit_all(frame: Frame, ids: int, begin: int, end: int) -> int:
    for place in range(begin, end):
        ops.visit(frame, ids, frame.graph.edges[0], place, ops.arguments(frame))
    return 0


def reduce_all(frame: Frame, ids: int, begin: int, end: int) -> int:
    found, total = ops.fold(frame, ids, frame.graph.edges[0], begin, end, ops.arguments(frame))
    ops.write_found(frame, found, total)
    return 0


def do_nothing(frame: Frame, first: Any, second: Any, third: Any = None) -> None:
    return None
