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
    vocabulary: Annotated[Path | None, typer.Option(help="The text of each numbered word, one a line.")] = None,
    first_word: Annotated[
        int | None,
        typer.Option(min=0, help="The number of the vocabulary's first line [1 in MatrixMarket and UCI, else 0]."),
    ] = None,
    word_output: Annotated[Path | None, typer.Option(help="Write each word's probability in each topic here.")] = None,
    top: Annotated[int, typer.Option(min=0, help="Print this many words of each topic.")] = 8,
    job: Job,
    running: Running,
    source: TableOptions,
) -> None:
    """Find topics in documents by collapsed Gibbs sampling. Columns: document, topic_0, topic_1...

    Example: graphlab lda corpus.ldac --topics 50 --vocabulary words.txt -o topics.tsv
    """
    if word_output is not None:
        gl.check_writable(word_output)
    documents = source.read(job, gl.read_documents, input)
    texts = None if vocabulary is None else _vocabulary(job, vocabulary, source.encoding, documents, first_word)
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


def _vocabulary(job: Job, path: Path, encoding: str | None, documents: "gl.Table", first: int | None) -> dict[int, str]:
    """The text of each word by its number. A blank line is a word too, so that those after it keep their numbers."""
    lines = {number: line.strip() for number, line in gl.read_lines(path, encoding=encoding)}
    texts = [lines.get(number, "") for number in range(1, max((at for at in lines if lines[at]), default=0) + 1)]
    words = documents["word"]
    if words.dtype.hasobject:
        raise gl.InputError("--vocabulary spells out numbered words, and these are text already; drop it")
    least = gl.all_reduce(int(words.min(initial=1)), "min")
    greatest = gl.all_reduce(int(words.max(initial=0)), "max")
    if first is None:
        format_name = documents.notes.get("format")
        if format_name in ("mtx", "docword") or (least > 0 and greatest == len(texts)):
            first = 1
            job.say(f"words are numbered from 1, so the first line of {path} is word 1; --first-word changes that")
        elif least > 0:
            job.complain(
                f"warning: the first line of {path} is taken as word 0, which never occurs; if the words are numbered "
                "from 1, add --first-word 1, and otherwise --first-word 0"
            )
    first = first or 0
    documents.require(
        (words >= first) & (words < first + len(texts)),
        lambda row: f"there is no word {words[row]} among the {len(texts):,} of {path}, from {first} (--first-word)",
    )
    return dict(enumerate(texts, first))
