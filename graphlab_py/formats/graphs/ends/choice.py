"""The choice of the two columns that are an edge's ends, for files and data frames alike.

`source` and `target` are final. Other pairs of names come next, unless their values are times. Without names the first
two columns stand, since most tables are so, until there is evidence against them and for another pair. The outcome is
one of three: certain; a guess, which the caller must report; or a refusal, when two readings remain.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.ends import names
from graphlab_py.formats.graphs.ends.names import SOURCE, TARGET, Pair
from graphlab_py.formats.graphs.ends.values import (
    ENOUGH_ROWS,
    Evidence,
    are_years,
    is_clock,
    is_interval,
    may_lead_an_edge,
)
from graphlab_py.formats.options import option
from graphlab_py.formats.tables.columns import Shape, simplified

_MOST_COLUMNS = 64
"""Values are compared among this many columns."""
_HEAVIEST_USUAL_WEIGHT = 1000
_COUNTERS = ("index", "idx", "no", "nr", "edge")


class Ends(NamedTuple):
    source: int
    target: int
    guessed: bool = False
    relation: int | None = None
    """The column that makes the rows triples."""


def _two_readings(shape: Shape, *readings: Sequence[int]) -> InputError:
    listed = ", or ".join(" and ".join(shape.label(place) for place in ends[:2]) for ends in readings[:3])
    example = option("columns", ",".join(str(place + 1) for place in readings[0][:2]))
    return InputError(
        f"{shape.path}: the ends of an edge may be {listed}; name the source and the target, as in {example}"
    )


def find_ends(shape: Shape) -> Ends | None:
    """None if there are too few columns, or if one end is named and nothing points to the other."""
    if len(shape.numeric) < 2:
        return None
    return _Search(shape).ends()


def guess_in_words(shape: Shape, ends: Ends) -> str:
    return f"took {shape.label(ends.source)} as the source and {shape.label(ends.target)} as the target"


def weight_among(header: Sequence[str], ends: Sequence[int] = ()) -> int | None:
    """The column that is named as a weight is."""
    return names.WEIGHT.find([names.bare(name) * (place not in ends) for place, name in enumerate(header)])


def names_ends(row: Sequence[str]) -> list[str]:
    """Those cells of a row that would name ends, if it were a header."""
    pairs = (pair for pair in names.pairs_in(row) if not pair.vague or (pair.stem and pair.names_things))
    return [row[place] for pair in pairs for place in pair[:2]]


class _Search:
    def __init__(self, shape: Shape) -> None:
        self._shape, self._header = shape, list(shape.header or [])
        width = len(shape.numeric)
        self._columns = [
            Evidence(self._header[place] if self._header else None, shape.cells(place)) for place in range(width)
        ]
        self._order = shape.order()[:_MOST_COLUMNS]
        self._first = self._order[0], self._order[1]
        bare = list(map(names.bare, self._header))
        self._known = SOURCE.find(bare), TARGET.find(bare)
        self._years: set[int] = set()
        """Columns that are named as ends are, but hold a span of years."""

    def ends(self) -> Ends | None:
        ends = self._by_names()
        named = [place for place in self._known if place is not None and self._columns[place].kind != "date"]
        if ends is None and len(named) == 1:
            return self._partner(named[0])
        if ends is None and len(self._order) == 2:
            return Ends(*self._first, guessed=any(names.names_a_time(name) for name in self._header))
        ends = ends or self._by_values()
        ends = ends._replace(guessed=ends.guessed or bool(self._years & set(self._known)))
        return ends._replace(relation=self._relation(ends))

    def _by_names(self) -> Ends | None:
        source, target = self._known
        pairs = names.pairs_in(self._header)
        usual = None
        if source is not None and target is not None:
            if (simplified(self._header[source]), simplified(self._header[target])) == ("source", "target"):
                return Ends(source, target)
            usual = next((pair for pair in pairs if pair[:2] == self._known), None)
            if usual is None:
                pairs.append(usual := Pair(source, target, "usual", "", vague=False))
        pairs = [pair for pair in pairs if self._may_be_ends(pair, pair is usual)]
        if not pairs:
            return None
        best = self._best(pairs, usual)
        certain = (best is usual or best[:2] == self._first) and all(
            pair is best or pair.words == best.words or (pair.vague and not best.vague) for pair in pairs
        )
        return Ends(best.source, best.target, guessed=not certain)

    def _may_be_ends(self, pair: Pair, usual: bool) -> bool:
        source, target = self._columns[pair.source], self._columns[pair.target]
        if set(pair[:2]) == set(self._first) and len(self._order) == 2:
            return True
        first, second = (self._columns[place] for place in self._first)
        apart = not set(pair[:2]) & set(self._first) and not (first.is_no_end or second.is_no_end)
        spans = names.words_of(source.name or "")[:1] in (["from"], ["start"], ["begin"]) or pair.words == "from"
        if apart and spans and not first.counts_rows and are_years(source, target):
            self._years |= set(pair[:2])
            return False
        if apart and pair.words == "winner" and source.distinct <= first.distinct | second.distinct:
            return False  # the players come first, and then the outcome
        if is_interval(source, target):  # ids can look like times, so there must be something better
            others = [
                one for place in self._order if place not in pair[:2] and not (one := self._columns[place]).is_no_end
            ]
            if len(others) > 1 and (source.kind == "date" or any(a.overlap(b) for a, b in combinations(others, 2))):
                return False
            return not any(other[:2] != pair[:2] for other in names.pairs_in(self._header))
        if usual or pair[:2] == self._first:
            return True
        real = "real" in (source.kind, target.kind)
        if (real and pair.vague) or (pair.vague and not pair.names_things and pair.words in ("1", "a")):
            return False
        rivals = apart and not first.counts_rows
        if pair.words == "unlike" and not pair.names_ids:  # as `data_source` and `target_age` are
            return not rivals or source.is_like(target)
        return not (rivals and (real or (pair.vague and first.is_like(second))))

    def _best(self, pairs: list[Pair], usual: Pair | None) -> Pair:
        def merit(pair: Pair) -> tuple[bool, ...]:
            source, target = self._columns[pair.source], self._columns[pair.target]
            alike = source.is_like(target) or source.overlap(target) > 0
            same_words = all(other.words == pair.words for other in pairs)
            plain = pair is usual or pair.names_ids
            return not pair.vague and plain, same_words and pair is usual, plain, not pair.vague, alike

        leaders = [pair for pair in pairs if merit(pair) == max(map(merit, pairs))]
        if len(leaders) > 1 and all(pair.vague or pair.words == leaders[0].words for pair in leaders):
            leaders = [pair for pair in leaders if pair is usual or pair[:2] == self._first][:1] or leaders
        if len(leaders) > 1:
            raise _two_readings(self._shape, *(pair[:2] for pair in leaders))
        return leaders[0]

    def _partner(self, named: int) -> Ends | None:
        """The other end, where one is named and the column beside it will not do."""
        beside = self._columns[next(place for place in self._order if place != named)]
        if named in self._first and not (beside.is_no_end or beside.counts_rows):
            return None
        usable = [place for place in self._order if place != named and not self._columns[place].is_no_end]
        alike = [place for place in usable if self._columns[place].is_like(self._columns[named])]
        if len(alike) != 1 or {named, alike[0]} == set(self._first):
            return None
        return Ends(*((named, alike[0]) if named == self._known[0] else (alike[0], named)), guessed=True)

    def _by_values(self) -> Ends:
        first, second, third = (self._columns[place] for place in self._order[:3])
        usable = [place for place in self._order if not self._columns[place].is_no_end and place not in self._years]
        alike = [pair for pair in combinations(usable, 2) if self._columns[pair[0]].is_like(self._columns[pair[1]])]
        if self._is_triple(first, second, third):
            return Ends(self._order[0], self._order[2], guessed=True)
        if first.is_no_end or second.is_no_end:
            return self._among(usable, alike)
        others = [pair for pair in alike if self._first[0] not in pair]
        if others and self._labels_rows(first, second, others[0]):
            return self._among([place for place in usable if place != self._first[0]], others)
        numbered = self._numbers_parties(first, second, third)
        if numbered and names.names_events(first.name or ""):
            return Ends(self._order[1], self._order[2], guessed=True)
        constant = len(first.cells) >= ENOUGH_ROWS and len(first.distinct) == len(second.distinct) == 1
        if constant and others and self._header:
            return self._among(usable[2:], others)
        if not self._header and is_clock(first, second, third):
            raise _two_readings(self._shape, self._order[1:3], self._first)
        if first.may_be_unix_time and not second.may_be_unix_time and not third.is_no_end and second.overlap(third):
            raise _two_readings(self._shape, self._order[1:3], self._first)
        together = first.overlap(second) > 0
        if not third.is_no_end and together and third.is_among(first, second) and len(usable) < 4:
            raise _two_readings(self._shape, *combinations(self._order[:3], 2))
        words = (
            self._shape.header is None and len(self._order) == 3 and {first.kind, second.kind, third.kind} == {"text"}
        )
        if words and not together and third.is_unique and second.is_unique and first.is_unique:
            raise _two_readings(self._shape, (self._order[0], self._order[2]), self._first)
        flags = len(first.cells) > 2 and first.distinct | second.distinct <= {"0", "1"}  # as in a matrix with notes
        rivalled = flags or any(pair != self._first for pair in alike)
        if self._shape.header is None:  # weights are often as small as ids, and then no cause for doubt
            few = len(second.cells) >= ENOUGH_ROWS and 2 * len(second.distinct) <= len(first.distinct)
            rivalled = few and first.is_like(third) and not first.is_like(second)
            rivalled = rivalled or (len(self._columns) == 4 and may_lead_an_edge(*self._columns))
        return Ends(*self._first, guessed=rivalled or numbered)

    def _numbers_parties(self, first: Evidence, second: Evidence, third: Evidence) -> bool:
        """Whether a rising key stands before two columns that are named for other things, as a user and a movie are."""
        if not self._header or third.is_no_end or not (first.rises and first.is_unique) or second.counts_rows:
            return False
        keyed = names.names_events(first.name or "") or not names.names_a_vertex(first.name or "")
        return keyed and all(names.names_a_party(column.name or "") for column in (second, third))

    def _labels_rows(self, first: Evidence, second: Evidence, pair: tuple[int, ...]) -> bool:
        """Whether the first column numbers, dates or sorts the rows, given a pair of others that are alike."""
        one, other = (self._columns[place] for place in pair)
        if first.kind != one.kind:
            # A rating's user and item differ in kind as well, and a few small items may look like the ratings.
            wide = min(max(column.integers, default=0) for column in (one, other)) > _HEAVIEST_USUAL_WEIGHT
            shared = first.is_unique and one.overlap(other) >= 0.5 and not _steps_evenly(one)
            return (
                first.kind == "int"
                or wide
                or shared
                or other.is_among(one)
                or (first.is_unique and one.distinct == other.distinct)
            )
        if not first.overlap(second) and not first.is_like(second):
            return first.counts_rows or first.may_be_unix_time or first.kind == "text" or other.is_among(one)
        if not first.counts_rows or second.counts_rows or len(first.cells) < ENOUGH_ROWS:
            return False
        if _steps_evenly(second):  # a path, a ring or a regular tree
            return False
        if first.is_like(second) and simplified(first.name or "") not in _COUNTERS:
            raise _two_readings(self._shape, pair, self._first)
        return True

    def _among(self, usable: list[int], alike: list[tuple[int, int]]) -> Ends:
        """The ends, now that the first two columns are in doubt."""
        if len(usable) < 2:
            return Ends(*self._first, guessed=self._shape.header is not None)
        if len(alike) > 1:
            alike = [pair for pair in alike if not self._columns[pair[0]].counts_rows] or alike
        if len(alike) > 1 and (self._shape.header is not None or alike[0] != tuple(usable[:2])):
            raise _two_readings(self._shape, *alike)
        if not alike and len(usable) > 2 and self._columns[usable[0]].counts_rows:
            raise _two_readings(self._shape, usable[1:3], usable[:2])
        first, second = (self._columns[place] for place in self._first)
        category = second.is_no_end and second.kind in ("int", "text") and not names.names_a_time(second.name or "")
        if not alike and first.name != "" and (first.overlap(second) or (category and not first.is_no_end)):
            return Ends(*self._first, guessed=True)
        source, target = alike[0] if alike else usable[:2]
        return Ends(source, target, guessed=True)

    def _is_triple(self, first: Evidence, middle: Evidence, last: Evidence) -> bool:
        if middle.name is not None and names.names_a_relation(middle.name) and not (first.is_no_end or last.is_no_end):
            return first.kind == last.kind and not first.is_like(middle)
        if middle.kind != "text" or first.kind != last.kind or first.is_no_end or last.is_no_end:
            return False
        inner = max(first.overlap(middle), middle.overlap(last))
        if first.kind == "int":  # unlike a user, an item's name and a rating
            arrow = not any(map(str.isalnum, "".join(middle.cells)))
            lone = len(middle.distinct) == 1 and (arrow or (first.overlap(last) > 0 and len(last.distinct) > 1))
            varied = len(last.distinct) > max(2, len(middle.distinct))
            wide = min(max(first.integers, default=0), max(last.integers, default=0)) > _HEAVIEST_USUAL_WEIGHT
            return lone or (varied and first.is_like(last) and (first.overlap(last) >= 0.5 or wide))
        repeats = len(middle.distinct) < min(len(first.distinct), len(last.distinct))
        if middle.name is not None or len(middle.distinct) > len(last.distinct):
            return first.overlap(last) > inner
        return first.overlap(last) > inner or (repeats and not inner)

    def _relation(self, ends: Ends) -> int | None:
        if self._header:
            between = ends.guessed and ends.target - ends.source == 2 and len(self._order) == 3
            named = [place for place, name in enumerate(self._header) if names.names_a_relation(name)]
            named = [place for place in named if place not in ends[:2] and self._columns[place].kind != "real"]
            triple = len(self._order) == 3 or self._known != ends[:2]
            if named and triple and (len(self._header[named[0]]) > 1 or ends.source < named[0] < ends.target):
                return named[0]
        else:
            between = ends.target - ends.source == 2
        middle = self._columns[ends.source + 1] if between else None
        wordy = middle is not None and middle.kind == "text" and any(map(str.isalnum, "".join(middle.cells)))
        return ends.source + 1 if wordy else None


def _steps_evenly(column: Evidence) -> bool:
    steps = [after - before for before, after in zip(column.integers, column.integers[1:])]
    return 10 * sum(step in (0, 1) for step in steps) >= 8 * len(steps)
