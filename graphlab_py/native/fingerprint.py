"""A hash of everything that compiled code depends on: bytecode, constants, and the globals and helpers it reaches.

One walk serves both to hash a function and to list what it can call. It goes through globals, closures, defaults,
containers, partials and the user's own objects, and takes from a module or a class only what the code names. It stops
at libraries, whose versions stand for them. Nothing in the hash may differ between processes that would compile alike.
"""

import ctypes
import dataclasses
import dis
import enum
import functools
import hashlib
import itertools
import marshal
import pickle
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import xxhash

_VERSIONED_LIBRARIES = frozenset({"numpy", "numba", "llvmlite", "scipy"})
_REMEMBERED_CODES = 4096
_PLAIN = frozenset({bool, int, float, str})
_LONGEST_SEARCHED = 64
_OBJECTS_ARE_OPAQUE = "objects are opaque"


class _Text(str):
    """A piece that was text in the walked values."""


class Reach(NamedTuple):
    functions: list[FunctionType]
    """Those outside libraries."""
    texts: set[str]
    has_addresses: bool
    """Whether a function of another language is among it, which compiled code calls at its address in this process."""


def fingerprint(*values: Any) -> str:
    """The same string in every process for values that compile to the same code."""
    digest = hashlib.sha256()
    for piece in _describe(values, {}):
        piece = piece() if callable(piece) else piece
        if isinstance(piece, np.ndarray):
            piece = xxhash.xxh3_128_digest(np.ascontiguousarray(piece).reshape(-1).view(np.uint8).data)
        digest.update(piece if isinstance(piece, bytes) else piece.encode(errors="backslashreplace"))
        digest.update(b"\0")
    return digest.hexdigest()[:32]


def reach(*values: Any, names: tuple[str, ...] = (), through_objects: bool = True) -> Reach:
    """What these values are or refer to at any remove. `names` are attributes that may be taken from them."""
    seen: dict[Any, Any] = {} if through_objects else {_OBJECTS_ARE_OPAQUE: (0, None)}
    texts: set[str] = {str(piece) for piece in _describe(values, seen, names) if isinstance(piece, _Text)}
    met = [value for _, value in seen.values()]
    functions = [value for value in met if isinstance(value, FunctionType) and not is_library(value.__module__)]
    return Reach(functions, texts, any(isinstance(value, ctypes._CFuncPtr) for value in met))  # type: ignore[attr-defined]


def reachable_functions(*values: Any) -> list[FunctionType]:
    return reach(*values).functions


def is_library(module_name: str | None) -> bool:
    """Whether a module's code is settled by version numbers, and known to numba if it can be compiled at all."""
    root = (module_name or "").partition(".")[0]
    if root in _VERSIONED_LIBRARIES:
        return True
    if root not in sys.stdlib_module_names:
        return False
    # A user's own `code.py` or `queue.py` shadows the standard module of that name.
    file = getattr(sys.modules.get(root), "__file__", None)
    return file is None or file.startswith((sys.base_prefix, sys.base_exec_prefix))


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the lambdas, comprehensions and functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@functools.lru_cache(_REMEMBERED_CODES)
def names_in(code: CodeType) -> tuple[str, ...]:
    """The global and attribute names that the code mentions."""
    return tuple(sorted({name for inner in nested_code(code) for name in inner.co_names}))


