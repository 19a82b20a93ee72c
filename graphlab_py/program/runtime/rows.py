"""Moving rows of fields: into a buffer, out of one, and from one column to another."""

from graphlab_py.native.jit import compiled, inlined, linked
from graphlab_py.native.memory import append_int, fence, get_int, move, put_int, reallocate, reserve
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import COPY_OBJECTS, READ_OBJECTS, WRITE_OBJECTS, Frame, call, pick, read_int
from graphlab_py.program.runtime.parts import Rows

CELL_BYTES = 24
"""While a program runs, a ragged row is a cell of three int64s: its address, its length and its capacity."""

_BLOCK_HEADER = 32
"""A block of a frame's arena starts with the address of the block before it, and the bounds of its unused part."""
_BLOCK_BYTES = 1 << 20


@inlined
def _allocate(frame: Frame, size: int) -> int:
    """Rows share blocks, since allocating and freeing each would take far longer than filling it."""
    block = frame.arena
    if block == 0 or get_int(block + 8) + size > get_int(block + 16):
        room = _BLOCK_HEADER + max(size, _BLOCK_BYTES)
        block = reallocate(0, room)
        put_int(block, frame.arena)
        put_int(block + 8, block + _BLOCK_HEADER)
        put_int(block + 16, block + room)
        frame.arena = block
    address = get_int(block + 8)
    put_int(block + 8, address + (size + 15) // 16 * 16)
    return address


@inlined
def assign_ragged(frame: Frame, cell: int, source: int, length: int, element_bytes: int) -> None:
    """Replace a ragged row. Old blocks live until the run ends, since the program may still hold views of them."""
    if length > get_int(cell + 16):
        capacity = max(length, 2 * get_int(cell + 16))
        put_int(cell, _allocate(frame, capacity * element_bytes))
        put_int(cell + 16, capacity)
    move(get_int(cell), source, length * element_bytes)
    put_int(cell + 8, length)


@inlined
def _move_row(target: int, source: int, size: int) -> None:
    if size == 8:
        put_int(target, get_int(source))
    else:
        move(target, source, size)


@inlined
def copy_message(frame: Frame, vertex: int) -> int:
    """Append a vertex's pending message to `frame.out`, and leave it pending. Returns how many bytes it took."""
    start = frame.out.size
    if frame.signals.inbox.full[vertex]:
        entry.call_on(frame, entry.WRITE_MESSAGES, vertex)
        frame.cursor = frame.out.data + start
        entry.call_on(frame, entry.READ_MESSAGES, vertex)
    return frame.out.size - start


@linked
def publish_now(frame: Frame, vertex: int) -> None:
    """Let neighbours see a vertex as it is, under an engine that works in place."""
    entry.call_on(frame, entry.PUBLISH_ROWS, vertex)
    entry.call_on(frame, entry.PUBLISH, vertex)
    if frame.signals.posts:
        fence()


@compiled
def write_rows(frame: Frame, rows: Rows, ids: int, begin: int, end: int) -> None:
    """Append the rows of the source columns to `frame.out`."""
    for number in range(rows.count):
        column, size = rows.fields[number].source, rows.fields[number].row_bytes
        if size >= 0:
            target = reserve(frame.out, (end - begin) * size)
            for index in range(begin, end):
                _move_row(target + (index - begin) * size, column + pick(ids, index) * size, size)
        else:
            for index in range(begin, end):
                cell = column + pick(ids, index) * CELL_BYTES
                length = get_int(cell + 8)
                append_int(frame.out, length)
                move(reserve(frame.out, length * -size), get_int(cell), length * -size)
    if rows.objects:
        frame.object_rows = rows.objects
        call(frame, WRITE_OBJECTS, ids, begin, end)


@compiled
def read_rows(frame: Frame, rows: Rows, ids: int, begin: int, end: int) -> None:
    """Put what one call of `write_rows` wrote into the target columns."""
    for number in range(rows.count):
        column, size = rows.fields[number].target, rows.fields[number].row_bytes
        if size >= 0:
            source = frame.cursor
            for index in range(begin, end):
                _move_row(column + pick(ids, index) * size, source + (index - begin) * size, size)
            frame.cursor += (end - begin) * size
        else:
            for index in range(begin, end):
                length = read_int(frame)
                assign_ragged(frame, column + pick(ids, index) * CELL_BYTES, frame.cursor, length, -size)
                frame.cursor += length * -size
    if rows.objects:
        frame.object_rows = rows.objects
        call(frame, READ_OBJECTS, ids, begin, end)


@compiled
def copy_rows(frame: Frame, rows: Rows, ids: int, begin: int, end: int) -> None:
    """Copy the rows from the source columns to the target columns."""
    for number in range(rows.count):
        source, target, size = rows.fields[number].source, rows.fields[number].target, rows.fields[number].row_bytes
        for index in range(begin, end):
            row = pick(ids, index)
            if size >= 0:
                _move_row(target + row * size, source + row * size, size)
            else:
                cell = source + row * CELL_BYTES
                assign_ragged(frame, target + row * CELL_BYTES, get_int(cell), get_int(cell + 8), -size)
    if rows.objects:
        frame.object_rows = rows.objects
        call(frame, COPY_OBJECTS, ids, begin, end)
