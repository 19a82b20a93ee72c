"""Edge lists, one edge a row: SNAP, KONECT, TSV, CSV, Parquet and the like."""

import re

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.options import option
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column, Wanted
from graphlab_py.formats.tables.delimited import read_delimited
from graphlab_py.formats.tables.layout import Layout
from graphlab_py.formats.tables.reading import is_parquet, read_columns
from graphlab_py.formats.tables.sniffing import column_of
from graphlab_py.formats.text.cells import is_number


def _names(words: str, numbered: str) -> tuple[str, ...]:
    forms = ("{}", "{}id", "{}node", "{}nodeid", "{}vertex", "{}name")
    stems = ("node", "vertex", "id", "v", "n", "user", "person", "character", "protein", "gene")
    return (*(form.format(word) for word in words.split() for form in forms), *(s + n for s in stems for n in numbered))


SOURCE = Column("source", "id", (*_names("source src from origin start", "1a"), "u"))
TARGET = Column("target", "id", (*_names("target dst dest destination to tgt end", "2b"), "v"), ids_like="source")
WEIGHT = Column(
    "weight", "float", ("weights", "edgeweight", "w", "cost", "distance", "length", "value", "rating"), True
)
KONECT_BANNER = re.compile(rb"%\s*(sym|asym|bip)\s+\w+")
_WIDEST_UNNAMED = 4
"""Source, target, weight and time. Anything wider with no header is more likely a matrix or adjacency lists."""
_ADVICE = f"; if this is no edge list, name its format, as with {option('format', 'adjlist')}"


def read(request: Request) -> GraphShare:
    comm, files, options = request.comm, request.files, request.options
    wanted = Wanted([SOURCE, TARGET, WEIGHT], request.edge_fields)
    kind = None
    if on_first_rank(comm, lambda: is_parquet(files[0])):
        table = read_columns(comm, files, wanted, options)
    else:
        first = request.texts()[0]
        banner = on_first_rank(comm, lambda: [match[1] for match in [KONECT_BANNER.match(first.sample())] if match])
        kind = banner[0] if banner else None
        table = read_delimited(comm, files, wanted, options, lambda layout: _check(layout, request), _ADVICE)
    if "weight" in table:
        table.require(np.isfinite(table.raw["weight"]), "the weight must be finite")
    bipartite = request.bipartite or kind == b"bip"
    if bipartite:
        _part_sides(request, table)
    sources, targets = table.raw.pop("source"), table.raw.pop("target")
    fields = {name: table[name] for name in table}
    return GraphShare(sources, targets, fields, directed=not bipartite and kind != b"sym", notes=table.notes)


def _check(layout: Layout, request: Request) -> None:
    if request.options.columns is not None or layout.shape.header is not None:
        return
    remedy = f"name the columns to use, as with {option('columns', '1,2')}"
    if any(len(row) > 2 and row[2].startswith("{'") for row in layout.first_rows):
        raise InputError(f"{layout.path}: rows end in Python dictionaries; use write_weighted_edgelist, or {remedy}")
    ids = [set(column_of(layout.first_rows, place)) for place in range(_WIDEST_UNNAMED)]
    relation = not any(map(is_number, ids[1])) and not ids[0] & ids[1]  # as in `a knows b`, or `1 -> 2`
    if relation and ids[0] & ids[2] and (len(ids[1]) == 1 or not layout.shape.numeric[2]):
        raise InputError(f"{layout.path}: the targets seem to be in column 3; if so, pass {option('columns', '1,3')}")
    if len(ids[0]) == len(layout.first_rows) > 3 and len(ids[2]) > 2 < len(ids[3]) and set().union(*ids) == ids[0]:
        raise InputError(f"{layout.path}: all four columns seem to hold ids; {remedy}{_ADVICE}")
    if len(layout.shape.numeric) > _WIDEST_UNNAMED:
        raise InputError(f"{layout.path} has {len(layout.shape.numeric):,} columns and no header; {remedy}{_ADVICE}")


def _part_sides(request: Request, table: Table) -> None:
    sources, targets = table.raw["source"], table.raw["target"]
    if not isinstance(sources, np.ndarray):
        raise InputError(
            f"{request.files[0].path}: a sign keeps a bipartite graph's sides apart, so ids must be integers"
        )
    lowest_target = int(request.comm.total(int((sources == 0).any())) > 0)
    rule = (
        "the sides of a bipartite graph are kept apart by sign, so no id may be negative, and only one side may use 0"
    )
    table.require((sources >= 0) & (targets >= lowest_target), rule)
    table.raw["target"] = -targets
