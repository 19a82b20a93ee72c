"""The signalled vertices between supersteps, at a cost that follows their number."""

import numpy as np

from graphlab_py.engines.common.workers import Batch
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import (
    append_int,
    bits_to_float,
    float_to_bits,
    get_byte,
    get_uint32,
    put_byte,
    put_uint32,
    reserve,
)
from graphlab_py.program.runtime.frame import IDLE, QUEUED, WOKEN, Frame, pick, read_int
from graphlab_py.program.runtime.signals import wake, wake_with_priority

_DENSE_SHARE = 32
"""Past one vertex in this many, scanning all flags beats sorting a list, and a bitmap is shorter than a list."""

_NONE = np.empty(0, np.uint32)


def take_woken(frames: list[Frame], low: int, high: int, unlisted: bool = False) -> Batch:
    """Mark the woken vertices from `low` to `high` as queued, and return them in order. `high` is the last to be taken.

    Some are `unlisted` if they pulled their signals.
    """
    listed = sum([frame.signals.woken_count for frame in frames])
    if listed == 0 and not unlisted:
        return _NONE
    if unlisted or listed * _DENSE_SHARE > high - low:
        found = _take_all(frames[0], low, high)
        for frame in frames:
            if low == 0:
                frame.signals.woken_count = 0
            else:
                _take_listed(frame, low, _NONE, 0)  # all are queued by now, so this only drops them from the list
        return found
    taken, count = np.empty(listed, np.uint32), 0
    for frame in frames:
        count = _take_listed(frame, low, taken, count)
    taken = taken[:count]
    taken.sort()
    return taken


def _take_all(frame: Frame, low: int, high: int) -> Batch:
    """An unbroken run, as when all vertices with edges are woken, is found with vector instructions alone."""
    woken = frame.signals.signalled[low:high] == WOKEN
    count = int(np.count_nonzero(woken))
    if count == 0:
        return _NONE
    first = low + int(woken.argmax())
    if woken[first - low : first - low + count].all():
        frame.signals.signalled[first : first + count] = QUEUED
        return range(first, first + count)
    taken = np.empty(count + 1, np.uint32)
    return taken[: _scan(frame, first, high, taken)]


@compiled
def _scan(frame: Frame, low: int, high: int, taken: np.ndarray) -> int:
    count, signalled = 0, frame.signals.signalled
    for vertex in range(low, high):  # without a branch, which would be mispredicted half of the time
        state = signalled[vertex]
        taken[count] = vertex
        count += state == WOKEN
        signalled[vertex] = QUEUED * (state != IDLE)
    return count


@compiled
def _take_listed(frame: Frame, low: int, taken: np.ndarray, count: int) -> int:
    kept = 0
    for index in range(frame.signals.woken_count):
        vertex = frame.signals.woken[index]
        if vertex < low:
            frame.signals.woken[kept] = vertex
            kept += 1
        elif frame.signals.signalled[vertex] == WOKEN:
            frame.signals.signalled[vertex] = QUEUED
            taken[count] = vertex
            count += 1
    frame.signals.woken_count = kept
    return count


@compiled
def set_signalled(frame: Frame, state: int, ids: int, begin: int, end: int) -> None:
    signalled = frame.signals.signalled
    if ids:
        for index in range(begin, end):
            signalled[pick(ids, index)] = state
    else:  # on its own, this loop becomes one fill of memory
        for vertex in range(begin, end):
            signalled[vertex] = state


@inlined
def write_priorities(frame: Frame, ids: int, begin: int, end: int) -> None:
    for index in range(begin, end):
        append_int(frame.out, float_to_bits(frame.signals.priorities[pick(ids, index)]))


@inlined
def wake_forwarded(frame: Frame, ids: int, count: int) -> None:
    """If supersteps are ordered, with the priorities that `write_priorities` wrote."""
    for index in range(count):
        if frame.signals.ordered:
            wake_with_priority(frame, pick(ids, index), bits_to_float(read_int(frame)))
        else:
            wake(frame, pick(ids, index))


@inlined
def write_positions(frame: Frame, base: int, shared: int, ids: int, begin: int, end: int) -> None:
    """Append some of the `shared` positions of two ranks' list, given plus `base`: all, a bitmap or a list."""
    count = end - begin
    append_int(frame.out, count)
    if count * _DENSE_SHARE <= shared:
        target = reserve(frame.out, 4 * count)
        for index in range(count):
            put_uint32(target + 4 * index, pick(ids, begin + index) - base)
    elif count < shared:
        bitmap = reserve(frame.out, (shared + 7) // 8)
        for byte in range((shared + 7) // 8):
            put_byte(bitmap + byte, 0)
        for index in range(begin, end):
            position = pick(ids, index) - base
            put_byte(bitmap + (position >> 3), get_byte(bitmap + (position >> 3)) | 1 << (position & 7))


@inlined
def read_positions(frame: Frame, base: int, shared: int, table: int, room: int) -> int:
    """Put what `write_positions` wrote at an address, as `pick(table, base + position)`, and return how many.

    The room needs one spare place.
    """
    count = read_int(frame)
    source = frame.cursor
    if count * _DENSE_SHARE <= shared:
        for index in range(count):
            put_uint32(room + 4 * index, pick(table, base + get_uint32(source + 4 * index)))
        frame.cursor += 4 * count
    elif count < shared:
        for position in range(shared):
            put_uint32(room, pick(table, base + position))
            room += 4 * (get_byte(source + (position >> 3)) >> (position & 7) & 1)
        frame.cursor += (shared + 7) // 8
    else:
        for position in range(shared):
            put_uint32(room + 4 * position, pick(table, base + position))
    return count
