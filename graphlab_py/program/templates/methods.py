"""The methods of the views that programs receive, as templates like those in `kernels`."""

import math
from typing import Any

import numpy as np

from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled
from graphlab_py.program.runtime.frame import PROBE
from graphlab_py.program.runtime.signals import lock, unlock, wake, wake_with_priority

ops: Any = None


def signal(view: Any, message: Any = None, priority: Any = None) -> None:
    frame, vertex = view._frame, view._index
    if vertex == PROBE:
        frame.posted = 1
        return
    if message is not None:
        lock(frame, vertex)
        ops.deposit(frame, frame.inbox, vertex, message)
        unlock(frame, vertex)
    if priority is None:
        wake(frame, vertex)
    else:
        wake_with_priority(frame, vertex, float(priority))


def message(view: Any) -> Any:
    frame, vertex = view._frame, view._index
    return ops.peek(frame.delivered, vertex) if frame.delivered.full[vertex] else ops.empty_message(frame)


def post_delta(view: Any, delta: Any) -> None:
    frame, vertex = view._frame, view._index
    frame.posted = 1
    lock(frame, vertex)
    direction = frame.cache.full[vertex]
    if direction:
        ops.deposit(frame, frame.cache, vertex, delta)
        frame.cache.full[vertex] = direction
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
