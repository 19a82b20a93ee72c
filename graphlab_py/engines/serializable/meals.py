"""Between the lanes and the forks: a block's hunger, its meal, and the records that its replicas exchange.

Admitted vertices wait in their block, which becomes hungry. Its meal updates all that have come by then. The lanes of a
rank share one state machine, under a lock, and each event goes to the lane that owns its block. Two rules make a meal
see all that earlier neighbours did. A lane sends its posts before it lets go of forks, and takes its own after it has
taken its events. And a replica sends its vertices' signals before it reports ready.
"""

from typing import Any

from graphlab_py.engines.asynchronous import lanes
from graphlab_py.engines.asynchronous.lanes import Lane, append_vertex, lane_of
from graphlab_py.engines.serializable import chandy_misra, snapshot
from graphlab_py.engines.serializable.chandy_misra import EVENT_BYTES, GRANTED, Dining
from graphlab_py.engines.serializable.snapshot import Snapshot
from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import Buffer, fetch_add, get_int, move, record_at, release_byte, reserve
from graphlab_py.native.structs import Bytes, Int64s, Struct, UInt32s
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import COUNT, TAKE_SIGNAL, Frame, call, pick
from graphlab_py.program.runtime.signals import take_lock


class Seating(Struct):
    """A rank's blocks, as in `Blocks`, and their state."""

    lock: int  # first, so that its address is the record's
    dining: Dining
    snapshot: Snapshot
    events: list[Buffer]
    """For each lane."""
    block_of: UInt32s
    starts: UInt32s
    replicas: UInt32s
    names: Int64s
    numbers: UInt32s
    homes: Int64s
    lanes: Bytes
    link_ranks: Int64s
    pending: UInt32s
    """Laid out like `replicas`: the vertices that wait for each block's next meal."""
    pending_counts: UInt32s
    running: UInt32s
    """How many updates of a block's meal have yet to land."""
    is_engaged: Bytes
    """Whether a block is anywhere between being listed as hungry and letting go of its forks."""


class Diner(Struct):
    """One lane's. Buffers hold the numbers of blocks, as uint32."""

    seating: Seating
    hungry: Buffer
    granted: Buffer
    next_granted: int
    fed: Buffer
    events: Buffer


diner_at = record_at(Diner)


@inlined
def _diner_of(lane: Lane) -> Any:
    return diner_at(lane.diner)


@inlined
def _engage(diner: Diner, block: int) -> None:
    if not diner.seating.is_engaged[block]:
        diner.seating.is_engaged[block] = 1
        append_vertex(diner.hungry, block)


@compiled
def dine(frame: Frame, ids: int, begin: int, end: int) -> int:
    """Bring the forks up to date, and begin at most one meal."""
    lane = lane_of(frame)
    diner = _diner_of(lane)
    seating = diner.seating
    for index in range(lane.admitted.size >> 2):
        vertex = pick(lane.admitted.data, index)
        block = seating.block_of[vertex]
        seating.pending[seating.starts[block] + seating.pending_counts[block]] = vertex
        seating.pending_counts[block] += 1
        _engage(diner, block)
    for index in range(lane.landed.size >> 2):
        block = seating.block_of[pick(lane.landed.data, index)]
        seating.running[block] -= 1
        if seating.running[block] == 0:
            append_vertex(diner.fed, block)
    lane.admitted.size = lane.landed.size = 0
    ate = False
    while True:
        if diner.hungry.size or diner.fed.size or seating.events[frame.signals.lane].size:
            lane.passes += 1
            _move_forks(lane, diner)
            _take_events(lane, diner)
        if ate or diner.next_granted == diner.granted.size:
            return 0
        block = pick(diner.granted.data, diner.next_granted >> 2)
        diner.next_granted += 4
        if diner.next_granted == diner.granted.size:
            diner.next_granted = diner.granted.size = 0
        _eat(lane, diner, block)
        ate = True


@linked
def _route(seating: Seating) -> None:
    """Hand the new events to their lanes."""
    events = seating.dining.events
    for event in range(events.data, events.data + events.size, EVENT_BYTES):
        move(reserve(seating.events[seating.lanes[get_int(event + 8)]], EVENT_BYTES), event, EVENT_BYTES)
    events.size = 0


