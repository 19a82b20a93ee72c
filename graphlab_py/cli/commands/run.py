"""`graphlab run`."""

import json
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput, vertex_id
from graphlab_py.cli.options.running import Running
from graphlab_py.errors import InputError

_BUILT_IN = ("id", "in_degree", "out_degree", "degree", "int_id")
_LONGEST_SHOWN = 200


def run(
    *,
    program: Annotated[str, typer.Argument(help="FILE.py:Name, a vertex program or an update function.")],
    source: GraphInput,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter; repeatable.")
    ] = None,
    active: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Start from this vertex, not from all; repeatable.")
    ] = None,
    fields: Annotated[str | None, typer.Option(help="The columns after id: a,b [the program's vertex fields].")] = None,
    max_iterations: Annotated[int | None, typer.Option(min=0, help="Give up converging after this many.")] = None,
    consistency: Annotated[str | None, typer.Option(help="vertex, edge or full [what the engine gives].")] = None,
    interpret: Annotated[bool, typer.Option("--interpret", help="Do not compile the program, to debug it.")] = False,
    job: Job,
    running: Running,
) -> None:
    """Run a program of your own on a graph. Columns: id and the program's vertex fields.

    Example: graphlab run paths.py:Distance roads.csv --set toll=0.5 --active Ash -n 4
    """
    from graphlab_py.cli.options.own_program import load_program
    from graphlab_py.cli.options.parameters import with_settings
    from graphlab_py.program.analysis.unit import declared_fields, unit_of

    with gl.together():
        runnable = with_settings(load_program(program), settings or [])
        declared = list(declared_fields(unit_of(runnable).program, "vertex_fields"))
    graph = source.read(job)
    names = _chosen_fields(fields, declared, graph)
    options = running.options(job)
    options.update(max_iterations=max_iterations, consistency=consistency)
    if active:
        options["active"] = [vertex_id(graph, text) for text in active]
    with job.timing("solve"):
        result = gl.run(graph, runnable, compile=False if interpret else "auto", **options)
    aggregates = {name: _plain(value) for name, value in result.aggregates.items()}
    for name, value in aggregates.items():
        text = repr(value)
        job.say(f"{name}: {text[:_LONGEST_SHOWN]}{' ...' * (len(text) > _LONGEST_SHOWN)}")
    job.deliver({name: _writable(column) for name, column in graph.local_vertices("id", *names).items()})
    job.conclude(graph, result, aggregates=aggregates)


def _chosen_fields(asked: str | None, declared: list[str], graph: "gl.Graph") -> list[str]:
    """A program that declares no fields works on those that the graph came with."""
    if asked is None:
        return declared or list(graph.vertex_fields)
    names, known = [name.strip() for name in asked.split(",")], [*declared, *graph.vertex_fields, *_BUILT_IN]
    for name in names:
        if name not in known:
            raise InputError(
                f"--fields: there is no vertex field {name!r}; there are {', '.join(dict.fromkeys(known))}"
            )
    return names


def _writable(column: Any) -> Any:
    """Rows of varying length and Python's collections become JSON, one cell a vertex."""
    import numpy as np

    if not isinstance(column, gl.Ragged) and not column.dtype.hasobject:
        return column
    cells = (_plain(row) for row in column)
    return np.array([one if isinstance(one, str) else "" if one is None else json.dumps(one) for one in cells], object)


def _plain(value: Any) -> Any:
    """In JSON's types, and the same on any number of ranks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, set | frozenset):
        value = sorted(value, key=lambda one: (0, one) if isinstance(one, int | float) else (1, repr(one)))
    if isinstance(value, dict):
        return {str(name): _plain(member) for name, member in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    return value if isinstance(value, str | int | float | None) else str(value)
