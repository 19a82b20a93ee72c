"""What `--help` prints: options under headings, with the command's own first, and examples.

A command declares nothing for this but a line in its docstring that starts with "Example: ". The heading of an option
follows from the shared group that it belongs to. Lines break at spaces only, so a flag is never cut at its hyphens.
"""

import dataclasses
import inspect
import shutil
import textwrap
import typing
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import typer.core

from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import GraphInput, TextOptions
from graphlab_py.cli.options.running import Running

_EXAMPLE = "Example: "
_WIDEST, _NARROWEST, _FLAG_WIDTH = 100, 50, 24
_OF_A_SECOND_FILE = ("_columns", "_delimiter", "_header")
_PLACEHOLDERS = {int: "N", float: "X", Path: "PATH"}
_OWN, _INPUT, _TEXT, _OUTPUT, _RUNNING, _CHECKPOINTS = _HEADINGS = (
    "Options",
    "Input",
    "If a text file is misread",
    "Output",
    "Running",
    "Checkpoints",
)
_SHARED = {
    **{
        field.name: heading
        for group, heading in ((GraphInput, _INPUT), (TextOptions, _TEXT), (Job, _OUTPUT), (Running, _RUNNING))
        for field in dataclasses.fields(group)
    },
    **dict.fromkeys(("ranks", "seed"), _RUNNING),
    **dict.fromkeys(("checkpoint", "checkpoint_every", "resume"), _CHECKPOINTS),
    "to": _OUTPUT,
}
_ALGORITHMS = "Graph algorithms"
_COMMAND_HEADINGS = {
    "Your own programs": ("run",),
    _ALGORITHMS: (),
    "Learning and inference": ("bp", "gibbs", "psl", "als", "coem", "gabp", "lda", "lasso", "logistic"),
    "Files and set-up": ("info", "convert", "generate", "partition", "save", "doctor"),
}


def examples(text: str | None) -> list[str]:
    """The command lines in a docstring."""
    lines = inspect.cleandoc(text or "").splitlines()
    return [line.removeprefix(_EXAMPLE) for line in lines if line.startswith(_EXAMPLE)]


def command_class(command: Callable[..., None]) -> type[typer.core.TyperCommand]:
    """The class for typer to make this command with. `command` comes from `as_command`."""
    parameters, own = inspect.signature(command).parameters, inspect.signature(inspect.unwrap(command)).parameters

    class Command(typer.core.TyperCommand):
        def collect_usage_pieces(self, ctx: Any) -> list[str]:
            arguments = [one for one in self.params if one.param_type_name == "argument"]
            return [*((f"{one.name}" if one.required else f"[{one.name}]").upper() for one in arguments), "[OPTIONS]"]

        def get_help(self, ctx: Any) -> str:
            sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Arguments", *_HEADINGS)}
            for one in sorted(self.params, key=lambda one: str(one.name).endswith(_OF_A_SECOND_FILE)):
                name = str(one.name)
                if one.param_type_name == "argument":
                    sections["Arguments"].append((name.upper(), _note(parameters[name]).help or ""))
                else:
                    sections[_heading(name, name in own)].append(_option_row(one, parameters[name]))
            return _page(self.get_usage(ctx), command.__doc__, sections)

    return Command


class Overview(typer.core.TyperGroup):
    """`graphlab --help`."""

    def get_help(self, ctx: Any) -> str:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _COMMAND_HEADINGS}
        for name, command in self.commands.items():
            heading = next((one for one, names in _COMMAND_HEADINGS.items() if name in names), _ALGORITHMS)
            summary = " ".join((command.help or "").partition("\n\n")[0].split())
            sections[heading].append((name, summary.partition(". ")[0].removesuffix(".") + "."))
        sections[_OWN] = [(one.opts[0], getattr(one, "help", "")) for one in self.get_params(ctx)]
        return _page(self.get_usage(ctx), self.help, sections)


def _heading(name: str, is_own: bool) -> str:
    if name.endswith(_OF_A_SECOND_FILE):
        return _TEXT
    if name == "ingress":
        return _RUNNING
    return _OWN if is_own else _SHARED.get(name, _OWN)


def _note(parameter: inspect.Parameter) -> Any:
    return typing.get_args(parameter.annotation)[1]


def _option_row(option: Any, parameter: inspect.Parameter) -> tuple[str, str]:
    note, default = _note(parameter), parameter.default
    flags = ", ".join([*sorted(option.opts, key=len), *option.secondary_opts])
    if option.is_flag:
        default = "on" if default else None
    else:
        kind = typing.get_args(parameter.annotation)[0]
        while typing.get_args(kind):  # the T of `list[T] | None`
            kind = typing.get_args(kind)[0]
        flags += f" {note.metavar or _PLACEHOLDERS.get(kind, 'TEXT')}"
    text = note.help or ""
    if option.required:
        return flags, f"{text} Required."
    return flags, text if default is None or not note.show_default else f"{text.removesuffix('.')} [{default}]."


def _page(usage: str, docstring: str | None, sections: dict[str, list[tuple[str, str]]]) -> str:
    width = max(_NARROWEST, min(shutil.get_terminal_size().columns, _WIDEST)) - 1
    prose = [line for line in inspect.cleandoc(docstring or "").splitlines() if not line.startswith(_EXAMPLE)]
    blocks = [usage, *(_filled(text, width, "  ", "  ") for text in "\n".join(prose).split("\n\n") if text.strip())]
    if lines := examples(docstring):
        shown = (_filled(line, width - 2, "  ", "      ").replace("\n", " \\\n") for line in lines)
        blocks.append("\n".join(["Examples:" if len(lines) > 1 else "Example:", *shown]))
    indent = 4 + min(_FLAG_WIDTH, max(len(name) for rows in sections.values() for name, _ in rows))
    blocks += ["\n".join([f"{heading}:", *_rows(rows, width, indent)]) for heading, rows in sections.items() if rows]
    return "\n\n".join(blocks)


def _rows(rows: list[tuple[str, str]], width: int, indent: int) -> Iterable[str]:
    for name, text in rows:
        start = f"  {name}  "
        if len(start) > indent or not text:
            yield start.rstrip()
            start = ""
        if text:
            yield _filled(text, width, start.ljust(indent), " " * indent)


def _filled(text: str, width: int, first: str, later: str) -> str:
    breaks: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}
    return textwrap.fill(" ".join(text.split()), width, initial_indent=first, subsequent_indent=later, **breaks)
