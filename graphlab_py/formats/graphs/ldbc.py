"""LDBC Graphalytics graphs: edges in `NAME.e`, vertices in `NAME.v`, and perhaps `NAME.properties` beside them."""

import os
import re

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs.lists import edge_list
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.graphs.vertex_file import add_vertices
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import COMPRESSIONS, InputFile, find_files, split_suffixes
from graphlab_py.formats.text.small_files import read_lines


def read(request: Request) -> GraphShare:
    comm = request.comm
    edges, vertices, directed = on_first_rank(comm, lambda: _family(request.files))
    share = edge_list.read(Request(comm, edges, request.options, request.bipartite, request.edge_fields))
    share.directed &= directed
    if vertices:
        add_vertices(comm, share, vertices, ReadOptions(encoding=request.options.encoding, ids=request.options.ids))
    return share


def _family(files: list[InputFile]) -> tuple[list[InputFile], list[str], bool]:
    """The edge files, the vertex files, and whether the graph is directed, from any member of the family."""
    members = [file for file in files if file.suffix in (".v", ".e", ".properties")] or files
    stems = list(dict.fromkeys(split_suffixes(file.path)[0] for file in members))
    edges = [file for file in members if file.suffix not in (".v", ".properties")]
    if not edges:
        if not _beside(stems, ".e"):
            raise InputError(f"{files[0].path} holds no edges, and there is no {stems[0]}.e beside it")
        edges = find_files(_beside(stems, ".e"))
    if len(_beside(stems, ".properties")) > 1:
        raise InputError(f"{edges[0].path} and {edges[-1].path} are different graphs; name one")
    lines = (line for path in _beside(stems, ".properties") for _, line in read_lines(path, encoding="latin-1"))
    undirected = any(re.fullmatch(r"[^#]*\.directed\s*[=:]\s*false\s*", line, re.IGNORECASE) for line in lines)
    return edges, _beside(stems, ".v"), not undirected


def _beside(stems: list[str], suffix: str) -> list[str]:
    spellings = [spelling + packing for spelling in (suffix, suffix.upper()) for packing in ("", *COMPRESSIONS)]
    found = (next(filter(os.path.isfile, (stem + end for end in spellings)), None) for stem in stems)
    return [path for path in found if path]
