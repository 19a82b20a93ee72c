"""`graphlab save`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput


@dataclass
class _SavingJob(Job):
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The directory to make.")] = None
    shards: bool = field(default=False, init=False)
    output_format: str | None = field(default=None, init=False)

    def check_output(self, output: Path) -> None:
        from graphlab_py.comm import world
        from graphlab_py.formats.faults import on_first_rank
        from graphlab_py.formats.write.output import require_directory_on_disk
        from graphlab_py.graph.saved.destination import check_replaceable

        require_directory_on_disk(output)
        output = output.expanduser().absolute()
        exists = on_first_rank(world(), lambda: check_replaceable(output))
        gl.check_writable(output / ".probe" if exists else output.with_name(f".{output.name}.probe"))


def save(
    *,
    source: GraphInput,
    atoms: Annotated[int | None, typer.Option(min=1, help="How many parts; by default 64, or 8 a rank.")] = None,
    job: _SavingJob,
) -> None:
    """Save a partitioned graph, which every command then loads quickly on any number of ranks.

    Example: graphlab save edges.csv.gz -n 4 -o web.graph
    """
    if job.output is None:
        raise gl.InputError("name the directory to make, as with -o graph")
    graph = source.read(job)
    with job.timing("write"):
        gl.save_graph(graph, job.output, atoms=atoms)
    job.say(f"saved to {job.output}")
    job.write_report(vertices=graph.num_vertices, edges=graph.num_edges, replication_factor=graph.replication_factor)
