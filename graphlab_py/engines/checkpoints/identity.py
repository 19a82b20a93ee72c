"""The question that a run answers, and how a saved run's differs from it.

A checkpoint does not hold the graph, so resuming trusts the caller to supply the same graph, fields, program,
parameters and starting set. The manifest describes each of them, and any difference is refused by name: carrying on
would give the answer to neither question. Nothing in a description depends on the number of ranks.
"""

import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.engines.checkpoints import likeness
from graphlab_py.engines.checkpoints.subject import Subject
from graphlab_py.engines.computation import Computation
from graphlab_py.formats.faults import on_first_rank
from graphlab_py.graph.saved import files
from graphlab_py.graph.store.columns import Column
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.native.hashing import GOLDEN, mix
from graphlab_py.native.jit import compiled

TABLE = "hash table"


@compiled
def _codes(keys: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    codes = np.empty(len(sources), np.uint64)
    for row in range(len(sources)):
        codes[row] = mix(mix(keys[sources[row]]) + np.uint64(keys[targets[row]]))
    return codes


def row_codes(structure: Structure, of: str) -> np.ndarray:
    """A hash of the id of each master, or of the ends of each edge."""
    if of == "edge":
        return _codes(structure.keys, structure.edges.sources, structure.edges.targets)
    masters = np.arange(structure.masters, dtype=np.uint32)
    return _codes(structure.keys, masters, masters)


def layout_digest(structure: Structure) -> str:
    """Equal on a rank that holds the same rows in the same order."""
    return files.checksum(structure.keys[: structure.masters], row_codes(structure, "edge"))


def of_graph(structure: Structure) -> dict[str, Any]:
    """Collective."""
    comm = structure.comm
    texts = [] if structure.text_ids is None else structure.text_ids.local.to_pylist()
    return {
        "counts": [structure.num_vertices, structure.num_edges, structure.edges.directed],
        **{of: sum(comm.all_gather(int(row_codes(structure, of).sum()))) % 2**64 for of in ("vertex", "edge")},
        "texts": comm.total(sum(zlib.crc32(text.encode()) for text in texts) % 2**32) % 2**32,
    }


def used_fields(shard: Shard, subject: Subject) -> Iterator[tuple[str, Column, np.ndarray]]:
    """A label such as "edge weight", this rank's own rows and their codes, for each field that the code mentions."""
    for of, fields in (("vertex", shard.vertex_fields), ("edge", shard.edge_fields)):
        if names := sorted(subject.names & fields.keys() - subject.derived):
            codes = row_codes(shard.structure, of)
            yield from ((f"{of} {name}", fields[name][: len(codes)], codes) for name in names)


def of_question(shard: Shard, subject: Subject, starting: np.ndarray | None) -> dict[str, Any]:
    """`starting` is 1 for a master that begins signalled, or an odd hash of its message, and else 0. Collective."""
    comm = shard.structure.comm
    question = on_first_rank(comm, lambda: _of_program(subject))
    fields = {label: likeness.of_column(rows, codes, comm) for label, rows, codes in used_fields(shard, subject)}
    if subject.table is not None and "table" not in subject.derived:
        table = of_table(comm, *subject.table.local_items())
        fields |= {TABLE: table} if table else {}
    active = None
    if starting is not None and "active" not in subject.derived:
        masters = np.flatnonzero(starting[: shard.structure.masters])
        codes = row_codes(shard.structure, "vertex")[masters] * starting[masters]
        active = [comm.total(len(codes)), sum(comm.all_gather(int(codes.sum()))) % 2**64]
    return question | {"fields": fields, "active": active}


def _of_program(subject: Subject) -> dict[str, Any]:
    computation, code = subject.computation, likeness.of_code(subject.functions)
    parameters = {name: value for name, value in subject.parameters.items() if name not in subject.derived}
    skipped = subject.derived | subject.parameters.keys()
    # A toolkit's version vouches for its own code, and not for the functions that its user gave it.
    is_toolkit = any((one.__module__ or "").startswith("graphlab_py.toolkits") for one in subject.functions)
    return {
        "program": subject.name,
        "computation": computation and computation.name,
        "version": computation.version if computation else 1,
        "engine": subject.engine,
        "inputs": {name: likeness.of_value(one) for name, one in subject.inputs.items()},
        "parameters": {name: likeness.of_value(value) for name, value in parameters.items()},
        "constants": {
            name: value
            for name, value in code["constants"].items()
            if name not in skipped and re.split(r"[.\[]", name)[0] not in subject.derived
        },
        "bytecode": code["bytecode"] if is_toolkit or not computation else None,
    }


def of_table(comm: Communicator, keys: Any, rows: Any) -> dict[str, Any] | None:
    """None for an empty hash table. Collective."""
    if keys.dtype.hasobject:
        keys = np.array(
            [key if type(key) is int and abs(key) < 2**63 else zlib.crc32(repr(key).encode()) for key in keys]
        )
    codes = keys.astype(np.int64).view(np.uint64) * GOLDEN
    return likeness.of_column(rows, codes, comm) if comm.total(len(keys)) else None


def other_run(saved: dict[str, Any], now: dict[str, Any], computation: Computation | None) -> str | None:
    """Why the saved question is of another program altogether, so that its state cannot even be migrated."""
    former = computation is not None and saved["computation"] is None and saved["program"] in computation.formerly
    before, present = (one["computation"] or one["program"] for one in (saved, now))
    if before != present and not former:
        return f"the program was {before}, and is now {present}"
    if saved["version"] > now["version"]:
        return f"its state has version {saved['version']}, and this {present} knows only {now['version']}"
    if saved["version"] < now["version"] and not (computation and computation.migrate):
        return f"its state has version {saved['version']}, and {present} has no migration to {now['version']}"
    return None


def other_graph(saved: dict[str, Any], now: dict[str, Any]) -> str | None:
    if any(saved[key] != now[key] for key in now):
        vertices, edges, _ = saved["counts"]
        return f"it is of another graph, with {vertices:,} vertices and {edges:,} edges"
    return None


def other_question(saved: dict[str, Any], now: dict[str, Any], carried: set[str]) -> str | None:
    """The first difference. The `carried` fields hold this very run's own state, and not values to start from."""
    is_loop = now["engine"] is None  # which may take over from a program, and then uses other fields
    same_version = saved["version"] == now["version"] and not (is_loop and saved["engine"])
    for name, value in saved["inputs"].items():
        if name in now["inputs"] and not likeness.alike(value, now["inputs"][name]):
            return likeness.change(name, value, now["inputs"][name])
    if saved["engine"] != now["engine"] and not is_loop:
        return f"the engine was {saved['engine']}, and is now {now['engine']}"
    if saved["bytecode"] and now["bytecode"] and not likeness.same_bytecode(saved["bytecode"], now["bytecode"]):
        return "the program's code has changed"
    for kind in ("parameter", "constant"):
        for name, value in saved[f"{kind}s"].items():
            present = now[f"{kind}s"].get(name, value)
            if not likeness.alike(value, present):
                return likeness.change(f"the {kind} {name.strip('_')}", value, present)
    if same_version and saved["active"] and now["active"] and saved["active"] != now["active"]:
        count = saved["active"][0]
        return f"it started from another set of active vertices, of {count:,}, or with other messages"
    for label in sorted((saved["fields"].keys() | now["fields"].keys()) - carried):
        if label in saved["fields"] and label in now["fields"]:
            if not likeness.alike(saved["fields"][label], now["fields"][label]):
                return f"it is of another graph, whose {spelled(label)} had other values at the start"
        elif same_version:
            return f"it ran {'with' if label in saved['fields'] else 'without'} the {spelled(label)}"
    return None


def spelled(label: str) -> str:
    return label if label == TABLE else label.replace(" ", " field ", 1)
