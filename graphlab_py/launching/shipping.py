"""What travels between the caller and the ranks, and what stays where it is.

Functions, classes and values travel by cloudpickle. What is spread over the ranks never does, since rank 0's share
would pass for the whole: it stays there under a key, and the caller gets a handle.

Two habits of cloudpickle are overridden. It drops the names of source files, which tracebacks and warnings need. And a
class that comes back would replace the methods of the caller's own with copies that no longer see the caller's globals,
so such a class comes back as a number.
"""

import io
import itertools
import linecache
import marshal
import os
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import cloudpickle

import graphlab_py as gl
from graphlab_py.comm.failure import WithoutConstructor, has_only_its_own_constructor
from graphlab_py.errors import InputError

KEPT: dict[int, Any] = {}
"""On a rank: what the caller has handles to."""

_SENT_CLASSES: WeakKeyDictionary[type, int] = WeakKeyDictionary()
_RECEIVED_CLASSES: WeakKeyDictionary[type, int] = WeakKeyDictionary()
_class_numbers = itertools.count()


class Ticket(NamedTuple):
    """What an answer holds in the place of something that is kept."""

    key: int


@dataclass
class Request:
    call: bytes
    """The function and its arguments. They are unpickled only once the folder and the path are the caller's."""
    sources: dict[str, list[str]]
    """The lines of code that is in no file, such as a notebook's cells, for tracebacks and warnings."""
    keeps: str
    """"nothing", "graphs" or "everything"."""
    released: list[int]
    folder: str = field(default_factory=os.getcwd)
    path: list[str] = field(default_factory=lambda: list(sys.path))


@dataclass
class Answer:
    value: bytes = b""
    failure: Any = None
    looks: dict[int, tuple[str, str | None]] = field(default_factory=dict)
    """How each kept value shows, as text and as HTML."""


class ClusterHandle:
    """Stands for a value that stays on a cluster's ranks. In a call on that cluster, each rank gets its own."""

    def __init__(self, key: int, looks: dict[int, tuple[str, str | None]]) -> None:
        self._key, self._looks = key, looks

    def __repr__(self) -> str:
        return f"<on the ranks: {self._looks[self._key][0]}>"

    def _repr_html_(self) -> str | None:
        return self._looks[self._key][1]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"this value is on the ranks; use it there, as in cluster.run(lambda x: x.{name}, it)")

    def __reduce__(self) -> Any:
        raise InputError("a value that is kept on the ranks can be passed only to the cluster that made it")


class TableLeftBehind:
    """What a `Result` has for its `table` once it has reached the caller."""

    def __repr__(self) -> str:
        return "<HashTable: left on the ranks>"

    def __getattr__(self, name: str) -> Any:
        raise AttributeError("the hash table was spread over the ranks; let the function return table.collect()")


def _is_ours(value: Any, *names: str) -> bool:
    """Goes by name, so that a caller need not import numba."""
    return type(value).__name__ in names and type(value).__module__.startswith("graphlab_py.")


def is_spread(value: Any) -> bool:
    return _is_ours(value, "Graph", "VertexSet", "HashTable")


def looks_of(value: Any) -> tuple[str, str | None]:
    """Another object's `repr` could be long, or collective."""
    return (repr(value).strip("<>"), value._repr_html_()) if _is_ours(value, "Graph") else (type(value).__name__, None)


def replaced(value: Any, matches: Callable[[Any], bool], replace: Callable[[Any], Any]) -> Any:
    """Replace the value, or else the members of a plain tuple, list or dictionary."""
    if type(value) is dict and any(map(matches, value.values())):
        return {name: replace(one) if matches(one) else one for name, one in value.items()}
    if type(value) in (tuple, list) and any(map(matches, value)):
        return type(value)(replace(one) if matches(one) else one for one in value)
    return replace(value) if matches(value) else value


def pack_call(call: tuple[Any, ...], looks: dict[int, Any]) -> tuple[bytes, dict[str, list[str]]]:
    """The pickle and the sources for a `Request`. `looks` is what the cluster's own handles share."""
    pickler = _CallPickler(buffer := io.BytesIO(), looks)
    try:
        pickler.dump(call)
        pickler.dump(pickler.classes.copy())
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the function, or a value that it takes or uses, cannot be sent to ranks: {error}") from error
    finally:
        for module in pickler.by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue(), pickler.sources


def unpack_call(packed: bytes) -> Any:
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    call = unpickler.load()
    _RECEIVED_CLASSES.update(unpickler.load())
    return call


def pack_result(value: Any) -> bytes:
    try:
        _ResultPickler(buffer := io.BytesIO()).dump(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the function's result cannot be sent to the caller: {error}") from None
    return buffer.getvalue()


class _CallPickler(cloudpickle.Pickler):
    def __init__(self, file: Any, looks: dict[int, Any]) -> None:
        super().__init__(file)
        self._looks, self._judged = looks, set(cloudpickle.list_registry_pickle_by_value())
        self.by_value: list[ModuleType] = []
        self.classes: dict[type, int] = {}
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ClusterHandle) and value._looks is self._looks:
            return _kept, (value._key,)
        if _is_ours(value, "HashTable"):
            return _spread_table, (value.default, value.collect())
        if is_spread(value):
            raise InputError(
                f"a {type(value).__name__} of this process cannot be sent to ranks, and the function takes or uses "
                "one; read or make the graph inside the function, or pass its edges as arrays"
            )
        if isinstance(value, CodeType):
            if not os.path.exists(value.co_filename):
                self.sources[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, FunctionType | type) and (name := value.__module__) not in self._judged:
            self._judged.add(name)
            if name in sys.modules and not _can_be_imported(name):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                self.by_value.append(sys.modules[name])
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            self.classes[value] = _SENT_CLASSES.setdefault(value, next(_class_numbers))
        return reduced


class _ResultPickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and value in _RECEIVED_CLASSES:
            return _sent_class, (_RECEIVED_CLASSES[value], value.__name__)
        if _is_ours(value, "HashTable"):
            return TableLeftBehind, ()
        if isinstance(value, BaseException) and has_only_its_own_constructor(type(value)):
            return WithoutConstructor(value).__reduce__()
        if is_spread(value):
            raise InputError(
                f"the function's result holds a {type(value).__name__}, which is spread over the ranks; return data "
                "such as graph.collect_vertices(), or leave the result there with Cluster.keep"
            )
        return super().reducer_override(value)


def _can_be_imported(name: str) -> bool:
    """False for a module that was loaded from a file off the path, as test runners and plug-in systems do."""
    if name == "__main__" or not str(getattr(sys.modules[name], "__file__", "")).endswith(".py"):
        return True
    return any(finder.find_spec(name.partition(".")[0], None) for finder in sys.meta_path)


def _sent_class(number: int, name: str) -> type:
    for kind, sent_as in list(_SENT_CLASSES.items()):
        if sent_as == number:
            return kind
    raise InputError(f"the result holds a {name} of an earlier definition, which is gone here; make it again")


def _kept(key: int) -> Any:
    return KEPT[key]


def _spread_table(default: Any, items: dict[Any, Any]) -> Any:
    table = gl.HashTable(default)
    table.update(items if gl.rank() == 0 else {})
    return table
