import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import graphlab_py as gl
from graphlab_py.toolkits.admm import bipartite
from tests.support.cluster import LONG
from tests.support.consensus import MIXTURES, SIZE, oracle, random_calls, state


def solve(calls, distributed=False, **options):
    solution = gl.toolkits.admm(state(calls, distributed), **options)
    assert solution.result.compiled and solution.converged
    return solution.collect(), solution.objective, solution.violation


def assert_optimal(calls, found, scale=1.0):
    values, objective, violation = found
    x, problem = oracle(calls)
    assert objective / scale == pytest.approx(problem.solve(cp.CLARABEL), abs=1e-4)
    x.value = values
    assert objective / scale == pytest.approx(problem.objective.value, abs=1e-9)
    worst = max((np.max(one.violation()) for one in problem.constraints), default=0.0)
    assert worst < 1e-5 and violation == pytest.approx(worst, abs=1e-12)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("mixture", MIXTURES)
def test_matches_cvxpy(mixture, seed):
    calls = random_calls(mixture, seed)
    assert_optimal(calls, solve(calls))


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_the_scale_of_the_weights_does_not_matter(scale):
    assert_optimal(random_calls("everything", 3), solve(random_calls("everything", 3, scale)), scale)


@pytest.mark.parametrize(
    "options", [{"convergence": "global", "tol": 1e-7}, {"engine": "chromatic"}, {"rho": 4.0}], ids=str
)
def test_other_ways_to_run(options):
    calls = random_calls("everything", 4)
    assert_optimal(calls, solve(calls, **options))


@pytest.mark.parametrize(("size", "ingress", "distributed"), [(2, "random", True), *[(3, "contiguous", False)] * LONG])
def test_ranks_agree_with_one_process(ranks, size, ingress, distributed):
    calls = random_calls("everything", 5)
    found = ranks(size).run(solve, calls, distributed, ingress=ingress)
    assert_optimal(calls, found)
    np.testing.assert_allclose(found[0], solve(calls)[0], atol=1e-6)


@pytest.mark.parametrize(("row", "dtype"), [([1, -2], np.int8), ([1, 0.5], float), ([1, 300], float)])
def test_coefficients_are_narrowed_only_if_that_is_exact(monkeypatch, row, dtype):
    monkeypatch.setattr(bipartite, "LARGE", 0)
    problem = gl.toolkits.ConsensusProblem(2)
    problem.add_least_squares()
    problem.add_equality([row], 1)
    solution = gl.toolkits.admm(problem, compile=False)
    assert solution.graph.local_edges()["coefficient"].dtype == dtype
    assert solution.collect() == pytest.approx(np.linalg.pinv([row])[:, 0], abs=1e-5)


def test_a_run_resumes_from_its_checkpoint(tmp_path):
    calls = random_calls("linear program", 1)
    first = gl.toolkits.admm(state(calls), max_iterations=25, checkpoint=tmp_path, checkpoint_every=0)
    resumed = gl.toolkits.admm(state(calls), checkpoint=tmp_path, resume=True)
    assert first.status == "limit" and resumed.history[0].iteration > 20
    assert_optimal(calls, (resumed.collect(), resumed.objective, resumed.violation))


@pytest.mark.parametrize("total", range(3, 7))
def test_a_step_that_is_zero_by_coincidence_is_not_convergence(total):
    problem = gl.toolkits.ConsensusProblem(2, lower=0, upper=1)
    problem.add_equality([[1, 1]], total)
    with pytest.raises(gl.toolkits.InfeasibleError):
        gl.toolkits.admm(problem)


