"""`graphlab lda`."""

from pathlib import Path
from typing import Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.running import Running
from graphlab_py.cli.options.table_input import TableOptions


def lda(
    *,
    input: Annotated[str, typer.Argument(help="An LDA-C file, or rows of document, word and count.")],
    topics: Annotated[int, typer.Option(help="How many topics to find.")] = 20,
    iterations: Annotated[int, typer.Option(help="Sweeps of the sampler.")] = 500,
    alpha: Annotated[float, typer.Option(help="The prior on a document's topics.")] = 0.1,
    beta: Annotated[float, typer.Option(help="The prior on a topic's words.")] = 0.01,
    vocabulary: Annotated[Path | None, typer.Option(help="The text of each word, from word 0, one a line.")] = None,
    word_output: Annotated[Path | None, typer.Option(help="Write each word's probability in each topic here.")] = None,
    top: Annotated[int, typer.Option(min=0, help="Print this many words of each topic.")] = 8,
    job: Job,
    running: Running,
    source: TableOptions,
) -> None:
    """Find topics in documents by collapsed Gibbs sampling. Columns: document, topic_0, topic_1..."""
    if word_output is not None:
        gl.check_writable(word_output)
    documents = source.read(job, gl.read_documents, input)
    texts = None if vocabulary is None else _vocabulary(vocabulary, source.encoding, documents)
    model = gl.toolkits.lda(
        documents,
        topics=topics,
        alpha=alpha,
        beta=beta,
        iterations=iterations,
        ingress=source.ingress,
        **running.options(job),
    )
    for topic, words in enumerate(model.top_words(top) if top else ()):
        shown = (texts[word] if texts else str(word) for word in words)
        job.say(f"topic {topic}: " + " ".join(text if text.isprintable() else repr(text) for text in shown))
    if word_output is not None:
        table = model.words()
        spelled = {"text": [texts[word] for word in table["word"]]} if texts else {}
        gl.write_table(word_output, {"word": table["word"], **spelled, "topic": table["topic"]}, sort_by="word")
    if job.output is not None:
        table = model.documents()
        job.deliver({name: table[name] for name in ("document", "topic")}, sort_by="document")
    likelihood = model.result.aggregates["log_likelihood"]
    job.say(f"log-likelihood {likelihood:,.1f}")
    job.conclude(model.graph, model.result, log_likelihood=likelihood)


def _vocabulary(path: Path, encoding: str | None, documents: "gl.Table") -> list[str]:
    texts = [line.strip() for _, line in gl.read_lines(path, encoding=encoding)]
    words = documents["word"]
    if words.dtype.hasobject:
        raise gl.InputError("--vocabulary spells out numbered words, and these are text already; drop it")
    listed = (words >= 0) & (words < len(texts))
    documents.require(listed, lambda row: f"there is no word {words[row]} among the {len(texts):,} of {path}, from 0")
    return texts
