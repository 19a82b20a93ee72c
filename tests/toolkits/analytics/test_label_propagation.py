from collections import Counter

import networkx as nx
import pytest

import graphlab_py as gl
from tests.support.analytics import both_kinds, solve, with_text_ids
from tests.support.graphs import awkward_oracle


def labels_after(network, iterations):
    labels = {vertex: vertex for vertex in network}
    for _ in range(iterations):
        votes = {v: Counter(labels[u] for u in nx.all_neighbors(network, v) if u != v) for v in network}
        labels = {v: min(own, key=lambda label: (-own[label], label), default=labels[v]) for v, own in votes.items()}
    return labels


@both_kinds
@pytest.mark.parametrize("iterations", [0, 1, 2, 9])
def test_labels_follow_the_definition(cluster, directed, iterations):
    network = awkward_oracle(cluster.size, directed, vertices=120, edges=300)
    labels, _ = cluster.run(solve, "label_propagation", network, iterations=iterations, threads=2)
    assert labels == labels_after(network, iterations)


def test_labels_that_swap_for_ever_end_with_the_iterations(ranks):
    assert ranks(2).run(solve, "label_propagation", nx.path_graph(2), iterations=7)[0] == {0: 1, 1: 0}


def test_labels_are_text_ids(ranks):
    network = with_text_ids(awkward_oracle(edges=60))
    assert ranks(3).run(solve, "label_propagation", network, iterations=2, compile=False)[0] == labels_after(network, 2)


@pytest.mark.parametrize(
    ("options", "message"), [({"engine": "async"}, "sync engine"), ({"iterations": -1}, "least 0")]
)
def test_refusals(options, message):
    with pytest.raises(gl.InputError, match=message):
        solve("label_propagation", nx.path_graph(2), **options)
