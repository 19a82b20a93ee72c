"""Loading a saved graph on any number of ranks, by sharing out its atoms along their meta-graph."""

import collections
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import on_first_rank, patiently
from graphlab_py.graph.build.ingress import assemble, attach_vertex_fields
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.saved import files, plain
from graphlab_py.graph.saved.destination import VERSION
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.adjacency import LocalEdges
from graphlab_py.graph.store.numbering import number_ids
from graphlab_py.graph.store.replicas import Replicas
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.native.jit import compiled
from graphlab_py.native.spans import even_span
from graphlab_py.native.threads import on_threads


def is_saved_graph(path: str | os.PathLike[str]) -> bool:
    """For a directory that has a manifest. A checkpoint is refused, or its manifest would be read as a graph."""
    start = Path(path, files.MANIFEST).read_bytes()[:100]
    if b"graphlab_py checkpoint" in start:
        raise InputError(f"{path} is a checkpoint, which holds no graph; name the run's input, and --checkpoint {path}")
    return b"graphlab_py graph" in start


def load_graph(path: str | os.PathLike[str], *, allow_pickle: bool = False) -> Graph:
    """Load what `save_graph` wrote, on any number of ranks. Every file is checked against its checksum. Collective.

    Fields of Python objects other than text are pickles, which are refused unless `allow_pickle` is true.
    """
    comm, directory = world(), Path(path).expanduser()
    manifest = on_first_rank(comm, lambda: files.read_manifest(directory, "graph", VERSION))
    saved, threads = manifest["ranks"], comm.core_share
    same_ranks = len(saved) == comm.size
    own = saved[comm.rank]["atoms"] if same_ranks else _share_out(saved, comm.size)[comm.rank]

    def read_part(part: str) -> list[dict[str, Any]]:
        if not own:  # a rank with no atom still needs the types of the fields
            table = files.read_file(directory, saved[0]["atoms"][0][part], allow_pickle)
            return [{name: column[:0] for name, column in table.items()}]
        tables = on_threads(
            threads, lambda at: [files.read_file(directory, atom[part], allow_pickle) for atom in own[at::threads]]
        )
        return [tables[atom % threads][atom // threads] for atom in range(len(own))]

    with patiently(comm):
        ends, edges, vertices = map(read_part, ("ends", "edges", "vertices"))
        layout = (
            [files.read_file(directory, saved[comm.rank][part]) for part in ("replicas", "links")] if same_ranks else []
        )
        texts = _read_texts(comm, directory, saved, allow_pickle)
        initials: dict[str, dict[str, Any]] = {kind: {} for kind in manifest["initial_values"]}
        for kind, values in manifest["initial_values"].items():
            for name, value in values.items():
                with suppress(InputError):  # only rows that are added later would miss a value that needs trust
                    initials[kind][name] = plain.from_json(value, allow_pickle)
    with comm.together():
        text_ids = None
        if manifest["text_ids"]:
            from graphlab_py.graph.store.text_ids import TextIds

            text_ids = TextIds(comm, texts)
        vertex_fields = _joined(vertices)
        masters = vertex_fields.pop("id")
        if same_ranks:
            structure = _take_up(
                comm, manifest, layout, _renumbered(edges, [table["local"] for table in ends], threads)
            )
            structure.text_ids = text_ids
            mirrors = len(structure.keys) - len(masters)
            fields = {
                name: columns.join([column, columns.blank(column, mirrors)]) for name, column in vertex_fields.items()
            }
            shard = Shard(structure, fields, stale=set(fields))
        else:
            keys, numbers = number_ids([table["id"] for table in ends])
            numbered = (keys, _renumbered(edges, numbers, threads))
            shard = Shard(assemble(comm, numbered, manifest["directed"], masters, None, manifest["ingress"], text_ids))
            if vertex_fields:
                attach_vertex_fields(shard, masters, vertex_fields)
        shard.edge_fields = _joined(edges, without=("source", "target"))
        shard.initials, shard.runs = initials, manifest["unseeded_runs"]
    return Graph(shard)


def _share_out(saved: list[Any], ranks: int) -> list[list[Any]]:
    """Line the saved parts up, each after those that it shares most vertices with, and cut the line of atoms evenly."""
    per_rank = len(saved[0]["atoms"])
    shared = [collections.Counter[int]() for _ in saved]
    for rank, part in enumerate(saved):
        for link in (link for atom in part["atoms"] for link in atom["links"]):
            atom, count = map(int, link.split(":"))
            shared[rank][atom // per_rank] += count
            shared[atom // per_rank][rank] += count
    line: list[Any] = []
    pull, left = collections.Counter[int](), set(range(len(saved)))
    for taken in range(len(saved)):
        chosen = max(left, key=lambda rank: (pull[rank], -rank))
        left.remove(chosen)
        line += saved[chosen]["atoms"]
        if (taken + 1) * ranks // len(saved) > taken * ranks // len(saved):  # the next part begins another rank's share
            pull.clear()
        pull.update(shared[chosen])
    if len(saved) % ranks == 0:  # whole parts, so that no vertex gains a replica
        homes = np.arange(len(line)) * ranks // len(line)
    else:
        weights = np.array([atom["weight"] for atom in line])
        homes = ((np.cumsum(weights) - weights / 2) * ranks / (weights.sum() + 1)).astype(np.int64)
    return [[atom for atom, home in zip(line, homes) if home == rank] for rank in range(ranks)]


def _read_texts(comm: Communicator, directory: Path, saved: list[Any], allow_pickle: bool) -> np.ndarray:
    runs = [run for part in saved for run in part["texts"]]
    own = runs[even_span(len(runs), comm.rank, comm.size)]
    return np.concatenate(
        [np.empty(0, object), *(files.read_file(directory, run, allow_pickle)["text"] for run in own)]
    )


def _joined(tables: list[dict[str, Any]], without: tuple[str, ...] = ()) -> dict[str, Any]:
    return {name: columns.join([table[name] for table in tables]) for name in tables[0] if name not in without}


def _renumbered(edges: list[dict[str, Any]], numbers: list[np.ndarray], threads: int) -> list[np.ndarray]:
    """The sources and targets of all these atoms, from each atom's own numbers to the given ones."""
    starts = np.cumsum([0] + [len(table["source"]) for table in edges])
    ends = {end: np.empty(starts[-1], np.uint32) for end in ("source", "target")}

    def work(thread: int) -> None:
        for table, own, start in list(zip(edges, numbers, starts))[thread::threads]:
            for end, joined in ends.items():
                _look_up(table[end].copy() if len(table[end]) == 0 else table[end], np.array(own), joined[start:])

    on_threads(threads, work)
    return list(ends.values())


@compiled
def _look_up(indices: np.ndarray, table: np.ndarray, found: np.ndarray) -> None:
    for row in range(len(indices)):
        if indices[row] >= len(table):
            raise IndexError("an atom's edge names a vertex that the atom does not list")
        found[row] = table[indices[row]]


def _take_up(
    comm: Communicator, manifest: dict[str, Any], layout: list[dict[str, Any]], ends: list[np.ndarray]
) -> Structure:
    own = manifest["ranks"][comm.rank]
    table = {name: column.copy() for name, column in layout[0].items()}
    return Structure(
        comm=comm,
        keys=table["id"],
        text_ids=None,
        edges=LocalEdges(ends[0], ends[1], (table["local_in_degree"], table["local_out_degree"]), manifest["directed"]),
        replicas=Replicas(
            comm, layout[1]["master"].copy(), np.array(own["link_starts"]), np.array(own["mirror_starts"])
        ),
        in_degree=table["in_degree"],
        out_degree=table["out_degree"],
        ingress=manifest["ingress"],
        num_vertices=manifest["vertices"],
        num_edges=manifest["edges"],
        num_replicas=manifest["replicas"],
    )
