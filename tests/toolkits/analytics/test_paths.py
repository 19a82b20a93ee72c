"""`sssp` and `bfs`."""

import math

import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support.analytics import both_kinds, every_engine, graph_of, solve, with_text_ids
from tests.support.cluster import LONG
from tests.support.graphs import awkward_oracle, by_id


def distances(network, source, weight="weight"):
    return dict.fromkeys(network, math.inf) | nx.single_source_dijkstra_path_length(network, source, weight=weight)


def hub(network):
    return max(network, key=network.degree)


def weighted_grid(side, weights):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    nx.set_edge_attributes(grid, dict(zip(grid.edges, weights(grid.number_of_edges()))), "weight")
    return grid


@every_engine
@both_kinds
def test_distances_are_dijkstras(cluster, engine, directed):
    network = awkward_oracle(cluster.size, directed, vertices=100, edges=250)
    source = hub(network)
    assert cluster.run(solve, "sssp", network, source, engine=engine)[0] == distances(network, source)
    assert cluster.run(solve, "bfs", network, source, engine=engine)[0] == distances(network, source, None)


@both_kinds
def test_levels_are_pulled_on_a_dense_graph(cluster, directed):
    network = awkward_oracle(cluster.size, directed, vertices=100, edges=1300)
    nx.add_path(network, [hub(network), *range(1, 9)])
    assert cluster.run(solve, "bfs", network, 0)[0] == distances(network, 0, None)


@pytest.mark.parametrize(
    "weights",
    [np.zeros, lambda count: np.arange(count) % 3.0, lambda count: 10.0 ** (np.arange(count) * 7 % 41 * 10 - 200)],
    ids=["all zero", "some zero", "of every size"],
)
def test_the_buckets_cope_with_any_weights(ranks, weights):
    grid = weighted_grid(9, weights)
    assert ranks(2).run(solve, "sssp", grid, 40, engine="sync", threads=2)[0] == distances(grid, 40)


def test_the_buckets_jump_a_gap_and_save_updates(ranks):
    grid = weighted_grid(60, np.random.default_rng(0).random)
    grid.add_edge(-1, 0, weight=1e6)
    runs = [ranks(2).run(solve, "sssp", grid, -1, step=step) for step in (0.2, math.inf)]
    assert runs[0][0] == runs[1][0] == distances(grid, -1)
    assert runs[0][1].iterations < 400
    assert runs[0][1].updates < runs[1][1].updates


def test_the_priority_scheduler_settles_each_vertex_once(ranks):
    grid = weighted_grid(30, np.random.default_rng(1).random)
    found, result = ranks(1).run(solve, "sssp", grid, 0, engine="async", scheduler="priority")
    assert (found, result.updates) == (distances(grid, 0), 900)


def test_without_weights_each_edge_counts_one(ranks):
    assert ranks(2).run(solve, "sssp", nx.path_graph(3), 2)[0] == {0: 2, 1: 1, 2: 0}
    assert ranks(2).run(solve, "sssp", nx.empty_graph(2), 1)[0] == {0: math.inf, 1: 0}


def test_text_ids(ranks):
    network = with_text_ids(awkward_oracle())
    found, _ = ranks(3).run(solve, "sssp", network, hub(network), compile=False)
    assert found == distances(network, hub(network))


def test_a_second_search_starts_afresh(ranks):
    def job():
        graph = graph_of(weighted_grid(2, np.ones))
        for source in (0, 3):
            gl.toolkits.sssp(graph, source)
        return graph.collect_vertices()["distance"].tolist()

    assert ranks(2).run(job) == [2, 1, 1, 0]


@pytest.mark.parametrize("weight", [-1e-9, math.nan, math.inf])
def test_a_wrong_weight_is_named_even_if_no_path_reaches_it(ranks, weight):
    network = nx.DiGraph([(1, 2, {"weight": 1.0}), (7, 8, {"weight": weight})])
    with pytest.raises(gl.InputError, match=f"edge from 7 to 8 has the weight {weight}, .* not negative"):
        ranks(3).run(solve, "sssp", network, 1)


@pytest.mark.parametrize("toolkit", ["sssp", "bfs"])
def test_an_unknown_source_is_refused(ranks, toolkit):
    with pytest.raises(gl.InputError, match="no vertex 5"):
        ranks(2).run(solve, toolkit, awkward_oracle(), 5)


def forest(toolkit, network, sources, **options):
    graph = graph_of(network)
    getattr(gl.toolkits, toolkit)(graph, sources, parents=True, **options)
    assert graph.vertex_fields == ("distance", "parent")
    return by_id(graph, "distance"), by_id(graph, "parent")


@every_engine
@pytest.mark.parametrize("toolkit", ["sssp", "bfs"])
def test_parents_lead_to_the_nearest_of_several_sources(cluster, engine, toolkit):
    network = awkward_oracle(vertices=100, edges=250)
    for *_, attributes in network.edges(data=True):
        attributes["weight"] %= 3
    sources = [hub(network), *list(network[hub(network)])[:3]]
    found, parents = cluster.run(forest, toolkit, network, sources, engine=engine, compile=LONG)
    # Each edge costs a trifle more, so the cheapest paths are the shortest ones with the fewest edges.
    for *_, attributes in network.edges(data=True):
        attributes["cost"] = 1000 * (attributes["weight"] if toolkit == "sssp" else 1) + 1
    network.add_edges_from((("root", source) for source in sources), cost=1)
    before, costs = nx.dijkstra_predecessor_and_distance(network, "root", weight="cost")
    assert found == {one: costs[one] // 1000 if one in costs else math.inf for one in found}
    assert parents == {one: one if one in sources else min(before.get(one, [one])) for one in found}


def test_parents_and_sources_on_the_command_line(graphlab, tmp_path):
    (tmp_path / "in.csv").write_text("source,target,weight\na,b,1\nb,c,1\nx,c,1.5\nz,a,1\n")
    graphlab("sssp in.csv --source a --source x --parents -n 3 -o out.csv").check_returncode()
    assert (tmp_path / "out.csv").read_text() == "id,distance,parent\na,0,a\nb,1,a\nc,1.5,x\nx,0,x\nz,inf,z\n"


def test_a_checkpoint_knows_its_sources_in_any_order(tmp_path):
    options = {"checkpoint": tmp_path, "resume": True, "compile": False}
    gl.toolkits.bfs(graph_of(nx.path_graph(7)), [0, 6], max_iterations=1, **options)
    with pytest.raises(gl.InputError, match="source"):
        forest("bfs", nx.path_graph(7), [0, 5], **options)
    assert list(forest("bfs", nx.path_graph(7), (6, 0), **options)[1].values()) == [0, 0, 1, 2, 5, 6, 6]
    with pytest.raises(gl.InputError, match="at least one source"):
        forest("bfs", nx.path_graph(7), [])


def test_a_search_takes_no_other_start_than_its_source():
    with pytest.raises(gl.InputError, match="takes no active="):
        gl.toolkits.bfs(gl.Graph.from_edges([1], [2]), 1, active=[2])
