"""Which local vertices are shared with which ranks.

A rank numbers its masters first. Its mirrors follow, grouped by their master's rank and in that rank's order. So two
ranks list the vertices that they share in one agreed order: a dense exchange carries no ids, and a sparse one names a
vertex by its position in that list.
"""

import functools
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column
from graphlab_py.native.spans import spans


class Replicas:
    """A link joins one master here to one of its mirrors elsewhere."""

    def __init__(self, comm: Communicator, linked: np.ndarray, link_starts: np.ndarray, mirror_starts: np.ndarray):
        self.comm = comm
        self.linked = linked
        """The master of each link, as uint32. Rank r's links are `link_starts[r]:link_starts[r + 1]`, rising."""
        self.link_starts = link_starts
        self.mirror_starts = mirror_starts
        """The mirrors of rank r's masters are the vertices `mirror_starts[r]:mirror_starts[r + 1]`."""
        self.masters = int(mirror_starts[0])
        self.vertices = int(mirror_starts[-1])

    def shared_with(self, peer: int) -> np.ndarray:
        """The masters that have a mirror on the peer."""
        return self.linked[self.link_starts[peer] : self.link_starts[peer + 1]]

    @functools.cached_property
    def by_master(self) -> tuple[np.ndarray, np.ndarray]:
        """Offsets for each master into rows of (the mirror's rank, its position in that rank's list), as uint32."""
        order = np.argsort(self.linked, kind="stable")
        peers = np.repeat(np.arange(self.comm.size), np.diff(self.link_starts))
        positions = np.arange(len(self.linked)) - self.link_starts[peers]
        offsets = np.zeros(self.masters + 1, np.uint32)
        offsets[1:] = np.cumsum(np.bincount(self.linked, minlength=self.masters))
        return offsets, np.stack([peers[order], positions[order]], axis=1).astype(np.uint32)

    @functools.cached_property
    def is_mirrored(self) -> np.ndarray:
        """Whether each master has a mirror, as uint8."""
        return (np.diff(self.by_master[0]) > 0).view(np.uint8)

    @functools.cached_property
    def master_ranks(self) -> np.ndarray:
        """The rank of each mirror's master, as int32."""
        return np.repeat(np.arange(self.comm.size, dtype=np.int32), np.diff(self.mirror_starts))

    def with_fresh_mirrors(self, column: Column) -> Any:
        """The column with every mirror's row equal to its master's, in place where that is possible. Collective."""
        peers = range(self.comm.size)
        outgoing = [column[self.shared_with(peer)] for peer in peers]
        if isinstance(column, columns.Ragged) or column.dtype.hasobject:
            return columns.join([column[: self.masters], *self.comm.exchange_objects(outgoing)])
        self.comm.exchange_into(outgoing, np.split(column, self.mirror_starts)[1:-1])
        return column

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Replace each replica's value by the sum over all replicas of its vertex. Collective."""
        if self.comm.size > 1:
            for peer, arrived in enumerate(self.comm.exchange(np.split(values, self.mirror_starts)[1:-1])):
                values[self.shared_with(peer)] += arrived
            self.with_fresh_mirrors(values)
        return values

    def to_masters(self, mirrors: np.ndarray) -> tuple[Route, np.ndarray]:
        """A route for one row of each of these mirrors, and the masters at which rows arrive. Collective."""
        peers = self.master_ranks[mirrors.astype(np.int64) - self.masters]
        route = Route(self.comm, peers)
        positions = route.send(mirrors - self.mirror_starts[peers])
        return route, self.linked[self.link_starts[route.origins()] + positions]

    def to_mirrors(self, masters: np.ndarray) -> tuple[Route, np.ndarray, np.ndarray]:
        """A route to every mirror of these masters, the master of each row, and the mirrors at which rows arrive."""
        offsets, links = self.by_master
        counts = (offsets[1:][masters] - offsets[masters]).astype(np.int64)
        chosen = links[spans(offsets[masters], counts)]
        route = Route(self.comm, chosen[:, 0])
        return route, np.repeat(masters, counts), route.send(chosen[:, 1]) + self.mirror_starts[route.origins()]
