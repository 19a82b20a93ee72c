"""Telling whether a checkpoint is of this graph and this program, whatever the number of ranks.

Input fields may have been computed with sums in another order, so they are compared by weighted sums, to rounding.
"""

import math
import sys
import zlib
from typing import Any

import numpy as np

from graphlab_py.graph.saved import files
from graphlab_py.graph.store.columns import Column, Ragged, spans
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.native.fingerprint import nested_code
from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled
from graphlab_py.program.analysis.schema import parameter_values
from graphlab_py.program.analysis.unit import Unit

_TOLERANCE = 1e-11
_PYTHON = f"{sys.version_info[0]}.{sys.version_info[1]}"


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


def row_sums(column: Column) -> np.ndarray:
    """One number for each row, which most changes to the row change."""
    if column.dtype.hasobject:
        return np.array(
            [zlib.crc32(row.encode(errors="replace")) / 2**32 if isinstance(row, str) else 0.0 for row in column]
        )
    values = column.values if isinstance(column, Ragged) else column
    numbers = np.nan_to_num(
        (values.real + values.imag if values.dtype.kind == "c" else values).astype(np.float64), False, 0.3, 0.7, -0.9
    )
    if isinstance(column, Ragged):
        owners = np.repeat(np.arange(len(column)), column.lengths)
        return np.bincount(
            owners, numbers * np.cos(spans(np.zeros(len(column), np.int64), column.lengths)), len(column)
        )
    width = math.prod(column.shape[1:])
    return numbers if column.ndim == 1 else numbers.reshape(len(column), width) @ np.cos(np.arange(width))


def graph_identity(shard: Shard, names: set[str]) -> dict[str, Any]:
    """Of the structure and of these fields. Collective."""
    structure, comm = shard.structure, shard.structure.comm
    identity: dict[str, Any] = {
        "counts": [structure.num_vertices, structure.num_edges, structure.edges.directed],
        "fields": {},
    }
    for of, fields in (("vertex", shard.vertex_fields), ("edge", shard.edge_fields)):
        codes = row_codes(structure, of)
        identity[of] = sum(comm.all_gather(int(codes.sum()))) % 2**64
        for name in sorted(names & fields.keys()):
            sums = row_sums(fields[name][: len(codes)])
            local = np.array([sums @ (1 + (codes >> np.uint64(44)) / 2**20), np.abs(sums).sum()])
            identity["fields"][f"{of} {name}"] = comm.all_reduce(local).tolist()
    texts = [] if structure.text_ids is None else structure.text_ids.local.to_pylist()
    identity["texts"] = comm.total(sum(zlib.crc32(text.encode()) for text in texts) % 2**32) % 2**32
    return identity


def layout_digest(structure: Structure) -> str:
    """Equal on a rank that holds the same rows in the same order."""
    return files.checksum(structure.keys[: structure.masters], row_codes(structure, "edge"))


def program_identity(unit: Unit, engine: str) -> dict[str, Any]:
    """This package's own programs are known by name, so that a later release can resume them."""
    codes = [
        code
        for function in unit.functions
        if not (function.__module__ or "").startswith("graphlab_py.")
        for code in nested_code(function.__code__)
    ]
    parts = sorted(repr((code.co_name, code.co_code, code.co_names, _numbers(code.co_consts))) for code in codes)
    parameters = {
        name: _numbers(value) for name, value in parameter_values(unit).items() if name not in unit.aggregates
    }
    return {
        "name": unit.name,
        "engine": engine,
        "python": _PYTHON,
        "code": files.checksum("".join(parts).encode()),
        "parameters": parameters,
    }


def _numbers(value: Any) -> list[float]:
    if isinstance(value, tuple):
        return [number for member in value for number in _numbers(member)]
    if isinstance(value, int | float | np.generic | np.ndarray) and np.asarray(value).dtype.kind in "biuf":
        return row_sums(np.reshape(value, (1, -1))).tolist()
    return []


def difference(saved: dict[str, Any], graph: dict[str, Any], program: dict[str, Any], restored: set[str]) -> str | None:
    """How the saved run differs from this one. `restored` fields are about to be overwritten, and do not count."""
    for key, label in (("name", "the program"), ("engine", "the engine")):
        if saved["program"][key] != program[key]:
            return f"{label} was {saved['program'][key]}, and is now {program[key]}"
    if any(saved["graph"][key] != graph[key] for key in ("counts", "vertex", "edge", "texts")):
        vertices, edges, _ = saved["graph"]["counts"]
        return f"it is of another graph, with {vertices:,} vertices and {edges:,} edges"
    if saved["program"]["python"] == _PYTHON and saved["program"]["code"] != program["code"]:
        return "the program's code has changed"
    for name, numbers in saved["program"]["parameters"].items():
        now = program["parameters"].get(name, numbers)
        if len(now) != len(numbers) or not np.allclose(now, numbers, rtol=1e-9, atol=0):
            return f"the parameter {name.strip('_')} had another value"
    for name, (total, scale) in saved["graph"]["fields"].items():
        if name not in restored and abs(graph["fields"].get(name, [total])[0] - total) > _TOLERANCE * scale:
            return f"it is of another graph, whose {name.replace(' ', ' field ', 1)} had other values"
    return None
