"""The one integer hash behind placement, tables and random streams."""

from typing import Any

import numpy as np

from graphlab_py.native.jit import compiled, inlined

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it spreads consecutive integers evenly over the high bits."""


@inlined
def mix(value: int | np.integer) -> np.uint64:
    """SplitMix64's finaliser: a bijection on 64 bits in which every input bit moves every output bit."""
    bits = np.uint64(value) + GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def bucket(bits: np.uint64, buckets: int) -> Any:
    """Map well-mixed bits to `range(buckets)` without a division."""
    return np.int64(((bits >> np.uint64(32)) * np.uint64(buckets)) >> np.uint64(32))


def home_ranks(keys: np.ndarray, ranks: int) -> np.ndarray:
    """The rank that answers for each int64 key in a directory spread over all ranks."""
    return _home_ranks(keys, ranks) if ranks > 1 else np.zeros(len(keys), np.int32)


@compiled
def _home_ranks(keys: np.ndarray, ranks: int) -> np.ndarray:
    homes = np.empty(len(keys), np.int32)
    for index in range(len(keys)):
        homes[index] = bucket(mix(keys[index]), ranks)
    return homes
