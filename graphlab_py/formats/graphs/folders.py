"""Telling a table of vertices from the edges beside it, in a folder, an archive or a workbook.

Names decide where they can: `nodes.csv` beside `edges.csv`. Failing that, headers do, if some files name two ends and
the others name an id and no end. Files that all look alike are parts of one edge list, whatever they are called.
"""

import os
import re

from graphlab_py.formats.faults import warn
from graphlab_py.formats.graphs.ends.choice import names_ends
from graphlab_py.formats.graphs.ends.names import ID, SOURCE, TARGET, bare
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile, split_suffixes
from graphlab_py.formats.sources.finding import require_parts, role_of
from graphlab_py.formats.tables.columns import Wanted
from graphlab_py.formats.tables.reading import is_parquet
from graphlab_py.formats.tables.sniffing import Head, sniff_dialect
from graphlab_py.formats.text.lines import TextFile

_MOST_KINDS = 8
_ABOUT_VERTICES = re.compile(
    r"(?i)(?<![a-z])(labels?|feat|features?|attributes?|attrs?|classes|communities|cmty|names|nodes|vertices)(?![a-z])"
)


def edges_and_vertices(files: list[InputFile], options: ReadOptions) -> tuple[list[InputFile], list[InputFile]]:
    if len(files) == 1 or any(file.suffix == ".e" for file in files):  # LDBC's reader knows its own family
        return files, []
    roles = [role_of(file.path) for file in files]
    by_name = "edges" in roles and "vertices" in roles and None not in roles
    kinds = {_kind(file): file for file in reversed(files)}
    if not by_name and 1 < len(kinds) <= _MOST_KINDS:
        shown = {kind: _role_by_header(file, options) for kind, file in kinds.items()}
        roles = [shown[_kind(file)] or role for file, role in zip(files, roles)]
    if "vertices" not in roles or "edges" not in roles:
        return _as_edges(files), []
    edges = [file for file, role in zip(files, roles) if role != "vertices"]
    return _as_edges(edges), require_parts([file for file, role in zip(files, roles) if role == "vertices"])


def _as_edges(files: list[InputFile]) -> list[InputFile]:
    """With no header, `vertex label` looks just like an edge, so a name is cause only for a warning."""
    require_parts(files)
    odd = [file for file in files if _ABOUT_VERTICES.search(name := _kind(file)) and role_of(name) != "edges"]
    if 0 < len(odd) < len(files):
        remedy = "name the edges' files alone, and pass it with --vertices (vertices=)"
        warn(f"{odd[0].path} is read as edges, like the files beside it; if it describes vertices, {remedy}")
    return files


def _kind(file: InputFile) -> str:
    """What the numbered parts of one table have in common."""
    return re.sub(r"\d+", "", os.path.basename(split_suffixes(file.path)[0]))


def _role_by_header(file: InputFile, options: ReadOptions) -> str | None:
    if is_parquet(file):
        from graphlab_py.formats.tables.parquet_files import Survey

        rows = [Survey.of([file]).schema.names]
    else:
        head = Head.of(TextFile.of(file, options), options)
        rows = head.rows(sniff_dialect(head, Wanted([SOURCE, TARGET]), options), 1)[0]
    header = [bare(name) for row in rows for name in row]
    if names_ends(header) or None not in (SOURCE.find(header), TARGET.find(header)):
        return "edges"
    return "vertices" if ID.find(header) is not None else None