@pytest.mark.parametrize("seed", range(30))
def test_tiny_problems_in_whole_numbers(seed):
    """They are full of ties and exact cancellations, and a good share are infeasible."""
    random = np.random.default_rng(seed)
    hinges, equalities, inequalities = (random.integers(-1, 2, (rows, 3)) for rows in (3, 1, 2))
    b, weights = random.integers(-1, 3, 6), random.integers(1, 4, 3)
    problem = gl.toolkits.ConsensusProblem(3, lower=0, upper=1)
    problem.add_hinge(hinges, b[:3] - 1, weight=weights)
    problem.add_equality(equalities, b[3])
    problem.add_inequality(inequalities, b[4:])
    x = cp.Variable(3, bounds=[0, 1])
    costs = cp.Minimize(weights @ cp.pos(hinges @ x - b[:3] + 1))
    best = cp.Problem(costs, [equalities @ x == b[3], inequalities @ x <= b[4:]]).solve(cp.CLARABEL)
    try:
        solution = gl.toolkits.admm(problem, convergence=("local", "global")[seed % 5 == 0])
    except gl.toolkits.InfeasibleError:
        assert best == np.inf
    else:
        assert solution.converged and solution.objective == pytest.approx(best, abs=1e-4) and solution.violation < 1e-5


def into_ball(point, step, ball):
    """The parameters are the radius and the centre."""
    distance = 0.0
    for slot in range(len(point)):
        distance += (point[slot] - ball[1 + slot]) ** 2
    for slot in range(len(point)):
        point[slot] = ball[1 + slot] + (point[slot] - ball[1 + slot]) * min(1.0, ball[0] / (distance**0.5 + 1e-300))
    return point


def group_norm(x, weight):
    return weight[0] * np.dot(x, x) ** 0.5


def shrink_group(point, step, weight):
    return point * max(0.0, 1 - step * weight[0] / (np.dot(point, point) ** 0.5 + 1e-300))


GROUPS = [[3, 1, 2], [4, 5, 6, 7, 3], [9], [20, 10, 15]]
BALL = [7, 0, 12]


def solve_with_own_steps(calls):
    problem = state(calls)
    problem.add_proximal(shrink_group, GROUPS, [[2.0]] * len(GROUPS), objective=group_norm)
    problem.add_proximal(into_ball, [BALL], [[0.1, 1.0, 2.0, 3.0]])
    solution = gl.toolkits.admm(problem, ingress="random", tol=1e-7)
    return solution.result.compiled, solution.status, solution.objective, solution.values(BALL)


def test_own_proximal_steps_are_compiled_and_match_cvxpy(ranks):
    calls = random_calls("lasso", 6)
    x, base = oracle(calls)
    costs = base.objective.expr + sum(2 * cp.norm(x[group]) for group in GROUPS)
    best = cp.Problem(cp.Minimize(costs), [cp.norm(x[BALL] - np.array([1, 2, 3])) <= 0.1]).solve(cp.CLARABEL)
    for found in (solve_with_own_steps(calls), ranks(2).run(solve_with_own_steps, calls)):
        assert found[:3] == (True, "optimal", pytest.approx(best, abs=1e-4))
        assert np.linalg.norm(found[3] - [1, 2, 3]) < 0.1 + 1e-6


def test_a_proximal_step_may_be_any_python():
    from scipy.optimize import isotonic_regression

    problem = gl.toolkits.ConsensusProblem(4)
    problem.add_least_squares(b=[1, 3, 2, 5])
    problem.add_proximal(lambda point, step, _: isotonic_regression(point).x, [range(4)])
    np.testing.assert_allclose(gl.toolkits.admm(problem, compile=False).collect(), [1, 2.5, 2.5, 5], atol=1e-5)


