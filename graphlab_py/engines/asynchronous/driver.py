"""One rank's side of asynchronous execution, compiled once for all programs.

`advance` starts updates and `handle` takes a parcel of records from another rank; both leave records in the outboxes.
An update without mirrors runs to its end at once. One with mirrors stays in flight while they gather, and meanwhile
others start. Under the serializable engine an update first waits for its forks.

A vertex's signal is cleared when its update starts, so one that arrives later makes it run again.
"""

from graphlab_py.engines.asynchronous import chandy_misra, schedulers, snapshot
from graphlab_py.engines.asynchronous.chandy_misra import EVENT_BYTES, GRANTED, Dining
from graphlab_py.engines.asynchronous.schedulers import Scheduler
from graphlab_py.engines.asynchronous.snapshot import Snapshot
from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import Buffer, append_int, bits_to_float, float_to_bits, get_int, move, reserve
from graphlab_py.native.structs import Bytes, Fixed, Struct, UInt32s
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import IDLE, QUEUED, WOKEN, Frame, call, call_on, read_int
from graphlab_py.program.runtime.parts import Fiber
from graphlab_py.program.runtime.records import links_of, to_master, to_mirror
from graphlab_py.program.runtime.rows import read_rows, write_rows
from graphlab_py.program.runtime.signals import DEFAULT_PRIORITY, wake_with_priority

SCHEDULING, LISTED, STEP = range(3)
"""Signals schedule their vertices; or only deliver messages; or are left for a superstep engine to collect."""

_FREE, _RUNNING, _PARKED = range(3)
_UNSENT, _SENT = 1, 2
OUTBOX_BYTES = 1 << 18
_WINDOW_SHARE = 8
_VERTEX_COST = 16


class Driver(Struct):
    frame: Frame
    scheduler: Scheduler
    mode: int
    vertices: Fixed
    busy: Bytes
    """For a master, whether it is in flight or has used up its updates. For a mirror, whether it is in `outgoing`."""
    waiting: UInt32s
    outgoing: UInt32s
    """Mirrors whose signals have yet to be sent."""
    outgoing_count: int
    in_flight: int
    window: Fixed
    allowance: int
    updates: int
    runs: UInt32s
    most_runs: Fixed
    parked: int
    tells_mirrors: Fixed
    holds_signals: Fixed
    """Whether a mirror that has sent a signal sends no more until it hears of an update. That update gathers here after
    all the signals that were held back, so they would add nothing. Messages are never held."""
    locking: Fixed
    dining: Dining
    snapshot: Snapshot
    fibers: list[Fiber]
    free_fibers: UInt32s
    free_count: int
    fibers_for_all: Fixed
    """Whether even an update without mirrors may wait, for the hash table."""
    is_function: Fixed
    objects: Buffer
    """The sender, the size and the bytes of each OBJECT record received."""


@compiled
def schedule(driver: Driver, ids: int, begin: int, end: int) -> None:
    for index in range(begin, end):
        vertex = entry.pick(ids, index)
        schedulers.push(
            driver.scheduler,
            vertex,
            driver.frame.signals.priorities[vertex] if driver.frame.signals.prioritized else 0.0,
        )


@compiled
def advance(driver: Driver, budget: int) -> int:
    """Start updates until about `budget` edges' worth have been. Returns how much of it was used."""
    frame, scheduler, used = driver.frame, driver.scheduler, 0
    if driver.snapshot.unsaved_masters:
        return _advance_snapshot(driver, budget)
    while (
        used < budget and driver.allowance > 0 and scheduler.count and not (frame.shared.stop and driver.mode != STEP)
    ):
        # Updates in flight do not see each other. Keeping them to a share of what waits keeps most of the benefit of
        # fresh values, and breaks the symmetry that would let two neighbours undo each other for ever.
        crowded = driver.in_flight * _WINDOW_SHARE > scheduler.count and driver.mode == SCHEDULING
        if driver.in_flight >= driver.window or crowded:
            break
        vertex = schedulers.pop(scheduler)
        used += _VERTEX_COST + frame.graph.local_in_degree[vertex] + frame.graph.local_out_degree[vertex]
        if driver.runs[vertex] >= driver.most_runs:
            driver.busy[vertex] = _PARKED
            driver.parked += 1
            continue
        driver.busy[vertex] = _RUNNING
        driver.in_flight += 1
        driver.allowance -= 1
        if driver.locking:
            chandy_misra.become_hungry(driver.dining, vertex)
            _take_lock_events(driver)
        else:
            _start(driver, vertex)
        if frame.out.size > OUTBOX_BYTES:
            break
    return used


@inlined
def _advance_snapshot(driver: Driver, budget: int) -> int:
    """A vertex that is already waiting for its forks needs no call, and one that is eating makes its own afterwards."""
    taking, used = driver.snapshot, 0
    while used < budget and taking.next_master < driver.frame.links.masters and taking.in_flight < driver.window:
        vertex = taking.next_master
        taking.next_master += 1
        used += _VERTEX_COST + driver.frame.graph.local_in_degree[vertex] + driver.frame.graph.local_out_degree[vertex]
        if snapshot.is_unsaved(taking, vertex) and driver.dining.states[vertex] == chandy_misra.THINKING:
            taking.in_flight += 1
            chandy_misra.become_hungry(driver.dining, vertex)
            _take_lock_events(driver)
    return used


