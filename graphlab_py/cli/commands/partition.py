"""`graphlab partition`."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput
from graphlab_py.errors import InputError

if TYPE_CHECKING:
    from graphlab_py.formats import GraphShare
    from graphlab_py.graph.store.text_ids import TextIds
    from graphlab_py.partition.support.weights import Weights

_VERTEX_CUTS = (
    "random, contiguous, grid, dbh, oblivious, coordinated, hdrf, parsa, ne (the default), dne, hypergraph, auto"
)
_EDGE_CUTS = "spinner, revolver, linear (the default with --cut edge)"
_MEASURES = {
    "replication_factor": ("replication factor", ".3f"),
    "edge_balance": ("edge balance", ".3f"),
    "vertex_balance": ("vertex balance", ".3f"),
    "cut_edges": ("edge cut", ","),
    "local_edges": ("local edges", ".1%"),
    "cut_weight": ("weight cut", ",.10g"),
    "weight_balance": ("weight balance", ".3f"),
    "m_max": ("M_max", ","),
    "t_max": ("T_max", ","),
    "t_sum": ("T_sum", ","),
    "seconds": ("seconds", ".3f"),
}
_TRIAL_EDGES = 200


@dataclass
class MethodOptions:
    imbalance: Annotated[float | None, typer.Option(help="The most that a part holds, over the mean [1.05].")] = None
    effort: Annotated[float | None, typer.Option(help="ne, dne: how long to refine; 0 for not at all [1].")] = None
    nodes: Annotated[str | None, typer.Option(help="hypergraph: sources, edges or auto.")] = None
    preset: Annotated[str | None, typer.Option(help="hypergraph: deterministic, default or quality.")] = None
    memory: Annotated[float | None, typer.Option(help="ne, hypergraph, linear: the GB allowed [those free].")] = None
    balance_weight: Annotated[float | None, typer.Option(help="hdrf: its lambda [1.1].")] = None
    rounds: Annotated[int | None, typer.Option(help="coordinated: exchanges [64]. linear: the most rounds [8].")] = None
    subgraphs: Annotated[int | None, typer.Option(help="parsa: fewer are slower and better [16].")] = None
    warm_up: Annotated[int | None, typer.Option(help="parsa: subgraphs to learn from first [16].")] = None
    sample: Annotated[float | None, typer.Option(help="parsa: the share for global initialisation [0].")] = None
    previous: Annotated[Path | None, typer.Option(help="parsa: the saved parts of earlier edges.")] = None
    delay: Annotated[float | None, typer.Option(help="parsa: the most that a worker lags, in subgraphs [0.0625].")] = (
        None
    )
    grow: Annotated[str | None, typer.Option(help="parsa: the part with the fewest edges, sources or neighbours.")] = (
        None
    )
    balance: Annotated[str | None, typer.Option(help="Edge cuts: even out edges or vertices.")] = None
    steps: Annotated[int | None, typer.Option(help="spinner, revolver: the most steps [290].")] = None
    reward: Annotated[float | None, typer.Option(help="revolver: its alpha [1].")] = None
    penalty: Annotated[float | None, typer.Option(help="revolver: its beta [0.1].")] = None
    coordinates: Annotated[Path | None, typer.Option(help="linear: a table of id, x, y and perhaps z.")] = None


def partition(
    *,
    source: GraphInput,
    parts: Annotated[int, typer.Option("--parts", "-k", help="How many, whatever the number of ranks.")],
    method: Annotated[str | None, typer.Option(help=f"{_VERTEX_CUTS}; {_EDGE_CUTS}.")] = None,
    cut: Annotated[str, typer.Option(help="vertex gives each edge a part, and edge gives each vertex one.")] = "vertex",
    compare: Annotated[
        bool, typer.Option("--compare", help="Tabulate every method, or those in --method a,b,c.")
    ] = False,
    weighted: Annotated[
        bool, typer.Option("--weighted", help="With --cut edge: cut the least edge weight, and even out vertex weight.")
    ] = False,
    options: MethodOptions,
    job: Job,
) -> None:
    """Split a graph into parts, and measure them. Columns: source, target, part; with --cut edge: id, part.

    Example: graphlab partition edges.tsv --parts 8 -o parts.tsv
    """
    from graphlab_py.partition.methods import check_cut

    names = _method_names(method, source.ingress, cut, compare)
    given = {name: value for name, value in dataclasses.asdict(options).items() if value is not None}
    tables = {name: given.pop(name) for name in ("previous", "coordinates") if name in given}
    for ingress in _requests(names, given | dict.fromkeys(tables, ((), ()))):
        check_cut(ingress.name, cut)
    if weighted and cut != "edge":
        raise InputError("--weighted needs --cut edge: a vertex cut counts every edge and vertex as 1")
    with job.timing("load"):
        share, text_ids, weights = _read(job, source, weighted)
        given |= {name: _read_pair(name, path, text_ids is not None) for name, path in tables.items()}
    run = functools.partial(_run, job, share, text_ids, weights, parts, cut)
    job.seconds |= {"compile": 0.0, "run": 0.0}
    if compare:
        _report(job, _compare(job, run, _requests(names, given)) | {"cut": cut, "parts": parts})
        return
    result = run(*_requests(names, given))
    facts = _facts(result)
    job.say(
        f"{facts['vertices']:,} vertices, {facts['edges']:,} edges: {cut} cut into {parts:,} parts by {result.method}"
    )
    for name, (title, spelling) in _MEASURES.items():
        if name in facts:
            job.say(f"{title + ':':20}{facts[name]:{spelling}}")
    if job.output is not None and result.ids is not None:
        job.deliver({"id": result.ids, "part": result.parts})
    elif job.output is not None:
        ends = [end if text_ids is None else text_ids.arrow_texts(end) for end in (share.sources, share.targets)]
        job.deliver({"source": ends[0], "target": ends[1], "part": result.parts}, ["source", "target", "part"])
    _report(job, facts | {"cut": cut, "parts": parts})


def _method_names(method: str | None, ingress: str, cut: str, compare: bool) -> list[str]:
    from graphlab_py.partition.methods import methods_for, or_default

    if ingress != "auto" and method not in (None, ingress):
        raise InputError("--ingress and --method name different methods; give --method alone")
    method = method if ingress == "auto" else ingress
    if not compare:
        return [or_default(method, cut)]
    return method.split(",") if method else [name for name in methods_for(cut) if name != "auto"]


def _requests(names: list[str], given: dict[str, Any]) -> list["gl.Ingress"]:
    """Each method gets the options that it has. One that none of them has is refused."""
    from graphlab_py.partition.methods import METHODS

    own = [{"imbalance", *METHODS[gl.Ingress(name).name].options} for name in names]
    stray = given.keys() - set().union(*own)
    return [
        gl.Ingress(name, **{option: value for option, value in given.items() if option in valid | stray})
        for name, valid in zip(names, own)
    ]


def _read(job: Job, source: GraphInput, weighted: bool) -> tuple["GraphShare", "TextIds | None", "Weights"]:
    import numpy as np

    from graphlab_py.comm import world
    from graphlab_py.formats import read_share
    from graphlab_py.graph.build.ingress import number_texts
    from graphlab_py.graph.build.repeats import simplify_share
    from graphlab_py.graph.partitioning import weights_of

    share = read_share(source.input, **source.reader_options())
    _keep_weights(job, share, source, weighted)
    text_ids = number_texts(world(), share)
    looped = simplify_share(world(), share) if source.simplify else None
    weights = weights_of(share)
    if looped is not None:
        share.vertices = looped if share.vertices is None else np.concatenate([share.vertices, looped])
    return share, text_ids, weights


def _keep_weights(job: Job, share: "GraphShare", source: GraphInput, weighted: bool) -> None:
    """Drop the fields that will not be used, and say so if they are weights, or may have been meant as such."""
    path = source.input
    several = "weight_1" in share.vertex_fields and "weight" not in share.vertex_fields
    found = {"edge": "weight" in share.edge_fields, "vertex": "weight" in share.vertex_fields or several}
    kinds = " and ".join(kind for kind, present in found.items() if present)
    if weighted and several:
        raise InputError(f"{path} gives each vertex several weights, and --weighted evens out only one")
    if weighted and source.vertices is not None and share.vertex_fields and not found["vertex"]:
        job.complain(
            f"warning: {source.vertices} has no column named weight, only {', '.join(share.vertex_fields)}, so every "
            "vertex weighs 1; to even out a column, name it weight in a header"
        )
    if weighted and not kinds:
        raise InputError(f"{path} has no weights; name their column with --columns, or leave out --weighted")
    if kinds and not weighted:
        job.complain(f"warning: the {kinds} weights of {path} are ignored; --cut edge --weighted uses them")
    for fields in (share.edge_fields, share.vertex_fields):
        for name in [name for name in fields if name != "weight" or not weighted]:
            del fields[name]


def _read_pair(option: str, path: Path, has_text: bool) -> tuple[Any, Any]:
    """The arrays behind `--previous`, a share on each rank, or `--coordinates`, which rank 0 needs whole."""
    import numpy as np

    from graphlab_py.comm import world
    from graphlab_py.formats import Column, read_table

    kind: Any = "text" if has_text else "int"
    if option == "previous":
        table = read_table(path, {"source": kind, "target": kind, "part": "int"})
        return table["target"], table["part"]
    axes = [
        Column("x", "float", ("longitude", "lon")),
        Column("y", "float", ("latitude", "lat")),
        Column("z", "float", optional=True),
    ]
    table = read_table(path, [Column("id", kind), *axes])
    points = np.stack([table[axis.name] for axis in axes if axis.name in table], 1)
    table.require(np.isfinite(points).all(1), "a coordinate must be a finite number")
    return np.concatenate(world().gather(table["id"]) or [table["id"]]), np.concatenate(
        world().gather(points) or [points]
    )


def _run(
    job: Job,
    share: "GraphShare",
    text_ids: "TextIds | None",
    weights: "Weights",
    parts: int,
    cut: str,
    ingress: "gl.Ingress",
) -> "gl.Partition":
    """A trial on a few edges comes first, to keep compilation out of the method's time."""
    from graphlab_py.formats import GraphShare
    from graphlab_py.graph.partitioning import partition_share, weights_of

    with job.timing("compile"):
        few = GraphShare(share.sources[:_TRIAL_EDGES], share.targets[:_TRIAL_EDGES])
        partition_share(few, text_ids, min(parts, 2), ingress, cut, job.seed, weights_of(few))
    with job.timing("run"):
        return partition_share(share, text_ids, parts, ingress, cut, job.seed, weights)


