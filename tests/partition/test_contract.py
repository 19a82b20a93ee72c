"""What every method promises."""

import math
import sys
from collections import Counter

import numpy as np
import pytest

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.graph.partitioning import partition_graph
from graphlab_py.partition import METHODS, Ingress, place_edges
from tests.support.cluster import LONG, run_python
from tests.support.partitions import awkward_graphs, communities, lattice, place_on_ranks, replication, sparse_random

EDGE_CUTS = [name for name, method in METHODS.items() if "edge" in method.cuts]


def limit(total, parts, imbalance):
    return max(math.ceil(total / parts), int(imbalance * total / parts))


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("method", METHODS)
def test_every_edge_gets_a_part_within_the_limit(ranks, size, method):
    def job():
        comm = world()
        for name, graph in awkward_graphs().items():
            for parts, imbalance in [(2, 1.0), (7, 1.05), (70, 1.3)] if LONG or size == 1 else [(7, 1.05)]:
                total = len(graph[0])
                bounds = [0, total // 4, total // 4, total] if comm.size == 3 else [0, total]
                own = [end[bounds[comm.rank] : bounds[comm.rank + 1]] for end in graph]
                before = [end.copy() for end in own]
                placement = place_edges(*own, parts, Ingress(method, imbalance=imbalance))
                assert np.array_equal(own, before)
                assert (placement.parts.dtype, len(placement.parts)) == (np.int32, len(own[0]))
                assert placement.method in METHODS.keys() - {"auto"}
                loads = comm.all_reduce(np.bincount(placement.parts, minlength=parts))
                assert len(loads) == parts and loads.max() <= limit(total, parts, imbalance), (name, parts)

    ranks(size).run(job)


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("method", EDGE_CUTS)
def test_every_vertex_gets_a_part_within_the_limit(ranks, size, method):
    def job():
        for name, graph in awkward_graphs().items():
            degrees = Counter(np.concatenate(graph).tolist())
            for parts in (1, 2, 7, 70) if LONG or size == 1 else (7,):
                options = {} if method == "random" else {"balance": "edges"}
                result = partition_graph(*graph, parts, method, cut="edge", vertices=[1000, 1001, 1000], **options)
                assert result.ids.tolist() == sorted({*degrees, 1000, 1001})
                loads = np.bincount(result.parts, [degrees[vertex] for vertex in result.ids.tolist()], parts)
                heaviest, total = max(degrees.values(), default=0), degrees.total()
                assert len(loads) == parts
                assert loads.max() <= max(limit(total, parts, 1.05), math.ceil(total / parts) + heaviest), (name, parts)

    ranks(size).run(job)


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_answer(ranks, method):
    first, second = (ranks(3).run(place_on_ranks, communities(), 8, method, seed=-4) for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("method", ["random", "grid", "dbh", "parsa", "ne", "dne", "hypergraph", "spinner", "linear"])
def test_another_seed_gives_another_answer(method):
    assert not np.array_equal(*(place_edges(*communities(), 8, method, seed=seed).parts for seed in (1, 2)))


@pytest.mark.parametrize("method", ["random", "dbh", "ne", "hypergraph", "linear"])
def test_some_methods_do_not_depend_on_the_ranks(ranks, method):
    assert np.array_equal(*(ranks(size).run(place_on_ranks, communities(), 8, method) for size in (1, 3)))


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize(
    ("method", "most"),
    {
        "grid": 5.0,
        "dbh": 6.5,
        "oblivious": 5.5,
        "hdrf": 5.5,
        "coordinated": 3.5,
        "parsa": 4.0,
        "spinner": 2.5,
        "revolver": 2.5,
        "ne": 1.3,
        "dne": 1.4,
        "hypergraph": 1.3,
        "linear": 1.3,
    }.items(),
)
def test_communities_are_found(ranks, size, method, most):
    """Random placement replicates this graph 7.5 times, and the planted groups 1.2 times."""
    assert replication(*communities(), ranks(size).run(place_on_ranks, communities(), 8, method)) <= most


@pytest.mark.parametrize("graph", [lattice(30), sparse_random()], ids=["mesh", "sparse"])
@pytest.mark.parametrize("method", [name for name in METHODS if name != "random"])
def test_every_method_is_better_than_random(method, graph):
    ours, random = (replication(*graph, place_edges(*graph, 8, name).parts) - 1 for name in (method, "random"))
    assert ours < 0.9 * random
    if method in EDGE_CUTS:  # whose replication is below random's even if they are random themselves
        ours, random = (partition_graph(*graph, 8, name, cut="edge").quality.local_edges for name in (method, "random"))
        assert ours > 3 * random


@pytest.mark.parametrize("method", ["random", "dbh", "oblivious", "ne"])
def test_the_type_of_the_ids_does_not_matter(method):
    sources, targets = (end - 50 for end in communities())
    narrow = place_edges(sources.astype(np.int32), targets.astype(np.int32), 5, method)
    assert np.array_equal(narrow.parts, place_edges(sources, targets, 5, method).parts)


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("obvious", {}, "no partitioning method 'obvious'; choose from auto, random, .*linear"),
        (None, {}, "no partitioning method None"),
        ("ne", {"efort": 2}, "no option 'efort'; it has imbalance, effort, memory"),
        ("ne", {"effort": float("nan")}, "effort must be a number of at least 0, not nan"),
        ("random", {"imbalance": 0.05}, "imbalance must be a number of at least 1"),
        ("parsa", {"subgraphs": 1.5}, "subgraphs must be a whole number"),
        ("spinner", {"balance": "degree"}, "balance must be one of edges, vertices"),
        ("random", {"seed": "x"}, "seed must be a whole number"),
    ],
)
def test_bad_requests_are_refused(parts, method, options, message):
    with pytest.raises(InputError, match=message):
        place_edges(*communities(), parts, method, **options)


@pytest.mark.parametrize("parts", [0, -1, 2.0, True, 10**9])
def test_a_bad_number_of_parts_is_refused(parts):
    with pytest.raises(InputError, match="parts must be a whole number from 1 to 65,536"):
        place_edges(*communities(), parts)


@pytest.mark.parametrize("method", [name for name, method in METHODS.items() if not method.distributed])
def test_a_graph_too_large_for_one_rank_is_refused_on_all(ranks, method):
    with pytest.raises(InputError, match=f"{method} holds the whole graph on one rank, and needs about .* 4,000 edges"):
        ranks(3).run(place_on_ranks, communities(), 8, method, memory=1e-4)


def test_a_missing_library_is_named(monkeypatch):
    from graphlab_py.partition import hypergraph

    monkeypatch.setitem(sys.modules, "mtkahypar", None)
    monkeypatch.setattr(hypergraph, "_library", hypergraph._library.__wrapped__)
    with pytest.raises(InputError, match="needs the mtkahypar package"):
        place_edges(*communities(), 2, "hypergraph")


def test_one_part_loads_no_compiler():
    script = (
        "import sys, numpy; from graphlab_py.partition import place_edges\n"
        "print(place_edges(numpy.arange(2), numpy.arange(2), 1, 'ne').parts, 'numba' in sys.modules)"
    )
    assert run_python(1, "-c", script).stdout == "[0 0] False\n"
