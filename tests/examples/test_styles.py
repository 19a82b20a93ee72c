"""The examples in three styles: each runs as a script, and every style agrees with an oracle under every engine."""

import contextlib
import io
import itertools
import math
import runpy

import networkx as nx
import numpy as np
import pytest

from tests.support.cluster import LONG, ROOT, run_python


def pagerank(vertices, edges, oracle):
    links = nx.to_numpy_array(oracle, nodelist=vertices["id"], weight=None)
    steps = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    return np.linalg.solve(np.eye(len(links)) - 0.85 * steps.T, np.full(len(links), 0.15))


def components(vertices, edges, oracle):
    return [min(nx.node_connected_component(oracle.to_undirected(), vertex)) for vertex in vertices["id"]]


def triangles(vertices, edges, oracle):
    return [nx.triangles(oracle.to_undirected(), vertex) for vertex in vertices["id"]]


def als(vertices, edges, oracle):
    factors = vertices["factors"]
    for own, others in [(edges["source"], edges["target"]), (edges["target"], edges["source"])] * 10:
        for vertex in set(own):
            seen = factors[others[own == vertex]]
            factors[vertex] = np.linalg.solve(seen.T @ seen + 0.1 * np.eye(2), seen.T @ edges["rating"][own == vertex])
    return factors


def belief_propagation(vertices, edges, oracle):
    spins = np.array(list(itertools.product([-1, 1], repeat=len(vertices["id"]))))
    weights = np.exp(
        spins @ vertices["bias"] + (spins[:, edges["source"]] * spins[:, edges["target"]]) @ edges["coupling"]
    )
    return weights @ (spins > 0) / weights.sum()


def solutions(name, engines):
    example = runpy.run_path(str(ROOT / "examples" / "styles" / f"{name}.py"))
    graph = example["make_graph"]()
    # A loop cannot write edges under the async engine.
    cases = [
        case
        for case in itertools.product(example["STYLES"], engines)
        if (name, *case) != ("belief_propagation", "loop", "async")
    ]
    return (
        graph.collect_vertices(),
        graph.collect_edges(),
        {case: example["solve"](graph.copy(), *case) for case in cases},
    )


def printed(*parts):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        runpy.run_path(str(ROOT.joinpath("examples", *parts)), run_name="__main__")
    return output.getvalue()


ORACLES = [pagerank, components, triangles, als, belief_propagation]
ENGINES = ["sync", "async", "serializable", "chromatic"]


@pytest.mark.parametrize("oracle", ORACLES, ids=lambda f: f.__name__)
@pytest.mark.parametrize("size", [1, 2, 3, 4] if LONG else [2])
def test_every_style_and_engine_matches_the_oracle(ranks, size, oracle):
    cluster, engines = ranks(size), ENGINES if LONG else [ENGINES[(1 + ORACLES.index(oracle)) % len(ENGINES)]]
    vertices, edges, found = cluster.run(solutions, oracle.__name__, engines)
    graph = nx.DiGraph(list(zip(edges["source"], edges["target"])))
    graph.add_nodes_from(vertices["id"])
    expected = np.array(oracle(vertices, edges, graph))
    for case, answer in found.items():
        assert answer == pytest.approx(expected, abs=1e-6), case
    lines = cluster.run(printed, "styles", f"{oracle.__name__}.py").splitlines()
    assert len(lines) == 3 and len({line.partition(": ")[2] for line in lines}) == 1


def test_neighborhood_entropy(cluster):
    side = -sum(degree / 8 * math.log(degree / 8) for degree in (2, 2, 4))
    assert cluster.run(printed, "neighborhood_entropy.py").split()[-3:] == [
        f"{x:.4f}" for x in (math.log(2), side, math.log(4))
    ]


def test_the_table_keeps_the_sum_of_the_ranks(cluster):
    assert cluster.run(printed, "pagerank_sum.py") == "the table holds 200.0000, and the ranks add up to 200.0000\n"


@pytest.mark.skipif(not LONG, reason="parses the whole standard library")
def test_the_demo_graph_is_what_its_script_writes():
    rows = run_python(1, ROOT / "examples" / "stdlib_imports.py").stdout.splitlines()
    kept = (ROOT / "examples" / "stdlib_imports.tsv").read_text().splitlines()
    assert "json\tre" in rows and "json\tre" in kept
    assert rows == kept or rows[0] != kept[0], "the same Python must give the same graph"
