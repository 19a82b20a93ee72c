"""A lane's loop: take what has arrived, start a block of updates, and pass on what they wrote.

Vertices without mirrors run at once, a block to each call of the fused kernel. The kernel takes each vertex's signal as
it comes to it, so the order, and with one lane the answer, does not depend on where blocks end. That leaves their size
free to follow the clock. The other vertices are admitted: `flights` has their mirrors gather, or under the serializable
engine `meals` first gets their forks.

A vertex's signal is cleared when its update starts, so one that arrives later makes it run again.
"""

from graphlab_py.engines.asynchronous import lanes, schedulers
from graphlab_py.engines.asynchronous.lanes import IN_FLIGHT, SCHEDULING, STEP, Crew, Lane, append_vertex, lane_at
from graphlab_py.engines.asynchronous.ownership import VERTEX_COST
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import fence, fetch_add, nanoseconds, yield_core
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import COUNT, IDLE, ONLY_SIGNALLED, QUEUED, SKIP, TAKE_SIGNAL, WOKEN, call

_WINDOW_SHARE, _LOCKING_WINDOW_SHARE = 8, 2
_SHORT_BLOCK, _LONG_BLOCK = 25_000, 100_000
"""Nanoseconds."""
_LARGEST_BUDGET = 1 << 17


@compiled
def work(crew: Crew, first: int, stride: int) -> bool:
    """Work on every `stride`th lane until the slice ends. With a stride of 1, this thread is alone.

    Returns whether there was anything to do.
    """
    was_idle = ever_worked = False
    while True:
        worked = False
        for number in range(first, crew.count, stride):
            worked |= _step(lane_at(crew.lanes[number]))
        ever_worked |= worked
        failed = lane_at(crew.lanes[first]).frame.shared.failed
        if crew.ending or failed or (stride == 1 and not worked) or nanoseconds() >= crew.deadline:
            return ever_worked
        if stride > 1 and was_idle == worked:
            was_idle = not worked
            fetch_add(crew.address + 8, 1 if was_idle else -1)
        if was_idle:
            yield_core()
            if crew.idle == stride and not _has_posts(crew):
                crew.ending = 1


@inlined
def _has_posts(crew: Crew) -> bool:
    waiting = 0
    for number in range(crew.count):
        waiting += lane_at(crew.lanes[number]).inbox.size
    return waiting > 0


@inlined
def _step(lane: Lane) -> bool:
    frame, crew = lane.frame, lane.crew
    if frame.published.version_rows:
        lane.resting = 0
        fence()
    worked = lanes.take_posts(lane)
    if lane.parcels.size:
        call(frame, lanes.SERVE_PARCELS, 0, 0, 0)
        worked = True
    if crew.may_start and lane.scheduler.count and not (frame.shared.stop and crew.mode != STEP):
        worked |= _start(lane)
    before = lane.passes
    if crew.locking:
        call(frame, lanes.DINE, 0, 0, 0)
    elif lane.admitted.size:
        call(frame, lanes.LAUNCH, lane.admitted.data, 0, lane.admitted.size >> 2)
        lane.admitted.size = 0
    if lane.in_flight and frame.entries[lanes.FOLLOW_UP]:
        call(frame, lanes.FOLLOW_UP, 0, 0, 0)
    if frame.signals.posts:
        lanes.send_posts(lane)
    lanes.recall_if_done(lane)
    lane.resting = 1
    return worked or lane.passes != before


@inlined
def _admits_all(lane: Lane) -> bool:
    """Forks are cheapest for full blocks, and without priorities no vertex has a better claim than the next."""
    return lane.crew.locking != 0 and not lane.frame.signals.prioritized


