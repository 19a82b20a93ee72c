"""Running an update function with no scheduling: once on each vertex of a set, or on fibers that have no vertex."""

from typing import Any

import numpy as np

from graphlab_py.engines.result import Result
from graphlab_py.engines.run import run
from graphlab_py.errors import InputError
from graphlab_py.graph.build.ingress import edgeless_shard
from graphlab_py.graph.graph import Graph
from graphlab_py.program.update_function import UpdateFunction


def parallel_for(
    graph: Graph, function: UpdateFunction, vertices: Any = None, *, engine: str = "async", **options: Any
) -> Result:
    """Run an update function once on each of these vertices, or on all. Signals activate nothing. Collective."""
    return run(graph, function, engine, schedule=[vertices], **options)


def run_fibers(function: UpdateFunction, count: int, **options: Any) -> Result:
    """Run an update function `count` times on every rank, side by side, for work on a hash table. Collective.

    In place of a vertex it receives a fiber, whose `id` runs from `rank() * count`. While one fiber waits for the table
    the others go on. Each rank may give the function's parameters values of its own, such as its share of the data.

    >>> import graphlab_py as gl
    >>> @gl.update_function
    ... def tally(fiber):
    ...     fiber.dht_scatter(fiber.id % 2, 1.0)
    >>> run_fibers(tally, 5).table.collect()
    {0: 3.0, 1: 2.0}
    """
    from graphlab_py.comm import rank

    if count < 0:
        raise InputError(f"the count of fibers must be at least 0, not {count}")
    fibers = Graph(edgeless_shard(np.arange(count, dtype=np.int64) + rank() * count))
    return parallel_for(fibers, function, **options)
