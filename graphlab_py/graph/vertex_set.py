"""Sets of vertices, spread over the ranks as the graph is."""

from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.graph.direction import Direction
from graphlab_py.graph.store.shard import Structure


class VertexSet:
    """Some of a graph's vertices, from `graph.vertex_set` or `select_vertices`. Combine sets with & | - ^ and ~.

    `len`, `ids` and `neighbors` are collective.
    """

    def __init__(self, structure: Structure, members: np.ndarray) -> None:
        self._structure = structure
        self._members = members
        """A flag for each local master."""

    def __and__(self, other: "VertexSet") -> "VertexSet":
        return VertexSet(self._structure, self._members & members_of(self._structure, other))

    def __or__(self, other: "VertexSet") -> "VertexSet":
        return VertexSet(self._structure, self._members | members_of(self._structure, other))

    def __xor__(self, other: "VertexSet") -> "VertexSet":
        return VertexSet(self._structure, self._members ^ members_of(self._structure, other))

    def __sub__(self, other: "VertexSet") -> "VertexSet":
        return self & ~VertexSet(self._structure, members_of(self._structure, other))

    def __invert__(self) -> "VertexSet":
        return VertexSet(self._structure, ~self._members)

    def __len__(self) -> int:
        return self._structure.comm.total(int(np.count_nonzero(self._members)))

    def ids(self) -> np.ndarray:
        """The members' ids, sorted, on every rank."""
        structure = self._structure
        keys = np.concatenate(structure.comm.all_gather(structure.keys[: structure.masters][self._members]))
        return structure.ids(np.sort(keys))

    def neighbors(self, edges: Direction = Direction.ALL) -> "VertexSet":
        """The vertices at the other ends of the members' edges."""
        structure = self._structure
        local, replicas = structure.edges, structure.replicas
        inside = np.zeros(replicas.vertices, bool)
        inside[: replicas.masters] = self._members
        replicas.with_fresh_mirrors(inside)
        reached = np.zeros_like(inside)
        edges = edges if local.directed or not edges else Direction.ALL
        if edges & Direction.OUT:
            reached[local.targets[inside[local.sources]]] = True
        if edges & Direction.IN:
            reached[local.sources[inside[local.targets]]] = True
        return VertexSet(structure, members_among(structure, reached))


def members_among(structure: Structure, flags: np.ndarray) -> np.ndarray:
    """Given a flag for each replica, whether any replica of each master has it. Collective."""
    replicas, members = structure.replicas, flags[: structure.masters].copy()
    members[replicas.to_masters(replicas.masters + np.flatnonzero(flags[replicas.masters :]))[1]] = True
    return members


def are_flags(choice: Any, rows: int, of: str) -> bool:
    """Whether this is an array of truth values, which must then have one for each row."""
    if not isinstance(choice, np.ndarray) or choice.dtype != bool:
        return False
    if choice.shape != (rows,):
        raise InputError(f"flags must line up with this rank's {rows:,} {of}, and have the shape {choice.shape}")
    return True


def members_of(structure: Structure, vertices: Any) -> np.ndarray:
    """A flag for each local master. `vertices` is a set, flags, None for all, or the ids that any rank gives."""
    if vertices is None:
        return np.ones(structure.masters, bool)
    if isinstance(vertices, VertexSet):
        if vertices._structure is not structure:
            raise InputError("the vertex set belongs to another graph; make a new one from its ids()")
        return vertices._members
    if are_flags(vertices, structure.masters, "vertices"):
        return np.array(vertices)
    if isinstance(vertices, str | int | float | np.number):
        vertices = [vertices]
    members = np.zeros(structure.masters, bool)
    ids = vertices if isinstance(vertices, np.ndarray) else list(vertices)
    master = structure.master_of(ids[0]) if len(ids) == 1 and structure.comm.size == 1 else None
    members[structure.route_to_masters(ids)[1] if master is None else master] = True
    return members
