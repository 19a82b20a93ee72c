"""The blocks that stand in for vertices at the table, and snapshots that begin as a run ends."""

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.cluster import LONG
from tests.support.graphs import awkward_graph


def blocks_on_this_rank(graph, lanes):
    from graphlab_py.engines.serializable.blocks import blocks_of
    from graphlab_py.engines.superstep.coloring import colors_for

    structure = graph._shard.structure
    blocks = blocks_of(structure, colors_for(graph._shard, None, False, gl.run), lanes)
    name_of = blocks.names[blocks.block_of]
    joined = {frozenset(pair) for pair in zip(name_of[structure.edges.sources], name_of[structure.edges.targets])}
    loops = structure.edges.sources == structure.edges.targets
    assert ((name_of[structure.edges.sources] == name_of[structure.edges.targets]) == loops).all()
    forks = [frozenset(pair) for pair in zip(blocks.names[blocks.edges.sources], blocks.names[blocks.edges.targets])]
    assert len(forks) == len(set(forks)) and set(forks) == {pair for pair in joined if len(pair) == 2}
    links = np.repeat(blocks.names[: blocks.masters], np.diff(blocks.link_offsets))
    return {
        "vertices": dict(zip(structure.keys.tolist(), zip(name_of.tolist(), blocks.lanes[blocks.block_of].tolist()))),
        "links": set(zip(links.tolist(), blocks.link_ranks.tolist())),
        "mirrors": {(name, gl.rank()) for name in blocks.names[blocks.masters :].tolist()},
    }


@pytest.mark.parametrize("lanes", [1, 3])
def test_no_block_holds_neighbours_and_every_two_that_touch_share_a_fork(cluster, lanes):
    for seed in range(3):
        shares = cluster.run_all(lambda seed: blocks_on_this_rank(awkward_graph(seed, vertices=300), lanes), seed)
        agreed = {vertex: place for share in shares for vertex, place in share["vertices"].items()}
        assert all(share["vertices"].items() <= agreed.items() for share in shares)
        assert set().union(*(one["links"] for one in shares)) == set().union(*(one["mirrors"] for one in shares))


def test_components_on_different_ranks_never_share_a_block(ranks):
    def job():
        graph = gl.Graph.from_edges([0, 1, 10, 11, 12], [1, 2, 11, 12, 13], ingress=[0, 1, 0, 1, 2])
        return blocks_on_this_rank(graph, 1)["vertices"]

    places = {vertex: block for share in ranks(3).run_all(job) for vertex, (block, _) in share.items()}
    assert not {places[v] for v in (0, 1, 2)} & {places[v] for v in (10, 11, 12, 13)}


class Relay(gl.VertexProgram):
    """Vertex 0 uses up its rank's first share of `max_updates` alone, so the ranks pause to share out the rest."""

    vertex_fields = {"turns": 0}

    def apply(self, vertex, total):
        vertex.turns += 1
        if vertex.id == 0 and vertex.turns < 30:
            vertex.signal()

    def scatter(self, vertex, edge, other):
        if vertex.id != 0 or vertex.turns >= 30:
            other.signal()


def test_a_snapshot_that_falls_due_as_the_ranks_pause_is_not_left_hanging(ranks, tmp_path):
    def job(runs):
        graph, counts = gl.Graph.from_edges(range(20), [*range(1, 20), 0], ingress="random"), set()
        for run in range(runs):
            options = {"checkpoint": tmp_path, "checkpoint_every": 0.001 * (run % 20), "reset": True, "compile": False}
            counts.add(gl.run(graph, Relay(), "serializable", active=[0], max_updates=60, **options).updates)
        return counts

    assert ranks(2).run(job, 300 if LONG else 8) == {60}
