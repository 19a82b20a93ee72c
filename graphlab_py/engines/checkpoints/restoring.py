"""Reading a checkpoint's rows back to where their vertices and edges are now."""

from pathlib import Path
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import Route
from graphlab_py.engines.checkpoints.state import State
from graphlab_py.formats.faults import patiently
from graphlab_py.graph.saved import files
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column, Ragged
from graphlab_py.graph.store.shard import Structure
from graphlab_py.native.hashing import home_ranks

CODE, LIKENESS = " code", " likeness"
"""What tells an edge from the others: the hash of its ends, and the sum of its first values, for parallel edges."""

KEY = " id"


def read_state(
    directory: Path,
    manifest: dict[str, Any],
    structure: Structure,
    own_rows: dict[str, Any],
    layout: str,
    allow_pickle: bool,
    whole: bool,
) -> State:
    """`own_rows` identify this rank's vertices and edges. Unless `whole`, only changed fields are read. Collective."""
    comm, parts = structure.comm, manifest["ranks"]
    in_place = len(parts) == comm.size and comm.total(parts[comm.rank]["layout"] != layout) == 0
    tables: dict[str, Any] = {}
    with patiently(comm):
        for of in ("vertex", "edge", "table"):
            names = [
                name
                for name in parts[0][of]
                if whole or of == "table" or name[0] == " " or f"{of} {name}" in manifest["changed"]
            ]
            pieces = [(parts[comm.rank], 0.0, 1.0)] if in_place else _pieces(parts, comm)
            tables[of] = {name: _read(directory, pieces, of, name, allow_pickle) for name in names}
    vertex, edge = tables["vertex"], tables["edge"]
    keys, identity = vertex.pop(KEY), [edge.pop(name, None) for name in (CODE, LIKENESS)]
    if not in_place:
        places = structure.locate(keys)
        route = Route(comm, places[:, 0])
        order = np.argsort(route.send(np.ascontiguousarray(places[:, 1])))
        vertex = {name: columns.send(route, column)[order] for name, column in vertex.items()}
        if edge:
            edge = _matched(comm, identity, [own_rows["edge"][name] for name in (CODE, LIKENESS)], edge)
    return State(vertex, edge, tables["table"], sum(part["updates"] for part in parts))


def _pieces(parts: list[Any], comm: Communicator) -> list[tuple[Any, float, float]]:
    """This rank's equal share of the saved parts, with the fractions of each at which it begins and ends."""
    low, high = comm.rank * len(parts), (comm.rank + 1) * len(parts)
    bounds = [
        (max(0, low - index * comm.size), min(comm.size, high - index * comm.size)) for index in range(len(parts))
    ]
    return [(part, first / comm.size, last / comm.size) for part, (first, last) in zip(parts, bounds) if first < last]


def _read(directory: Path, pieces: list[tuple[Any, float, float]], of: str, name: str, allow_pickle: bool) -> Column:
    read = [
        (files.read_file(directory, part[of][name], allow_pickle)[name], first, last) for part, first, last in pieces
    ]
    return columns.join([column[int(first * len(column)) : int(last * len(column))] for column, first, last in read])


def _matched(comm: Communicator, saved: list[Any], present: list[Any], fields: dict[str, Column]) -> dict[str, Column]:
    """The saved edges' rows in the order of this rank's edges. Both lists meet, sorted alike, by hash."""
    routes = [Route(comm, home_ranks(codes.view(np.int64), comm.size)) for codes, _ in (saved, present)]
    orders = [
        np.lexsort((route.send(likeness), route.send(codes)))
        for route, (codes, likeness) in zip(routes, (saved, present))
    ]
    choice = np.empty_like(orders[0])
    choice[orders[1]] = orders[0]
    matched: dict[str, Column] = {}
    for name, column in fields.items():
        rows = columns.send(routes[0], column)[choice]
        if isinstance(rows, Ragged):
            matched[name] = Ragged.from_rows(list(routes[1].reply(columns.objects(list(rows)))), rows.dtype)
        else:
            matched[name] = routes[1].reply(rows)
    return matched
