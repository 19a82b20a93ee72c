"""What the first values of a table's columns say about edges.

The two ends of an edge name the same things, so their columns are of one kind and share values, or at least a range. A
row number counts up by one, a time looks like one, and a relation is a few words that come again and again. None of
this is proof: a path's sources count up too, and weights may happen to be ids. So each test is a plain fact about the
sample, and `choice` asks for several before it leaves the first two columns.
"""

import functools
import math
import re
from collections.abc import Sequence
from itertools import pairwise

from graphlab_py.formats.graphs.ends import names
from graphlab_py.formats.tables.layout import id_type
from graphlab_py.formats.text.cells import is_date, is_number

_UNIX_SECONDS = (630_000_000, 2_200_000_000)
"""From 1990 to 2039."""
_YEARS, _OPEN_END = range(1800, 2101), 9999
_MOST_GRADES = 10
"""A last column with more different integers may well be a time."""
ENOUGH_ROWS = 8
"""Fewer may count up, or repeat, by chance."""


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
    def rises(self) -> bool:
        """Whether there are enough integers to tell, and none is less than the one before."""
        return len(self.integers) >= ENOUGH_ROWS and all(a <= b for a, b in pairwise(self.integers))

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


def is_clock(first: Evidence, one: Evidence, other: Evidence) -> bool:
    """Whether three columns are `time i j`, where the time need not be Unix's.

    A sorted `a b weight` also rises, and its weights may be as small as its ids. But its sources do not tick in steps
    that the targets lack, and its weights do not share with the targets a range that lies far from zero.
    """
    if not (first.rises and _are_varied(one, other) and one.overlap(other) >= 0.3):
        return False
    ids = one.integers + other.integers
    ticks = len(first.distinct) > 3 and math.gcd(*(b - a for a, b in pairwise(first.integers))) >= 5
    far = 2 * min(ids) > max(ids) and not first.is_like(one)
    return far or (ticks and math.gcd(*(id - ids[0] for id in ids)) == 1)


def may_lead_an_edge(first: Evidence, one: Evidence, other: Evidence, last: Evidence) -> bool:
    """Whether four columns may be `layer u v weight` or `row user item rating`, and not `u v weight time`."""
    if not first.rises or last.may_be_unix_time or (len(last.distinct) > _MOST_GRADES and last.kind != "real"):
        return False
    if first.counts_rows:
        return other.kind == "int" and not one.rises and 2 * len(other.distinct) > len(other.cells)
    repeats = 4 * len(set(zip(first.cells, one.cells))) <= 3 * len(first.cells)
    loops = any(a == b for a, b in zip(one.cells, other.cells))  # as there would be now and then with a weight
    few = 4 * len(first.distinct) <= len(first.cells)
    return few and _are_varied(one, other) and not loops and (one.is_like(other) or repeats)


def _are_varied(*columns: Evidence) -> bool:
    return all(column.kind == "int" for column in columns) and len(set(columns[-1].integers)) >= ENOUGH_ROWS


def are_years(start: Evidence, end: Evidence) -> bool:
    """Whether two columns may be the years in which something begins and ends. The end may be left open."""
    years = [*start.integers, *(year for year in end.integers if year != _OPEN_END)]
    ordered = len(end.cells) < len(start.cells) or all(a <= b for a, b in zip(start.integers, end.integers))
    return start.kind == end.kind == "int" and bool(years) and all(year in _YEARS for year in years) and ordered


def is_interval(start: Evidence, end: Evidence) -> bool:
    """Whether two columns are the times at which something begins and ends."""
    if start.kind == "date" or end.kind == "date":
        return True
    unix = start.may_be_unix_time and end.may_be_unix_time
    return unix and all(first <= last for first, last in zip(start.integers, end.integers))
