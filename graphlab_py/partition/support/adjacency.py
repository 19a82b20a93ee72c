"""Lists of numbers, packed end to end."""

from typing import NamedTuple

import numpy as np

from graphlab_py.comm.route import count_values
from graphlab_py.native.jit import compiled
from graphlab_py.partition.support.kernel_types import as_plain


class Lists(NamedTuple):
    """List i is `items[starts[i] : starts[i + 1]]`. Starts are int64 and items int32."""

    starts: np.ndarray
    items: np.ndarray


def group(keys: np.ndarray, count: int, values: np.ndarray | None = None) -> Lists:
    """For each key in `range(count)`, the values (by default the positions) that go with it, in their order."""
    values = np.arange(len(keys), dtype=np.int32) if values is None else values
    keys = as_plain(keys, np.int32)
    starts = np.concatenate([[0], np.cumsum(count_values(keys, count))])
    items = np.empty(len(keys), np.int32)
    _deal(keys, as_plain(values, np.int32), starts.copy(), items)
    return Lists(starts, items)


def distinct_pairs(firsts: np.ndarray, seconds: np.ndarray, bound: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sorted pairs without repeats, and how often each came. All of `seconds` are below `bound`."""
    pairs, repeats = np.unique(firsts * np.int64(bound) + seconds, return_counts=True)
    return (pairs // max(bound, 1)).astype(np.int32), (pairs % max(bound, 1)).astype(np.int32), repeats


@compiled
def _deal(keys: np.ndarray, values: np.ndarray, cursors: np.ndarray, items: np.ndarray) -> None:
    for index in range(len(keys)):
        items[cursors[keys[index]]] = values[index]
        cursors[keys[index]] += 1
