"""From a graph to files that other tools read."""

import os
from typing import Any

import numpy as np

from graphlab_py.comm.scope import require_current
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.write.edges import EdgeOutput
from graphlab_py.formats.write.output import check_writable
from graphlab_py.formats.write.tables import write_table
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store.columns import Ragged, objects


def write_graph(
    graph: Graph,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    vertices: str | os.PathLike[str] | None = None,
    shards: bool = False,
) -> None:
    """Write the edges with their fields, sorted by source and target. An undirected edge is one row. Collective.

    The format ("tsv", "csv", "parquet", "bintsv4" or "mtx") and any compression follow the name unless given.
    `vertices` names a second table, of every vertex with its fields; an edge table alone loses isolated vertices.
    With `shards=True` each path becomes a directory with one file from each rank.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "edges.csv")
    >>> write_graph(Graph.from_edges([2, 1], [3, 2], edge_fields={"weight": [0.5, 4]}), path)
    >>> print(path.read_text(), end="")
    source,target,weight
    1,2,4
    2,3,0.5
    """
    structure = graph._shard.structure
    require_current(structure.comm)
    with structure.comm.together():
        if vertices is not None and os.path.realpath(vertices) == os.path.realpath(path):
            raise InputError(f"the edges and the vertices cannot both be written to {os.fspath(path)}")
        output = EdgeOutput.of(path, format, shards)
        if vertices is not None:
            check_writable(vertices, shards=shards)
        keys, ends = structure.keys, (structure.edges.sources, structure.edges.targets)
        if structure.text_ids is None:
            sources, targets = (keys[end] for end in ends)
        else:
            texts = structure.text_ids.arrow_texts(keys)
            sources, targets = (texts.take(arrow.from_numpy(end)) for end in ends)
        fields = _flat(graph._shard.edge_fields)
        output.write(GraphShare(sources, targets, fields, keys[: structure.masters], {}, graph.directed), sort=True)
        if vertices is not None:
            write_table(vertices, _flat(graph.local_vertices()), sort_by="id", shards=shards)


def _flat(fields: dict[str, Any]) -> dict[str, np.ndarray]:
    return {name: objects(list(field)) if isinstance(field, Ragged) else field for name, field in fields.items()}
