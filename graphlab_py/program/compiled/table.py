"""`dht_gather` and `dht_scatter` in compiled code: keys and values become arrays, for the engine's table."""

from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.errors import TypingError

from graphlab_py.errors import ProgramError
from graphlab_py.native.structs import I64
from graphlab_py.program.analysis import rules
from graphlab_py.program.analysis.schema import FieldType
from graphlab_py.program.analysis.unit import Code
from graphlab_py.program.compiled import fields, kinds
from graphlab_py.program.compiled.emit import Emitter
from graphlab_py.program.compiled.host import Host
from graphlab_py.program.compiled.operations import operation
from graphlab_py.program.hash_table import TABLE_LABEL, UNSIGNED_KEYS, WRONG_VALUES
from graphlab_py.program.runtime.frame import READ_TABLE, WRITE_TABLE, Frame, emit_call

ops: Any = None

_KEYS = types.Array(types.int64, 1, "C", readonly=True)


def one_key(keys: Any) -> np.ndarray:
    return np.full(1, keys, np.int64)


def many_keys(keys: Any) -> np.ndarray:
    return ops.exact_keys(np.asarray(keys))


def unsigned_keys(keys: Any) -> np.ndarray:
    return np.asarray(keys).astype(np.int64)


def gather_many(view: Any, keys: Any) -> np.ndarray:
    wanted = ops.keys(keys)
    rows = np.empty((len(wanted),) + ops.shape, ops.dtype)
    ops.read_table(view._frame, wanted, rows)
    return rows


def gather_one(view: Any, keys: Any) -> Any:
    return ops.gather_many(view, keys)[0]


def same_for_all(frame: Frame, count: int, values: Any) -> np.ndarray:
    rows = np.empty((count,) + ops.shape, ops.dtype)
    for index in range(count):
        ops.store(frame, rows.ctypes.data + index * rows.strides[0], values)
    return rows


def one_for_each(frame: Frame, count: int, values: Any) -> np.ndarray:
    rows = ops.exact_rows(np.asarray(values))
    if rows.shape != (count,) + ops.shape:
        raise ProgramError(WRONG_VALUES)
    return rows


def scatter(view: Any, keys: Any, values: Any, combine: Any = None) -> None:
    frame, wanted = view._frame, ops.keys(keys)
    rows = ops.rows(frame, len(wanted), values)
    frame.calls.combiner = ops.site
    ops.write_table(frame, wanted, rows)


def combine_into(frame: Frame, held: int, given: int, end: int) -> int:
    ops.store(frame, held, ops.merge(frame, ops.own(ops.load(frame, held)), ops.load(frame, given)))
    return 0


def _note_keys(backend: Host, element: Any, held: str) -> None:
    """Keys are kept as 64 bits, which the engine reads back as unsigned if the code gives such."""
    if element.signed or element == types.uint64:
        uses = backend.uses[-1]
        uses.add(("update", "self", "call", "int64 keys" if element.signed else UNSIGNED_KEYS))
        if len(uses) > 1 or held not in ("", "int64" if element.signed else "uint64"):
            raise TypingError("compiled code cannot give one hash table both signed and uint64 keys")


def _shared_ops(backend: Host, keys: Any) -> dict[str, Any]:
    element = getattr(keys, "dtype", keys)
    if backend.unit.table_row is None or not isinstance(element, types.Integer):
        raise TypingError("compiled code needs a hash table of numbers or arrays, with integer keys")
    _note_keys(backend, element, backend.unit.table_row[2])
    field = FieldType(*backend.unit.table_row[:2], slot=0)
    row = fields.loaded_kind(field, writable=False)
    rows = types.Array(numba.from_dtype(np.dtype(field.dtype)), 1 + len(field.shape), "C", readonly=True)

    def place(frame: Any, address: Any) -> fields.Place:
        return fields.Place(TABLE_LABEL, field, frame[1], address[1], I64(0))

    def exact(kind: Any) -> Any:
        message = rules.inexact(TABLE_LABEL, kind.dtype)
        return operation(kind, lambda emitter, value: emitter.convert(value[1], value[0], kind, message))

    def through(number: int) -> Any:
        def emit(emitter: Emitter, frame: Any, keys: Any, values: Any) -> None:
            wanted = emitter.array(*keys)
            span = (emitter.address_of(wanted), wanted.nitems, emitter.address_of(emitter.array(*values)))
            emit_call(emitter.context, emitter.builder, frame[1], I64(number), *span)

        return operation(types.none, emit)

    return {
        "shape": field.shape,
        "dtype": np.dtype(field.dtype).type,
        "row": row,
        "keys": backend.instance(
            one_key if isinstance(keys, types.Integer) else unsigned_keys if element == types.uint64 else many_keys,
            exact_keys=exact(_KEYS),
        ),
        "exact_rows": exact(rows),
        "load": operation(row, lambda emitter, frame, address: fields.load(emitter, place(frame, address), row)),
        "store": operation(
            types.none, lambda emitter, frame, at, value: fields.store(emitter, place(frame, at), *value[::-1])
        ),
        "read_table": through(READ_TABLE),
        "write_table": through(WRITE_TABLE),
    }


def gather_method(backend: Host, keys: Any) -> Any:
    many = backend.instance(gather_many, **_shared_ops(backend, keys))
    return backend.instance(gather_one, gather_many=many) if isinstance(keys, types.Integer) else many


def scatter_method(backend: Host, keys: Any, values: Any, combine: Code | None) -> Any:
    ops, site = _shared_ops(backend, keys), backend.new_site()
    backend.sites[site] = backend.instance(combine_into, **ops, **vars(backend.values(ops["row"], combine, None)))
    shared = isinstance(keys, types.Integer) or isinstance(values, kinds.SCALARS)
    return backend.instance(
        scatter, site=site, rows=backend.instance(same_for_all if shared else one_for_each, **ops), **ops
    )
