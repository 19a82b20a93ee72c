"""`graphlab info`."""

from typing import Any

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput


def info(*, source: GraphInput, job: Job) -> None:
    """Say how a file is read and what graph it holds. With -o, columns: id, in_degree, out_degree (or degree).

    Example: graphlab info edges.csv.gz
    """
    graph = source.load(job)
    vertices = graph.local_vertices(*(("in_degree", "out_degree") if graph.directed else ("degree",)))
    degrees = {name: column for name, column in vertices.items() if name != "id"}
    degree: Any = sum(degrees.values())
    loops, repeats = graph.count_repeats()
    facts: dict[str, Any] = {
        "vertices": graph.num_vertices,
        "edges": graph.num_edges,
        "directed": graph.directed,
        "self_loops": loops,
        "repeated_edges": repeats,
        "isolated_vertices": gl.all_reduce(int((degree == 0).sum())),
        "ids": "text" if graph.has_text_ids else "integers",
        "id_range": _extremes(vertices["id"]),
        **{f"{name}_range": _extremes(column) for name, column in degrees.items()},
        "weight_range": _extremes(graph._shard.edge_fields.get("weight", vertices["id"][:0])),
        "vertex_fields": list(graph.vertex_fields),
        "edge_fields": list(graph.edge_fields),
        "ingress": graph.ingress,
        "replication_factor": graph.replication_factor,
    }
    hidden = ("ingress", "replication_factor") if gl.size() == 1 else ()
    lines = source.notes | {name: _shown(fact) for name, fact in facts.items() if name not in hidden}
    job.say("\n".join(f"{name.replace('_', ' ') + ':':20}{text}" for name, text in lines.items() if text))
    if job.output is not None:
        job.deliver(vertices)
    job.write_report(**facts, read_as=source.notes)


def _extremes(column: Any) -> tuple[Any, ...]:
    own = column[[column.argmin(), column.argmax()]].tolist() if len(column) else []
    found = [extreme for theirs in gl.all_gather(own) for extreme in theirs]
    return (min(found), max(found)) if found else ()


def _shown(fact: Any) -> str:
    if isinstance(fact, tuple):
        return " to ".join(f"{end:.6g}" if isinstance(end, float) else repr(end)[:60] for end in fact)
    if isinstance(fact, list):
        return ", ".join(fact)
    if isinstance(fact, bool):
        return "yes" if fact else "no"
    return f"{fact:,}" if isinstance(fact, int) else f"{fact:.2f}" if isinstance(fact, float) else str(fact)
