import math
import random

import igraph
import networkx as nx
import numpy as np
import pytest

import graphlab_py as gl
from tests.support.analytics import graph_of, with_text_ids
from tests.support.cluster import LONG
from tests.support.commands import written
from tests.support.graphs import awkward_oracle, by_id

SNAP = ["wiki-Vote.txt.gz"] + ["facebook_combined.txt.gz", "CA-CondMat.txt", "email-Enron.txt.gz"] * LONG
TOOLKITS = ("scc", "mst", "leiden")


def multigraphs():
    """Sparse and dense, with loops, repeats and tied weights; one has text ids, and one no direction."""
    for seed in range(24 if LONG else 4):
        network = awkward_oracle(seed, directed=seed % 4 != 1, vertices=60, edges=(90, 50, 130, 400)[seed % 4])
        yield with_text_ids(network) if seed % 4 == 2 else network


def answer(toolkit, graph, **options):
    before = graph.vertex_fields, graph.edge_fields
    result = getattr(gl.toolkits, toolkit)(graph, **options)
    assert result.compiled
    if toolkit != "mst":
        field = "component" if toolkit == "scc" else "community"
        assert (graph.vertex_fields, graph.edge_fields) == ((*before[0], field), before[1])
        return by_id(graph, field), result
    assert (graph.vertex_fields, graph.edge_fields) == (before[0], (*before[1], "in_forest"))
    edges = graph.subgraph(edges="in_forest").collect_edges()
    return sorted(zip(*(column.tolist() for name, column in edges.items() if name != "in_forest"))), result


def solve(toolkit, network, options=None):
    return answer(toolkit, graph_of(network), **options or {})


def strong_components(network):
    find = nx.strongly_connected_components if network.is_directed() else nx.connected_components
    return {vertex: least for members in find(network) for least in [min(members)] for vertex in members}


def kruskal(network):
    trees, forest = nx.utils.UnionFind(), []
    for edge in sorted(network.edges(data="weight"), key=lambda edge: (edge[2], *sorted(edge[:2]), edge[0])):
        if trees[edge[0]] != trees[edge[1]]:
            trees.union(*edge[:2])
            forest.append(edge)
    return sorted(forest)


def undirected(network):
    """Unlike `to_undirected`, this merges no edges."""
    both = nx.MultiGraph()
    both.add_nodes_from(network)
    both.add_edges_from(network.edges(data=True))
    return both


def check_communities(network, found, result, resolution=1.0):
    network, groups = undirected(network), nx.utils.groups(found)
    assert all(name == min(members) and nx.is_connected(network.subgraph(members)) for name, members in groups.items())
    modularity = nx.community.modularity(network, groups.values(), resolution=resolution)
    assert result.aggregates["modularity"] == pytest.approx(modularity, abs=1e-9)
    return modularity


def igraph_modularity(network, resolution=1.0):
    """The mean over a few seeds."""
    numbers = {vertex: number for number, vertex in enumerate(network)}
    sources, targets, weights = zip(*network.edges(data="weight", default=1))
    peer = igraph.Graph(len(numbers), [(numbers[one], numbers[other]) for one, other in zip(sources, targets)])
    random.seed(0)
    options = {"weights": weights, "resolution": resolution}
    return np.mean([peer.modularity(peer.community_leiden("modularity", **options), **options) for _ in range(3)])


def test_strong_components_are_networkxs(cluster):
    for network in multigraphs():
        assert cluster.run(solve, "scc", network)[0] == strong_components(network)


@pytest.mark.parametrize("shape", ["chain", "cycle", "chain of cycles"])
def test_long_graphs_with_ids_in_order_take_no_quadratic_work(tmp_path, shape):
    length = 4000
    network = (nx.cycle_graph if shape == "cycle" else nx.path_graph)(length, nx.DiGraph)
    if shape == "chain of cycles":
        network.add_edges_from((vertex + 1, vertex) for vertex in range(0, length, 2))
    found, result = solve("scc", network, {"checkpoint": tmp_path / "saved"})  # so that it runs in rounds
    assert found == strong_components(network) == solve("scc", network)[0]
    assert length <= result.updates < length * math.log2(length) ** 2 and result.iterations < 20 * length


