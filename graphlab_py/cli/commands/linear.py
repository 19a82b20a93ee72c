"""`graphlab lasso` and `graphlab logistic`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import IngressOption
from graphlab_py.cli.options.running import Running

if TYPE_CHECKING:
    from graphlab_py.toolkits import LinearModel


@dataclass
class ExampleInput:
    input: Annotated[str, typer.Argument(help="Examples in libsvm format: label feature:value ...")]
    encoding: Annotated[str | None, typer.Option(help="For text that is not Unicode, such as cp1252.")] = None
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: a point or a comma.")] = None
    skip_rows: Annotated[int, typer.Option(min=0, help="Pass over this many lines first.", show_default=False)] = 0
    line_limit: Annotated[int | None, typer.Option(help="The most bytes in a line [16 MiB].")] = None

    def read(self, job: Job, other: Path | None = None) -> Any:
        options = {name: value for name, value in vars(self).items() if name != "input"}
        with job.timing("load"):
            examples = gl.read_libsvm(other or self.input, **options)
        job.say(f"{examples.table.total_rows:,} examples" + " to test on" * (other is not None))
        return examples


def lasso(
    *,
    source: ExampleInput,
    alpha: Annotated[float, typer.Option(help="The weight of the L1 penalty, as in scikit-learn.")] = 1.0,
    tol: Annotated[float, typer.Option(help="The duality gap to reach, as a fraction of the objective.")] = 1e-7,
    iterations: Annotated[int, typer.Option(help="The most sweeps.")] = 10_000,
    intercept: Annotated[bool, typer.Option(help="Fit an intercept, written as feature -1.")] = False,
    ingress: IngressOption = "auto",
    job: Job,
    running: Running,
) -> None:
    """Fit a sparse linear regression by shooting. Columns: feature, weight.

    Example: graphlab lasso train.svm --alpha 0.5 -o weights.tsv
    """
    options = running.options(job) | {"intercept": intercept}
    _deliver(
        job,
        gl.toolkits.lasso(source.read(job), alpha=alpha, tol=tol, iterations=iterations, ingress=ingress, **options),
    )


def logistic(
    *,
    source: ExampleInput,
    test: Annotated[Path | None, typer.Option(help="Examples to measure the accuracy on.")] = None,
    l1: Annotated[float, typer.Option("--l1", help="The weight of the L1 penalty against the mean loss.")] = 0.0,
    l2: Annotated[float, typer.Option("--l2", help="The weight of half the squared weights.")] = 1e-4,
    epochs: Annotated[int, typer.Option(help="Passes over the examples.")] = 10,
    step: Annotated[float, typer.Option(help="The first step of each weight.")] = 0.1,
    intercept: Annotated[bool, typer.Option(help="Fit an intercept, written as feature -1.")] = True,
    fibers: Annotated[int | None, typer.Option(help="Examples under way on each rank [64 to 512].")] = None,
    tol: Annotated[float | None, typer.Option(help="Then run on to within this fraction of the optimum.")] = None,
    ingress: Annotated[str, typer.Option(help="How examples and weights are placed: random, parsa...")] = "random",
    job: Job,
    running: Running,
) -> None:
    """Fit a logistic regression by stochastic gradients. Columns: feature, weight.

    Example: graphlab logistic train.svm --test test.svm -o weights.tsv
    """
    training, held_out = source.read(job), None if test is None else source.read(job, test)
    options: dict[str, Any] = running.options(job) | {"ingress": ingress, "tol": tol}
    model = gl.toolkits.logistic(
        training, l1=l1, l2=l2, epochs=epochs, step=step, intercept=intercept, fibers=fibers, **options
    )
    model.result.aggregates["training_accuracy"] = model.accuracy(training)
    if held_out is not None:
        model.result.aggregates["test_accuracy"] = model.accuracy(held_out)
    _deliver(job, model)


def _deliver(job: Job, model: "LinearModel") -> None:
    table = model.weights()
    job.deliver(table, sort_by="feature")
    facts = model.result.aggregates | {"nonzero_weights": gl.all_reduce(int((table["weight"] != 0).sum()))}
    job.say(", ".join(f"{name.replace('_', ' ')} {value:.9g}" for name, value in facts.items()))
    job.conclude(model.graph, model.result, **facts)
