"""Edges as Python prints them: NetworkX's `1 2 {'weight': 10.0}`, and tuples such as `(1, 2)` or `('a', 'b', 0.5)`.

Arrow cuts the lines, and each different dictionary is then parsed once. It is never evaluated: its syntax tree may hold
nothing but literals, which here include `inf`, `nan` and NumPy's `np.float64(0.5)`.
"""

import ast
import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.errors import InputError
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import excerpt, on_first_rank, patiently
from graphlab_py.formats.graphs.attributes import MOST_NESTING, TOO_DEEP, Attributes, adopt_weight, settled_ids
from graphlab_py.formats.graphs.lists.patterns import TUPLE_ROW, dictionary_row, scan_lines
from graphlab_py.formats.graphs.request import Request
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.sniffing import Head
from graphlab_py.formats.text.lines import TextFile

_LONGEST_CELL = 1 << 16
"""Python's parser needs a few hundred times a text's size."""
_NAMES = {"inf": np.inf, "nan": None, "NaN": None, "Infinity": np.inf, "true": True, "false": False, "null": None}
_NUMPY_SCALAR = re.compile(r"u?int\d+|float\d+|str_")
_WEIGHT_ALONE = re.compile(r"\{'weight': (-?[0-9]+\.[0-9]+|0|-?[1-9][0-9]{0,17})\}")


def read_dictionaries(request: Request) -> GraphShare:
    options = request.options
    head = on_first_rank(request.comm, lambda: Head.of(TextFile.of(request.files[0], options), options).data[:4096])
    before = re.search(rb"([\t,;|]?) *\{", head)
    pattern = dictionary_row(before[1].decode() or " " if before else " ")
    return _share(request, scan_lines(request, pattern, "source target {'name': value, ...}"))


def read_tuples(request: Request) -> GraphShare:
    table = scan_lines(request, TUPLE_ROW, "(source, target)` or `(source, target, weight)")
    for end in ("source", "target"):
        table.raw[end] = pc.replace_substring_regex(table.raw[end], """^'(.*)'$|^"(.*)"$""", r"\1\2")
    table.raw["rest"] = pc.replace_substring_regex(table.raw["rest"], "^([^{].*)$", r"{'weight': \1}")
    return _share(request, table)


def _share(request: Request, table: Table) -> GraphShare:
    ends = [table.raw["source"], table.raw["target"]]
    sources, targets = settled_ids(request.comm, ends, request.options.ids, request.files[0].path)
    fields = fields_of_cells(request, table, table.raw["rest"])
    adopt_weight(request.comm, fields, request.files[0].path)
    return GraphShare(sources, targets, fields, notes=table.notes)


def fields_of_cells(request: Request, table: Table, cells: pa.Array) -> dict[str, np.ndarray]:
    """The attributes in a table's column of dictionaries. Collective."""
    coded, attributes = pc.dictionary_encode(cells), Attributes(request.files[0].path)
    codes = arrow.to_numpy(coded.indices)

    def error(code: int, problem: str) -> InputError:
        return InputError(f"{table.place(int((codes == code).argmax()))}: {problem}")

    with patiently(request.comm):
        for code, cell in enumerate(coded.dictionary.to_pylist()):
            try:
                row = dictionary(cell)
            except ValueError as problem:
                raise error(code, f"{excerpt(cell)} is no dictionary of plain values: {problem}") from None
            attributes.append(row)
    return {name: column[codes] for name, column in attributes.finish(request.comm, error).items()}


def dictionary(cell: str) -> dict[str, Any]:
    """Raises a `ValueError` that gives the cause."""
    if simple := _WEIGHT_ALONE.fullmatch(cell):
        return {"weight": float(simple[1])}
    if len(cell) > _LONGEST_CELL:
        raise ValueError(f"it is longer than the limit of {_LONGEST_CELL:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            value = _literal(ast.parse(cell or "{}", mode="eval").body, 0)
    except (SyntaxError, TypeError) as error:
        raise ValueError(getattr(error, "msg", error)) from None
    except (RecursionError, MemoryError):
        raise ValueError(TOO_DEEP) from None
    if not isinstance(value, dict):
        raise ValueError("it has no names")
    return {str(name): inner for name, inner in value.items()}


def _literal(node: ast.AST | None, depth: int) -> Any:
    if depth > MOST_NESTING:
        raise ValueError(TOO_DEEP)
    match node:
        case ast.Constant(value) if value is None or isinstance(value, int | float | str):
            return value
        case ast.Dict(keys, values):
            return {_literal(key, depth + 1): _literal(value, depth + 1) for key, value in zip(keys, values)}
        case ast.List(items) | ast.Tuple(items) | ast.Set(items):
            kind = {ast.List: list, ast.Tuple: tuple, ast.Set: set}[type(node)]
            return kind(_literal(item, depth + 1) for item in items)
        case ast.UnaryOp(ast.USub(), operand):
            return -_literal(operand, depth + 1)
        case ast.Name(name) if name in _NAMES:
            return _NAMES[name]
        case ast.Attribute(ast.Name("np"), "True_" | "False_" as name):
            return name == "True_"
        case ast.Call(ast.Attribute(ast.Name("np"), name), [value], []) if _NUMPY_SCALAR.fullmatch(name):
            return _literal(value, depth + 1)
    raise ValueError("it holds an expression, and nothing is evaluated")
