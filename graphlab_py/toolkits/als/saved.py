"""A saved model: users.tsv and items.tsv, with a row for each id. The users' has the mean and the range as columns."""

import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.tabular import alike, summed_pairs
from graphlab_py.toolkits.als.factor_files import factor_files

NAMES = ("user", "item")
_INTEGER = re.compile("0|-?[1-9][0-9]{0,17}")


class Scale(NamedTuple):
    """The mean of the fitted ratings, and the range to which predictions are held."""

    mean: float = 0.0
    lowest: float = -math.inf
    highest: float = math.inf

    @classmethod
    def of(cls, ratings: np.ndarray) -> "Scale":
        return cls(
            gl.all_reduce(float(ratings.sum())) / gl.all_reduce(len(ratings)),
            gl.all_reduce(float(ratings.min(initial=math.inf)), "min"),
            gl.all_reduce(float(ratings.max(initial=-math.inf)), "max"),
        )


class SavedSide(NamedTuple):
    """This rank's rows of one file."""

    ids: np.ndarray
    factors: np.ndarray
    bias: np.ndarray
    support: np.ndarray


class SavedModel(NamedTuple):
    """The methods are collective."""

    directory: Path
    sides: list[SavedSide]
    scale: Scale
    """The first release saved no range, which leaves it unbounded."""

    @staticmethod
    def read(directory: str | os.PathLike[str], count: int) -> "SavedModel":
        """`count` is how many factors there must be."""
        sides, scale = [], dict[str, float]()
        for name, file in zip(NAMES, factor_files(directory)):
            wanted = [gl.Column(name), gl.Column("bias", "float"), gl.Column("ratings", "float")]
            table = gl.read_table(file, wanted, others=True, ids="text", delimiter="\t", header=True, comments="")
            columns = [one for one in table if one.startswith("factors_")]
            if len(columns) != count:
                raise gl.InputError(f"{file} has {len(columns)} factors, not {count}; ask for as many as were saved")
            numeric = all(not table[one].dtype.hasobject for one in columns)
            factors = np.column_stack([table[one] for one in columns]) if numeric else np.full((table.rows, 1), np.nan)
            table.require(np.isfinite(factors.sum(1) + table["bias"]), "factors and biases must be finite numbers")
            ids = table[name]
            if gl.all_reduce(sum(not _INTEGER.fullmatch(text) for text in ids)) == 0:
                ids = ids.astype(np.int64)
            sides.append(SavedSide(ids, factors.astype(float), table["bias"], table["ratings"]))
            scale |= {one: _constant(table, one) for one in Scale._fields if one in table and table.total_rows}
        return SavedModel(factor_files(directory)[0].parent, sides, Scale(**scale))

    def is_implicit(self) -> bool:
        return self.scale == Scale() and not gl.all_reduce(sum(int(side.bias.any()) for side in self.sides))

    def left_out(self, users: np.ndarray, items: np.ndarray) -> str | None:
        """How many of the saved users and items are not among these, in words; None if all are."""
        counts = []
        for side, present in zip(self.sides, (users, items)):
            ids = np.concatenate(alike(side.ids, np.unique(present)))
            is_present = (np.arange(len(ids)) >= len(side.ids)).astype(np.int64)
            counts.append(gl.all_reduce(int((summed_pairs(ids, 0 * is_present, is_present)[2] == 0).sum())))
        return f"{counts[0]:,} of the users and {counts[1]:,} of the items" if any(counts) else None


def _constant(table: gl.Table, name: str) -> float:
    column = table[name]
    table.require(
        np.zeros(len(column), bool) if column.dtype.hasobject else np.isfinite(column), f"the {name} must be a number"
    )
    return gl.all_reduce(float(column.astype(float).max(initial=-math.inf)), "max")


def refuse_to_overwrite(loaded: Any, left_out: str | None, directory: str | os.PathLike[str]) -> None:
    """Stop a model that lacks part of the one in `loaded` from being saved in its place. Collective."""
    old, new = (factor_files(one)[0] for one in (loaded, directory))
    with gl.together():
        if left_out and gl.rank() == 0 and old.exists() and new.exists() and new.samefile(old):
            raise gl.InputError(
                f"saving in {directory} would lose {left_out} saved there, which are not in these ratings; "
                "add --fold-in (fold_in=True) to keep them, or save in another directory"
            )
