"""Small JSON descriptions of values and columns, by which a later attempt tells that it was given the same.

A description is the same in every process and on any number of ranks. Whole numbers and text are hashed exactly.
Floats may have come from sums in another order, so they are described by weighted sums, and compared to rounding.
"""

import dataclasses
import dis
import enum
import functools
import json
import math
import os
import sys
import zlib
from collections.abc import Iterable, Mapping
from types import CodeType, FunctionType, MemberDescriptorType
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.engines.checkpoints.settings import is_constant, looked_up
from graphlab_py.graph.saved import files
from graphlab_py.graph.store.columns import Column, Ragged
from graphlab_py.native.fingerprint import globals_in, is_library, nested_code, reachable_functions
from graphlab_py.native.hashing import GOLDEN, mix
from graphlab_py.native.jit import compiled
from graphlab_py.native.spans import spans
from graphlab_py.program.vertex_program import Scratch

PYTHON = f"{sys.version_info[0]}.{sys.version_info[1]}"
"""Bytecode is compared only under the version that made it."""

TOLERANCE = 1e-11
_MOST_MEMBERS, _LONGEST_TEXT, _DEEPEST = 16, 100, 8
_PIECE = 1 << 20


def is_own(module: str | None) -> bool:
    """Whether it is of this package, whose code may change between releases."""
    return (module or "").startswith("graphlab_py.")


@compiled
def _hash_sum(codes: np.ndarray, offsets: np.ndarray, words: np.ndarray) -> np.uint64:
    total = np.uint64(0)
    for row in range(len(codes)):
        code = codes[row]
        for at in range(offsets[row] - offsets[0], offsets[row + 1] - offsets[0]):
            code = mix(code + np.uint64(words[at]) + np.uint64(1))
        total += mix(code)
    return total


def row_sums(column: Column) -> np.ndarray:
    """One number for each row, which most changes to the row change. Checkpoints hold these, so it never changes."""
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


def weighted_sums(sums: np.ndarray, codes: np.ndarray) -> list[float]:
    """A total in which each row has a weight of its own, and the size against which its rounding is measured."""
    with np.errstate(all="ignore"):
        return [sums @ (1 + (codes >> np.uint64(44)) / 2**20), np.abs(sums).sum()]


def of_column(column: Column, codes: np.ndarray, comm: Communicator) -> dict[str, Any]:
    """Of rows that are spread over the ranks, each known by its code. Collective."""
    exact, sums = 0, np.zeros(4)
    for start in range(0, len(codes), _PIECE):  # in pieces, since the copies are wider than the column
        own = codes[start : start + _PIECE]
        rows = column[start : start + len(own)]
        if rows.dtype.hasobject:
            rows = np.array([zlib.crc32(json.dumps(of_value(row)).encode()) for row in rows], np.int64)
        if isinstance(rows, Ragged):
            offsets, values = rows.offsets.astype(np.int64), np.asarray(rows.values)
        else:
            offsets, values = np.arange(len(own) + 1) * math.prod(rows.shape[1:]), rows.reshape(-1)
        if values.dtype.kind in "fc":
            plain = row_sums(rows)
            # One huge value, such as stands for "far", would drown any change to the others in the plain sums.
            sums += [*weighted_sums(plain, own), *weighted_sums(np.arcsinh(plain), own)]
            values = np.isnan(values) + 2 * np.isinf(values)
        exact += int(_hash_sum(own, offsets, values.astype(np.int64)))
    return {"exact": sum(comm.all_gather(exact)) % 2**64, "sums": comm.all_reduce(sums).tolist()}


