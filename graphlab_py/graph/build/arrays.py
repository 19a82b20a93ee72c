"""Turning the arrays and lists that users pass into a share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.graph.store import columns
from graphlab_py.graph.store.columns import Column


def share_of_arrays(
    comm: Communicator,
    ids: tuple[Any, Any, Any],
    edge_fields: Mapping[str, Any] | None,
    vertex_fields: Mapping[str, Any] | None,
    directed: bool,
) -> GraphShare:
    """`ids` are the sources, targets and declared vertices. A rank with nothing to give passes None. Collective."""
    sources, targets, vertices = (_as_ids(*named) for named in zip(("sources", "targets", "vertices"), ids))
    if len(sources) != len(targets):
        raise InputError(f"there are {len(sources):,} sources and {len(targets):,} targets; each edge needs both")
    kinds = {
        kind for theirs in comm.all_gather({_kind(one) for one in (sources, targets, vertices)}) for kind in theirs
    }
    if "text" in kinds and kinds & {"int32", "int64"}:
        raise InputError("some ids are integers and some are text; convert them to one kind")
    if "text" in kinds:
        import pyarrow as pa

        sources, targets, vertices = (
            one if _kind(one) == "text" else pa.array([], pa.large_string()) for one in (sources, targets, vertices)
        )
    else:
        dtype = np.int64 if "int64" in kinds else np.int32
        sources, targets, vertices = (np.ascontiguousarray(one, dtype) for one in (sources, targets, vertices))
    return GraphShare(
        sources,
        targets,
        agreed_columns(comm, edge_fields, len(sources)),
        vertices,
        agreed_columns(comm, vertex_fields, len(vertices)),
        directed,
    )


def agreed_columns(comm: Communicator, fields: Mapping[str, Any] | None, rows: int) -> dict[str, Any]:
    """The fields as columns of one type on all ranks, though a rank with no rows cannot know that type."""
    own = {name: columns.as_column(name, values, rows) for name, values in ({} if fields is None else fields).items()}
    samples = comm.all_gather((rows, {name: column[:0] for name, column in own.items()}))
    models = [sample for count, sample in samples if count] or [max((sample for _, sample in samples), key=len)]
    if any(model.keys() != models[0].keys() for model in models):
        raise InputError("the ranks pass different fields; every rank with rows must pass the same ones")
    agreed: dict[str, Column] = {}
    for name in models[0]:
        if len({columns.describe(model[name])[1] for model in models}) > 1:
            raise InputError(f"the rows of the field {name!r} have different shapes on different ranks")
        empty = columns.join([model[name] for model in models])
        if not rows:
            agreed[name] = empty
        else:
            agreed[name] = own[name] if own[name].dtype == empty.dtype else columns.join([empty, own[name]])
    return agreed


def _kind(ids: Any) -> str:
    return "none" if len(ids) == 0 else ids.dtype.name if isinstance(ids, np.ndarray) else "text"


def _as_ids(name: str, values: Any) -> Any:
    if values is None:
        return np.empty(0, np.int32)
    if type(values).__module__.startswith("pyarrow"):
        values = values.to_numpy(zero_copy_only=False)
    # A list goes through objects, since NumPy would turn mixed integers into floats or text without a word.
    ids = np.asarray(values) if hasattr(values, "__array__") else columns.objects(list(values))
    if ids.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, and has the shape {ids.shape}")
    if len(ids) == 0:
        return np.empty(0, np.int32)
    kinds = set(map(type, ids)) if ids.dtype.hasobject else {ids.dtype.type}
    if all(issubclass(kind, str) for kind in kinds):
        import pyarrow as pa

        return pa.array(ids.tolist(), pa.large_string())
    if not all(issubclass(kind, int | np.integer) for kind in kinds):
        found = " and ".join(sorted(kind.__name__ for kind in kinds))
        raise InputError(f"{name} must be all integers or all text, not {found}; convert them to one of those")
    if ids.dtype.kind != "i" and not -(2**63) <= int(ids.min()) <= int(ids.max()) < 2**63:
        raise InputError(f"{name} holds an id that does not fit in a signed 64-bit integer; pass the ids as text")
    return ids if ids.dtype == np.int32 else ids.astype(np.int64, copy=False)
