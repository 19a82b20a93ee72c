"""The methods of the views that programs receive, as templates like those in `kernels`."""

import math
import platform
from typing import Any

import numpy as np

from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled
from graphlab_py.native.memory import float_to_bits
from graphlab_py.program.runtime.frame import IDLE, POST, PROBE, SEND_HELD, call
from graphlab_py.program.runtime.signals import DEFAULT_PRIORITY, lock, unlock, wake, wake_in_order, wake_with_priority
from graphlab_py.program.templates.lookahead import prefetch

ops: Any = None
SELECTS = HOLDS = False
_STORES_KEEP_THEIR_ORDER = platform.machine() == "x86_64"


def signal(view: Any, message: Any = None, priority: Any = None) -> None:
    frame, vertex = view._frame, view._index
    if vertex == PROBE or (message is None and priority is None and frame.signals.probing):
        frame.signals.posted = 1
        return
    if frame.signals.posts and frame.signals.owners[vertex] != frame.signals.lane:
        call(
            frame,
            POST,
            vertex,
            float_to_bits(DEFAULT_PRIORITY if priority is None else float(priority)),
            message is not None,
        )
        if message is not None:
            ops.write(frame, message)
        return
    signals, implied = frame.signals, DEFAULT_PRIORITY
    if message is not None:
        if SELECTS:
            if signals.message_order:
                implied = signals.message_order * float(message)
        if HOLDS:
            if signals.ordered and signals.held.room:
                held = signals.held
                prefetch(signals.signalled.address + vertex * signals.signalled_stride)
                held.vertices[held.count] = vertex
                held.priorities[held.count] = implied if priority is None else float(priority)
                ops.put(held.messages, held.count, message)
                held.count += 1
                if held.count == held.room:
                    call(frame, SEND_HELD, 0, 0, 0)
                return
        lock(frame, vertex)
        ops.deposit(frame, signals.inbox, vertex, message)
        unlock(frame, vertex)
    if signals.ordered:
        wake_in_order(frame, vertex, implied if priority is None else float(priority))
    elif priority is None:
        wake(frame, vertex)
    else:
        wake_with_priority(frame, vertex, float(priority))


def send_held(frame: Any, ids: int, begin: int, end: int) -> int:
    signals, held = frame.signals, frame.signals.held
    count, held.count = held.count, 0
    for index in range(count):
        vertex, priority, message = held.vertices[index], held.priorities[index], ops.peek(held.messages, index)
        if SELECTS:
            # Most offers to a `min` change nothing, and need no lock to find that out.
            if _STORES_KEEP_THEIR_ORDER and signals.signalled[vertex] != IDLE and signals.inbox.full[vertex]:
                waiting = ops.peek(signals.inbox, vertex)
                if priority <= signals.priorities[vertex] and ops.merge(frame, waiting, message) == waiting:
                    continue
        lock(frame, vertex)
        ops.deposit(frame, signals.inbox, vertex, message)
        wake_with_priority(frame, vertex, priority if priority == priority else -math.inf)
        unlock(frame, vertex)
    return 0


def message(view: Any) -> Any:
    frame, vertex = view._frame, view._index
    return (
        ops.peek(frame.signals.delivered, vertex) if frame.signals.delivered.full[vertex] else ops.empty_message(frame)
    )


def post_delta(view: Any, delta: Any) -> None:
    frame, vertex = view._frame, view._index
    frame.signals.posted = 1
    lock(frame, vertex)
    direction = frame.gathering.cache.full[vertex]
    if direction:
        ops.deposit(frame, frame.gathering.cache, vertex, delta)
        frame.gathering.cache.full[vertex] = direction
    elif frame.gathering.guards_cache:
        frame.gathering.disturbed[vertex] = 1
    unlock(frame, vertex)


def ignore_delta(view: Any, delta: Any) -> None:
    return None


def stop(view: Any) -> None:
    view._frame.shared.stop = 1


@compiled
def uniform(seed: int, first_key: int, second_key: int, draw: int) -> float:
    """A number in [0, 1) that depends on these four alone, and so on no rank count."""
    stream = mix(mix(mix(seed) ^ np.uint64(first_key)) ^ np.uint64(second_key))
    return float(mix(stream ^ mix(draw)) >> np.uint64(11)) * 2.0**-53


def vertex_random(view: Any) -> float:
    view._draws += 1
    return uniform(view._frame.seed, view.int_id, 0, view._draws)


def edge_random(view: Any) -> float:
    view._draws += 1
    return uniform(view._frame.seed + 1 + view.outgoing, view.source.int_id, view.target.int_id, view._draws)


def normal(view: Any) -> float:
    radius = math.sqrt(-2.0 * math.log(1.0 - view.random()))
    return radius * math.cos(2.0 * math.pi * view.random())
