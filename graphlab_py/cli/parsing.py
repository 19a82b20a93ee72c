"""From the words of a command line to the work that they ask for."""

import contextlib
import importlib
import inspect
import io
import os
from collections.abc import Callable
from typing import Annotated

import typer

import graphlab_py
from graphlab_py.cli.command import as_command
from graphlab_py.cli.help import Overview, command_class
from graphlab_py.cli.options.plain_words import read_plain
from graphlab_py.comm.launcher import launched_rank, started_by_launcher

_COMMANDS_BY_MODULE = {
    "run": "run",
    "info": "info",
    "convert": "convert",
    "generate": "generate",
    "partition": "partition",
    "analytics": "pagerank sssp bfs components triangles clustering kcore label-propagation color",
    "centrality": "betweenness closeness hits diameter",
    "walks": "walks",
    "structure": "scc mst leiden",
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


def _show_version(asked: bool) -> None:
    if asked:
        print(f"graphlab {graphlab_py.__version__}")
        raise typer.Exit


def _graphlab(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Run graph algorithms on one process or many. `graphlab COMMAND --help` lists a command's options.

    Example: graphlab pagerank edges.csv -n 4 -o ranks.tsv
    """


def parse(words: list[str]) -> Callable[[], int]:
    """The work that the command line asks for. Exits if it asks for help or is wrong."""
    chosen: list[Callable[[], int]] = []
    app = typer.Typer(cls=Overview, no_args_is_help=True, rich_markup_mode=None)
    app.callback()(_graphlab)
    modules = {name: module for module, names in _COMMANDS_BY_MODULE.items() for name in names.split()}
    # Declaring every command's options takes longer than a small job, so only the help and a misspelling pay for it.
    needed = modules.keys() & (words[:1] or _words_to_complete()[1:2]) or modules
    for name in () if words == ["--version"] else needed:
        function = getattr(importlib.import_module(f"{__package__}.commands.{modules[name]}"), name.replace("-", "_"))
        command = as_command(function, chosen.append)
        values = read_plain(inspect.signature(command).parameters, words[1:]) if words[:1] == [name] else None
        if values is not None:
            with contextlib.suppress(typer.BadParameter):  # typer meets it again below, and shows it
                command(**values)
                return chosen[0]
        app.command(name, cls=command_class(command))(command)
    with contextlib.ExitStack() as quiet:
        # Every rank parses the same words, and one copy of the help or the complaint is enough.
        if started_by_launcher() and launched_rank() > 0:
            quiet.enter_context(contextlib.redirect_stdout(io.StringIO()))
            quiet.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            typer.main.get_command(app)(words, prog_name="graphlab")
        except SystemExit:
            if not chosen:
                raise
    return chosen[0]


def _words_to_complete() -> list[str]:
    """The line on which the user has pressed Tab, as typer's scripts for the shells pass it."""
    if "_GRAPHLAB_COMPLETE" not in os.environ:
        return []
    return (os.environ.get("_TYPER_COMPLETE_ARGS") or os.environ.get("COMP_WORDS", "")).split()
