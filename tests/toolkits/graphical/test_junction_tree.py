"""Exact inference against enumeration and the UAI competition's answers."""

import itertools
import math

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.toolkits import FactorGraph, belief_propagation, pairwise_belief_propagation
from graphlab_py.toolkits.graphical.elimination import best_elimination, interactions
from tests.support.cluster import LONG
from tests.support.models import STATES, brute_force, factor_tree, largest_errors, pairwise_model, read_mar, uai_text


def loopy_model(seed):
    """Small whole numbers, so that there are zeros and ties."""
    cardinalities, factors = factor_tree(seed)
    rng = np.random.default_rng(seed)
    scopes = [scope for scope, _ in factors] + [rng.choice(8, size, replace=False).tolist() for size in (2, 2, 2, 3)]
    shapes = [np.take(cardinalities, scope) if scope else () for scope in scopes]
    return cardinalities, [
        (one, rng.choice([0, 1, 2], shape, p=[0.04, 0.6, 0.36])) for one, shape in zip(scopes, shapes)
    ]


def joint(cardinalities, factors, evidence):
    axes, table = list(range(len(cardinalities))), np.ones(cardinalities)
    for scope, entries in [*factors, *(([one], np.eye(cardinalities[one])[at]) for one, at in evidence.items())]:
        table = np.einsum(table, axes, np.asarray(entries, float), scope, axes)
    return table


def solved(cardinalities, factors, evidence=None, **options):
    model = FactorGraph.from_factors(cardinalities, factors)
    found = belief_propagation(model, evidence, exact=True, ingress="random", **options)
    assert found.result.converged and found.result.compiled == options.get("compile", True)
    return found.collect(), np.concatenate(gl.all_gather(found.labels)), found.result.aggregates


def check(run, seed, **options):
    model, evidence = loopy_model(seed), {seed % 9: 0} if seed % 2 else {}
    table = joint(*model, evidence)
    if not table.any():
        with pytest.raises(gl.InputError, match="impossible"):
            run(solved, *model, evidence, **options)
        return
    rows, _, facts = run(solved, *model, evidence, **options)
    assert largest_errors(rows, brute_force(*model, evidence)).max() < 1e-12
    assert facts["log_partition"] == pytest.approx(math.log(table.sum()))
    rows, labels, facts = run(solved, *model, evidence, maximize=True, **options)
    assert largest_errors(rows, brute_force(*model, evidence, maximize=True)).max() < 1e-12
    assert table[tuple(labels)] == table.max() == pytest.approx(math.exp(facts["log_maximum"]))


def test_marginals_assignments_and_partition_functions(cluster):
    for seed in range(30 if cluster.size == 1 or LONG else 4):
        check(cluster.run, seed)


@pytest.mark.parametrize("engine", ["async", "serializable", "chromatic"])
def test_other_engines(ranks, engine):
    check(ranks(2).run, 2, engine=engine, compile=False)


def test_weights_far_beyond_the_range_of_floats():
    factors = [([0, 1], np.eye(2)), ([1, 2], np.eye(2))] + [([0], [1, 1e-300]), ([2], [1e-300, 1])] * 5
    rows, _, facts = solved([2] * 3, [*factors, ([1], [1, 3])])
    assert np.allclose(rows, [0.25, 0.75]) and facts["log_partition"] == pytest.approx(
        math.log(4) - 1500 * math.log(10)
    )


@pytest.mark.parametrize(
    "name",
    ["CSP_12", "Grids_12", "Pedigree_12", "Segmentation_13"]
    + ["Alchemy_11", "DBN_13", "ObjectDetection_74", "Pedigree_11"] * LONG,
)
def test_the_competitions_marginals(graphlab, tmp_path, data, name):
    model = data / "uai" / f"{name}.uai"
    outcome = graphlab(f"bp {model} --evidence {model}.evid --exact -o x.MAR -n {2 if name == 'CSP_12' else 1}")
    assert "log partition function" in outcome.stdout and not outcome.stderr
    assert largest_errors(read_mar(tmp_path / "x.MAR"), read_mar(model.with_suffix(".uai.MAR"))).max() < 1e-5


@pytest.mark.parametrize("kind", ["potts", "zeros"])
def test_pairwise_models(ranks, kind):
    def job(maximize):
        graph, keywords, factors = pairwise_model(3, kind, loops=5)
        pairwise_belief_propagation(graph, exact=True, maximize=maximize, **keywords)
        return graph.collect_vertices(), factors

    table, factors = ranks(2).run(job, False)
    assert largest_errors(table["belief"], brute_force([STATES] * 8, factors)).max() < 1e-12
    assert (
        ranks(2).run(job, True)[0]["label"] == np.argmax(brute_force([STATES] * 8, factors, maximize=True), 1)
    ).all()


def grid_pairs(side):
    cells = np.arange(side * side).reshape(side, side)
    return np.concatenate([np.stack([one[:-1], one[1:]], -1).reshape(-1, 2) for one in (cells, cells.T)])


def test_a_grid_gets_the_least_width_there_is():
    links = interactions(400, gl.Ragged.from_rows(grid_pairs(20), np.int64))
    assert best_elimination(links, np.full(400, 2), thorough=False).width == 20


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        (list(itertools.combinations(range(45), 2)), {}, r"width of 44, and its tables need [\d.e+]+ TB of memory"),
        (list(itertools.combinations(range(110), 2)), {}, "width of at least 109"),
        (grid_pairs(12), {"max_memory": 1e-4}, "where 100 kB may be used"),
    ],
)
def test_a_model_that_is_too_wide_is_refused(ranks, pairs, options, message):
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(solved, [2] * (np.max(pairs) + 1), [(pair, 1 + np.eye(2)) for pair in pairs], **options)


def test_loopy_bp_points_to_exact_inference_only_where_that_helps(graphlab, tmp_path):
    for size, pairs, helps in ((9, grid_pairs(3), True), (3, [(0, 1), (1, 2)], False), (1600, grid_pairs(40), False)):
        (tmp_path / "m.uai").write_text(uai_text([2] * size, [(pair, 1 + np.eye(2)) for pair in pairs]))
        assert ("add --exact" in graphlab("bp m.uai -o x.MAR").stdout) == helps


def test_a_run_that_is_cut_short_says_so_and_resumes(ranks, tmp_path):
    def job(**options):
        model = FactorGraph.from_factors(*loopy_model(2))
        found = belief_propagation(model, exact=True, compile=False, checkpoint=tmp_path, **options)
        return found.result.converged, found.log_partition

    assert ranks(2).run(job, max_iterations=3) == (False, None)
    assert ranks(3).run(job, resume=True) == (True, pytest.approx(math.log(joint(*loopy_model(2), {}).sum())))
