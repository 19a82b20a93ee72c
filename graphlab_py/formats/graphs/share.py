"""What a reader hands to the graph builder, and the changes of direction that readers share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator
from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled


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

    def list_both_directions(self, negate: bool = False, only: np.ndarray | None = None) -> None:
        """Follow each edge, or `only` those of a mask, with its reverse, unless it is a self loop."""
        count, places = len(self.sources), np.asarray
        if isinstance(self.sources, np.ndarray):
            ends, loops = np.concatenate([self.sources, self.targets]), self.sources == self.targets
        else:
            import pyarrow as pa
            import pyarrow.compute as pc

            from graphlab_py.formats import arrow

            ends, places = pa.concat_arrays([self.sources, self.targets]), arrow.from_numpy  # type: ignore[assignment]
            loops = arrow.to_numpy(pc.equal(self.sources, self.targets))
        edges = np.repeat(np.arange(count), 2 - (loops if only is None else loops | ~only))
        reverse = np.diff(edges, prepend=-1) == 0
        self.sources, self.targets = (ends.take(places(edges + count * side)) for side in (reverse, ~reverse))
        for name, column in self.edge_fields.items():
            self.edge_fields[name] = np.where(reverse, -column[edges], column[edges]) if negate else column[edges]
        self.directed = True


def keep_one_triangle(comm: Communicator, share: GraphShare) -> None:
    """If a matrix's entries are symmetric, drop those below the diagonal, so that each edge is there once. Collective.

    The two triangles are compared by a sum of hashes, which needs no entry to meet its twin.
    """
    ends = [share.sources, share.targets]
    if isinstance(share.sources, np.ndarray):
        above = share.sources <= share.targets
    else:
        import xxhash

        texts = [np.array(end.to_pylist(), object) for end in ends]
        above = texts[0] <= texts[1]
        hashes = ([xxhash.xxh3_64_intdigest(text.encode()) >> 1 for text in end] for end in texts)
        ends = [np.array(end, np.int64) for end in hashes]
    if not is_symmetric(comm, ends[0], ends[1], share.edge_fields["weight"]):
        return
    kept = np.flatnonzero(above)
    if isinstance(share.sources, np.ndarray):
        share.sources, share.targets = share.sources[kept], share.targets[kept]
    else:
        from graphlab_py.formats.arrow import from_numpy

        share.sources, share.targets = share.sources.take(from_numpy(kept)), share.targets.take(from_numpy(kept))
    share.edge_fields["weight"] = share.edge_fields["weight"][kept]


def is_symmetric(comm: Communicator, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None) -> bool:
    """Whether every entry on any rank has a twin that points the other way, with the same weight. Collective."""
    costs = np.empty(0, np.int64) if weights is None else (weights + 0.0).view(np.int64)
    sources, targets = np.ascontiguousarray(sources), np.ascontiguousarray(targets)
    return not sum(comm.all_gather(int(_imbalance(sources, targets, costs)))) % 2**64


@compiled
def _imbalance(sources: np.ndarray, targets: np.ndarray, costs: np.ndarray) -> np.uint64:
    """The sum of the hashes of upward entries less that of downward ones: zero if every entry has its twin."""
    total = np.uint64(0)
    for entry in range(len(sources)):
        source, target = sources[entry], targets[entry]
        bits = mix(mix(min(source, target)) + np.uint64(max(source, target)))
        if len(costs):
            bits = mix(bits + np.uint64(costs[entry]))
        if source < target:
            total += bits
        elif source > target:
            total -= bits
    return total
