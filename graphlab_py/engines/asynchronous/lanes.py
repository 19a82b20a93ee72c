"""Lanes: the shares of a rank's vertices, each of which one thread at a time works on.

Every replica belongs to one lane, which alone touches its signal, its message and its place in a scheduler, so none of
those needs a lock. A signal to another lane's vertex is posted: it waits with its message in the sender's buffer until
the block of updates has been published, and then moves to the owner's inbox. A mirror belongs to the lane of the same
number as its master, so each lane is a small rank of its own, with ordered channels to its namesakes on other ranks.
"""

from typing import Any

from graphlab_py.engines.asynchronous import schedulers
from graphlab_py.engines.asynchronous.schedulers import Scheduler
from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import (
    Buffer,
    append_int,
    bits_to_float,
    fetch_add,
    move,
    put_byte,
    put_uint32,
    record_at,
    release_byte,
    reserve,
)
from graphlab_py.native.structs import Bytes, Fixed, Int64s, Struct, UInt32s
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import QUEUED, WOKEN, Frame, call, read_int
from graphlab_py.program.runtime.signals import DEFAULT_PRIORITY, let_go_of_edge, take_lock, wake_with_priority

SCHEDULING, LISTED, STEP = range(3)
"""Signals schedule their vertices; or only deliver messages; or are left for a superstep engine to collect."""

SERVE_PARCELS, SEND_SIGNALS, LAUNCH, FOLLOW_UP, RUN_FIBERS, RUN_READY, TAKE_ANSWER, DINE, LOCK_RECORD = range(
    entry.FIRST_OF_ENGINE, entry.FIRST_OF_ENGINE + 9
)
"""Entry points between the driver's layers, so that a job compiles only the layers that it needs."""

FREE, IN_FLIGHT = 0, 1
UNSENT = 1
UNLIMITED = 2**62


class Crew(Struct):
    """What the lanes of a rank share."""

    allowance: int  # first, so that its address is the record's
    """How many more updates may start, if `is_limited`."""
    idle: int  # second, likewise
    lanes: Int64s
    count: Fixed
    mode: Fixed
    vertices: Fixed
    busy: Bytes
    """For a master, whether it is in flight. For a mirror, whether it is in `outgoing`."""
    stages: Fixed
    """What follows every update: publishing and scattering, unless a superstep does them."""
    in_place: Fixed
    """Whether mirrors publish their new fields as soon as they have them."""
    is_limited: Fixed
    may_start: Fixed
    halting: Fixed
    ignores_window: Fixed
    deadline: Fixed
    ending: int
    recalled: int
    """Whether a lane has ended the slice to have the senders' signals delivered, or to have them marked from now on."""
    dense_from: Fixed
    """How many vertices a lane must have waiting for that."""
    locking: Fixed


class Lane(Struct):
    passes: int  # first, so that its address is the record's
    """Grows when this lane has done something, at moments when it holds no view of a neighbour."""
    inbox_lock: int  # second, likewise
    inbox: Buffer
    taken: Buffer
    posts: list[Buffer]
    resting: int
    generation: int
    stamps: UInt32s
    """The generation in which each vertex's version last changed."""
    frame: Frame
    crew: Crew
    scheduler: Scheduler
    budget: int
    """About how many edges' worth of updates make a block."""
    updates: int
    in_flight: int
    guests: int
    """Other ranks' blocks that are hungry or eating here."""
    window: Fixed
    is_filling: int
    ended: int
    recalls: int
    recall_after: int
    recall_at_wrap: int
    """Counts of `ended`. A lone lane goes by the second, which does not depend on where its blocks end."""
    admitted: Buffer
    """Masters that cannot run at once, for the next layer to take."""
    landed: Buffer
    outgoing: Buffer
    """Mirrors whose signals have yet to be sent."""
    parcels: Buffer
    """The sender, the address and the size of each parcel to be served."""
    flights: Fixed
    diner: Fixed
    caller: Fixed
    """The addresses of the other layers' records for this lane."""


lane_at = record_at(Lane)


@inlined
def lane_of(frame: Frame) -> Any:
    return lane_at(frame.calls.driver)


@inlined
def append_vertex(buffer: Buffer, vertex: int) -> None:
    put_uint32(reserve(buffer, 4), vertex)


@inlined
def exchange(first: Buffer, second: Buffer) -> None:
    first.data, second.data = second.data, first.data
    first.size, second.size = second.size, first.size
    first.capacity, second.capacity = second.capacity, first.capacity


