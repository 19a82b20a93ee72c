"""PageRank, HITS, betweenness, closeness and harmonic centrality."""

import math
from typing import Any

import networkx as nx
import numpy as np

import graphlab_py as gl
from graphlab_py.networkx_backend.converted import Converted
from graphlab_py.networkx_backend.offers import Call, offered, weight_function
from graphlab_py.networkx_backend.paths import Searches

_SUPERSTEPS_IN_A_RESTART = 40
"""NetworkX's HITS counts ARPACK's restarts, each of up to 20 products with A'A."""
_SEARCHED_EDGES = 2_000_000


@offered(500_000, declines=weight_function)
def pagerank(
    G: Converted,
    alpha: float = 0.85,
    personalization: Any = None,
    max_iter: int = 100,
    tol: float = 1e-06,
    nstart: Any = None,
    weight: Any = "weight",
    dangling: Any = None,
) -> dict[Any, float]:
    """NetworkX's own iteration. It stops so early on a large graph that the toolkit's ranks would visibly differ."""
    from graphlab_py.networkx_backend.programs import sums_over

    def distribution(given: Any) -> np.ndarray:
        values = np.ones(len(G)) if given is None else np.array([given.get(node, 0) for node in G.nodes], float)
        if given is personalization and values.sum() == 0:
            raise ZeroDivisionError
        return values[G.masters] / values.sum()

    if not len(G):
        return {}
    graph = G.graph(G.weights(weight))
    ranks, teleports = distribution(nstart), distribution(personalization)
    landings = teleports if dangling is None else distribution(dangling)
    totals = sums_over(graph, np.ones(len(G)), gl.OUT)
    shares, dead_ends = np.divide(1, totals, out=np.zeros(len(G)), where=totals != 0), np.flatnonzero(totals == 0)
    for _ in range(max_iter):
        before = ranks
        ranks = alpha * (sums_over(graph, ranks * shares) + ranks[dead_ends].sum() * landings) + (1 - alpha) * teleports
        if np.abs(ranks - before).sum() < len(G) * tol:
            return G.by_node(ranks[np.argsort(G.masters)])
    raise nx.PowerIterationFailedConvergence(max_iter)


@offered(500_000, declines=lambda call: call.nstart is not None and "HITS starts from equal hubs")
def hits(
    G: Converted, max_iter: int = 100, tol: float = 1e-08, nstart: Any = None, normalized: bool = True
) -> tuple[dict[Any, float], dict[Any, float]]:
    from graphlab_py.networkx_backend.programs import sums_over

    if not len(G):
        return {}, {}
    if max_iter <= 0:
        raise nx.PowerIterationFailedConvergence(max_iter)
    if len(G) == 1 or not G.weights("weight").any():
        raise NotImplementedError("HITS needs two nodes, and an edge of some weight")
    graph, limit = G.graph(G.weights("weight")), max_iter * _SUPERSTEPS_IN_A_RESTART
    # NetworkX squares its tol before ARPACK sees it.
    if not gl.toolkits.hits(graph, weighted=True, tol=max(tol**2, 1e-12), max_iterations=limit).converged:
        raise nx.PowerIterationFailedConvergence(max_iter)
    if not normalized:
        authorities = graph.local_values("authority")
        authorities /= np.linalg.norm(authorities)
        hubs = sums_over(graph, authorities, gl.OUT)
        graph.local_values("hub")[:] = hubs
    return G.by_node(G.column(graph, "hub")), G.by_node(G.column(graph, "authority"))


@offered(_SEARCHED_EDGES, declines=weight_function, passes=lambda call: call.k or len(call.G))
def betweenness_centrality(
    G: Converted,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> dict[Any, float]:
    """`seed` is a generator by now, and draws the sample that it would for NetworkX."""
    if not (G.weights(weight) > 0).all():  # before the draw, which NetworkX would then make anew
        raise NotImplementedError("betweenness needs weights above 0")
    sample = None if k is None or k == len(G) else G.numbers_of(seed.sample(G.nodes, k))
    graph = G.weighted_by(weight)
    gl.toolkits.betweenness(graph, sources=sample, weighted=bool(graph.edge_fields), endpoints=endpoints)
    directions = 1 if G.is_directed() else 2
    sums, ends = G.column(graph, "betweenness") * directions, len(G) if endpoints else len(G) - 1
    if ends < 2:
        return G.by_node(sums)
    if k == 0:
        raise ZeroDivisionError("a sample of no sources estimates nothing")
    sources = np.full(len(G), float(ends if sample is None else len(sample)))
    if sample is not None and not endpoints:  # a node is not between itself and another
        sources[sample] = len(sample) - 1 or math.nan
    return G.by_node(sums / sources * (1 / (ends - 1) if normalized else ends / directions))


@offered(_SEARCHED_EDGES, declines=weight_function, passes=lambda call: len(call.G) if call.u is None else 0)
def closeness_centrality(G: Converted, u: Any = None, distance: Any = None, wf_improved: bool = True) -> Any:
    if u is None:
        graph = G.weighted_by(distance)
        gl.toolkits.closeness(graph, weighted=bool(graph.edge_fields), wf_improved=wf_improved)
        return G.by_node(G.column(graph, "closeness"))
    distances = Searches(G, distance, backward=True).distances([u])
    others, total = int(np.isfinite(distances).sum()) - 1, float(distances[np.isfinite(distances)].sum())
    return others / total * (others / (len(G) - 1) if wf_improved else 1) if total else 0.0


def _harmonic_searches(call: Call) -> int:
    bunches = (call.G if bunch is None else bunch for bunch in (call.nbunch, call.sources))
    return min(len(bunch) if hasattr(bunch, "__len__") else 1 for bunch in bunches)


@offered(_SEARCHED_EDGES, declines=weight_function, passes=_harmonic_searches)
def harmonic_centrality(
    G: Converted, nbunch: Any = None, distance: Any = None, sources: Any = None
) -> dict[Any, float]:
    searches = Searches(G, distance, backward=True)  # it declines before the bunches, perhaps iterators, are used up
    targets, starts = (np.unique(G.numbers_of(G.network.nbunch_iter(bunch))) for bunch in (nbunch, sources))
    sums = np.zeros(len(G))
    if len(targets) < len(starts):
        for target in targets:
            distances = searches.distances([G.nodes[target]])[starts]
            sums[target] = (1 / distances[distances > 0]).sum()
    elif len(starts) and len(G) > 1:
        graph = G.weighted_by(distance)
        gl.toolkits.closeness(graph, sources=starts, weighted=bool(graph.edge_fields))
        others = np.maximum(len(starts) - np.isin(np.arange(len(G)), starts), 1)
        sums = G.column(graph, "harmonic") * (others / (len(G) - 1))  # the toolkit scales a sample up to all nodes
    return G.by_node(sums, targets)
