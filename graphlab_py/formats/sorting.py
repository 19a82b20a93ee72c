"""A sample sort of a table that is spread over ranks.

Each rank sorts its rows and offers evenly spaced keys. All ranks pick the same splitters from those, exchange the runs
between them, and merge. No rank gets much more than its share, unless one key fills that many rows.
"""

import bisect
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.comm import Communicator
from graphlab_py.formats import arrow

_SAMPLES = 64

Key = tuple[Any, ...]


def sort_across_ranks(comm: Communicator, table: pa.Table, keys: Sequence[str]) -> pa.Table:
    """This rank's run of the sorted rows. Rows with equal keys stay in rank order. Collective."""
    table = sort_locally(table, keys)
    if comm.size == 1:
        return table
    runs = arrow.exchange(comm, table, cuts(table, keys, splitters(comm, table, keys)))
    del table
    return sort_locally(pa.concat_tables(runs), keys, merging=True)


def sort_locally(table: pa.Table, keys: Sequence[str], merging: bool = False) -> pa.Table:
    """A stable sort. Leading integer keys are packed into one and left to NumPy, which is several times faster."""
    packed, covered = _packed(table, keys)
    if not covered:
        return table.take(_arrow_order(table, keys))
    row_bits = len(packed).bit_length()
    if merging or (packed[1:] >= packed[:-1]).all():
        order = np.argsort(packed, kind="stable")  # finds the sorted runs
    elif int(packed.max()).bit_length() + row_bits <= 64:  # sorting values beats sorting indices
        order = packed << np.uint64(row_bits) | np.arange(len(packed), dtype=np.uint64)
        order.sort()
        order = order.view(np.int64) & (1 << row_bits) - 1
    else:
        order = np.argsort(packed)
        _break_ties(table, keys, packed, order)
        return table.take(arrow.from_numpy(order))
    if covered < len(keys):
        _break_ties(table, keys, packed, order)
    return table.take(arrow.from_numpy(order))


def _packed(table: pa.Table, keys: Sequence[str]) -> tuple[np.ndarray, int]:
    """As many leading integer keys as fit in 64 bits, and how many those are."""
    packed, bits = np.zeros(len(table), np.uint64), 0
    for covered, key in enumerate(keys):
        if not len(table) or not pa.types.is_signed_integer(table[key].type):
            return packed, covered
        values = arrow.to_numpy(table[key])
        low = int(values.min())
        width = (int(values.max()) - low).bit_length()
        if bits + width > 64:
            return packed, covered
        packed <<= np.uint64(width)
        packed |= np.subtract(values, low, dtype=np.int64).view(np.uint64)
        bits += width
    return packed, len(keys)


def _break_ties(table: pa.Table, keys: Sequence[str], packed: np.ndarray, order: np.ndarray) -> None:
    same = np.diff(packed[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    rows = np.sort(order[tied])
    order[tied] = rows[arrow.to_numpy(_arrow_order(table.take(arrow.from_numpy(rows)), keys))]


def _arrow_order(table: pa.Table, keys: Sequence[str]) -> pa.Array:
    plain = pa.Table.from_arrays([table[key] for key in keys], [str(place) for place in range(len(keys))])
    return pc.sort_indices(plain, [(name, "ascending") for name in plain.column_names])


def key_at(table: pa.Table, keys: Sequence[str], row: int) -> Key:
    """A row's keys in a form that Python orders as Arrow does: text by code point, and NaN last."""
    values = (table[key][row].as_py() for key in keys)
    return tuple((1, 0) if value != value else (0, value) for value in values)


def splitters(comm: Communicator, ordered: pa.Table, keys: Sequence[str]) -> list[Key]:
    """The keys at which the runs of ranks 1, 2, ... begin. Collective."""
    count = min(_SAMPLES, len(ordered))
    own = [(key_at(ordered, keys, index * len(ordered) // count), len(ordered) / count) for index in range(count)]
    samples = sorted(sample for offered in comm.all_gather(own) for sample in offered)
    if not samples:
        return [()] * (comm.size - 1)
    rows_before = np.cumsum([weight for _, weight in samples])
    chosen = np.searchsorted(rows_before, rows_before[-1] * np.arange(1, comm.size) / comm.size)
    return [samples[index][0] for index in chosen]


def cuts(ordered: pa.Table, keys: Sequence[str], starts: Sequence[Key]) -> list[int]:
    """Where sorted rows divide among the ranks."""
    rows = range(len(ordered))
    inner = [bisect.bisect_left(rows, start, key=lambda row: key_at(ordered, keys, row)) for start in starts]
    return [0, *inner, len(ordered)]


def look_up(comm: Communicator, keys: pa.Array, values: pa.Array, *asked: pa.Array) -> list[pa.Array]:
    """For each id asked, the value beside its first key on any rank, or null. No rank holds all keys. Collective."""
    if comm.size == 1:
        return [values.take(pc.index_in(ids, keys)) for ids in asked]
    ordered = sort_locally(pa.Table.from_arrays([keys, values], ["key", "value"]), ["key"])
    starts = splitters(comm, ordered, ["key"])
    known = pa.concat_tables(arrow.exchange(comm, ordered, cuts(ordered, ["key"], starts)))
    questions = sort_locally(pa.Table.from_arrays([pc.unique(pa.concat_arrays(asked))], ["key"]), ["key"])
    arrived = arrow.exchange(comm, questions, cuts(questions, ["key"], starts))
    found = pc.index_in(pa.concat_tables(arrived)["key"], arrow.in_one_piece(known["key"]))
    ends = [0, *itertools.accumulate(map(len, arrived))]
    answers = pa.concat_tables(arrow.exchange(comm, known.select(["value"]).take(found), ends))
    distinct = arrow.in_one_piece(questions["key"])
    return [arrow.in_one_piece(answers["value"].take(pc.index_in(ids, distinct))) for ids in asked]
