"""Python's builtins over iterables, as the loops that are inlined in their place.

Each runs over `items` in one `for`, so that a generator can be spliced in, and calls `key` directly, so that a lambda
can be. Like Python's own, they keep the first of equal items and sort stably.
"""

import collections
import enum
import inspect
import math
from collections.abc import Callable
from typing import Any

from graphlab_py.program.semantics.rules.containers import new_counter, require_no_mapping, stable_order


def _message_of(function: Callable[..., Any]) -> str:
    try:
        function(())
    except ValueError as error:
        return str(error)
    raise AssertionError


_NO_LEAST, _NO_GREATEST = _message_of(min), _message_of(max)


def _sum(items: Any, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


def _fsum(items: Any) -> float:
    """Shewchuk's exact partial sums."""
    partials = [0.0]
    for item in items:
        number, kept = float(item), 0
        for index in range(len(partials)):
            other = partials[index]
            large, small = (number, other) if abs(number) >= abs(other) else (other, number)
            number = large + small
            if math.isfinite(number) and small != number - large:
                partials[kept] = small - (number - large)
                kept += 1
        del partials[kept:]
        partials.append(number)
    total = 0.0
    for partial in partials:
        total += partial
    return total


def _prod(items: Any, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def _any(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def _all(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def _extreme(greatest: bool, has_key: bool, has_default: bool) -> Any:
    """`min` or `max`. They are written out, since a branch that is never taken would still have to be typed."""
    source = f"""
def {"max" if greatest else "min"}(items, key=None, default=None):
    found = False
    for item in items:
        value = {"key(item)" if has_key else "item"}
        if not found or value {">" if greatest else "<"} best_value:
            best, best_value, found = item, value, True
    if not found:
        {"return default" if has_default else f"raise ValueError({_NO_GREATEST if greatest else _NO_LEAST!r})"}
    return best
"""
    namespace: dict[str, Any] = {"__name__": __name__}
    exec(compile(source, __file__, "exec"), namespace)
    return namespace["max" if greatest else "min"]


def _next(items: Any, default: Any) -> Any:
    for item in items:
        return item
    return default


def _first(items: Any) -> Any:
    for item in items:
        return item
    raise StopIteration


def _list(items: Any) -> list[Any]:
    return [item for item in items]


def _set(items: Any) -> set[Any]:
    found = set()
    for item in items:
        found.add(item)
    return found


def _sorted(items: Any, reverse: bool = False) -> list[Any]:
    found = [item for item in items]
    return [found[index] for index in stable_order(found, bool(reverse))]


def _sorted_by(items: Any, key: Any, reverse: bool = False) -> list[Any]:
    found = [item for item in items]
    return [found[index] for index in stable_order([key(item) for item in found], bool(reverse))]


def _sort(items: Any, reverse: bool) -> None:
    items[:] = sorted(items, reverse=reverse)


def _sort_by(items: Any, key: Any, reverse: bool = False) -> None:
    items[:] = sorted(items, key=key, reverse=reverse)


def from_keys(items: Any, value: Any) -> Any:
    found = {}
    for item in items:
        found[item] = value
    return found


def member_of(value: Any, members: Any, name: str) -> Any:
    for member in members:
        if member.value == value:
            return member
    raise ValueError(f"{value!r} is not a valid " + name)


def is_enumeration(value: Any) -> bool:
    """One that has no values but those of its members."""
    if not isinstance(value, enum.EnumType) or not issubclass(value, enum.Enum):
        return False
    return len(value) > 0 and inspect.getattr_static(value, "_missing_") is vars(enum.Enum)["_missing_"]


def _no_counts() -> Any:
    return new_counter()


def _counts(items: Any) -> Any:
    counts = new_counter()
    for item in items:
        counts[item] += 1
    return counts


def _checked_counts(items: Any) -> Any:
    require_no_mapping(items)
    return collections.Counter(item for item in items)


def _isclose(a: float, b: float, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError("tolerances must be non-negative")
    first, second = float(a), float(b)
    if first == second or math.isinf(first) or math.isinf(second):
        return first == second
    return bool(abs(first - second) <= max(rel_tol * max(abs(first), abs(second)), abs_tol))


_ALWAYS: dict[Any, Any] = {sum: _sum, math.fsum: _fsum, math.prod: _prod, any: _any, all: _all, math.isclose: _isclose}


def loop_for(callee: Any, positional: int, keywords: set[str], takes_generator: bool) -> Callable[..., Any] | None:
    if callee is min or callee is max:
        return _extreme(callee is max, "key" in keywords, "default" in keywords) if positional == 1 else None
    if callee is sorted:
        return _sorted_by if "key" in keywords else _sorted
    if callee is list.sort:
        return _sort_by if "key" in keywords else _sort
    if callee is collections.Counter:
        return _no_counts if not positional else _counts if takes_generator else _checked_counts
    if callee is next and positional == 1 and takes_generator:
        return _first
    loops: dict[Any, Any] = _ALWAYS | ({list: _list, set: _set, next: _next} if takes_generator else {})
    return next((loop for known, loop in loops.items() if callee is known), None)
