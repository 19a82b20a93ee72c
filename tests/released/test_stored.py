"""What the first release stored opens whole. It wrote each sample on two ranks, with compiled programs."""

import numpy as np
import pytest

import graphlab_py as gl
from tests.released import runs
from tests.support.cluster import LONG

COMPILED = {"program-sync", "program-serializable", "sssp-sparse"}
# Sampling and stochastic gradients take another path on other ranks. The rest stop within their own tolerances.
TOLERANCES = {"gibbs": 0.12, "pairwise_gibbs": 0.12, "logistic": 0.005, "lda": 2, "admm": 1e-3, "psl": 1e-3}
NO_FURTHER = {"lasso": {"iterations": 0}, "logistic": {"epochs": 1}}
# The release also counted a pass over the 32 vertices that collected their neighbours, outside the checkpoint.
NOT_SAVED = dict.fromkeys(("triangles", "triangles-async", "clustering-async"), 32)
SAME_METHOD = {"kcore-sparse": {"engine": "async"}}  # without a checkpoint it would peel, from other starting values


def attempt(name, **options):
    return runs.RUNS[name](**options)


@pytest.mark.parametrize("name", runs.RUNS)
def test_a_half_finished_checkpoint_resumes_on_other_ranks(ranks, stored, name):
    def resume(size, **options):
        folder, released = stored(name)
        return *ranks(size).run(attempt, name, checkpoint=folder, resume=True, **options), released

    for size, compile in [(1, True)] * (LONG or name in COMPILED) + [(3, False)]:
        result, answer, released = resume(size, compile=compile)
        np.testing.assert_allclose(answer, released["answer"], atol=TOLERANCES.get(name, 1e-6), rtol=0)
        assert result.converged
    # Starting again from nothing is no migration. It would lose the count of updates, or else do all the work again.
    limit = NO_FURTHER.get(name, {"max_updates": 1})
    halted, halfway, _ = resume(1, compile=False, **limit)
    done = released["done"] - NOT_SAVED.get(name, 0)
    assert (halted.iterations >= 7 if name == "lasso" else halted.updates >= done) and done > 0  # it counts sweeps
    if result.engine in ("sync", "chromatic"):
        assert result.updates - done < ranks(3).run(attempt, name, compile=False)[0].updates
    else:  # the count of updates varies from run to run
        _, at_the_start = ranks(1).run(attempt, name, compile=False, **limit | SAME_METHOD.get(name, {}))
        errors = [np.minimum(abs(one - np.array(released["answer"])), 1e6).sum() for one in (halfway, at_the_start)]
        assert errors[0] < errors[1]


def test_saved_als_factors_give_the_same_predictions(cluster, stored):
    def predict(folder):
        return runs.predictions(runs.fit_ratings(start=folder, iterations=0, compile=False))

    folder, released = stored("factors")
    np.testing.assert_allclose(cluster.run(predict, folder), released["answer"], atol=1e-9)


def test_text_with_gaps_opens_without_trusting_its_pickles(cluster, stored, graphlab):
    folder, _ = stored("gaps")
    table = cluster.run(lambda: gl.load_graph(folder).collect_vertices("name", "town"))
    assert table["name"].tolist() == ["ann", None, "cy"]
    assert str(table["town"].tolist()) == "['Oslo', 'Bern', nan]"
    assert graphlab("info gaps").returncode == 0


def test_pickled_objects_of_this_package_open_although_their_modules_have_moved(stored):
    folder, _ = stored("objects")
    with pytest.raises(gl.InputError, match="allow_pickle=True"):
        gl.load_graph(folder)
    direction, ragged, column = gl.load_graph(folder, allow_pickle=True).collect_vertices("thing")["thing"]
    assert direction is gl.OUT and [row.tolist() for row in ragged] == [[1, 2], [3]] and column.name == "age"
