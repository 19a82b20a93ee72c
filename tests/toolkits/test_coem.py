import numpy as np
import pytest
import scipy.sparse

import graphlab_py as gl
from tests.support.tables import collected

SEEDS = {0: "city", 1: "food", 2: "sport", 3: "city"}


def occurrences(seed):
    """Phrases and contexts share their ids. Phrase 40 is out of every seed's reach."""
    random = np.random.default_rng(seed)
    phrases, contexts = (np.r_[np.arange(200) % size, size] for size in (40, 31))
    return {"phrase": phrases, "context": contexts, "count": random.integers(1, 9, 201)}


def labelled(table, seeds, **options):
    found = gl.toolkits.coem(table, seeds, ingress="random", **options)
    assert found.result.compiled and found.result.converged
    return collected(found.phrases()), collected(found.contexts()), found.unused_seeds, found.result.updates


def fixed_point(table):
    counts = scipy.sparse.csr_array((table["count"], (table["phrase"], table["context"])))
    phrases = np.zeros((41, 3))
    for _ in range(2000):
        phrases[:4] = np.eye(3)[[0, 1, 2, 0]]
        contexts = counts.T @ phrases / counts.sum(0)[:, None]
        phrases[4:] = (counts @ contexts / counts.sum(1)[:, None])[4:]
    return phrases, contexts


@pytest.mark.parametrize(
    ("size", "engine"), [(1, "sync"), (4, "sync"), (3, "async"), (2, "serializable"), (2, "chromatic")]
)
def test_the_fixed_point_with_the_seeds_held(ranks, size, engine):
    table = occurrences(size)
    phrases, contexts, unused, _ = ranks(size).run(labelled, table, SEEDS | {99: "food"}, engine=engine, tol=1e-10)
    expected = fixed_point(table)
    assert phrases["belief"] == pytest.approx(expected[0], abs=1e-7)
    assert contexts["belief"] == pytest.approx(expected[1], abs=1e-7)
    assert phrases["label"].tolist() == [*np.array(["city", "food", "sport"])[expected[0][:40].argmax(1)], ""]
    assert phrases["confidence"][:4].tolist() == [1] * 4 and unused == [99]


def test_only_the_part_that_changes_is_updated():
    table = occurrences(0)
    quiet = {"phrase": np.arange(100, 5100), "context": np.arange(100, 5100), "count": np.ones(5000)}
    larger = {name: np.r_[table[name], quiet[name]] for name in table}
    assert labelled(larger, SEEDS)[3] == labelled(table, SEEDS)[3]


@pytest.mark.parametrize(
    ("count", "seeds", "message"),
    [(-1, {"a": "x"}, "row 0 of the occurrences: a count is"), (1, {"A": "x"}, "none of the seeds"), (1, {}, "none")],
)
def test_bad_input(ranks, count, seeds, message):
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(labelled, {"phrase": ["a"], "context": ["b"], "count": [count]}, seeds)


@pytest.mark.parametrize(("size", "count"), [(1, 1e4), (1, 1e7), (2, 1e7), (1, 1e30)])
@pytest.mark.filterwarnings("ignore:the beliefs may be off")
def test_a_frequent_pair_does_not_keep_the_label_that_reached_it_first(ranks, size, count):
    """A path, on which a belief is the share of the resistance that lies towards the other seed."""
    counts = [1, 1, count, count, 9, 9, 9, 9]
    table = {"phrase": list("ammnnkkb"), "context": list("xxyyzzww"), "count": counts}

    def job():
        found = gl.toolkits.coem(table, {"a": "A", "b": "B"})
        return found.result, collected(found.phrases())["belief"][3, 1]

    result, belief = ranks(size).run(job)
    assert abs(belief - 2 / (1 / np.array(counts)).sum()) <= result.aggregates["error"]
    assert result.converged == (result.aggregates["error"] <= 1e-6) == (count < 1e30)
