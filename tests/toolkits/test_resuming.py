"""Every toolkit that is cut short goes on from its checkpoint on another number of ranks, to the same answer."""

import itertools
import re

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py import toolkits
from tests.support.cluster import LONG
from tests.support.graphs import awkward_edges, awkward_graph


def on_graph(name, field, *arguments):
    def job(**options):
        graph = awkward_graph(vertices=30, edges=400)
        result = getattr(toolkits, name)(graph, *arguments, **options)
        return result, graph.collect_vertices(field)[field]

    return job


def pairs(left, right, value):
    random = np.random.default_rng(0)
    cells = random.permutation(120)[:70]
    return {left: cells // 10, right: cells % 10, value: random.integers(1, 6, 70).astype(float)}


def in_order(table, key, column):
    keys, rows = (np.concatenate(gl.all_gather(table[name])) for name in (key, column))
    return rows[np.argsort(keys)]


def als(**options):
    model = toolkits.als(pairs("user", "item", "rating"), **options)
    return model.result, model.predict(np.arange(10), np.arange(10))


def coem(**options):
    labelling = toolkits.coem(pairs("phrase", "context", "count"), {0: "a", 1: "b"}, **options)
    return labelling.result, in_order(labelling.phrases(), "phrase", "belief")


def lda(**options):
    model = toolkits.lda(pairs("document", "word", "count"), topics=2, iterations=9, **options)
    return model.result, in_order(model.words(), "word", "counts").sum(1)


def gabp(**options):
    system = toolkits.linear_system(np.eye(9) * 12 + np.random.default_rng(0).random((9, 9)), np.arange(9.0))
    return toolkits.gabp(system, **options), system.collect_vertices("x")["x"]


def on_factors(name, **settings):
    def job(**options):
        tables = np.random.default_rng(0).random((6, 2, 2)) + 0.5
        ring = toolkits.FactorGraph.from_factors([2] * 6, [([at, (at + 1) % 6], tables[at]) for at in range(6)])
        marginals = getattr(toolkits, name)(ring, **settings, **options)
        return marginals.result, np.array(list(marginals.collect()))

    return job


def admm(**options):
    random, problem = np.random.default_rng(0), toolkits.ConsensusProblem(6, lower=0, upper=1)
    problem.add_least_squares(random.normal(size=(9, 6)), random.normal(size=9))
    solution = toolkits.admm(problem, **options)
    return solution.result, solution.collect()


def psl(**options):
    rules = ["3: Friend(A, B) & Smokes(A) -> Smokes(B) ^2", "1: !Smokes(A) ^2", "2: Smokes(+A) >= 3 ^2"]
    people = [f"p{number}" for number in range(8)]
    friend = {"observations": [list(pair) for pair in itertools.permutations(people, 2)][::3]}
    smokes = {"observations": [people[:1]], "targets": [[person] for person in people[1:]]}
    inference = toolkits.psl(rules, {"predicates": {"Friend/2": friend, "Smokes/1": smokes}}, **options)
    return inference.solution.result, np.array(list(inference.collect("Smokes").values()))


SOURCE = int(awkward_edges(vertices=30, edges=400)[0][0])
COMPILED = ("pagerank", "sssp", "components", "kcore", "als", "belief_propagation")
JOBS = {
    "pagerank": on_graph("pagerank", "rank"),
    "bfs": on_graph("bfs", "distance", SOURCE),
    "sssp": on_graph("sssp", "distance", SOURCE),
    "components": on_graph("components", "component"),
    "kcore": on_graph("kcore", "core"),
    "triangles": on_graph("triangles", "triangles"),
    "clustering": on_graph("clustering", "clustering"),
    "color": on_graph("color", "color"),
    "label_propagation": on_graph("label_propagation", "label"),
    "belief_propagation": on_factors("belief_propagation"),
    "gibbs": on_factors("gibbs", sweeps=10, burn_in=0, seed=1),
    **{job.__name__: job for job in (als, coem, lda, gabp, admm, psl)},
}


@pytest.mark.parametrize(
    ("name", "compile"), [(name, False) for name in JOBS] + [(name, True) for name in (JOBS if LONG else COMPILED)]
)
def test_a_toolkit_resumes_on_other_ranks(ranks, tmp_path, name, compile):
    def attempt(**options):
        return JOBS[name](compile=compile, **options)

    first, _ = ranks(2).run(attempt, checkpoint=tmp_path, max_updates=1)
    resumed, answer = ranks(3).run(attempt, checkpoint=tmp_path, resume=True)
    assert resumed.history[-1].updates >= first.updates > 0
    assert resumed.history[0].updates > 0 or name in ("triangles", "clustering")  # those begin with a pass of their own
    np.testing.assert_allclose(answer, attempt()[1], atol=1e-5)


OTHER_QUESTIONS = [
    ("pagerank", {"damping": 0.5}, "damping"),
    ("pagerank", {"weighted": True}, "weighted"),
    ("pagerank", {"personalization": {SOURCE: 1}}, "personalization"),
    ("pagerank", {"tol": 1e-3}, "tol|threshold"),
    ("label_propagation", {"iterations": 3}, "iterations"),
    ("belief_propagation", {"maximize": True}, "maximize"),
    ("als", {"factors": 3}, "factors|identity"),
    ("als", {"regularization": 1.0}, "regularization"),
    ("als", {"implicit": True}, "implicit|program|identity|graph"),
    ("als", {"seed": 5}, "seed|factors"),
    ("lda", {"alpha": 0.7}, "alpha"),
    ("lda", {"seed": 5}, "seed|topics"),
    ("coem", {"tol": 0.1}, "tol|threshold"),
    ("gabp", {"damping": 0.5}, "damping"),
    ("admm", {"rho": 7.0}, "rho"),
    ("psl", {"convergence": "global"}, "convergence|local_test"),
]


@pytest.mark.parametrize(("name", "change", "cause"), OTHER_QUESTIONS)
def test_a_toolkit_refuses_the_checkpoint_of_other_options(tmp_path, name, change, cause):
    JOBS[name](compile=False, checkpoint=tmp_path, max_updates=1)
    with pytest.raises(gl.InputError, match=f"cannot resume from .*: .*({cause})"):
        JOBS[name](compile=False, checkpoint=tmp_path, resume=True, **change)


@pytest.mark.parametrize("command", ["sssp", "bfs"])
def test_a_search_from_another_source_is_refused(graphlab, tmp_path, command):
    (tmp_path / "edges.txt").write_text("1 2 1\n2 3 9\n3 1 2\n")
    first, second = (graphlab(f"{command} edges.txt --source {one} --checkpoint run --resume") for one in (1, 3))
    assert (first.returncode, second.returncode) == (0, 1) and re.search("source|active", second.stderr)
