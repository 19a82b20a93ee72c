"""LDBC Graphalytics graphs: edges in `NAME.e`, vertices in `NAME.v`, and perhaps `NAME.properties` beside them."""

import dataclasses
import re

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs.lists import edge_list
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.graphs.vertex_file import add_vertices
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile, split_suffixes
from graphlab_py.formats.sources.finding import files_beside
from graphlab_py.formats.text.lines import TextFile

_SUFFIXES = (".v", ".e", ".properties")


def read(request: Request) -> GraphShare:
    comm = request.comm
    edges, vertices, directed = on_first_rank(comm, lambda: _family(request.files))
    share = edge_list.read(dataclasses.replace(request, files=edges))
    share.directed &= directed
    if vertices:
        add_vertices(comm, share, vertices, ReadOptions(encoding=request.options.encoding, ids=request.options.ids))
    return share


def _family(files: list[InputFile]) -> tuple[list[InputFile], list[InputFile], bool]:
    """The edge files, the vertex files, and whether the graph is directed, from any member of the family."""
    members = [file for file in files if file.suffix in _SUFFIXES] or files
    stems = {split_suffixes(file.path)[0]: file for file in members}
    relatives = [*members, *(other for file in stems.values() for other in files_beside(file, _SUFFIXES))]

    def beside(suffix: str) -> list[InputFile]:
        """One for each stem, and the plain one if there is also a compressed copy."""
        own = sorted((file for file in relatives if file.suffix == suffix), key=lambda file: not file.compression)
        found = {split_suffixes(file.path)[0]: file for file in own}
        return [found[stem] for stem in stems if stem in found]

    edges = [file for file in members if file.suffix not in (".v", ".properties")] or beside(".e")
    if not edges:
        raise InputError(f"{files[0].path} holds no edges, and there is no {next(iter(stems))}.e beside it")
    if len(beside(".properties")) > 1:
        raise InputError(f"{edges[0].path} and {edges[-1].path} are different graphs; name one")
    lines = (line.data for file in beside(".properties") for line in TextFile.of(file, ReadOptions()).lines())
    undirected = any(re.fullmatch(rb"[^#]*\.directed\s*[=:]\s*false\s*", line, re.IGNORECASE) for line in lines)
    return edges, beside(".v"), not undirected
