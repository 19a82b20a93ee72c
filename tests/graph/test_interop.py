import uuid

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

from graphlab_py.comm import world
from graphlab_py.graph import interop
from tests.support.reading import noting


@pytest.fixture(params=[1, 3], ids="{}ranks".format)
def run(request, ranks):
    return ranks(request.param).run


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("ids", [[2**62 + 1, -4, 0], ["b", "a", "c"]], ids=["int", "text"])
def test_networkx_round_trip(run, kind, ids):
    network = kind()
    network.add_nodes_from((node, {"age": age, "tags": {age}}) for age, node in enumerate(ids))
    network.add_weighted_edges_from([(ids[0], ids[1], 0.5), (ids[0], ids[1], 0.5), (ids[1], ids[1], 2.0)])
    back = run(lambda: interop.to_networkx(interop.from_networkx(network if world().rank == 0 else None)))
    assert type(back) is kind
    assert nx.utils.graphs_equal(back, network)


def test_any_hashable_node_comes_back(run):
    nodes = [(0, 1), uuid.UUID(int=7), 1, "1", "int(1)", frozenset({2}), 2**70, 0.5]
    network = nx.path_graph(nodes, nx.DiGraph)
    network.nodes[0, 1]["age"] = 3
    back = run(lambda: interop.to_networkx(interop.from_networkx(network)))
    assert (set(back.edges), set(back), back.nodes[0, 1]) == (set(network.edges), set(nodes), {"age": 3})


def test_a_node_that_equals_only_itself_comes_back():
    network = nx.Graph([(object(), object())])
    assert nx.utils.graphs_equal(interop.to_networkx(interop.from_networkx(network)), network)


def test_directed_gives_both_directions_of_an_undirected_edge(run):
    network = nx.Graph([(0, 1, {"weight": 2}), (1, 1, {"weight": 3})])
    back = run(lambda: interop.to_networkx(interop.from_networkx(network, directed=True)))
    assert nx.utils.graphs_equal(back, network.to_directed())


def test_the_padding_of_blocks_is_no_edge():
    matrix = scipy.sparse.bsr_array(
        scipy.sparse.kron(scipy.sparse.eye(2), nx.to_numpy_array(nx.cycle_graph(4))), blocksize=(4, 4)
    )
    assert (matrix.nnz, interop.from_scipy(matrix).num_edges) == (32, 16)


CALLS = pd.DataFrame({"a_party": [1, 1, 2], "other": [2, 2, 3]})
FRAMES = [
    (
        pd.DataFrame({"source": [1, 2], "target": [2, 3], "Weight": [5, 6]}),
        {"Weight": [5, 6], "weight": [5, 6]},
        "'Weight'",
    ),
    (pd.DataFrame({"to": [2, 3], "from": [1, 2], "cost": ["x", "y"]}), {"cost": ["x", "y"]}, None),
    (pd.DataFrame({"ts": [7, 8], "receiver": [2, 3], "sender": [1, 2]}), {"ts": [7, 8]}, "took 'sender' as the source"),
    (pd.DataFrame({"source": [1, 2], "target": [2, 3]}).set_index("source"), {}, None),
    (CALLS.groupby(["a_party", "other"]).size().to_frame("calls"), {"calls": [2, 1]}, "took 'a_party'"),
]


@pytest.mark.parametrize("convert", [interop.from_pandas, interop.from_arrow])
def test_frames_follow_the_rules_for_files(run, convert):
    def job(frame):
        graph = convert(frame if convert is interop.from_pandas else pa.table(frame))
        return {name: column.tolist() for name, column in graph.collect_edges().items()}

    for frame, fields, warning in FRAMES:
        edges, warnings = run(noting, job, frame)
        assert edges == {"source": [1, 2], "target": [2, 3], **fields}
        assert [warning in one for one in warnings] == [True] * (warning is not None)


def test_missing_attributes():
    network = nx.DiGraph([(1, 2, {"weight": 3, "my size": 1, "name": "x"}), (2, 3)])
    edges = interop.from_networkx(network).collect_edges("weight", "my_size", "name")
    assert str([column.tolist() for column in edges.values()]) == "[[1, 2], [2, 3], [3, 1], [1.0, nan], ['x', None]]"


@pytest.mark.parametrize("directed", [True, False])
def test_scipy_round_trip(run, directed):
    matrix = scipy.sparse.random(12, 12, 0.1, random_state=3) + scipy.sparse.eye(12)
    matrix = matrix if directed else matrix + matrix.T
    back, ids = run(lambda: interop.to_scipy(interop.from_scipy(matrix, directed=directed)))
    assert (back.toarray() == matrix.toarray()).all()
    assert ids.tolist() == list(range(12))


def test_to_scipy_agrees_with_networkx(run):
    network = nx.MultiGraph([("b", "a"), ("a", "b"), ("c", "c")])
    matrix, ids = run(lambda: interop.to_scipy(interop.from_networkx(network)))
    assert (matrix.toarray() == nx.to_numpy_array(network, ids.tolist())).all()


EDGES = {"source": ["a", "b"], "target": ["b", "c"], "km": [1.5, 2.0], "open": [True, False], "big": [2**60 + 1, 0]}
VERTICES = {"id": ["a", "b", "c", "d"], "name": ["A", "B", "C", None], "place": [[0.0, 1.0]] * 4}


def test_pandas_round_trip(run):
    def job():
        edges = pd.DataFrame(EDGES).astype({"source": "category", "big": "Int64"})
        graph = interop.from_pandas(edges, vertices=pd.DataFrame(VERTICES))
        return interop.to_pandas(graph), interop.to_pandas(graph, "vertices")

    edges, vertices = run(job)
    pd.testing.assert_frame_equal(edges, pd.DataFrame(EDGES))
    pd.testing.assert_frame_equal(vertices, pd.DataFrame(VERTICES))


def test_arrow_round_trip(run):
    def job():
        graph = interop.from_arrow(pa.table(EDGES), vertices=pa.table(VERTICES))
        return interop.to_arrow(graph).to_pydict(), interop.to_arrow(graph, "vertices").to_pydict()

    assert run(job) == (EDGES, VERTICES)


def test_each_rank_may_pass_its_own_frame(ranks):
    def job():
        frame = pd.DataFrame({0: [world().rank], 1: [9]})
        return interop.from_pandas(frame, 0, 1).num_edges, interop.from_pandas(frame, 0, 1, distributed=True).num_edges

    assert ranks(3).run(job) == (1, 3)


@pytest.mark.parametrize(
    ("convert", "message"),
    [
        (
            lambda: interop.from_pandas(pd.DataFrame({"sender": [1], "receiver": [2], "payer": [3], "payee": [4]})),
            "may be 'sender' and 'receiver', or 'payer' and 'payee'.* with source= and target=",
        ),
        (lambda: interop.from_scipy(np.ones((2, 3))), "square"),
        (lambda: interop.from_scipy(np.array([[0, 1], [2, 0]]), directed=False), "symmetric"),
        (lambda: interop.from_pandas(pd.DataFrame({"a": [1]})), "no column 'source'; it has 'a'"),
        (lambda: interop.from_pandas(pd.DataFrame({"source": [1, None], "target": [1, 2]})), "no id in 1 of"),
        (lambda: interop.from_arrow(pa.table({"source": [1.5], "target": [1]})), "all integers or all text"),
    ],
)
def test_refusals(run, convert, message):
    with pytest.raises(ValueError, match=message):
        run(lambda: convert() and None)
