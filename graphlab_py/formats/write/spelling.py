"""Rows of an Arrow table as delimited text that reads back the same, or as JSON.

Arrow spells and joins whole columns. Text is quoted wherever a reader that has to guess the delimiter could be misled.
"""

import json
import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.formats import arrow
from graphlab_py.formats.tables.delimited import FORMULA


def spell_rows(table: pa.Table, delimiter: str, guard_formulas: bool) -> Any:
    """The rows' bytes. A float has the fewest digits that give it back exactly."""
    if not len(table):
        return b""
    between, parts = arrow.text_scalar(delimiter), []
    for name, column in zip(table.column_names, map(arrow.in_one_piece, table.columns)):
        textual = column.type == arrow.TEXT
        parts += [_quoted(column, guard_formulas) if textual else column.cast(arrow.TEXT), between]
        if textual and len(parts) == 2 and table.num_columns > 1:
            parts[0] = _unlike_header(parts[0], name)
    lines = pc.binary_join_element_wise(*parts[:-1], arrow.text_scalar("\n"), arrow.text_scalar(""))
    _, offsets, data = lines.buffers()
    return data[: int(np.frombuffer(offsets, np.int64, len(lines) + 1)[-1])]


def spell_header(names: list[str], delimiter: str, guard_formulas: bool) -> Any:
    return spell_rows(
        pa.Table.from_arrays([arrow.from_texts([n]) for n in names], [f"{n}?" for n in names]),
        delimiter,
        guard_formulas,
    )


def spell_objects(table: pa.Table) -> list[str]:
    """Each row as a JSON object. JSON has no infinity and no NaN, so those are null."""
    encode = json.JSONEncoder(ensure_ascii=False).encode
    return [
        encode(
            {name: None if value in (math.inf, -math.inf) or value != value else value for name, value in row.items()}
        )
        for row in table.to_pylist()
    ]


def _unlike_header(cells: pa.Array, name: str) -> pa.Array:
    """A row that is spelled as the header would be read as a repeat of it."""
    same = pc.equal(pc.ascii_lower(cells), pc.ascii_lower(arrow.text_scalar(name)))
    if not pc.any(same).as_py():
        return cells
    quote = arrow.text_scalar('"')
    return pc.if_else(same, pc.binary_join_element_wise(quote, cells, quote, arrow.text_scalar("")), cells)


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
