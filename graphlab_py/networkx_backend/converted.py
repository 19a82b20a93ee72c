"""A NetworkX graph as ours. Nodes are numbered in NetworkX's order, and edges are *rows* in the order of its `edges`.

Each part is read when a function first needs it, and is kept for as long as NetworkX caches the conversion.
"""

import operator
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain, compress, pairwise
from typing import Any

import numpy as np

import graphlab_py as gl

EXACT_INTEGERS = 2**53


class Converted:
    __networkx_backend__ = "graphlab"

    def __init__(self, network: Any) -> None:
        self.network = network
        self._weights: dict[Hashable, np.ndarray] = {}

    def __reduce__(self) -> Any:
        """NetworkX's cache is pickled and copied with its graph, and ours cannot be."""
        return Converted, (self.network,)

    def __len__(self) -> int:
        return len(self.nodes)

    def __contains__(self, node: Any) -> bool:
        return node in self.network

    def is_directed(self) -> bool:
        return self.network.is_directed()

    def is_multigraph(self) -> bool:
        return self.network.is_multigraph()

    @cached_property
    def nodes(self) -> list[Any]:
        return list(self.network)

    @cached_property
    def numbers(self) -> dict[Any, int]:
        return dict(zip(self.nodes, range(len(self.nodes))))

    @cached_property
    def _lists(self) -> list[Any]:
        lists = list(map(dict(self.network.adjacency()).__getitem__, self.nodes))
        if set(map(type, lists)) <= {dict}:
            return lists
        # A filtered view's lists are slow, and may say that they are longer than they are.
        copy: Any = dict if self.is_multigraph() else lambda attributes: attributes
        return [{other: copy(entry) for other, entry in neighbors.items()} for neighbors in lists]

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ends of each entry of the lists, and whether it counts: an undirected edge is listed at both."""
        lengths = np.fromiter(map(len, self._lists), np.int64, len(self.nodes))
        sources = np.arange(len(self.nodes), dtype=np.int32).repeat(lengths)
        targets = np.fromiter(map(self.numbers.__getitem__, chain.from_iterable(self._lists)), np.int32, len(sources))
        counts = (sources <= targets) | self.is_directed()
        return sources[counts], targets[counts], counts

    def _entries(self) -> Iterator[Any]:
        """For each pair, its attributes; or in a multigraph, those of each key."""
        return compress(chain.from_iterable(map(_values, self._lists)), self._pairs[2].tobytes())

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        sources, targets, _ = self._pairs
        if not self.is_multigraph():
            return sources, targets
        repeats = np.fromiter(map(len, self._entries()), np.int64, len(sources))
        return sources.repeat(repeats), targets.repeat(repeats)

    def edges(self, rows: np.ndarray) -> Iterator[tuple[Any, ...]]:
        """These rows as (source, target, attributes), with the key before the attributes in a multigraph."""
        nodes, lists = self.nodes, self._lists
        ends = zip(*(column[rows].tolist() for column in self.ends))
        if not self.is_multigraph():
            return ((nodes[one], nodes[other], lists[one][nodes[other]]) for one, other in ends)
        keys = list(chain.from_iterable(self._entries()))
        keyed = ((one, nodes[other], keys[row]) for (one, other), row in zip(ends, rows.tolist()))
        return ((nodes[one], other, key, lists[one][other][key]) for one, other, key in keyed)

    def weights(self, name: Hashable) -> np.ndarray:
        """An attribute of each row, 1 where it is missing, as int64 if all are integers and otherwise as float64."""
        if name is None:
            return np.ones(len(self.ends[0]), np.int64)
        if name not in self._weights:
            rows = chain.from_iterable(map(_values, self._entries())) if self.is_multigraph() else self._entries()
            self._weights[name] = _as_numbers([attributes.get(name, 1) for attributes in rows])
        return self._weights[name]

    @cached_property
    def _built(self) -> "tuple[gl.Graph, np.ndarray, np.ndarray]":
        graph = gl.Graph.from_edges(
            *self.ends,
            edge_fields={"row": np.arange(len(self.ends[0]))},
            vertices=np.arange(len(self.nodes)),
            directed=self.is_directed(),
        )
        return graph.copy(fields=False), graph.local_vertices("id")["id"], graph.local_edge_values("row")

    @property
    def masters(self) -> np.ndarray:
        """The node number at each place of `local_values`."""
        return self._built[1]

    @property
    def rows(self) -> np.ndarray:
        """The row at each place of `local_edge_values`."""
        return self._built[2]

    def graph(self, weights: np.ndarray | None = None) -> "gl.Graph":
        """A graph for one call to work on, with a field "weight" if there is one for each row."""
        graph = self._built[0].copy(fields=False)
        if weights is not None:
            graph.add_edge_field("weight", 0.0)
            graph.local_edge_values("weight")[:] = weights[self.rows]
        return graph

    def weighted_by(self, name: Hashable) -> "gl.Graph":
        """`graph`, with no weights if they are all 1, since searches are quicker without."""
        weights = self.weights(name)
        return self.graph(None if (weights == 1).all() else weights)

    def column(self, graph: "gl.Graph", field: str) -> np.ndarray:
        """A vertex field in the order of the nodes."""
        values = graph.local_values(field)
        ordered = np.empty_like(values)
        ordered[self.masters] = values
        return ordered

    def numbers_of(self, nodes: Iterable[Any]) -> np.ndarray:
        return np.fromiter(map(self.numbers.__getitem__, nodes), np.int64)

    def by_node(self, column: np.ndarray, numbers: np.ndarray | None = None) -> dict[Any, Any]:
        """A column as Python's numbers, for all nodes or for these in their order."""
        if numbers is None:
            return dict(zip(self.nodes, column.tolist()))
        return dict(zip(map(self.nodes.__getitem__, numbers.tolist()), column[numbers].tolist()))

    def groups(self, labels: np.ndarray) -> Iterator[set[Any]]:
        """The nodes with each label, least label first."""
        order = np.argsort(labels, kind="stable")
        nodes = list(map(self.nodes.__getitem__, order.tolist()))
        bounds = [*np.flatnonzero(np.diff(labels[order], prepend=-1)).tolist(), len(nodes)]
        return (set(nodes[start:end]) for start, end in pairwise(bounds))


_values = operator.methodcaller("values")


def _as_numbers(values: list[Any]) -> np.ndarray:
    """Fractions, decimals and huge integers are left to NetworkX, since floats would round them."""
    kinds = set(map(type, values))
    if not all(issubclass(kind, int | float | np.integer | np.floating | np.bool_) for kind in kinds):
        raise NotImplementedError("some weights are neither integers nor floats")
    is_float = [issubclass(kind, float | np.floating) for kind in kinds]
    try:
        numbers = np.array(values, np.float64)
    except OverflowError:
        raise NotImplementedError("some weights are too large for a float") from None
    if not all(is_float) and (np.abs(numbers[np.isfinite(numbers)]) >= EXACT_INTEGERS).any():
        raise NotImplementedError("some weights are too large for a float to hold exactly")
    return numbers if any(is_float) else numbers.astype(np.int64)
