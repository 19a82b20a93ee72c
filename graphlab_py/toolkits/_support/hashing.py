"""The multiplier of the toolkits' hashes. Seeded results and colours depend on it, so it is not the engine's own."""

import numpy as np

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it spreads consecutive integers evenly over the high bits."""
