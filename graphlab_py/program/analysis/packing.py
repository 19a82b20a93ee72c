"""Dictionaries, lists, sets and records as bytes that compiled code reads in place.

All open with int64 words, the first of which is their size. A record then has the offset of each member. A collection
has its count, a mask, and four tables: the offsets of the keys, those of the values, where each hash bucket starts,
and the elements in the order of their buckets. The elements themselves keep Python's order, so loops over them do too.
"""

import enum
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from graphlab_py.program.analysis.shapes import Collection, Number, Record, members_of

COUNT, MASK, TABLES = 1, 2, 3
"""Places among a collection's words."""
MULTIPLIER = 0x2545F4914F6CDD1D
"""Odd, so that a product's high bits depend on all of a key's."""

Encoder = Callable[[Any, Any], np.ndarray]


def hash_of(key: Any) -> int:
    """Numbers go by their float64, so that 1 finds 1.0. `compiled/lookups.py` has the same in compiled code."""
    key = key.value if isinstance(key, enum.Enum) else key
    if not isinstance(key, str | tuple):
        return int(np.float64(key + 0.0).view(np.uint64))
    total = 0
    for part in map(ord if isinstance(key, str) else hash_of, key):
        total = ((total ^ total >> 32) * MULTIPLIER + part) % 2**64
    return total


def text(value: str) -> np.ndarray:
    """Its length, the bytes in a character, whether it is ASCII, and its characters, as Python holds them."""
    points = np.frombuffer(value.encode("utf-32-le", "surrogatepass"), np.uint32)
    points = points.astype(np.min_scalar_type(points.max(initial=0)))
    header = np.array([len(points), points.itemsize, value.isascii()], np.int64)
    return np.concatenate([header.view(np.uint8), points.view(np.uint8)])


def _laid_out(pieces: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The offset of each piece, and their bytes. Each starts at a multiple of eight."""
    ends = np.cumsum([0, *(-(-len(piece) // 8) * 8 for piece in pieces)])
    content = np.zeros(ends[-1], np.uint8)
    for start, piece in zip(ends.tolist(), pieces):
        content[start : start + len(piece)] = piece
    return ends[:-1], content


def _elements(shape: Any, values: Sequence[Any], encode: Encoder) -> tuple[np.ndarray, np.ndarray]:
    if shape is None:
        return np.zeros(len(values), np.int64), np.empty(0, np.uint8)
    if isinstance(shape, Number) and np.dtype(shape.dtype).itemsize == 8:
        return 8 * np.arange(len(values)), np.array(values, shape.dtype).view(np.uint8)
    return _laid_out([encode(shape, value) for value in values])


def _with_size(words: list[Any], *contents: np.ndarray) -> np.ndarray:
    header = np.concatenate([[0], *words]).astype(np.int64)
    header[0] = header.nbytes + sum(map(len, contents))
    return np.concatenate([header.view(np.uint8), *contents])


def record(shape: Record, value: Any, encode: Encoder) -> np.ndarray:
    members = members_of(value)
    offsets, content = _laid_out([encode(one, members[name]) for name, one in zip(shape.names, shape.members)])
    return _with_size([offsets + 8 * (1 + len(offsets))], content)


def collection(shape: Collection, value: Any, encode: Encoder) -> np.ndarray:
    keys = list(value)
    key_offsets, key_bytes = _elements(shape.key, keys, encode)
    value_offsets, value_bytes = _elements(shape.value, list(value.values()) if shape.kind == "dict" else keys, encode)
    if isinstance(shape.key, Number):
        hashes = (np.array(keys, np.float64) + 0.0).view(np.uint64)
    else:
        hashes = np.array([hash_of(key) for key in keys] if shape.key else [], np.uint64)
    mask = (1 << len(hashes).bit_length()) - 1
    buckets = ((hashes ^ hashes >> 32) * np.uint64(MULTIPLIER) >> 32).astype(np.int64) & mask
    starts = np.concatenate([[0], np.cumsum(np.bincount(buckets, minlength=mask + 1))])
    first = 8 * (TABLES + 2 * len(keys) + len(starts) + len(buckets))
    tables = [key_offsets + first, value_offsets + first + len(key_bytes), starts, np.argsort(buckets)]
    return _with_size([[len(keys), mask], *tables], key_bytes, value_bytes)
