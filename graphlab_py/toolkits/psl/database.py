"""The atoms of every predicate, spread over ranks.

Constants are numbered in sorted order, so that joins compare integers and the numbers do not depend on the ranks. An
atom lives on the rank that its arguments hash to, exactly once, and each target has the number of an ADMM variable.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import graphlab_py as gl
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.psl import relations
from graphlab_py.toolkits.psl.relations import Relation

OBSERVED = -1
"""In the column "target", in place of a variable's number."""


class Predicate(NamedTuple):
    name: str
    keys: list[str]
    """The columns of the arguments."""
    is_open: bool
    atoms: Relation
    """Also "value" (for a target, the one to start from) and "target"."""
    truth: Relation


class Database:
    """Making one is collective, and so are its methods."""

    def __init__(
        self, declared: Mapping[str, Any], constants: Iterable[str], options: dict[str, Any], canonical: bool
    ) -> None:
        """`declared` has the predicates of `read_psl_data`, and `constants` are those that the rules name.

        With `canonical`, the targets' numbers do not depend on the ranks, at some cost in locality.
        """
        self._canonical = canonical
        constants = sorted(set(constants))
        read = {name: predicate.read(**options) for name, predicate in declared.items()}
        texts = [column for parts in read.values() for part in parts.values() for column in part.arguments]
        self._texts, numbered = gl.encode_texts(*texts, np.array(constants, object))
        self.constants = dict(zip(constants, numbered.pop().tolist()))
        self.predicates: dict[str, Predicate] = {}
        self.targets = 0
        key_type = np.int32 if self._texts.count < 2**31 else np.int64
        for name, parts in read.items():
            keys = [str(place) for place in range(declared[name].arity)]
            tables = {
                role: {key: numbered.pop(0).astype(key_type) for key in keys} | {"value": part.values}
                for role, part in parts.items()
            }
            self.predicates[name] = self._merged(declared[name], keys, tables)
        del read, texts, parts
        pa.default_memory_pool().release_unused()

    def texts(self, constants: np.ndarray) -> np.ndarray:
        return self._texts.texts(constants)

    def arrow_texts(self, constants: np.ndarray) -> Any:
        return self._texts.arrow_texts(constants)

    def example(self, name: str, arguments: list[np.ndarray], chosen: np.ndarray) -> str | None:
        """One of the chosen rows of any rank, spelled as an atom; None if there are none."""
        if not gl.all_reduce(int(chosen.any())):
            return None
        rows = np.flatnonzero(chosen)
        rows = rows[np.lexsort([column[rows] for column in reversed(arguments)])[:1]]
        words = [repr(text) for column in arguments for text in self.texts(column[rows])]
        return relations.first_of_all(f"{name}({', '.join(words)})" if words else None)

    def _merged(self, declared: Any, keys: list[str], tables: dict[str, Relation]) -> Predicate:
        observed, targets, truth = (
            self._without_repeats(declared, role, keys, tables[role]) for role in ("observations", "targets", "truth")
        )
        observed_codes, target_codes = relations.codes([observed, targets], keys)
        both = np.isin(observed_codes, target_codes)
        if example := self.example(declared.name, [observed[key] for key in keys], both):
            warn(
                f"{gl.all_reduce(int(both.sum())):,} atoms, such as {example}, are both observed and targets; "
                "they are inferred, and their observations are ignored"
            )
            observed = relations.select(observed, ~both)
        if self._canonical:
            targets = relations.select(targets, np.argsort(relations.hashes(targets, keys), kind="stable"))
        counts = gl.all_gather(relations.length(targets))
        first, self.targets = self.targets + sum(counts[: gl.rank()]), self.targets + sum(counts)
        number_type = np.int32 if self.targets < 2**31 else np.int64
        targets["target"] = np.arange(first, first + counts[gl.rank()], dtype=number_type)
        observed["target"] = np.full(relations.length(observed), OBSERVED, number_type)
        return Predicate(declared.name, keys, declared.is_open, relations.stacked([observed, targets]), truth)

    def _without_repeats(self, declared: Any, role: str, keys: list[str], table: Relation) -> Relation:
        table = relations.shuffled(table, keys)
        _, firsts, groups = np.unique(relations.codes([table], keys)[0], return_index=True, return_inverse=True)
        differs = table["value"] != table["value"][firsts][groups]
        if example := self.example(declared.name, [table[key] for key in keys], differs):
            raise gl.InputError(f"{declared.origin(role)}: {example} is listed with two different values; keep one")
        return relations.select(table, firsts)
