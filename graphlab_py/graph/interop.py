"""Graphs from and to NetworkX, SciPy, pandas and Arrow. Each library is imported only by the functions that need it.

All of these are collective. A `from_` function takes rank 0's object, and passes its other keywords (`simplify`,
`ingress`, `seed`, ...) to `Graph.from_edges`. A `to_` function collects the whole graph on every rank.
"""

import numbers
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import patiently
from graphlab_py.formats.graphs.ends.frames import Frame, agreed_reading
from graphlab_py.formats.objects import typed_column
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.reading import with_usable_names
from graphlab_py.graph.store.columns import objects

Columns = dict[Any, Any]
Rows = Literal["edges", "vertices"]
_NODE = "networkx_node"


def from_networkx(network: Any, **building: Any) -> Graph:
    """A graph with the nodes, edges and attributes of a NetworkX graph.

    Unless the nodes are all integers or all strings, the ids are their texts, such as "(0, 1)", and the nodes are the
    vertex field "networkx_node", from which `to_networkx` gives them back. `directed=True` makes two edges of each
    undirected one.
    An edge with no "weight" gets 1 if others have one. Any other missing number is NaN, and a missing object None.

    >>> import networkx
    >>> from_networkx(networkx.karate_club_graph())
    <Graph: undirected, 34 vertices, 78 edges; vertex fields club; edge fields weight>
    """

    def unpack() -> dict[str, Any]:
        nodes, edges = list(network), list(network.edges(data=True))
        if building.get("directed") and not network.is_directed():
            edges += [(target, source, attributes) for source, target, attributes in edges if source != target]
        ids = {"sources": [edge[0] for edge in edges], "targets": [edge[1] for edge in edges], "vertices": nodes}
        fields = _attribute_columns([attributes for _, attributes in network.nodes(data=True)], {})
        integers = all(isinstance(node, numbers.Integral) and -(2**63) <= int(node) < 2**63 for node in nodes)
        if not integers and not all(isinstance(node, str) for node in nodes):
            spelled, fields[_NODE] = _spelled_nodes(nodes), objects(nodes)
            ids = {name: [spelled[node] for node in column] for name, column in ids.items()}
        edge_fields = _attribute_columns([edge[2] for edge in edges], {"weight": 1})
        return ids | {"edge_fields": edge_fields, "vertex_fields": fields, "directed": network.is_directed()}

    return _build(unpack, building)


def to_networkx(graph: Graph) -> Any:
    """A NetworkX graph with the fields as attributes. It is a multigraph only if some edge repeats."""
    import networkx

    kinds = [[networkx.Graph, networkx.MultiGraph], [networkx.DiGraph, networkx.MultiDiGraph]]
    network = kinds[graph.directed][graph.count_repeats()[1] > 0]()
    vertices, edges = graph.collect_vertices(), graph.collect_edges()
    ids, sources, targets = vertices.pop("id").tolist(), edges.pop("source").tolist(), edges.pop("target").tolist()
    if vertices.pop(_NODE, None) is not None:
        # Collecting copies objects, and a node that is equal only to itself would not survive that.
        own = zip(graph.local_vertices("id")["id"], graph.local_values(_NODE))
        nodes = {id: id if node is None else node for part in world().all_gather(list(own)) for id, node in part}
        ids, sources, targets = ([nodes[id] for id in column] for column in (ids, sources, targets))
    network.add_nodes_from(zip(ids, _attributes(vertices, len(ids))))
    network.add_edges_from(zip(sources, targets, _attributes(edges, len(sources))))
    return network


def from_scipy(matrix: Any, *, directed: bool = True, **building: Any) -> Graph:
    """A graph on the ids 0 to n - 1, with an edge from i to j for each stored entry, and its value as "weight".

    The zeros that fill out a BSR matrix's blocks are no entries. With `directed=False` the matrix must be symmetric or
    triangular, and each edge is taken once.

    >>> import scipy.sparse
    >>> from_scipy(scipy.sparse.csr_array([[0, 2], [2, 0]]), directed=False).collect_edges()
    {'source': array([0]), 'target': array([1]), 'weight': array([2.])}
    """

    def unpack() -> dict[str, Any]:
        import scipy.sparse

        entries = scipy.sparse.coo_array(matrix, copy=True)
        if entries.shape != (entries.shape[0],) * 2 or entries.dtype.kind == "c":
            raise InputError(f"an adjacency matrix is square and real, not {entries.shape} of {entries.dtype}")
        entries.sum_duplicates()
        if getattr(matrix, "format", None) in ("bsr", "dia"):
            entries.eliminate_zeros()
        keep = np.ones(entries.nnz, np.bool_)
        if not directed and (entries.row < entries.col).any() and (entries.row > entries.col).any():
            if (entries.tocsr() != entries.T.tocsr()).nnz:
                raise InputError("the matrix of an undirected graph must be symmetric or triangular")
            keep = entries.row <= entries.col
        return {
            "sources": entries.row[keep],
            "targets": entries.col[keep],
            "edge_fields": {"weight": entries.data[keep].astype(np.float64)},
            "vertices": np.arange(entries.shape[0]),
            "directed": directed,
        }

    return _build(unpack, building)


