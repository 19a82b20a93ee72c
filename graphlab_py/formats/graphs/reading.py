"""`read_share`: from a path to each rank's rows of a graph, in whichever format.

It finds the files, sets any table of vertices aside, settles the format and calls its reader. What all formats share
comes after: vertex tables, text ids and the direction that the user asks for. A reader is imported when it is needed,
so that a list of numbers loads neither Arrow nor an XML parser.
"""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs.detection import detect_format, format_named, kind_of_edge_list
from graphlab_py.formats.graphs.folders import edges_and_vertices
from graphlab_py.formats.graphs.lists import line_parser
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.graphs.vertex_file import add_vertices, join_vertices
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile, Paths
from graphlab_py.formats.sources.finding import input_files
from graphlab_py.formats.tables.reading import is_json

READERS = {
    "edges": "lists.edge_list.read",
    "parquet": "lists.edge_list.read",
    "adj": "lists.adjacency.read_adj",
    "adjlist": "lists.adjacency.read_adjlist",
    "bintsv4": "lists.bintsv4.read",
    "libsvm": "lists.libsvm.read",
    "ldbc": "lists.ldbc.read",
    "matrix": "lists.labelled_matrix.read",
    "networkx": "lists.python_rows.read_dictionaries",
    "tuples": "lists.python_rows.read_tuples",
    "ntriples": "lists.ntriples.read",
    "mtx": "counted.matrix_market.read",
    "metis": "counted.metis.read",
    "dimacs": "counted.dimacs.read",
    "hmetis": "counted.hmetis.read",
    "docword": "counted.docword.read",
    "npz": "counted.npz.read",
    "graphml": "documents.graphml.read",
    "gexf": "documents.gexf.read",
    "gml": "documents.gml.read",
    "pajek": "documents.pajek.read",
    "json": "documents.node_link.read",
    "jsonl": "documents.json_records.read_lines",
}
_TABLES = ("edges", "parquet", "ldbc")
_KEEP_ALL_FIELDS = ("networkx", "tuples", "ntriples", "graphml", "gexf", "gml", "pajek", "json", "jsonl")
_SHARED_WITH_VERTICES = ("encoding", "ids", "comments", "quotes", "decimal", "line_limit")
_BIPARTITE = ("hmetis", "libsvm", "docword", "mtx", "npz")


def read_share(
    path: Paths,
    *,
    format: str | None = None,
    directed: bool | None = None,
    vertices: Paths | None = None,
    vertex_options: Mapping[str, Any] | None = None,
    edge_fields: Sequence[str | int] | bool = False,
    bipartite: bool = False,
    parser: line_parser.LineParser | None = None,
    **options: Any,
) -> GraphShare:
    """This rank's run of the edges, in the order of the files. Collective. `read_graph` explains the arguments."""
    comm = world()
    with comm.together():
        edge_fields = edge_fields.split(",") if isinstance(edge_fields, str) else edge_fields
        checked, found = ReadOptions.of(options), input_files(comm, path, mixed=True)
        files, beside = on_first_rank(comm, lambda: edges_and_vertices(found, checked))
        request = Request(comm, files, checked, bipartite, edge_fields, directed)
        name = "parser" if parser else _chosen_format(request, format)
        _refuse_idle_options(request, name)
        share = line_parser.read(request, parser) if parser else _reader(name)(request)
        if request.options.ids == "text":
            share.spell_ids()
        if vertices is not None or beside:
            inherited = {option: getattr(request.options, option) for option in _SHARED_WITH_VERTICES}
            tables = beside if vertices is None else input_files(comm, vertices)
            _add_vertices(comm, share, tables, ReadOptions.of({**inherited, **(vertex_options or {})}))
        if directed and not share.directed:
            share.list_both_directions()
        share.directed = share.directed if directed is None else directed
        _agree_on_width(comm, share)
        packing = {"compression": files[0].compression.replace("lzma", "xz")} if files[0].compression else {}
        share.notes = {"format": name, "files": f"{len(files):,}", **packing, **share.notes}
    return share


def _chosen_format(request: Request, given: str | None) -> str:
    if given is None or given == "auto":
        return on_first_rank(request.comm, lambda: detect_format(request.files, request.options))
    name = format_named(given)
    if name not in READERS:
        raise InputError(f"there is no format {given!r}; the formats are {', '.join(READERS)}")
    if name == "edges":
        return on_first_rank(request.comm, lambda: kind_of_edge_list(request.files[0], request.options))
    return name


def _reader(format: str) -> Any:
    module, _, function = READERS[format].rpartition(".")
    return getattr(importlib.import_module(f"{__package__}.{module}"), function)


def _add_vertices(comm: Communicator, share: GraphShare, files: list[InputFile], options: ReadOptions) -> None:
    if not on_first_rank(comm, lambda: is_json(files[0], options)):
        return add_vertices(comm, share, files, options)
    request = Request(comm, files, options)
    listed = _reader(_chosen_format(request, None))(request, edges=False)
    return join_vertices(comm, share, listed.vertices, listed.vertex_fields)


def _refuse_idle_options(request: Request, name: str) -> None:
    given = {
        "columns": request.options.columns is not None and name not in ("json", "jsonl"),
        "edge_fields": not isinstance(request.edge_fields, bool) and name not in _KEEP_ALL_FIELDS,
        "bipartite": request.bipartite and name not in _BIPARTITE,
    }
    for option, idle in given.items():
        if idle and name not in _TABLES:
            raise InputError(f"{request.files[0].path} is read as {name}, and {option} applies to edge lists")


def _agree_on_width(comm: Communicator, share: GraphShare) -> None:
    if isinstance(share.sources, np.ndarray):
        wide = comm.total(int(np.int64 in (share.sources.dtype, share.targets.dtype)))
        dtype = np.int64 if wide else np.int32
        share.sources, share.targets = share.sources.astype(dtype, copy=False), share.targets.astype(dtype, copy=False)
