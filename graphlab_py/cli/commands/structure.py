"""`graphlab scc`, `mst` and `leiden`."""

from typing import Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.commands.analytics import deliver_groups
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput
from graphlab_py.cli.options.running import Running

_Weighted = Annotated[bool, typer.Option(help="Use the edges' weights, if they have any.")]


def scc(*, source: GraphInput, job: Job, running: Running) -> None:
    """Name each strongly connected component by its least id. Columns: id, component.

    Example: graphlab scc links.csv -n 4 -o components.tsv
    """
    graph = source.read(job)
    with job.timing("solve"):
        result = gl.toolkits.scc(graph, **running.options(job))
    deliver_groups(job, graph, result, "component", "components")


def mst(*, source: GraphInput, job: Job, running: Running) -> None:
    """Find a minimum spanning forest, ignoring direction. Columns: source, target, weight.

    Example: graphlab mst roads.csv -o forest.tsv
    """
    graph = source.read(job)
    with job.timing("solve"):
        result = gl.toolkits.mst(graph, **running.options(job))
    if "weight" not in graph.edge_fields:
        graph.add_edge_field("weight", 1)
    job.say(f"trees: {result.aggregates['trees']:,}; their edges weigh {result.aggregates['weight']:,.15g}")
    job.deliver(graph.subgraph(edges="in_forest").local_edges("weight"), sort_by=("source", "target"))
    job.conclude(graph, result, **result.aggregates)


def leiden(
    *,
    source: GraphInput,
    resolution: Annotated[float, typer.Option(min=0, help="Higher values give smaller communities.")] = 1.0,
    iterations: Annotated[int, typer.Option(min=1, help="How often to go through all levels.")] = 2,
    weighted: _Weighted = True,
    job: Job,
    running: Running,
) -> None:
    """Find connected communities of high modularity. Columns: id, community.

    Example: graphlab leiden edges.csv --resolution 2 -o communities.tsv
    """
    graph = source.read(job)
    with job.timing("solve"):
        options = running.options(job)
        if not weighted:
            options["weight"] = None
        result = gl.toolkits.leiden(graph, resolution=resolution, iterations=iterations, **options)
    job.say(f"modularity {result.aggregates['modularity']:.6f}")
    deliver_groups(job, graph, result, "community", "communities", **result.aggregates)
