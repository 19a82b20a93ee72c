"""The sampler is compiled for each number of topics, so all use the default."""

import lda as peer
import numpy as np
import pytest
from scipy.special import gammaln

import graphlab_py as gl
from tests.support.cluster import LONG
from tests.support.tables import collected

TOPICS = 20


def corpus():
    """Each document draws on one of four vocabularies of ten words."""
    random = np.random.default_rng(0)
    documents = np.repeat(np.arange(40), 25)
    words = documents % 4 * 10 + random.integers(0, 10, len(documents))
    return {"document": documents, "word": words, "count": random.integers(0, 4, len(documents))}


def sampled(table, **options):
    model = gl.toolkits.lda(table, **{"ingress": "random", "iterations": 60} | options)
    assert model.result.compiled and model.result.converged
    return (
        collected(model.documents()),
        collected(model.words()),
        model.graph.collect_edges(),
        model.result,
        model.top_words(3),
    )


def log_evidence(counts, prior):
    """Of rows of counts, each from its own multinomial under a symmetric Dirichlet."""
    mass = prior * counts.shape[1]
    return (gammaln(counts + prior) - gammaln(prior)).sum() + (gammaln(mass) - gammaln(mass + counts.sum(1))).sum()


@pytest.mark.parametrize(
    ("size", "engine"), [(1, "sync"), (4, "sync"), (1, "async"), (3, "async"), (2, "serializable"), (2, "chromatic")]
)
def test_counts_are_conserved_and_topics_found(ranks, size, engine):
    table = corpus()
    documents, words, edges, result, top = ranks(size).run(sampled, table, engine=engine)
    for found, name, end in ((documents, "document", "source"), (words, "word", "target")):
        assert found["counts"].sum(1).tolist() == np.bincount(table[name], table["count"]).tolist()
        recounted = np.zeros_like(found["counts"])
        np.add.at(recounted, (np.repeat(edges[end] // 2, edges["topics"].lengths), edges["topics"].values), 1)
        assert (found["counts"] == recounted).all()
    assert documents["topic"].sum(1) == pytest.approx(1) and words["topic"].sum(0) == pytest.approx(1)
    expected = log_evidence(documents["counts"], 0.1) + log_evidence(words["counts"].T, 0.01)
    assert result.aggregates["log_likelihood"] == pytest.approx(expected)
    by_vocabulary = words["counts"].reshape(4, 10, TOPICS).sum(1)
    assert by_vocabulary.max(0).sum() > 0.9 * by_vocabulary.sum()
    assert top == [
        [word for word in np.argsort(-counts, kind="stable")[:3] if counts[word]] for counts in words["counts"].T
    ]


def test_a_seed_repeats_its_sample_on_any_number_of_threads():
    one, two, other = (sampled(corpus(), seed=seed, threads=threads)[1] for seed, threads in ((1, 1), (1, 2), (2, 1)))
    assert (one["counts"] == two["counts"]).all() and (one["counts"] != other["counts"]).any()


@pytest.mark.skipif(not LONG, reason="the peer is slow")
def test_reuters_is_within_two_percent_of_the_lda_package(ranks, data):
    path = data / "text" / "reuters.ldac"
    found = ranks(2).run(lambda: gl.toolkits.lda(gl.read_documents(path), iterations=300).result.aggregates)
    with open(path) as lines:
        expected = peer.LDA(TOPICS, n_iter=300, random_state=0, refresh=300).fit(peer.utils.ldac2dtm(lines, offset=0))
    assert found["log_likelihood"] == pytest.approx(expected.loglikelihood(), rel=0.02)


@pytest.mark.parametrize(
    ("count", "settings", "message"),
    [
        (1.5, {}, "whole number"),
        (-1, {}, "whole number"),
        (0, {}, "no words"),
        (1, {"topics": 0}, "topics"),
        (1, {"beta": 0}, "beta"),
    ],
)
def test_bad_input(ranks, count, settings, message):
    with pytest.raises(gl.InputError, match=message):
        ranks(2).run(sampled, {"document": [1], "word": ["a"], "count": [count]}, **settings)
