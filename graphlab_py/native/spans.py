"""Runs of consecutive positions: cutting a range into them, and laying them end to end."""

import numpy as np


def even_span(count: int, part: int, parts: int) -> slice:
    """One of `parts` runs that cover `range(count)` in order, and differ in length by one at most."""
    return slice(count * part // parts, count * (part + 1) // parts)


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges `starts[i]:starts[i] + lengths[i]`, end to end."""
    ends = np.cumsum(lengths, dtype=np.int64)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(ends[-1] if len(ends) else 0)
