"""Communities of high modularity, by the Leiden method (Traag, Waltman and van Eck).

At each level vertices move between communities, each community is refined into connected pieces, and the pieces are
contracted into the next level's vertices, which start in their members' community. When no piece grows any more, the
pieces are the answer, so every community is connected. The next iteration starts from them, on the graph itself.

Between levels the whole state is three fields of the graph itself: each vertex's "piece", the "label" of that piece's
community, and the "community" that it had after the last iteration.
"""

import math
import numbers
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field, require_weights, turn_into_ids
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits._support.rounds import Rounds
from graphlab_py.toolkits.structure.moving import move_and_refine

_VOLUME_BITS = 52
"""Weights are scaled to integers whose every sum has at most so many bits, and is therefore exact even as a float."""


@takes_weight
def leiden(
    graph: gl.Graph, *, resolution: float = 1.0, iterations: int = 2, seed: int = 0, **options: Any
) -> gl.Result:
    """Put the least id of each vertex's community in the field "community", whatever the direction of the edges.

    The result's aggregate "modularity" is at the given resolution. With no field "weight", each edge weighs 1.

    Args:
        resolution: Higher values give smaller communities.
        iterations: How often to go through all levels. Each time starts from the last one's communities.
        seed: For the order of the moves. The answer depends on it, and not on the ranks or threads.
        weight: Another edge field to take the weights from, or None for weights of 1.

    >>> graph = gl.Graph.from_edges([1, 2, 3, 3, 4, 5, 6], [2, 3, 1, 4, 5, 6, 4])
    >>> round(leiden(graph).aggregates["modularity"], 3)
    0.357
    >>> graph.collect_vertices()["community"]
    array([1, 1, 1, 4, 4, 4])
    """
    if not (isinstance(resolution, numbers.Real) and 0 <= resolution < math.inf):
        raise gl.InputError(f"resolution must be a finite number from 0, not {resolution!r}")
    if not (isinstance(iterations, numbers.Integral) and iterations >= 1):
        raise gl.InputError(f"iterations must be a whole number from 1, not {iterations!r}")
    base, seed = _with_volumes(graph), int(seed or 0)
    part, volume = base.local_part(), gl.all_reduce(int(base.local_values("volume").sum()))
    ids, price = part.int_ids[: part.masters], float(resolution) / max(volume, 1)
    for field in ("piece", "label", "community"):
        put_field(base, field, ids)
    computation = gl.Computation("leiden", inputs={"resolution": float(resolution), "seed": seed})
    with Rounds(base, ["piece", "label", "community"], computation, options) as rounds:
        while (done := rounds.aggregates.get("iterations", 0)) < iterations:
            has_ended = _climb(base, price, seed, rounds, options.get("checkpoint") is not None)
            if has_ended or done == 0:
                put_field(base, "community", base.local_values("piece"))
            if not has_ended:
                break
            put_field(base, "label", base.local_values("piece"))
            put_field(base, "piece", ids)
            rounds.aggregates.update(iterations=done + 1, is_contracted=False)
    put_field(graph, "community", gl.reduce_by_key(base.local_values("community"), ids, "min"))
    turn_into_ids(graph, "community")
    rounds.result.aggregates = {"modularity": _modularity(base, float(resolution), volume)}
    return rounds.result


def _climb(base: gl.Graph, price: float, seed: int, rounds: Rounds, is_saved: bool) -> bool:
    """Go through the levels of one iteration. False if a limit ended it first."""
    levels, steps = [base.copy()], list[gl.Contraction]()
    while rounds.go_on(levels[-1].num_vertices):
        level, has_grown = levels[-1], True
        part = level.local_part()
        ids, is_linked = part.int_ids[: part.masters], part.degrees[: part.masters] > 0
        if steps or not rounds.aggregates.get("is_contracted"):  # a resumed run first makes its level again
            level.local_values("volume")[~is_linked] = 0
            move_and_refine(level, price, seed, rounds)
            has_grown = gl.all_reduce(bool((level.local_values("label") != ids).any()))
            # Vertices with no edges are finished. They go on as one, so that the levels above do not pay for them.
            finished = gl.all_reduce(int(ids[~is_linked].min(initial=np.iinfo(np.int64).max)), "min")
            put_field(level, "piece", np.where(is_linked, level.local_values("label"), finished))
            put_field(level, "label", level.local_values("bound"))
            rounds.done, rounds.aggregates["is_contracted"] = rounds.done + 1, True
        if not has_grown:
            _bring_down(base, levels, steps)
            return True
        combined = {"volume": "sum", "label": "min"}
        steps.append(gl.contract(level, "piece", vertex_fields=combined, edge_fields={"weight": "sum"}, directed=False))
        levels.append(steps[-1].graph)
        if is_saved:
            _bring_down(base, levels, steps)
    if steps:
        _bring_down(base, levels, steps)
    return False


def _bring_down(base: gl.Graph, levels: list[gl.Graph], steps: list[gl.Contraction]) -> None:
    """Tell the graph's own vertices which vertex of the top level they are in, and its label."""
    put_field(levels[-1], "piece", levels[-1].local_vertices("int_id")["int_id"])
    for level, step in reversed(list(zip(levels, steps))):
        step.expand("piece", "label")
        part = level.local_part()
        np.copyto(level.local_values("piece"), part.int_ids[: part.masters], where=part.degrees[: part.masters] == 0)
    for field in ("piece", "label"):
        put_field(base, field, levels[0].local_values(field))


def _with_volumes(graph: gl.Graph) -> gl.Graph:
    """The edges that can join two vertices, with integer weights, and a "volume" that counts all of a vertex's."""
    part = graph.local_part()
    weights = np.ones(len(part.sources))
    if "weight" in graph.edge_fields:
        require_weights(graph, "the modularity")
        weights = part.edge_values("weight").astype(np.float64)
    bits = math.frexp(gl.all_reduce(float(weights.max(initial=0)), "max"))[1] + (2 * graph.num_edges).bit_length()
    weights = np.ceil(np.ldexp(weights, _VOLUME_BITS - bits, out=weights), out=weights)
    volumes = np.add(*(np.bincount(ends, weights, len(part.int_ids)) for ends in (part.sources, part.targets)))
    base, joins = graph.copy(fields=False), (weights > 0) & (part.sources != part.targets)
    if gl.all_reduce(not joins.all()):
        base, weights = base.subgraph(edges=joins), weights[joins]
    base.add_edge_field("weight", 0)
    base.local_edge_values("weight")[:] = weights
    put_field(base, "volume", part.summed(volumes.astype(np.int64)))
    return base


def _modularity(base: gl.Graph, resolution: float, volume: int) -> float:
    part, labels, volumes = base.local_part(), base.local_values("community"), base.local_values("volume")
    squares = gl.all_reduce(float((gl.reduce_by_key(labels, volumes) * volumes.astype(float)).sum()))
    labels = part.at_masters(np.resize(labels, len(part.int_ids)))
    cut = gl.all_reduce(int(part.edge_values("weight")[labels[part.sources] != labels[part.targets]].sum()))
    return float(1 - 2 * cut / volume - resolution * squares / volume**2) if volume else 0.0