def of_value(value: Any, depth: int = 0) -> Any:
    """Working space and this package's own objects are known by their kind alone."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item() if value.itemsize <= 8 or value.dtype.kind == "U" else float(value)
    if isinstance(value, enum.Enum):
        return value.name
    if value is None or isinstance(value, bool | int | float):
        return value
    if isinstance(value, os.PathLike | str):
        text = os.fsdecode(value)
        return text if len(text) <= _LONGEST_TEXT else {"digest": _digest(text)}
    if isinstance(value, Scratch) or depth > _DEEPEST:
        return {"kind": type(value).__name__}
    if isinstance(value, np.ndarray | Ragged) and value.dtype.kind in "biufc":
        return _of_array(value)
    if isinstance(value, Mapping):
        pairs = sorted(((of_value(key, depth + 1), member) for key, member in value.items()), key=lambda p: repr(p[0]))
        return {"keys": _digest([key for key, _ in pairs]), "values": of_value([one for _, one in pairs], depth + 1)}
    if isinstance(value, set | frozenset):
        return {"digest": _digest(sorted(repr(of_value(member, depth + 1)) for member in value))}
    if isinstance(value, tuple | list | np.ndarray):
        members = [of_value(member, depth + 1) for member in (np.ravel(value) if hasattr(value, "ndim") else value)]
        if len(members) <= _MOST_MEMBERS:
            return members
        floats = {type(member) for member in members} in ({float}, {float, int})
        return _of_array(np.array(members, float)) if floats else {"digest": _digest(members)}
    return _of_object(value, depth + 1)


def _digest(description: Any) -> str:
    return files.checksum(json.dumps(description).encode())


def _of_array(array: Any) -> dict[str, Any]:
    if isinstance(array, Ragged):
        return {"lengths": _of_array(array.lengths), "values": _of_array(array.values)}
    codes = np.arange(1, array.size + 1, dtype=np.uint64) * GOLDEN
    return {"shape": list(array.shape), **of_column(np.asarray(array).reshape(-1), codes, Communicator())}


def _of_object(value: Any, depth: int) -> Any:
    if isinstance(value, functools.partial):
        return of_value((value.func, value.args, value.keywords), depth)
    if hasattr(value, "__func__"):  # a method, bound or static
        return of_value((value.__func__, getattr(value, "__self__", None)), depth)
    if isinstance(function := getattr(value, "py_func", value), FunctionType):
        found = {"function": function.__name__}
        return found if is_own(function.__module__) else found | of_code([function], depth)
    kind = type(value)
    if hasattr(value, "__name__"):  # a class, a module or a built-in function
        return {"function": str(value.__name__)}
    if is_own(kind.__module__):
        return {"kind": "object"}
    if hasattr(value, "tocoo"):
        sparse = value.tocoo()
        return of_value((sparse.shape, sparse.row, sparse.col, sparse.data), depth)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        return of_value(np.asarray(value), depth)
    if kind.__module__ in _SPELLED_IN_FULL or isinstance(value, bytes | bytearray | complex | range | slice):
        return {"digest": _digest(repr(value))}
    if is_library(kind.__module__) and kind.__name__ not in ("Namespace", "SimpleNamespace"):
        return {"kind": kind.__name__}  # a file, a lock or the like, whose state is not the question
    names = [one.name for one in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else None
    state = getattr(value, "__dict__", {}) if names is None else {name: getattr(value, name) for name in names}
    return {"kind": kind.__name__, "state": of_value({**_slots(value), **state}, depth)}


def _slots(value: Any) -> dict[str, Any]:
    members = (pair for base in type(value).__mro__ if "__slots__" in vars(base) for pair in vars(base).items())
    return {name: getattr(value, name, None) for name, one in members if isinstance(one, MemberDescriptorType)}


_SPELLED_IN_FULL = ("datetime", "decimal", "fractions", "numpy", "re")


def of_code(roots: Iterable[Any], depth: int = 0) -> dict[str, Any]:
    """The user's functions that these reach: their bytecode, and the constants that they take from around them."""
    functions = [one for one in reachable_functions(*roots) if not is_own(one.__module__)]
    parts = {_digest(_of_bytecode(code)) for function in functions for code in nested_code(function.__code__)}
    constants: dict[str, list[Any]] = {}
    functions.sort(key=lambda one: one.__qualname__)
    named = [pair for function in functions for pair in _surroundings(function).items() if is_constant(pair[1])]
    for name, value in named + looked_up(functions):
        if (described := of_value(value, depth + 1)) not in constants.setdefault(name, []):
            constants[name].append(described)
    return {
        "bytecode": [PYTHON, _digest(sorted(parts))],
        "constants": {name: found[0] if len(found) == 1 else found for name, found in constants.items()},
    }


def _of_bytecode(code: CodeType) -> Any:
    """Only the constants that are loaded count, which leaves out a docstring."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    return [
        (step.opname, _of_constant(code.co_consts[step.arg or 0]) if step.opcode in dis.hasconst else _operand(step))
        for step in steps
    ]


def _operand(step: dis.Instruction) -> Any:
    return step.argrepr or step.arg


def _of_constant(constant: Any) -> Any:
    return constant.co_name if isinstance(constant, CodeType) else of_value(constant)


def _surroundings(function: FunctionType) -> dict[str, Any]:
    code = function.__code__
    found = {name: function.__globals__.get(name) for name in globals_in(code)}
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    defaults = zip(reversed(code.co_varnames[: code.co_argcount]), reversed(function.__defaults__ or ()))
    return found | dict(defaults) | (function.__kwdefaults__ or {})


def alike(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_alike_at(key, first[key], second[key]) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(alike, first, second))
    if {type(first), type(second)} in ({float}, {float, int}):
        return math.isclose(first, second, rel_tol=TOLERANCE) or (math.isnan(first) and math.isnan(second))
    return bool(first == second)


def _alike_at(key: str, first: Any, second: Any) -> bool:
    if key == "sums" and isinstance(first, list):
        return not any(abs(first[at] - second[at]) > TOLERANCE * first[at + 1] for at in (0, 2))
    if key == "bytecode" and isinstance(first, list):
        return same_bytecode(first, second)
    return alike(first, second)


def same_bytecode(first: list[str], second: list[str]) -> bool:
    return first[0] != second[0] or first == second


def change(label: str, before: Any, now: Any) -> str:
    """A clause for a message, with both values if they are short."""
    shown = [_shown(value) for value in (before, now)]
    if None in shown or shown[0] == shown[1]:
        return f"{label} had another value"
    return f"{label} was {shown[0]}, and is now {shown[1]}"


def _shown(description: Any) -> str | None:
    if isinstance(description, dict):
        return description.get("function")
    if isinstance(description, list):
        members = list(map(_shown, description))
        return None if None in members else f"({', '.join(map(str, members))})"
    return "not given" if description is None else repr(description)
