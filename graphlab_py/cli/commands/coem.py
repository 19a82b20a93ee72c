"""`graphlab coem`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.running import Running
from graphlab_py.cli.options.table_input import TableOptions


def coem(
    *,
    input: Annotated[str, typer.Argument(help="Rows of phrase, context and perhaps a count.")],
    seeds: Annotated[Path, typer.Option(help="Rows of phrase and label.")],
    tol: Annotated[float, typer.Option(help="The error to allow in a belief.")] = 1e-6,
    contexts: Annotated[bool, typer.Option("--contexts", help="List the contexts, and not the phrases.")] = False,
    job: Job,
    running: Running,
    source: TableOptions,
    seeds_columns: Annotated[str | None, typer.Option(help="--columns, for the seeds.")] = None,
    seeds_delimiter: Annotated[str | None, typer.Option(help="--delimiter, for the seeds.")] = None,
    seeds_header: Annotated[bool | None, typer.Option(help="--header, for the seeds.")] = None,
) -> None:
    """Spread labels from seed phrases through shared contexts. Columns: phrase, label, confidence, p_LABEL...

    Example: graphlab coem occurrences.tsv --seeds seeds.csv -o labels.tsv
    """
    names = ("nounphrase", "np", "entity", "word")
    wanted = [
        gl.Column("phrase", "id", names),
        gl.Column("context", "id", ("pattern",)),
        gl.Column("count", "float", ("weight", "frequency"), optional=True),
    ]
    occurrences = source.read(job, gl.read_entries, input, wanted=wanted)
    wanted = [gl.Column("phrase", "text", (*names, "id")), gl.Column("label", "text", ("class", "type", "category"))]
    layout = {"columns": seeds_columns, "delimiter": seeds_delimiter, "header": seeds_header}
    labels = _labels(source.read_beside(job, gl.read_table, seeds, "seeds", wanted=wanted, whole=True, **layout))
    found = gl.toolkits.coem(occurrences, labels, tol=tol, ingress=source.ingress, **running.options(job))
    if found.unused_seeds:
        unused = ", ".join(map(repr, found.unused_seeds[:5]))
        job.complain(f"warning: {len(found.unused_seeds):,} of the seeds never occur, such as {unused}")
    table = found.contexts() if contexts else found.phrases()
    beliefs = {f"p_{label}": column for label, column in zip(found.labels, table.pop("belief").T)}
    job.deliver(table | beliefs, sort_by="context" if contexts else "phrase")
    job.conclude(found.graph, found.result, labels=found.labels, **found.result.aggregates)


def _labels(table: "gl.Table") -> dict[str, Any]:
    labels: dict[str, Any] = {}
    for row, (phrase, label) in enumerate(zip(table["phrase"], table["label"])):
        if labels.setdefault(phrase, label) != label:
            raise gl.InputError(f"{table.place(row)}: {phrase!r} has the label {labels[phrase]!r} already; keep one")
    return labels