def to_scipy(graph: Graph, weight: str | None = "weight") -> tuple[Any, np.ndarray]:
    """The adjacency matrix as a `csr_array`, and the sorted ids that its rows and columns stand for.

    Entries are the field `weight`, or 1 if that is None or the graph has no weights. Parallel edges add up. An
    undirected graph gives a symmetric matrix.
    """
    import scipy.sparse

    weighted = weight is not None and (weight != "weight" or weight in graph.edge_fields)
    ids, edges = graph.collect_vertices("id")["id"], graph.collect_edges(str(weight) if weighted else "source")
    rows, columns = np.searchsorted(ids, edges["source"]), np.searchsorted(ids, edges["target"])
    values = edges[str(weight)] if weighted else np.ones(len(rows))
    if not graph.directed:
        mirrored = rows != columns
        rows, columns = np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored])
        values = np.append(values, values[mirrored])
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(len(ids), len(ids))), ids


def from_pandas(
    edges: Any, source: Any = "source", target: Any = "target", *, vertices: Any = None, id: Any = "id", **building: Any
) -> Graph:
    """A graph from a data frame of edges, and perhaps one of vertices. Their other columns become fields.

    If there are no columns "source" and "target" and none are named, the ends are found as in a file, among the columns
    and the index. A column such as "Weight", "cost" or "length" is also the weight, with a warning, if there is no
    "weight". With `distributed=True` each rank passes its own rows.

    >>> import pandas
    >>> from_pandas(pandas.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "km": [3, 4]}))
    <Graph: directed, 3 vertices, 2 edges; edge fields km>
    """
    return _from_frames(Frame.of_pandas, edges, (source, target), vertices, id, building)


def to_pandas(graph: Graph, rows: Rows = "edges") -> Any:
    """A data frame of the edges (source, target, fields) or of the vertices (id, fields), sorted by id."""
    import pandas

    return pandas.DataFrame({name: _one_dimensional(column) for name, column in _collect(graph, rows).items()})


def from_arrow(
    edges: Any, source: str = "source", target: str = "target", *, vertices: Any = None, id: str = "id", **building: Any
) -> Graph:
    """Like `from_pandas`, for Arrow tables and anything else that `pyarrow.table` takes, such as Polars frames."""
    return _from_frames(Frame.of_arrow, edges, (source, target), vertices, id, building)


def to_arrow(graph: Graph, rows: Rows = "edges") -> Any:
    """Like `to_pandas`, as an Arrow table. A field of arrays becomes a column of lists."""
    import pyarrow as pa

    from graphlab_py.formats import arrow

    def convert(column: Any) -> Any:
        if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "biuf":
            return arrow.from_numpy(column)
        values = [row.tolist() if isinstance(row, np.ndarray) else row for row in column]
        return arrow.from_texts(values) if all(isinstance(value, str) for value in values) else pa.array(values)

    table = _collect(graph, rows)
    return pa.Table.from_arrays(list(map(convert, table.values())), list(table))


def _build(unpack: Any, building: dict[str, Any]) -> Graph:
    comm = world()
    with patiently(comm):
        gives = comm.rank == 0 or building.get("distributed")
        arrays: dict[str, Any] = unpack() if gives else {"sources": None, "targets": None}
    for name, of in (("edge_fields", "edge"), ("vertex_fields", "vertex")):
        arrays[name] = with_usable_names(arrays.get(name, {}), of)
    return Graph.from_edges(**(arrays | {"directed": comm.broadcast(arrays.get("directed", True))} | building))


def _from_frames(
    wrap: Callable[[Any], Frame], edges: Any, ends: tuple[Any, Any], vertices: Any, id: Any, building: dict[str, Any]
) -> Graph:
    comm = world()
    with patiently(comm):
        gives = comm.rank == 0 or building.get("distributed")
        if any(hasattr(name, "__len__") and not isinstance(name, str | tuple) for name in (*ends, id)):
            raise InputError(
                "source, target and id are the names of columns; Graph.from_edges takes the columns themselves"
            )
        frame = wrap(edges) if gives else None
    reading = agreed_reading(comm, frame, ends)

    def unpack() -> dict[str, Any]:
        assert frame is not None
        (sources, targets), fields = frame.split(reading.ends)
        if reading.weight is not None:
            fields["weight"] = fields[reading.weight].astype(np.float64)
        arrays = {"sources": sources, "targets": targets, "edge_fields": fields}
        if vertices is not None:
            table = wrap(vertices)
            (arrays["vertices"],), arrays["vertex_fields"] = table.split([table.id_column(id)])
        return arrays

    return _build(unpack, building)


def _spelled_nodes(nodes: list[Any]) -> dict[Any, str]:
    """A different text for each node: what `str` gives, unless two nodes would share that, as 1 and "1" would."""
    counts, spelled = Counter(map(str, nodes)), {node: node for node in nodes if isinstance(node, str)}
    taken = set(spelled.values())
    for place, node in enumerate(nodes):
        if node not in spelled:
            text = str(node) if counts[str(node)] == 1 else f"{type(node).__name__}({node})"
            while text in taken:
                text += f"#{place}"
            taken.add(spelled.setdefault(node, text))
    return spelled


def _attribute_columns(rows: list[dict[Any, Any]], defaults: dict[str, Any]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: typed_column([row.get(name, defaults.get(name)) for row in rows]) for name in names}


def _collect(graph: Graph, rows: Rows) -> Columns:
    if rows not in ("edges", "vertices"):
        raise InputError(f"rows must be 'edges' or 'vertices', not {rows!r}")
    return graph.collect_edges() if rows == "edges" else graph.collect_vertices()


def _one_dimensional(column: Any) -> np.ndarray:
    return column if getattr(column, "ndim", 2) == 1 else objects(list(column))


def _attributes(table: Columns, count: int) -> Iterator[dict[str, Any]]:
    columns = {name: _one_dimensional(column).tolist() for name, column in table.items()}
    return ({name: column[row] for name, column in columns.items()} for row in range(count))
