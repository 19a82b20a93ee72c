"""The `graphlab` command. Its modules import the library only inside functions, so that `--help` is quick."""

import contextlib
import importlib
import io
import sys
from collections.abc import Callable

from graphlab_py.comm.launcher import launched_rank, started_by_launcher

_COMMANDS_BY_MODULE = {
    "info": "info",
    "convert": "convert",
    "generate": "generate",
    "partition": "partition",
    "pagerank": "pagerank",
    "analytics": "sssp bfs components triangles clustering kcore label-propagation color",
    "graphical": "bp gibbs",
    "psl": "psl",
    "als": "als",
    "coem": "coem",
    "gabp": "gabp",
    "lda": "lda",
    "linear": "lasso logistic",
    "save": "save",
    "doctor": "doctor",
}
_HELP = "Run graph algorithms on one process or many: graphlab COMMAND INPUT -n RANKS -o OUTPUT"


def main() -> None:
    sys.exit(_parse()())


def _parse() -> Callable[[], int]:
    """The work that the command line asks for. Exits if it asks for help or is wrong."""
    import typer

    from graphlab_py.cli.command import as_command

    chosen: list[Callable[[], int]] = []
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
    app.callback(help=_HELP)(lambda: None)
    modules = {name: module for module, names in _COMMANDS_BY_MODULE.items() for name in names.split()}
    # Declaring every command's options takes longer than a small job, so only the help and a misspelling pay for it.
    for name in modules.keys() & sys.argv[1:2] or modules:
        function = getattr(importlib.import_module(f"{__name__}.commands.{modules[name]}"), name.replace("-", "_"))
        app.command(name)(as_command(function, chosen.append))
    with contextlib.ExitStack() as quiet:
        # Every rank parses the same words, and one copy of the help or the complaint is enough.
        if started_by_launcher() and launched_rank() > 0:
            quiet.enter_context(contextlib.redirect_stdout(io.StringIO()))
            quiet.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            typer.main.get_command(app)(prog_name="graphlab")
        except SystemExit:
            if not chosen:
                raise
    return chosen[0]
