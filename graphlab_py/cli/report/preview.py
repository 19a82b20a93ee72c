"""The top rows of a table that is spread over ranks, for the terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from graphlab_py.comm import world


def top_rows(table: Mapping[str, Any], sort_by: list[str], largest: str | None, count: int) -> str:
    """Collective; the text is on rank 0."""
    comm = world()
    table = {name: np.asarray(column) for name, column in table.items()}
    total = comm.total(len(next(iter(table.values()))))
    shares = comm.gather(_first(table, sort_by, largest, count))
    if not shares:
        return ""
    table = _first({name: np.concatenate([share[name] for share in shares]) for name in table}, sort_by, largest, count)
    columns = [[name, *map(_shown, column.tolist())] for name, column in table.items()]
    widths = [max(map(len, column)) for column in columns]
    lines = ["  ".join(cell.rjust(width) for cell, width in zip(row, widths)) for row in zip(*columns)]
    return "\n".join(lines + [f"... {total - count:,} more rows; -o FILE writes them all"] * (total > count))


def _first(table: dict[str, np.ndarray], sort_by: list[str], largest: str | None, count: int) -> dict[str, np.ndarray]:
    keys = [table[name] for name in reversed(sort_by)] + ([-table[largest]] if largest else [])
    rows = np.arange(len(keys[-1]))
    if len(rows) > count:
        rows = np.flatnonzero(~(keys[-1] > np.partition(keys[-1], count - 1)[count - 1]))
    rows = rows[np.lexsort([key[rows] for key in keys])][:count]
    return {name: column[rows] for name, column in table.items()}


def _shown(value: Any) -> str:
    """An id cannot move the cursor or colour the terminal."""
    if isinstance(value, list):
        return " ".join(map(_shown, value))
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else repr(text)[1:-1]
