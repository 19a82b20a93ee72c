"""The commands that need nothing but a graph: `graphlab pagerank`, `sssp`, `bfs`, `components` and the like."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput, vertex_id
from graphlab_py.cli.options.running import Running
from graphlab_py.cli.rehearsal import rehearsing

_Starts = Annotated[list[str], typer.Option("--source", help="The id of a vertex to start from; repeatable.")]
_Parents = Annotated[bool, typer.Option("--parents", help="Add the column parent: the vertex before each on its path.")]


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
    """Rank vertices by PageRank. Columns: id, rank.

    Example: graphlab pagerank edges.csv --damping 0.9 -n 4 -o ranks.tsv
    """
    own: dict[str, Any] = {"damping": damping, "tol": tol, "iterations": iterations, "weighted": weighted}
    graph, result = _solve(gl.toolkits.pagerank, source, job, running, **own, personalization=personalize or None)
    job.deliver(graph.local_vertices("rank"), largest="rank")
    job.conclude(graph, result)


def sssp(*, source: GraphInput, starts: _Starts, parents: _Parents = False, job: Job, running: Running) -> None:
    """Find shortest paths from the nearest source; an edge with no weight counts 1. Columns: id, distance.

    Example: graphlab sssp roads.csv --source Ash --undirected -o distances.tsv
    """
    _deliver_distances(job, *_solve(gl.toolkits.sssp, source, job, running, *starts, parents=parents), parents)


def bfs(*, source: GraphInput, starts: _Starts, parents: _Parents = False, job: Job, running: Running) -> None:
    """Count the edges on shortest paths from the nearest source. Columns: id, distance.

    Example: graphlab bfs edges.csv --source 0 -o hops.tsv
    """
    _deliver_distances(job, *_solve(gl.toolkits.bfs, source, job, running, *starts, parents=parents), parents)


def components(
    *,
    source: GraphInput,
    contract: Annotated[bool, typer.Option(help="Join each rank's edges before the engine runs.")] = True,
    job: Job,
    running: Running,
) -> None:
    """Name each (weakly) connected component by its least id. Columns: id, component.

    Example: graphlab components edges.csv -n 4 -o components.tsv
    """
    graph, result = _solve(gl.toolkits.components, source, job, running, contract=contract)
    deliver_groups(job, graph, result, "component", "components")


def triangles(*, source: GraphInput, job: Job, running: Running) -> None:
    """Count the triangles of the simple undirected graph. Columns: id, triangles.

    Example: graphlab triangles edges.csv -n 4 -o triangles.tsv
    """
    graph, result = _solve(gl.toolkits.triangles, source, job, running)
    job.say(f"{result.aggregates['triangles']:,} triangles")
    job.deliver(graph.local_vertices("triangles"), largest="triangles")
    job.conclude(graph, result, triangles=result.aggregates["triangles"])


def clustering(*, source: GraphInput, job: Job, running: Running) -> None:
    """Find local clustering coefficients, as LDBC defines them. Columns: id, clustering.

    Example: graphlab clustering edges.csv --undirected -o clustering.tsv
    """
    graph, result = _solve(gl.toolkits.clustering, source, job, running)
    job.say(f"mean clustering coefficient {result.aggregates['clustering']:.6g}")
    job.deliver(graph.local_vertices("clustering"), largest="clustering")
    job.conclude(graph, result, mean_clustering=result.aggregates["clustering"])


def kcore(*, source: GraphInput, job: Job, running: Running) -> None:
    """Find the core numbers of the simple undirected graph. Columns: id, core.

    Example: graphlab kcore edges.csv -o cores.tsv
    """
    graph, result = _solve(gl.toolkits.kcore, source, job, running)
    table = graph.local_vertices("core")
    deepest = gl.all_reduce(int(table["core"].max(initial=0)), "max")
    job.say(f"the largest core number is {deepest:,}")
    job.deliver(table, largest="core")
    job.conclude(graph, result, largest_core_number=deepest)


def label_propagation(
    *,
    source: GraphInput,
    iterations: Annotated[int, typer.Option(min=0, help="How often every vertex votes.")] = 10,
    job: Job,
    running: Running,
) -> None:
    """Find communities by label propagation, as LDBC defines it. Columns: id, label.

    Example: graphlab label-propagation edges.csv --iterations 20 -o labels.tsv
    """
    graph, result = _solve(gl.toolkits.label_propagation, source, job, running, iterations=iterations)
    deliver_groups(job, graph, result, "label", "communities")


def color(*, source: GraphInput, job: Job, running: Running) -> None:
    """Colour the vertices from 0, so that neighbours differ. Columns: id, color.

    Example: graphlab color edges.csv -o colors.tsv
    """
    graph, result = _solve(gl.toolkits.color, source, job, running)
    table = graph.local_vertices("color")
    count, _ = _count_groups(table["color"][table["color"] >= 0])
    job.say(f"colours: {count:,}")
    job.deliver(table)
    job.conclude(graph, result, colors=count)


def _solve(
    toolkit: Callable[..., "gl.Result"], source: GraphInput, job: Job, running: Running, *ids: str, **own: Any
) -> tuple["gl.Graph", "gl.Result"]:
    """The report's "solve" covers the whole toolkit, with any simplifying or contracting before the engine runs."""
    order = {"engine": running.engine, "scheduler": running.scheduler}
    order = {name: value for name, value in order.items() if value is not None}
    tried = own | order | ({"personalization": {0: 1.0}} if own.get("personalization") else {})
    description = toolkit.__name__, order, [name for name, value in own.items() if value]
    with rehearsing(lambda graph, **how: toolkit(graph, *[0] * bool(ids), **tried, **how), description):
        graph = source.read(job)
        if own.get("personalization"):
            own["personalization"] = {vertex_id(graph, text): 1.0 for text in own["personalization"]}
        with job.timing("solve"):
            starts = [vertex_id(graph, text) for text in ids]
            return graph, toolkit(graph, *([starts] if len(starts) > 1 else starts), **own, **running.options(job))


