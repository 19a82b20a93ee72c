"""Saving a graph as atoms (thesis 2.4.1): many small parts, which any number of ranks can share out.

Each rank cuts its own part. An edge goes with its end of lower degree, and vertices are taken in storage order, so a
mesh is cut into bands and a skewed graph at its hubs.
"""

import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.comm.route import count_values
from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.formats.write.output import write_errors
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.saved import files, plain
from graphlab_py.graph.store.columns import Ragged
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.native.jit import compiled

VERSION = 1
_LEAST_ATOMS, _ATOMS_PER_RANK = 64, 8
_KEPT_LINKS = 32


def save_graph(graph: Graph, path: str | os.PathLike[str], *, atoms: int | None = None) -> None:
    """Write the graph with all its fields to a directory that every rank sees. Collective.

    It appears whole or not at all, in place of any graph saved there before. There are about `atoms` parts: by default
    64, or 8 for each rank if that is more. `load_graph` keeps the ranks busy for up to about a quarter as many ranks.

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
    draft = on_first_rank(comm, lambda: _new_draft(target))
    try:
        bounds, order, edge_bounds = _cut(structure, count)
        homes = np.searchsorted(bounds, np.arange(len(structure.keys)), "right") - 1 + comm.rank * count
        homes = structure.replicas.with_fresh_mirrors(homes)
        with patiently(comm):
            own = {
                "atoms": [
                    _write_atom(
                        shard,
                        draft,
                        comm.rank * count + atom,
                        bounds[atom : atom + 2],
                        order[slice(*edge_bounds[atom : atom + 2])],
                        homes,
                    )
                    for atom in range(count)
                ],
                "texts": _write_texts(structure, draft, count),
                **_write_layout(structure, draft),
            }
        ranks = comm.gather(own)
        on_first_rank(comm, lambda: _publish(shard, draft, target, ranks))
    finally:
        _remove_draft(comm, draft)


def _remove_draft(comm: Communicator, draft: Path) -> None:
    if comm.rank == 0:
        shutil.rmtree(draft, ignore_errors=True)


def _new_draft(target: Path) -> Path:
    with write_errors(target):
        if target.exists() and not (target.is_dir() and not any(target.iterdir())):
            try:
                files.read_manifest(target, "graph", VERSION)
            except InputError:
                raise InputError(
                    f"{target} exists and is not a saved graph, so it is left alone; name another path"
                ) from None
        draft = target.with_name(f".{secrets.token_hex(6)}.{target.name[-40:]}")
        draft.mkdir()
    return draft


def _publish(shard: Shard, draft: Path, target: Path, ranks: list[Any]) -> None:
    structure = shard.structure
    initials = {
        kind: {name: plain.to_json(value) for name, value in values.items() if not isinstance(value, Ragged)}
        for kind, values in shard.initials.items()
    }
    content = {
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
    files.write_manifest(draft, "graph", VERSION, content)
    with write_errors(target):
        old = draft.with_name(f"{draft.name}.old")
        if target.exists():
            os.replace(target, old)
        os.replace(draft, target)
        shutil.rmtree(old, ignore_errors=True)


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


def _write_atom(shard: Shard, draft: Path, number: int, bounds: np.ndarray, rows: np.ndarray, homes: np.ndarray) -> Any:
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
        **{part: files.write_file(draft, f"atom-{number:05}.{part}.arrow", table) for part, table in tables.items()},
        "weight": len(rows) + len(tables["vertices"]["id"]),
        "links": [f"{linked[at]}:{shared[at]}" for at in heaviest],
    }


def _write_texts(structure: Structure, draft: Path, count: int) -> list[Any]:
    if structure.text_ids is None:
        return []
    runs = np.array_split(arrow.to_numpy(structure.text_ids.local), count)
    first = structure.comm.rank * count
    return [
        files.write_file(draft, f"texts-{first + number:05}.arrow", {"text": run}) for number, run in enumerate(runs)
    ]


def _write_layout(structure: Structure, draft: Path) -> dict[str, Any]:
    """What lets the same number of ranks take up their parts again with no election of masters."""
    rank, replicas, edges = structure.comm.rank, structure.replicas, structure.edges
    table = {"id": structure.keys, "in_degree": structure.in_degree, "out_degree": structure.out_degree}
    table |= {"local_in_degree": edges.in_degree, "local_out_degree": edges.out_degree}
    return {
        "replicas": files.write_file(draft, f"rank-{rank:05}.replicas.arrow", table),
        "links": files.write_file(draft, f"rank-{rank:05}.links.arrow", {"master": replicas.linked}),
        "link_starts": replicas.link_starts.tolist(),
        "mirror_starts": replicas.mirror_starts.tolist(),
    }
