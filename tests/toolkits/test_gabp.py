import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

import graphlab_py as gl


def dominant(seed, symmetric, size=80):
    """Diagonal entries of both signs; rows of very different scales, unless symmetric."""
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.05)
    matrix = matrix + matrix.T if symmetric else matrix * 10.0 ** random.integers(-6, 6, (size, 1))
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, np.where(matrix.any(1), 1.05 * abs(matrix).sum(1), 1) * random.choice([-1, 1], size))
    return scipy.sparse.csr_array(matrix), matrix @ random.normal(size=size)


def solved(matrix, rhs, **options):
    graph = gl.toolkits.linear_system(matrix, rhs, ingress="random")
    result = gl.toolkits.gabp(graph, **options)
    assert result.compiled
    return graph.collect_vertices("x")["x"], result


@pytest.mark.parametrize("symmetric", [True, False])
def test_scipys_solution(cluster, symmetric):
    matrix, rhs = dominant(cluster.size, symmetric)
    solution, result = cluster.run(solved, matrix, rhs)
    assert solution == pytest.approx(scipy.sparse.linalg.spsolve(matrix, rhs), abs=1e-8)
    assert result.converged and result.aggregates["residual"] <= 1e-10


@pytest.mark.parametrize("engine", ["sync", "async", "serializable", "chromatic"])
@pytest.mark.parametrize("damping", [0, 0.5])
def test_every_engine(ranks, engine, damping):
    matrix, rhs = dominant(9, symmetric=False)
    solution, result = ranks(3).run(solved, matrix, rhs, engine=engine, damping=damping)
    assert result.converged and solution == pytest.approx(scipy.sparse.linalg.spsolve(matrix, rhs), abs=1e-8)


def test_a_chain_is_exact_after_its_length_though_it_is_not_dominant():
    matrix, rhs = scipy.sparse.diags([3.0, 1.0, -2.0], [-1, 0, 1], shape=(12, 12)).toarray(), np.arange(12)
    solution, result = solved(matrix, rhs)
    assert solution == pytest.approx(np.linalg.solve(matrix, rhs)) and result.iterations <= 12


def test_a_second_solve_starts_warm(ranks):
    matrix, rhs = dominant(0, symmetric=True)

    def job():
        graph, outcomes = gl.toolkits.linear_system(matrix, rhs), []
        for changed in (rhs, rhs + 1e-6 * (np.arange(80) == 7), 0 * rhs):
            graph.set_vertex_field("rhs", np.arange(80), changed)
            updates = gl.toolkits.gabp(graph).updates
            assert matrix @ graph.collect_vertices("x")["x"] == pytest.approx(changed, abs=1e-8)
            outcomes.append(updates)
        return outcomes

    cold, warm, _ = ranks(2).run(job)
    assert warm < cold / 2


def test_repeated_entries_add_and_missing_rows_of_the_rhs_are_zero(ranks):
    entries = {"row": [5, 5, 9, 9, 5, 9], "column": [5, 5, 9, 5, 9, 5], "value": [1, 3, 5, 1, 1, 1]}
    solution, _ = ranks(3).run(solved, entries, {"row": [9], "value": [18]})
    assert solution == pytest.approx([-1, 4])


def test_a_run_that_is_cut_short_is_not_converged():
    _, result = solved(*dominant(0, symmetric=True), max_iterations=3)
    assert not result.converged and result.aggregates["residual"] > 1e-3


@pytest.mark.parametrize(
    ("matrix", "rhs", "message"),
    [
        (0.4 * np.eye(6) + 0.6, np.arange(6), "diverges"),
        ([[1, 1], [1, 1]], [1, 2], "diverges"),
        ([[1, 1], [1, 0]], [1, 2], "row 1 needs a diagonal entry"),
        ([[1, 0], [0, 0]], [1, 2], "row 1 needs a diagonal entry"),
        ([[1, 0, 0], [0, 1, 0]], [1, 2], "must be square"),
        (np.eye(2), [1, 2, 3], "3 values, for 2 unknowns"),
        (np.eye(2), np.array([1, 2j]), "complex"),
        (np.eye(2), {"value": np.array([1, 2j])}, "complex"),
        (np.eye(2), np.eye(2), r"\(n, 1\)"),
        (np.eye(2), [1, np.inf], "must be finite"),
        (np.eye(2), {"row": [2], "value": [1]}, "no entry in row 2"),
    ],
)
def test_what_cannot_be_solved_is_reported_on_every_rank(ranks, matrix, rhs, message):
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(solved, matrix, rhs)


@pytest.mark.parametrize(("size", "options"), [(1, {}), (1, {"damping": 0.5}), (3, {}), (2, {"engine": "async"})])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_zero_pivot_in_a_message(ranks, size, options, unit):
    star = 2 * np.eye(6)
    star[5, :5] = star[:5, 5] = -1
    solution, result = ranks(size).run(solved, unit * star, np.arange(6.0), **options)
    assert result.converged and solution == pytest.approx(np.linalg.solve(unit * star, np.arange(6)), abs=1e-7)


def test_trees_of_small_whole_numbers():
    for seed in range(40):
        random = np.random.default_rng(seed)
        matrix, rhs = np.diag(random.choice([-1.0, 1, 1, 2], 9)), random.normal(size=9)
        for child in range(1, 9):
            parent = random.integers(child)
            matrix[child, parent], matrix[parent, child] = random.choice([-1, 1], 2)
        if abs(np.linalg.det(matrix)) > 0.5:
            solution, result = solved(matrix, rhs)
            assert result.converged and solution == pytest.approx(np.linalg.solve(matrix, rhs), abs=1e-7), seed


@pytest.mark.parametrize("form", [np.array, np.matrix, scipy.sparse.csc_array, list])
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_right_hand_side_that_is_a_column(ranks, form):
    assert ranks(2).run(solved, [[4, 1], [2, 5]], form([[6], [12]]))[0] == pytest.approx([1, 2])
