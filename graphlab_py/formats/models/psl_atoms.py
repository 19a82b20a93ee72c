"""PSL's files of atoms: a row has the arguments and perhaps a value, divided by tabs, with no header or quoting."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphlab_py.comm import world
from graphlab_py.formats import arrow
from graphlab_py.formats.faults import excerpt, on_first_rank
from graphlab_py.formats.sources.files import split_suffixes
from graphlab_py.formats.table import Table
from graphlab_py.formats.tables.columns import Column
from graphlab_py.formats.tables.reading import read_table
from graphlab_py.formats.write.output import check_writable, require_directory_on_disk, write_errors
from graphlab_py.formats.write.tables import Style, prepared_rows, write_rows

DEFAULT_VALUES = {"observations": 1.0, "targets": 0.0, "truth": 1.0}
"""The roles of atoms, and the value of a row that gives none."""


class Atoms(NamedTuple):
    """This rank's rows."""

    arguments: list[pa.Array]
    values: np.ndarray


@dataclass
class Predicate:
    name: str
    arity: int
    is_open: bool
    declared_in: str
    files: dict[str, list[Path]] = field(default_factory=dict)
    rows: dict[str, list[tuple[Any, ...]]] = field(default_factory=dict)
    """By role, like `files`: the atoms that stand in the configuration itself, each with its value."""

    def origin(self, role: str) -> str:
        return " and ".join(map(str, self.files.get(role, ()))) or self.declared_in

    def read(self, **options: Any) -> dict[str, Atoms]:
        """The atoms by role. The options are those of `read_table`. Collective."""
        found = {}
        for role, default in DEFAULT_VALUES.items():
            rows = self.rows.get(role, []) if world().rank == 0 else []
            arguments = [arrow.from_texts([row[place] for row in rows]) for place in range(self.arity)]
            parts = [Atoms(arguments, np.array([row[-1] for row in rows], float))]
            parts += [_read_file(path, self.arity, default, options) for path in self.files.get(role, ())]
            columns = [pa.concat_arrays(column) for column in zip(*(part.arguments for part in parts))]
            found[role] = Atoms(columns, np.concatenate([part.values for part in parts]))
        return found


def _read_file(path: Path, arity: int, default: float, options: dict[str, Any]) -> Atoms:
    names = [f"argument {place + 1}" for place in range(arity)]
    wanted = [*(Column(name, "text") for name in names), Column("value", "text", optional=True, default="")]
    is_csv = split_suffixes(path)[1] == ".csv"
    as_psl: dict[str, Any] = {
        "header": False,
        "comments": "none",
        "quotes": is_csv,
        "delimiter": None if is_csv else "tab",
    }
    table = read_table(path, wanted, others=True, **as_psl | options)
    for extra in (name for name in table if name not in (*names, "value")):
        cells = arrow.as_text(table.raw[extra])
        table.require(
            arrow.matches(cells, "|nan"),
            lambda row, cells=cells: (  # type: ignore[misc]
                f"{excerpt(cells[row].as_py())} is out of place; a row has {arity} arguments, and then at most a number"
            ),
        )
    arguments = [arrow.as_text(table.raw[name]) for name in names]
    for cells in arguments:
        table.require(
            ~arrow.matches(cells, '(?s:.*[\t\r\n].*|"[^"]*)?'),
            "an argument is empty, holds a tab or a line end, or opens a quotation that it does not close",
        )
    if arity == 1 and "delimiter" not in options:
        table.require(
            ~arrow.matches(arguments[0], r".*[ ,;][01]\.[0-9]+"),
            "a value must follow a tab; pass --delimiter with what divides the cells, even if that is tab",
        )
    return Atoms(arguments, _values(table, default))


def _values(table: Table, default: float) -> np.ndarray:
    """They are read as text, since a number column would take NaN and NA for a row that gives no value."""
    cells = arrow.as_text(table.raw["value"])
    given = arrow.to_numpy(pc.binary_length(cells)) > 0
    values = np.where(given, np.nan, default)
    is_number = arrow.matches(cells, r"\+?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
    numbers = pc.replace_substring(cells.filter(arrow.from_numpy(is_number)), ",", ".")
    values[is_number] = arrow.to_numpy(numbers.cast(pa.float64()))
    table.require(values <= 1, lambda row: f"a truth value is from 0 to 1, not {excerpt(cells[row].as_py())}")
    return values


class _Unquoted(Style):
    def encode(self, rows: pa.Table) -> Any:
        cells = [arrow.in_one_piece(column).cast(arrow.TEXT) for column in rows.columns]
        lines = pc.binary_join_element_wise(*cells, arrow.text_scalar("\t"))
        return "".join(line + "\n" for line in lines.to_pylist()).encode()


def check_psl_directory(directory: str | os.PathLike[str]) -> None:
    """Raise an `InputError` now if `write_psl_atoms` could not write there. Collective."""
    require_directory_on_disk(directory)
    folder = Path(directory).expanduser()

    def probe() -> Path:
        with write_errors(directory):
            if folder.exists() and not folder.is_dir():
                raise OSError("it is a file, and the output is a directory with a file for each open predicate")
            return next(one for one in (folder, *folder.absolute().parents) if one.exists()) / "PREDICATE.txt"

    check_writable(on_first_rank(world(), probe))


def write_psl_atoms(directory: str | os.PathLike[str], tables: Mapping[str, Sequence[Any]]) -> None:
    """Write NAME.txt for each name's columns (the arguments, then the values), of all ranks and sorted. Collective."""
    comm, folder = world(), Path(directory).expanduser()
    with comm.together(), write_errors(directory):
        if comm.rank == 0:
            folder.mkdir(parents=True, exist_ok=True)
    for name in tables:
        check_writable(folder / f"{name}.txt")
    for name, columns in tables.items():
        rows = prepared_rows(comm, {str(place): column for place, column in enumerate(columns)}, None)
        write_rows(comm, folder / f"{name}.txt", rows, _Unquoted("tsv", None, header=False), shards=False)
