"""ADMM on fits whose columns are nearly parallel. The oracle solves the same fit with its columns centred."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import graphlab_py as gl
from graphlab_py.toolkits.admm.finishing import interior
from tests.support.cluster import LONG
from tests.support.consensus import SIZE, oracle, random_calls, state

ROWS = 60
FITS = ("squares", "ridge", "lasso", "absolute", "bounded", "one bound", "slack row", "equality", "minimax", "repeated")


def fit(what, offset, seed, distributed=False):
    """The problem, and its least objective. Variable 0 is the intercept, and the last is a minimax fit's error."""
    random = np.random.default_rng(seed)
    offsets = offset * random.uniform(1, 2, 1 + seed % 3)
    shifted = offsets + random.normal(size=(ROWS, len(offsets)))
    centred, slopes = shifted - offsets, random.uniform(1, 3, len(offsets)) * random.choice([-1, 1], len(offsets))
    targets = 5 + centred @ slopes + 0.1 * random.normal(size=ROWS)
    last = shifted[:, 0] if what == "repeated" else np.zeros(ROWS)
    matrix, size = np.column_stack([np.ones(ROWS), shifted, last]), len(offsets) + 2
    own, unit = slice(gl.rank(), None, gl.size()) if distributed else slice(None), np.eye(size)
    problem = gl.toolkits.ConsensusProblem(size, distributed=distributed)
    level, x = cp.Variable(), cp.Variable(len(offsets))
    residuals, intercept, constraints = level + centred @ x - targets, level / offset - offsets / offset @ x, []
    if what == "absolute":
        problem.add_l1(matrix[own], targets[own])
        cost = cp.norm1(residuals)
    elif what == "minimax":
        problem.add_linear(unit[-1:][own])
        for sign in (1, -1):
            problem.add_inequality((sign * matrix - unit[-1])[own], sign * targets[own])
        cost = cp.norm_inf(residuals)
    else:
        problem.add_least_squares(matrix[own], targets[own])
        cost = cp.sum_squares(residuals)
    side = np.sign(-offsets @ slopes)
    if what == "ridge":
        problem.add_least_squares(unit[1:][own], weight=2)
        cost += 2 * cp.sum_squares(x)
    elif what == "lasso":
        problem.add_l1(unit[1:][own], weight=5)
        cost += 5 * cp.norm1(x)
    elif what == "bounded":
        problem.add_box(np.arange(1, size)[own], -1.5, 1.5)
        constraints = [cp.abs(x) <= 1.5]
    elif what == "one bound":
        problem.add_box([0][own], *sorted([0, side * np.inf]))
        constraints = [side * intercept >= 0]
    elif what == "slack row":
        problem.add_inequality(-side * unit[:1][own], 100)
        constraints = [-side * intercept <= 100 / offset]
    elif what == "equality":
        problem.add_equality(matrix[:1][own], 4)
        constraints = [level + centred[0] @ x == 4]
    return problem, cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)


def solve(what, offset, seed, distributed=False, **options):
    problem, best = fit(what, offset, seed, distributed)
    solution = gl.toolkits.admm(problem, threads=1, **options)
    return solution.status, solution.objective / best - 1, solution.violation


CASES = [(offset, seed) for offset in (1e2, 1e3, 1e5, 1e7, 1e9) for seed in range(3)] if LONG else [(1e8, 1)]


@pytest.mark.parametrize(("offset", "seed"), CASES)
@pytest.mark.parametrize("what", FITS)
def test_few_variables_are_solved(what, offset, seed):
    status, excess, violation = solve(what, offset, seed)
    assert status == "optimal" and abs(excess) < 2e-4 and violation < 1e-4


@pytest.mark.parametrize(("offset", "seed"), CASES)
@pytest.mark.parametrize("what", FITS)
def test_without_dense_rows_squares_are_solved_and_no_other_fit_is_wrongly_optimal(monkeypatch, what, offset, seed):
    monkeypatch.setattr(interior, "fits", lambda *_: False)
    status, excess, _ = solve(what, offset, seed, max_iterations=2000)
    assert abs(excess) < 1e-3 if status == "optimal" else what not in ("squares", "ridge", "repeated")


@pytest.mark.parametrize("what", ["squares", "bounded"])
def test_rows_that_are_spread_over_the_ranks(ranks, what):
    status, excess, _ = ranks(2).run(solve, what, 1e8, 1, True, ingress="random")
    assert status == "optimal" and abs(excess) < 2e-4


def fixed_effects(groups=3000):
    """A level for each group, and a trend in Unix time. Centring each group gives the trend."""
    random, group = np.random.default_rng(0), np.repeat(np.arange(groups), 3)
    seconds = random.integers(0, 600, len(group))
    targets = random.normal(size=groups)[group] + 0.01 * seconds + 0.1 * random.normal(size=len(group))
    problem = gl.toolkits.ConsensusProblem(groups + 1)
    levels = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
    problem.add_least_squares(sparse.hstack([levels, 1.7e9 + seconds[:, None]]), targets)
    solution = gl.toolkits.admm(problem, threads=1)
    times, heights = (one - np.bincount(group, one)[group] / 3 for one in (seconds, targets))
    return solution.status, solution.polished, solution.values([groups])[0] / (times @ heights / (times @ times))


def test_thousands_of_levels_beside_a_clock(ranks):
    for found in (fixed_effects(), ranks(2).run(fixed_effects)):
        assert found == ("optimal", True, pytest.approx(1, abs=1e-5))


def test_a_polynomial_in_years():
    years = np.arange(1990.0, 2025)
    targets = np.sin(years / 5)
    problem = gl.toolkits.ConsensusProblem(4)
    problem.add_least_squares(np.vander(years, 4), targets)
    solution, best = gl.toolkits.admm(problem), np.linalg.lstsq(np.vander(years - 2007, 4), targets)[1][0]
    assert solution.converged and solution.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("seed", range(8 if LONG else 1))
def test_every_kind_of_row_in_skewed_coordinates(seed):
    random = np.random.default_rng(seed)
    left, right = (np.linalg.qr(random.normal(size=(SIZE, SIZE)))[0] for _ in range(2))
    skew = left * np.geomspace(1, 1e-7, SIZE) @ right
    calls = [call for call in random_calls("everything", seed) if call[0] != "simplex"]
    solution = gl.toolkits.admm(state([(what, matrix @ skew, *rest) for what, matrix, *rest in calls]), threads=1)
    assert solution.converged and solution.polished and solution.violation < 1e-6
    assert solution.objective == pytest.approx(oracle(calls)[1].solve(cp.CLARABEL), rel=1e-6)


def test_an_objective_that_falls_slowly_and_without_end_is_not_optimal():
    problem = gl.toolkits.ConsensusProblem(2)
    problem.add_least_squares([[1, 1]], 3)
    problem.add_linear([1, 1 + 1e-9])
    assert gl.toolkits.admm(problem, max_iterations=6000).status == "limit"
