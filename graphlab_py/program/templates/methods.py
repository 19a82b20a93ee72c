"""The methods of the views that programs receive, as templates like those in `kernels`."""

import math
from typing import Any

import numpy as np

from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled
from graphlab_py.native.memory import float_to_bits
from graphlab_py.program.runtime.frame import POST, PROBE, call
from graphlab_py.program.runtime.signals import DEFAULT_PRIORITY, lock, unlock, wake, wake_with_priority

ops: Any = None


def signal(view: Any, message: Any = None, priority: Any = None) -> None:
    frame, vertex = view._frame, view._index
    if vertex == PROBE:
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
    if message is not None:
        lock(frame, vertex)
        ops.deposit(frame, frame.signals.inbox, vertex, message)
        unlock(frame, vertex)
    if priority is None:
        wake(frame, vertex)
    else:
        wake_with_priority(frame, vertex, float(priority))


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
