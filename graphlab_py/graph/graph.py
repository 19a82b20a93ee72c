"""The graph as users see it."""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.graph import selection, turns, weights
from graphlab_py.graph.build.arrays import agreed_columns, share_of_arrays
from graphlab_py.graph.build.ingress import build_shard
from graphlab_py.graph.build.repeats import count_repeats, simple_structure
from graphlab_py.graph.build.shares import warn_of_dropped_rows
from graphlab_py.graph.build.subsets import reversed_structure
from graphlab_py.graph.local_part import LocalPart
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column
from graphlab_py.graph.store.shard import Shard, check_field_name, field_of
from graphlab_py.graph.store.summary import graph_table
from graphlab_py.graph.vertex_set import VertexSet, members_of


class Graph:
    """A graph cut at its vertices: each edge lives on one rank, and a vertex on every rank that holds an edge of it.

    Make one with `read_graph` or `Graph.from_edges`. Methods are collective, so every rank calls them in the same
    order; properties and `repr` are not.

    >>> graph = Graph.from_edges([10, 20], [20, 30], edge_fields={"weight": [0.5, 2.0]})
    >>> graph.add_vertex_field("score", 1.0)
    >>> graph.collect_vertices("score", "out_degree")
    {'id': array([10, 20, 30]), 'score': array([1., 1., 1.]), 'out_degree': array([1, 1, 0])}
    """

    def __init__(self, shard: Shard) -> None:
        self._shard = shard

    @staticmethod
    def from_edges(
        sources: Any,
        targets: Any,
        *,
        edge_fields: Mapping[str, Any] | None = None,
        vertices: Any = None,
        vertex_fields: Mapping[str, Any] | None = None,
        directed: bool = True,
        simplify: bool = False,
        ingress: Any = "auto",
        seed: int = 0,
        distributed: bool = False,
    ) -> "Graph":
        """Build a graph from the ids at the two ends of each edge.

        Args:
            sources, targets: Any int64s, or any text.
            edge_fields: A column for each name, lined up with the edges.
            vertices: Ids that belong to the graph even if they have no edge.
            vertex_fields: A column for each name, lined up with `vertices`. Other vertices get NaN, 0 or None.
            directed: If false, each edge is listed once and is seen from both ends.
            simplify: Drop self loops, and all but the first of each repeated edge.
            ingress: A partitioning method, a saved assignment, or an array with a part for each edge.
            seed: For the ingress.
            distributed: Each rank passes its own share. Otherwise only rank 0's arrays count.
        """
        comm = world()
        if not distributed:
            warn_of_dropped_rows(comm, "from_edges", sources, targets, vertices)
        if not distributed and comm.rank > 0:
            sources = targets = vertices = edge_fields = vertex_fields = None
        if not distributed and comm.broadcast(isinstance(ingress, np.ndarray | list)) and comm.rank > 0:
            ingress = []
        with comm.together():
            share = share_of_arrays(comm, (sources, targets, vertices), edge_fields, vertex_fields, directed)
        return Graph(build_shard(share, ingress=ingress, seed=seed, simplify=simplify))

    @property
    def num_vertices(self) -> int:
        return self._shard.structure.num_vertices

    @property
    def num_edges(self) -> int:
        return self._shard.structure.num_edges

    @property
    def directed(self) -> bool:
        return self._shard.structure.edges.directed

    @property
    def has_text_ids(self) -> bool:
        return self._shard.structure.text_ids is not None

    @property
    def ingress(self) -> str:
        """The method that placed the edges."""
        return self._shard.structure.ingress

    @property
    def replication_factor(self) -> float:
        """On how many ranks a vertex lives, on average."""
        return self._shard.structure.num_replicas / self.num_vertices if self.num_vertices else 1.0

    @property
    def vertex_fields(self) -> tuple[str, ...]:
        return tuple(self._shard.vertex_fields)

    @property
    def edge_fields(self) -> tuple[str, ...]:
        return tuple(self._shard.edge_fields)

    def __repr__(self) -> str:
        facts = [f"{'' if self.directed else 'un'}directed, {self.num_vertices:,} vertices, {self.num_edges:,} edges"]
        if (ranks := self._shard.structure.comm.size) > 1:
            facts.append(f"{ranks} ranks, {self.ingress} ingress, replication factor {self.replication_factor:.2f}")
        for kind, names in (("vertex", self.vertex_fields), ("edge", self.edge_fields)):
            if names:
                facts.append(f"{kind} fields {', '.join(names)}")
        return f"<Graph: {'; '.join(facts)}>"

    def _repr_html_(self) -> str:
        return graph_table(self._shard)

    def __reduce__(self) -> Any:
        raise TypeError("a Graph is spread over ranks and cannot be pickled; use save_graph")

    def __copy__(self) -> "Graph":
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Graph":
        return self.copy()

    def turn(self, toolkit: str | None = None) -> AbstractContextManager[None]:
        """A `with` block that keeps other threads off the graph, as each call does by itself.

        If a `GraphLabError` leaves it, fields that were added, replaced or removed in it are as before. With the name
        of a `toolkit`, it warns if a field that was given as data is replaced.
        """
        return turns.turn(self._shard, toolkit)

    def weighted_by(self, name: str | None) -> AbstractContextManager[None]:
        """A `with` block in which this edge field is also the field "weight"; or, with None, no field is."""
        return weights.weighted_by(self._shard, name)

    def count_repeats(self) -> tuple[int, int]:
        """How many edges are self loops, and how many repeat another edge."""
        return count_repeats(self._shard.structure)

    @turns.writing
    def add_vertex_field(self, name: str, initial: Any) -> None:
        """Give every vertex this value, in place of any field of that name.

        A number or a NumPy array fixes the field's type and shape, `Ragged.of(dtype)` makes rows of any length, and
        anything else makes a field of Python objects.
        """
        check_field_name(name, "vertex")
        self._shard.vertex_fields[name] = columns.filled(initial, len(self._shard.structure.keys))
        self._shard.initials["vertex"][name] = copy.deepcopy(initial)
        self._shard.stale.discard(name)

    @turns.writing
    def add_edge_field(self, name: str, initial: Any) -> None:
        """Like `add_vertex_field`, for every edge."""
        check_field_name(name, "edge")
        self._shard.edge_fields[name] = columns.filled(initial, len(self._shard.structure.edges))
        self._shard.initials["edge"][name] = copy.deepcopy(initial)

    @turns.writing
    def remove_vertex_fields(self, *names: str) -> None:
        """Drop those of these fields that exist."""
        for name in names:
            self._shard.vertex_fields.pop(name, None)
            self._shard.initials["vertex"].pop(name, None)
            self._shard.stale.discard(name)

    @turns.writing
    def remove_edge_fields(self, *names: str) -> None:
        """Drop those of these fields that exist."""
        for name in names:
            self._shard.edge_fields.pop(name, None)
            self._shard.initials["edge"].pop(name, None)

    @turns.writing
    def set_vertex_field(self, name: str, ids: Any, values: Any, *, distributed: bool = False) -> None:
        """Set a field of these vertices, adding the field if need be. Arrays count as they do in `from_edges`."""
        shard, comm = self._shard, self._shard.structure.comm
        check_field_name(name, "vertex")
        if _is_one_id(ids):
            ids, values = [ids], [values]
        if not distributed:
            warn_of_dropped_rows(comm, "set_vertex_field", ids)
        with comm.together():
            gives = distributed or comm.rank == 0
            ids = (ids if isinstance(ids, np.ndarray) else list(ids)) if gives else []
            given = agreed_columns(comm, {name: values} if gives else None, len(ids))[name]
            column = shard.vertex_fields.get(name)
            if column is None:
                column = columns.blank(given, len(shard.structure.keys))
            route, rows = shard.structure.route_to_masters(ids)
            shard.structure.refuse_repeats(rows)
            arrived = columns.cast_like(name, column, columns.send(route, given))
        shard.vertex_fields[name] = columns.with_rows(column, rows, arrived)
        shard.stale.add(name)

    @turns.reading
    def get_vertex_field(self, name: str, ids: Any) -> Any:
        """A field of these vertices, in their order. Each rank may ask for different ones."""
        if _is_one_id(ids):
            return self.get_vertex_field(name, [ids])[0]
        structure = self._shard.structure
        route, rows = structure.route_to_masters(ids if isinstance(ids, np.ndarray) else list(ids))
        return columns.reply(route, self._vertex_column(name)[rows])

    def has_vertices(self, ids: Any) -> np.ndarray:
        """Whether each of these ids is a vertex. Each rank may ask about different ones."""
        if _is_one_id(ids):
            return self.has_vertices([ids])[0]
        keys, valid = self._shard.structure.keys_of(ids if hasattr(ids, "__len__") else list(ids))
        return valid & (self._shard.structure.locate(keys)[:, 0] >= 0)

    def ids_of(self, int_ids: Any) -> np.ndarray:
        """The id of the vertex with each of these `int_id`s. Each rank may ask about different ones."""
        structure, int_ids = self._shard.structure, np.asarray(int_ids, np.int64)
        with structure.comm.together():
            if self.has_text_ids and ((int_ids < 0) | (int_ids >= self.num_vertices)).any():
                raise InputError(f"the int_ids of this graph run from 0 to {self.num_vertices - 1:,}")
        return structure.ids(int_ids)

    def vertex_set(self, ids: Any = None) -> VertexSet:
        """The set of these vertices, or of all. An array of truth values flags them as in `local_values`."""
        return VertexSet(self._shard.structure, members_of(self._shard.structure, ids))

    @turns.reading
    def local_vertices(self, *fields: str) -> dict[str, Any]:
        """Copies of "id" and the fields (all, if none is named) for this rank's masters, in no particular order.

        "in_degree", "out_degree", "degree" and "int_id" can be named too.
        """
        structure = self._shard.structure
        table = {"id": structure.ids(structure.keys[: structure.masters].copy())}
        for name in fields or self.vertex_fields:
            if name != "id":
                table[name] = columns.private(self._vertex_column(name)[: structure.masters])
        return table

    @turns.reading
    def local_values(self, field: str) -> Any:
        """A vertex field of this rank's masters, in the order of `local_vertices`, to read or to change in place.

        The array is the field itself, and is for use before the next call on the graph.
        """
        column = field_of(self._shard.vertex_fields, field, "vertex")
        self._shard.stale.add(field)
        masters = self._shard.structure.masters
        if isinstance(column, columns.Ragged):
            return columns.Ragged(column.offsets[: masters + 1], column.values[: column.offsets[masters]])
        return column[:masters]

    @turns.reading
    def local_edges(self, *fields: str) -> dict[str, Any]:
        """Copies of "source", "target" and the fields (all, if none is named) for this rank's edges."""
        structure = self._shard.structure
        ids = structure.ids(structure.keys)
        table = {"source": ids[structure.edges.sources], "target": ids[structure.edges.targets]}
        for name in fields or self.edge_fields:
            if name not in table:
                table[name] = columns.private(field_of(self._shard.edge_fields, name, "edge"))
        return table

    @turns.reading
    def local_edge_values(self, field: str) -> Any:
        """Like `local_values`, an edge field itself, in the order of `local_edges`."""
        column = field_of(self._shard.edge_fields, field, "edge")
        self._shard.structure.edges.forget_listing(column)
        return column

    def local_part(self) -> LocalPart:
        """This rank's edges between local numbers, with no copy made."""
        return LocalPart(self._shard)

    @turns.reading
    def collect_vertices(self, *fields: str) -> dict[str, Any]:
        """`local_vertices` of all ranks, sorted by id, on every rank."""
        structure = self._shard.structure
        order = np.argsort(np.concatenate(structure.comm.all_gather(structure.keys[: structure.masters])))
        return self._collect(self.local_vertices(*fields), order)

    @turns.reading
    def collect_edges(self, *fields: str) -> dict[str, Any]:
        """`local_edges` of all ranks, sorted by source and target, on every rank."""
        structure = self._shard.structure
        ends = (structure.edges.targets, structure.edges.sources)
        order = np.lexsort([np.concatenate(structure.comm.all_gather(structure.keys[end])) for end in ends])
        return self._collect(self.local_edges(*fields), order)

    @turns.reading
    def copy(self, *, fields: bool = True) -> "Graph":
        """A graph with the same placement and its own fields, or none. The edges are shared, so this is cheap."""
        shard = self._shard
        if not fields:
            return Graph(Shard(shard.structure))
        vertex_fields = {name: columns.private(column) for name, column in shard.vertex_fields.items()}
        edge_fields = {name: columns.private(column) for name, column in shard.edge_fields.items()}
        return Graph(
            Shard(
                shard.structure, vertex_fields, edge_fields, set(shard.stale), shard.runs, copy.deepcopy(shard.initials)
            )
        )

    def simplified(self, *, directed: bool | None = None) -> "Graph":
        """The same vertices with no loops, repeated edges or fields, and undirected if `directed` is false.

        Every vertex and every edge that is kept stays where it is, so the `local_values` of the two graphs line up.
        Which edges are kept is worked out once, and remembered with the graph.
        """
        return Graph(Shard(simple_structure(self._shard.structure, self.directed if directed is None else directed)))

    @turns.reading
    def subgraph(self, vertices: Any = None, edges: Any = None, *, args: tuple = ()) -> "Graph":
        """A graph of these vertices and of these edges between them, with copies of their fields. None stands for all.

        Either can be the name of a field of truth values, a function of `(vertex, *args)` or `(edge, *args)`, or flags
        that line up with this rank's rows. Vertices can also be a `VertexSet` or ids, and edges pairs of ids.
        If all vertices are kept, the `local_values` of the two graphs line up.

        >>> graph = Graph.from_edges([1, 2, 3], [2, 3, 4], edge_fields={"weight": [0.5, 2.0, 3.0]})
        >>> graph.subgraph(vertices=[1, 2, 3], edges=lambda edge: edge.weight > 1).collect_edges()
        {'source': array([2]), 'target': array([3]), 'weight': array([2.])}
        """
        masters = None if vertices is None else selection.chosen_vertices(self, vertices, args)
        every_edge = np.ones(len(self._shard.structure.edges), bool)
        rows = every_edge if edges is None else selection.chosen_edges(self, edges, args)
        return Graph(selection.part_of(self._shard, masters, rows))

    def reversed(self) -> "Graph":
        """A `copy` in which every edge of a directed graph points the other way. Its rows line up with this one's."""
        turned = self.copy()
        turned._shard.structure = reversed_structure(self._shard.structure)
        return turned

    def _vertex_column(self, name: str) -> Column:
        structure = self._shard.structure
        if name == "degree":
            return structure.in_degree + structure.out_degree if self.directed else structure.in_degree
        built_in = {"int_id": structure.keys, "in_degree": structure.in_degree, "out_degree": structure.out_degree}
        return built_in[name] if name in built_in else field_of(self._shard.vertex_fields, name, "vertex")

    def _collect(self, table: dict[str, Any], order: np.ndarray) -> dict[str, Any]:
        comm = self._shard.structure.comm
        return {name: columns.join(comm.all_gather(column))[order] for name, column in table.items()}


def _is_one_id(ids: Any) -> bool:
    return isinstance(ids, str | int | float | np.number)
