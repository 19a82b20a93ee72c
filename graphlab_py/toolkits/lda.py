"""Latent Dirichlet allocation by collapsed Gibbs sampling (Griffiths and Steyvers; Low's thesis, section 3.6.6).

An edge from a document to a word holds the topic of each occurrence. Every vertex gathers its counts of topics afresh
from its edges, so none is ever lost, and then each word redraws the topics on its edges. A word's own counts follow
every draw. Those of documents and the totals of topics are a sweep old, which is what lets all words run at once.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.sides import LEFT, RIGHT, Sides
from graphlab_py.toolkits._support.tabular import Rows

DOCUMENT, WORD = LEFT, RIGHT
_MOST_TOPICS = 2**15 - 1
_MOST_OCCURRENCES = 10**7


def _topic_scales(program: Any, totals: np.ndarray) -> np.ndarray:
    return 1 / (totals + program.words * program.beta)


def _log_likelihood(program: Any, total: np.ndarray) -> float:
    prior = program.words * program.beta
    return float(total[-1]) + sum(math.lgamma(prior) - math.lgamma(prior + count) for count in total[:-1])


def _sampler(topics: int) -> type[gl.VertexProgram]:
    class CollapsedGibbs(gl.VertexProgram):
        vertex_fields = {"counts": np.zeros(topics, np.int64), "sweep": 0}
        gather_edges, scatter_edges = gl.ALL, gl.IN
        identity = np.zeros(topics, np.int64)
        check_bounds = False
        reorder_floats = True
        alpha: float = 0.1
        beta: float = 0.01
        words: int = 1
        sweeps: int = 0
        # The counts of the word whose edges this thread is on, and the id and sweep that say which word that is.
        live: Any = gl.Scratch(np.zeros(topics))
        live_for: Any = gl.Scratch(np.zeros(2, np.int64))
        weights: Any = gl.Scratch(np.zeros(topics))

        @gl.aggregator(edges=True, identity=np.zeros(topics), finalize=_topic_scales, period=0.01, writable=True)
        def topic_scales(self, edge: Any, total: np.ndarray) -> None:
            for topic in edge.topics:
                total[topic] += 1

        @gl.aggregator(identity=np.zeros(topics + 1), finalize=_log_likelihood, every=25, period=1.0)
        def log_likelihood(self, vertex: Any, total: np.ndarray) -> None:
            """Of the words and their topics. The terms that need the totals of topics are left to `finalize`."""
            is_word = vertex.in_degree > 0
            prior, length = self.beta if is_word else self.alpha, 0
            for topic, count in enumerate(vertex.counts):
                if count:
                    total[-1] += math.lgamma(prior + count) - math.lgamma(prior)
                    total[topic] += is_word * count
                    length += count
            if not is_word:
                total[-1] += math.lgamma(topics * prior) - math.lgamma(topics * prior + length)

        def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
            for topic in edge.topics:
                total[topic] += 1

        def apply(self, vertex: Any, total: np.ndarray) -> None:
            vertex.counts = total
            vertex.sweep += 1
            if vertex.in_degree > 0 and vertex.sweep <= self.sweeps:
                vertex.signal()

        def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
            if vertex.sweep > self.sweeps:
                return
            live, assigned = self.live, edge.topics
            if self.live_for[0] != vertex.int_id or self.live_for[1] != vertex.sweep:
                self.live_for[0], self.live_for[1] = vertex.int_id, vertex.sweep
                for topic in range(topics):
                    live[topic] = vertex.counts[topic]
            for place in range(len(assigned)):
                old = assigned[place]
                live[old] = max(live[old] - 1, 0.0)
                assigned[place] = new = self.draw(other.counts, old, edge.random())
                live[new] += 1
                if self.iteration < 0 and new != old:
                    self.move_total(old, new)
            other.signal()

        def move_total(self, old: int, new: int) -> None:
            """An async engine may sweep many times between two aggregations, and a topic must feel itself grow."""
            scales = self.topic_scales
            scales[old] = 1 / max(1 / scales[old] - 1, self.words * self.beta)
            scales[new] = 1 / (1 / scales[new] + 1)

        def draw(self, in_document: np.ndarray, old: int, chance: float) -> int:
            live, weights, scales, total = self.live, self.weights, self.topic_scales, 0.0
            for topic in range(topics):
                others = max(in_document[topic] - (topic == old), 0)
                weights[topic] = (others + self.alpha) * (live[topic] + self.beta) * scales[topic]
                total += weights[topic]
            # Most draws keep their topic, so trying that first mostly saves the search.
            left = chance * total - weights[old]
            if left >= 0:
                weights[old] = 0.0
                for topic in range(topics):
                    left -= weights[topic]
                    if left < 0:
                        return topic
            return old

    return CollapsedGibbs


def _assign_randomly(edge: Any, topics: int) -> None:
    for place in range(len(edge.topics)):
        edge.topics[place] = int(edge.random() * topics)


@dataclass
class TopicModel:
    """What `lda` returns. Its tables hold this rank's rows, and its methods are collective."""

    graph: gl.Graph
    result: gl.Result
    """Its aggregates and its history have "log_likelihood"."""
    alpha: float
    beta: float
    _sides: Sides

    def documents(self) -> dict[str, np.ndarray]:
        """The columns "document", "counts" of its words in each topic, and "topic": its share of each."""
        table = self._sides.local(self.graph, DOCUMENT, "counts")
        shares = table["counts"] + self.alpha
        return {"document": table["id"], "counts": table["counts"], "topic": shares / shares.sum(1, keepdims=True)}

    def words(self) -> dict[str, np.ndarray]:
        """The columns "word", "counts" of its occurrences in each topic, and "topic": its probability in each."""
        table = self._sides.local(self.graph, WORD, "counts")
        shares = table["counts"] + self.beta
        return {"word": table["id"], "counts": table["counts"], "topic": shares / gl.all_reduce(shares.sum(0))}

    def top_words(self, count: int = 10) -> list[list[Any]]:
        """The most frequent words of each topic, on every rank."""
        table = self._sides.local(self.graph, WORD, "counts")
        by_id = np.argsort(table["id"])
        best = by_id[np.argsort(-table["counts"][by_id], axis=0, kind="stable")[:count]]
        own = [
            list(zip(-table["counts"][rows, topic], table["id"][rows].tolist())) for topic, rows in enumerate(best.T)
        ]
        merged = (sorted(pair for pairs in topic for pair in pairs) for topic in zip(*gl.all_gather(own)))
        return [[word for negated, word in pairs[:count] if negated] for pairs in merged]


