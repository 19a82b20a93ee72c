"""How an update function's primitives reach other ranks. Their arguments are in `frame.scratch`.

A call on mirrors costs two records and two switches of fiber for one vertex. Most functions open with a `map_reduce`
whose answer does not depend on anything that the update writes, so a lane remembers the first such call that it sees,
and from then on has the mirrors answer it for each block at its launch, as they do a gather. An update that makes the
same call with the same arguments finds its answers waiting. Any other call, and one that raised on the mirror, goes
the long way. If most answers go unused, the lane stops asking.
"""

from typing import Any

from graphlab_py.engines.asynchronous import lanes
from graphlab_py.engines.asynchronous.flights import flights_of
from graphlab_py.engines.asynchronous.lanes import append_vertex, lane_of
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import (
    Buffer,
    append_int,
    get_byte,
    get_int,
    get_uint32,
    move,
    put_byte,
    record_at,
    reserve,
    same_bytes,
)
from graphlab_py.native.structs import Bytes, Fixed, Int64s, Struct
from graphlab_py.program.compiled.tracebacks import give_up_publishing
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import Frame, call, call_on, pick, read_int
from graphlab_py.program.runtime.parts import Fiber
from graphlab_py.program.runtime.rows import write_rows

_ANSWERS_BEFORE_JUDGING = 1 << 16
_QUESTION_HEADER = 16
"""A question is the request, the size of its arguments, and the arguments."""


class Caller(Struct):
    """One lane's fibers, and the answers that it has asked for ahead."""

    body: Fixed
    """The entry point that runs one update."""
    fibers: Int64s
    idle_fibers: Buffer
    """Their numbers, as int64."""
    lacks_fibers: int
    can_ask_ahead: Bytes
    """By entry point."""
    answers: Bytes
    answer_bytes: Fixed
    """Each link has a cell of this size: a byte with the length of its answer, or 0 for none, and the answer."""
    asked: int
    used: int


caller_at, fiber_at = record_at(Caller), record_at(Fiber)


@inlined
def _caller_of(frame: Frame) -> Any:
    return caller_at(lane_of(frame).caller)


@compiled
def run_ready(frame: Frame, ids: int, begin: int, end: int) -> int:
    """What a fiber does: one ready update after another. Only if one of them waits is a second fiber needed."""
    lane, fiber = lane_of(frame), frame.calls.fiber
    flights = flights_of(lane)
    while flights.next_ready < flights.ready.size:
        fiber.vertex = get_uint32(flights.ready.data + flights.next_ready)
        flights.next_ready += 4
        frame.sweep.stages = lane.crew.stages
        call(frame, _caller_of(frame).body, 0, fiber.vertex, fiber.vertex + 1)
        append_vertex(flights.finished, fiber.vertex)
    return 0


@inlined
def _resume(frame: Frame, fiber: Fiber) -> None:
    frame.calls.fiber, frame.calls.on_fiber = fiber, 1
    call_on(frame, entry.RESUME, fiber.number)
    frame.calls.on_fiber = 0
    if fiber.finished:
        append_int(_caller_of(frame).idle_fibers, fiber.number)
    lanes.take_signals(lane_of(frame))


@compiled
def run_fibers(frame: Frame, ids: int, begin: int, end: int) -> int:
    caller, flights = _caller_of(frame), flights_of(lane_of(frame))
    idle, ready = caller.idle_fibers, flights.ready
    while flights.next_ready < ready.size and idle.size:
        idle.size -= 8
        fiber = fiber_at(caller.fibers[get_int(idle.data + idle.size)])
        fiber.finished = 0
        _resume(frame, fiber)
    caller.lacks_fibers = flights.next_ready < ready.size
    if 2 * flights.next_ready >= ready.size:
        ready.size -= flights.next_ready
        move(ready.data, ready.data + flights.next_ready, ready.size)
        flights.next_ready = 0
    return 0


@compiled
def take_answer(frame: Frame, number: int, peer: int, end: int) -> int:
    fiber, length = fiber_at(_caller_of(frame).fibers[number]), read_int(frame)
    records.keep_answer(fiber.answers, peer, frame.cursor, length)
    fiber.waiting -= 1
    if fiber.waiting == 0:
        _resume(frame, fiber)
    return 0


@inlined
def wait_for_answers(frame: Frame, count: int) -> None:
    """Suspend this update, and point `frame.cursor` at the answers when they have all come."""
    fiber, stages = frame.calls.fiber, frame.sweep.stages
    fiber.waiting, fiber.answers.size = count, 0
    call_on(frame, entry.SUSPEND, 0)
    # Blocks that ran meanwhile had orders of their own, under which a scope's update would take its message twice.
    frame.cursor, frame.sweep.stages = fiber.answers.data, stages


