"""The shapes of the values that pass between Python and compiled code, and their encoding as bytes.

A number is its own bytes. An array is an int64 for each dimension, then its elements. A tuple is its members in turn.
"""

import collections
import copy
import pickle
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.errors import ProgramError
from graphlab_py.program.analysis import rules

_IMMUTABLE = (int, float, str, np.generic)


class Number(NamedTuple):
    dtype: str


class Array(NamedTuple):
    dtype: str
    ndim: int
    writable: bool = False


class Group(NamedTuple):
    members: tuple[Any, ...]
    names: tuple[str, ...] = ()
    """A named tuple's class name and field names."""


class Constant(NamedTuple):
    """A function, text or None. It is built into the code, so a new value compiles anew."""

    value: Any


class Opaque(NamedTuple):
    """Something that only an interpreted program can use."""

    what: str


Shape = Number | Array | Group | Constant | Opaque


def is_compilable(dtype: np.dtype) -> bool:
    return dtype.isnative and (dtype.kind in "biu" or dtype.name in ("float32", "float64", "complex64", "complex128"))


def shape_of(value: Any) -> Shape:
    if isinstance(value, bool | float | complex | np.generic) and is_compilable(np.asarray(value).dtype):
        return Number(np.asarray(value).dtype.name)
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return Number("int64")
    if type(value) is np.ndarray and is_compilable(value.dtype):
        return Array(value.dtype.name, value.ndim)
    if isinstance(value, tuple):
        names = (type(value).__name__, *value._fields) if hasattr(value, "_fields") else ()
        return Group(tuple(map(shape_of, value)), names)
    if value is None or isinstance(value, str) or (callable(value) and hasattr(value, "__name__")):
        return Constant(value)
    return Opaque(type(value).__name__)


def leaves(shape: Shape) -> list[Shape]:
    return [leaf for member in shape.members for leaf in leaves(member)] if isinstance(shape, Group) else [shape]


def tuple_class(names: tuple[str, ...]) -> Any:
    return collections.namedtuple(names[0], names[1:])


def encode(shape: Shape, value: Any) -> np.ndarray:
    """The value in the given shape, as uint8."""
    return np.concatenate([np.empty(0, np.uint8), *_pieces(shape, value)])


def _pieces(shape: Shape, value: Any) -> list[np.ndarray]:
    if isinstance(shape, Group):
        if not isinstance(value, tuple) or len(value) != len(shape.members):
            raise ProgramError(f"{value!r} is not a tuple of {len(shape.members)} members, as it has to be here")
        return [piece for pair in zip(shape.members, value) for piece in _pieces(*pair)]
    if not isinstance(shape, Number | Array):
        return []
    given = np.asarray(value)
    with np.errstate(invalid="ignore"):
        array = given.astype(shape.dtype, order="C", copy=False)
    if array.ndim != getattr(shape, "ndim", 0) or (array.dtype.kind in "biu" and (array != given).any()):
        raise ProgramError(f"{value!r} does not fit the type that was fixed for it, {shape}; keep to one type")
    return [np.array(array.shape, np.int64).view(np.uint8), array.reshape(-1).view(np.uint8)]


def decode(shape: Shape, data: np.ndarray) -> tuple[Any, np.ndarray]:
    """A value from the front of the bytes, and the rest of them."""
    if isinstance(shape, Group):
        members = []
        for member in shape.members:
            value, data = decode(member, data)
            members.append(value)
        return (tuple_class(shape.names)(*members) if shape.names else tuple(members)), data
    assert isinstance(shape, Number | Array)
    header = 8 * getattr(shape, "ndim", 0)
    dimensions = data[:header].view(np.int64).tolist()
    end = header + int(np.prod(dimensions)) * np.dtype(shape.dtype).itemsize
    array = data[header:end].view(shape.dtype).reshape(dimensions)
    return (array.copy() if isinstance(shape, Array) else array.item()), data[end:]


def zero_of(shape: Shape) -> Any:
    """Zero, with every array empty."""
    if isinstance(shape, Group):
        return tuple(map(zero_of, shape.members))
    return np.zeros((0,) * shape.ndim, shape.dtype) if isinstance(shape, Array) else 0


def zero_like(value: Any) -> Any:
    if isinstance(value, tuple):
        zeros = [zero_like(member) for member in value]
        return type(value)(*zeros) if hasattr(value, "_fields") else tuple(zeros)
    return np.zeros_like(value) if isinstance(value, np.ndarray) else type(value)()


def exactly(value: Any, dtype: np.dtype, label: str) -> np.ndarray:
    """The value as an array of this type, unless that would change it by more than rounding."""
    given = np.asarray(value)
    if given.dtype == dtype:
        return given
    try:
        with np.errstate(invalid="ignore"):
            row = given.astype(dtype)
        fits = given.dtype.kind in "biufcO" and value is not None and (dtype.kind in "fc" or (row == given).all())
    except (TypeError, ValueError, OverflowError):
        fits = False
    if not fits:
        raise ProgramError(rules.inexact(label, dtype))
    return row


def private_copy(value: Any) -> Any:
    """A copy that shares nothing mutable with the value, as if it had come from another rank."""
    if value is None or isinstance(value, _IMMUTABLE):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.copy()
    if type(value) is tuple:
        return tuple(map(private_copy, value))
    if type(value) in (set, frozenset, list, dict):
        try:
            return pickle.loads(pickle.dumps(value))  # many times faster than deepcopy
        except (pickle.PicklingError, AttributeError, TypeError):
            pass
    return copy.deepcopy(value)
