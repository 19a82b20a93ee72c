"""Tables whose rows are spread over ranks, and joins between them. Everything here is collective unless it says not."""

from collections.abc import Sequence

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.hashing import GOLDEN

Relation = dict[str, np.ndarray]
"""This rank's rows. There is always at least one column."""

MOST_ROWS = 1 << 28
"""That a join may give on one rank."""
_SKETCH_BITS = 18


class TooManyRows(Exception):
    """A join would not fit in memory. It is raised on every rank, with the count."""


def length(relation: Relation) -> int:
    """On this rank; not collective."""
    return len(next(iter(relation.values())))


def total(relation: Relation) -> int:
    return gl.all_reduce(length(relation))


def select(relation: Relation, rows: np.ndarray) -> Relation:
    """Not collective."""
    return {name: column[rows] for name, column in relation.items()}


def stacked(pieces: Sequence[Relation]) -> Relation:
    """Not collective."""
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def send(relation: Relation, ranks: np.ndarray) -> Relation:
    """Move each row to the given rank."""
    if gl.size() == 1:
        return relation
    return stacked(gl.exchange([select(relation, np.flatnonzero(ranks == rank)) for rank in range(gl.size())]))


def shuffled(relation: Relation, keys: Sequence[str]) -> Relation:
    """Bring rows that agree in the keys to the same rank. Higher ranks get higher hashes."""
    return send(relation, hashes(relation, keys).astype(np.int64) * gl.size() >> 32) if gl.size() > 1 else relation


def codes(relations: Sequence[Relation], keys: Sequence[str]) -> list[np.ndarray]:
    """One integer a row, which sorts as its keys do. Keys are not negative. Not collective."""
    packed = np.zeros(sum(map(length, relations)), np.int64)
    for key in keys:
        column = np.concatenate([relation[key] for relation in relations])
        width = int(column.max(initial=0)) + 1
        if (int(packed.max(initial=0)) + 1) * width >= 2**63:
            packed = np.unique(packed, return_inverse=True)[1]
        packed *= width
        packed += column
    return np.split(packed, np.cumsum([length(relation) for relation in relations[:-1]], dtype=int))


def distinct(relation: Relation, keys: Sequence[str]) -> Relation:
    """One row for each value of the keys."""
    relation = shuffled(relation, keys)
    return select(relation, np.unique(codes([relation], keys)[0], return_index=True)[1])


def estimated_join(left: Relation, right: Relation, keys: Sequence[str]) -> float:
    """About how many rows `join` would give, from counts by hash. It does not depend on the number of ranks."""
    sizes = total(left), total(right)
    buckets = 1 << min(_SKETCH_BITS, 4 + max(sizes).bit_length())
    left_counts, right_counts = (
        gl.all_reduce(np.bincount(hashes(side, keys) % np.uint32(buckets), minlength=buckets).astype(float))
        for side in (left, right)
    )
    return float(left_counts @ right_counts) - sizes[0] * sizes[1] / buckets


def join(left: Relation, right: Relation, keys: Sequence[str], missing: dict[str, float] | None = None) -> Relation:
    """The pairs of rows that agree in the keys.

    With `missing`, the keys must be unique on the right, and a left row without a partner is kept, with those values.
    """
    left_rows, right_rows = total(left), total(right)
    if right_rows * gl.size() <= left_rows or (not keys and (right_rows <= left_rows or missing)):
        right = stacked(gl.all_gather(right))
    elif not keys:
        left = stacked(gl.all_gather(left))
    else:
        left, right = shuffled(left, keys), shuffled(right, keys)
    left_codes, right_codes = codes([left, right], keys)
    left_order, right_order = np.argsort(left_codes), np.argsort(right_codes)
    left_codes, right_codes = left_codes[left_order], right_codes[right_order]
    firsts = np.searchsorted(right_codes, left_codes)
    counts = np.searchsorted(right_codes, left_codes, "right") - firsts
    if missing is not None:
        joined = select(left, left_order)
        for name, default in missing.items():
            joined[name] = np.full(len(counts), default, right[name].dtype)
            joined[name][counts > 0] = right[name][right_order[firsts[counts > 0]]]
        return joined
    pairs = int(counts.sum())
    if gl.all_reduce(pairs, "max") > MOST_ROWS:
        raise TooManyRows(gl.all_reduce(pairs))
    partners = right_order[np.repeat(firsts - (np.cumsum(counts) - counts), counts) + np.arange(pairs)]
    added = {name: column[partners] for name, column in right.items() if name not in left}
    return select(left, np.repeat(left_order, counts)) | added


def first_of_all(description: str | None) -> str | None:
    """The least of the ranks' descriptions, so that all can raise the same error however long each took."""
    return min((one for one in gl.all_gather(description) if one is not None), default=None)


def hashes(relation: Relation, keys: Sequence[str]) -> np.ndarray:
    """A uint32 for each row. Not collective."""
    mixed = np.zeros(length(relation), np.uint64)
    for key in keys:
        mixed += relation[key].astype(np.uint64)
        mixed *= GOLDEN
        mixed ^= mixed >> np.uint64(29)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(32)).astype(np.uint32)
