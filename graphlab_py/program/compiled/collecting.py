"""`gl.concatenate` in compiled code: a gather appends to arrays that it has room in, one for each member of a tuple.

While a fold runs, each array goes with the count of its elements so far. Totals that live one at a time take their
room from the frame, so that the usual gather of numbers allocates nothing.
"""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import overload

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import reserve
from graphlab_py.native.structs import I64
from graphlab_py.program import combiners
from graphlab_py.program.compiled import kinds
from graphlab_py.program.compiled.emit import Emitter
from graphlab_py.program.compiled.operations import operation
from graphlab_py.program.runtime.frame import FRAME, Frame

_WIDEST_ELEMENT = 16


def collected(gathered: Any) -> Any:
    """The type of the total of values of this stored type, or None if they cannot be collected."""
    arrays = [one if isinstance(one, types.Array) else _array_of(one) for one in _members(gathered)]
    if not arrays or any(one is None or one.ndim != 1 for one in arrays):
        return None
    return kinds.rebuilt(gathered, arrays) if isinstance(gathered, types.BaseTuple) else arrays[0]


def collecting_operations(kind: Any, one_at_a_time: bool) -> dict[str, Any]:
    """`room`, `append` and `finish`, for `fold_by_collecting`."""
    arrays = _members(kind)
    filling = types.BaseTuple.from_types([types.Tuple((array, types.int64)) for array in arrays])

    def room(emitter: Emitter, frame: Any, size: Any) -> Any:
        context, builder, length = emitter.context, emitter.builder, emitter.cast(size, types.int64)
        if one_at_a_time:
            each = builder.mul(length, I64(_WIDEST_ELEMENT))
            start = emitter.call(_shared_room, (FRAME, types.int64), (frame[1], builder.mul(each, I64(len(arrays)))))
            starts = [builder.add(start, builder.mul(each, I64(index))) for index in range(len(arrays))]
            rooms = [emitter.view(array, at, [length]) for array, at in zip(arrays, starts)]
        else:
            rooms = [
                emitter.call(_room, (one, types.int64), (context.get_constant_null(one), length)) for one in arrays
            ]
        pairs = [context.make_tuple(builder, pair, [one, I64(0)]) for pair, one in zip(filling, rooms)]
        return context.make_tuple(builder, filling, pairs)

    def append(emitter: Emitter, rooms: Any, value: Any) -> Any:
        given = kinds.plain(value[0])
        found = emitter.context.cast(emitter.builder, value[1], value[0], given)
        members = emitter.members(given, found) if isinstance(given, types.BaseTuple) else [(given, found)]
        pairs = []
        for pair, member in zip(emitter.members(*rooms), members):
            add = _extend if isinstance(member[0], types.Array) else _append
            pairs.append(emitter.apply(add, *emitter.members(*pair), member)[1])
        return emitter.context.make_tuple(emitter.builder, filling, pairs)

    def finish(emitter: Emitter, rooms: Any) -> Any:
        filled = [emitter.apply(_finish, *emitter.members(*pair))[1] for pair in emitter.members(*rooms)]
        is_tuple = isinstance(kind, types.BaseTuple)
        return emitter.context.make_tuple(emitter.builder, kind, filled) if is_tuple else filled[0]

    return {"room": operation(filling, room), "append": operation(filling, append), "finish": operation(kind, finish)}


@overload(combiners.joined, strict=False)
def _compiled_join(first: Any, second: Any) -> Any:
    if not isinstance(first, types.BaseTuple):
        return lambda first, second: np.concatenate((first, second))
    if not isinstance(second, types.BaseTuple) or len(first) != len(second):
        return None
    kind = kinds.stored(first)

    def emit(emitter: Emitter, one: Any, other: Any) -> Any:
        pairs = zip(emitter.members(*one), emitter.members(*other), kind)
        members = [emitter.cast(emitter.apply(_join, left, right), array) for left, right, array in pairs]
        return emitter.context.make_tuple(emitter.builder, kind, members)

    join = operation(kind, emit)
    return lambda first, second: join(first, second)


def _members(kind: Any) -> list[Any]:
    return list(kind) if isinstance(kind, types.BaseTuple) else [kind]


def _array_of(kind: Any) -> Any:
    return types.Array(kind, 1, "C") if isinstance(kind, kinds.SCALARS) else None


@inlined
def _join(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.concatenate((first, second))


@inlined
def _room(like: np.ndarray, size: int) -> np.ndarray:
    return np.empty(size, like.dtype)


@inlined
def _shared_room(frame: Frame, size: int) -> int:
    frame.room.size = 0
    return reserve(frame.room, size)


@inlined
def _append(room: np.ndarray, count: int, value: Any) -> tuple[np.ndarray, int]:
    room[count] = value
    return room, count + 1


@inlined
def _extend(room: np.ndarray, count: int, values: np.ndarray) -> tuple[np.ndarray, int]:
    if count + len(values) > len(room):
        larger = np.empty(2 * (count + len(values)), room.dtype)
        for index in range(count):
            larger[index] = room[index]
        room = larger
    for index in range(len(values)):
        room[count + index] = values[index]
    return room, count + len(values)


@inlined
def _finish(room: np.ndarray, count: int) -> np.ndarray:
    return room[:count]
