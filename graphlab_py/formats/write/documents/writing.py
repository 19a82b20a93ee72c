"""Writing a graph as one document, with every vertex and field.

Vertices and edges are sorted across the ranks, so the file is the same at any number of them. Each rank spells and
compresses its own run, and rank 0 only passes the chunks on. Objects go through the sort as JSON text, which keeps gaps
and lists apart from strings. Formats that number their vertices get the numbers by a look-up across ranks.
"""

import json
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import patiently
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.sorting import look_up
from graphlab_py.formats.sources.compression import compressed
from graphlab_py.formats.write.documents.json import JsonLines, NodeLink
from graphlab_py.formats.write.documents.outline import Outline, Spelling
from graphlab_py.formats.write.documents.plain import Gml, Pajek
from graphlab_py.formats.write.documents.xml import Gexf, GraphMl
from graphlab_py.formats.write.relay import binary_file, relay, single_file
from graphlab_py.formats.write.tables import prepared_rows

SPELLINGS: dict[str, type[Spelling]] = {
    "graphml": GraphMl,
    "gexf": Gexf,
    "gml": Gml,
    "pajek": Pajek,
    "json": NodeLink,
    "jsonl": JsonLines,
}
_CHUNK_ROWS = 1 << 14


def write_document(
    comm: Communicator, path: str | os.PathLike[str], share: GraphShare, format: str, packing: str | None, repeats: bool
) -> None:
    """The share lists each vertex once, on some rank. Collective."""
    kind = SPELLINGS[format]
    vertices, vertex_types = _sorted_rows(comm, {"id": share.vertices}, share.vertex_fields, kind.nests)
    ends = {"source": share.sources, "target": share.targets}
    edges, edge_types = _sorted_rows(comm, ends, share.edge_fields, kind.nests)
    if kind.numbers_ends:
        for place, (name, numbers) in enumerate(zip(ends, numbered_ends(comm, vertices, edges))):
            edges = edges.set_column(place, name, numbers)
    spelling = kind(Outline(share.directed, comm.total(len(vertices)), repeats, vertex_types, edge_types))
    if kind is JsonLines and not vertex_types:  # the edges name the others
        vertices = _isolated(comm, vertices, edges)
    sections = [_chunks(comm, vertices, 1, spelling.vertex, packing), _chunks(comm, edges, 2, spelling.edge, packing)]
    if kind is JsonLines:
        sections.reverse()
    with single_file(comm, path, binary_file) as write:
        for text, chunks in zip((spelling.opening(), spelling.middle(), spelling.closing()), (*sections, ())):
            write(compressed(text.encode(), packing))
            relay(comm, chunks, write)


def numbered_ends(comm: Communicator, vertices: pa.Table, edges: pa.Table) -> list[pa.Array]:
    """Each edge's ends as positions among the vertices of all ranks. Collective."""
    numbers = arrow.from_numpy(np.arange(len(vertices)) + _first_row(comm, vertices))
    ids, *ends = _comparable(vertices, edges)
    return look_up(comm, ids, numbers, *ends)


def _comparable(vertices: pa.Table, edges: pa.Table) -> list[pa.Array]:
    columns = map(arrow.in_one_piece, (vertices["id"], edges["source"], edges["target"]))
    return [column if column.type == arrow.TEXT else column.cast(pa.int64()) for column in columns]


def _first_row(comm: Communicator, rows: pa.Table) -> int:
    return sum(comm.all_gather(len(rows))[: comm.rank])


def _isolated(comm: Communicator, vertices: pa.Table, edges: pa.Table) -> pa.Table:
    ids, *ends = _comparable(vertices, edges)
    mentioned = pa.concat_arrays(ends).unique()
    return vertices.filter(look_up(comm, mentioned, mentioned, ids)[0].is_null())


def _sorted_rows(
    comm: Communicator, ids: dict[str, Any], fields: dict[str, np.ndarray], nests: bool
) -> tuple[pa.Table, dict[str, str]]:
    columns, bools = dict(ids), {}
    with patiently(comm):
        for name, column in fields.items():
            if column.dtype.kind in "biuf" and (column.ndim == 1 or not nests):
                columns[name] = column
            else:
                values = column.tolist()
                columns[name] = arrow.from_texts([_as_json(name, value) for value in values])
                bools[name] = {isinstance(value, bool | np.bool_) for value in values if value is not None}
    seen = comm.all_gather(bools)
    table, types = prepared_rows(comm, columns, None), {}
    for field in list(table.schema)[len(ids) :]:
        is_bool = field.type == pa.bool_() or set().union(*(own.get(field.name, ()) for own in seen)) == {True}
        number = "long" if pa.types.is_integer(field.type) else "double"
        types[field.name] = "boolean" if is_bool else "string" if field.type == arrow.TEXT else number
    return table, types


def _as_json(name: str, value: Any) -> str:
    def plain(inner: Any) -> Any:
        if isinstance(inner, set | frozenset):
            return sorted(inner, key=str)
        return inner.tolist() if isinstance(inner, np.ndarray | np.generic) else str(inner)

    try:
        return json.dumps(value, ensure_ascii=False, default=plain)
    except TypeError:  # a dictionary whose keys are not text
        return json.dumps(str(value), ensure_ascii=False)
    except (ValueError, RecursionError):
        raise InputError(f"the field {name!r} holds a value that contains itself, and cannot be written") from None


def _chunks(
    comm: Communicator, table: pa.Table, ids: int, spell: Callable[..., str], packing: str | None
) -> Iterator[bytes]:
    """Finding the first row is collective, and the chunks are not."""
    first, names = _first_row(comm, table), table.column_names[ids:]

    def chunk(start: int) -> bytes:
        rows = table.slice(start, _CHUNK_ROWS)
        columns = [column.to_pylist() for column in rows.columns]
        for place in range(ids, len(columns)):
            if rows.schema[place].type == arrow.TEXT:
                columns[place] = json.loads(f"[{','.join(columns[place])}]")
        lines = (
            spell(
                number, *row[:ids], {name: value for name, value in zip(names, row[ids:]) if value == value is not None}
            )
            for number, row in enumerate(zip(*columns), first + start)
        )
        return compressed("".join(lines).encode(), packing)

    return map(chunk, range(0, len(table), _CHUNK_ROWS))
