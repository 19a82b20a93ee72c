"""Seeded consensus problems, stated for ADMM and for CVXPY."""

import cvxpy as cp
import numpy as np
from scipy import sparse

import graphlab_py as gl

SIZE = 24
MIXTURES = {
    "linear program": ("hinge", "linear", "equality", "inequality", "box"),
    "hinge-loss field": ("hinge", "squared hinge", "simplex", "box"),
    "lasso": ("least squares", "l1"),
    "everything": ("hinge", "squared hinge", "least squares", "l1", "equality", "inequality", "simplex"),
}


def random_calls(mixture, seed, scale=1.0):
    """Terms as (what, matrix, b, weights). One hidden point meets all the constraints."""
    random = np.random.default_rng(seed)
    hidden = random.dirichlet(np.ones(4), SIZE // 4).reshape(-1)
    calls = []
    for what in MIXTURES[mixture]:
        rows = {"equality": 4, "least squares": 40}.get(what, 20)
        matrix = random.normal(size=(rows, SIZE)) * (random.random((rows, SIZE)) < 0.15)
        slack = {"equality": 0, "inequality": 0.3 * random.random(rows)}.get(what, random.normal(size=rows))
        calls.append((what, matrix, matrix @ hidden + slack, scale * random.uniform(0.2, 3, rows)))
    return calls


def state(calls, distributed=False, columns=None):
    """With `columns`, the variables are those of the calls divided by these."""
    problem = gl.toolkits.ConsensusProblem(SIZE, distributed=distributed)
    own = slice(gl.rank(), None, gl.size()) if distributed else slice(None)
    for what, matrix, b, weights in calls:
        matrix, b, weights = sparse.coo_array(matrix[own] * (1 if columns is None else columns)), b[own], weights[own]
        if "hinge" in what:
            problem.add_hinge(matrix, b, weight=weights, squared="squared" in what)
        elif what in ("least squares", "l1"):
            getattr(problem, "add_" + what.replace(" ", "_"))(matrix, b, weight=weights)
        elif what in ("equality", "inequality"):
            getattr(problem, "add_" + what)(matrix, b)
        elif what == "linear":
            problem.add_linear(weights @ matrix.toarray())
        elif what == "simplex" and columns is not None:
            problem.add_equality((np.kron(np.eye(SIZE // 4), np.ones(4)) * columns)[own], 1)
            problem.add_box(lower=0)
        elif what == "simplex":
            problem.add_simplex(np.arange(SIZE).reshape(-1, 4)[own])
        else:
            problem.add_box(np.arange(SIZE)[own], 0, 1 if columns is None else 1 / columns[own])
    return problem


def oracle(calls):
    x, costs, constraints = cp.Variable(SIZE), [], []
    for what, matrix, b, weights in calls:
        r = matrix @ x - b
        terms = {"hinge": cp.pos(r), "squared hinge": cp.pos(r) ** 2, "least squares": r**2, "l1": cp.abs(r)}
        terms["linear"] = matrix @ x
        costs += [weights @ terms[what]] if what in terms else []
        simplices = [x >= 0, cp.sum(cp.reshape(x, (SIZE // 4, 4), order="C"), axis=1) == 1]
        rules = {"equality": [r == 0], "inequality": [r <= 0], "simplex": simplices, "box": [x >= 0, x <= 1]}
        constraints += rules.get(what, [])
    return x, cp.Problem(cp.Minimize(sum(costs)), constraints)
