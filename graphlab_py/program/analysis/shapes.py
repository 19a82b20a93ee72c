"""The shape of a value that passes from Python to compiled code: all about it that the code is compiled for."""

import collections
import dataclasses
import enum
from collections.abc import Iterable
from types import MappingProxyType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.graph.direction import Direction

_DEEPEST = 8
_COLLECTIONS: dict[type, str] = {list: "list", set: "set", frozenset: "set"}
_COLLECTIONS |= dict.fromkeys((dict, collections.OrderedDict, collections.Counter, MappingProxyType), "dict")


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


class Varying(NamedTuple):
    """An element of a collection that is "text", or an "int or float"."""

    what: str
    is_varying: bool = True


class Member(NamedTuple):
    enumeration: Any
    value: Any
    """The shape of the members' values."""


class Record(NamedTuple):
    """A dataclass or a namespace; or a dictionary of unlike values, which is read by constant keys."""

    owner: Any
    names: tuple[str, ...]
    members: tuple[Any, ...]


class Collection(NamedTuple):
    """A "list", a "set" or a "dict". A shape is None if there are no such elements."""

    kind: str
    key: Any
    value: Any
    is_counter: bool = False
    """Whether a missing key counts 0."""


class Opaque(NamedTuple):
    """Something that only an interpreted program can use."""

    what: str


Shape = Number | Array | Group | Constant | Varying | Member | Record | Collection | Opaque
TEXT, INT_OR_FLOAT = Varying("text"), Varying("int or float")
_PYTHON_NUMBERS = {bool: Number("bool"), int: Number("int64"), float: Number("float64")}


def is_compilable(dtype: np.dtype) -> bool:
    return dtype.isnative and (dtype.kind in "biu" or dtype.name in ("float32", "float64", "complex64", "complex128"))


def is_settings(value: Any) -> bool:
    return type(value) is SimpleNamespace or (dataclasses.is_dataclass(value) and not isinstance(value, type))


def shape_of(value: Any, in_collection: bool = False, depth: int = 0) -> Shape:
    if isinstance(value, enum.Enum) and not isinstance(value, Direction):
        held = _common([member.value for member in type(value)], depth)
        return Member(type(value), held) if isinstance(held, Number) or held == TEXT else Opaque(type(value).__name__)
    if isinstance(value, bool | float | complex | np.generic) and is_compilable(np.asarray(value).dtype):
        return Number(np.asarray(value).dtype.name)
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return Number("int64")
    if type(value) is np.ndarray and is_compilable(value.dtype):
        return Array(value.dtype.name, value.ndim)
    if isinstance(value, str) and in_collection:
        return TEXT
    if isinstance(value, tuple):
        names = (type(value).__name__, *value._fields) if hasattr(value, "_fields") else ()
        return Group(tuple(shape_of(member, in_collection, depth) for member in value), names)
    if value is None or isinstance(value, str) or (callable(value) and hasattr(value, "__name__")):
        return Constant(value)
    if depth < _DEEPEST and is_settings(value):
        return _record(type(value), members_of(value), in_collection, depth + 1)
    if depth < _DEEPEST and type(value) in _COLLECTIONS:
        return _collection(value, _COLLECTIONS[type(value)], in_collection, depth + 1)
    return Opaque(type(value).__name__)


def members_of(settings: Any) -> dict[str, Any]:
    """The data of a record: its own, and the constants of its class."""
    if type(settings) in _COLLECTIONS:
        return dict(settings)
    shared = {name: one for base in reversed(type(settings).__mro__[:-1]) for name, one in vars(base).items()}
    found = {name: one for name, one in shared.items() if not name.startswith("_") and not hasattr(one, "__get__")}
    names = [field.name for field in dataclasses.fields(settings)] if dataclasses.is_dataclass(settings) else []
    return found | {name: getattr(settings, name, None) for name in names} | getattr(settings, "__dict__", {})


def _record(owner: type, members: dict[str, Any], in_collection: bool, depth: int) -> Record:
    return Record(owner, tuple(members), tuple(shape_of(one, in_collection, depth) for one in members.values()))


def _collection(value: Any, kind: str, in_collection: bool, depth: int) -> Shape:
    key = None if kind == "list" else _common(value, depth)
    held = None if kind == "set" else _common(value.values() if kind == "dict" else value, depth)
    if key == TEXT and isinstance(held, Opaque):
        return _record(dict, dict(value), in_collection, depth)
    if isinstance(held, Opaque) or not all(isinstance(leaf, Number | Varying | Member | None) for leaf in leaves(key)):
        return Opaque(f"{kind} of unlike values")
    return Collection(kind, key, held, type(value) is collections.Counter)


def _common(values: Iterable[Any], depth: int) -> Shape | None:
    """One shape for all of these."""
    classes = set(map(type, values))
    if classes <= {bool, float} or (classes == {int} and min(values) >= -(2**63) and max(values) < 2**63):
        shapes: Iterable[Shape] = [_PYTHON_NUMBERS[one] for one in classes]
    else:
        shapes = [TEXT] if classes == {str} else (shape_of(value, True, depth) for value in values)
    common = None
    for shape in shapes:
        common = _joined(common, shape)
    return common


def _joined(first: Any, second: Any) -> Any:
    if first is None or second is None or (type(first) is type(second) and first == second):
        return second if first is None else first
    pair = (first, second)
    if all(isinstance(one, Number) or one == INT_OR_FLOAT for one in pair):
        families = {np.dtype(one.dtype).kind if isinstance(one, Number) else "either" for one in pair}
        if families <= set("bif") | {"either"}:
            return (
                Number("int64") if families <= set("bi") else Number("float64") if families == {"f"} else INT_OR_FLOAT
            )
    elif all(isinstance(one, Group | Record) for one in pair) and first.names == second.names:
        if len(first.members) == len(second.members) and getattr(first, "owner", 0) is getattr(second, "owner", 0):
            members = tuple(map(_joined, first.members, second.members))
            return next((one for one in members if isinstance(one, Opaque)), first._replace(members=members))
    elif all(isinstance(one, Collection) for one in pair) and (first.kind, first.is_counter) == (
        second.kind,
        second.is_counter,
    ):
        parts = [_joined(first.key, second.key), _joined(first.value, second.value)]
        return next((one for one in parts if isinstance(one, Opaque)), first._replace(key=parts[0], value=parts[1]))
    return Opaque("collection of unlike values")


def leaves(shape: Any) -> list[Any]:
    return [leaf for member in shape.members for leaf in leaves(member)] if isinstance(shape, Group) else [shape]
