"""Tokens a second and log-likelihood on Reuters, beside the `lda` package."""

import logging

import graphlab_py as gl
from benchmarks.harness import DATA, on_ranks, record, table, timed

CORPUS = DATA / "text" / "reuters.ldac"
TOPICS, SWEEPS = 20, 500
LAYOUTS = {
    "sync, 1 thread": (1, {"threads": 1}),
    "sync, 2 threads": (1, {"threads": 2}),
    "sync, 2 ranks": (2, {"threads": 1}),
    "async, 2 ranks": (2, {"engine": "async"}),
}


def ours(options: dict) -> tuple[float, float]:
    documents = gl.read_documents(CORPUS)
    gl.toolkits.lda(documents, topics=TOPICS, iterations=1, **options)  # loads the compiled code
    seconds, model = timed(lambda: gl.toolkits.lda(documents, topics=TOPICS, iterations=SWEEPS, **options))
    return seconds, model.result.aggregates["log_likelihood"]


def main() -> None:
    import lda

    logging.disable(logging.INFO)
    with open(CORPUS) as lines:
        counts = lda.utils.ldac2dtm(lines, offset=0)
    seconds, model = timed(lambda: lda.LDA(TOPICS, n_iter=SWEEPS, random_state=0, refresh=25).fit(counts))
    runs = {"`lda` package, 1 thread": (seconds, model.loglikelihood())}
    runs |= {name: on_ranks(ranks, ours, options) for name, (ranks, options) in LAYOUTS.items()}
    rows = [
        [name, counts.sum() * SWEEPS / own / 1e6, seconds / own, found, f"{found / model.loglikelihood() - 1:.2%}"]
        for name, (own, found) in runs.items()
    ]
    record(
        "lda",
        "Latent Dirichlet allocation",
        f"The Reuters sample of the `lda` package: {len(counts)} documents and {counts.sum():,} tokens. "
        f"{TOPICS} topics, {SWEEPS} sweeps, alpha 0.1, beta 0.01, one seed. Both compute the log-likelihood every 25 "
        "sweeps. Each time is that of the whole call, from counts in memory to the model; ours includes building "
        "the graph, and leaves out compiling.",
        table(["sampler", "M tokens a second", "speed against `lda`", "log-likelihood", "below `lda`"], rows),
    )


if __name__ == "__main__":
    main()