@pytest.mark.parametrize(
    ("prox", "message"), [(lambda x, *_: x * np.nan, "became NaN"), (lambda x, *_: x[:1], "as long as the point")]
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_faulty_proximal_step_is_reported(prox, message):
    problem = gl.toolkits.ConsensusProblem(2)
    problem.add_proximal(prox, [[0, 1]])
    with pytest.raises(gl.GraphLabError, match=message):
        gl.toolkits.admm(problem, compile=False)


def solve_conflict(gap, bounded):
    problem = state(random_calls("lasso", 7))
    if bounded:
        problem.add_box(upper=0.5)
    else:
        problem.add_inequality(np.eye(SIZE)[:2], 0.5, name="caps")
    problem.add_equality(np.eye(SIZE)[5:6], 0.25, name="innocent")
    problem.add_equality([[1, 1] + [0] * (SIZE - 2)], 1 + gap, name="demand")
    return gl.toolkits.admm(problem, ingress="random").status


@pytest.mark.parametrize("gap", [1, 1e-3])
def test_infeasible_problems_name_their_conflict(ranks, gap):
    with pytest.raises(gl.toolkits.InfeasibleError, match=r"satisfy demand$"):
        solve_conflict(gap, bounded=True)
    with pytest.raises(gl.toolkits.InfeasibleError, match=r"satisfy caps, and demand"):
        ranks(2).run(solve_conflict, gap, bounded=False)


@pytest.mark.parametrize("bounded", [True, False])
def test_a_single_feasible_point_is_not_infeasible(bounded):
    assert solve_conflict(0, bounded) == "optimal"


def test_conflicts_that_need_no_iteration():
    problem = gl.toolkits.ConsensusProblem(3, upper=1)
    problem.add_box([2], lower=2)
    with pytest.raises(gl.toolkits.InfeasibleError, match="variable 2"):
        gl.toolkits.admm(problem)
    problem = gl.toolkits.ConsensusProblem(2)
    problem.add_equality([[1, 0], [0, 0]], 1)
    with pytest.raises(gl.toolkits.InfeasibleError, match="row 1 of add_equality"):
        gl.toolkits.admm(problem)


def test_unused_variables_empty_rows_and_zero_weights():
    problem = gl.toolkits.ConsensusProblem(3, lower=1)
    assert gl.toolkits.admm(problem).collect().tolist() == [1, 1, 1]
    problem.add_l1([[1, 0, 0], [0, 0, 0], [0, 1, 0]], [4, 3, 9], weight=[1, 2, 0])
    problem.start_at(7, [2])
    solution = gl.toolkits.admm(problem)
    assert solution.collect() == pytest.approx([4, 1, 7], abs=1e-5) and solution.objective == pytest.approx(6, abs=1e-5)


def test_a_distant_optimum_is_reached_and_an_unbounded_problem_is_not_solved():
    problem = gl.toolkits.ConsensusProblem(1, lower=1e7)
    problem.add_linear([-1])
    assert gl.toolkits.admm(problem, max_iterations=300).status == "limit"
    problem.add_inequality([[1]], 2e7)
    assert gl.toolkits.admm(problem).collect() == pytest.approx([2e7], abs=1e-4)


def test_settled_parts_are_skipped_and_can_end_the_run():
    calls = random_calls("linear program", 0)
    problem = gl.toolkits.ConsensusProblem(SIZE + 3000, lower=0, upper=1)
    for _, matrix, b, weights in calls:
        problem.add_hinge(np.pad(matrix, ((0, 0), (0, 3000))), b, weight=weights)
    problem.add_l1(sparse.eye_array(3000, SIZE + 3000, k=SIZE), 0.5)
    whole, early = gl.toolkits.admm(problem), gl.toolkits.admm(problem, settled=0.99)
    assert whole.result.updates < 0.3 * whole.iterations * whole.graph.num_vertices
    assert (early.status, early.converged) == ("settled", False) and early.iterations < whole.iterations / 3
    assert early.residuals.settled >= 0.99 and whole.residuals.primal < 1e-6 < whole.history[0].primal


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.add_hinge([[1, 2, 3]]), "rows of 2 columns"),
        (lambda p: p.add_hinge([[1, np.nan]]), "NaN"),
        (lambda p: p.add_hinge([[1, 1]], [1, 2]), "b must be one number or 1"),
        (lambda p: p.add_l1(weight=-1), "non-convex"),
        (lambda p: p.add_simplex([0, 1]), "lists of rows"),
        (lambda p: p.add_simplex([[0, 2]]), "from 0 to 1"),
        (lambda p: p.add_box([0.5], 0, 1), "whole numbers"),
        (lambda p: p.add_box(lower=np.inf), "lower holds"),
        (lambda p: p.add_proximal(min, [[0]], [[1], [2]]), "2 rows of parameters"),
        (lambda p: gl.toolkits.admm(p, engine="async"), "take turns"),
        (lambda p: gl.toolkits.admm(p, tol=0), "tol must be above 0"),
        (lambda p: gl.toolkits.admm(p).values([2]), "from 0 to 1"),
    ],
)
def test_bad_arguments_are_refused_on_every_rank(ranks, call, message):
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(lambda: call(gl.toolkits.ConsensusProblem(2)))
