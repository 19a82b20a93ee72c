"""Spanning forests. An edge weighs its place in Kruskal's order, so ties fall as they do in NetworkX."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

import graphlab_py as gl
from graphlab_py.networkx_backend.converted import Converted
from graphlab_py.networkx_backend.offers import Call, offered, weight_function

Edges = Iterator[tuple[Any, ...]]


def _other_algorithm(call: Call) -> str | bool:
    return weight_function(call) or (call.algorithm != "kruskal" and "we break ties as Kruskal's algorithm does")


_spanning = offered(300_000, declines=_other_algorithm)


def _edges(G: Converted, weights: np.ndarray, keys: bool, data: bool, ignore_nan: bool) -> Edges:
    """Like NetworkX's generator, it complains of a NaN only when it is read."""
    is_nan = np.isnan(weights)
    if is_nan.any() and not ignore_nan:
        raise ValueError(f"NaN found as an edge weight. Edge {next(G.edges(np.flatnonzero(is_nan)))}")
    order, places = np.argsort(weights, kind="stable"), np.empty(len(weights))
    places[order] = np.arange(len(order))
    with gl.alone():
        graph = G.graph(places)
        gl.toolkits.mst(graph)
        rows = order[np.sort(graph.local_edge_values("weight")[graph.local_edge_values("in_forest")]).astype(int)]
    kept = 3 if keys and G.is_multigraph() else 2
    for edge in G.edges(rows[~is_nan[rows]]):  # NaNs sort last, so they have displaced no other edge
        yield (*edge[:kept], edge[-1]) if data else edge[:kept]


def _tree(G: Converted, weights: np.ndarray, ignore_nan: bool) -> Any:
    if G.is_directed():
        raise nx.NetworkXNotImplemented("not implemented for directed type")
    tree = type(G.network)()
    tree.graph.update(G.network.graph)
    tree.add_nodes_from(G.network.nodes.items())
    tree.add_edges_from(_edges(G, weights, True, True, ignore_nan))
    return tree


@_spanning
def minimum_spanning_edges(
    G: Converted,
    algorithm: str = "kruskal",
    weight: Any = "weight",
    keys: bool = True,
    data: bool = True,
    ignore_nan: bool = False,
) -> Edges:
    return _edges(G, G.weights(weight), keys, data, ignore_nan)


@_spanning
def maximum_spanning_edges(
    G: Converted,
    algorithm: str = "kruskal",
    weight: Any = "weight",
    keys: bool = True,
    data: bool = True,
    ignore_nan: bool = False,
) -> Edges:
    return _edges(G, -G.weights(weight), keys, data, ignore_nan)


@_spanning
def minimum_spanning_tree(
    G: Converted, weight: Any = "weight", algorithm: str = "kruskal", ignore_nan: bool = False
) -> Any:
    return _tree(G, G.weights(weight), ignore_nan)


@_spanning
def maximum_spanning_tree(
    G: Converted, weight: Any = "weight", algorithm: str = "kruskal", ignore_nan: bool = False
) -> Any:
    return _tree(G, -G.weights(weight), ignore_nan)
