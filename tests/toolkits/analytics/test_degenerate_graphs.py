"""Every analytic on graphs that leave ranks with nothing to do."""

import networkx as nx
import pytest

from tests.support.analytics import every_engine, solve

ALONE = {
    "pagerank": 1,
    "components": 5,
    "triangles": 0,
    "clustering": 0,
    "kcore": 0,
    "color": 0,
    "label_propagation": 5,
}


@every_engine
@pytest.mark.parametrize("edges", [None, [], [(5, 5), (5, 5)]], ids=["no vertex", "no edge", "only loops"])
def test_at_most_one_vertex(ranks, engine, edges):
    network = nx.MultiDiGraph(edges)
    network.add_nodes_from([] if edges is None else [5])
    for toolkit, value in ALONE.items():
        if engine == "sync" or toolkit != "label_propagation":
            assert ranks(3).run(solve, toolkit, network, engine=engine)[0] == dict.fromkeys(network, value), toolkit
