"""The lasso beside scikit-learn's, on dense and sparse data."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

import graphlab_py as gl
from benchmarks.harness import DATA, record, table, timed

REPEATS = 3
METHOD = f"""\
Each time is that of the whole call on one rank, from a NumPy or CSR matrix to the model with an intercept: the
median of {REPEATS}, after a first call. Alpha is given as a fraction of the least that leaves no weight. Ours runs
to its default duality gap, 1e-7 of the objective. scikit-learn runs once to that same gap, and once to its own
default, which is about a thousand times looser. Synthetic targets come from a twentieth of the features, plus
noise."""


def synthetic(rows: int, columns: int, density: float = 1.0, shared: float = 0.0) -> tuple[Any, np.ndarray]:
    random = np.random.default_rng(0)
    if density < 1:
        matrix = scipy.sparse.random_array((rows, columns), density=density, format="csr", rng=random)
    else:
        matrix = random.normal(size=(rows, columns)) + shared * random.normal(size=(rows, 1))
    signal = matrix @ (random.normal(size=columns) * (random.random(columns) < 0.05))
    return matrix, 3 + signal + 0.3 * signal.std() * random.normal(size=rows)


def problems() -> Iterator[tuple[str, Any, np.ndarray]]:
    from sklearn.datasets import load_diabetes, load_svmlight_file

    yield "dense", *synthetic(5000, 1000)
    yield "dense, correlated", *synthetic(2000, 500, shared=1.0)
    yield "dense, wide", *synthetic(500, 5000)
    yield "sparse", *synthetic(50_000, 10_000, 0.002)
    yield "sparse, wide", *synthetic(10_000, 50_000, 0.001)
    matrix, labels = load_svmlight_file(str(DATA / "libsvm" / "a9a"))
    yield "a9a, sparse", scipy.sparse.csr_array(matrix.toarray()), labels
    yield "diabetes, dense", *load_diabetes(return_X_y=True)


def compare(name: str, matrix: Any, labels: np.ndarray, fraction: float) -> list[Any]:
    from sklearn.linear_model import Lasso

    alpha = fraction * abs(matrix.T @ (labels - labels.mean())).max() / len(labels)
    fit = functools.partial(gl.toolkits.lasso, (matrix, labels), alpha=alpha, intercept=True)
    fit()
    seconds, model = timed(fit, REPEATS)
    objective = model.result.aggregates["objective"]
    peers = [Lasso(alpha, tol=tol, max_iter=10_000) for tol in (1e-7 * objective / labels.var(), 1e-4)]
    alike, loose = (timed(functools.partial(peer.fit, matrix, labels), REPEATS)[0] for peer in peers)
    theirs = ((labels - peers[0].predict(matrix)) ** 2).mean() / 2 + alpha * abs(peers[0].coef_).sum()
    assert model.result.converged and objective <= theirs * (1 + 1e-7)
    weights = int(np.count_nonzero(model.weights()["weight"])) - 1
    return [
        name,
        "{:,} x {:,}".format(*matrix.shape),
        fraction,
        weights,
        1000 * seconds,
        seconds / alike,
        seconds / loose,
    ]


def main() -> None:
    warnings.simplefilter("ignore")
    rows = [compare(*problem, fraction) for problem in problems() for fraction in (0.1, 0.03)]
    header = ["data", "shape", "alpha", "weights", "ms", "over scikit-learn's, same gap", "over its default"]
    record("lasso", "Lasso", METHOD, table(header, rows))


if __name__ == "__main__":
    main()