@linked
def queue(lane: Lane, master: int) -> None:
    """A vertex that has had all its updates stays signalled, outside the scheduler."""
    signals, sweep = lane.frame.signals, lane.frame.sweep
    if lane.crew.mode == SCHEDULING and sweep.runs[master] < sweep.most_runs:
        schedulers.push(lane.scheduler, master, signals.priorities[master] if signals.prioritized else 0.0)


@inlined
def recall_if_done(lane: Lane) -> None:
    """Have the marks delivered once the lane has run as many updates as the last delivery left it.

    With nothing else to do it waits for its guests too, which keeps the ranks' colours in step.
    """
    has_more = lane.scheduler.count + lane.in_flight > 0
    if lane.recalls and (lane.ended >= lane.recall_after if has_more else lane.guests == 0):
        lane.crew.recalled = lane.crew.ending = 1


@inlined
def hold_for_sending(lane: Lane, mirror: int) -> None:
    if lane.crew.busy[mirror] == FREE:
        append_vertex(lane.outgoing, mirror)
    lane.crew.busy[mirror] = UNSENT


@linked
def take_signals(lane: Lane) -> None:
    """Call this after any of the program's code has run."""
    frame, crew, signals = lane.frame, lane.crew, lane.frame.signals
    let_go_of_edge(frame)
    if frame.published.version_rows:
        fetch_add(lane.address, 1)
    if crew.mode == STEP:
        return
    for index in range(signals.woken_count):
        vertex = signals.woken[index]
        if signals.signalled[vertex] == WOKEN and vertex < crew.vertices:  # a scope returns its borrowed rows' signals
            signals.signalled[vertex] = QUEUED
            if vertex >= frame.links.masters:
                hold_for_sending(lane, vertex)
            elif not crew.busy[vertex]:
                queue(lane, vertex)
    signals.woken_count = 0


@linked
def update(lane: Lane, stages: int, ids: int, begin: int, end: int) -> int:
    """Run a block through the fused kernel. Returns how many of its vertices the stage COUNT has started."""
    sweep = lane.frame.sweep
    sweep.stages, sweep.started, sweep.dequeued = stages | lane.crew.stages, 0, 0
    call(lane.frame, entry.UPDATE, ids, begin, end)
    lane.updates += sweep.started
    lane.ended += 0 if lane.crew.locking else sweep.started  # there it lands them afterwards
    take_signals(lane)
    return sweep.started


@linked
def land(lane: Lane, ids: int, count: int) -> None:
    """These masters are no longer in flight, and run again if they were signalled meanwhile."""
    busy, signalled = lane.crew.busy, lane.frame.signals.signalled
    lane.in_flight -= count
    lane.ended += count
    for index in range(count):
        master = entry.pick(ids, index)
        busy[master] = FREE
        if signalled[master] == QUEUED:
            queue(lane, master)


@compiled
def post(frame: Frame, vertex: int, priority_bits: int, has_message: int) -> int:
    """The POST entry point. The caller appends the message to `frame.out`."""
    frame.out = lane_of(frame).posts[frame.signals.owners[vertex]]
    append_int(frame.out, vertex << 1 | has_message)
    if frame.signals.prioritized:
        append_int(frame.out, priority_bits)
    if has_message:
        put_byte(reserve(frame.out, 1), 1)
    return 0


@linked
def send_posts(lane: Lane) -> None:
    for number in range(lane.crew.count):
        posts = lane.posts[number]
        if posts.size:
            owner = lane_at(lane.crew.lanes[number])
            take_lock(lane.frame, owner.address + 8)
            move(reserve(owner.inbox, posts.size), posts.data, posts.size)
            release_byte(owner.address + 8)
            posts.size = 0


@linked
def take_posts(lane: Lane) -> bool:
    if lane.inbox.size == 0:
        return False
    frame, taken = lane.frame, lane.taken
    take_lock(frame, lane.address + 8)
    exchange(lane.inbox, taken)
    release_byte(lane.address + 8)
    frame.cursor = taken.data
    while frame.cursor < taken.data + taken.size:
        header = read_int(frame)
        priority = bits_to_float(read_int(frame)) if frame.signals.prioritized else DEFAULT_PRIORITY
        wake_with_priority(frame, header >> 1, priority)
        if header & 1:
            entry.call_on(frame, entry.READ_MESSAGES, header >> 1)
    taken.size = 0
    take_signals(lane)
    return True
