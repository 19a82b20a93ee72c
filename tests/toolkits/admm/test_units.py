"""ADMM on problems whose numbers differ by many orders of magnitude."""

import cvxpy as cp
import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.toolkits.admm import bipartite
from tests.support.cluster import LONG
from tests.support.consensus import MIXTURES, SIZE, oracle, random_calls, state


def solve_scaled(mixture, seed, distributed=False, **options):
    columns = 10 ** np.random.default_rng(seed).uniform(-6, 8, SIZE)
    solution = gl.toolkits.admm(state(random_calls(mixture, seed), distributed, columns), **options)
    return solution.status, solution.objective, solution.collect() * columns


def assert_right(mixture, seed, objective, values):
    x, problem = oracle(random_calls(mixture, seed))
    assert objective == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-4)
    x.value = values
    assert max((np.max(one.violation()) for one in problem.constraints), default=0) < 1e-4


@pytest.mark.parametrize("seed", range(20 if LONG else 2))
@pytest.mark.parametrize("mixture", MIXTURES)
def test_columns_from_a_millionth_to_a_hundred_million(mixture, seed):
    status, *found = solve_scaled(mixture, seed)
    assert status == "optimal"
    assert_right(mixture, seed, *found)


def test_scaled_columns_on_several_ranks(ranks):
    status, *found = ranks(2).run(solve_scaled, "lasso", 0, True, ingress="random")
    assert status == "optimal"
    assert_right("lasso", 0, *found)


@pytest.mark.parametrize("mixture", MIXTURES)
def test_the_checks_alone_keep_a_wrong_answer_from_being_called_optimal(monkeypatch, mixture):
    monkeypatch.setattr(bipartite, "equilibrate", lambda graph: None)
    status, *found = solve_scaled(mixture, 0, max_iterations=2000, tol=1e-5)
    assert status == "limit" or assert_right(mixture, 0, *found) is None


@pytest.mark.parametrize("scale", [1e-6, 1e5, 1e8, np.geomspace(1e-6, 1e8, 5)], ids=str)
@pytest.mark.parametrize("level", [0, 1e6])
def test_least_squares(scale, level):
    random = np.random.default_rng(0)
    matrix = np.column_stack([np.ones(50), random.normal(size=(50, 4))])
    targets = matrix @ [level, 2, 3, 4, 5] + 0.1 * random.normal(size=50)
    problem = gl.toolkits.ConsensusProblem(5)
    problem.add_least_squares(matrix * scale, targets)
    solution, (best, residual, *_) = gl.toolkits.admm(problem), np.linalg.lstsq(matrix, targets)
    assert solution.converged and solution.objective == pytest.approx(residual[0], rel=1e-5)
    assert solution.collect() * scale == pytest.approx(best, abs=1e-4)


def conversions(factor, links, most=np.inf):
    """The least x[0], where each variable is `factor` times the next, and the last is at least 1."""
    problem = gl.toolkits.ConsensusProblem(links + 1, lower=0)
    problem.add_box([links, 0], [1, 0], [np.inf, most])
    problem.add_linear(np.eye(links + 1)[0])
    problem.add_equality(np.eye(links, links + 1) - factor * np.eye(links, links + 1, 1), name="the conversion")
    return problem


@pytest.mark.parametrize(("factor", "links"), [(1e5, 1), (1e6, 1), (1e12, 1), (1e-8, 1), (1e3, 4)])
def test_a_distant_solution_is_told_from_none(factor, links):
    solution = gl.toolkits.admm(conversions(factor, links))
    assert solution.converged and solution.collect() == pytest.approx(factor ** np.arange(links, -1, -1.0), rel=1e-5)
    with pytest.raises(gl.toolkits.InfeasibleError, match="the conversion"):
        gl.toolkits.admm(conversions(factor, links, most=0.99 * factor**links))


def test_a_suspicion_of_infeasibility_is_not_a_proof(monkeypatch):
    monkeypatch.setattr(bipartite, "equilibrate", lambda graph: None)
    assert gl.toolkits.admm(conversions(1e6, 1), max_iterations=2000).status in ("optimal", "limit")


def test_an_infeasible_run_that_is_resumed_is_still_infeasible(tmp_path):
    for _ in range(2):
        with pytest.raises(gl.toolkits.InfeasibleError):
            gl.toolkits.admm(conversions(2, 1, most=1), checkpoint=tmp_path, resume=True)


def test_proximal_steps_share_a_unit():
    problem = gl.toolkits.ConsensusProblem(2)
    problem.add_least_squares(1e7 * np.eye(2), [3, -4])
    problem.add_proximal(lambda point, step, _: np.maximum(point, 0), [[0, 1]])
    solution = gl.toolkits.admm(problem, compile=False)
    assert solution.converged and solution.collect() * 1e7 == pytest.approx([3, 0], abs=1e-4)
