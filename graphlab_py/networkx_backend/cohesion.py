"""Triangles, clustering, core numbers and colouring."""

from typing import Any

import networkx as nx
import numpy as np

import graphlab_py as gl
from graphlab_py.networkx_backend.converted import Converted
from graphlab_py.networkx_backend.offers import Call, offered

_CLUSTERED_EDGES = 100_000


def _for_all_nodes(call: Call) -> int:
    """NetworkX looks only around the nodes that are asked for."""
    return int(call.nodes is None)


def _directed_or_weighted(call: Call) -> str | bool:
    is_plain = not call.G.is_directed() and getattr(call, "weight", None) is None
    return not is_plain and "we count triangles without directions or weights"


def _triangles(G: Converted) -> np.ndarray:
    graph = G.graph()
    gl.toolkits.triangles(graph)
    return G.column(graph, "triangles")


def _wedges(G: Converted) -> np.ndarray:
    """The pairs of each node's neighbours."""
    _refuse_multigraph(G)
    sources, targets = G.ends
    degrees = sum(np.bincount(ends[sources != targets], minlength=len(G)) for ends in G.ends)
    return np.asarray(degrees * (degrees - 1) // 2)


def _refuse_multigraph(G: Converted) -> None:
    if G.is_multigraph():
        raise nx.NetworkXNotImplemented("not implemented for multigraph type")


def _selected(G: Converted, column: np.ndarray, nodes: Any) -> Any:
    if nodes in G:
        return column[G.numbers[nodes]].item()
    return G.by_node(column, None if nodes is None else G.numbers_of(G.network.nbunch_iter(nodes)))


@offered(300_000, passes=_for_all_nodes)
def triangles(G: Converted, nodes: Any = None) -> Any:
    if nodes is not None:
        _refuse_multigraph(G)
    return _selected(G, _triangles(G), nodes)


@offered(_CLUSTERED_EDGES, declines=_directed_or_weighted, passes=_for_all_nodes)
def clustering(G: Converted, nodes: Any = None, weight: Any = None) -> Any:
    wedges = _wedges(G)
    return _selected(G, _triangles(G) / np.maximum(wedges, 1), nodes)


@offered(_CLUSTERED_EDGES, declines=_directed_or_weighted, passes=_for_all_nodes)
def average_clustering(G: Converted, nodes: Any = None, weight: Any = None, count_zeros: bool = True) -> float:
    shares = [share for share in clustering(G, nodes).values() if share or count_zeros]
    return sum(shares) / len(shares)


@offered(_CLUSTERED_EDGES, declines=_directed_or_weighted)
def transitivity(G: Converted) -> float:
    return (wedges := int(_wedges(G).sum())) and int(_triangles(G).sum()) / wedges


@offered(300_000)
def core_number(G: Converted) -> dict[Any, int]:
    if (G.ends[0] == G.ends[1]).any():
        remedy = "Consider using G.remove_edges_from(nx.selfloop_edges(G))."
        raise nx.NetworkXNotImplemented(f"Input graph has self loops which is not permitted; {remedy}")
    graph = G.graph()
    if graph.simplified(directed=False).num_edges < graph.num_edges:
        raise NotImplementedError("NetworkX counts a neighbour twice if edges lead both ways, and we do not")
    gl.toolkits.kcore(graph)
    return G.by_node(G.column(graph, "core"))


def _other_strategy(call: Call) -> str | bool:
    is_largest_first = call.strategy in ("largest_first", nx.coloring.strategy_largest_first) and not call.interchange
    return (call.G.is_directed() or not is_largest_first) and "we colour undirected graphs, largest degree first"


@offered(2_000_000, declines=_other_strategy)
def greedy_color(G: Converted, strategy: Any = "largest_first", interchange: bool = False) -> dict[Any, int]:
    """Ties in degree go to the earlier node, so the colours are NetworkX's own."""
    from graphlab_py.networkx_backend.programs import InGivenOrder

    order = np.argsort(-np.bincount(np.concatenate(G.ends), minlength=len(G)), kind="stable")
    graph = G.graph()
    graph.add_vertex_field("turn", 0)
    graph.local_values("turn")[:] = np.argsort(order)[G.masters]
    gl.run(graph, InGivenOrder())
    return G.by_node(G.column(graph, "color"), order)
