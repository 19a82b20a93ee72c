"""`graphlab generate`."""

from typing import Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.commands.convert import EdgeJob
from graphlab_py.errors import InputError

_PARAMETERS = {"kronecker": ("scale", "edge_factor"), "power-law": ("vertices", "alpha"), "grid": ("rows", "columns")}


def generate(
    *,
    kind: Annotated[str, typer.Argument(help="kronecker, power-law or grid.")],
    scale: Annotated[int | None, typer.Option(help="kronecker: there are 2^scale vertices.")] = None,
    edge_factor: Annotated[int | None, typer.Option(help="kronecker: edges for each vertex [16].")] = None,
    vertices: Annotated[int | None, typer.Option(help="power-law: how many.")] = None,
    alpha: Annotated[float | None, typer.Option(help="power-law: the exponent of the out-degrees [2.1].")] = None,
    rows: Annotated[int | None, typer.Option(help="grid: how many.")] = None,
    columns: Annotated[int | None, typer.Option(help="grid: by default, as many as rows.")] = None,
    weighted: Annotated[bool, typer.Option("--weighted", help="Add weights, uniform in (0, 1].")] = False,
    job: EdgeJob,
) -> None:
    """Write a synthetic graph. The seed alone decides it, whatever the number of ranks.

    Example: graphlab generate kronecker --scale 16 --weighted -o edges.tsv
    """
    if kind not in _PARAMETERS:
        raise InputError(f"there is no generator {kind!r}; choose {', '.join(_PARAMETERS)}")
    sizes = dict(scale=scale, edge_factor=edge_factor, vertices=vertices, alpha=alpha, rows=rows, columns=columns)
    given = {name: value for name, value in sizes.items() if value is not None}
    required, optional = _PARAMETERS[kind]
    if given.keys() - {optional} != {required}:
        raise InputError(f"{kind} takes --{required}, and perhaps --{optional.replace('_', '-')}")
    output = job.edge_output()
    with job.timing("load"):
        share = getattr(gl.generators, f"{kind.replace('-', '_')}_edges")(**given, seed=job.seed, weighted=weighted)
    with job.timing("write"):
        output.write(share, sort=False)
    edges = gl.all_reduce(len(share.sources))
    job.say_written(output, edges, share.directed)
    job.write_report(vertices=gl.all_reduce(len(share.vertices)), edges=edges)
