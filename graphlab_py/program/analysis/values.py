"""The values that pass between Python and compiled code, encoded as bytes in a given shape.

A number is its own bytes. An array is an int64 for each dimension, then its elements. A tuple is its members in turn.
"""

import collections
import copy
import pickle
from typing import Any

import numpy as np

from graphlab_py.errors import ProgramError
from graphlab_py.program.analysis import packing, rules, shapes
from graphlab_py.program.analysis.shapes import Array as Array
from graphlab_py.program.analysis.shapes import Group, Shape
from graphlab_py.program.analysis.shapes import Number as Number
from graphlab_py.program.analysis.shapes import leaves as leaves
from graphlab_py.program.analysis.shapes import shape_of as shape_of

_IMMUTABLE = (int, float, str, np.generic)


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
    if isinstance(shape, shapes.Record):
        return [packing.record(shape, value, encode)]
    if isinstance(shape, shapes.Collection):
        return [packing.collection(shape, value, encode)]
    if isinstance(shape, shapes.Member):
        return _pieces(shape.value, value.value)
    if shape == shapes.TEXT:
        return [packing.text(value)]
    if shape == shapes.INT_OR_FLOAT:
        is_float = isinstance(value, float | np.floating)
        return _pieces(Number("bool"), is_float) + _pieces(Number("float64" if is_float else "int64"), value)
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
            row = (given if dtype.kind == "c" else given.real).astype(dtype)
        rounds = dtype.kind == "c" or (dtype.kind == "f" and given.dtype.kind != "c")
        fits = given.dtype.kind in "biufcO" and value is not None and (rounds or (row == given).all())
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
