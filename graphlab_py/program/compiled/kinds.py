"""The numba types of accumulators, messages and parameters: numbers, arrays, and tuples of them."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.errors import TypingError
from numba.np.numpy_support import as_dtype

from graphlab_py.program.analysis import shapes, values
from graphlab_py.program.compiled.packed import Settings, Table
from graphlab_py.program.semantics import numbers

SCALARS = (types.Number, types.Boolean)


def plain(kind: Any) -> Any:
    """The type without "or None", and without being one particular constant or kind of number."""
    kind = types.unliteral(numbers.erased(kind.type if isinstance(kind, types.Optional) else kind))
    return kind.dtype if isinstance(kind, types.IntEnumMember) else kind


def rebuilt(kind: Any, members: list[Any]) -> Any:
    return types.BaseTuple.from_types(members, getattr(kind, "instance_class", None))


def mapped(kind: Any, change: Callable[[Any], Any], optional: bool = False) -> Any:
    """The type with each number or array in it changed. A member of a tuple may be None."""
    kind = plain(numba.typeof(kind.value) if isinstance(kind, types.Omitted) else kind)
    if isinstance(kind, types.BaseTuple):
        return rebuilt(kind, [mapped(member, change, optional=True) for member in kind])
    if kind == types.none and optional:
        return kind
    if not isinstance(getattr(kind, "dtype", kind) if isinstance(kind, types.Array) else kind, SCALARS):
        raise TypingError(f"values of type {kind} cannot travel between compiled vertices; numbers, arrays, tuples can")
    return change(kind)


def stored(kind: Any, widens: str = "") -> Any:
    """The type in which such values are kept. A sum `widens` those families of elements: "b", "i", "u", "f" or "c"."""

    def widen(leaf: Any) -> Any:
        element = getattr(leaf, "dtype", leaf)
        if (family := as_dtype(element).kind) in widens or not isinstance(leaf, types.Array):
            element = types.int64 if family == "b" and "b" in widens else loaded(element)
        return types.Array(element, leaf.ndim, "C") if isinstance(leaf, types.Array) else element

    return mapped(kind, widen)


def loaded(scalar: Any) -> Any:
    """What a stored number is when a program reads it: as near to Python's own numbers as numba comes."""
    if isinstance(scalar, types.Integer) and scalar != types.uint64:
        return types.int64
    return {types.float32: types.float64, types.complex64: types.complex128}.get(scalar, scalar)


def read_only(kind: Any) -> Any:
    return mapped(kind, lambda leaf: leaf.copy(readonly=True) if isinstance(leaf, types.Array) else leaf)


def addable(kind: Any, given: Any) -> Any:
    """The type of a total, but with those of the given elements that its own can hold."""
    given = plain(given)
    if isinstance(kind, types.BaseTuple) and isinstance(given, types.BaseTuple) and len(kind) == len(given):
        return rebuilt(kind, [addable(*pair) for pair in zip(kind, given)])
    if isinstance(kind, types.Array) and isinstance(given, types.Array) and loaded(given.dtype) == kind.dtype:
        return kind.copy(dtype=given.dtype)
    return kind


def has_arrays(kind: Any) -> bool:
    return any(map(has_arrays, kind)) if isinstance(kind, types.BaseTuple) else isinstance(kind, types.Array)


def widened(kind: Any, other: Any) -> Any:
    """A stored type that also holds the other's values. Integers keep the first type."""
    if isinstance(kind, types.BaseTuple) and isinstance(other, types.BaseTuple) and len(kind) == len(other):
        return rebuilt(kind, [widened(*pair) for pair in zip(kind, other)])
    if isinstance(kind, types.Array) and isinstance(other, types.Array) and kind.ndim == other.ndim:
        return kind.copy(dtype=widened(kind.dtype, other.dtype))
    if isinstance(kind, SCALARS) and isinstance(other, SCALARS):
        order = "biufc".index
        first, second = (as_dtype(one) for one in (kind, other))
        same_family = {first.kind, second.kind} <= set("iu")
        return kind if same_family or order(second.kind) <= order(first.kind) else other
    raise TypingError(f"values of the types {kind} and {other} cannot be combined in compiled code")


def from_shape(shape: Any, translate: Any) -> Any:
    """The type as which a program sees a value from Python, in the unit that this `Translator` makes."""
    if isinstance(shape, values.Number):
        return numba.from_dtype(np.dtype(shape.dtype))
    if isinstance(shape, values.Array):
        return types.Array(numba.from_dtype(np.dtype(shape.dtype)), shape.ndim, "C", readonly=not shape.writable)
    if isinstance(shape, values.Group):
        members = [from_shape(member, translate) for member in shape.members]
        return types.BaseTuple.from_types(members, values.tuple_class(shape.names) if shape.names else None)
    if isinstance(shape, shapes.Constant):
        return translate.constant_kind(shape.value)
    if isinstance(shape, shapes.Varying):
        return types.unicode_type if shape == shapes.TEXT else numbers.union(types.int64, types.float64)
    if isinstance(shape, shapes.Member):
        return numba.typeof(next(iter(shape.enumeration)))
    if isinstance(shape, shapes.Record | shapes.Collection):
        return (Settings if isinstance(shape, shapes.Record) else Table)(shape, translate.kind_of, translate)
    raise TypingError(f"a {shape.what} cannot be used in compiled code")


def to_shape(kind: Any) -> values.Shape:
    if isinstance(kind, types.BaseTuple):
        names = (kind.instance_class.__name__, *kind.fields) if isinstance(kind, types.BaseNamedTuple) else ()
        return values.Group(tuple(map(to_shape, kind)), names)
    if isinstance(kind, types.Array):
        return values.Array(as_dtype(kind.dtype).name, kind.ndim)
    return values.Number(as_dtype(kind).name)
