"""Between NumPy and Arrow, and Arrow tables between ranks.

`pa.array`, `pa.scalar` and `to_numpy` import pandas if it is installed, which takes longer than reading a small graph.
These conversions go through buffers instead.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError

TEXT = pa.large_string()


def from_numpy(values: np.ndarray) -> pa.Array:
    """A flat array. Anything but numbers and bools becomes text."""
    if values.dtype.kind not in "biuf":
        return from_texts(values.tolist() if values.dtype.kind in "OUST" else values.astype(str).tolist())
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    memory = np.packbits(values, bitorder="little") if values.dtype.kind == "b" else values
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(memory)])


def from_texts(texts: Sequence[Any]) -> pa.Array:
    """Python strings. Other objects are spelled out, and None is empty."""
    try:
        joined = "".join(texts)
    except TypeError:
        return from_texts([_spell(text) for text in texts])
    try:
        data = joined.encode()
    except UnicodeEncodeError as error:
        raise InputError(f"text must be valid Unicode, and {joined[error.start]!r} is not") from None
    offsets = np.zeros(len(texts) + 1, np.int64)
    encoded = texts if joined.isascii() else map(str.encode, texts)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(texts)), out=offsets[1:])
    return from_packed(data, offsets)


def _spell(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value.tolist() if isinstance(value, np.ndarray) else value)


def from_packed(data: Any, offsets: np.ndarray) -> pa.Array:
    """Text i is `data[offsets[i]:offsets[i + 1]]`."""
    return pa.Array.from_buffers(TEXT, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def text_scalar(text: str) -> pa.Scalar:
    return from_texts([text])[0]


def as_text(values: Any) -> pa.Array:
    """Any column of ids as one Arrow array of text."""
    if isinstance(values, np.ndarray):
        values = from_numpy(values)
    elif not isinstance(values, pa.Array | pa.ChunkedArray):
        values = from_texts(list(values))
    return in_one_piece(values.cast(TEXT))


def in_one_piece(values: Any) -> pa.Array:
    if not isinstance(values, pa.ChunkedArray):
        return values
    return values.chunk(0) if values.num_chunks == 1 else pa.concat_arrays([pa.nulls(0, values.type), *values.chunks])


def to_numpy(values: Any) -> np.ndarray:
    """Numbers and bools without nulls, perhaps as a read-only view; anything else as Python objects."""
    values = in_one_piece(values)
    if pa.types.is_boolean(values.type):
        return to_numpy(values.cast(pa.uint8())).view(np.bool_)
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        kind = "f" if pa.types.is_floating(values.type) else "i" if pa.types.is_signed_integer(values.type) else "u"
        dtype = np.dtype(f"{kind}{values.type.bit_width // 8}")
        return np.frombuffer(values.buffers()[1] or b"", dtype, len(values), values.offset * dtype.itemsize)
    return np.fromiter(values.to_pylist(), object, len(values))


def spelled(values: Any) -> list[str]:
    """A few values as a file would show them, without the nulls. A type that has no such form gives none."""
    try:
        return [text for text in values.cast(TEXT).to_pylist() if text]
    except pa.ArrowException:
        return []


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match a regular expression from end to end."""
    return to_numpy(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def to_bytes(table: pa.Table) -> np.ndarray:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def from_bytes(parcel: Any) -> pa.Table:
    return pa.ipc.open_stream(pa.py_buffer(parcel)).read_all()


def exchange(comm: Communicator, table: pa.Table, cuts: Sequence[int]) -> list[pa.Table]:
    """Send rows `cuts[r]:cuts[r + 1]` to rank r. Returns what each rank sent here. Collective."""
    parts = [table.slice(start, stop - start) for start, stop in pairwise(cuts)]
    nothing = np.empty(0, np.uint8)
    parcels = comm.exchange([nothing if peer == comm.rank else to_bytes(part) for peer, part in enumerate(parts)])
    return [parts[peer] if peer == comm.rank else from_bytes(parcel) for peer, parcel in enumerate(parcels)]