@inlined
def _take_snapshot_meal(driver: Driver, master: int) -> None:
    snapshot.save(driver.frame, driver.snapshot, driver.dining, master)
    if driver.busy[master] == _RUNNING:  # it was hungry for an update, which is still to come
        driver.allowance += 1
        _land(driver, master)
    else:
        driver.snapshot.in_flight -= 1


@linked
def _start(driver: Driver, vertex: int) -> None:
    frame = driver.frame
    driver.updates += 1
    driver.runs[vertex] += 1
    if driver.mode != STEP:
        frame.signals.signalled[vertex] = IDLE
        call_on(frame, entry.DELIVER, vertex)
    first, last = links_of(frame, vertex)
    if driver.is_function and (last > first or driver.fibers_for_all):
        driver.free_count -= 1
        fiber = driver.fibers[driver.free_fibers[driver.free_count]]
        fiber.vertex, fiber.finished = vertex, 0
        _resume(driver, fiber)
    elif last > first and frame.entries[entry.WRITE_PARTIALS]:
        driver.waiting[vertex] = last - first
        if not driver.locking:  # the order to eat has asked already
            for link in range(first, last):
                to_mirror(frame, records.GATHER, link)
    else:
        call_on(frame, entry.UPDATE, vertex)
        _finish(driver, vertex)


@inlined
def _resume(driver: Driver, fiber: Fiber) -> None:
    driver.frame.calls.fiber = fiber
    call_on(driver.frame, entry.RESUME, fiber.number)
    if fiber.finished:
        driver.free_fibers[driver.free_count] = fiber.number
        driver.free_count += 1
        _finish(driver, fiber.vertex)
    else:
        _take_signals(driver)


@linked
def _finish(driver: Driver, master: int) -> None:
    frame = driver.frame
    if driver.tells_mirrors:
        first, last = links_of(frame, master)
        for link in range(first, last):
            to_mirror(frame, records.UPDATED, link)
            write_rows(frame, frame.links.sent_rows, 0, master, master + 1)
    _settle(driver, master)
    _land(driver, master)
    if snapshot.is_unsaved(driver.snapshot, master):
        driver.snapshot.in_flight += 1
        chandy_misra.become_hungry(driver.dining, master)


@inlined
def _land(driver: Driver, master: int) -> None:
    frame = driver.frame
    driver.busy[master] = _FREE
    driver.in_flight -= 1
    if frame.signals.signalled[master] == QUEUED and driver.mode == SCHEDULING:
        schedulers.push(
            driver.scheduler, master, frame.signals.priorities[master] if frame.signals.prioritized else 0.0
        )


@linked
def _settle(driver: Driver, replica: int) -> None:
    """The new fields are here: scatter on this rank's edges, and only then let go of their forks."""
    frame = driver.frame
    if frame.calls.publishes_early:
        call_on(frame, entry.PUBLISH, replica)
    call_on(frame, entry.SCATTER, replica)
    _take_signals(driver)
    if driver.locking:
        chandy_misra.stop_eating(driver.dining, replica)


@linked
def _take_signals(driver: Driver) -> None:
    frame = driver.frame
    if driver.mode == STEP:
        return
    for index in range(frame.signals.woken_count):
        vertex = frame.signals.woken[index]
        if (
            frame.signals.signalled[vertex] != WOKEN or vertex >= driver.vertices
        ):  # a scope returns its borrowed rows' signals
            continue
        frame.signals.signalled[vertex] = QUEUED
        if vertex >= frame.links.masters:
            if driver.busy[vertex] == _FREE:
                driver.outgoing[driver.outgoing_count] = vertex
                driver.outgoing_count += 1
            driver.busy[vertex] = _UNSENT
        elif driver.mode == SCHEDULING and not driver.busy[vertex]:
            schedulers.push(
                driver.scheduler, vertex, frame.signals.priorities[vertex] if frame.signals.prioritized else 0.0
            )
    frame.signals.woken_count = 0


@inlined
def _send_signal(driver: Driver, mirror: int) -> None:
    frame = driver.frame
    if driver.busy[mirror] == _UNSENT:
        driver.busy[mirror] = _SENT
        if not driver.holds_signals:
            frame.signals.signalled[mirror] = IDLE
        to_master(frame, records.SIGNAL, mirror)
        if frame.signals.prioritized:
            append_int(frame.out, float_to_bits(frame.signals.priorities[mirror]))
        call_on(frame, entry.WRITE_MESSAGES, mirror)


@compiled
def send_signals(driver: Driver) -> None:
    """Signals wait on their mirrors until a parcel leaves, so that many to one vertex travel as one."""
    for index in range(driver.outgoing_count):
        _send_signal(driver, driver.outgoing[index])
        driver.busy[driver.outgoing[index]] = _FREE
    driver.outgoing_count = 0


