"""Components of all three kinds, and communities. Each is labelled by the number of its first node."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

import graphlab_py as gl
from graphlab_py.networkx_backend.converted import Converted
from graphlab_py.networkx_backend.offers import NEVER, Call, offered, weight_function

_STRONG_EDGES = 2_000_000


def _labels(G: Converted, strong: bool = False) -> np.ndarray:
    graph = G.graph()
    (gl.toolkits.scc if strong else gl.toolkits.components)(graph)
    return G.column(graph, "component")


def _count(labels: np.ndarray) -> int:
    return int((labels == np.arange(len(labels))).sum())


def _is_one(labels: np.ndarray) -> bool:
    if not len(labels):
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    return not labels.any()


@offered(NEVER)
def connected_components(G: Converted) -> Iterator[set[Any]]:
    return G.groups(_labels(G))


@offered(NEVER)
def number_connected_components(G: Converted) -> int:
    return _count(_labels(G))


@offered(NEVER)
def is_connected(G: Converted) -> bool:
    return _is_one(_labels(G))


@offered(NEVER, declines=lambda call: call.n not in call.G and "the node is not in the graph")
def node_connected_component(G: Converted, n: Any) -> set[Any]:
    labels = _labels(G)
    return set(G.by_node(labels, np.flatnonzero(labels == labels[G.numbers[n]])))


@offered(NEVER)
def weakly_connected_components(G: Converted) -> Iterator[set[Any]]:
    return G.groups(_labels(G))


@offered(NEVER)
def number_weakly_connected_components(G: Converted) -> int:
    return _count(_labels(G))


@offered(NEVER)
def is_weakly_connected(G: Converted) -> bool:
    return _is_one(_labels(G))


@offered(_STRONG_EDGES)
def strongly_connected_components(G: Converted) -> Iterator[set[Any]]:
    """As from Tarjan's algorithm, each comes after all that it leads to. `condensation` numbers them in that order."""
    from graphlab_py.networkx_backend.programs import turns_from_sinks

    labels = _labels(G, strong=True)
    sources, targets = (labels[ends] for ends in G.ends)
    crossing = np.flatnonzero(sources != targets)
    crossing = crossing[np.argsort(targets[crossing])]
    offsets = np.searchsorted(targets[crossing], np.arange(len(G) + 1))
    return G.groups(turns_from_sinks(offsets, sources[crossing])[labels])


@offered(_STRONG_EDGES)
def number_strongly_connected_components(G: Converted) -> int:
    return _count(_labels(G, strong=True))


@offered(_STRONG_EDGES)
def is_strongly_connected(G: Converted) -> bool:
    return _is_one(_labels(G, strong=True))


def _stops_at_a_level(call: Call) -> str | bool:
    return weight_function(call) or (call.max_level is not None and call.max_level > 0 and "we go through all levels")


@offered(0, declines=_stops_at_a_level)
def leiden_communities(
    G: Converted, weight: Any = "weight", resolution: float = 1, max_level: int | None = None, seed: Any = None
) -> list[set[Any]]:
    """NetworkX has no Leiden of its own. `seed` is a generator by now."""
    if max_level is not None:
        raise ValueError("max_level argument must be a positive integer or None")
    graph = G.weighted_by(weight)
    gl.toolkits.leiden(graph, resolution=resolution, seed=int(seed.randrange(2**31)))
    return list(G.groups(G.column(graph, "community")))
