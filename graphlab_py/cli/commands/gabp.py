"""`graphlab gabp`."""

from pathlib import Path
from typing import Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.running import Running
from graphlab_py.cli.options.table_input import TableOptions


def gabp(
    *,
    input: Annotated[str, typer.Argument(help="The matrix A: MatrixMarket, or rows of row, column and value.")],
    rhs: Annotated[Path, typer.Option(help="The vector b: a number or `row value` on each line, or MatrixMarket.")],
    tol: Annotated[float, typer.Option(help="The relative residual to reach.")] = 1e-10,
    damping: Annotated[float, typer.Option(help="The share of its old value that a message keeps.")] = 0.0,
    iterations: Annotated[int, typer.Option(min=1, help="Give up after this many.")] = 10_000,
    job: Job,
    running: Running,
    source: TableOptions,
    rhs_columns: Annotated[str | None, typer.Option(help="--columns, for the vector.")] = None,
    rhs_delimiter: Annotated[str | None, typer.Option(help="--delimiter, for the vector.")] = None,
    rhs_header: Annotated[bool | None, typer.Option(help="--header, for the vector.")] = None,
) -> None:
    """Solve A x = b by Gaussian belief propagation. Columns: id, x.

    Example: graphlab gabp a.mtx --rhs b.txt -o x.tsv
    """
    wanted = [gl.Column("row", "int", ("i",)), gl.Column("column", "int", ("j", "col")), gl.Column("value", "float")]
    matrix = source.read(job, gl.read_entries, input, wanted=wanted)
    layout = {"columns": rhs_columns, "delimiter": rhs_delimiter, "header": rhs_header}
    vector = source.read_beside(job, gl.read_vector, rhs, "rhs", **layout)
    with job.timing("load"):
        graph = gl.toolkits.linear_system(matrix, vector, ingress=source.ingress, seed=job.seed)
    job.say(f"{graph.num_vertices:,} unknowns, {graph.num_edges:,} coupled pairs")
    result = gl.toolkits.gabp(graph, tol=tol, damping=damping, max_iterations=iterations, **running.options(job))
    job.deliver(graph.local_vertices("x"))
    job.say(f"relative residual {result.aggregates['residual']:.3g}")
    job.conclude(graph, result, residual=result.aggregates["residual"])
