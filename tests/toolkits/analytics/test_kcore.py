import networkx as nx
import pytest

from tests.support.analytics import every_engine, simple_form, solve, with_text_ids
from tests.support.graphs import awkward_oracle

SHAPES = {
    "awkward": awkward_oracle(vertices=300, edges=3000),
    "skewed": nx.dual_barabasi_albert_graph(600, 1, 12, 0.5, seed=1),
    "grid": nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12)),
}


@every_engine
@pytest.mark.parametrize("shape", SHAPES)
def test_core_numbers_are_those_of_the_simple_graph(cluster, engine, shape):
    cores, _ = cluster.run(solve, "kcore", SHAPES[shape], engine=engine, threads=2)
    assert cores == nx.core_number(simple_form(SHAPES[shape]))


def test_text_ids(ranks):
    network = with_text_ids(awkward_oracle())
    assert ranks(2).run(solve, "kcore", network, compile=False)[0] == nx.core_number(simple_form(network))