def lda(
    documents: Any,
    *,
    topics: int = 20,
    alpha: float = 0.1,
    beta: float = 0.01,
    iterations: int = 500,
    distributed: bool = False,
    ingress: Any = "auto",
    **options: Any,
) -> TopicModel:
    """Find topics in bags of words. Collective.

    Args:
        documents: Columns "document", "word" and "count" (1 if absent): from `read_documents`, or a dictionary or a
            data frame. The vocabulary is the words that occur.
        alpha, beta: The Dirichlet priors on a document's topics and on a topic's words.
        iterations: How often the topic of every occurrence is drawn.
        distributed: Each rank passes its own rows of a dictionary or a data frame. Otherwise only rank 0's count.

    >>> bags = {"document": [1, 1, 2, 2], "word": ["oak", "elm", "cod", "eel"], "count": [9, 8, 9, 8]}
    >>> sorted(lda(bags, topics=2).top_words(2))
    [['cod', 'eel'], ['oak', 'elm']]
    """
    if not isinstance(topics, int | np.integer) or not 1 <= topics <= _MOST_TOPICS:
        raise gl.InputError(f"topics must be a whole number from 1 to {_MOST_TOPICS:,}, not {topics}")
    if not (1e-50 < alpha < 1e50 and 1e-50 < beta < 1e50 and iterations >= 0):
        raise gl.InputError("LDA needs an alpha and a beta that are positive and finite, and iterations of at least 0")
    rows = Rows(documents, "the documents", distributed)
    owners, words, counts = rows.ids("document"), rows.ids("word"), rows.numbers("count", 1.0)
    fit = (counts >= 0) & (counts <= _MOST_OCCURRENCES) & (counts % 1 == 0)
    rows.require(fit, lambda row: f"a count is a whole number from 0 to {_MOST_OCCURRENCES:,}, not {counts[row]:g}")
    owners, words, counts = (column[counts > 0] for column in (owners, words, counts.astype(np.int64)))
    if gl.all_reduce(len(counts)) == 0:
        raise gl.InputError("the documents have no words")
    sides = Sides([owners], [words])
    ends = sides.vertices(DOCUMENT, owners), sides.vertices(WORD, words)
    # The words do the sampling, and run fastest if each one's edges lie together.
    order = np.argsort(ends[1], kind="stable")
    graph = gl.Graph.from_edges(
        ends[0][order],
        ends[1][order],
        edge_fields={"topics": gl.Ragged.from_lengths(counts[order], np.zeros(counts.sum(), np.int16))},
        ingress=ingress,
        seed=options.get("seed") or 0,
        distributed=True,
    )
    plainly = {name: options[name] for name in ("compile", "threads") if name in options}
    seed = options.pop("seed", None) or 0
    gl.transform_edges(graph, _assign_randomly, args=(int(topics),), seed=2 * seed, **plainly)
    vocabulary = gl.all_reduce(int(np.count_nonzero(graph.local_vertices("in_degree")["in_degree"])))
    program = _sampler(int(topics))(alpha=float(alpha), beta=float(beta), words=vocabulary, sweeps=int(iterations))
    options["computation"] = gl.Computation(
        "lda", inputs={"topics": int(topics), "seed": seed}, formerly=("CollapsedGibbs",)
    )
    return TopicModel(graph, gl.run(graph, program, seed=2 * seed + 1, **options), alpha, beta, sides)
