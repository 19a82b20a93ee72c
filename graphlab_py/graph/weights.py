"""Letting any edge field of numbers stand in for "weight"."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.shard import Shard


@contextlib.contextmanager
def weighted_by(shard: Shard, name: str | None) -> Iterator[None]:
    """The column itself is lent, so this costs nothing unless it holds text. Collective."""
    fields = shard.edge_fields
    if name is not None and (not isinstance(name, str) or name not in fields):
        raise InputError(
            f"the graph has no edge field {name!r} to take weights from; it has {', '.join(fields) or 'none'}"
        )
    own, lent = fields.get("weight"), None if name is None else _numbers(shard, name)
    if lent is own:
        yield
        return
    order = list(fields)
    fields.update(weight=lent) if lent is not None else fields.pop("weight")
    try:
        yield
    finally:
        fields.update(weight=own) if own is not None else fields.pop("weight", None)
        fields.update({name: fields.pop(name) for name in [*order, *fields] if name in fields})


def _numbers(shard: Shard, name: str) -> Any:
    column = shard.edge_fields[name]
    if columns.describe(column)[1] != () or column.dtype.kind == "c":
        raise InputError(f"the edge field {name!r} must hold one real number for each edge to serve as weights")
    if not column.dtype.hasobject:
        return column
    with shard.structure.comm.together():
        try:
            return np.array([float(value) for value in column], np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"the edge field {name!r} cannot serve as weights: {error}") from None
