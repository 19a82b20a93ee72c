"""Betweenness centrality (Brandes, "A Faster Algorithm for Betweenness Centrality", 2001), from many sources at once.

For each batch of sources, one sweep counts the shortest paths to every vertex, and one sweep back adds up how much the
sources depend on it. If a count outgrows a float, as across a large lattice, the rest is done with logarithms.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.analytics import put_field, require_weights
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits._support.rounds import Rounds, working_copy
from graphlab_py.toolkits.centrality.path_counts import CountPaths, Dependencies, Logarithms, Weighted, program_of
from graphlab_py.toolkits.centrality.separate import MOST_PATHS, SeparateSearches
from graphlab_py.toolkits.centrality.sources import Batch, Sources, choose_lanes, find_distances, refill


@takes_weight
def betweenness(
    graph: gl.Graph,
    *,
    samples: int | None = None,
    sources: Any = None,
    weighted: bool = False,
    endpoints: bool = False,
    **options: Any,
) -> gl.Result:
    """Put in the field "betweenness" each vertex's share of the shortest paths, summed over all pairs of others.

    That is NetworkX's with `normalized=False`. An undirected pair counts once, and so do parallel edges.

    Args:
        samples: Estimate it from this many sources, drawn by `seed`.
        sources: Count only the paths from these ids, and do not scale the sums up.
        weighted: An edge is as long as its field "weight", which must be above 0.
        weight: The same, with the name of the edge field.
        endpoints: A path also counts for its two ends.

    >>> graph = gl.Graph.from_edges([1, 1, 2, 3, 4], [2, 3, 4, 4, 5])
    >>> betweenness(graph).converged
    True
    >>> graph.collect_vertices()["betweenness"]
    array([0., 1., 1., 3., 0.])
    """
    weighted = weighted and graph.num_edges > 0
    work = _shortest_edges(graph) if weighted else graph.simplified()
    chosen = Sources(work, samples, sources, options.get("seed"))
    work.add_vertex_field("betweenness", 0.0)
    inputs = chosen.inputs | {"weighted": weighted, "endpoints": endpoints}
    with Rounds(work, ["betweenness"], gl.Computation("betweenness", inputs=inputs), options) as rounds:
        lanes = choose_lanes(work, rounds, weighted)
        if lanes or not _add_separately(work, rounds, chosen, weighted, float(endpoints)):
            _add_in_lanes(work, rounds, chosen, [Weighted] if weighted else [], float(endpoints), lanes or 1)
    scale = (graph.num_vertices / max(rounds.done, 1) if sources is None else 1) / (1 if graph.directed else 2)
    sums = work.local_values("betweenness")
    if weighted and graph.count_repeats()[1]:  # the contracted graph has masters of its own
        sums = work.get_vertex_field("betweenness", graph.local_vertices("id")["id"])
    put_field(graph, "betweenness", sums * scale)
    return rounds.result


def _add_separately(graph: gl.Graph, rounds: Rounds, chosen: Sources, weighted: bool, ends: float) -> bool:
    """Returns False if it has to leave the remaining sources to the lanes."""
    separate = SeparateSearches(graph, rounds, weighted)
    for batch in chosen.batches(rounds, separate.width):
        if np.isnan(sums := separate.dependencies(batch, ends)).any():
            return False
        graph.local_values("betweenness")[:] += sums
    return True


def _add_in_lanes(graph: gl.Graph, rounds: Rounds, chosen: Sources, kinds: list[type], ends: float, width: int) -> None:
    for batch in chosen.batches(rounds, width):
        if Weighted in kinds:
            find_distances(graph, rounds, batch, width)
        if not _count_paths(graph, rounds, batch, program_of(CountPaths, *kinds), width):
            kinds = [*kinds, Logarithms]
            _count_paths(graph, rounds, batch, program_of(CountPaths, *kinds), width)
        back = program_of(Dependencies, *kinds)
        nothing = np.full(width, back.nothing)
        refill(graph, "_share", nothing)
        refill(graph, "_turn", np.int32(2**31 - 1))
        rounds.run(back(identity=nothing, ends=ends), scheduler="priority", bucket_width=0)


def _count_paths(graph: gl.Graph, rounds: Rounds, batch: Batch, program: type[CountPaths], width: int) -> bool:
    """Returns whether the counts fit."""
    nothing, starts = np.full(width, program.nothing), (batch.masters, batch.lanes)
    refill(graph, "_paths", np.full(width, program.unknown()))[starts] = program.one
    refill(graph, "_level", np.full(width, -1, np.int32))[starts] = 0
    refill(graph, "_seen", np.uint16(0))[batch.masters] = 1 << batch.lanes
    with np.errstate(over="ignore", invalid="ignore"):
        rounds.run(program(identity=nothing), active=batch.vertices)
    if issubclass(program, Weighted):
        is_lost = (graph.local_values("_distance") < math.inf) & (graph.local_values("_level") < 0)
        if gl.all_reduce(int(is_lost.any())):
            raise gl.InputError("some weights are so small that adding them leaves a distance as it was; raise them")
    return not gl.all_reduce(int((graph.local_values("_paths") > MOST_PATHS).any()))


def _shortest_edges(graph: gl.Graph) -> gl.Graph:
    """A working copy with the least of each bundle of parallel edges."""
    require_weights(graph, "weighted betweenness")
    part = graph.local_part()
    if gl.all_reduce(int(((part.edge_values("weight") == 0) & (part.sources != part.targets)).any())):
        raise gl.InputError("weighted betweenness needs weights above 0: edges of length 0 give endless shortest paths")
    work = working_copy(graph, weighted=True)
    if graph.count_repeats()[1] == 0:
        return work
    work.set_vertex_field("itself", *[graph.local_vertices("id")["id"]] * 2, distributed=True)
    return gl.contract(work, "itself", edge_fields={"weight": "min"}).graph
