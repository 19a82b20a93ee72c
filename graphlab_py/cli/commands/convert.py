"""`graphlab convert`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput
from graphlab_py.errors import InputError

if TYPE_CHECKING:
    from graphlab_py.formats.write.edges import EdgeOutput

_FORMATS = "tsv, csv, parquet, graphml, gexf, gml, pajek, json, jsonl, npz, mtx or bintsv4"
_MATRICES = ("mtx", "npz")


@dataclass
class EdgeJob(Job):
    """A job whose output is the edges of a graph."""

    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here, in the format that the name means.")
    ] = None
    output_format: Annotated[str | None, typer.Option(help=f"Whatever the output's name: {_FORMATS}.")] = None
    to: Annotated[str | None, typer.Option(help="The same as --output-format.")] = None

    def check_format(self, output: Path) -> None:
        """`edge_output` does."""

    def edge_output(self) -> "EdgeOutput":
        """Check the output's path and format. Collective."""
        from graphlab_py.formats.write.edges import EdgeOutput

        if self.output is None:
            raise InputError("name the file to write, as with -o edges.tsv")
        return EdgeOutput.of(self.output, self.output_format or self.to, self.shards)

    def say_written(self, output: "EdgeOutput", edges: int, directed: bool) -> None:
        from graphlab_py.formats.write.names import shown

        knows = directed or output.is_document or output.format in _MATRICES
        remark = "" if knows else "; each is listed once, so read them with --undirected"
        self.say(f"wrote {edges:,} edges to {shown(output.path)}{remark}")


def convert(
    *,
    source: GraphInput,
    vertex_output: Annotated[Path | None, typer.Option(help="Write every vertex and its fields here.")] = None,
    job: EdgeJob,
) -> None:
    """Write a graph in another format, sorted by source and target.

    Example: graphlab convert edges.csv -o edges.parquet
    """
    output = job.edge_output()
    if vertex_output is not None:
        gl.check_writable(vertex_output, shards=job.shards)
    graph = source.read(job)
    with job.timing("write"):
        gl.write_graph(graph, output.path, format=output.format, vertices=vertex_output, shards=job.shards)
    job.say_written(output, graph.num_edges, graph.directed)
    isolated = gl.all_reduce(int((graph.local_vertices("degree")["degree"] == 0).sum())) * (
        output.format not in _MATRICES
    )
    kept = {"bintsv4": (), "mtx": ("weight",), "npz": ("weight",)}.get(output.format, graph.edge_fields)
    has_vertices = vertex_output or output.is_document
    losses = {
        f"{isolated:,} isolated vertices (--vertex-output keeps them)": isolated and not has_vertices,
        "the vertex fields (--vertex-output keeps them)": graph.vertex_fields and not has_vertices,
        f"edge fields that {output.format} cannot hold": set(graph.edge_fields) - set(kept),
        f"the columns {source.notes.get('unused')} (--edge-fields all keeps them)": "unused" in source.notes,
    }
    for loss in filter(losses.get, losses):
        job.complain(f"warning: left out {loss}")
    job.write_report(vertices=graph.num_vertices, edges=graph.num_edges, replication_factor=graph.replication_factor)
