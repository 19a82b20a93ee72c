"""Updates of mirrored vertices, a block at a time and with many blocks in flight.

Launching a block clears its signals and asks each rank that mirrors some of it for their partial sums. A vertex is
ready when all its mirrors have answered, whatever has become of the others, so a slow rank holds up only what it
mirrors. Ready vertices run through the fused kernel together, and their new fields go out in one record for each rank,
where the mirrors publish and scatter. Records name vertices by their positions in the list that two ranks share, and
an unbroken run of them by its first alone.

Signals wait on their mirrors until a parcel leaves, so that many to one vertex travel as one.
"""

from typing import Any

from graphlab_py.engines.asynchronous import lanes
from graphlab_py.engines.asynchronous.lanes import FREE, STEP, UNSENT, Lane, append_vertex, lane_of
from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import (
    Buffer,
    append_int,
    bits_to_float,
    fence,
    float_to_bits,
    get_byte,
    get_int,
    get_uint32,
    move,
    put_byte,
    put_uint32,
    record_at,
    reserve,
)
from graphlab_py.native.structs import Fixed, Struct, UInt32s
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import IDLE, Frame, call, pick, read_int
from graphlab_py.program.runtime.rows import read_rows, write_rows
from graphlab_py.program.runtime.signals import DEFAULT_PRIORITY, signal_neighbors, wake_with_priority

_LISTED = -1

Span = tuple[int, int, int]


class Flights(Struct):
    """One lane's. Buffers hold uint32."""

    waiting: UInt32s
    """How many of each master's mirrors have yet to answer."""
    ready: Buffer
    next_ready: int
    """The bytes of `ready` that fibers have taken."""
    finished: Buffer
    peers: Buffer
    chosen: list[Buffer]
    positions: list[Buffer]
    """While a record is written: the ranks that get one, and for each its vertices here and in the shared list."""
    arrived: Buffer
    answering: int
    """The rank whose partial sums are being read."""
    gathers: int
    """Whether launching asks the mirrors, by the entry point WRITE_PARTIALS, which gets `question` to read."""
    question: Buffer
    is_function: Fixed
    tells_mirrors: Fixed
    holds_signals: Fixed
    """Whether a mirror that has sent a signal sends no more until it hears of an update. That update gathers here after
    all the signals that were held back, so they would add nothing. Messages are never held."""


flights_at = record_at(Flights)


@inlined
def flights_of(lane: Lane) -> Any:
    return flights_at(lane.flights)


@inlined
def _choose(flights: Flights, peer: int, vertex: int, position: int) -> None:
    if flights.chosen[peer].size == 0:
        append_vertex(flights.peers, peer)
    append_vertex(flights.chosen[peer], vertex)
    append_vertex(flights.positions[peer], position)


@linked
def _choose_links(frame: Frame, flights: Flights, ids: int, count: int) -> None:
    links = frame.links
    for index in range(count):
        master = get_uint32(ids + 4 * index)
        for link in range(links.offsets[master], links.offsets[master + 1]):
            _choose(flights, links.mirrors[2 * link], master, links.mirrors[2 * link + 1])


@linked
def _open_record(frame: Frame, flights: Flights, kind: int) -> Span:
    """Begin the record for one of the chosen ranks. Returns its vertices, which are valid until more are chosen."""
    flights.peers.size -= 4
    peer = get_uint32(flights.peers.data + flights.peers.size)
    positions, count = flights.positions[peer], flights.positions[peer].size >> 2
    first, breaks = get_uint32(positions.data), 0
    for index in range(count):
        breaks += get_uint32(positions.data + 4 * index) != first + index
    records.to_rank(frame, kind, peer, count)
    append_int(frame.out, _LISTED if breaks else first)
    if breaks:
        move(reserve(frame.out, positions.size), positions.data, positions.size)
    positions.size = flights.chosen[peer].size = 0
    return flights.chosen[peer].data, 0, count


@linked
def _read_vertices(frame: Frame, flights: Flights, table: int, base: int, count: int) -> Span:
    """The vertices of a record, each of which is `pick(table, base + position)`."""
    first = read_int(frame)
    if first != _LISTED:
        return table, base + first, base + first + count
    flights.arrived.size = 0
    ids = reserve(flights.arrived, 4 * count)
    for index in range(count):
        put_uint32(ids + 4 * index, pick(table, base + get_uint32(frame.cursor + 4 * index)))
    frame.cursor += 4 * count
    return ids, 0, count


