"""One rank's edges as plain arrays, for work that is quicker on a whole part than vertex by vertex."""

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.shard import Shard


class LocalPart:
    """From `Graph.local_part`. Replicas are numbered from 0: the masters, as in `local_values`, and then the mirrors.

    The arrays are the graph's own, and read-only.
    """

    def __init__(self, shard: Shard) -> None:
        self._shard, self._structure = shard, shard.structure
        structure = shard.structure
        self.masters = structure.masters
        self.int_ids = _read_only(structure.keys)
        """For each replica."""
        self.sources, self.targets = _read_only(structure.edges.sources), _read_only(structure.edges.targets)
        """The replica at each end of each edge, as uint32."""

    @property
    def degrees(self) -> np.ndarray:
        """Each replica's `degree`, in the whole graph."""
        structure = self._structure
        return (
            structure.in_degree + structure.out_degree if structure.edges.directed else _read_only(structure.in_degree)
        )

    def adjacency(self, direction: Direction) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`first`, `last` and `neighbors`: this rank's edges lead from replica v to `neighbors[first[v]:last[v]]`."""
        grouped = self._structure.edges.adjacency(Direction(direction), threads=self._structure.comm.core_share)
        return _read_only(grouped.first), _read_only(grouped.last), _read_only(grouped.neighbors)

    def edge_values(self, field: str) -> np.ndarray:
        """An edge field of numbers, in the order of `sources` and `targets`."""
        column = self._shard.edge_fields.get(field)
        if not isinstance(column, np.ndarray) or column.dtype.kind not in "biuf":
            raise InputError(f"the graph has no edge field {field!r} of numbers")
        return _read_only(column)

    def at_masters(self, values: np.ndarray) -> np.ndarray:
        """Given a value for each replica, the value that each replica's master has. Collective."""
        with self._structure.comm.together():
            if len(values) != len(self.int_ids):
                raise InputError(f"at_masters needs a value for each of this rank's {len(self.int_ids):,} replicas")
        return np.asarray(self._structure.replicas.with_fresh_mirrors(np.array(values)))

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Given numbers for each replica, their sum over the replicas of each master. Collective.

        With `at_masters`, that turns a product with this rank's edges into one with the whole graph's.
        """
        replicas = self._structure.replicas
        with replicas.comm.together():
            if len(values) != len(self.int_ids):
                raise InputError(f"summed needs a value for each of this rank's {len(self.int_ids):,} replicas")
        own, *mirrors = np.split(np.array(values, order="C"), replicas.mirror_starts[:-1])
        for peer, arrived in enumerate(replicas.comm.exchange(mirrors)):
            own[replicas.shared_with(peer)] += arrived
        return own


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
