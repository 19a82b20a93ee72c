"""What a document's writer is told in advance, and what it must be able to spell."""

import json
from dataclasses import dataclass
from typing import Any, ClassVar

Values = dict[str, Any]
"""A vertex's or an edge's fields, without the gaps."""


@dataclass(frozen=True)
class Outline:
    directed: bool
    vertices: int
    may_repeat: bool
    """Whether two edges may join the same vertices, which NetworkX must be told."""
    vertex_types: dict[str, str]
    edge_types: dict[str, str]
    """Each field is "boolean", "long", "double" or "string". Other objects count as strings."""


class Spelling:
    """A document is the opening, the vertices, the middle, the edges and the closing. `number` counts from 0."""

    numbers_ends: ClassVar[bool] = False
    """Whether edges name their ends by number, and not by id."""
    nests: ClassVar[bool] = False
    """Whether a value can be a list. If not, a field of arrays is spread over several, as in a table."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline

    def opening(self) -> str:
        return ""

    def vertex(self, number: int, id: int | str, values: Values) -> str:
        raise NotImplementedError

    def middle(self) -> str:
        return ""

    def edge(self, number: int, source: int | str, target: int | str, values: Values) -> str:
        raise NotImplementedError

    def closing(self) -> str:
        return ""


def as_text(value: Any) -> str:
    """Text as it is, and anything else as in JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
