"""`graphlab betweenness`, `closeness`, `hits` and `diameter`."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput
from graphlab_py.cli.options.running import Running

_Samples = Annotated[int | None, typer.Option(min=1, help="Estimate from this many sources, drawn by --seed.")]
_Lengths = Annotated[bool, typer.Option("--weighted", help="An edge is as long as its weight, and not 1.")]


def betweenness(
    *, source: GraphInput, samples: _Samples = None, weighted: _Lengths = False, job: Job, running: Running
) -> None:
    """Count the shortest paths through each vertex. Columns: id, betweenness.

    Example: graphlab betweenness edges.csv --undirected --samples 256 -o betweenness.tsv
    """
    graph, result = _solve(gl.toolkits.betweenness, source, job, running, samples=samples, weighted=weighted)
    job.deliver(graph.local_vertices("betweenness"), largest="betweenness")
    job.conclude(graph, result)


def closeness(
    *, source: GraphInput, samples: _Samples = None, weighted: _Lengths = False, job: Job, running: Running
) -> None:
    """Find how near each vertex is to the others. Columns: id, closeness, harmonic.

    Example: graphlab closeness edges.csv --undirected -o closeness.tsv
    """
    graph, result = _solve(gl.toolkits.closeness, source, job, running, samples=samples, weighted=weighted)
    job.deliver(graph.local_vertices("closeness", "harmonic"), largest="closeness")
    job.conclude(graph, result)


def hits(
    *,
    source: GraphInput,
    tol: Annotated[float, typer.Option(help="Stop when a round would change the scores by this fraction.")] = 1e-10,
    weighted: Annotated[bool, typer.Option("--weighted", help="An edge counts as much as its weight.")] = False,
    job: Job,
    running: Running,
) -> None:
    """Score hubs and authorities. Columns: id, hub, authority.

    Example: graphlab hits links.csv -o scores.tsv
    """
    graph, result = _solve(gl.toolkits.hits, source, job, running, tol=tol, weighted=weighted)
    job.deliver(graph.local_vertices("hub", "authority"), largest="authority")
    job.conclude(graph, result)


def diameter(
    *,
    source: GraphInput,
    exact: Annotated[bool, typer.Option("--exact", help="Find the longest shortest path. Column: diameter.")] = False,
    registers: Annotated[int | None, typer.Option(help="For each vertex: a power of two; more err less.")] = None,
    job: Job,
    running: Running,
) -> None:
    """Estimate the pairs within each distance, or find the exact diameter. Columns: distance, pairs.

    Example: graphlab diameter edges.csv --undirected --exact
    """
    import numpy as np

    graph, result = _solve(gl.toolkits.diameter, source, job, running, exact=exact, registers=registers)
    facts, own = result.aggregates, slice(None if gl.rank() == 0 else 0)
    if exact:
        job.say(f"diameter {'' if result.converged else 'at least '}{facts['diameter']}")
        if job.output:
            job.deliver({"diameter": np.array([facts["diameter"]])[own]}, sort_by="diameter")
    else:
        pairs = facts["neighborhood_function"]
        facts = facts | {"neighborhood_function": pairs.tolist()}
        job.say(f"effective diameter {facts['effective_diameter']:.2f} (an estimate, for 90% of the connected pairs)")
        job.say(f"the farthest pair is at least {len(pairs) - 1} edges apart")
        job.deliver({"distance": np.arange(len(pairs))[own], "pairs": pairs[own]}, sort_by="distance")
    job.conclude(graph, result, **facts)


def _solve(
    toolkit: Callable[..., "gl.Result"], source: GraphInput, job: Job, running: Running, **own: Any
) -> tuple["gl.Graph", "gl.Result"]:
    graph = source.read(job)
    with job.timing("solve"):
        return graph, toolkit(graph, **own, **running.options(job))
