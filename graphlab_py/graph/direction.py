"""Which of a vertex's edges are meant."""

import enum


class Direction(enum.IntEnum):
    """On an undirected graph IN, OUT and ALL are the same edges."""

    NONE = 0
    IN = 1
    OUT = 2
    ALL = 3

    def reversed(self) -> "Direction":
        """The same edges, as seen from their other ends."""
        return {Direction.IN: Direction.OUT, Direction.OUT: Direction.IN}.get(self, self)


NONE = Direction.NONE
"""No edges."""
IN = Direction.IN
"""The edges that lead to the vertex."""
OUT = Direction.OUT
"""The edges that lead from the vertex."""
ALL = Direction.ALL
"""The edges of both directions. On an undirected graph, `IN` and `OUT` mean the same."""
