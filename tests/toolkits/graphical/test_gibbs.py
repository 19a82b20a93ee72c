import itertools

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.toolkits import FactorGraph, gibbs, pairwise_gibbs
from tests.support.models import (
    STATES,
    brute_force,
    factor_tree,
    largest_errors,
    pairwise_graph,
    pairwise_model,
    uai_text,
)

pytestmark = pytest.mark.filterwarnings("ignore:the .* disagree")  # several runs are kept very short

SWEEPS = 1000
SAMPLING_ERROR = 4 * 0.5 / (4 * SWEEPS) ** 0.5
"""Four standard errors of independent draws, in four chains."""


def loopy_model(seed):
    cardinalities, factors = factor_tree(seed)
    rng = np.random.default_rng(seed)
    scopes = [rng.choice(8, arity, replace=False).tolist() for arity in (2, 2, 3, 3, 4)]
    return cardinalities, factors + [(one, rng.uniform(0.1, 1, np.take(cardinalities, one))) for one in scopes]


def sample(cardinalities, factors, evidence=None, **options):
    model = FactorGraph.from_factors(cardinalities, factors)
    marginals = gibbs(
        model, evidence, ingress="random", threads=1, **{"seed": 1, "sweeps": SWEEPS, "burn_in": 100} | options
    )
    assert marginals.result.compiled and marginals.result.converged
    return marginals.collect()


@pytest.mark.parametrize(
    "options", [{}, *({"engine": "serializable", "scheduler": one} for one in ("sweep", "fifo", "priority"))], ids=str
)
def test_marginals_of_a_loopy_uai_model_are_within_sampling_error(tmp_path, options):
    model = loopy_model(len(str(options)))
    (tmp_path / "model.uai").write_text(uai_text(*model))
    marginals = gibbs(FactorGraph.read(tmp_path / "model.uai"), {2: 0}, sweeps=SWEEPS, burn_in=100, seed=1, **options)
    assert largest_errors(marginals.collect(), brute_force(*model, {2: 0})).max() < SAMPLING_ERROR
    assert 0 < marginals.result.aggregates["drift"] < 4 * SAMPLING_ERROR


def test_the_chromatic_chain_is_the_same_on_any_ranks_and_follows_the_seed(ranks):
    short = {"sweeps": 20, "burn_in": 0}
    alone = sample(*loopy_model(0), **short)
    assert largest_errors(ranks(3).run(sample, *loopy_model(0), **short), alone).max() < 1e-12
    assert largest_errors(sample(*loopy_model(0), **short, seed=2), alone).max() > 1e-3


def test_the_serializable_engine_on_several_ranks(ranks):
    found = ranks(2).run(sample, *loopy_model(1), engine="serializable", sweeps=250, burn_in=10, chains=1)
    assert largest_errors(found, brute_force(*loopy_model(1))).max() < 4 * SAMPLING_ERROR


def test_the_burn_in_leaves_a_start_that_zeros_rule_out():
    ring = [([one, (one + 1) % 5], 1 - np.eye(4)) for one in range(5)]
    factors = [*ring, ([1], [1, 2, 3, 4])]
    found = sample([4] * 5, factors, {0: 3}, engine="serializable")
    assert largest_errors(found, brute_force([4] * 5, factors, {0: 3})).max() < SAMPLING_ERROR
    assert found[1][3] == 0


def test_a_variable_that_is_a_function_of_others_does_not_trap_the_chain(ranks, data):
    model = FactorGraph.read(data / "uai" / "ChestClinic.uai")
    tables = [np.exp(table).reshape(shape) for table, shape in zip(model.log_tables, model.shapes)]
    chest = [2] * 8, [(scope.tolist(), table) for scope, table in zip(model.scopes, tables)], {6: 0}
    assert largest_errors(sample(*chest, sweeps=2 * SWEEPS), brute_force(*chest)).max() < 2 * SAMPLING_ERROR
    short = {"sweeps": 10, "burn_in": 10}
    assert largest_errors(ranks(2).run(sample, *chest, **short), sample(*chest, **short)).max() == 0


@pytest.mark.parametrize("kind", ["potts", "shared", "zeros"])
def test_pairwise_models(ranks, kind):
    def job(sweeps):
        graph, keywords, factors = pairwise_model(len(kind), kind, loops=3)
        assert pairwise_gibbs(graph, sweeps=sweeps, burn_in=30, seed=1, **keywords).compiled
        assert set(graph.vertex_fields) == {"prior", "belief", "state"}
        return graph.collect_vertices("belief")["belief"], factors

    found, factors = job(SWEEPS)
    assert largest_errors(found, brute_force([STATES] * len(found), factors)).max() < SAMPLING_ERROR
    assert np.allclose(ranks(2).run(job, 4)[0], job(4)[0])


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"engine": "sync"}, "samples the wrong distribution"),
        ({"engine": "async"}, "samples the wrong distribution"),
        ({"sweeps": 0}, "at least 2 sweeps"),
        ({"max_iterations": 2}, "no samples"),
        ({"evidence": {0: 0, 1: 1}, "sweeps": 5}, "found no assignment"),
        ({"evidence": {0: 0, 1: 1}, "engine": "serializable"}, "found no assignment"),
    ],
)
def test_what_cannot_be_sampled_is_refused(ranks, options, complaint):
    with pytest.raises(gl.InputError, match=complaint):
        ranks(2).run(sample, [2, 2], [([0, 1], np.eye(2))], burn_in=5, **options)


def test_trapped_chains_disagree_and_say_so(graphlab, ranks, tmp_path):
    pairs = list(itertools.combinations(range(8), 2))
    clique = [([one], [1, 3]) for one in range(8)] + [(pair, 1 + 9 * np.eye(2)) for pair in pairs]
    (tmp_path / "clique.uai").write_text(uai_text([2] * 8, clique))
    outcome = graphlab("gibbs clique.uai --sweeps 40 --burn-in 5 -n 2")
    assert outcome.stderr.startswith("warning: the chains disagree") and "R-hat" in outcome.stdout
    with pytest.warns(UserWarning, match="disagree"):
        facts = pairwise_gibbs(pairwise_graph(pairs, [[1, 2, 3]] * 8), sweeps=200, burn_in=10).aggregates
    assert facts["r_hat"] > 2 and facts["effective_samples"] < 20 and facts["drift"] > 0.9


@pytest.mark.filterwarnings("error")
def test_the_effective_sample_size_is_that_of_the_chains_autocorrelation():
    """Two variables that agree 19 times in 20: a state's correlation with the next sweep's is 0.9 squared."""
    model = FactorGraph.from_factors([2, 2], [([0, 1], 1 + 18 * np.eye(2))])
    facts = gibbs(model, sweeps=4000, burn_in=50, seed=1).result.aggregates
    assert facts["r_hat"] < 1.01
    assert facts["effective_samples"] == pytest.approx(16_000 * (1 - 0.81) / (1 + 0.81) / 0.81, rel=0.4)
