"""From a graph to files that other tools read."""

import os
from typing import Any

import numpy as np

from graphlab_py.comm.scope import require_current
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.graphs.detection import SUFFIXES
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.write.edges import EdgeOutput
from graphlab_py.formats.write.names import format_meant
from graphlab_py.formats.write.output import check_writable
from graphlab_py.formats.write.tables import Style, write_table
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
    """Write a graph, sorted by source and target. An undirected edge is written once. Collective.

    The format and any compression follow the name unless given. "graphml", "gexf", "gml", "pajek", "json" (node-link)
    and "jsonl" hold the direction and every vertex and field. "tsv", "csv" and "parquet" hold the edges with their
    fields, and "mtx", "npz" and "bintsv4" less. `vertices` names a second table, of every vertex with its fields; an
    edge table alone loses isolated vertices. A path may be "-" for standard output, or a URL such as `s3://bucket/key`.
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
            meant = format_meant(vertices)  # LDBC's `.v`, for one, is a table
            vertex_format = Style.of(vertices, None if meant in SUFFIXES else meant, header=True).format
            check_writable(vertices, shards=shards)
        keys, ends = structure.keys, (structure.edges.sources, structure.edges.targets)
        if structure.text_ids is None:
            sources, targets, ids = *(keys[end] for end in ends), keys[: structure.masters]
        else:
            texts = structure.text_ids.arrow_texts(keys)
            sources, targets = (texts.take(arrow.from_numpy(end)) for end in ends)
            ids = texts[: structure.masters]
        share = GraphShare(sources, targets, _flat(graph._shard.edge_fields), ids, {}, graph.directed)
        if output.is_document:
            share.vertex_fields = _flat({name: graph.local_vertices(name)[name] for name in graph.vertex_fields})
        output.write(share, sort=True, repeats=output.format in ("gml", "json") and graph.count_repeats()[1] > 0)
        if vertices is not None:
            write_table(vertices, _flat(graph.local_vertices()), sort_by="id", format=vertex_format, shards=shards)


def _flat(fields: dict[str, Any]) -> dict[str, np.ndarray]:
    return {name: objects(list(field)) if isinstance(field, Ragged) else field for name, field in fields.items()}