@compiled
def launch(frame: Frame, ids: int, begin: int, count: int) -> int:
    lane, offsets = lane_of(frame), frame.links.offsets
    flights = flights_of(lane)
    lane.updates += count
    for index in range(count):
        master = get_uint32(ids + 4 * index)
        frame.sweep.runs[master] += 1
        if lane.crew.mode != STEP:
            frame.signals.signalled[master] = IDLE
        flights.waiting[master] = flights.gathers * (offsets[master + 1] - offsets[master])
        if flights.waiting[master] == 0:
            append_vertex(flights.ready, master)
    if lane.crew.mode != STEP and frame.entries[entry.DELIVER]:
        call(frame, entry.DELIVER, ids, 0, count)
    if flights.gathers:
        _choose_links(frame, flights, ids, count)
        while flights.peers.size:
            _open_record(frame, flights, records.GATHER)
            move(reserve(frame.out, flights.question.size), flights.question.data, flights.question.size)
    return 0


@compiled
def follow_up(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Run the vertices that are ready, and tell the mirrors of those that have ended."""
    lane = lane_of(frame)
    flights = flights_of(lane)
    finished = flights.finished
    if flights.ready.size and flights.is_function:
        call(frame, lanes.RUN_FIBERS, 0, 0, 0)
    elif flights.ready.size:
        lanes.update(lane, 0, flights.ready.data, 0, flights.ready.size >> 2)
        finished = flights.ready
    count = finished.size >> 2
    if count == 0:
        return 0
    if flights.tells_mirrors:
        _choose_links(frame, flights, finished.data, count)
    while flights.peers.size:
        ids, begin, end = _open_record(frame, flights, records.UPDATED)
        write_rows(frame, frame.links.sent_rows, ids, begin, end)
        if flights.is_function:
            directions = reserve(frame.out, end)
            for index in range(end):
                put_byte(directions + index, frame.calls.broadcasts[pick(ids, index)])
    if flights.is_function:
        for index in range(count):
            master = pick(finished.data, index)
            signal_neighbors(frame, master, frame.calls.broadcasts[master], frame.calls.broadcasts[master] > 0)
            frame.calls.broadcasts[master] = 0
        lanes.take_signals(lane)
    lanes.land(lane, finished.data, count)
    if lane.crew.locking:
        move(reserve(lane.landed, finished.size), finished.data, finished.size)
    finished.size = 0
    lane.passes += 1
    return 0


@compiled
def send_signals(frame: Frame, ids: int, begin: int, end: int) -> int:
    lane = lane_of(frame)
    flights, busy = flights_of(lane), lane.crew.busy
    links, signals = frame.links, frame.signals
    for index in range(lane.outgoing.size >> 2):
        mirror = pick(lane.outgoing.data, index)
        peer = links.master_ranks[mirror - links.masters]
        _choose(flights, peer, mirror, mirror - links.mirror_starts[peer])
        busy[mirror] = FREE
        if not flights.holds_signals:
            signals.signalled[mirror] = IDLE
    lane.outgoing.size = 0
    while flights.peers.size:
        ids, begin, end = _open_record(frame, flights, records.SIGNAL)
        if signals.prioritized:
            for index in range(end):
                append_int(frame.out, float_to_bits(signals.priorities[pick(ids, index)]))
        if frame.entries[entry.WRITE_MESSAGES]:
            call(frame, entry.WRITE_MESSAGES, ids, begin, end)
    return 0


@compiled
def serve_parcels(frame: Frame, ids: int, begin: int, end: int) -> int:
    lane = lane_of(frame)
    for parcel in range(lane.parcels.data, lane.parcels.data + lane.parcels.size, 24):
        peer, place = get_int(parcel), get_int(parcel + 8)
        while place < get_int(parcel + 8) + get_int(parcel + 16):
            frame.cursor = place
            place = _serve_record(lane, peer)
    lane.parcels.size = 0
    return 0


@inlined
def _serve_record(lane: Lane, peer: int) -> int:
    """Returns the address of the next record."""
    frame, flights, links = lane.frame, flights_of(lane), lane.frame.links
    header = read_int(frame)
    kind, number, start = header & 255, header >> 8, frame.cursor
    if kind in (records.GATHER, records.UPDATED):
        ids, begin, end = _read_vertices(frame, flights, 0, links.mirror_starts[peer], number)
        _hear_of_updates(lane, ids, begin, end)
        if kind == records.UPDATED:
            _settle_mirrors(lane, ids, begin, end)
        else:
            records.to_rank(frame, records.PARTIAL, peer, number)
            move(reserve(frame.out, frame.cursor - start), start, frame.cursor - start)
            call(frame, entry.WRITE_PARTIALS, ids, begin, end)
    elif kind in (records.PARTIAL, records.SIGNAL):
        table = links.linked.address  # type: ignore[attr-defined]
        ids, begin, end = _read_vertices(frame, flights, table, links.link_starts[peer], number)
        if kind == records.PARTIAL:
            _take_partials(lane, peer, ids, begin, end)
        else:
            _take_signals(frame, ids, begin, end)
    elif kind == records.ANSWER:
        following = start + 8 + get_int(start)
        call(frame, lanes.TAKE_ANSWER, number, peer, 0)
        return following
    elif kind in (records.CALL, records.ASK):
        mirror = links.mirror_starts[peer] + number
        if kind == records.CALL:
            _hear_of_updates(lane, 0, mirror, mirror + 1)
            read_rows(frame, links.sent_rows, 0, mirror, mirror + 1)
        _serve_request(lane, peer, mirror, kind == records.CALL)
    else:
        call(frame, lanes.LOCK_RECORD, kind, number, peer)
        return start
    lanes.take_signals(lane)
    return frame.cursor


@linked
def _hear_of_updates(lane: Lane, ids: int, begin: int, end: int) -> None:
    if flights_of(lane).holds_signals:
        for index in range(begin, end):
            mirror = pick(ids, index)
            if lane.crew.busy[mirror] != UNSENT:
                lane.frame.signals.signalled[mirror] = IDLE


@linked
def _publish(lane: Lane, ids: int, begin: int, end: int) -> None:
    frame = lane.frame
    if lane.crew.in_place:
        for number in (entry.PUBLISH_ROWS, entry.PUBLISH):
            if frame.entries[number]:
                call(frame, number, ids, begin, end)
        fence()


@inlined
def _mark_posting(frame: Frame, posting: int, ids: int, begin: int, end: int) -> None:
    if frame.gathering.guards_cache:
        fence()
        for index in range(begin, end):
            frame.gathering.posting[pick(ids, index)] = posting
        fence()


@inlined
def _settle_mirrors(lane: Lane, ids: int, begin: int, end: int) -> None:
    frame = lane.frame
    read_rows(frame, frame.links.sent_rows, ids, begin, end)
    _mark_posting(frame, 1, ids, begin, end)
    _publish(lane, ids, begin, end)
    if frame.entries[entry.SCATTER]:
        call(frame, entry.SCATTER, ids, begin, end)
    _mark_posting(frame, 0, ids, begin, end)
    if flights_of(lane).is_function:
        for index in range(begin, end):
            directions = get_byte(frame.cursor + index - begin)
            signal_neighbors(frame, pick(ids, index), directions, directions > 0)
        frame.cursor += end - begin


@inlined
def _take_partials(lane: Lane, peer: int, ids: int, begin: int, end: int) -> None:
    flights = flights_of(lane)
    flights.answering = peer
    call(lane.frame, entry.READ_PARTIALS, ids, begin, end)
    for index in range(begin, end):
        master = pick(ids, index)
        flights.waiting[master] -= 1
        if flights.waiting[master] == 0:
            append_vertex(flights.ready, master)


@inlined
def _take_signals(frame: Frame, ids: int, begin: int, end: int) -> None:
    for index in range(begin, end):
        priority = bits_to_float(read_int(frame)) if frame.signals.prioritized else DEFAULT_PRIORITY
        wake_with_priority(frame, pick(ids, index), priority)
    if frame.entries[entry.READ_MESSAGES]:
        call(frame, entry.READ_MESSAGES, ids, begin, end)


@inlined
def _serve_request(lane: Lane, peer: int, mirror: int, is_about_mirror: bool) -> None:
    """Run the entry point that another rank's update asks for, and answer its fiber if that waits."""
    frame = lane.frame
    fiber, number, direction = records.read_request(frame)
    # An update that waits has more to write, so a copy is not shown its fields yet. One that signals has to be.
    if is_about_mirror and (fiber == records.NO_ANSWER or not frame.entries[entry.PUBLISH_ROWS]):
        _publish(lane, 0, mirror, mirror + 1)
    start = 0 if fiber == records.NO_ANSWER else records.begin_answer(frame, peer, fiber)
    call(frame, number, direction, mirror, mirror + 1)
    if start:
        records.end_answer(frame, start)
