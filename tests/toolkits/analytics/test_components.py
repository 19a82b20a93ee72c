import networkx as nx
import numpy as np
import pytest

from tests.support.analytics import both_kinds, every_engine, solve, with_text_ids
from tests.support.graphs import awkward_oracle


def least_ids(network):
    groups = nx.connected_components(network.to_undirected())
    return {vertex: least for group in groups for least in [min(group)] for vertex in group}


@every_engine
@both_kinds
@pytest.mark.parametrize("contract", [True, False])
def test_each_component_is_named_by_its_least_id(cluster, engine, directed, contract):
    network = awkward_oracle(cluster.size, directed, vertices=150, edges=110)
    assert cluster.run(solve, "components", network, engine=engine, contract=contract)[0] == least_ids(network)


def test_a_long_path_that_is_cut_everywhere_is_contracted_again_and_again(cluster):
    path = nx.path_graph(20_000)
    path.remove_edge(11_999, 12_000)
    found, result = cluster.run(solve, "components", path)
    assert found == {vertex: 12_000 * (vertex >= 12_000) for vertex in path}
    assert result.iterations <= 1000


def test_a_random_graph_at_the_threshold_where_components_merge(cluster):
    network = nx.MultiGraph(np.random.default_rng(cluster.size).integers(0, 9000, (5000, 2)).tolist())
    assert cluster.run(solve, "components", network)[0] == least_ids(network)


def test_text_ids_name_the_components(cluster):
    network = with_text_ids(awkward_oracle(edges=30))
    assert cluster.run(solve, "components", network)[0] == least_ids(network)
