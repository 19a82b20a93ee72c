"""The columns that a reader asks for, and which of a file's columns they are.

The user's picks come first, then names in a header, then order. An optional column is taken by order only when nothing
competes with it and its name does not speak against it. A reader with more to go on overrides `Wanted.find`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt
from graphlab_py.formats.options import option

Kind = Literal["id", "int", "float", "text", "auto"]
KINDS = ("id", "int", "float", "text", "auto")
_NEVER_AN_ID = re.compile("timestamp|date|time|type|label|kind", re.IGNORECASE)
_NEVER_A_VALUE = re.compile(r"(?i:.*(?:timestamp|date|year|index).*|ts|time|key|type|label|(?:.*[^a-z])?id)|.*[a-z]Id")


@dataclass(frozen=True)
class Column:
    """A column for `read_table` to find: by its name or an alias if the file has a header, and else by its place.

    >>> Column("rating", "float", aliases=("score",), optional=True).names
    ('rating', 'score')
    """

    name: str
    kind: Kind = "id"
    """"id" is int64 if the file's ids are integers, and else text. "auto" is the narrowest of int, float and text."""
    aliases: tuple[str, ...] = ()
    """Other names that a header may use. Letter case, spaces and punctuation do not matter."""
    optional: bool = False
    """The file may lack the column. It is then left out of the result, unless it has a default."""
    default: Any = None
    """The value of an empty cell. With None, an empty cell is an error."""
    ids_like: str | None = None
    """Another id column that names the same things: if either is text, both are."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"column {self.name!r} cannot be of kind {self.kind!r}; the kinds are {', '.join(KINDS)}")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(simplified, (self.name, *self.aliases)))

    def find(self, header: Sequence[str]) -> int | None:
        """The place in a header of this column's most fitting name."""
        known = list(map(simplified, header))
        if self.name in header:
            return header.index(self.name)
        return next((known.index(name) for name in self.names if name in known), None)


@dataclass(frozen=True)
class Wanted:
    """What a reader wants of a table."""

    columns: Sequence[Column]
    others: Sequence[str | int] | bool = False
    """Further columns, or all, to read under their own names as kind "auto"."""

    @property
    def required(self) -> list[Column]:
        return [column for column in self.columns if not column.optional]

    def named_in(self, header: Sequence[str]) -> int:
        """How many of the columns a row names."""
        return len({column.find(header) for column in self.columns} - {None})

    def all_named_in(self, header: Sequence[str]) -> bool:
        return bool(self.required) and all(column.find(header) is not None for column in self.required)

    def telling_names(self, row: Sequence[str]) -> list[str]:
        """Cells that make a row a header unless they look like data, beyond the columns' own names."""
        return []

    def find(self, shape: "Shape") -> dict[Column, int]:
        """Where the columns stand, when the user has not said."""
        return place_unaided(self, shape, {})

    def extras(self, shape: "Shape") -> dict[Column, int]:
        """Columns that the reader needs to see, whichever others are picked."""
        return {}


@dataclass(frozen=True)
class Shape:
    """What a file offers."""

    path: str
    header: Sequence[str] | None
    numeric: Sequence[bool]
    """For each column, whether it holds numbers."""
    cells: Callable[[int], Sequence[str]] = lambda place: ()
    """The first cells of a column that are not empty."""
    index: Sequence[int] = ()
    """The columns that were a data frame's index, which Parquet stores last."""
    remarks: dict[str, str] = field(default_factory=dict)
    """Further notes, from whoever places the columns."""

    def order(self) -> list[int]:
        """The columns in the order in which they are taken: an index first, unless it only labels the rows."""
        others = [place for place in range(len(self.numeric)) if place not in self.index]
        if len(self.index) == 1:
            cells, name = self.cells(self.index[0]), self.title(self.index[0])
            if name.startswith("__index_level_") or (len(others) > 1 and len(set(cells)) == len(cells)):
                return [*others, *self.index]
        if self.header and not self.header[0] and len(others) > 2 and self.header[1]:
            return others[1:]  # the row numbers that pandas and R write
        return [*self.index, *others]

    def label(self, place: int) -> str:
        return excerpt(self.header[place]) if self.header and self.header[place] else f"column {place + 1}"

    def title(self, place: int) -> str:
        return self.header[place] if self.header and self.header[place] else f"column{place + 1}"

    def pick(self, choice: str | int) -> int:
        """The place of a column that the user names, or numbers from 1."""
        place = Column(choice).find(self.header or []) if isinstance(choice, str) else None
        if place is None and re.fullmatch("[0-9]{1,9}", str(choice)) and 1 <= int(choice) <= len(self.numeric):
            place = int(choice) - 1
        if place is None:
            raise InputError(f"{self.path} has no column {choice!r}; {self.summary()}")
        return place

    def notes(self, places: dict[Column, int]) -> dict[str, str]:
        """Which columns are read as what, and which are not read."""
        labels = (
            list(map(excerpt, self.header)) if self.header else [f"column {n + 1}" for n in range(len(self.numeric))]
        )
        notes = {
            "columns": ", ".join(
                labels[place] + f" as {column.name}" * (column.kind != "auto") for column, place in places.items()
            )
        }
        unused = [label for place, label in enumerate(labels) if place not in places.values()]
        return notes | ({"unused": ", ".join(unused[:20])} if unused else {}) | self.remarks

    def summary(self) -> str:
        if self.header is None:
            return f"it has no header, and its columns are numbered from 1 to {len(self.numeric)}"
        return f"its columns, numbered from 1, are {', '.join(map(excerpt, self.header[:20]))}"


def simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def place_columns(wanted: Wanted, shape: Shape, picks: Sequence[str | int] | None) -> dict[Column, int]:
    """Where each column stands. An optional column that the file lacks is left out."""
    if picks is None:
        places = wanted.find(shape)
    elif not wanted.columns:
        return place_columns(Wanted([], picks), shape, None)
    elif len(wanted.required) <= len(picks) <= len(wanted.columns):
        places = {column: shape.pick(choice) for column, choice in zip(wanted.columns, picks)}
    else:
        order = ", ".join(column.name + " (optional)" * column.optional for column in wanted.columns)
        raise InputError(f"columns must name these, in order: {order}")
    if isinstance(wanted.others, bool):
        others = [place for place in range(len(shape.numeric)) if wanted.others and place not in places.values()]
        others = [place for place in others if shape.header is None or shape.header[place]]
    else:
        others = [shape.pick(choice) for choice in wanted.others]
    for place in others:
        name = shape.title(place)
        taken = {column.name: at for column, at in places.items()}
        if taken.get(name) != place:
            while name in taken:
                name += "_"
            places[next((column for column in wanted.columns if column.name == name), Column(name, "auto"))] = place
    return places | wanted.extras(shape)


def place_unaided(wanted: Wanted, shape: Shape, settled: dict[Column, int]) -> dict[Column, int]:
    """Place the columns that are not settled yet, by name and else by order."""
    header, width = shape.header, len(shape.numeric)
    named = {column: place for column in wanted.columns if (place := column.find(header or [])) is not None}
    places = {column: place for column, place in named.items() if place not in settled.values()} | settled
    free = [place for place in (shape.order() if shape.index else range(width)) if place not in places.values()]
    if header and not header[0] and len(free) > sum(column not in places for column in wanted.required):
        free = [place for place in free if place]  # the row numbers that pandas and R write
    unnamed = [column for column in wanted.required if column not in places]
    partly_named = 0 < len(unnamed) < len(wanted.required)
    in_order = all(places.get(column, place) == place for place, column in enumerate(wanted.required))
    unfit = bool(header) and any(_NEVER_AN_ID.fullmatch(shape.title(place)) for place in free[: len(unnamed)])
    if header and (
        len(free) < len(unnamed) or (partly_named and (unfit or not in_order or len(free) > len(unnamed) + 1))
    ):
        example = ",".join(str(place + 1) for place in range(len(wanted.required)))
        raise InputError(
            f"{shape.path}: cannot tell which column is the {unnamed[-1].name}; {shape.summary()}. "
            f"Name {', '.join(column.name for column in wanted.required)} in order, as in {option('columns', example)}"
        )
    for column in unnamed:  # a row that is too short is reported later, with its line
        places[column] = free.pop(0) if free else len(places)
    for column in wanted.columns:
        if column in places or not free or (column.kind in ("int", "float") and not shape.numeric[free[0]]):
            continue
        numeric = [place for place in free if shape.numeric[place]]
        if header is None or (len(numeric) <= 1 and not _NEVER_A_VALUE.fullmatch(header[free[0]])):
            places[column] = free.pop(0)
    return {column: places[column] for column in wanted.columns if column in places}
