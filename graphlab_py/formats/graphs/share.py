"""What a reader hands to the graph builder."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class GraphShare:
    """One rank's rows of a graph, in no particular placement.

    Ids are int32 or int64 NumPy arrays, or Arrow string arrays. Whether they are text, and the names, types and row
    shapes of the fields, are the same on every rank. The builder empties the share as it goes, to keep memory low.
    """

    sources: Any
    targets: Any
    edge_fields: dict[str, Any] = field(default_factory=dict)
    vertices: Any = None
    """Ids that belong to the graph whether or not an edge mentions them. They may repeat if they have no fields."""
    vertex_fields: dict[str, np.ndarray] = field(default_factory=dict)
    """Rows that line up with `vertices`."""
    directed: bool = True
    notes: dict[str, str] = field(default_factory=dict)
    """What the reader took the files to be, for people to check."""

    def spell_ids(self) -> None:
        """Make the ids text, if they are not."""
        from graphlab_py.formats.arrow import as_text

        self.sources, self.targets = as_text(self.sources), as_text(self.targets)
        self.vertices = None if self.vertices is None else as_text(self.vertices)

    def list_both_directions(self, negate: bool = False) -> None:
        """Follow each edge but a self loop with its reverse, whose fields are the same or negated."""
        count, places = len(self.sources), np.asarray
        if isinstance(self.sources, np.ndarray):
            ends, loops = np.concatenate([self.sources, self.targets]), self.sources == self.targets
        else:
            import pyarrow as pa
            import pyarrow.compute as pc

            from graphlab_py.formats import arrow

            ends, places = pa.concat_arrays([self.sources, self.targets]), arrow.from_numpy  # type: ignore[assignment]
            loops = arrow.to_numpy(pc.equal(self.sources, self.targets))
        edges = np.repeat(np.arange(count), 2 - loops)
        reverse = np.diff(edges, prepend=-1) == 0
        self.sources, self.targets = (ends.take(places(edges + count * side)) for side in (reverse, ~reverse))
        for name, column in self.edge_fields.items():
            self.edge_fields[name] = np.where(reverse, -column[edges], column[edges]) if negate else column[edges]
        self.directed = True
