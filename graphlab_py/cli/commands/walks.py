"""`graphlab walks`."""

from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput
from graphlab_py.cli.options.running import Running


def walks(
    *,
    source: GraphInput,
    length: Annotated[int, typer.Option(min=0, help="The steps of a walk, after its start at step 0.")] = 80,
    per_vertex: Annotated[int, typer.Option(min=1, help="How many walks start at each vertex.")] = 1,
    weighted: Annotated[bool | None, typer.Option(help="Follow edges by weight; the default if they have any.")] = None,
    p: Annotated[float, typer.Option("--p", help="node2vec: a step back weighs 1/p as much.")] = 1.0,
    q: Annotated[float, typer.Option("--q", help="node2vec: a step farther away weighs 1/q as much.")] = 1.0,
    job: Job,
    running: Running,
) -> None:
    """Take random walks from every vertex. Columns: walk, step, id.

    Example: graphlab walks edges.csv --undirected --length 40 --per-vertex 10 --q 0.5 -o walks.parquet
    """
    graph = source.read(job)
    options: dict[str, Any] = {} if weighted is None else {"weight": "weight" if weighted else None}
    with job.timing("solve"):
        taken = gl.toolkits.walks(
            graph, length=length, per_vertex=per_vertex, p=p, q=q, **options, **running.options(job)
        )
    job.deliver(taken.rows, sort_by=("walk", "step"))
    job.conclude(graph, taken.result)
