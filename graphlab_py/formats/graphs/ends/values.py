"""What the first values of a table's columns say about edges.

The two ends of an edge name the same things, so their columns are of one kind and share values, or at least a range. A
row number counts up by one, a time looks like one, and a relation is a few words that come again and again. None of
this is proof: a path's sources count up too, and weights may happen to be ids. So each test is a plain fact about the
sample, and `choice` asks for several before it leaves the first two columns.
"""

import functools
import re
from collections.abc import Sequence
from itertools import pairwise

from graphlab_py.formats.graphs.ends import names
from graphlab_py.formats.tables.layout import id_type
from graphlab_py.formats.text.cells import is_date, is_number

_UNIX_SECONDS = (630_000_000, 2_200_000_000)
"""From 1990 to 2039."""


class Evidence:
    """One column's name, if it has one, and its first cells."""

    def __init__(self, name: str | None, cells: Sequence[str]) -> None:
        self.name, self.cells, self.distinct = name, cells, set(cells)

    @functools.cached_property
    def kind(self) -> str:
        """ "int", "real", "date" or "text"."""
        if id_type(list(self.cells)) == "int" and not any(map(is_date, self.cells[:1])):
            return "int"
        return "real" if all(map(is_number, self.cells)) else "date" if all(map(is_date, self.cells)) else "text"

    @functools.cached_property
    def integers(self) -> list[int]:
        found = (re.fullmatch(r"([+-]?[0-9]{1,19})(?:\.0+)?", cell) for cell in self.cells)
        return [int(match[1]) for match in found if match] if self.kind == "int" else []

    @property
    def counts_rows(self) -> bool:
        return len(self.integers) == len(self.cells) > 1 and all(b == a + 1 for a, b in pairwise(self.integers))

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.cells)

    @property
    def may_be_unix_time(self) -> bool:
        """So may telephone numbers and large ids."""
        low, high = min(self.integers, default=0), max(self.integers, default=0)
        return any(
            _UNIX_SECONDS[0] * unit <= low and high <= _UNIX_SECONDS[1] * unit for unit in (1, 10**3, 10**6, 10**9)
        )

    @property
    def is_no_end(self) -> bool:
        """Times, measures, and row numbers that are called so."""
        if self.kind in ("real", "date"):
            return True
        if self.name is None:
            return False
        return names.names_no_end(self.name) or (names.names_row_numbers(self.name) and self.is_unique)

    def overlap(self, other: "Evidence") -> float:
        """The share of the two columns' values that are in both."""
        return len(self.distinct & other.distinct) / max(len(self.distinct | other.distinct), 1)

    def is_like(self, other: "Evidence") -> bool:
        """Whether the two seem to be drawn from one set. A sample of many ids shares few, but does share a range."""
        if self.kind != other.kind or min(len(self.distinct), len(other.distinct)) < 2:
            return False
        if self.overlap(other) >= 0.3:
            return True
        if self.kind == "text":
            return self.overlap(other) > 0
        if min(len(self.distinct), len(other.distinct)) < 8 or not (self.integers and other.integers):
            return False
        lows, highs = ([extreme(one.integers) for one in (self, other)] for extreme in (min, max))
        return 2 * (min(highs) - max(lows)) >= max(highs) - min(lows)

    def is_among(self, *others: "Evidence") -> bool:
        """Whether the values are all the others' too, and are no small numbers that could be so by chance."""
        known = set().union(*(other.distinct for other in others))
        spread = max(self.integers) - min(self.integers) if self.integers else 0
        unlikely = self.kind == "text" or (min(self.integers, default=0) >= 10 and spread > 2 * len(known))
        return len(self.distinct) > 2 and self.distinct <= known and unlikely


def is_interval(start: Evidence, end: Evidence) -> bool:
    """Whether two columns are the times at which something begins and ends."""
    if start.kind == "date" or end.kind == "date":
        return True
    unix = start.may_be_unix_time and end.may_be_unix_time
    return unix and all(first <= last for first, last in zip(start.integers, end.integers))
