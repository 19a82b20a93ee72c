"""Logistic regression on the hash table: accuracy beside scikit-learn, and traffic under Parsa against random."""

import functools

import numpy as np
import scipy.sparse

import graphlab_py as gl
from benchmarks.harness import DATA, on_ranks, record, table, timed

A9A = DATA / "libsvm" / "a9a"
EPOCHS, L2, TRAFFIC_RANKS = 10, 1e-4, 4


def adult(fiber_counts: list[int]) -> list[list]:
    training, test, rows = gl.read_libsvm(A9A), gl.read_libsvm(f"{A9A}.t"), []
    gl.toolkits.logistic(training, l2=L2, epochs=1)  # loads the compiled code
    for fibers in fiber_counts:
        seconds, model = timed(functools.partial(gl.toolkits.logistic, training, l2=L2, epochs=EPOCHS, fibers=fibers))
        facts = model.result.aggregates["objective"], model.accuracy(test), seconds
        rows.append(adult_row(f"ranks: {gl.size()}, fibers on each: {fibers}", *facts))
    return rows


def adult_row(name: str, objective: float, accuracy: float, seconds: float) -> list:
    return [name, f"{objective:.5f}", f"{accuracy:.2%}", seconds]


def adult_by_peers() -> list[list]:
    from sklearn.datasets import load_svmlight_files
    from sklearn.linear_model import LogisticRegression, SGDClassifier

    matrix, signs, *test = load_svmlight_files([str(A9A), f"{A9A}.t"])
    matrix = scipy.sparse.csr_matrix(matrix.toarray())
    peers = {
        "scikit-learn, L-BFGS to the optimum": LogisticRegression(C=1 / (L2 * len(signs)), tol=1e-6, max_iter=999),
        "scikit-learn, SGD": SGDClassifier("log_loss", alpha=L2, max_iter=EPOCHS, tol=None, random_state=0),
    }
    rows = []
    for name, peer in peers.items():
        seconds, _ = timed(lambda peer=peer: peer.fit(matrix, signs))
        objective = np.logaddexp(0, -signs * peer.decision_function(matrix)).mean() + L2 * (peer.coef_**2).sum() / 2
        rows.append(adult_row(name, objective, peer.score(*test), seconds))
    return rows


def reuters() -> tuple:
    """The label, which traffic does not depend on, is whether the commonest word occurs."""
    bags = {
        name: np.concatenate(gl.all_gather(own))
        for name, own in gl.read_documents(DATA / "text" / "reuters.ldac").items()
    }
    matrix = scipy.sparse.csr_array((bags["count"], (bags["document"], bags["word"])))
    return matrix, matrix[:, [0]].toarray().ravel() > 0


def communities() -> tuple:
    """20,000 examples of 30 features out of 64,000, nine in ten of them from the example's own community of 64."""
    random = np.random.default_rng(0)
    own = random.integers(0, 64, (20_000, 1))
    groups = np.where(random.random((20_000, 30)) < 0.9, own, random.integers(0, 64, (20_000, 30)))
    columns = groups * 1000 + (1000 * random.random(groups.shape) ** 2).astype(int)
    matrix = scipy.sparse.csr_array((np.ones(columns.size), (np.repeat(np.arange(20_000), 30), columns.ravel())))
    return matrix, matrix @ random.uniform(-1, 1, matrix.shape[1]) > 0


def traffic() -> list[list]:
    rows = []
    inputs = {"a9a": gl.read_libsvm(A9A), "Reuters": reuters(), "synthetic communities": communities()}
    for name, data in inputs.items():
        sent = [
            gl.toolkits.logistic(data, epochs=1, ingress=method).result.bytes_sent / 1e6
            for method in ("random", "parsa")
        ]
        rows.append([name, *sent, f"{1 - sent[1] / sent[0]:.0%}"])
    return rows


def main() -> None:
    rows = adult_by_peers() + on_ranks(1, adult, [64]) + on_ranks(2, adult, [8, 64, 512])
    record(
        "logistic",
        "Logistic regression",
        f"## Accuracy\n\na9a (LIBSVM's version of UCI Adult), l2 = {L2}, {EPOCHS} epochs."
        " Each time is that of the whole call, from examples in memory to the model; ours includes placing them on "
        "the ranks, and leaves out compiling.",
        table(["solver", "objective", "test accuracy", "seconds"], rows),
        f"## Traffic\n\nMegabytes sent between {TRAFFIC_RANKS} ranks in one epoch. Under either placement a "
        f"weight lives on the rank that uses it most. The synthetic set has {communities.__doc__}",
        table(["data", "random", "Parsa", "saved"], on_ranks(TRAFFIC_RANKS, traffic)),
    )


if __name__ == "__main__":
    main()
