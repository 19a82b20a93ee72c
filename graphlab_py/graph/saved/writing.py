"""Saving a graph as atoms (thesis 2.4.1): many small parts, which any number of ranks can share out.

Each rank cuts its own part. An edge goes with its end of lower degree, and vertices are taken in storage order, so a
mesh is cut into bands and a skewed graph at its hubs.
"""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from graphlab_py.comm.route import count_values
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.saved import pickles, plain
from graphlab_py.graph.saved.destination import Destination, destination_at
from graphlab_py.graph.store.columns import Ragged
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.native.jit import compiled

_LEAST_ATOMS, _ATOMS_PER_RANK = 64, 8
_KEPT_LINKS = 32


def save_graph(graph: Graph, path: str | os.PathLike[str], *, atoms: int | None = None) -> None:
    """Write the graph with all its fields to a directory that every rank sees. Collective.

    It appears whole or not at all, in place of any graph saved there before; other files there stay. There are about
    `atoms` parts: by default 64, or 8 for each rank if that is more. `load_graph` keeps the ranks busy for up to about
    a quarter as many ranks.

    >>> import tempfile, graphlab_py as gl
    >>> path = Path(tempfile.mkdtemp(), "roads")
    >>> save_graph(gl.Graph.from_edges(["Ash"], ["Elm"], edge_fields={"km": [4.5]}), path, atoms=2)
    >>> gl.load_graph(path).collect_edges()["km"]
    array([4.5])
    """
    shard, comm = graph._shard, graph._shard.structure.comm
    structure, target = shard.structure, Path(os.path.realpath(Path(path).expanduser()))
    if atoms is not None and atoms < 1:
        raise InputError(f"a graph needs at least 1 atom, not {atoms}")
    count = -(-(atoms or max(_LEAST_ATOMS, _ATOMS_PER_RANK * comm.size)) // comm.size)
    with comm.together():
        _warn_of_pickles(shard)
    with destination_at(comm, target) as destination:
        bounds, order, edge_bounds = _cut(structure, count)
        homes = np.searchsorted(bounds, np.arange(len(structure.keys)), "right") - 1 + comm.rank * count
        homes = structure.replicas.with_fresh_mirrors(homes)
        with patiently(comm):
            own = {
                "atoms": [
                    _write_atom(
                        shard,
                        destination,
                        comm.rank * count + atom,
                        bounds[atom : atom + 2],
                        order[slice(*edge_bounds[atom : atom + 2])],
                        homes,
                    )
                    for atom in range(count)
                ],
                "texts": _write_texts(structure, destination, count),
                **_write_layout(structure, destination),
            }
        ranks = comm.gather(own)
        on_first_rank(comm, lambda: destination.publish(_manifest(shard, ranks)))


def _warn_of_pickles(shard: Shard) -> None:
    """Now, while the objects can still be turned into something that every command opens. Collective."""
    fields = [(name, column[: shard.structure.masters]) for name, column in shard.vertex_fields.items()]
    fields += shard.edge_fields.items()
    own = {name for name, column in fields if column.dtype.hasobject and not all(map(pickles.is_plain, column))}
    if (names := sorted(set().union(*shard.structure.comm.all_gather(own)))) and shard.structure.comm.rank == 0:
        warnings.warn(
            f"the field {names[0]!r} holds Python objects, so this graph will open only with allow_pickle=True",
            stacklevel=3,
        )


def _manifest(shard: Shard, ranks: list[Any]) -> dict[str, Any]:
    structure = shard.structure
    initials = {
        kind: {name: plain.to_json(value) for name, value in values.items() if not isinstance(value, Ragged)}
        for kind, values in shard.initials.items()
    }
    return {
        "directed": structure.edges.directed,
        "vertices": structure.num_vertices,
        "edges": structure.num_edges,
        "replicas": structure.num_replicas,
        "ingress": structure.ingress,
        "text_ids": structure.text_ids is not None,
        "initial_values": initials,
        "unseeded_runs": shard.runs,
        "ranks": ranks,
    }


def _cut(structure: Structure, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bounds of each atom's range of local vertices, the edges in the order of their atoms, and their bounds."""
    edges = structure.edges
    anchors = _anchors(edges.sources, edges.targets, structure.in_degree + structure.out_degree)
    loads = np.cumsum(count_values(anchors, len(structure.keys)) + 1)
    bounds = np.searchsorted(loads, np.arange(count + 1) * (len(edges) + len(structure.keys)) / count, "right")
    bounds[-1] = len(structure.keys)
    atoms = np.repeat(np.arange(count, dtype=np.uint16 if count < 2**16 else np.int64), np.diff(bounds))[anchors]
    return (
        bounds,
        np.argsort(atoms, kind="stable"),
        np.concatenate([[0], np.cumsum(np.bincount(atoms, minlength=count))]),
    )


@compiled
def _anchors(sources: np.ndarray, targets: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    anchors = np.empty(len(sources), np.int32)
    for edge in range(len(sources)):
        anchors[edge] = sources[edge] if degrees[sources[edge]] <= degrees[targets[edge]] else targets[edge]
    return anchors


def _write_atom(
    shard: Shard, destination: Destination, number: int, bounds: np.ndarray, rows: np.ndarray, homes: np.ndarray
) -> Any:
    from graphlab_py.graph.store.numbering import number_ids

    structure = shard.structure
    used, (sources, targets) = number_ids([structure.edges.sources[rows], structure.edges.targets[rows]])
    masters = slice(*np.minimum(bounds, structure.masters))
    tables = {
        "ends": {"id": structure.keys[used], "local": used.astype(np.uint32)},
        "edges": {"source": sources, "target": targets}
        | {name: column[rows] for name, column in shard.edge_fields.items()},
        "vertices": {"id": structure.keys[masters]}
        | {name: column[masters] for name, column in shard.vertex_fields.items()},
    }
    linked, shared = np.unique(homes[used], return_counts=True)
    heaviest = [at for at in np.argsort(-shared, kind="stable")[:_KEPT_LINKS].tolist() if linked[at] != number]
    return {
        **{part: destination.write(f"atom-{number:05}.{part}", table) for part, table in tables.items()},
        "weight": len(rows) + len(tables["vertices"]["id"]),
        "links": [f"{linked[at]}:{shared[at]}" for at in heaviest],
    }


def _write_texts(structure: Structure, destination: Destination, count: int) -> list[Any]:
    if structure.text_ids is None:
        return []
    runs = np.array_split(arrow.to_numpy(structure.text_ids.local), count)
    first = structure.comm.rank * count
    return [destination.write(f"texts-{first + number:05}", {"text": run}) for number, run in enumerate(runs)]


def _write_layout(structure: Structure, destination: Destination) -> dict[str, Any]:
    """What lets the same number of ranks take up their parts again with no election of masters."""
    rank, replicas, edges = structure.comm.rank, structure.replicas, structure.edges
    table = {"id": structure.keys, "in_degree": structure.in_degree, "out_degree": structure.out_degree}
    table |= {"local_in_degree": edges.in_degree, "local_out_degree": edges.out_degree}
    return {
        "replicas": destination.write(f"rank-{rank:05}.replicas", table),
        "links": destination.write(f"rank-{rank:05}.links", {"master": replicas.linked}),
        "link_starts": replicas.link_starts.tolist(),
        "mirror_starts": replicas.mirror_starts.tolist(),
    }
