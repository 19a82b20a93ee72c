"""`read_share`: from a path to each rank's rows of a graph, in whichever format."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs import ldbc
from graphlab_py.formats.graphs.counted import dimacs, hmetis, matrix_market, metis
from graphlab_py.formats.graphs.detection import detect_format
from graphlab_py.formats.graphs.lists import adjacency, bintsv4, edge_list, libsvm, line_parser
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.graphs.vertex_file import add_vertices
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import Paths, find_files

READERS: dict[str, Callable[[Request], GraphShare]] = {
    "edges": edge_list.read,
    "parquet": edge_list.read,
    "adj": adjacency.read_adj,
    "adjlist": adjacency.read_adjlist,
    "bintsv4": bintsv4.read,
    "mtx": matrix_market.read,
    "metis": metis.read,
    "dimacs": dimacs.read,
    "hmetis": hmetis.read,
    "libsvm": libsvm.read,
    "ldbc": ldbc.read,
}
_OTHER_NAMES = dict.fromkeys(("edgelist", "snap", "konect", "tsv", "csv"), "edges") | {
    "matrixmarket": "mtx",
    "mm": "mtx",
    "gr": "dimacs",
    "hgr": "hmetis",
    "svmlight": "libsvm",
    "graphalytics": "ldbc",
}
_TABLES = ("edges", "parquet", "ldbc")
_SHARED_WITH_VERTICES = ("encoding", "ids", "comments", "quotes", "decimal", "line_limit")
_ALWAYS_BIPARTITE = ("hmetis", "libsvm")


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
        files = on_first_rank(comm, lambda: find_files(path))
        request = Request(comm, files, ReadOptions.of(options), bipartite, edge_fields)
        name = "parser" if parser else _chosen_format(request, format)
        _refuse_idle_options(request, name)
        share = line_parser.read(request, parser) if parser else READERS[name](request)
        if request.options.ids == "text":
            share.spell_ids()
        if vertices is not None:
            inherited = {option: getattr(request.options, option) for option in _SHARED_WITH_VERTICES}
            add_vertices(comm, share, vertices, ReadOptions.of({**inherited, **(vertex_options or {})}))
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
    name = given.lower().replace("-", "").replace("_", "")
    name = _OTHER_NAMES.get(name, name)
    if name not in READERS:
        raise InputError(f"there is no format {given!r}; the formats are {', '.join(READERS)}")
    return name


def _refuse_idle_options(request: Request, name: str) -> None:
    given = {
        "columns": request.options.columns is not None,
        "edge_fields": not isinstance(request.edge_fields, bool),
        "bipartite": request.bipartite and name not in ("mtx", *_ALWAYS_BIPARTITE),
    }
    for option, idle in given.items():
        if idle and name not in _TABLES:
            raise InputError(f"{request.files[0].path} is read as {name}, and {option} applies to edge lists")


def _agree_on_width(comm: Communicator, share: GraphShare) -> None:
    if isinstance(share.sources, np.ndarray):
        wide = comm.total(int(np.int64 in (share.sources.dtype, share.targets.dtype)))
        dtype = np.int64 if wide else np.int32
        share.sources, share.targets = share.sources.astype(dtype, copy=False), share.targets.astype(dtype, copy=False)
