"""The backend against NetworkX itself. NetworkX's own tests of it run under `make test-networkx`."""

import copy
import logging
import pickle
import random
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from _graphlab_networkx import get_info
from graphlab_py.networkx_backend import interface
from tests.support.cluster import LONG, run_python

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")

KINDS = nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph
START, END = ("a", 0), frozenset()
COST = {"weight": "cost"}
CALLS = [
    *((name, {}) for name in interface.OFFERS if "connected" in name and not name.startswith("node")),
    ("node_connected_component", {"n": START}),
    ("pagerank", {}),
    ("pagerank", {"weight": None, "personalization": {START: 2, 5: 1, "absent": 1}, "dangling": {END: 1}}),
    ("pagerank", {"nstart": {START: 1}, "alpha": 0.5, **COST}),
    ("pagerank", {"max_iter": 2}),
    ("hits", {}),
    ("triangles", {}),
    ("triangles", {"nodes": START}),
    ("clustering", {}),
    ("clustering", {"nodes": [5, "absent", END]}),
    ("average_clustering", {"count_zeros": False}),
    ("transitivity", {}),
    ("core_number", {}),
    ("greedy_color", {}),
    ("shortest_path_length", {"target": START, **COST}),
    ("shortest_path_length", {"source": START, "target": "absent"}),
    ("shortest_path_length", {"source": START, "target": END, "weight": "weight", "method": "bellman-ford"}),
    ("single_source_shortest_path_length", {"source": START, "cutoff": 1.5}),
    ("single_target_shortest_path_length", {"target": START, "cutoff": -1}),
    ("all_pairs_shortest_path_length", {}),
    ("dijkstra_path_length", {"source": START, "target": "alone"}),
    ("single_source_dijkstra_path_length", {"source": START, "cutoff": 4}),
    ("single_source_dijkstra_path_length", {"source": "absent"}),
    ("multi_source_dijkstra_path_length", {"sources": {START, END}, **COST}),
    ("all_pairs_dijkstra_path_length", {"cutoff": 3}),
    ("betweenness_centrality", {}),
    ("betweenness_centrality", {"k": 7, "seed": 1, "normalized": False, "weight": "weight"}),
    ("betweenness_centrality", {"k": 7, "seed": 1, "endpoints": True, **COST}),
    ("closeness_centrality", {"wf_improved": False}),
    ("closeness_centrality", {"distance": "cost"}),
    ("closeness_centrality", {"u": START, "distance": "weight"}),
    ("harmonic_centrality", {"sources": [START, 5, "absent"]}),
    ("harmonic_centrality", {"nbunch": [START, 5], "distance": "cost"}),
    ("minimum_spanning_edges", {}),
    ("maximum_spanning_edges", {"keys": False, "data": False, **COST}),
    ("minimum_spanning_tree", COST),
    ("maximum_spanning_tree", {}),
]
UNDIRECTED_ONLY = {"clustering", "average_clustering", "transitivity", "greedy_color"}


def awkward(kind, seed, loops=True):
    """Nodes that cannot be sorted, weights that tie or are missing, and parallel edges where the kind has them."""
    draw, network = random.Random(seed), kind(name="awkward")
    nodes = [START, END, 2.5, 10**30, "5", *range(19)]
    draw.shuffle(nodes)
    network.add_nodes_from([*nodes, "alone"], colour="red")
    for _ in range(60):
        ends = draw.choices(nodes, k=2)
        if loops or (ends[0] != ends[1] and not network.has_edge(*ends[::-1])):
            network.add_edge(*ends, cost=draw.random(), **{"weight": draw.randint(1, 3)} if draw.random() < 0.8 else {})
    return network


def outcome(name, network, **arguments):
    try:
        value = getattr(nx, name)(network, **arguments)
        value = list(value) if isinstance(value, Iterator) else value
    except (nx.NetworkXException, ValueError, ZeroDivisionError) as error:
        return type(error)
    if isinstance(value, nx.Graph):
        return type(value), value.graph, list(value.nodes(data=True)), nx.to_dict_of_dicts(value)
    return set(map(frozenset, value)) if name == "strongly_connected_components" else value


def assert_alike(found, expected):
    if isinstance(expected, dict):
        assert type(found) is dict and found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, list | tuple):
        assert type(found) is type(expected)
        for one, other in zip(found, expected, strict=True):
            assert_alike(one, other)
    elif isinstance(expected, float):
        assert type(found) is float and found == pytest.approx(expected, abs=1e-10)
    else:
        assert found == expected and (type(found) is type(expected) or expected == 0)


@pytest.mark.parametrize(("name", "arguments"), CALLS, ids=[name for name, _ in CALLS])
def test_an_answer_or_an_error_is_that_of_networkx(name, arguments):
    for kind in KINDS[::2] if name in UNDIRECTED_ONLY else KINDS:
        networks = [awkward(kind, seed, loops=name != "core_number") for seed in range(10 if LONG else 1)]
        for network in networks if arguments else [*networks, kind()]:
            assert_alike(outcome(name, network, backend="graphlab", **arguments), outcome(name, network, **arguments))


def test_hits_that_is_not_normalized_differs_at_most_in_sign():
    network = awkward(nx.DiGraph, 0)
    expected = [{node: abs(score) for node, score in one.items()} for one in nx.hits(network, normalized=False)]
    assert_alike(list(nx.hits(network, normalized=False, backend="graphlab")), expected)


