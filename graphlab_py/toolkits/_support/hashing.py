"""The toolkits' hashes. Seeded results and colours depend on them, so they are not the engine's own."""

import numpy as np

import graphlab_py as gl

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it spreads consecutive integers evenly over the high bits."""


def scattered(ids: np.ndarray, salt: int) -> np.ndarray:
    """A number from 0 to below 2^31 for each id, as if random, and the same on whichever rank it is."""
    mixed = (ids.astype(np.uint64) + np.uint64(salt)) * GOLDEN
    return ((mixed ^ mixed >> np.uint64(32)) * GOLDEN >> np.uint64(33)).astype(np.int64)


def uniform(numbers: np.ndarray, seed: int, stream: int = 0) -> np.ndarray:
    """A float from 0 to below 1 for each integer, as if drawn anew for each seed and stream, on whichever rank."""
    salt = np.uint64(_mixed(np.uint64(seed % 2**64)))
    return _uniform(np.ascontiguousarray(numbers, np.int64), salt, stream)


@gl.compiled
def _uniform(numbers: np.ndarray, salt: np.uint64, stream: int) -> np.ndarray:
    drawn, salt = np.empty(len(numbers)), _mixed(salt + np.uint64(stream))
    for place in range(len(numbers)):
        drawn[place] = np.int64(_mixed(np.uint64(numbers[place]) * GOLDEN + salt) >> np.uint64(11)) * 2.0**-53
    return drawn


@gl.compiled
def _mixed(bits: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64 (Steele, Lea and Flood)."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