def _compare(job: Job, run: Callable[["gl.Ingress"], "gl.Partition"], requests: list["gl.Ingress"]) -> dict[str, Any]:
    """Print each method's row as it finishes. Returns the facts of the least replicated, with those of all."""
    from graphlab_py.partition.support.in_memory import UnavailableError

    def say_row(first: str, cells: Mapping[str, str]) -> None:
        job.say(f"{first:12}" + "  ".join(cell.rjust(max(len(title), 9)) for title, cell in cells.items()))

    rows: list[dict[str, Any]] = []
    for ingress in requests:
        try:
            facts = _facts(run(ingress))
        except UnavailableError as error:
            job.complain(f"warning: {error}")
            continue
        cells = {title: f"{facts[name]:{spelling}}" for name, (title, spelling) in _MEASURES.items() if name in facts}
        if not rows:
            job.say(f"{facts['vertices']:,} vertices, {facts['edges']:,} edges")
            say_row("method", {title: title for title in cells})
        say_row(ingress.name, cells)
        rows.append(facts | {"method": ingress.name})
    if not rows:
        raise InputError("none of the methods could be run")
    if job.output is not None:
        own, names = rows * (gl.rank() == 0), [name for name in ("method", *_MEASURES) if name in rows[0]]
        job.deliver({name: [row[name] for row in own] for name in names}, "replication_factor")
    return min(rows, key=lambda row: row["replication_factor"]) | {"methods": rows}


def _facts(result: "gl.Partition") -> dict[str, Any]:
    measured = {name: value for name, value in dataclasses.asdict(result.quality).items() if value is not None}
    return {"method": result.method, **measured, "seconds": result.seconds}


def _report(job: Job, facts: dict[str, Any]) -> None:
    """No program is run, but a report has the same keys under every command."""
    from graphlab_py.comm import world

    run = {"iterations": 0, "updates": 0, "compiled": True, "converged": True}
    job.write_report(**facts | run | {"bytes_sent": world().total(world().bytes_sent), "seconds": job.seconds})
