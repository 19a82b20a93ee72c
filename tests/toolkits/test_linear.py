"""The lasso and logistic regression against scikit-learn."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_svmlight_file
from sklearn.linear_model import Lasso, LogisticRegression

import graphlab_py as gl
from tests.support.tables import collected

pytestmark = pytest.mark.filterwarnings("ignore:the targets have a mean", "ignore:the gradient is still large")


def sparse_problem(rows=120, columns=200, density=0.03):
    """Some rows and columns are empty."""
    random = np.random.default_rng(0)
    matrix = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < density)
    truth = random.normal(size=columns) * (random.random(columns) < 0.2)
    return scipy.sparse.csr_matrix(matrix), matrix @ truth + 0.1 * random.normal(size=rows)


def fitted(method, data, width, **options):
    """The weights of all features, with the intercept last."""
    model = getattr(gl.toolkits, method)(data if isinstance(data, tuple) else gl.read_libsvm(data), **options)
    assert model.result.compiled
    table, weights = collected(model.weights()), np.zeros(width + 1)
    weights[table["feature"]] = table["weight"]
    return weights, model.result


def check_lasso(matrix, labels, weights, result, alpha):
    def objective(weights):
        return np.mean((labels - matrix @ weights) ** 2) / 2 + alpha * abs(weights).sum()

    expected = Lasso(alpha, fit_intercept=False, tol=1e-12, max_iter=10**5).fit(matrix.toarray(), labels).coef_
    assert result.converged and objective(weights) == pytest.approx(objective(expected), rel=1e-7, abs=0)
    assert result.aggregates["objective"] == pytest.approx(objective(weights))
    assert ((weights == 0) == (expected == 0)).all()


def test_lasso_on_a_sparse_problem_is_the_same_on_any_number_of_ranks(cluster):
    data = sparse_problem()
    weights, result = cluster.run(fitted, "lasso", data, 200, alpha=0.03, ingress="random")
    check_lasso(*data, weights[:-1], result, 0.03)
    assert weights == pytest.approx(fitted("lasso", data, 200, alpha=0.03)[0], abs=1e-9)


@pytest.mark.parametrize(("size", "alpha"), [(1, 0.01), (1, 0.1), (2, 1.0), (2, 1000.0)])
def test_lasso_on_housing(ranks, data, size, alpha):
    path = data / "libsvm" / "housing_scale"
    weights, result = ranks(size).run(fitted, "lasso", path, 14, alpha=alpha)
    check_lasso(*load_svmlight_file(str(path)), weights[1:-1], result, alpha)


def test_lasso_with_no_penalty_is_least_squares_and_says_when_it_is_cut_short():
    matrix, labels = sparse_problem(60, 8, 0.5)
    weights, result = fitted("lasso", (matrix, labels), 8, alpha=0)
    assert result.converged and weights[:-1] == pytest.approx(np.linalg.lstsq(matrix.toarray(), labels)[0], abs=1e-6)
    result = fitted("lasso", (matrix, labels), 8, alpha=0, iterations=2)[1]
    assert (result.converged, result.iterations) == (False, 2)


@pytest.mark.parametrize(("size", "l1", "l2"), [(1, 0, 0.01), (3, 0, 0.01), (2, 0.01, 0)])
def test_logistic_regression_nears_the_optimum(ranks, size, l1, l2):
    matrix, scores = sparse_problem(3000, 30, 0.3)
    signs = np.where(scores + 0.5 > np.random.default_rng(1).logistic(size=3000), 1, -1)
    matrix = matrix @ scipy.sparse.diags(np.geomspace(0.3, 3, 30))

    def objective(weights, intercept):
        loss = np.logaddexp(0, -signs * (matrix @ weights + intercept)).mean()
        return loss + l1 * abs(weights).sum() + l2 * weights @ weights / 2

    peer = LogisticRegression(C=1 / (3000 * (l1 + l2)), l1_ratio=float(l1 > 0), solver="saga", tol=1e-7, max_iter=999)
    peer.fit(matrix, signs)
    weights, result = ranks(size).run(fitted, "logistic", (matrix, signs + 3), 30, l1=l1, l2=l2, epochs=20)
    assert result.aggregates["objective"] == pytest.approx(objective(weights[:-1], weights[-1]))
    assert result.aggregates["objective"] == pytest.approx(objective(peer.coef_[0], peer.intercept_[0]), rel=2e-3)
    assert abs((weights == 0).sum() - (peer.coef_ == 0).sum()) <= 2


def test_parsa_placement_saves_most_of_the_traffic(ranks):
    random = np.random.default_rng(0)
    groups = random.integers(0, 8, 2000)
    columns = groups[:, None] * 100 + random.integers(0, 100, (2000, 20))
    matrix = scipy.sparse.csr_matrix((np.ones(columns.size), (np.repeat(np.arange(2000), 20), columns.ravel())))
    results = [
        ranks(2).run(fitted, "logistic", (matrix, groups % 2), 800, epochs=2, ingress=ingress)[1]
        for ingress in ("random", "parsa")
    ]
    assert results[1].bytes_sent < results[0].bytes_sent / 2
    assert max(result.aggregates["objective"] for result in results) < 0.1


@pytest.mark.parametrize(
    ("method", "data", "settings", "message"),
    [
        ("lasso", (np.eye(2), [1, 2, 3]), {}, "one label a row"),
        ("lasso", (np.eye(2), [1, np.nan]), {}, "must be numbers"),
        ("lasso", (np.eye(2), [1, 2]), {"alpha": -1}, "alpha"),
        ("lasso", (np.eye(2), [1, 2]), {"engine": "async"}, "only the chromatic engine"),
        ("lasso", (np.empty((0, 2)), []), {}, "no examples"),
        ("logistic", (np.eye(3), [1, 2, 3]), {}, "exactly two labels, and the examples have 1, 2, 3"),
        ("logistic", (np.eye(2), [1, 2]), {"step": 0}, "step"),
    ],
)
def test_bad_input(ranks, method, data, settings, message):
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(fitted, method, data, 3, **settings)


def test_logistic_regression_resumes_between_epochs(ranks, tmp_path):
    matrix, targets = sparse_problem()

    def weights(**options):
        return fitted("logistic", (matrix, targets > 0), 200, **options)[0]

    saving = {"checkpoint": tmp_path, "resume": True}
    weights(epochs=2, **saving)
    resumed = weights(epochs=4, **saving)
    assert (resumed == weights(epochs=4)).all()
    assert ranks(3).run(weights, epochs=4, **saving) == pytest.approx(resumed)
    with pytest.raises(gl.InputError, match="l1"):
        weights(epochs=4, l1=0.1, **saving)


@pytest.mark.parametrize("shape", ["tall", "wide", "sparse", "one far from zero"])
def test_lasso_with_an_intercept(cluster, shape):
    random = np.random.default_rng(0)
    rows, columns = {"wide": (60, 400), "sparse": (500, 600)}.get(shape, (200, 20))
    matrix = 1 + random.normal(size=(rows, columns)) + random.normal(size=(rows, 1))
    matrix *= random.random(matrix.shape) < (0.02 if shape in ("sparse", "one far from zero") else 1)
    if shape == "one far from zero":
        matrix[:, :2] = np.column_stack([1e9 + random.normal(size=rows), np.full(rows, 0.1)])
    labels = 50 + (matrix - matrix.mean(0)) @ random.normal(size=columns) + random.normal(size=rows)
    alpha = 0.3 if shape == "wide" else 0.005
    given = matrix if shape in ("tall", "wide") else scipy.sparse.csc_array(matrix)
    weights, result = cluster.run(fitted, "lasso", (given, labels), columns, alpha=alpha, intercept=True)
    peer = Lasso(alpha, tol=1e-13, max_iter=10**5).fit(matrix, labels)
    assert result.converged and weights[:-1] == pytest.approx(peer.coef_, abs=1e-4)
    assert matrix @ weights[:-1] + weights[-1] == pytest.approx(peer.predict(matrix), abs=1e-3)
    # Rounding can give the ranks another working set, so they agree to what `tol` settles, and no further.
    closely = {"alpha": alpha, "intercept": True, "tol": 1e-10}
    alone = fitted("lasso", (given, labels), columns, **closely)[0]
    assert cluster.run(fitted, "lasso", (given, labels), columns, **closely)[0] == pytest.approx(alone, 1e-6, 1e-6)


def test_lasso_warns_of_a_mean_that_it_cannot_fit():
    data = load_diabetes(return_X_y=True)
    with pytest.warns(UserWarning, match="mean of 152.1 .* add --intercept"):
        gl.toolkits.lasso(data, alpha=0.1)
    with warnings.catch_warnings(action="error"):
        gl.toolkits.lasso((data[0], data[1] - 150), alpha=0.1)
        scores = gl.toolkits.lasso(data, alpha=0.1, intercept=True).scores(data)
    assert scores == pytest.approx(Lasso(0.1, tol=1e-12).fit(*data).predict(data[0]), abs=1e-3)


def test_lasso_resumes_on_other_ranks(ranks, tmp_path):
    data, saving = sparse_problem(), {"checkpoint": tmp_path, "resume": True, "alpha": 0.003}
    _, first = ranks(2).run(fitted, "lasso", data, 200, iterations=10, **saving)
    weights, resumed = ranks(3).run(fitted, "lasso", data, 200, **saving)
    assert resumed.history[0].iteration == 10 and resumed.history[0].aggregates == pytest.approx(first.aggregates)
    assert weights == pytest.approx(fitted("lasso", data, 200, alpha=0.003)[0], abs=1e-4)
    with pytest.raises(gl.InputError, match="alpha"):
        fitted("lasso", data, 200, **saving | {"alpha": 1})


@pytest.mark.parametrize(
    ("size", "l1", "l2", "intercept"),
    [(1, 0, 1e-4, True), (3, 0, 1e-4, False), (1, 1e-3, 0, True), (2, 1e-2, 1e-3, True), (1, 0, 0, True)],
)
def test_logistic_regression_with_a_tol_reaches_the_optimum_on_unscaled_features(ranks, size, l1, l2, intercept):
    matrix, labels = load_breast_cancer(return_X_y=True)
    matrix = matrix if l1 or l2 else matrix[:, :10]  # all thirty separate the classes
    scaled, offset, sizes = cp.Variable(matrix.shape[1]), cp.Variable(), matrix.std(0)
    margins = cp.multiply(2 * labels - 1, matrix / sizes @ scaled + offset * intercept)
    penalties = l1 * cp.norm1(scaled / sizes) + l2 * cp.sum_squares(scaled / sizes) / 2
    best = cp.Problem(cp.Minimize(cp.sum(cp.logistic(-margins)) / len(labels) + penalties)).solve(cp.CLARABEL)
    settings = {"l1": l1, "l2": l2, "intercept": intercept, "tol": 1e-6, "epochs": 1}
    _, result = ranks(size).run(fitted, "logistic", (matrix, labels), 30, **settings)
    assert result.converged and result.aggregates["objective"] == pytest.approx(best, rel=1e-5)


def test_logistic_regression_warns_only_far_from_the_optimum(data):
    matrix, labels = load_breast_cancer(return_X_y=True)
    with pytest.warns(UserWarning, match="gradient is still large .* add --tol"):
        gl.toolkits.logistic((matrix, labels))
    with warnings.catch_warnings(action="error"):
        gl.toolkits.logistic(gl.read_libsvm(data / "libsvm" / "a9a"), epochs=3)
        model = gl.toolkits.logistic((matrix, labels), tol=1e-4)
    peer = LogisticRegression(C=1 / (1e-4 * len(labels)), solver="newton-cholesky", tol=1e-10).fit(matrix, labels)
    objective = np.logaddexp(0, (1 - 2 * labels) * peer.decision_function(matrix)).mean() + (peer.coef_**2).sum() / 2e4
    assert model.result.aggregates["objective"] == pytest.approx(objective, rel=1e-4)
