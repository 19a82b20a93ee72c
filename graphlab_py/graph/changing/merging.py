"""Merging the edges that join the same two groups, wherever they lie.

Each rank first merges its own edges, with a counting sort on one end and a mark for the other. What is left of a pair
then meets at a rank chosen by hash, which combines the fields and tells one of the senders that it keeps the edge. So a
merged edge lies where one of its members lay: the placement keeps its locality, and fields that are kept whole, of
whatever type, never travel.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.graph.build.repeats import pair_homes
from graphlab_py.graph.changing.reductions import least_rows, reduced
from graphlab_py.graph.store.numbering import number_ids
from graphlab_py.native.hashing import home_ranks
from graphlab_py.native.jit import compiled

Lookup = Callable[[np.ndarray], np.ndarray]
"""Gives the values of some rows."""


class Pairs(NamedTuple):
    """The distinct pairs of groups that edges join."""

    sources: np.ndarray
    targets: np.ndarray
    rows: np.ndarray
    """The edges that count."""
    slots: np.ndarray
    """The pair of each of those."""


class Merged(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    totals: dict[str, np.ndarray]
    rows: np.ndarray | None
    """The least edge of each pair, if there was an order."""


def pairs_of(sources: np.ndarray, targets: np.ndarray, groups: np.ndarray, directed: bool, loops: bool) -> Pairs:
    """`groups` numbers the group of each vertex from 0."""
    count = int(groups.max(initial=0)) + 1
    firsts, seconds, rows = (np.empty(len(sources), np.uint32) for _ in range(3))
    starts = np.zeros(count + 2, np.int64)
    kept = _ends_in_groups(sources, targets, groups, directed, loops, (firsts, seconds, rows), starts)
    np.cumsum(starts, out=starts)
    entries = np.empty((kept, 2), np.uint32)
    _sort_by_first(firsts, seconds, rows, starts, entries)
    rows, slots = np.empty(kept, np.int64), np.empty(kept, np.int64)
    distinct = _number_pairs(entries, starts, np.full(count, -1, np.int32), Pairs(firsts, seconds, rows, slots))
    return Pairs(firsts[:distinct].copy(), seconds[:distinct].copy(), rows, slots)


def merged(
    comm: Communicator,
    pairs: Pairs,
    keys: np.ndarray,
    directed: bool,
    fields: Mapping[str, tuple[Lookup, str]],
    order: Sequence[Lookup],
) -> Merged:
    """The merged edges that this rank keeps. `keys` are the groups' ids, and `fields` have reductions. Collective."""
    count = len(pairs.sources)
    totals = {name: reduced(lookup(pairs.rows), pairs.slots, count, how) for name, (lookup, how) in fields.items()}
    rows = least_rows(pairs.rows, pairs.slots, count, order) if order else None
    if comm.size == 1:
        return Merged(pairs.sources, pairs.targets, totals, rows)
    ends = keys[pairs.sources], keys[pairs.targets]
    route = Route(comm, pair_homes(*ends, comm.size))
    arrived = [route.send(end) for end in ends]
    met_keys, (sources, targets) = number_ids(arrived)
    met = pairs_of(sources, targets, np.arange(len(met_keys), dtype=np.uint32), directed, loops=True)
    lots = home_ranks(arrived[0] * 31 + arrived[1] + (route.origins().astype(np.int64) << 48), 2**30)
    contest = [route.send(lookup(rows)) for lookup in order if rows is not None] + [lots]
    has_won, slots = np.zeros(len(sources), bool), np.empty(len(sources), np.int64)
    with comm.together():
        has_won[least_rows(met.rows, met.slots, len(met.sources), [column.take for column in contest])] = True
    slots[met.rows] = met.slots
    kept = np.flatnonzero(route.reply(has_won))
    for name, (_, how) in fields.items():
        totals[name] = route.reply(reduced(route.send(totals[name]), slots, len(met.sources), how)[slots])[kept]
    return Merged(pairs.sources[kept], pairs.targets[kept], totals, None if rows is None else rows[kept])


@compiled
def _ends_in_groups(
    sources: np.ndarray,
    targets: np.ndarray,
    groups: np.ndarray,
    directed: bool,
    loops: bool,
    listed: tuple[np.ndarray, np.ndarray, np.ndarray],
    counts: np.ndarray,
) -> int:
    """List the groups and the row of each edge that counts. A first end is counted two places after its own."""
    firsts, seconds, rows = listed
    kept = 0
    for row in range(len(sources)):
        first, second = groups[sources[row]], groups[targets[row]]
        if not directed:
            first, second = min(first, second), max(first, second)
        firsts[kept], seconds[kept], rows[kept] = first, second, row
        kept += loops | (first != second)
    for index in range(kept):
        counts[firsts[index] + 2] += 1
    return kept


@compiled
def _sort_by_first(
    firsts: np.ndarray, seconds: np.ndarray, rows: np.ndarray, starts: np.ndarray, entries: np.ndarray
) -> None:
    """Afterwards the entries of group g begin at `starts[g]`."""
    for index in range(len(entries)):
        place = starts[firsts[index] + 1]
        starts[firsts[index] + 1] = place + 1
        entries[place, 0], entries[place, 1] = seconds[index], rows[index]


@compiled
def _number_pairs(entries: np.ndarray, starts: np.ndarray, latest: np.ndarray, pairs: Pairs) -> int:
    """`latest` is the last pair that has each group for its second end."""
    sources, targets, rows, slots = pairs
    distinct = 0
    for first in range(len(latest)):
        earlier = distinct
        for place in range(starts[first], starts[first + 1]):
            second = entries[place, 0]
            is_new = latest[second] < earlier
            slot = distinct if is_new else latest[second]
            sources[distinct], targets[distinct], latest[second] = first, second, slot
            rows[place], slots[place] = entries[place, 1], slot
            distinct += is_new
    return distinct
