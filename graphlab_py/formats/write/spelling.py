"""Rows of an Arrow table as delimited text that reads back the same."""

import importlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.formats import arrow
from graphlab_py.formats.tables.delimited import FORMULA

_SPEEDY = {"gzip": {"compresslevel": 3, "mtime": 0}, "bz2": {}, "lzma": {"preset": 1}}


def spell_rows(table: pa.Table, delimiter: str, guard_formulas: bool) -> Any:
    """The rows' bytes. A float has the fewest digits that give it back exactly."""
    if not len(table):
        return b""
    between, parts = arrow.text_scalar(delimiter), []
    for column in map(arrow.in_one_piece, table.columns):
        parts += [_quoted(column, guard_formulas) if column.type == arrow.TEXT else column.cast(arrow.TEXT), between]
    lines = pc.binary_join_element_wise(*parts[:-1], arrow.text_scalar("\n"), arrow.text_scalar(""))
    _, offsets, data = lines.buffers()
    return data[: int(np.frombuffer(offsets, np.int64, len(lines) + 1)[-1])]


def spell_header(names: list[str], delimiter: str, guard_formulas: bool) -> Any:
    return spell_rows(pa.Table.from_arrays([arrow.from_texts([n]) for n in names], names), delimiter, guard_formulas)


def _quoted(texts: pa.Array, guard_formulas: bool) -> pa.Array:
    # Every delimiter that a reader might guess is quoted, not only the one in use, and so is a comment mark.
    special = '[",;|\t\r\n\\x00]|::|^[ #%\ufeff]| $|^$'
    if not pc.any(pc.match_substring_regex(texts, f"{special}|^{FORMULA}")).as_py():
        return texts
    if guard_formulas:
        texts = pc.replace_substring_regex(texts, f"^({FORMULA})", r"'\1")
    quote = arrow.text_scalar('"')
    quoted = pc.binary_join_element_wise(quote, pc.replace_substring(texts, '"', '""'), quote, arrow.text_scalar(""))
    return pc.if_else(pc.match_substring_regex(texts, special), quoted, texts)


def compressed(data: Any, compression: str | None) -> Any:
    """One complete member. Members laid end to end are a valid file in each of these compressions."""
    if compression is None:
        return data
    if compression == "zstd":
        return pa.compress(data, "zstd")
    return importlib.import_module(compression).compress(memoryview(data), **_SPEEDY[compression])
