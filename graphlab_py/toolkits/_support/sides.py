"""Two spaces of ids in one graph, such as users and items, where user 7 and item 7 are different vertices."""

import re
from typing import Any

import numpy as np

import graphlab_py as gl

LEFT, RIGHT = 0, 1
_MARKS = "lr"
_INTEGER = re.compile("0|-?[1-9][0-9]{0,18}")


class Sides:
    """Turns each side's ids into the graph's and back. Making one is collective.

    An integer becomes twice itself plus its side. If some ids are text or too large for that, all become text that
    starts with a letter for the side.
    """

    def __init__(self, left: list[np.ndarray], right: list[np.ndarray]) -> None:
        """Each side is given as all its columns, as `as_ids` makes them."""
        self._textual = [gl.all_reduce(sum(ids.dtype.hasobject for ids in columns)) > 0 for columns in (left, right)]
        numeric = [ids for ids in left + right if len(ids) and not ids.dtype.hasobject]
        reach = max((max(int(ids.max()), ~int(ids.min())) for ids in numeric), default=0)
        self._reach = max(gl.all_gather(reach))
        self._packed = not any(self._textual) and self._reach < 2**62

    def vertices(self, side: int, ids: np.ndarray) -> np.ndarray:
        """The graph's ids for some that this object was made from."""
        if self._packed:
            return ids.astype(np.int32 if self._reach < 2**30 else np.int64) * 2 + side
        return _MARKS[side] + (ids if ids.dtype.hasobject else ids.astype(str).astype(object))

    def find(self, graph: gl.Graph, side: int, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of any ids the graph has, and the graph's ids for those. The text "7" finds 7. Collective."""
        possible = np.ones(len(ids), bool)
        if self._packed:
            if ids.dtype.hasobject:
                ids = np.array([int(text) if _INTEGER.fullmatch(text) else 2**62 for text in ids], object)
            possible = (ids >= ~self._reach) & (ids <= self._reach)
        vertices = self.vertices(side, ids[possible])
        found = graph.has_vertices(vertices)
        possible[possible] = found
        return possible, vertices[found]

    def side_of(self, vertices: np.ndarray) -> np.ndarray:
        if self._packed:
            return vertices & 1
        return np.fromiter((text[0] == _MARKS[RIGHT] for text in vertices), np.int64, len(vertices))

    def ids(self, side: int, vertices: np.ndarray) -> np.ndarray:
        """The reverse of `vertices`."""
        if self._packed:
            return vertices.astype(np.int64) >> 1
        if self._textual[side]:
            return np.fromiter((text[1:] for text in vertices), object, len(vertices))
        return np.fromiter((int(text[1:]) for text in vertices), np.int64, len(vertices))

    def local(self, graph: gl.Graph, side: int, *fields: str) -> dict[str, Any]:
        """`graph.local_vertices` for one side, under that side's own ids."""
        table = graph.local_vertices(*fields)
        chosen = self.side_of(table["id"]) == side
        table = {name: column[chosen] for name, column in table.items()}
        return table | {"id": self.ids(side, table["id"])}