def test_the_forest_is_kruskals_with_ties_broken_by_ids(cluster):
    for network in multigraphs():
        for _, _, fields in network.edges(data=True):
            fields["weight"] = {0: -math.inf, 1: math.inf}.get(fields["weight"], fields["weight"] // 5 - 1)
        found, result = cluster.run(solve, "mst", network)
        assert found == kruskal(network)
        assert result.aggregates["trees"] == nx.number_connected_components(undirected(network))


def test_integer_weights_that_would_tie_as_floats_do_not():
    network = nx.DiGraph([(1, 2, {"weight": 2**60 + 1}), (1, 3, {"weight": 2**60}), (2, 3, {"weight": 2**60})])
    assert solve("mst", network)[0] == [(1, 3, 2**60), (2, 3, 2**60)]


def test_communities_are_connected_good_and_the_same_on_any_ranks(ranks):
    ratios = []
    for seed, network in enumerate(multigraphs()):
        for _, _, fields in network.edges(data=True):
            fields["weight"] = (fields["weight"] - 1) / 7
        options = {"seed": seed, "resolution": (1.0, 0.5, 2.0)[seed % 3]}
        found, result = solve("leiden", network, options)
        assert ranks(3).run(solve, "leiden", network, options)[0] == found
        modularity = check_communities(network, found, result, options["resolution"])
        ratios.append(modularity / igraph_modularity(network, options["resolution"]))
    assert np.mean(ratios) >= 0.98


def test_the_seed_and_the_choice_of_weights_count():
    ring = nx.cycle_graph(60)
    assert solve("leiden", ring, {"seed": 1})[0] != solve("leiden", ring, {"seed": 2})[0]
    fields = {"weight": [9.0, 1.0, 9.0, 1.0], "km": [1, 9, 1, 9]}
    square = gl.Graph.from_edges([1, 2, 3, 4], [2, 3, 4, 1], edge_fields=fields)
    assert list(answer("leiden", square.copy())[0].values()) == [1, 1, 3, 3]
    assert list(answer("leiden", square.copy(), weight="km")[0].values()) == [1, 2, 2, 1]
    assert list(answer("leiden", square.copy(), resolution=0)[0].values()) == [1, 1, 1, 1]
    totals = [gl.toolkits.mst(square, weight=name).aggregates["weight"] for name in ("weight", "km", None)]
    assert totals == [11, 11, 3] and square.collect_edges()["in_forest"].tolist() == [True, True, False, True]


def solve_file(path):
    graph = gl.read_graph(path)
    return {toolkit: answer(toolkit, graph.copy()) for toolkit in TOOLKITS}


@pytest.mark.parametrize("name", SNAP)
def test_public_graphs(ranks, data, name):
    alone, spread = solve_file(data / "snap" / name), ranks(3).run(solve_file, data / "snap" / name)
    assert all(alone[toolkit][0] == spread[toolkit][0] for toolkit in TOOLKITS)
    network = nx.MultiDiGraph()
    network.add_edges_from(np.loadtxt(data / "snap" / name, np.int64).tolist(), weight=1)
    assert alone["scc"][0] == strong_components(network)
    assert alone["mst"][0] == [edge[:2] for edge in kruskal(network)]
    assert check_communities(network, *alone["leiden"]) >= 0.98 * igraph_modularity(network)


def test_graphs_with_nothing_to_join(cluster):
    for network in (nx.DiGraph(), nx.empty_graph(3, nx.DiGraph), nx.DiGraph([(5, 5)])):
        found = [cluster.run(solve, toolkit, network)[0] for toolkit in TOOLKITS]
        assert found == [{vertex: vertex for vertex in network}, [], {vertex: vertex for vertex in network}]


@pytest.mark.parametrize("toolkit", TOOLKITS)
def test_a_run_that_is_cut_short_at_every_round_resumes_on_other_ranks(ranks, tmp_path, toolkit):
    network = awkward_oracle(5, vertices=120, edges=190)
    options = {"checkpoint": tmp_path / "saved", "resume": True, "max_iterations": 1}
    for attempt in range(50):
        found, result = ranks((3, 1)[attempt % 2]).run(solve, toolkit, network, options)
        if result.converged:
            break
    assert attempt > 0 and result.converged and found == solve(toolkit, network)[0]
    network.add_edge(0, -1, weight=1.0)
    with pytest.raises(gl.InputError, match="another graph"):
        solve(toolkit, network, options)


def refusal(toolkit, weight, options):
    graph = gl.Graph.from_edges([1, 2], [2, 3], edge_fields={"weight": [1.0, weight]})
    with pytest.raises(gl.InputError) as caught:
        getattr(gl.toolkits, toolkit)(graph, **options)
    assert (graph.vertex_fields, graph.edge_fields) == ((), ("weight",))
    return str(caught.value)


@pytest.mark.parametrize(
    ("toolkit", "weight", "options", "message"),
    [
        ("mst", math.nan, {}, "the edge from 2 to 3 has no weight"),
        ("mst", 1.0, {"weight": "km"}, "no edge field 'km'"),
        ("leiden", -1.0, {}, "the edge from 2 to 3 has the weight -1.0"),
        ("leiden", 1.0, {"resolution": math.nan}, "resolution must be"),
        ("leiden", 1.0, {"iterations": 0}, "iterations must be"),
        ("scc", 1.0, {"engine": "async"}, "sync engine"),
    ],
)
def test_bad_input_is_refused_on_every_rank(cluster, toolkit, weight, options, message):
    assert message in cluster.run(refusal, toolkit, weight, options)


@pytest.mark.parametrize("size", [1, 3])
def test_commands(graphlab, tmp_path, size):
    (tmp_path / "edges.csv").write_text("source,target,weight\na,b,2\nb,c,2\nc,a,3\nc,x,0.5\nx,y,4\ny,x,4\n")
    said = {name: graphlab(f"{name} edges.csv -n {size} -o {name}.tsv").stdout for name in TOOLKITS}
    tables = {name: written(tmp_path / f"{name}.tsv").to_dict("list") for name in TOOLKITS}
    assert tables["scc"] == {"id": list("abcxy"), "component": list("aaaxx")}
    assert tables["mst"] == {"source": list("abcx"), "target": list("bcxy"), "weight": [2, 2, 0.5, 4]}
    assert tables["leiden"] == {"id": list("abcxy"), "community": list("aaaxx")}
    assert "components: 2;" in said["scc"] and "trees: 1; their edges weigh 8.5" in said["mst"]
    assert f"modularity {15 / 15.5 - (14.5**2 + 16.5**2) / 31**2:.6f}" in said["leiden"]
