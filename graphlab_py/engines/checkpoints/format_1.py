"""Checkpoints of format version 1, which describe less of their question, and in another way.

Each of its descriptions is made again for the present run. What agrees is then carried over from the present question,
so that one comparison serves both formats. What version 1 never recorded cannot be compared.
"""

from typing import Any

import numpy as np

from graphlab_py.engines.checkpoints import identity, likeness
from graphlab_py.engines.checkpoints.subject import Subject
from graphlab_py.graph.saved import files
from graphlab_py.graph.store.shard import Shard
from graphlab_py.native.fingerprint import nested_code, reach
from graphlab_py.program.analysis.schema import parameter_values
from graphlab_py.program.analysis.unit import ARGUMENTS, Unit, aggregators_of

_DIFFERENT = {"kind": "different"}


def question_of(manifest: dict[str, Any], now: dict[str, Any], shard: Shard, subject: Subject) -> dict[str, Any]:
    """The saved run's question, in the present form. Collective."""
    program, comm, unit = manifest["program"], shard.structure.comm, subject.unit
    differing, parameters = comm.broadcast(_parameters(program["parameters"], now, subject))
    now["parameters"] |= differing
    is_comparable = unit is not None and program["python"] == likeness.PYTHON and now["bytecode"]
    is_changed = comm.broadcast(unit and is_comparable and program["code"] != _code_digest(unit))
    return {
        "program": program["name"],
        "computation": None,
        "version": 1,
        "engine": program["engine"],
        "inputs": {},
        "parameters": parameters,
        "constants": {},
        "bytecode": [likeness.PYTHON, program["code"]] if is_changed else None,
        "active": None,
        "fields": _fields(manifest, now, shard, subject),
    }


def _parameters(saved: dict[str, Any], now: dict[str, Any], subject: Subject) -> tuple[dict[str, Any], dict[str, Any]]:
    """The present values of those that differ, and the saved values of all."""
    unit, exempt, present = subject.unit, subject.derived, dict(subject.inputs)
    if unit is not None:
        present, exempt = parameter_values(unit), exempt | {*aggregators_of(unit.program)}
        # An update function's were saved as one list, from which single numbers can be given back their names.
        names = unit.code["update"].function.__code__.co_varnames[1:] if unit.kind == "update" else ()
        listed = saved.get(ARGUMENTS, [])
        if len(listed) == len(unit.arguments) and all(len(_numbers(one)) == 1 for one in unit.arguments):
            saved = saved | {name: [number] for name, number in zip(names, listed)}
            present, exempt = present | dict(zip(names, unit.arguments)), exempt | {ARGUMENTS}
    differing, parameters = {}, {}
    for name in saved.keys() - exempt:
        numbers, mine = saved[name], _numbers(present[name]) if name in present else saved[name]
        parameters[name] = numbers[0] if len(numbers) == 1 else numbers
        if len(mine) == len(numbers) and np.allclose(mine, numbers, rtol=1e-9, atol=0):
            parameters[name] = now["parameters"].get(name, parameters[name])
        else:
            differing[name] = likeness.of_value(present[name]) if np.isscalar(present[name]) else _DIFFERENT
    return differing, parameters


def _fields(manifest: dict[str, Any], now: dict[str, Any], shard: Shard, subject: Subject) -> dict[str, Any]:
    sums = manifest["graph"]["fields"]
    fields = {label: _DIFFERENT for label in sums if label.partition(" ")[2] not in subject.derived}
    for label, rows, codes in identity.used_fields(shard, subject):
        total = shard.structure.comm.all_reduce(np.array(likeness.weighted_sums(likeness.row_sums(rows), codes)))[0]
        if label in sums:
            before, scale = sums[label]
            if label in manifest["changed"] or not abs(total - before) > likeness.TOLERANCE * scale:
                fields[label] = now["fields"][label]
        elif subject.unit and label.partition(" ")[2] not in subject.unit.names:  # version 1 did not look there
            fields[label] = now["fields"][label]
    return fields | {label: one for label, one in now["fields"].items() if label == identity.TABLE}


def _code_digest(unit: Unit) -> str:
    functions = reach(*unit.roots, through_objects=False).functions  # version 1 did not look into objects
    own = [function for function in functions if not likeness.is_own(function.__module__)]
    codes = [code for function in own for code in nested_code(function.__code__)]
    parts = sorted(repr((code.co_name, code.co_code, code.co_names, _numbers(code.co_consts))) for code in codes)
    return files.checksum("".join(parts).encode())


def _numbers(value: Any) -> list[float]:
    if isinstance(value, tuple):
        return [number for member in value for number in _numbers(member)]
    if isinstance(value, int | float | np.generic | np.ndarray) and np.asarray(value).dtype.kind in "biuf":
        return likeness.row_sums(np.reshape(value, (1, -1))).tolist()
    return []