@functools.lru_cache(_REMEMBERED_CODES)
def globals_in(code: CodeType) -> dict[str, set[str | None]]:
    """Each global that the code reads, with the attributes taken straight from it, and None for any other use.

    Going by names alone would take `vertex.rank` for a use of whatever else is called `rank`, however large that is.
    """
    found: dict[str, set[str | None]] = {}
    for inner in nested_code(code):
        steps = (step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG")
        for step, following in itertools.pairwise(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and not step.argval.startswith("__"):
                takes_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                found.setdefault(step.argval, set()).add(following.argval if takes_attribute else None)
    return dict(sorted(found.items()))


@functools.lru_cache(_REMEMBERED_CODES)
def _code_digest(code: CodeType) -> str:
    """Code never changes, unlike the globals that it reaches, so every run need not go through it again."""
    arguments = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars)
    return fingerprint(code.co_code, code.co_exceptiontable, code.co_name, code.co_names, arguments, code.co_consts)


@functools.cache
def source_digest(*files: str) -> str:
    """A hash of source files, for code that generates code and so is not seen by following bytecode."""
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()


def _describe(value: Any, seen: dict[Any, Any], names: tuple[str, ...] = ()) -> Iterator[Any]:
    """`names` are the attributes that the referring code might take from a module or a class."""
    yield type(value).__qualname__
    if type(value) is str:
        yield _Text(value)
    elif isinstance(value, enum.Enum):
        yield repr((value, [*type(value)]))
    elif value is None or isinstance(value, bool | int | float | complex | str | bytes | np.dtype):
        yield repr(value)
    elif isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield from (repr((value.dtype, value.shape)), np.asarray(value))
    elif type(value) in (list, set, frozenset, dict) and len(value) > _LONGEST_SEARCHED and _is_plain(value):
        yield functools.partial(_packed, value)
    elif isinstance(value, frozenset | set):
        yield from sorted(fingerprint(item) for item in value)
    elif isinstance(value, CodeType):
        yield _code_digest(value)
    elif isinstance(value, tuple):
        yield repr((len(value), getattr(value, "_fields", None)))
        for item in value:
            yield from _describe(item, seen, names)
    else:
        visit = (id(value), names if isinstance(value, ModuleType | type) else ())
        if visit in seen:
            yield f"again {seen[visit][0]}"
        else:
            seen[visit] = (len(seen), value)  # holding the value keeps its id from being reused
            yield from _describe_object(value, seen, names)


def _is_plain(collection: Any) -> bool:
    return {*map(type, collection), *map(type, collection.values() if isinstance(collection, dict) else ())} <= _PLAIN


def _packed(collection: Any) -> bytes:
    """Version 2 does not note which elements are the same object."""
    return marshal.dumps(sorted(map(repr, collection)) if isinstance(collection, set | frozenset) else collection, 2)


def _is_users(kind: type) -> bool:
    """Whether a class is neither this package's nor an installed one's, whose objects can be very large."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    is_installed = "site-packages" in file or kind.__module__.startswith("graphlab_py.")
    return not is_library(kind.__module__) and (dataclasses.is_dataclass(kind) or not is_installed)


def _describe_instance(value: Any, seen: dict[Any, Any], names: tuple[str, ...]) -> Iterator[Any]:
    """Its class's members, and its own data. Both are taken whole, as it may be handed to code that names others."""
    for base in filter(_is_users, type(value).__mro__):
        members = {
            name: one for name, one in vars(base).items() if name == "__call__" or not name.startswith(("__", "_abc"))
        }
        yield from _describe((base.__name__, *members.items()), seen, names)
    slots = (
        name for base in type(value).__mro__ for name in vars(base).get("__slots__", ()) if not name.startswith("__")
    )
    data = getattr(value, "__dict__", {}) | {name: getattr(value, name, None) for name in slots}
    yield from _describe(tuple(data.items()), seen, names)


def _describe_object(value: Any, seen: dict[Any, Any], names: tuple[str, ...]) -> Iterator[Any]:
    if isinstance(value, FunctionType):
        yield from _describe_function(value, seen)
    elif isinstance(value, MethodType | staticmethod | classmethod):
        yield from _describe(value.__func__, seen)
        if isinstance(value, MethodType) and _OBJECTS_ARE_OPAQUE not in seen:
            yield from _describe(value.__self__, seen, names_in(value.__code__) if hasattr(value, "__code__") else ())
    elif isinstance(value, property):
        yield from _describe(value.fget, seen)
    elif isinstance(value, ModuleType | type):
        yield from _describe_namespace(value, seen, names, names)
    elif isinstance(value, list | dict | MappingProxyType):
        yield from _describe(tuple(value if isinstance(value, list) else value.items()), seen, names)
    elif any(base.__module__.startswith("numba") for base in type(value).__mro__) and hasattr(value, "__wrapped__"):
        # A dispatcher, a ufunc or an intrinsic.
        yield from _describe(getattr(value, "targetoptions", None), seen)
        yield from _describe(value.__wrapped__, seen)
        is_fixed = not getattr(value, "_can_compile", True) or getattr(value, "_frozen", False)
        yield repr(
            (getattr(value, "locals", None), is_fixed and (getattr(value, "nopython_signatures", 0) or value.types))
        )
    elif type(value).__module__.startswith("numba.core.types"):
        yield str(value)
    elif _OBJECTS_ARE_OPAQUE in seen:
        return
    elif isinstance(value, functools.partial):
        yield from _describe((value.func, value.args, value.keywords), seen, names)
    elif isinstance(value, functools._lru_cache_wrapper | functools.partialmethod | functools.cached_property):
        yield from _describe(getattr(value, "__wrapped__", None) or getattr(value, "func", None), seen)
    elif isinstance(value, SimpleNamespace) or _is_users(type(value)):
        yield from _describe_instance(value, seen, names)
    else:
        yield functools.partial(_pickled, value)


def _pickled(value: Any) -> bytes | str:
    try:
        return pickle.dumps(value)
    except Exception:
        return repr(value)


def _describe_function(function: FunctionType, seen: dict[Any, Any]) -> Iterator[Any]:
    lowering = getattr(function, "lowering_digest", "")  # then its Python body is not what gets compiled
    if lowering or is_library(function.__module__):
        yield f"{function.__module__}.{function.__qualname__}{lowering}"
        return
    names = names_in(function.__code__)
    yield from _describe((function.__code__, function.__defaults__, function.__kwdefaults__), seen)
    for cell in function.__closure__ or ():
        try:
            yield from _describe(cell.cell_contents, seen, names)
        except ValueError:
            yield "empty cell"
    for name, attributes in globals_in(function.__code__).items():
        if name in function.__globals__:
            yield name
            value = function.__globals__[name]
            if isinstance(value, ModuleType) and None not in attributes:
                yield from _describe_namespace(value, seen, names, [one for one in names if one in attributes])
            else:
                yield from _describe(value, seen, names)


def _describe_namespace(
    space: ModuleType | type, seen: dict[Any, Any], names: tuple[str, ...], taken: Iterable[str]
) -> Iterator[Any]:
    yield space.__name__
    if is_library(space.__name__ if isinstance(space, ModuleType) else space.__module__):
        return
    yield repr(getattr(space, "_fields", None))
    for name in taken:
        if not name.startswith("__") and hasattr(space, name):
            yield name
            yield from _describe(getattr(space, name), seen, names)
