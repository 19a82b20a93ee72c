"""Instructions that read and write one row of a field."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils, types

from graphlab_py.native.jit import inlined
from graphlab_py.native.memory import emit_move, pointer_to
from graphlab_py.native.structs import I64
from graphlab_py.program.analysis import rules
from graphlab_py.program.analysis.schema import FieldType
from graphlab_py.program.compiled import kinds
from graphlab_py.program.compiled.emit import Emitter
from graphlab_py.program.runtime.frame import FRAME
from graphlab_py.program.runtime.rows import CELL_BYTES, assign_ragged
from graphlab_py.program.semantics.rules.arrays import row_mark


class Place(NamedTuple):
    """The last three are LLVM values."""

    label: str
    field: FieldType
    frame: Any
    column: Any
    row: Any


def _element_kind(field: FieldType) -> Any:
    return numba.from_dtype(np.dtype(field.dtype))


def loaded_kind(field: FieldType, writable: bool) -> Any:
    if field.shape == ():
        return kinds.loaded(_element_kind(field))
    dimensions = 1 if field.shape == "ragged" else len(field.shape)
    return types.Array(_element_kind(field), dimensions, "C", readonly=not writable)


def _row_bytes(field: FieldType) -> int:
    return CELL_BYTES if field.shape == "ragged" else np.dtype(field.dtype).itemsize * math.prod(field.shape)


def _address(emitter: Emitter, place: Place) -> Any:
    return emitter.builder.add(place.column, emitter.builder.mul(place.row, I64(_row_bytes(place.field))))


def _scalar_pointer(emitter: Emitter, place: Place) -> Any:
    start = pointer_to(emitter.builder, place.column, emitter.context.get_data_type(_element_kind(place.field)))
    return emitter.builder.gep(start, [place.row], inbounds=True)


def load(emitter: Emitter, place: Place, kind: Any) -> Any:
    """A number, or a view of the row. A fixed shape is a constant, so loops over it unroll and vectorise."""
    field, builder = place.field, emitter.builder
    if field.shape == ():
        stored = emitter.context.unpack_value(builder, _element_kind(field), _scalar_pointer(emitter, place))
        return emitter.context.cast(builder, stored, _element_kind(field), kind)
    mark = row_mark(emitter) if kind.mutable and np.dtype(field.dtype).kind in "biu" else None
    if field.shape == "ragged":
        cell = pointer_to(builder, _address(emitter, place), I64)
        return emitter.view(kind, builder.load(cell), [builder.load(builder.gep(cell, [I64(1)]))], mark)
    return emitter.view(kind, _address(emitter, place), [I64(length) for length in field.shape], mark)


@inlined
def _as_array(value: Any) -> np.ndarray:
    return np.asarray(value)


def store(emitter: Emitter, place: Place, value: Any, given: Any) -> None:
    field, context, builder = place.field, emitter.context, emitter.builder
    element, inexact = _element_kind(field), rules.inexact(place.label, field.dtype)
    if field.shape != "ragged" and isinstance(kinds.plain(given), kinds.SCALARS):
        number = emitter.convert(value, given, element, inexact, rounds=True)
        if field.shape == ():
            context.pack_value(builder, element, number, _scalar_pointer(emitter, place))
            return
        row = pointer_to(builder, _address(emitter, place), context.get_data_type(element))
        with cgutils.for_range(builder, I64(math.prod(field.shape))) as loop:
            context.pack_value(builder, element, number, builder.gep(row, [loop.index]))
        return
    if isinstance(given, types.BaseTuple | types.List):
        array_kind = numba.typeof(_as_array).get_call_type(context.typing_context, (given,), {}).return_type
        array = emitter.call(_as_array, (given,), (value,))
        store(emitter, place, array, array_kind)
        emitter.release(array_kind, array)
        return
    kind = loaded_kind(field, writable=False)
    converted = emitter.convert(value, given, kind, inexact)
    source = emitter.array(kind, converted)
    if field.shape == "ragged":
        cell, element_bytes = _address(emitter, place), I64(emitter.element_bytes(kind))
        arguments = (place.frame, cell, emitter.address_of(source), source.nitems, element_bytes)
        emitter.call(assign_ragged, (FRAME, *[types.int64] * 4), arguments)
    else:
        for length, expected in zip(cgutils.unpack_tuple(builder, source.shape, kind.ndim), field.shape):
            emitter.fail_if(
                builder.icmp_signed("!=", length, I64(expected)), rules.wrong_shape(place.label, field.shape)
            )
        emit_move(context, builder, _address(emitter, place), emitter.address_of(source), I64(_row_bytes(field)))
    emitter.release(kind, converted)
