"""Checkpoints of format version 1, which describe less of their question, and in another way.

Each of its descriptions is made again for the present run. What agrees is then carried over from the present question,
so that one comparison serves both formats. What version 1 never recorded cannot be compared.
"""

from typing import Any

import numpy as np

from graphlab_py.engines.checkpoints import identity, likeness
from graphlab_py.engines.options import Options
from graphlab_py.graph.saved import files
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.fingerprint import nested_code
from graphlab_py.program.analysis.schema import parameter_values
from graphlab_py.program.analysis.unit import Unit, aggregators_of

_DIFFERENT = {"kind": "different"}


def question_of(
    manifest: dict[str, Any], now: dict[str, Any], shard: Shard, unit: Unit, options: Options
) -> dict[str, Any]:
    """The saved run's question, in the present form. Collective."""
    program, comm = manifest["program"], shard.structure.comm
    present, exempt = parameter_values(unit), identity.derived_names(unit, options) | {*aggregators_of(unit.program)}
    saved = program["parameters"]
    if unit.kind == "update" and len(saved.get("_arguments", ())) == len(unit.arguments):
        names = unit.code["update"].function.__code__.co_varnames[1:]
        if all(len(_numbers(one)) == 1 for one in unit.arguments):
            saved = saved | {name: [number] for name, number in zip(names, saved["_arguments"])} | {"_arguments": []}
            present |= dict(zip(names, unit.arguments)) | {"_arguments": ()}
    parameters = {}
    for name, numbers in saved.items():
        if name in exempt:
            continue
        mine = _numbers(present[name]) if name in present else numbers
        if len(mine) == len(numbers) and np.allclose(mine, numbers, rtol=1e-9, atol=0):
            alone = numbers[0] if len(numbers) == 1 else numbers
            parameters[name] = now["parameters"].get(name, alone)
        else:
            parameters[name] = numbers[0] if len(numbers) == 1 and np.ndim(present[name]) == 0 else _DIFFERENT
            now["parameters"].setdefault(name, {"kind": "present"})
    changed = program["python"] == likeness.PYTHON and now["bytecode"] and program["code"] != _code_digest(unit)
    sums, fields = manifest["graph"]["fields"], {}
    for label, rows, codes in identity.used_fields(shard, unit, options):
        total = comm.all_reduce(np.array(likeness.weighted_sums(likeness.row_sums(rows), codes)))[0]
        if label in sums:
            before, scale = sums[label]
            differs = label not in manifest["changed"] and abs(total - before) > likeness.TOLERANCE * scale
            fields[label] = _DIFFERENT if differs else now["fields"][label]
        elif label.partition(" ")[2] not in unit.names:  # only an aggregator reads it
            fields[label] = now["fields"][label]
    fields |= {
        label: _DIFFERENT for label in sums.keys() - now["fields"].keys() if label.partition(" ")[2] not in exempt
    }
    fields |= {label: one for label, one in now["fields"].items() if label == identity.TABLE}
    return {
        "program": program["name"],
        "computation": None,
        "version": 1,
        "engine": program["engine"],
        "inputs": {},
        "parameters": comm.broadcast(parameters),
        "constants": {},
        "bytecode": [likeness.PYTHON, program["code"]] if comm.broadcast(changed) else None,
        "active": None,
        "fields": fields,
    }


def _code_digest(unit: Unit) -> str:
    own = [function for function in unit.functions if not likeness.is_own(function.__module__)]
    codes = [code for function in own for code in nested_code(function.__code__)]
    parts = sorted(repr((code.co_name, code.co_code, code.co_names, _numbers(code.co_consts))) for code in codes)
    return files.checksum("".join(parts).encode())


def _numbers(value: Any) -> list[float]:
    if isinstance(value, tuple):
        return [number for member in value for number in _numbers(member)]
    if isinstance(value, int | float | np.generic | np.ndarray) and np.asarray(value).dtype.kind in "biuf":
        return likeness.row_sums(np.reshape(value, (1, -1))).tolist()
    return []