@linked
def _take_lock_events(driver: Driver) -> None:
    frame, events, done = driver.frame, driver.dining.events, 0
    while done < events.size:  # an update that runs here adds more
        kind, vertex, link = (
            get_int(events.data + done),
            get_int(events.data + done + 8),
            get_int(events.data + done + 16),
        )
        done += EVENT_BYTES
        saves = snapshot.is_unsaved(driver.snapshot, vertex)
        if kind == GRANTED and saves:
            _take_snapshot_meal(driver, vertex)
        elif kind == GRANTED:
            _start(driver, vertex)
        elif vertex < frame.links.masters:
            to_mirror(frame, records.SAVE if kind == records.EAT and saves else kind, link)
        else:
            # An update that sees a neighbour's write must also have had the signal and the message that came with it.
            _send_signal(driver, vertex)
            to_master(frame, kind, vertex)
    events.size = 0


@compiled
def handle(driver: Driver, peer: int, address: int, size: int) -> None:
    frame, links, position_of_next = driver.frame, driver.frame.links, address
    while position_of_next < address + size:
        frame.cursor = position_of_next
        header = read_int(frame)
        kind, position = header & 255, header >> 8
        if kind < records.FIRST_TO_MASTER:
            _handle_at_mirror(driver, kind, links.mirror_starts[peer] + position, peer)
            position_of_next = frame.cursor
        elif kind < records.FIRST_WITHOUT_VERTEX:
            _handle_at_master(driver, kind, links.linked[links.link_starts[peer] + position], peer)
            position_of_next = frame.cursor
        elif kind == records.ASK:
            _serve(frame, peer, 0)
            position_of_next = frame.cursor
        elif kind == records.SNAPSHOT_BEGUN:
            snapshot.begin(frame, driver.snapshot, position, driver.vertices, driver.updates)
            position_of_next = frame.cursor
        elif kind == records.ANSWER:
            length = read_int(frame)
            position_of_next = frame.cursor + length
            _take_answer(driver, driver.fibers[position], peer, length)
        else:
            append_int(driver.objects, peer)
            append_int(driver.objects, position)
            move(reserve(driver.objects, position), frame.cursor, position)
            position_of_next = frame.cursor + position
        if driver.locking and driver.dining.events.size:
            _take_lock_events(driver)


@inlined
def _handle_at_mirror(driver: Driver, kind: int, mirror: int, peer: int) -> None:
    frame = driver.frame
    if driver.holds_signals and driver.busy[mirror] != _UNSENT:
        frame.signals.signalled[mirror] = IDLE
    if kind == records.UPDATED:
        read_rows(frame, frame.links.sent_rows, 0, mirror, mirror + 1)
        _settle(driver, mirror)
    elif kind == records.CALL:
        read_rows(frame, frame.links.sent_rows, 0, mirror, mirror + 1)
        if frame.calls.publishes_early:
            call_on(frame, entry.PUBLISH, mirror)
        _serve(frame, peer, mirror)
        _take_signals(driver)
    elif kind == records.SAVE:
        chandy_misra.receive(driver.dining, records.EAT, mirror, 0)
        snapshot.save(frame, driver.snapshot, driver.dining, mirror)
    elif kind != records.GATHER:
        chandy_misra.receive(driver.dining, kind, mirror, 0)
    if (kind == records.GATHER or kind == records.EAT) and frame.entries[entry.WRITE_PARTIALS]:
        to_master(frame, records.PARTIAL, mirror)
        call_on(frame, entry.WRITE_PARTIALS, mirror)


@inlined
def _handle_at_master(driver: Driver, kind: int, master: int, peer: int) -> None:
    frame = driver.frame
    if kind == records.PARTIAL:
        call_on(frame, entry.READ_PARTIALS, master)
        driver.waiting[master] -= 1
        if driver.waiting[master] == 0:
            call_on(frame, entry.UPDATE, master)
            _finish(driver, master)
    elif kind == records.SIGNAL:
        wake_with_priority(
            frame, master, bits_to_float(read_int(frame)) if frame.signals.prioritized else DEFAULT_PRIORITY
        )
        call_on(frame, entry.READ_MESSAGES, master)
        _take_signals(driver)
    else:
        link = frame.links.offsets[master]
        while frame.links.mirrors[2 * link] != peer:
            link += 1
        chandy_misra.receive(driver.dining, kind, master, link)


@linked
def _serve(frame: Frame, peer: int, vertex: int) -> None:
    """Run the entry point that another rank's update asks for, and answer its fiber if that waits."""
    fiber, number, direction = records.read_request(frame)
    if fiber == records.NO_ANSWER:
        call(frame, number, direction, vertex, vertex + 1)
        return
    start = records.begin_answer(frame, peer, fiber)
    call(frame, number, direction, vertex, vertex + 1)
    records.end_answer(frame, start)


@inlined
def _take_answer(driver: Driver, fiber: Fiber, peer: int, length: int) -> None:
    records.keep_answer(fiber.answers, peer, driver.frame.cursor, length)
    fiber.waiting -= 1
    if fiber.waiting == 0:
        _resume(driver, fiber)
