"""Edge lists, one edge a row: SNAP, KONECT, TSV, CSV, triples, sheets, Parquet and the like.

The table reader does the reading. This module tells it which columns to take, by way of `ends`, and acts on what a file
says about itself: KONECT's banner, SNAP's counts and Gephi's `Type` column.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank, warn
from graphlab_py.formats.graphs.ends import names
from graphlab_py.formats.graphs.ends.choice import Ends, find_ends, guess_in_words, names_ends, weight_among
from graphlab_py.formats.graphs.ends.names import SOURCE, TARGET, WEIGHT
from graphlab_py.formats.graphs.ends.values import Evidence
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.options import option
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column, Shape, Wanted, place_unaided, simplified
from graphlab_py.formats.tables.reading import is_parquet, read_columns
from graphlab_py.formats.text.lines import TextFile

_KONECT_BANNER = re.compile(rb"%\s*(sym|asym|bip)\s+\w+")
_SNAP_COUNTS = re.compile(rb"(?:#[^\r\n]*[\r\n]+)*?#\s*Nodes:\s*\d+\s+Edges:\s*(\d{1,18})\b")
_WIDEST_UNNAMED = 4
"""Source, target, weight and time. Anything wider with no header is more likely a matrix or adjacency lists."""
_ADVICE = f"; if this is no edge list, name its format, as with {option('format', 'adjlist')}"
_DIRECTION = Column("direction of the edge", "text", default="")
_DICTIONARIES = Column("dictionary of attributes", "text", default="")
_BOTH_WAYS = "(?i:undirected|mutual)"
_ANY_DIRECTION = f"{_BOTH_WAYS}|(?i:directed)|"


def read(request: Request) -> GraphShare:
    comm = request.comm
    wanted = EdgeColumns([SOURCE, TARGET, WEIGHT], request.edge_fields)
    table = read_columns(comm, request.files, wanted, request.options, _ADVICE)
    kind, claimed = on_first_rank(comm, lambda: _opening_comments(request))
    if comm.rank == 0 and "guess" in table.notes:
        warn(table.notes["guess"])
    table.notes.pop("guess", None)
    if comm.rank == 0 and claimed is not None and table.total_rows not in (claimed, 2 * claimed):
        cause = "it may have been cut short" if table.total_rows < claimed else "it may have been added to"
        warn(f"{request.files[0].path}: the header counts {claimed:,} edges, and it has {table.total_rows:,}; {cause}")
    if "weight" in table:
        table.require(np.isfinite(table.raw["weight"]), "the weight must be finite")
    bipartite = request.bipartite or kind == b"bip"
    if bipartite:
        _part_sides(request, table)
    both_ways = _both_ways(table)
    sources, targets = table.raw.pop("source"), table.raw.pop("target")
    dictionaries = table.raw.pop(_DICTIONARIES.name, None)
    fields = {name: table[name] for name in table}
    if dictionaries is not None:
        from graphlab_py.formats.graphs.lists.python_rows import fields_of_cells

        fields = fields_of_cells(request, table, dictionaries) | fields
    share = GraphShare(sources, targets, fields, directed=not bipartite and kind != b"sym", notes=table.notes)
    if both_ways is not None and share.directed:
        request.settle_direction(share, both_ways)
    return share


@dataclass(frozen=True)
class EdgeColumns(Wanted):
    def telling_names(self, row: Sequence[str]) -> list[str]:
        return names_ends(row) or [name for name in row[1:2] if simplified(name) in ("relation", "predicate")]

    def find(self, shape: Shape) -> dict[Column, int]:
        _refuse_bare_matrix(shape)
        if shape.header is None:
            _refuse_other_layouts(shape)
        ends = find_ends(shape)
        if ends is None:
            return place_unaided(self, shape, {})
        places = {SOURCE: ends.source, TARGET: ends.target}
        if (weight := self._weight(shape, ends)) is not None:
            places[WEIGHT] = weight
        if ends.relation is not None:
            name = shape.header[ends.relation] if shape.header else "relation"
            places[Column(name if name not in ("", "source", "target", "weight") else "relation", "auto")] = (
                ends.relation
            )
        free = [place for place in shape.order() if place not in places.values()]
        if len(free) == 1 and self.others is False and _holds_dictionaries(shape.cells(free[0])):
            places[_DICTIONARIES] = free[0]
        if ends.guessed:
            weighed = "" if weight is None else f", with {shape.label(weight)} as the weight"
            remedy = option("columns", ",".join(str(place + 1) for place in (*ends[:2], weight) if place is not None))
            shape.remarks["guess"] = (
                f"{shape.path}: {guess_in_words(shape, ends)}{weighed}; confirm or change that with {remedy}"
            )
        return places

    def extras(self, shape: Shape) -> dict[Column, int]:
        for place, name in enumerate(shape.header or []):
            cells = shape.cells(place) if simplified(name) == "type" else []
            if cells and all(re.fullmatch(_ANY_DIRECTION, cell) for cell in cells):
                return {_DIRECTION: place}
        return {}

    def _weight(self, shape: Shape, ends: Ends) -> int | None:
        header = shape.header or []
        if (named := weight_among(header, ends[:2])) is not None:
            return named
        taken = {SOURCE: ends.source, TARGET: ends.target}
        order = shape.order()
        moved = ends.guessed and set(ends[:2]) != set(order[:2])
        if moved:  # what stands before the ends numbers or dates the rows
            after = order[max(map(order.index, ends[:2])) + 1 :] if set(ends[:2]) <= set(order) else []
            free = [place for place in after if shape.numeric[place] and place != ends.relation]
            place = free[0] if free[:1] == after[:1] and len(free) == 1 else None
        else:
            place = place_unaided(self, shape, taken).get(WEIGHT)
        if place is None or place == ends.relation or not header:
            return None if place == ends.relation else place
        name = header[place]
        numbers_rows = names.names_row_numbers(name) and Evidence(name, shape.cells(place)).counts_rows
        unfit = names.names_a_time(name) or names.bare(name) != name or names.words_of(name)[-1:] == ["id"]
        return None if unfit or (numbers_rows and place < ends.source) else place


def _holds_dictionaries(cells: Sequence[str]) -> bool:
    if not cells or not all(cell.startswith(("{'", "{}")) and cell.endswith("}") for cell in cells):
        return False
    from graphlab_py.formats.graphs.lists.python_rows import dictionary

    try:
        dictionary(cells[0])
    except ValueError:
        return False
    return True


def _refuse_bare_matrix(shape: Shape) -> None:
    """A square of numbers with no labels on its rows, as NumPy saves it, or pandas without the index."""
    size, header = len(shape.numeric), shape.header or []
    if size < 3 or not all(shape.numeric) or len(shape.cells(0)) not in (size, size + 1):
        return
    if names_ends(header) or SOURCE.find(header) is not None or weight_among(header) is not None:
        return
    rows = list(zip(*map(shape.cells, range(size))))
    if rows and rows[0] in (tuple(map(str, range(start, start + size))) for start in (0, 1)) and len(rows) > size:
        rows = rows[1:]
    if len(rows) != size:
        return
    zeros = [[not cell.strip("0.,e+") for cell in row] for row in rows]
    binary = all(re.fullmatch(r"[01](?:[.,]0*)?(?:e\+00)?", cell) for row in rows for cell in row)
    hollow = all(zeros[place][place] for place in range(size))
    sparse = 2 * sum(map(sum, zeros)) > size * size
    if (binary and any(row[2] for row in zeros)) or (hollow and (sparse or (size > 3 and rows == list(zip(*rows))))):
        raise InputError(
            f"{shape.path} seems to be an adjacency matrix with no labels on its rows; save it with labels on both "
            f"sides or use from_scipy, or if the rows are edges, name the ends, as in {option('columns', '1,2')}"
        )


def _refuse_other_layouts(shape: Shape) -> None:
    remedy = f"name the columns to use, as with {option('columns', '1,2')}{_ADVICE}"
    if len(shape.numeric) > _WIDEST_UNNAMED:
        raise InputError(f"{shape.path} has {len(shape.numeric):,} columns and no header; {remedy}")
    if shape.cells(0) and all(cell.count("(") != cell.count(")") for cell in shape.cells(0)):
        raise InputError(f"{shape.path}: the rows seem to be tuples, but not of the form `(source, target)`; {remedy}")
    if len(shape.numeric) == _WIDEST_UNNAMED:
        ids = [set(shape.cells(place)) for place in range(_WIDEST_UNNAMED)]
        if len(ids[0]) == len(shape.cells(0)) > 3 and len(ids[2]) > 2 < len(ids[3]) and set().union(*ids) == ids[0]:
            raise InputError(f"{shape.path}: all four columns seem to hold ids; {remedy}")


def _opening_comments(request: Request) -> tuple[bytes | None, int | None]:
    """KONECT's kind of graph, and SNAP's count of edges."""
    sample = b"" if is_parquet(request.files[0]) else TextFile.of(request.files[0], request.options).sample()[:4096]
    banner, counts = _KONECT_BANNER.match(sample), _SNAP_COUNTS.match(sample)
    return banner[1] if banner else None, int(counts[1]) if counts and len(request.files) == 1 else None


def _both_ways(table: Table) -> np.ndarray | None:
    """Which rows Gephi's column `Type` calls undirected."""
    if _DIRECTION.name not in table:
        return None
    from graphlab_py.formats import arrow

    types = table.raw.pop(_DIRECTION.name)
    known = arrow.matches(types, _ANY_DIRECTION)
    table.require(known, lambda row: f"the type must be Directed or Undirected, not {excerpt(str(types[row]))}")
    return arrow.matches(types, _BOTH_WAYS)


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