def test_lengths_come_nearest_first():
    lengths = nx.single_source_dijkstra_path_length(awkward(nx.Graph, 0), START, backend="graphlab")
    assert list(lengths.values()) == sorted(lengths.values()) and len(lengths) > 20


def test_a_strong_component_comes_after_those_that_it_leads_to():
    network = nx.gnm_random_graph(200, 300, seed=0, directed=True)
    components = list(nx.strongly_connected_components(network, backend="graphlab"))
    assert {source > target for source, target in nx.condensation(network, components).edges} == {True}


@pytest.mark.parametrize("kind", KINDS)
def test_a_view_has_only_the_edges_that_it_shows(kind):
    network = awkward(kind, 0)
    view = network.edge_subgraph(list(network.edges)[::2])
    assert_alike(nx.pagerank(view, backend="graphlab"), nx.pagerank(view.copy()))


def test_leiden_finds_planted_communities():
    network = nx.relabel_nodes(nx.ring_of_cliques(5, 6), lambda node: divmod(node, 6))
    found = nx.community.leiden_communities(network, seed=np.random.default_rng(0), backend="graphlab")
    assert found == [{(clique, member) for member in range(6)} for clique in range(5)]


@pytest.mark.parametrize(
    ("name", "weight", "arguments"),
    [
        ("pagerank", "3", {}),
        ("hits", -1, {}),
        ("clustering", 1, {"weight": "weight"}),
        ("greedy_color", 1, {"strategy": "DSATUR"}),
        ("minimum_spanning_tree", 2**53 + 1, {}),
        ("minimum_spanning_edges", Fraction(1, 3), {}),
        ("all_pairs_dijkstra_path_length", -1, {}),
        ("all_pairs_dijkstra_path_length", np.inf, {}),
        ("all_pairs_dijkstra_path_length", None, {}),
        ("all_pairs_dijkstra_path_length", 1, {"weight": lambda *edge: 1}),
        ("betweenness_centrality", 0, {"weight": "weight"}),
        ("closeness_centrality", np.nan, {"distance": "weight"}),
    ],
)
def test_what_we_cannot_do_exactly_is_declined_at_once(name, weight, arguments):
    with pytest.raises(NotImplementedError):
        getattr(nx, name)(nx.Graph([(0, 1, {"weight": weight}), (1, 2)]), backend="graphlab", **arguments)


def test_with_priority_we_take_only_the_jobs_that_pay(caplog):
    def is_ours(function, network, **arguments):
        caplog.clear()
        with nx.config(backend_priority=["graphlab"]), caplog.at_level(logging.DEBUG, "networkx"):
            function(network, **arguments)
        return "Using backend 'graphlab'" in caplog.text

    large = nx.complete_graph(200)
    assert is_ours(nx.closeness_centrality, large) and not is_ours(nx.closeness_centrality, large, u=0)
    assert not is_ours(nx.closeness_centrality, nx.path_graph(9)) and not is_ours(nx.is_connected, large)
    assert is_ours(nx.community.leiden_communities, nx.path_graph(9))


def test_a_cached_conversion_follows_changes_and_survives_copying():
    network = nx.path_graph(4)
    view = network.subgraph([0, 1, 2])
    assert nx.is_connected(network, backend="graphlab") and nx.is_connected(view, backend="graphlab")
    for twin in pickle.loads(pickle.dumps(network)), copy.deepcopy(network):
        assert nx.is_connected(twin, backend="graphlab")
    network.remove_edge(0, 1)
    assert not nx.is_connected(network, backend="graphlab") and not nx.is_connected(view, backend="graphlab")


def test_each_rank_of_a_job_works_on_its_own_graph(ranks):
    def job():
        import graphlab_py as gl

        network = nx.path_graph(2 + gl.rank())
        lengths = dict(nx.all_pairs_shortest_path_length(network, backend="graphlab"))
        return lengths[0], len(list(nx.minimum_spanning_edges(network, backend="graphlab")))

    assert ranks(3).run_all(job) == [({node: node for node in range(size)}, size - 1) for size in (2, 3, 4)]


def test_networkx_is_told_of_exactly_the_functions_that_we_offer():
    assert get_info()["functions"].keys() == interface.OFFERS.keys()
    assert all(map(interface._is_as_we_know_it, interface.OFFERS))


def test_networkx_loads_nothing_heavy_of_ours_until_a_job_pays():
    script = """
import sys, networkx as nx
print("graphlab" in nx.pagerank.backends, "graphlab_py" in sys.modules, "numba" in sys.modules)
nx.config.backend_priority = ["graphlab"]
nx.triangles(nx.path_graph(3))
print("graphlab_py" in sys.modules, "numba" in sys.modules)
"""
    assert run_python(1, "-c", script).stdout.split() == ["True", "False", "False", "True", "False"]


def test_the_manual_gives_the_sizes_from_which_a_job_is_taken():
    table = (Path(__file__).parents[1] / "docs/networkx.md").read_text().partition("| functions | edges |")[2]
    rows = [(names, size.replace(",", "")) for names, size in re.findall(r"^\| (.*) \| ([\d,]+)", table, re.MULTILINE)]
    sizes = {offer.pays_from for offer in interface.OFFERS.values()} - {0, interface.NEVER}
    assert {int(size) for _, size in rows} == sizes
    for names, size in rows:
        assert all(interface.OFFERS[name].pays_from == int(size) for name in re.findall(r"`(\w+)`", names))
