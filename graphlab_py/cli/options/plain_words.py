"""Reading a plain command line without typer's validators, which take a fifth of a small job's time to load.

The options are the ones that typer is given. Only words that can mean nothing else are accepted. For help, any mistake,
and any spelling or kind of option that is not known here, typer reads the line and has the last word.
"""

import inspect
import re
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

_PATTERNS = {str: r"[^-].*", Path: r"[^-].*", int: r"[0-9]{1,18}", float: r"[0-9]+(\.[0-9]+)?(e-?[0-9]{1,2})?"}
_UNDERSTOOD = {"default", "param_decls", "help", "show_default", "min", "metavar", "autocompletion"}


def read_plain(parameters: Mapping[str, inspect.Parameter], words: Sequence[str]) -> dict[str, Any] | None:
    """A value for each parameter, or None if the line is not plain."""
    flags: dict[str, tuple[str, Any, Any]] = {}
    arguments = []
    for name, parameter in parameters.items():
        kind, *notes = typing.get_args(parameter.annotation) or (None,)
        if typing.get_origin(parameter.annotation) is not typing.Annotated or not _is_plain(notes[0]):
            return None
        kind = next((one for one in typing.get_args(kind) if type(None) in typing.get_args(kind)), kind)
        if isinstance(notes[0], typer.models.ArgumentInfo):
            arguments.append((name, kind, notes[0].min))
        else:
            spellings = [one for one in (notes[0].default, *(notes[0].param_decls or ())) if isinstance(one, str)]
            flags |= dict.fromkeys(spellings or ["--" + name.replace("_", "-")], (name, kind, notes[0].min))
    values = {name: one.default for name, one in parameters.items()}
    remaining = iter(words)
    for word in remaining:
        if word not in flags and not arguments:
            return None
        name, kind, least = flags.get(word) or arguments.pop(0)
        if kind is bool and word in flags:
            values[name] = True
            continue
        text = next(remaining, "") if word in flags else word
        if kind == list[str] and word in flags and re.fullmatch(_PATTERNS[str], text):
            values[name] = [*values[name], text] if isinstance(values[name], list) else [text]
            continue
        if kind not in _PATTERNS or not re.fullmatch(_PATTERNS[kind], text):
            return None
        values[name] = kind(text)
        if least is not None and values[name] < least:
            return None
    return None if inspect.Parameter.empty in values.values() else values


def _is_plain(note: Any) -> bool:
    if not isinstance(note, typer.models.ParameterInfo):
        return False
    usual = vars(typer.Argument() if isinstance(note, typer.models.ArgumentInfo) else typer.Option())
    return all(name in _UNDERSTOOD or value == usual.get(name) for name, value in vars(note).items())
