"""One rank's part of a graph, as the engines see it."""

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.graph.store.adjacency import LocalEdges
from graphlab_py.graph.store.columns import Column
from graphlab_py.graph.store.numbering import find_sorted
from graphlab_py.graph.store.replicas import Replicas
from graphlab_py.native.hashing import home_ranks

if TYPE_CHECKING:
    from graphlab_py.graph.store.text_ids import TextIds

RESERVED_VERTEX_NAMES = frozenset(
    {
        "id",
        "int_id",
        "in_degree",
        "out_degree",
        "degree",
        "signal",
        "post_delta",
        "map_reduce",
        "transform",
        "broadcast",
    }
)
RESERVED_EDGE_NAMES = frozenset({"source", "target", "outgoing"})


@dataclass(eq=False)
class Structure:
    """What does not change while programs run. Copies of a graph share it."""

    comm: Communicator
    keys: np.ndarray
    """The int64 id of each local vertex, or its text id's position in sorted order."""
    text_ids: "TextIds | None"
    edges: LocalEdges
    replicas: Replicas
    in_degree: np.ndarray
    out_degree: np.ndarray
    """Over all ranks, as int64. On an undirected graph both are one array, of the degree."""
    ingress: str
    num_vertices: int
    num_edges: int
    num_replicas: int
    repeats: tuple[int, int] | None = None
    """How many edges are self loops, and how many repeat another, once that is known."""
    derived: dict[Any, Any] = field(default_factory=dict)
    """What engines have worked out from the structure alone, such as a colouring."""

    @property
    def masters(self) -> int:
        return self.replicas.masters

    def ids(self, keys: np.ndarray) -> np.ndarray:
        """The user's ids for these keys. Collective."""
        return keys if self.text_ids is None else self.text_ids.texts(keys)

    def keys_of(self, ids: Any) -> tuple[np.ndarray, np.ndarray]:
        """The keys of the user's ids, and whether each has one. Collective."""
        if self.text_ids is not None:
            keys = self.text_ids.keys(np.array([str(text) for text in ids], object))
            return keys, keys >= 0
        if isinstance(ids, np.ndarray) and ids.dtype.kind == "i":
            return ids.astype(np.int64), np.ones(len(ids), bool)
        valid = np.array(
            [isinstance(one, int | np.integer) and type(one) is not bool and -(2**63) <= one < 2**63 for one in ids],
            bool,
        )
        return np.array([one if ok else 0 for one, ok in zip(ids, valid)], np.int64), valid

    @functools.cached_property
    def _directory(self) -> tuple[np.ndarray, np.ndarray]:
        """The rising keys whose home is this rank, and the (rank, local number) of their masters."""
        keys = self.keys[: self.masters]
        route = Route(self.comm, home_ranks(keys, self.comm.size))
        keys = route.send(keys)
        places = np.stack([route.origins(), route.send(np.arange(self.masters, dtype=np.int32))], axis=1)
        order = np.argsort(keys)
        return keys[order], np.concatenate([places[order], np.full((1, 2), -1, np.int32)])

    def locate(self, keys: np.ndarray) -> np.ndarray:
        """Rows of (rank, local number) of each key's master, or of -1. Collective; each rank asks for its own keys."""
        known, places = self._directory
        if self.comm.size == 1:
            return places[find_sorted(known, keys)]
        route = Route(self.comm, home_ranks(np.ascontiguousarray(keys), self.comm.size))
        return route.reply(places[find_sorted(known, route.send(keys))])

    def master_of(self, vertex_id: Any) -> int | None:
        """On a lone rank, a quick way to the local number of one integer id. None if it is not found so."""
        if self.text_ids is not None or type(vertex_id) is not int or abs(vertex_id) >= 2**63:
            return None
        known, places = self._directory
        position = int(known.searchsorted(vertex_id))
        return places.item(position, 1) if position < len(known) and known.item(position) == vertex_id else None

    def route_to_masters(self, ids: Any) -> tuple[Route, np.ndarray]:
        """A route from this rank's ids to their masters, and the local number at which each row arrives."""
        keys, valid = self.keys_of(ids)
        places = self.locate(keys)
        (unknown,) = (~valid | (places[:, 0] < 0)).nonzero()
        for names in self.comm.all_gather([ids[row] for row in unknown[:1]]):
            if names:
                name = names[0].item() if isinstance(names[0], np.generic) else names[0]
                if isinstance(name, bool):
                    raise InputError(f"{name} is not an id; to choose by flags, pass a NumPy array of truth values")
                kind = "integers" if self.text_ids is None else "text"
                raise InputError(f"the graph has no vertex {name!r} (its ids are {kind})")
        route = Route(self.comm, places[:, 0])
        return route, route.send(np.ascontiguousarray(places[:, 1]))

    def refuse_repeats(self, masters: np.ndarray) -> None:
        """Refuse rows of fields of which two have arrived at one master. Collective."""
        repeated = np.flatnonzero(np.bincount(masters, minlength=1) > 1)[:1]
        for ids in self.comm.all_gather(self.ids(self.keys[repeated]).tolist()):
            if ids:
                raise InputError(f"the vertex {ids[0]!r} is given fields more than once; keep one row for each vertex")


@dataclass(eq=False)
class Shard:
    """The structure with its fields. Every field has a row for each local replica or edge."""

    structure: Structure
    vertex_fields: dict[str, Column] = field(default_factory=dict)
    edge_fields: dict[str, Column] = field(default_factory=dict)
    stale: set[str] = field(default_factory=set)
    """Vertex fields whose mirrors may be behind their masters. They catch up when something is about to read them."""
    runs: int = 0
    """How many unseeded runs have drawn random numbers, so that each draws new ones."""
    initials: dict[str, dict[str, Any]] = field(default_factory=lambda: {"vertex": {}, "edge": {}})
    """What the fields were added with, for vertices and edges that come later."""


def check_field_name(name: str, of: str) -> None:
    """Refuse a name that a vertex or an edge has by itself."""
    if not isinstance(name, str) or name in (RESERVED_VERTEX_NAMES if of == "vertex" else RESERVED_EDGE_NAMES):
        raise InputError(f"{name!r} cannot name a field, since every {of} already has that; choose another name")


def field_of(fields: dict[str, Column], name: str, of: str) -> Any:
    """The column of a field that must exist."""
    if not isinstance(name, str) or name not in fields:
        raise InputError(f"the graph has no {of} field {name!r}; it has {', '.join(fields) or 'none'}")
    return fields[name]
