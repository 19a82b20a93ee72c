"""Conventions of the kernels. Each new type of argument costs a compilation, so they take few types."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

as_int = cast(Callable[[Any], int], np.int64)


def as_plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """The array itself if it is contiguous, writable and of this type, and else such a copy."""
    return np.require(array, dtype, ["C", "W"])
