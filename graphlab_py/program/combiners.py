"""Ways to merge two values that programs can name, beside `min`, `max` and their own functions."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np


def concatenate(first: Any, second: Any) -> Any:
    """As `combine`: collect every gathered number, or one-dimensional array, into one array, in no particular order.

    Tuples of those give a tuple of arrays, all in the same order. It takes time in proportion to the result, where
    joining two arrays at a time would take its square.
    """
    return joined(first, second)


def joined(first: Any, second: Any) -> Any:
    if isinstance(first, tuple):
        return _like(first, [np.concatenate(pair) for pair in zip(first, second, strict=True)])
    return np.concatenate((first, second))


joined.lowering_digest = "compiled/collecting.py"  # type: ignore[attr-defined]


def collected(gathered: list[Any]) -> Any:
    """The total of one or more gathered values under `concatenate`."""
    if isinstance(gathered[0], tuple):
        return _like(gathered[0], [collected(list(members)) for members in zip(*gathered, strict=True)])
    return np.concatenate([np.atleast_1d(value) for value in gathered])


def emptied(total: Any) -> Any:
    """A collected total with nothing in it."""
    return _like(total, list(map(emptied, total))) if isinstance(total, tuple) else total[:0].copy()


def first(found: Any, later: Any) -> Any:
    """As `combine`: any one gathered value will do, so the gather stops at the first that is not None.

    Which edge comes first depends on how the graph is stored, and so on the ranks.
    """
    return found


def replace(old: Any, new: Any) -> Any:
    """As `combine` in `dht_scatter`: a plain write."""
    return new


def add(first: Any, second: Any) -> Any:
    """The default: `+`, taken member by member in tuples. Compiled programs have an equivalent built in."""
    if type(first) is float:
        return first + second
    if isinstance(first, tuple):
        return _like(first, [add(*pair) for pair in zip(first, second, strict=True)])
    return widened(first) + second


def widened(value: Any, floats: bool = False) -> Any:
    """A value to start a sum from. Truth values and narrow integers become int64, and `floats` float64."""
    if isinstance(value, tuple):
        return _like(value, [widened(member, floats) for member in value])
    if not isinstance(value, np.ndarray | np.generic):
        return value
    if value.dtype.kind in "biu" and value.dtype != np.uint64:
        return value.astype(np.int64, copy=False)
    is_narrow = floats and value.dtype.kind in "fc"
    return value.astype(np.promote_types(value.dtype, np.float64), copy=False) if is_narrow else value


def plain(value: Any) -> Any:
    """With Python's numbers for NumPy's, which is how compiled code hands on a total or a message."""
    if isinstance(value, tuple):
        return _like(value, [plain(member) for member in value])
    return value.item() if isinstance(value, np.number | np.bool_) else value


def _like(group: Any, members: list[Any]) -> Any:
    return type(group)(*members) if hasattr(group, "_fields") else tuple(members)


def _beats(first: Any, second: Any, is_better: Callable[[Any, Any], Any]) -> bool:
    if isinstance(first, tuple) and isinstance(second, tuple):
        for one, other in zip(first, second):
            if (wins := _beats(one, other, is_better)) or _beats(other, one, is_better):
                return wins
        return is_better(len(first), len(second))
    return is_better(first, second) or (first != first and second == second)


def order_free(combine: Any) -> Any:
    """A combiner as the engines apply it. Under `min` and `max` a NaN beats every number, whichever comes first."""
    if combine is not min and combine is not max:
        return combine
    is_better = operator.lt if combine is min else operator.gt
    return lambda first, second: second if _beats(second, first, is_better) else first
