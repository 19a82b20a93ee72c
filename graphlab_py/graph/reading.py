"""From files to a graph."""

import keyword
import os
import re
from pathlib import Path
from typing import Any

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs.reading import read_share
from graphlab_py.formats.sources.files import Paths
from graphlab_py.graph.build.ingress import build_shard
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store.shard import check_field_name


def read_graph(
    path: Paths,
    *,
    format: str | None = None,
    directed: bool | None = None,
    simplify: bool = False,
    vertices: Paths | None = None,
    ingress: Any = "auto",
    seed: int = 0,
    notes: dict[str, str] | None = None,
    **options: Any,
) -> Graph:
    """Read a graph from a file, a directory or a glob, compressed or not. Each rank keeps a part. Collective.

    The path may also be an archive, a workbook, a URL such as `s3://bucket/key`, or "-" for standard input.

    Args:
        format: "edges", "parquet", "adjlist", "mtx", "metis", "graphml", "json" or another of those in
            docs/formats.md. By default it follows from the content and the name.
        directed: By default, as the format says, and directed if it is silent. False takes each row as one undirected
            edge. True lists each edge of an undirected format in both directions.
        simplify: Drop self loops and repeated edges.
        vertices: A table of ids that belong to the graph. Its other columns become vertex fields.
        ingress, seed: As in `Graph.from_edges`.
        notes: A dictionary to fill with what the files were taken to be: format, delimiter, columns and so on.
        options: `columns` (source, target and weight, by name or by number from 1), `edge_fields` (further columns to
            keep), `parser` (a function from a line to edges), `bipartite`, `vertex_options`, and those that settle
            what a file leaves open: `encoding`, `delimiter`, `header`, `skip_rows`, `comments`, `quotes`, `decimal`,
            `ids` and `line_limit`. docs/formats/tables.md explains them.

    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "roads.csv")
    >>> _ = path.write_text("from,to,km\\nAsh,Elm,4.5\\nElm,Oak,2\\n")
    >>> read_graph(path, directed=False)
    <Graph: undirected, 3 vertices, 2 edges; edge fields weight>
    """
    if (
        format is None
        and isinstance(path, str | os.PathLike)
        and on_first_rank(world(), lambda: os.path.isfile(Path(path, "manifest.json")))
    ):
        from graphlab_py.graph.saved.loading import is_saved_graph, load_graph

        if on_first_rank(world(), lambda: is_saved_graph(path)):
            graph = load_graph(path)
            if simplify or vertices is not None or ingress != "auto" or directed not in (None, graph.directed):
                raise InputError(
                    f"{path} is a saved graph, whose direction, vertices and placement were settled when it was saved; "
                    "drop the options that change them"
                )
            return graph
    share = read_share(path, format=format, directed=directed, vertices=vertices, **options)
    if notes is not None:
        notes.update(share.notes)
    share.edge_fields = with_usable_names(share.edge_fields, "edge")
    share.vertex_fields = with_usable_names(share.vertex_fields, "vertex")
    return Graph(build_shard(share, ingress=ingress, seed=seed, simplify=simplify))


def with_usable_names(fields: dict[Any, Any], of: str) -> dict[str, Any]:
    """Programs reach a field as an attribute, so `First name` becomes `First_name`, and `degree` becomes `degree_`."""
    renamed: dict[str, Any] = {}
    for given, column in fields.items():
        name = "".join(letter if f"a{letter}".isidentifier() else "_" for letter in str(given))
        name = name if name == given and name[:1] != "_" else re.sub("_+", "_", name).strip("_")
        name = name if name.isidentifier() else f"column_{name}"
        while name in renamed or (name != given and name in fields) or not _is_usable(name, of):
            name += "_"
        renamed[name] = column
    return renamed


def _is_usable(name: str, of: str) -> bool:
    try:
        check_field_name(name, of)
    except InputError:
        return False
    return not keyword.iskeyword(name)
