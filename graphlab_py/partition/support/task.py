"""What every method is given, and what it gives back."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.errors import InputError
from graphlab_py.partition.support.weights import Weights


class Task(NamedTuple):
    """One rank's share of the edges, and what is asked of all ranks together."""

    sources: np.ndarray
    targets: np.ndarray
    parts: int
    imbalance: float
    seed: int
    comm: Communicator
    weights: Weights = Weights()
    """Only edge cuts heed them."""


@dataclass
class Placement:
    """Where one rank's share of the edges goes."""

    parts: np.ndarray
    """The part of each of this rank's edges, as int32."""
    method: str = ""
    """The method that was used, which is never `auto`."""
    masters: tuple[np.ndarray, np.ndarray] | None = None
    """This rank's share of the ids and their masters' parts, if the method places masters."""


class VertexParts(NamedTuple):
    """One rank's share of an edge cut. Every vertex is in exactly one rank's share."""

    ids: np.ndarray
    parts: np.ndarray


def checked_ids(column: Any, name: str) -> np.ndarray:
    """A user's sequence of whole numbers, as an int32 or int64 array."""
    array = np.asarray(column)
    if array.ndim != 1 or (array.dtype.kind not in "iu" and len(array)):
        raise InputError(f"{name} must be a flat sequence of integers, not {array.dtype} of shape {array.shape}")
    if array.dtype == np.uint64 and len(array) and array.max() > np.iinfo(np.int64).max:
        raise InputError(f"{name} holds {array.max()}, which is past the range of int64")
    return array if array.dtype == np.int32 else array.astype(np.int64, copy=False)