def _deliver_distances(job: Job, graph: "gl.Graph", result: "gl.Result", parents: bool) -> None:
    table = graph.local_vertices("distance", *["parent"] * parents)
    finite = table["distance"][table["distance"] < float("inf")]
    reached, farthest = gl.all_reduce(len(finite)), gl.all_reduce(float(finite.max(initial=0)), "max")
    job.say(f"{reached:,} vertices reached; the farthest is at {farthest:,.15g}")
    job.deliver(table, sort_by="id" if job.output else ("distance", "id"))
    job.conclude(graph, result, reached=reached, farthest=farthest)


def deliver_groups(job: Job, graph: "gl.Graph", result: "gl.Result", field: str, groups: str, **facts: Any) -> None:
    table = graph.local_vertices(field)
    count, largest = _count_groups(table[field])
    job.say(f"{groups}: {count:,}; the largest has {largest:,} vertices")
    job.deliver(table)
    job.conclude(graph, result, **{groups: count, "largest": largest}, **facts)


def _count_groups(labels: Any) -> tuple[int, int]:
    """How many different labels all ranks hold, and how often the most common occurs. Each is counted on one rank."""
    import zlib

    import numpy as np

    distinct, counts = np.unique(labels, return_counts=True)
    codes = np.array([zlib.crc32(text.encode()) for text in distinct]) if distinct.dtype.hasobject else distinct
    homes = codes % gl.size()
    arrived = gl.exchange([(distinct[homes == rank], counts[homes == rank]) for rank in range(gl.size())])
    distinct, counts = map(np.concatenate, zip(*arrived))
    sizes = np.bincount(np.unique(distinct, return_inverse=True)[1], counts)
    return gl.all_reduce(len(sizes)), gl.all_reduce(int(sizes.max(initial=0)), "max")
