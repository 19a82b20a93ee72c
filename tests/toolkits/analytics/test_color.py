import networkx as nx
import pytest

from tests.support.analytics import every_engine, simple_form, solve
from tests.support.graphs import awkward_oracle

SHAPES = {
    "awkward": awkward_oracle(vertices=60, edges=500),
    "clique": nx.complete_graph(40),
    "star": nx.star_graph(300),
    "path": nx.path_graph(500),
}


@every_engine
@pytest.mark.parametrize("shape", SHAPES)
def test_the_colouring_is_proper_and_greedy(cluster, engine, shape):
    colors, result = cluster.run(solve, "color", SHAPES[shape], engine=engine)
    simple = simple_form(SHAPES[shape])
    assert all(colors[one] != colors[other] for one, other in simple.edges)
    assert all(0 <= colors[vertex] <= degree for vertex, degree in simple.degree)
    if engine != "async":
        assert all({colors[other] for other in simple[vertex]} >= set(range(colors[vertex])) for vertex in simple)
    if engine in ("serializable", "chromatic"):
        assert result.updates == len(simple)


def test_sync_colours_depend_on_neither_ranks_nor_listing(ranks):
    network = SHAPES["awkward"]
    colors, _ = ranks(3).run(solve, "color", network, threads=2)
    assert colors == ranks(1).run(solve, "color", simple_form(network), compile=False)[0]


def test_a_path_takes_few_supersteps(ranks):
    assert ranks(1).run(solve, "color", SHAPES["path"])[1].iterations < 20
