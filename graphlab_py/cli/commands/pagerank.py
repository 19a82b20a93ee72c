"""`graphlab pagerank`."""

from typing import Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput, vertex_id
from graphlab_py.cli.options.running import Running


def pagerank(
    *,
    source: GraphInput,
    damping: Annotated[float, typer.Option(help="The chance of following an edge.")] = 0.85,
    tol: Annotated[float, typer.Option(help="A bound on the sum of all errors.")] = 1e-7,
    iterations: Annotated[int | None, typer.Option(min=0, help="Make exactly this many sweeps from 1/n.")] = None,
    weighted: Annotated[bool, typer.Option("--weighted", help="Follow edges in proportion to weight.")] = False,
    personalize: Annotated[list[str] | None, typer.Option(help="Teleport to this id alone; repeatable.")] = None,
    job: Job,
    running: Running,
) -> None:
    """Rank vertices by PageRank. Columns: id, rank."""
    graph = source.read(job)
    result = gl.toolkits.pagerank(
        graph,
        damping=damping,
        tol=tol,
        iterations=iterations,
        weighted=weighted,
        personalization={vertex_id(graph, text): 1.0 for text in personalize} if personalize else None,
        **running.options(job),
    )
    job.deliver(graph.local_vertices("rank"), largest="rank")
    job.conclude(graph, result)
