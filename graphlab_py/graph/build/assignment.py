"""A saved partition as the ingress: joining its table to the edges, with no rank holding either whole.

Rows and edges are sent to a rank chosen by a hash of their ends that ignores their order, so that they meet there even
if the table lists an edge reversed. Every edge must find a part. A table of vertices is an edge cut, and is converted
to a vertex cut as those methods' own results are.
"""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.formats import Column, GraphShare, Table, read_table
from graphlab_py.formats.faults import excerpt
from graphlab_py.partition.methods import IMBALANCE
from graphlab_py.partition.support.conversion import to_vertex_cut
from graphlab_py.partition.support.directory import Directory, homes_of
from graphlab_py.partition.support.numbering import number_as_met
from graphlab_py.partition.support.task import Task, VertexParts

_ID_COLUMNS = {2: ("id",), 3: ("source", "target")}
_PART = Column("part", "int", aliases=("partition", "block"))
_UNLISTED = -1


def assigned_parts(path: str | os.PathLike[str], share: GraphShare, comm: Communicator) -> np.ndarray:
    """The part of each edge of the share, from a table of `source, target, part` or of `id, part`. Collective.

    Rows about edges or vertices that the graph lacks are passed over, so one table serves a graph and its subgraphs.
    """
    has_text = not isinstance(share.sources, np.ndarray)
    table, names = _read(path, has_text)
    columns = [share.sources, share.targets, *(table.raw[name] for name in names)]
    if has_text:
        from graphlab_py.graph.store.text_ids import number_text_ids

        _, columns = number_text_ids(comm, *columns)
    ends, listed, parts = columns[:2], columns[2:], table["part"].astype(np.int32)

    def require(present: np.ndarray, describe: Callable[[int], str]) -> None:
        with comm.together():
            if not present.all():
                missing = describe(int(present.argmin()))
                raise InputError(f"{os.fspath(path)} gives no part to {missing}; partition this graph again")

    if len(listed) == 2:
        placed = _join_edges(comm, ends, listed, parts)
        require(placed != _UNLISTED, lambda row: f"the edge {_shown(share.sources[row])}, {_shown(share.targets[row])}")
        return placed
    counts = _times_listed(comm, listed[0], [*ends, listed[0]])
    table.require(counts[2] == 1, lambda row: f"vertex {_shown(table.raw['id'][row])} is listed more than once")
    require(counts[0] > 0, lambda row: f"vertex {_shown(share.sources[row])}")
    require(counts[1] > 0, lambda row: f"vertex {_shown(share.targets[row])}")
    task = Task(ends[0], ends[1], comm.size, IMBALANCE, 0, comm)
    return to_vertex_cut(task, VertexParts(listed[0], parts % np.int32(comm.size))).parts


def _read(path: str | os.PathLike[str], has_text: bool) -> tuple[Table, tuple[str, ...]]:
    names = _id_columns(os.fspath(path), read_table(path))
    table = read_table(path, [*(Column(name, "text" if has_text else "int") for name in names), _PART])
    table.require((table["part"] >= 0) & (table["part"] < 2**31), "a part must be a number from 0 to 2,147,483,647")
    return table, names


def _id_columns(path: str, table: Table) -> tuple[str, ...]:
    """Which form the table has. A header must name the part, or an edge list would pass for `id, part`."""
    titles = list(table)
    headless = titles == [f"column{place + 1}" for place in range(len(titles))]
    # A header over an empty last column is wider than the rows, and so reads as a title.
    if (headless and "passed over" not in table.notes) or _PART.find(titles) is not None:
        for names in (_ID_COLUMNS[3], _ID_COLUMNS[2]):
            if all(Column(name).find(titles) is not None for name in names):
                return names
        if len(titles) in _ID_COLUMNS:
            return _ID_COLUMNS[len(titles)]
    found = (
        f"{len(titles)} column{'s' * (len(titles) != 1)}"
        if headless
        else f"the columns {', '.join(map(excerpt, titles[:8]))}"
    )
    if headless and "passed over" in table.notes:
        found += f" under the line {table.notes['passed over']}"
    raise InputError(
        f"{path} has {found}; a saved assignment has the columns source, target and part, or id and part, "
        "as `graphlab partition -o` writes them"
    )


def _shown(vertex: Any) -> str:
    return str(vertex) if isinstance(vertex, np.integer) else excerpt(vertex.as_py())


def _times_listed(comm: Communicator, listed: np.ndarray, columns: list[np.ndarray]) -> list[np.ndarray]:
    """For each id in each column, how often it is in any rank's `listed`."""
    numbered, ids = number_as_met(listed, np.concatenate(columns))
    directory = Directory(comm, ids)
    counts = directory.fetch(directory.combine(np.bincount(numbered.sources, minlength=len(ids)), np.add))
    return np.split(counts[numbered.targets], np.cumsum([len(column) for column in columns[:-1]]))


def _join_edges(comm: Communicator, ends: list[np.ndarray], listed: list[np.ndarray], parts: np.ndarray) -> np.ndarray:
    """An edge takes a row with its own ends, or else with them reversed. Repeated edges take such rows in turn."""
    asking, telling = (Route(comm, homes_of(one.astype(np.int64) + other, comm)) for one, other in (ends, listed))
    parts = telling.send(parts)
    (sources, targets, count), _ = number_as_met(
        *(np.concatenate([telling.send(told), asking.send(asked)]) for told, asked in zip(listed, ends))
    )
    rows, edges = np.split(sources * np.int64(count) + targets, [len(parts)])
    sources, targets = sources[len(parts) :], targets[len(parts) :]
    order = np.argsort(rows, kind="stable")
    rows, parts = rows[order], parts[order]
    placed = _match(edges, rows, parts)
    missed = np.flatnonzero(placed == _UNLISTED)
    placed[missed] = _match(targets[missed] * np.int64(count) + sources[missed], rows, parts)
    # A table made with `--simplify` has no loops, and the graph loses its own only after this.
    placed[(placed == _UNLISTED) & (sources == targets)] = comm.rank
    return asking.reply(placed)


def _match(codes: np.ndarray, rows: np.ndarray, parts: np.ndarray) -> np.ndarray:
    order = np.argsort(codes, kind="stable")
    codes = codes[order]
    first, stop = np.searchsorted(rows, codes), np.searchsorted(rows, codes, side="right")
    turn = np.arange(len(codes)) - np.searchsorted(codes, codes)
    placed = np.full(len(codes), _UNLISTED, np.int32)
    placed[order[first < stop]] = parts[np.minimum(first + turn, stop - 1)[first < stop]]
    return placed