@inlined
def _room(lane: Lane) -> int:
    """How many more updates may be in flight.

    Those in flight do not see each other. Keeping them to a share of what waits keeps most of the benefit of fresh
    values, and breaks the symmetry that would let two neighbours undo each other for ever.
    """
    crew, frame, scheduler = lane.crew, lane.frame, lane.scheduler
    if _admits_all(lane) or crew.ignores_window or not (crew.locking or frame.entries[lanes.LAUNCH]):
        return lanes.UNLIMITED
    window = lane.window
    if crew.mode == SCHEDULING and not frame.signals.marks_senders:
        window = min(window, 1 + scheduler.count // (_LOCKING_WINDOW_SHARE if crew.locking else _WINDOW_SHARE))
    # Replacing each update as it lands would soon have them all travel alone.
    if lane.in_flight >= window:
        lane.is_filling = 0
    elif 2 * lane.in_flight <= window:
        lane.is_filling = 1
    return window - lane.in_flight if lane.is_filling else 0


@inlined
def _start(lane: Lane) -> bool:
    crew, scheduler, room = lane.crew, lane.scheduler, _room(lane)
    allowed = crew.vertices if _admits_all(lane) else 1 + lane.budget // VERTEX_COST
    if room <= 0:
        return False
    if crew.is_limited:
        left = fetch_add(crew.address, -allowed)
        fetch_add(crew.address, allowed - max(0, min(allowed, left)))
        allowed = min(allowed, left)
        if allowed <= 0:
            return False
    began, before = nanoseconds(), lane.updates + lane.in_flight
    if scheduler.kind == schedulers.SWEEP:
        was_full = _start_sweep(lane, allowed, room)
    else:
        was_full = _start_in_order(lane, allowed, room)
    if crew.is_limited:
        fetch_add(crew.address, allowed + before - lane.updates - lane.in_flight)
    took = nanoseconds() - began
    if took > _LONG_BLOCK:
        lane.budget = max(1, lane.budget // 2)
    elif was_full and took < _SHORT_BLOCK:
        lane.budget = min(_LARGEST_BUDGET, lane.budget + lane.budget // 2 + 1)
    return True


@inlined
def _cost(lane: Lane, vertex: int) -> int:
    return VERTEX_COST + lane.frame.graph.local_in_degree[vertex] + lane.frame.graph.local_out_degree[vertex]


@inlined
def _admit(lane: Lane, master: int) -> None:
    lane.crew.busy[master] = IN_FLIGHT
    lane.in_flight += 1
    append_vertex(lane.admitted, master)


@inlined
def _start_sweep(lane: Lane, allowed: int, room: int) -> bool:
    """Returns whether a larger budget would have made a larger block."""
    frame, crew, scheduler, sweep = lane.frame, lane.crew, lane.scheduler, lane.frame.sweep
    signalled, admits = frame.signals.signalled, crew.locking or frame.entries[lanes.LAUNCH]
    while True:
        begin = schedulers.next_in_sweep(scheduler, signalled.address)  # type: ignore[attr-defined]
        if begin == schedulers.WRAPPED:
            if frame.signals.marks_senders:
                recalls = lane.ended >= lane.recall_at_wrap
            else:
                recalls = scheduler.count + lane.in_flight >= crew.dense_from
            if recalls:
                crew.recalled = crew.ending = 1
                return False
            continue
        # Where there are hubs, degrees fall along the order, so the first vertex tells what the others cost at most.
        most = allowed if crew.locking else min(allowed, 1 + lane.budget // _cost(lane, begin))
        end = schedulers.take_run(scheduler, begin, most)
        if not crew.locking:
            lanes.update(lane, ONLY_SIGNALLED | COUNT | TAKE_SIGNAL | (SKIP if admits else 0), 0, begin, end)
            scheduler.count -= sweep.dequeued
        if admits:
            before = lane.in_flight
            for vertex in range(begin, end):
                if signalled[vertex] and (crew.locking or sweep.skipped[vertex]):
                    if lane.in_flight - before == room:
                        scheduler.position = vertex
                        break
                    if not crew.busy[vertex] and sweep.runs[vertex] < sweep.most_runs:
                        _admit(lane, vertex)
            scheduler.count -= lane.in_flight - before
            allowed -= lane.in_flight - before
        if not (crew.locking and allowed and scheduler.count):
            return end - begin == most


@inlined
def _start_in_order(lane: Lane, allowed: int, room: int) -> bool:
    """What an update signals may go to the front of a heap, so there each runs before the next is chosen."""
    frame, crew, scheduler, sweep = lane.frame, lane.crew, lane.scheduler, lane.frame.sweep
    admits, block, cost = frame.entries[lanes.LAUNCH], lane.taken, 0
    budget = lanes.UNLIMITED if _admits_all(lane) else lane.budget
    while scheduler.count and allowed and room and cost < budget and not (frame.shared.stop and crew.mode != STEP):
        vertex = schedulers.pop(scheduler)
        cost, allowed = cost + _cost(lane, vertex), allowed - 1
        if crew.locking or (admits and sweep.skipped[vertex]):
            _admit(lane, vertex)
            room -= 1
        elif scheduler.kind == schedulers.FIFO:
            append_vertex(block, vertex)
        else:
            lanes.update(lane, COUNT | TAKE_SIGNAL, 0, vertex, vertex + 1)
    if block.size:
        lanes.update(lane, COUNT | TAKE_SIGNAL, block.data, 0, block.size >> 2)
        block.size = 0
    return cost >= budget


@compiled
def schedule(lane: Lane, ids: int, begin: int, end: int) -> None:
    """Queue this lane's share of some masters. In a superstep, that is only of those which cannot run at once."""
    signals, skipped = lane.frame.signals, lane.frame.sweep.skipped
    for index in range(begin, end):
        vertex = entry.pick(ids, index)
        if (lane.crew.mode != STEP or skipped[vertex]) and signals.owners[vertex] == signals.lane:
            schedulers.push(lane.scheduler, vertex, 0.0)


@compiled
def collect(lane: Lane, state: int) -> None:
    """Queue this lane's vertices whose signals are in this state, though no frame lists them."""
    frame, scheduler, busy = lane.frame, lane.scheduler, lane.crew.busy
    signalled, owners, masters = frame.signals.signalled, frame.signals.owners, frame.links.masters
    runs, most_runs, number = frame.sweep.runs, frame.sweep.most_runs, frame.signals.lane
    frame.signals.woken_count = 0
    for first in range(0, masters, 1 << scheduler.shift):
        if owners[first] != number:
            continue
        last, found = min(masters, first + (1 << scheduler.shift)), 0
        if scheduler.kind != schedulers.SWEEP:
            for vertex in range(first, last):
                if signalled[vertex] == state:
                    signalled[vertex] = QUEUED
                    lanes.queue(lane, vertex)
            continue
        for vertex in range(first, last):  # with no branch, these two loops take vector instructions
            found += (signalled[vertex] == state) & (busy[vertex] == 0) & (runs[vertex] < most_runs)
        for vertex in range(first, last):
            signalled[vertex] = QUEUED * (signalled[vertex] != IDLE)
        scheduler.marks[first >> scheduler.shift] |= found > 0
        scheduler.count += found
    for mirror in range(masters, lane.crew.vertices):
        if signalled[mirror] == WOKEN and owners[mirror] == number:
            signalled[mirror] = QUEUED
            lanes.hold_for_sending(lane, mirror)
