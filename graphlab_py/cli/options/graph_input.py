"""The options of every command that reads a graph."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graphlab_py.cli.job import Job
from graphlab_py.errors import InputError

if TYPE_CHECKING:
    import graphlab_py as gl

IngressOption = Annotated[str, typer.Option(help="How edges are placed on ranks: a method, or a saved assignment.")]


@dataclass(kw_only=True)
class TextOptions:
    """What settles a file that could be read in two ways. The reader's messages name these."""

    columns: Annotated[str | None, typer.Option(help="Which to read, by name or number from 1: from,to,km.")] = None
    delimiter: Annotated[str | None, typer.Option(help="Between cells: any text, or tab, space or none.")] = None
    header: Annotated[bool | None, typer.Option(help="Whether the first row names the columns.")] = None
    skip_rows: Annotated[int, typer.Option(min=0, help="Pass over this many lines first.", show_default=False)] = 0
    encoding: Annotated[str | None, typer.Option(help="For text that is neither Unicode nor cp1252.")] = None
    decimal: Annotated[str | None, typer.Option(help="The decimal mark: a point or a comma.")] = None
    comments: Annotated[str | None, typer.Option(help="The characters that start a comment, or none [#%].")] = None
    quotes: Annotated[bool, typer.Option(help="Whether quotation marks enclose cells.")] = True
    ids: Annotated[str | None, typer.Option(help="Read ids as int or as text.")] = None
    line_limit: Annotated[int | None, typer.Option(help="The most bytes in a line [16 MiB].")] = None

    def text_options(self) -> dict[str, Any]:
        """For `read_table` and the other readers."""
        return {option.name: getattr(self, option.name) for option in fields(TextOptions)}


@dataclass
class GraphInput(TextOptions):
    input: Annotated[str, typer.Argument(help="A file, a directory, a glob, an archive, a URL, or - for a pipe.")]
    format: Annotated[str | None, typer.Option(help="By default, judged from the content and the name.")] = None
    vertices: Annotated[Path | None, typer.Option(help="A table of vertex ids, so that isolated ones count.")] = None
    undirected: Annotated[bool, typer.Option("--undirected", help="Take each edge as going both ways.")] = False
    simplify: Annotated[bool, typer.Option("--simplify", help="Drop self loops and repeated edges.")] = False
    ingress: IngressOption = "auto"
    edge_fields: Annotated[str | None, typer.Option(help="Further columns to keep: a,b or all.")] = None
    bipartite: Annotated[bool, typer.Option("--bipartite", help="Keep the sides apart: target j is -j.")] = False
    vertex_columns: Annotated[str | None, typer.Option(help="The column of ids in the vertex table.")] = None
    vertex_delimiter: Annotated[str | None, typer.Option(help="--delimiter, for the vertex table.")] = None
    vertex_header: Annotated[bool | None, typer.Option(help="--header, for the vertex table.")] = None

    def __post_init__(self) -> None:
        self.notes: dict[str, str] = {}
        """What the files were taken to be, once they are loaded."""

    def reader_options(self) -> dict[str, Any]:
        """For `read_share` or `read_graph`."""
        return self.text_options() | {
            "format": self.format,
            "vertices": self.vertices,
            "vertex_options": {name: getattr(self, f"vertex_{name}") for name in ("columns", "delimiter", "header")},
            "directed": False if self.undirected else None,
            "edge_fields": self.edge_fields == "all" or self.edge_fields or False,
            "bipartite": self.bipartite,
        }

    def load(self, job: Job) -> "gl.Graph":
        import graphlab_py as gl

        with job.timing("load"):
            options: dict[str, Any] = self.reader_options() | {"notes": self.notes}
            return gl.read_graph(self.input, simplify=self.simplify, ingress=self.ingress, seed=job.seed, **options)

    def read(self, job: Job) -> "gl.Graph":
        """Load the graph and say what it holds."""
        import graphlab_py as gl

        graph = self.load(job)
        with job.timing("load"):
            loops, repeats = (0, 0) if self.simplify else graph.count_repeats()
        if "passed over" in self.notes:
            job.say(f"passed over as a title: {self.notes['passed over']}")
        kind = "directed" if graph.directed else "undirected"
        oddities = f"{loops:,} self loops, {repeats:,} repeated"
        job.say(f"{graph.num_vertices:,} vertices, {graph.num_edges:,} {kind} edges ({oddities})")
        if gl.size() > 1:
            job.say(f"{gl.size()} ranks, {graph.ingress} ingress, replication factor {graph.replication_factor:.2f}")
        return graph


def vertex_id(graph: "gl.Graph", text: str) -> int | str:
    """An id from the command line, of the kind that the graph has."""
    if graph.has_text_ids:
        return text
    try:
        return int(text)
    except ValueError:
        raise InputError(f"the graph has no vertex {text!r} (its ids are integers)") from None