@inlined
def _append_arguments(frame: Frame, buffer: Buffer) -> None:
    move(reserve(buffer, frame.scratch.size), frame.scratch.data, frame.scratch.size)


@compiled
def call_mirrors(frame: Frame, request: int, vertex: int, waits: int) -> int:
    """Run an entry point on each mirror, which first gets the vertex's fields as they are now.

    A caller that wants no answer need not wait, since whatever it sends later arrives later.
    """
    if waits and _caller_of(frame).can_ask_ahead[request >> 2] and _finds_answers(frame, request, vertex):
        return 0
    first, last = records.links_of(frame, vertex)
    for link in range(first, last):
        records.to_mirror(frame, records.CALL, link)
        write_rows(frame, frame.links.sent_rows, 0, vertex, vertex + 1)
        records.write_request(frame, frame.calls.fiber.number if waits else records.NO_ANSWER, request)
        _append_arguments(frame, frame.out)
    if waits:
        wait_for_answers(frame, last - first)
    return 0


@inlined
def _cell(caller: Caller, link: int) -> int:
    return caller.answers.address + link * caller.answer_bytes  # type: ignore[attr-defined, no-any-return]


@inlined
def _finds_answers(frame: Frame, request: int, vertex: int) -> bool:
    caller, flights, arguments = _caller_of(frame), flights_of(lane_of(frame)), frame.scratch
    question, answers = flights.question, frame.calls.fiber.answers
    if question.size == 0:
        append_int(question, request)
        append_int(question, arguments.size)
        _append_arguments(frame, question)
        flights.gathers = 1
    if not flights.gathers or get_int(question.data) != request or get_int(question.data + 8) != arguments.size:
        return False
    if arguments.size and not same_bytes(question.data + _QUESTION_HEADER, arguments.data, arguments.size):
        return False
    first, last = records.links_of(frame, vertex)
    answers.size = 0
    for link in range(first, last):
        cell = _cell(caller, link)
        length = get_byte(cell)
        if length == 0:
            return False
        put_byte(cell, 0)
        _copy_short(reserve(answers, 16 + length) + 16, cell + 1, length)
    caller.used += last - first
    frame.cursor = answers.data
    return True


@inlined
def _copy_short(target: int, source: int, size: int) -> None:
    if size == 9:  # a flag and one number
        move(target, source, 9)
    else:
        move(target, source, size)


@compiled
def answer_ahead(frame: Frame, ids: int, begin: int, end: int) -> int:
    """An update function's WRITE_PARTIALS."""
    request, size = read_int(frame), read_int(frame)
    arguments, out, calls = frame.cursor, frame.out, frame.calls
    for index in range(begin, end):
        mirror, start = pick(ids, index), out.size
        put_byte(reserve(out, 1), 0)
        # Along a self loop the update would see its own writes.
        if not (calls.publishes_early & entry.ON_LOOPS and calls.looped[mirror]):
            frame.cursor = arguments
            try:
                call(frame, request >> 2, request & 3, mirror, mirror + 1)
                put_byte(out.data + start, out.size - start - 1)
            except Exception:
                out.size = start + 1
                give_up_publishing(frame, 0)
    frame.cursor = arguments + size
    return 0


@compiled
def keep_answers(frame: Frame, ids: int, begin: int, end: int) -> int:
    """An update function's READ_PARTIALS."""
    caller, flights, links = _caller_of(frame), flights_of(lane_of(frame)), frame.links
    place = frame.cursor
    for index in range(begin, end):
        link, length = links.offsets[pick(ids, index)], get_byte(place)
        while links.mirrors[2 * link] != flights.answering:
            link += 1
        put_byte(_cell(caller, link), length)
        _copy_short(_cell(caller, link) + 1, place + 1, length)
        place += 1 + length
    frame.cursor = place
    caller.asked += end - begin
    if caller.asked > _ANSWERS_BEFORE_JUDGING + 4 * caller.used + 2 * lane_of(frame).in_flight:
        flights.gathers = 0
    return 0


@compiled
def ask_rank(frame: Frame, request: int, peer: int, waits_for: int) -> int:
    """Run an entry point on another rank. The last of several such calls says how many answers it `waits_for`."""
    records.to_rank(frame, records.ASK, peer, 0)
    records.write_request(frame, frame.calls.fiber.number, request)
    _append_arguments(frame, frame.out)
    if waits_for:
        wait_for_answers(frame, waits_for)
    return 0
