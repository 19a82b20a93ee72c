"""Vertex files: a table with an id on each row, whose other columns become fields.

Where the graph's own format already lists vertices, the two lists are joined by sorting both across the ranks.
"""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.graphs.ends.names import ID, bare
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import InputFile
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column, Shape, Wanted, place_unaided
from graphlab_py.formats.tables.reading import read_columns

_OWN_OPTION = re.compile(r"--(no-)?((?:header|delimiter|columns)\b[^(]*) \((\w+)=([^)]+)\)")
"""A remedy that, for a vertex file, is another option than for the edges."""

Rows = tuple[Any, dict[str, np.ndarray]]
"""Ids, and fields that line up with them."""


def add_vertices(comm: Communicator, share: GraphShare, files: list[InputFile], options: ReadOptions) -> None:
    """Add a table's vertices and their fields to a share. Collective."""
    textual = not isinstance(share.sources, np.ndarray)
    options = dataclasses.replace(options, ids="text") if textual else options
    try:
        table = read_columns(comm, files, _VertexColumns([ID], True), options)
    except InputError as error:
        error.args = (_OWN_OPTION.sub(r"--\1vertex-\2 (vertex_options={'\3': \4})", str(error)),)
        raise
    if len(table) > 1:
        _refuse_repeats(comm, table)
    ids = table.raw.pop("id")
    join_vertices(comm, share, ids, {name: table[name] for name in table})
    share.notes |= {f"vertex {name}": note for name, note in table.notes.items() if name == "columns"}


def join_vertices(comm: Communicator, share: GraphShare, ids: Any, fields: dict[str, np.ndarray]) -> None:
    """If either these or the share has text ids, both do from here on. Collective."""
    if not (isinstance(ids, np.ndarray) and isinstance(share.sources, np.ndarray)):
        from graphlab_py.formats.arrow import as_text

        share.spell_ids()
        ids = as_text(ids)
    if share.vertices is not None:
        ids, fields = _outer_join(comm, (share.vertices, share.vertex_fields), (ids, fields))
    share.vertices, share.vertex_fields = ids, fields


class _VertexColumns(Wanted):
    def telling_names(self, row: Sequence[str]) -> list[str]:
        return [name for name in row if name != bare(name) == "ID"]

    def find(self, shape: Shape) -> dict[Column, int]:
        """Neo4j marks the column of ids as `personId:ID`."""
        marked = self.telling_names(shape.header or [])
        return place_unaided(self, shape, {ID: list(shape.header or []).index(marked[0])} if marked else {})


def _outer_join(comm: Communicator, *sides: Rows) -> Rows:
    """One row for each id of either side. Where a side lacks the id, its fields are NaN, zero or None."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from graphlab_py.formats import arrow, sorting

    textual = not isinstance(sides[0][0], np.ndarray)
    columns = [ids if textual else arrow.from_numpy(ids.astype(np.int64)) for ids, _ in sides]
    ordered = sorting.sort_locally(pa.Table.from_arrays([pa.concat_arrays(columns)], ["id"]), ["id"])
    starts = sorting.splitters(comm, ordered, ["id"])
    arrivals = []
    for column, (_, fields) in zip(columns, sides):
        order = pc.sort_indices(column)
        side = pa.Table.from_arrays([column.take(order)], ["id"])
        cuts = sorting.cuts(side, ["id"], starts)
        parts = {name: np.split(values[arrow.to_numpy(order)], cuts[1:-1]) for name, values in fields.items()}
        moved = {name: np.concatenate(comm.exchange(runs)) for name, runs in parts.items()}
        arrivals.append((arrow.in_one_piece(pa.concat_tables(arrow.exchange(comm, side, cuts))["id"]), moved))
    ids, joined = pc.unique(pa.concat_arrays([column for column, _ in arrivals])), {}
    for column, fields in arrivals:
        rows = arrow.to_numpy(pc.index_in(column, ids))
        for name, values in fields.items():
            joined[name] = np.full(
                (len(ids), *values.shape[1:]), {"f": np.nan, "O": None}.get(values.dtype.kind, 0), values.dtype
            )
            joined[name][rows] = values
    return ids if textual else arrow.to_numpy(ids).copy(), joined


def _refuse_repeats(comm: Communicator, table: Table) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    from graphlab_py.formats import arrow
    from graphlab_py.formats.sorting import sort_across_ranks

    ids, rows = table.raw["id"], np.arange(table.rows) + table.first_row
    column = arrow.from_numpy(ids.astype(np.int64)) if isinstance(ids, np.ndarray) else ids
    ordered = sort_across_ranks(comm, pa.Table.from_arrays([column, arrow.from_numpy(rows)], ["id", "row"]), ["id"])
    repeats = arrow.to_numpy(ordered["row"][1:].filter(pc.equal(ordered["id"][1:], ordered["id"][:-1])))
    first = comm.all_reduce(int(repeats.min(initial=table.total_rows)), "min")
    table.require(rows != first, lambda row: f"the vertex {excerpt(str(column[row]))} has had a row already")
