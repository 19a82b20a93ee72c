"""The distributed hash table for compiled update functions: int64 keys, and values of one size.

Each key has one home rank, which alone reads and changes it, one request at a time. A call sends each rank one request
for all its keys, and returns when all have answered, so a write is seen by whatever reads the key afterwards.
"""

import numpy as np

from graphlab_py.engines.updates.remote_calls import wait_for_answers
from graphlab_py.native.hashing import bucket, mix
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.memory import (
    append_int,
    bytes_at,
    free,
    get_int,
    move,
    put_int,
    reallocate,
    release_byte,
    reserve,
)
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime import records
from graphlab_py.program.runtime.frame import Frame, call, read_int
from graphlab_py.program.runtime.parts import Table
from graphlab_py.program.runtime.signals import take_lock

_USED, _KEY, _VALUE = 0, 8, 16
_END = -1


@inlined
def _cell_bytes(table: Table) -> int:
    return _VALUE + (table.value_bytes + 7) // 8 * 8


@inlined
def _find(table: Table, key: int) -> int:
    """The key's cell, or the free one where it belongs. Home ranks use the hash's high bits, and this its low ones."""
    slot = int(np.int64(mix(key))) & (table.capacity - 1)
    while True:
        cell = table.cells + slot * _cell_bytes(table)
        if not get_int(cell + _USED) or get_int(cell + _KEY) == key:
            return cell
        slot = (slot + 1) & (table.capacity - 1)


@compiled
def _resize(table: Table, capacity: int) -> None:
    old_cells, old_capacity, size = table.cells, table.capacity, _cell_bytes(table)
    table.cells, table.capacity = reallocate(0, capacity * size), capacity
    for slot in range(capacity):
        put_int(table.cells + slot * size + _USED, 0)
    for slot in range(old_capacity):
        cell = old_cells + slot * size
        if get_int(cell + _USED):
            move(_find(table, get_int(cell + _KEY)), cell, size)
    free(old_cells)


@inlined
def _value_to_read(table: Table, key: int) -> int:
    cell = _find(table, key)
    return cell + _VALUE if get_int(cell + _USED) else table.default


@inlined
def _value_to_change(table: Table, key: int) -> int:
    if 2 * table.count >= table.capacity:
        _resize(table, 2 * table.capacity)
    cell = _find(table, key)
    if not get_int(cell + _USED):
        put_int(cell + _USED, 1)
        put_int(cell + _KEY, key)
        move(cell + _VALUE, table.default, table.value_bytes)
        table.count += 1
    return cell + _VALUE


@compiled
def _insert_all(table: Table, keys: np.ndarray, values: int) -> None:
    for index in range(len(keys)):
        move(_value_to_change(table, keys[index]), values + index * table.value_bytes, table.value_bytes)


def fill(table: Table, keys: np.ndarray, values: np.ndarray) -> None:
    _resize(table, 64)
    _insert_all(table, keys, values.ctypes.data)


def contents(table: Table, like: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The keys, and the values as rows like these."""
    cells = bytes_at(table.cells, table.capacity * _cell_bytes(table)).reshape(table.capacity, -1)
    cells = cells[cells[:, _USED:_KEY].any(axis=1)]
    values = cells[:, _VALUE : _VALUE + table.value_bytes].copy().view(like.dtype)
    return cells[:, _KEY:_VALUE].copy().view(np.int64).reshape(-1), values.reshape(len(cells), *like.shape[1:])


@inlined
def _lock(frame: Frame) -> None:
    if frame.calls.table.lock:
        take_lock(frame, frame.calls.table.lock)


@inlined
def _unlock(frame: Frame) -> None:
    if frame.calls.table.lock:
        release_byte(frame.calls.table.lock)


@inlined
def _exchange(frame: Frame, keys: int, count: int, values: int, writes: bool) -> int:
    """Serve this rank's keys and ask for the others. Returns how many ranks have answered."""
    calls, table, links, asked = frame.calls, frame.calls.table, frame.links, 0
    _lock(frame)
    for index in range(count):
        key, value = get_int(keys + 8 * index), values + index * table.value_bytes
        home = bucket(mix(key), links.ranks)
        if home == links.rank:
            if writes:
                call(frame, calls.combiner, _value_to_change(table, key), value, 0)
            else:
                move(value, _value_to_read(table, key), table.value_bytes)
            continue
        if not calls.is_asked[home]:
            calls.is_asked[home], calls.asked[asked] = 1, home
            asked += 1
            records.to_rank(frame, records.ASK, home, 0)
            records.write_request(frame, frame.calls.fiber.number, records.request(entry.SERVE_TABLE, 0))
            append_int(frame.out, calls.combiner if writes else 0)
        outbox = links.outboxes[home]
        append_int(outbox, index)
        append_int(outbox, key)
        if writes:
            move(reserve(outbox, table.value_bytes), value, table.value_bytes)
    _unlock(frame)
    for index in range(asked):
        calls.is_asked[calls.asked[index]] = 0
        append_int(links.outboxes[calls.asked[index]], _END)
    if asked:
        wait_for_answers(frame, asked)
    return asked


@compiled
def read_keys(frame: Frame, keys: int, count: int, values: int) -> int:
    size = frame.calls.table.value_bytes
    for _ in range(_exchange(frame, keys, count, values, False)):
        end = records.open_answer(frame)
        while frame.cursor < end:
            index = read_int(frame)
            move(values + index * size, frame.cursor, size)
            frame.cursor += size
    return 0


@compiled
def write_keys(frame: Frame, keys: int, count: int, values: int) -> int:
    _exchange(frame, keys, count, values, True)
    return 0


@compiled
def serve(frame: Frame, ids: int, begin: int, end: int) -> int:
    table, combiner = frame.calls.table, read_int(frame)
    index = read_int(frame)
    _lock(frame)
    while index != _END:
        key = read_int(frame)
        if combiner:
            call(frame, combiner, _value_to_change(table, key), frame.cursor, 0)
            frame.cursor += table.value_bytes
        else:
            append_int(frame.out, index)
            move(reserve(frame.out, table.value_bytes), _value_to_read(table, key), table.value_bytes)
        index = read_int(frame)
    _unlock(frame)
    return 0
