"""What every command shares: where its output goes, and what it tells the user on the way."""

import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from graphlab_py.cli.launch import TERMINAL_VARIABLE
from graphlab_py.cli.pipes import drop_further_output, writes_data_to_standard_output
from graphlab_py.comm.launcher import launched_rank, started_by_launcher

if TYPE_CHECKING:
    import graphlab_py as gl

_SHOWN_ROWS = 10
_PROGRESS_SECONDS = 0.2
COMPILING = "compiling for this machine; later runs reuse the code (`graphlab doctor --warm` makes it ahead of time)"


@dataclass
class Job:
    """A subclass can redefine `output`, for another help text, and `check_output`."""

    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the table here: .tsv, .csv, .parquet, a URL, or - for a pipe."),
    ] = None
    shards: Annotated[bool, typer.Option("--shards", help="Make the output a directory with a file per rank.")] = False
    ranks: Annotated[int | None, typer.Option("--ranks", "-n", min=1, help="Start this many MPI ranks.")] = None
    seed: Annotated[int, typer.Option(help="For the ingress, and whatever else is random.")] = 0
    report: Annotated[Path | None, typer.Option(help="Write counts and times here: .json, or .html for a page.")] = None
    output_format: Annotated[
        str | None, typer.Option(help="tsv, csv, parquet, jsonl or json, whatever the output's name.")
    ] = None

    def __post_init__(self) -> None:
        self.seconds: dict[str, float] = {"load": 0.0}
        self._speaks = not started_by_launcher() or launched_rank() == 0
        self.on_terminal = self._speaks and (sys.stderr.isatty() or os.environ.get(TERMINAL_VARIABLE) == "1")
        self._status_shown = 0.0
        self._has_input = self._has_compiled = self._said_compiling = False

    def start(self) -> None:
        """Find out now, and not after the computation, if something cannot be written."""
        from graphlab_py.formats import check_writable

        if self.output is not None:
            self.check_output(self.output)
        if self.report is not None:
            check_writable(self.report)

    def check_output(self, output: Path) -> None:
        from graphlab_py.formats import check_writable

        if self.output_format is not None:
            self.check_format(output)
        check_writable(output, shards=self.shards)

    def check_format(self, output: Path) -> None:
        from graphlab_py.formats.write.tables import Style

        Style.of(output, self.output_format, header=True)

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        """Count the block's seconds in the report, under "load" or another name."""
        self._status(f"{step} ...")
        started = time.perf_counter()
        yield
        self.seconds[step] = self.seconds.get(step, 0.0) + time.perf_counter() - started
        self._has_input = True
        if self._has_compiled:
            self.note_compiling()

    def note_compiling(self) -> None:
        """Say so once. A log hears of it only after the input is read, so that bad input still gets a single line."""
        self._has_compiled = True
        if not self._said_compiling and (self.on_terminal or self._has_input):
            self._said_compiling = True
            self.complain(COMPILING)

    def say(self, text: str) -> None:
        """Print a line once. It goes to standard error if the table itself goes to standard output."""
        if self._speaks:
            self._status("")
            try:
                print(text, file=sys.stderr if writes_data_to_standard_output() else sys.stdout, flush=True)
            except BrokenPipeError:  # the reader has had enough, but there may be files to write yet
                drop_further_output()

    def complain(self, text: str) -> None:
        if self._speaks:
            self._status("")
            print(text, file=sys.stderr, flush=True)

    def _status(self, text: str) -> None:
        if self.on_terminal:
            sys.stderr.write(f"\r\x1b[K{text}")
            sys.stderr.flush()

    def show_progress(self, progress: "gl.Progress") -> None:
        """For `run(progress=...)`."""
        if self.on_terminal and time.monotonic() - self._status_shown > _PROGRESS_SECONDS:
            self._status_shown = time.monotonic()
            seconds, iteration, active, updates, _ = progress
            self._status(f"{seconds:.1f} s  iteration {iteration:,}  {active:,} active  {updates:,} updates")

    show_progress._only_shows = True  # type: ignore[attr-defined]

    def conclude(self, graph: "gl.Graph", result: "gl.Result", **facts: Any) -> None:
        """Say how the run went and write the report, with any further facts. Call it last. Collective."""
        if not result.converged:
            self.complain("warning: not converged; a limit ended the run first")
        self.say(
            f"{result.engine} engine: {result.iterations:,} iterations, {result.updates:,} updates in "
            f"{result.seconds['run']:.2f} s "
            f"(load {self.seconds['load']:.2f} s, compile {result.seconds['compile']:.2f} s)"
        )
        names = ("engine", "iterations", "updates", "compiled", "converged", "bytes_sent", "messages_sent", "phases")
        self.write_report(
            vertices=graph.num_vertices,
            edges=graph.num_edges,
            ingress=graph.ingress,
            replication_factor=graph.replication_factor,
            **{name: getattr(result, name) for name in names},
            bytes_by_rank=result.bytes_by_rank,
            edges_by_rank=graph._shard.structure.comm.all_gather(len(graph._shard.structure.edges)),
            seconds=self.seconds | result.seconds,
            history=[moment._asdict() for moment in result.history],
            **facts,
        )

    def write_report(self, **facts: Any) -> None:
        """Collective."""
        if self.report is None:
            return
        from graphlab_py.cli.report.facts import write_report
        from graphlab_py.comm import world

        with world().together():
            if world().rank == 0:
                write_report(
                    self.report, {"command": sys.argv[1:], "ranks": world().size, "seconds": self.seconds} | facts
                )

    def deliver(
        self, table: Mapping[str, Any], sort_by: str | Sequence[str] = "id", largest: str | None = None
    ) -> None:
        """Write every rank's rows to the output, or else print the first few, or those with the `largest` column."""
        if self.output is not None:
            from graphlab_py.formats import write_table

            with self.timing("write"):
                write_table(self.output, table, sort_by=sort_by, format=self.output_format, shards=self.shards)
            return
        from graphlab_py.cli.report.preview import top_rows

        self.say(top_rows(table, [sort_by] if isinstance(sort_by, str) else list(sort_by), largest, _SHOWN_ROWS))
