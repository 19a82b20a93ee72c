"""The election of masters. Each id has a home rank, by hash, which hears from every rank that holds an edge of it.

The home sums the degrees, picks one of those ranks, and answers them all. It picks by the highest hash of id and rank,
which spreads masters evenly and does not depend on the order of the claims. A master always holds an edge of its
vertex, so it adds no replica; a vertex with no edge stays at its home.
"""

from typing import NamedTuple

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.graph.store.numbering import find_sorted, number_ids
from graphlab_py.native.hashing import home_ranks, mix
from graphlab_py.native.jit import compiled

MASTER, IN_DEGREE, OUT_DEGREE = range(3)


class Election(NamedTuple):
    verdicts: np.ndarray
    """For each of this rank's ids: its master's rank, and its degrees over all ranks."""
    isolated: np.ndarray
    """Ids with no edge anywhere, of which this rank is to be the master."""


def elect_masters(
    comm: Communicator,
    keys: np.ndarray,
    degrees: tuple[np.ndarray, ...],
    declared: np.ndarray,
    wishes: tuple[np.ndarray, np.ndarray] | None,
) -> Election:
    """Choose each vertex's master among the ranks that hold its edges: the wished one, or else one by hash.

    `declared` ids belong to the graph even if no edge mentions them. `wishes` pairs ids with ranks.
    """
    if comm.size == 1:
        verdicts = np.zeros((len(keys), 3), np.int64)
        verdicts[:, IN_DEGREE], verdicts[:, OUT_DEGREE] = degrees
        known, (claimed, _) = number_ids([keys, declared])
        return Election(verdicts, np.delete(known, claimed))
    claims = Route(comm, home_ranks(keys, comm.size))
    declared = Route(comm, home_ranks(declared, comm.size)).send(declared)
    homed, (claimed, _) = number_ids([claims.send(keys), declared])
    wished = np.full(len(homed), -1, np.int32)
    if wishes is not None:
        wish_keys = np.asarray(wishes[0], np.int64)
        route = Route(comm, home_ranks(wish_keys, comm.size))
        rows, ranks = find_sorted(homed, route.send(wish_keys)), route.send(np.asarray(wishes[1], np.int32))
        wished[rows[rows >= 0]] = ranks[rows >= 0]
    verdicts = np.zeros((len(homed), 3), np.int64)
    verdicts[:, MASTER] = -1
    _tally(verdicts, homed, wished, claimed, claims.origins(), claims.send(degrees[0]), claims.send(degrees[1]))
    return Election(claims.reply(verdicts.take(claimed, axis=0)), homed[verdicts[:, MASTER] < 0])


@compiled
def _tally(
    verdicts: np.ndarray,
    keys: np.ndarray,
    wished: np.ndarray,
    claimed: np.ndarray,
    claimants: np.ndarray,
    in_degrees: np.ndarray,
    out_degrees: np.ndarray,
) -> None:
    for claim in range(len(claimed)):
        row, rank = claimed[claim], claimants[claim]
        verdicts[row, IN_DEGREE] += in_degrees[claim]
        verdicts[row, OUT_DEGREE] += out_degrees[claim]
        holder = verdicts[row, MASTER]
        salt = np.int64(mix(keys[row]))
        if holder < 0 or rank == wished[row] or (holder != wished[row] and mix(salt + rank) > mix(salt + holder)):
            verdicts[row, MASTER] = rank
