"""What users and other libraries have taught numba, which no walk from a function would come upon."""

from collections.abc import Callable, Iterator
from typing import Any

from numba.core import imputils
from numba.core.typing import templates

_OWN = ("numba.", "graphlab_py.")
_found: list[tuple[Any, Any]] = []
_counts = [0, 0, 0]


def _unseen(number: int, entries: list[Any]) -> list[Any]:
    """numba's registries only grow."""
    first, _counts[number] = _counts[number], len(entries)
    return entries[first:]


def _new_extensions() -> Iterator[tuple[Any, Any]]:
    for function, kind in _unseen(0, templates.builtin_registry.globals):
        yield from ((function, getattr(one, "_overload_func", None)) for one in getattr(kind, "templates", ()))
    for template in _unseen(1, templates.builtin_registry.attributes):
        yield getattr(template, "_attr", None), getattr(template, "_overload_func", None)
    for implementation, function, _ in _unseen(2, imputils.builtin_registry.functions):
        yield function, implementation


def extensions() -> list[tuple[Any, Callable[..., Any]]]:
    """Each function or attribute that has an overload or a lowering from outside numba, with that implementation."""
    _found.extend(
        pair for pair in _new_extensions() if not (getattr(pair[1], "__module__", None) or _OWN[0]).startswith(_OWN)
    )
    return _found


def is_overloaded(function: Any) -> bool:
    return any(function is known for known, _ in extensions())
