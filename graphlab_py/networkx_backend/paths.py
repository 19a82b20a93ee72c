"""The lengths of shortest paths. As in NetworkX, nearer nodes come first, and integer weights give integer lengths."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import networkx as nx
import numpy as np

import graphlab_py as gl
from graphlab_py.networkx_backend.converted import EXACT_INTEGERS, Converted
from graphlab_py.networkx_backend.offers import NEVER, Call, offered, weight_function

Lengths = dict[Any, Any]
_WEIGHTED_EDGES = 1_000_000
_SEARCHED_EDGES = 10_000_000


class Searches:
    """Searches of one graph. It declines when it is made, since a generator of lengths could no longer."""

    def __init__(self, G: Converted, weight: Any, backward: bool = False) -> None:
        weights = G.weights(weight)
        self._is_whole = weights.dtype.kind == "i"
        with np.errstate(over="ignore", invalid="ignore"):
            total = weights.sum(dtype=float)
        if not (weights.min(initial=0) >= 0 and total < (EXACT_INTEGERS if self._is_whole else math.inf)):
            raise NotImplementedError("some weights are negative, or their sums do not fit a float")
        self._converted, graph = G, G.weighted_by(weight)
        self._graph = graph.reversed() if backward and G.is_directed() else graph

    def distances(self, sources: Collection[Any]) -> np.ndarray:
        """For each node, from the nearest source."""
        for source in sources:
            if source not in self._converted:
                raise nx.NodeNotFound(f"Node {source} not found in graph")
        with gl.alone():
            gl.toolkits.sssp(self._graph, self._converted.numbers_of(sources))
            return self._converted.column(self._graph, "distance")

    def lengths(self, sources: Collection[Any], cutoff: float | None = None) -> Lengths:
        distances = self.distances(sources)
        is_near = np.isfinite(distances) if cutoff is None else np.isfinite(distances) & (distances <= cutoff)
        is_near[self._converted.numbers_of(sources)] = True
        near = np.flatnonzero(is_near)
        if self._is_whole:
            distances = np.where(is_near, distances, 0).astype(np.int64)
        return self._converted.by_node(distances, near[np.argsort(distances[near], kind="stable")])

    def from_each(self, cutoff: float | None = None) -> Iterator[tuple[Any, Lengths]]:
        return ((node, self.lengths([node], cutoff)) for node in self._converted.nodes)

    def between(self, source: Any, target: Any) -> Any:
        distances = self.distances([source])
        if target not in self._converted or (length := distances[self._converted.numbers[target]]) == math.inf:
            raise nx.NetworkXNoPath(f"Node {target} not reachable from {source}")
        return int(length) if self._is_whole else float(length)


def _levels(cutoff: float | None) -> float | None:
    """NetworkX begins a level whenever the last one is below the cutoff."""
    return None if cutoff is None else float(np.ceil(cutoff))


def _unless_cut_off(call: Call) -> int:
    """NetworkX stops at a cutoff, and we search the whole graph."""
    return int(call.cutoff is None)


def _from_all(call: Call) -> int:
    return len(call.G) * _unless_cut_off(call)


def _by_ends(call: Call) -> float:
    given = (call.source is not None) + (call.target is not None)
    return (len(call.G) * _WEIGHTED_EDGES / _SEARCHED_EDGES, call.weight is not None, 0)[given]


@offered(_WEIGHTED_EDGES, declines=weight_function, passes=_by_ends)
def shortest_path_length(
    G: Converted, source: Any = None, target: Any = None, weight: Any = None, method: str = "dijkstra"
) -> Any:
    if method not in ("dijkstra", "bellman-ford"):
        raise ValueError(f"method not supported: {method}")
    searches = Searches(G, weight, backward=source is None and target is not None)
    if source is None:
        return searches.from_each() if target is None else searches.lengths([target])
    if target is None:
        return searches.lengths([source])
    if weight is None and source in G and target not in G:
        raise nx.NodeNotFound(f"Target {target} is not in G")
    return searches.between(source, target)


@offered(NEVER)
def single_source_shortest_path_length(G: Converted, source: Any, cutoff: float | None = None) -> Lengths:
    if source not in G:
        raise nx.NodeNotFound(f"Source {source} is not in G")
    return Searches(G, None).lengths([source], _levels(cutoff))


@offered(NEVER)
def single_target_shortest_path_length(G: Converted, target: Any, cutoff: float | None = None) -> Lengths:
    if target not in G:
        raise nx.NodeNotFound(f"Target {target} is not in G")
    return Searches(G, None, backward=True).lengths([target], _levels(cutoff))


@offered(_SEARCHED_EDGES, passes=_from_all)
def all_pairs_shortest_path_length(G: Converted, cutoff: float | None = None) -> Iterator[tuple[Any, Lengths]]:
    return Searches(G, None).from_each(_levels(cutoff))


@offered(NEVER, declines=weight_function)
def dijkstra_path_length(G: Converted, source: Any, target: Any, weight: Any = "weight") -> Any:
    return Searches(G, weight).between(source, target)


@offered(_WEIGHTED_EDGES, declines=weight_function, passes=_unless_cut_off)
def single_source_dijkstra_path_length(
    G: Converted, source: Any, cutoff: float | None = None, weight: Any = "weight"
) -> Lengths:
    return Searches(G, weight).lengths([source], cutoff)


@offered(_WEIGHTED_EDGES, declines=weight_function, passes=_unless_cut_off)
def multi_source_dijkstra_path_length(
    G: Converted, sources: Any, cutoff: float | None = None, weight: Any = "weight"
) -> Lengths:
    if not sources:
        raise ValueError("sources must not be empty")
    return Searches(G, weight).lengths(list(sources), cutoff)


@offered(_SEARCHED_EDGES, declines=weight_function, passes=_from_all)
def all_pairs_dijkstra_path_length(
    G: Converted, cutoff: float | None = None, weight: Any = "weight"
) -> Iterator[tuple[Any, Lengths]]:
    return Searches(G, weight).from_each(cutoff)
