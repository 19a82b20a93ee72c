"""The collective operations that scripts and toolkits can use beside the graph. All ranks call them, in one order."""

import functools
import operator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.comm.communicator import REDUCERS, Reduction
from graphlab_py.errors import InputError

_EXACT: dict[str, Any] = {"min": min, "max": max, "or": operator.or_}


def all_reduce(value: Any, reduction: Reduction = "sum") -> Any:
    """The "sum", "min", "max" or bitwise "or" over all ranks of a number, or of an array element by element.

    A sum does not wrap around: that of narrow integers or truth values is an int64, and Python's integers stay exact.
    """
    if reduction not in REDUCERS:
        raise InputError(f"there is no reduction {reduction!r}; choose one of {', '.join(REDUCERS)}")
    if isinstance(value, int | float | np.number | np.bool_):
        terms = [term.item() if isinstance(term, np.generic) else term for term in world().all_gather(value)]
        if all(isinstance(term, int) for term in terms):
            return sum(terms) if reduction == "sum" else functools.reduce(_EXACT[reduction], terms)
        return REDUCERS[reduction].reduce(np.array(terms) + 0.0).item()
    array = value if isinstance(value, np.ndarray) else np.asarray(value)
    is_narrow = array.dtype.kind in "biu" and array.dtype.itemsize < 8
    return world().all_reduce(array.astype(np.int64) if is_narrow and reduction == "sum" else array, reduction)


def all_gather(value: Any) -> list[Any]:
    """Every rank's Python object, in rank order."""
    return world().all_gather(value)


def exchange(outgoing: list[Any]) -> list[Any]:
    """Send the Python object `outgoing[r]` to rank r, and return what each rank sent here."""
    return world().exchange_objects(outgoing)


def together() -> AbstractContextManager[None]:
    """A `with` block in which an exception on one rank is raised on all, so that all can handle it alike."""
    return world().together()
