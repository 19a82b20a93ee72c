"""From a unit to machine code, by way of the disk cache; or to the reason why there is none.

The key covers all that the machine code depends on, and no value that is read from the frame at run time, so a new
parameter value or another graph with the same field types finds the same code. numba's typing tables are not loaded on
a hit, which is why the backend is imported only to compile.
"""

import functools
import pickle
import re
import traceback
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from graphlab_py.native import constants, store
from graphlab_py.native.fingerprint import fingerprint, source_digest
from graphlab_py.native.jit import building, freeze, function_address, keep, taught, thaw, toolchain
from graphlab_py.program.analysis import values
from graphlab_py.program.analysis.rules import READ_ONLY_ARRAY
from graphlab_py.program.analysis.schema import Facts, Schema
from graphlab_py.program.analysis.unit import Unit

_PLACE = re.compile(r'File "([^"]+)", line (\d+)')
_WRITES_READ_ONLY = re.compile(r">>> setitem\(readonly array|Cannot modify readonly array")
_ESCAPES = re.compile(r"\x1b\[[0-9;]*m")
_PREAMBLES = ("Failed in ", "Rejected as", "During:", "There are", "- Of which", "With argument", "Overload ", "raised")


class MachineCode(NamedTuple):
    addresses: dict[int, int]
    facts: Facts
    results: list[Any]
    """Keeps the code loaded."""


class Refusal(NamedTuple):
    message: str
    """Opens with the user's file and line."""
    breaks_a_rule: bool
    """If so, interpreting the program would not help."""
    report: str
    """The compiler's own words."""


_loaded: dict[str, MachineCode] = {}
_MOST_STORED_BYTES = 1 << 28


@functools.cache
def _generator_digest() -> str:
    package = Path(__file__).parents[2]
    return source_digest(
        *sorted(str(path) for part in ("program", "native") for path in (package / part).rglob("*.py"))
    )


def _key(unit: Unit, schema: Schema) -> str:
    program = unit.program
    methods = {name: [one for one in found if not _is_data(one)] for name, found in unit.members.items()}
    return fingerprint(
        (toolchain(), _generator_digest(), unit.kind, unit.code, methods, unit.consistency, unit.caching),
        (schema.fields, schema.parameters, schema.text_ids, bool(program.check_bounds), bool(program.reorder_floats)),
        [values.shape_of(value) for value in (unit.identity, program.empty_message)],
        [direction and "some" for direction in map(unit.direction, ("gather", "scatter"))],
        [function.__code__.co_linetable for function in unit.functions],
        (sorted(unit.aggregates), unit.table_row, "neighbors" in unit.names, unit.functions, taught(*unit.functions)),
    )


def _is_data(value: Any) -> bool:
    return not (callable(value) or isinstance(value, property | staticmethod | classmethod))


def machine_code(unit: Unit, schema: Schema) -> MachineCode | Refusal:
    """One process of those that share a cache compiles, and the others wait for its code or for its refusal."""
    setting = fingerprint(schema.fields, schema.parameters, schema.text_ids, unit.consistency, unit.caching)
    if (key := unit.cache_keys.get(setting)) is None:
        key = unit.cache_keys[setting] = _key(unit, schema)
    if key in _loaded:
        return _loaded[key]
    # A refusal names files, lines and the graph's other fields, none of which machine code depends on.
    places = [(function.__code__.co_filename, function.__code__.co_firstlineno) for function in unit.functions]
    refusal_key = fingerprint(key, places, schema.known_fields, dir(unit.program))
    outcome = _stored(key, refusal_key)
    if outcome is None:
        with building(key, not unit.has_addresses):
            outcome = _stored(key, refusal_key) or _compile(unit, schema, key, refusal_key)
    return _loaded.setdefault(key, outcome) if isinstance(outcome, MachineCode) else outcome


def _stored(key: str, refusal_key: str) -> MachineCode | Refusal | None:
    if stored := store.read(key):
        frozen, facts, arrays = pickle.loads(stored)
        for symbol, array in arrays.items():
            constants.link(symbol, array)
        return _linked({number: thaw(code) for number, code in frozen.items()}, facts)
    return pickle.loads(stored) if (stored := store.read(refusal_key)) else None


def _linked(results: dict[int, Any], facts: Facts) -> MachineCode:
    return MachineCode(
        {number: function_address(one) for number, one in results.items()}, facts, list(results.values())
    )


def _compile(unit: Unit, schema: Schema, key: str, refusal_key: str) -> MachineCode | Refusal:
    from numba.core.errors import NumbaError, NumbaWarning

    from graphlab_py.program.compiled.backend import CompiledBackend

    backend = CompiledBackend(unit, schema, key)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NumbaWarning)
            results = backend.compile()
    except Exception as error:
        text = _ESCAPES.sub("", str(error))
        report = text if isinstance(error, NumbaError) else traceback.format_exc()
        files = {function.__code__.co_filename for function in unit.functions}
        code = getattr(backend.blamed.function, "__code__", None) or unit.functions[0].__code__
        places = [(file, line) for file, line in _PLACE.findall(text) if _same_file(file, files)]
        file, line = (
            (_same_file(places[0][0], files), places[0][1]) if places else (code.co_filename, code.co_firstlineno)
        )
        writes_read_only = _WRITES_READ_ONLY.search(text) and not backend.translate.packs
        violation = backend.violation or (READ_ONLY_ARRAY if writes_read_only else None)
        refusal = Refusal(f"{file}:{line}: {violation or _reason(text, error)}", violation is not None, report)
        if not isinstance(error, MemoryError | OSError | RecursionError):  # those may not happen again
            store.write(refusal_key, pickle.dumps(refusal))
        return refusal
    for result in results.values():
        for environment in result._find_referenced_environments():  # `print` and the like need them
            result.library.codegen.set_env(environment.env_name, environment)
    frozen = {number: freeze(result) for number, result in results.items()}
    arrays = backend.translate.arrays
    is_storable = None not in frozen.values() and sum(one.nbytes for one in arrays.values()) <= _MOST_STORED_BYTES
    keep(key, pickle.dumps((frozen, backend.facts, arrays)) if is_storable else None)
    return _linked(results, backend.facts)


def _same_file(mentioned: str, files: set[str]) -> str | None:
    """numba shortens paths to relative ones."""
    return next((file for file in files if Path(file).resolve() == Path(mentioned).resolve()), None)


def _reason(text: str, error: Exception) -> str:
    """The gist of numba's long report."""
    lines = [line.strip().removeprefix("TypingError: ") for line in text.splitlines()]
    lines = [line for line in lines if line and not line.startswith(_PREAMBLES)]
    specific = [lines[at + 1] for at, line in enumerate(lines[:-1]) if line.endswith("for signature:")]
    if specific and len(lines) > 2 and lines[0].startswith("No implementation"):
        return f"numba cannot compile {specific[0].removeprefix('>>> ')}"[:300]
    return (lines[0] if lines else type(error).__name__)[:300]
