"""`betweenness`, `closeness` and `hits`. The rarer variants are compiled in the long form only."""

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import graphlab_py as gl
from tests.support.analytics import both_kinds, graph_of, with_text_ids
from tests.support.cluster import LONG
from tests.support.commands import written
from tests.support.graphs import awkward_oracle, by_id

both_lengths = pytest.mark.parametrize("weight", [None, "weight"])


def scores(toolkit, network, **options):
    graph = graph_of(network)
    assert getattr(gl.toolkits, toolkit)(graph, **options).converged
    assert not [field for field in graph.vertex_fields if field.startswith("_")]
    return [by_id(graph, field) for field in graph.vertex_fields]


def compiles(cluster, weight):
    return LONG or not weight or cluster.size == 1


def with_ties(network, least=1):
    for *_, attributes in network.edges(data=True):
        attributes["weight"] = attributes["weight"] % 3 + least
    return network


@both_kinds
@both_lengths
def test_betweenness_is_that_of_networkx(cluster, directed, weight):
    network = with_ties(awkward_oracle(cluster.size, directed, vertices=36, edges=90))
    ends = cluster.size > 1
    (found,) = cluster.run(
        scores, "betweenness", network, weight=weight, endpoints=ends, compile=compiles(cluster, weight)
    )
    assert found == pytest.approx(nx.betweenness_centrality(network, normalized=False, weight=weight, endpoints=ends))


@both_kinds
@both_lengths
def test_closeness_is_that_of_networkx(cluster, directed, weight):
    network = with_ties(awkward_oracle(cluster.size, directed, vertices=36 if weight else 150, edges=120), least=0)
    near, harmonic = cluster.run(scores, "closeness", network, weight=weight, compile=compiles(cluster, weight))
    assert near == pytest.approx(nx.closeness_centrality(network, distance=weight))
    assert harmonic == pytest.approx(nx.harmonic_centrality(network, distance=weight))


@both_kinds
@both_lengths
def test_hits_is_that_of_networkx(cluster, directed, weight):
    network = awkward_oracle(cluster.size, directed)
    hubs, authorities = cluster.run(scores, "hits", network, weight=weight, compile=LONG or not weight)
    if not weight:
        nx.set_edge_attributes(network, 1, "weight")
    assert [hubs, authorities] == [pytest.approx(one, abs=1e-9) for one in nx.hits(network, tol=1e-14)]


@both_kinds
def test_a_long_graph_gets_a_search_for_each_source(directed):
    network = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 60, create_using=nx.DiGraph if directed else None))
    network.remove_edges_from(list(network.edges)[::9])
    network.add_edges_from([(0, 0), (200, 201)])
    expected = nx.betweenness_centrality(network, normalized=False, endpoints=True)
    assert scores("betweenness", network, endpoints=True, threads=3) == [pytest.approx(expected)]
    expected = nx.closeness_centrality(network), nx.harmonic_centrality(network)
    assert scores("closeness", network, threads=3) == list(map(pytest.approx, expected))
    assert gl.toolkits.closeness(graph_of(network)).iterations == len(network)


def test_hits_has_the_limit_of_the_power_iteration_where_that_crawls(ranks):
    """A path is bipartite, so its leading eigenvalue repeats, and the next is very near."""
    path = nx.path_graph(301)
    matrix = nx.to_numpy_array(path)
    limit = np.linalg.matrix_power(matrix @ matrix / 4, 10**5) @ matrix.sum(0)
    graph = graph_of(path)
    assert gl.toolkits.hits(graph).iterations < 2000
    np.testing.assert_allclose(graph.collect_vertices()["authority"], limit / limit.sum(), atol=1e-7)


def test_hits_takes_weights_whose_reciprocals_overflow():
    graph = gl.Graph.from_edges([1, 1], [2, 3], edge_fields={"weight": [2.0**-1070, 3 * 2.0**-1070]})
    gl.toolkits.hits(graph, weighted=True, compile=False)
    assert graph.collect_vertices()["authority"] == pytest.approx([0, 0.25, 0.75])


def test_hits_on_lattices_with_gaps():
    """The estimate passes one eigenvector after another on its way, and may arrive with either sign."""
    ends = np.array(nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 60)).edges)
    for seed in range(8):
        graph = gl.Graph.from_edges(*ends[np.random.default_rng(seed).random(len(ends)) > 0.35].T, directed=False)
        gl.toolkits.hits(graph)
        matrix, found = gl.to_scipy(graph)[0].astype(float), graph.collect_vertices()["authority"]
        np.testing.assert_allclose(matrix @ (matrix @ found), eigsh(matrix, 1)[0] ** 2 * found, atol=1e-8)


@both_lengths
def test_logarithms_give_the_same_answer(monkeypatch, weight):
    monkeypatch.setattr("graphlab_py.toolkits.centrality.betweenness.MOST_PATHS", 1)
    network = with_ties(awkward_oracle(vertices=18, edges=50))
    (found,) = scores("betweenness", network, weight=weight, compile=False)
    assert found == pytest.approx(nx.betweenness_centrality(network, normalized=False, weight=weight))