@inlined
def _move_forks(lane: Lane, diner: Diner) -> None:
    frame, seating, dining = lane.frame, diner.seating, diner.seating.dining
    if frame.signals.posts:
        lanes.send_posts(lane)
    take_lock(frame, seating.address)
    for index in range(diner.fed.size >> 2):
        block = pick(diner.fed.data, index)
        for link in range(dining.link_offsets[block], dining.link_offsets[block + 1]):
            records.to_rank(frame, records.FED, seating.link_ranks[link], seating.names[block])
        chandy_misra.stop_eating(dining, block)
        seating.is_engaged[block] = 0
        if seating.pending_counts[block] or snapshot.is_unsaved(seating.snapshot, block):
            _engage(diner, block)
    count = diner.hungry.size >> 2
    if 4 * count * lane.crew.count > dining.masters:
        # Asking in the order of the colours leaves the forks so that whole colours eat at once.
        for index in range(count):
            seating.is_engaged[pick(diner.hungry.data, index)] = 2
        for block in range(dining.masters):
            if seating.lanes[block] == frame.signals.lane and seating.is_engaged[block] == 2:
                seating.is_engaged[block] = 1
                chandy_misra.become_hungry(dining, block)
    else:
        for index in range(count):
            chandy_misra.become_hungry(dining, pick(diner.hungry.data, index))
    diner.fed.size = diner.hungry.size = 0
    _route(seating)
    lanes.exchange(seating.events[frame.signals.lane], diner.events)
    release_byte(seating.address)


@inlined
def _take_events(lane: Lane, diner: Diner) -> None:
    frame, seating, events = lane.frame, diner.seating, diner.events
    lanes.take_posts(lane)
    for event in range(events.data, events.data + events.size, EVENT_BYTES):
        kind, block, link = get_int(event), get_int(event + 8), get_int(event + 16)
        saves = snapshot.is_unsaved(seating.snapshot, block)
        if kind == GRANTED and saves:
            _save(frame, seating, block)
            seating.is_engaged[block] = 0
            if seating.pending_counts[block]:
                _engage(diner, block)
        elif kind == GRANTED:
            append_vertex(diner.granted, block)
        elif block < seating.dining.masters:
            kind = records.SAVE if kind == records.EAT and saves else kind
            records.to_rank(frame, kind, seating.link_ranks[link], seating.names[block])
        else:
            if lane.outgoing.size:
                call(frame, lanes.SEND_SIGNALS, 0, 0, 0)
            records.to_rank(frame, kind, seating.homes[block], seating.names[block])
    events.size = 0


@inlined
def _eat(lane: Lane, diner: Diner, block: int) -> None:
    frame, seating = lane.frame, diner.seating
    ids = seating.pending.address + 4 * seating.starts[block]  # type: ignore[attr-defined]
    count, seating.pending_counts[block] = seating.pending_counts[block], 0
    lane.passes += 1
    if count == 0 or lane.crew.halting or frame.shared.stop:
        fetch_add(lane.crew.address, count)
        lanes.land(lane, ids, count)
    elif frame.entries[lanes.LAUNCH] and frame.sweep.skipped[pick(ids, 0)]:
        seating.running[block] = count
        call(frame, lanes.LAUNCH, ids, 0, count)
        return
    else:
        lanes.update(lane, COUNT | TAKE_SIGNAL, ids, 0, count)
        lanes.land(lane, ids, count)
    append_vertex(diner.fed, block)


@linked
def _save(frame: Frame, seating: Seating, block: int) -> None:
    ids = seating.replicas.address  # type: ignore[attr-defined]
    take_lock(frame, seating.address)
    snapshot.save_rows(frame, seating.snapshot, ids, seating.starts[block], seating.starts[block + 1])
    snapshot.end_meal(seating.snapshot, seating.dining, block)
    _route(seating)
    release_byte(seating.address)


@compiled
def take_record(frame: Frame, kind: int, name: int, peer: int) -> int:
    """The LOCK_RECORD entry point."""
    lane = lane_of(frame)
    seating = _diner_of(lane).seating
    block, dining, link = seating.numbers[name], seating.dining, 0
    if block < dining.masters:
        link = dining.link_offsets[block]
        while seating.link_ranks[link] != peer:
            link += 1
    lane.guests += (kind == records.HUNGRY) - (kind in (records.FED, records.SAVE))
    lanes.recall_if_done(lane)
    if kind == records.FED and frame.signals.posts:
        lanes.send_posts(lane)
    take_lock(frame, seating.address)
    if kind == records.FED:
        chandy_misra.stop_eating(dining, block)
    else:
        chandy_misra.receive(dining, records.EAT if kind == records.SAVE else kind, block, link)
    _route(seating)
    release_byte(seating.address)
    if kind == records.SAVE:
        _save(frame, seating, block)
    return 0


@compiled
def begin_snapshot(lane: Lane) -> None:
    """Every block takes a meal for it. One that is hungry or eating needs no call."""
    diner = _diner_of(lane)
    for block in range(diner.seating.dining.masters):
        if diner.seating.lanes[block] == lane.frame.signals.lane:
            _engage(diner, block)
