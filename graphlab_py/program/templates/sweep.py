"""The UPDATE entry point of a vertex program or an update function: one loop that every engine runs its blocks through.

An engine chooses the stages that each vertex passes through, and the choice holds for a whole block, so its branches
cost next to nothing. A superstep asks for little more than the update, and leaves the rest until after its barrier. An
engine that works in place asks for all stages, and each vertex then sees what the one before it wrote and signalled,
exactly as if it had been called for alone. It is a template like those in `kernels`.
"""

from typing import Any

from graphlab_py.native.hints import load_early, rarely
from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import fence, get_int, put_int
from graphlab_py.program.runtime.frame import (
    COUNT,
    IDLE,
    ONLY_SIGNALLED,
    PUBLISH_ROWS,
    QUEUED,
    SCATTER,
    SKIP,
    TAKE_SIGNAL,
    THEN_PUBLISH,
    THEN_SCATTER,
    Frame,
    call,
    pick,
)
from graphlab_py.program.templates.lookahead import look_ahead

ops: Any = None
IS_FUNCTION = HAS_MESSAGES = HAS_VALUES = SCATTERS = SCATTERS_UNIFORMLY = LOOKS_AHEAD = CACHING = False


@inlined
def _load_addresses(frame: Any) -> None:
    """Such a gather is so cheap that finding its arrays would take as long."""
    edges, published = frame.graph.edges[frame.sweep.gather_direction], frame.published
    for address in (
        edges.first.address,
        edges.last.address,
        edges.neighbors.address,
        edges.length,
        published.values[0].values,
        published.next_values[0].values,
        frame.graph.sides.address,
        frame.signals.senders.address,
        frame.gathering.fetches_published,
        frame.links.ranks,
    ):
        load_early(address)


def sweep(frame: Frame, ids: int, begin: int, end: int) -> int:
    orders, signalled, published = frame.sweep, frame.signals.signalled, frame.published
    stages, copies_rows = orders.stages, frame.entries[PUBLISH_ROWS]
    started = dequeued = 0
    if HAS_VALUES:
        _load_addresses(frame)
    for index in range(begin, end):
        vertex = pick(ids, index)
        if stages & (ONLY_SIGNALLED | SKIP | COUNT):
            if stages & ONLY_SIGNALLED and signalled[vertex] == IDLE:
                continue
            if stages & SKIP and orders.skipped[vertex]:
                continue
            if stages & COUNT:
                if orders.runs[vertex] >= orders.most_runs or frame.shared.stop:
                    continue
                orders.runs[vertex] += 1
                started += 1
                dequeued += signalled[vertex] == QUEUED
        if stages & TAKE_SIGNAL:
            signalled[vertex] = IDLE
            if HAS_MESSAGES:
                ops.deliver(frame, vertex)
        if IS_FUNCTION:
            ops.update(frame, (vertex,), ops.arguments(frame))
        else:
            if LOOKS_AHEAD:
                look_ahead(frame, ids, index, end)
            ops.update(frame, vertex)
        if CACHING and frame.gathering.guards_cache:
            frame.gathering.posting[vertex] = 1
            fence()
        if stages & THEN_PUBLISH:
            if published.word_target:
                put_int(published.word_target + 8 * vertex, get_int(published.word_source + 8 * vertex))
            elif rarely(copies_rows != 0):
                call(frame, PUBLISH_ROWS, 0, vertex, vertex + 1)
            if HAS_VALUES:  # which are computed from the rows that neighbours read
                ops.publish(frame, vertex)
        if stages & THEN_SCATTER:
            if SCATTERS_UNIFORMLY:
                ops.scatter(frame, vertex)
            elif SCATTERS:
                if frame.signals.posts:  # of two neighbours on two threads, at least one must see the other's write
                    fence()
                call(frame, SCATTER, 0, vertex, vertex + 1)
        if CACHING and frame.gathering.guards_cache:
            fence()
            frame.gathering.posting[vertex] = 0
    orders.started += started
    orders.dequeued += dequeued
    return 0
