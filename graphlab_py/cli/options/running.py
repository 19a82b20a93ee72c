"""The options of every command that runs an engine."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from graphlab_py.cli.job import Job

_ENGINES = ("sync", "async", "serializable", "chromatic")
_SCHEDULERS = ("sweep", "fifo", "priority", "splash")


@dataclass
class Running:
    engine: Annotated[
        str | None, typer.Option(help="sync, async, serializable or chromatic.", autocompletion=lambda: _ENGINES)
    ] = None
    scheduler: Annotated[
        str | None,
        typer.Option(help="sweep, fifo, priority or splash; under sync, priority.", autocompletion=lambda: _SCHEDULERS),
    ] = None
    threads: Annotated[int | None, typer.Option(min=1, help="For each rank; by default its share of the cores.")] = None
    max_seconds: Annotated[float | None, typer.Option(min=0, help="Give up converging after this long.")] = None
    checkpoint: Annotated[Path | None, typer.Option(help="Save the run in this directory, also on SIGTERM.")] = None
    checkpoint_every: Annotated[float | None, typer.Option(min=0, help="Seconds between checkpoints [600].")] = None
    resume: Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint, if there is one.")] = False

    def __post_init__(self) -> None:
        if self.engine not in (None, *_ENGINES):
            raise typer.BadParameter("choose sync, async, serializable or chromatic", param_hint="--engine")
        if self.checkpoint is None and (self.resume or self.checkpoint_every is not None):
            raise typer.BadParameter("--resume and --checkpoint-every need --checkpoint DIR")

    def options(self, job: Job) -> dict[str, Any]:
        """Keywords for a toolkit. Only those given are passed on, so that each toolkit keeps its own defaults."""
        given = {name: value for name, value in vars(self).items() if value is not None and value is not False}
        return given | {"seed": job.seed, "progress": job.show_progress if job.on_terminal else None}
