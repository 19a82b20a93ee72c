"""The multiplier of the toolkits' hashes. Seeded results and colours depend on it, so it is not the engine's own."""

import numpy as np

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it spreads consecutive integers evenly over the high bits."""


def scattered(ids: np.ndarray, salt: int) -> np.ndarray:
    """A number from 0 to below 2^31 for each id, as if random, and the same on whichever rank it is."""
    mixed = (ids.astype(np.uint64) + np.uint64(salt)) * GOLDEN
    return ((mixed ^ mixed >> np.uint64(32)) * GOLDEN >> np.uint64(33)).astype(np.int64)