@pytest.mark.skipif(not LONG, reason="it compiles three more programs")
def test_more_paths_than_a_float_can_count():
    """Each of the 340 layers multiplies the paths by 8, and each vertex of a layer has an eighth of those beyond."""
    layers = nx.DiGraph((-1, one) for one in range(8))
    layers.add_edges_from((one, one // 8 * 8 + 8 + other) for one in range(8 * 349) for other in range(8))
    (found,) = scores("betweenness", layers, sources=[-1])
    assert found == pytest.approx({-1: 0} | {one: 349 - one // 8 for one in range(8 * 350)})


def test_a_sample_follows_the_seed_and_not_the_ranks(ranks):
    network = with_text_ids(nx.connected_watts_strogatz_graph(200, 6, 0.1, seed=0))
    for toolkit, exact in ("betweenness", nx.betweenness_centrality), ("closeness", nx.closeness_centrality):
        one, three, other = (
            ranks(size).run(scores, toolkit, network, samples=70, seed=seed)[0]
            for size, seed in [(1, 5), (3, 5), (1, 6)]
        )
        assert one == pytest.approx(three) and one != pytest.approx(other)
        expected = exact(network, **{"normalized": False} if toolkit == "betweenness" else {})
        assert sum(one.values()) == pytest.approx(sum(expected.values()), rel=0.05)


def test_named_sources_count_their_own_paths(ranks):
    network = nx.DiGraph(awkward_oracle())
    sources = list(network)[5:25]
    expected = nx.betweenness_centrality_subset(network, sources, list(network))
    assert ranks(3).run(scores, "betweenness", network, sources=sources)[0] == pytest.approx(expected)


@pytest.mark.parametrize("toolkit", ["betweenness", "closeness", "hits"])
@pytest.mark.parametrize("vertices", [0, 1, 2])
def test_a_graph_without_edges(ranks, toolkit, vertices):
    for column in ranks(3).run(scores, toolkit, nx.empty_graph(vertices), weighted=True, compile=False):
        assert column == {one: 1 / vertices if toolkit == "hits" else 0 for one in range(vertices)}


@pytest.mark.parametrize("toolkit", ["betweenness", "closeness", "hits"])
def test_a_run_resumes_on_other_ranks(ranks, tmp_path, toolkit):
    def cut_short():
        return getattr(gl.toolkits, toolkit)(graph_of(network), checkpoint=tmp_path, max_iterations=4)

    network = awkward_oracle(vertices=150, edges=500)
    assert not ranks(3).run(cut_short).converged
    with pytest.raises(gl.InputError, match=r"cannot resume .* (weight|another graph)"):
        scores(toolkit, network, checkpoint=tmp_path, resume=True, weighted=True)
    moments = []
    resumed = scores(toolkit, network, checkpoint=tmp_path, resume=True, progress=moments.append)
    assert resumed == [pytest.approx(one, abs=1e-9) for one in scores(toolkit, network, progress=moments.append)]
    fresh = [moment.iteration for moment in moments]
    assert len(fresh) < 2 * fresh[::-1].index(min(fresh)) + 2  # the resumed run took fewer rounds


@pytest.mark.parametrize(
    ("toolkit", "weights", "options", "message"),
    [
        ("betweenness", [1, 0], {"weighted": True}, "above 0"),
        ("betweenness", [1e30, 1], {"weighted": True}, "so small"),
        ("closeness", [1, -1], {"weighted": True}, "from 2 to 3 has the weight -1"),
        ("hits", None, {"weighted": True}, "needs weights"),
        ("hits", None, {"engine": "async"}, "sync engine"),
        ("closeness", None, {"samples": 0}, "from 1"),
        ("closeness", None, {"sample": 3}, "no option sample"),
        ("betweenness", None, {"sources": [9]}, "no vertex 9"),
    ],
)
def test_refusals(toolkit, weights, options, message):
    graph = gl.Graph.from_edges([1, 2], [2, 3], edge_fields={"weight": weights} if weights else None)
    with pytest.raises(gl.InputError, match=message):
        getattr(gl.toolkits, toolkit)(graph, **options, compile=False)
    assert graph.vertex_fields == ()


@pytest.mark.parametrize("size", [1, 3])
def test_the_commands_on_a_real_graph(graphlab, tmp_path, data, size):
    path = data / "snap" / "wiki-Vote.txt.gz"
    peer = igraph.Graph.TupleList(np.loadtxt(path, int).tolist(), directed=True)
    expected = {"hub": np.array(peer.hub_score()), "authority": np.array(peer.authority_score())}
    expected = {name: column / column.sum() for name, column in expected.items()}
    commands = ["hits"]
    if LONG:
        commands += ["betweenness", "closeness"]
        expected |= {"betweenness": peer.betweenness()}
        expected |= {"harmonic": peer.harmonic_centrality(mode="in", normalized=False)}
    for command in commands:
        graphlab(f"{command} {path} -n {size} -o out.tsv").check_returncode()
        table = written(tmp_path / "out.tsv").set_index("id").loc[peer.vs["name"]]
        for name in expected.keys() & set(table):
            np.testing.assert_allclose(table[name], expected.pop(name), rtol=1e-7, atol=1e-9)
    assert not expected


def test_the_columns(graphlab, tmp_path):
    (tmp_path / "in.csv").write_text("source,target\na,b\nb,c\n")
    for command, table in [
        ("betweenness", "id,betweenness a,0 b,1 c,0"),
        ("closeness --samples 9", "id,closeness,harmonic a,0,0 b,0.5,1 c,0.6666666666666666,1.5"),
        ("diameter", "distance,pairs 0,3 1,5 2,6"),
        ("diameter --exact", "diameter 2"),
        ("walks --length 1", "walk,step,id 0,0,a 0,1,b 1,0,b 1,1,c 2,0,c"),
    ]:
        graphlab(f"{command} in.csv -n 3 -o out.csv --report report.json").check_returncode()
        assert (tmp_path / "out.csv").read_text().split() == table.split()
