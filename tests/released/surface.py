"""The public surface as a flat table, from a name to what callers may rely on."""

import contextlib
import dataclasses
import dis
import enum
import inspect
import itertools
import sys
from unittest import mock

import numpy as np
import typer

import graphlab_py as gl
from graphlab_py import cli


def _shown(value):
    """Without addresses and module paths, which are free to change."""
    return getattr(value, "__name__", None) if inspect.isroutine(value) else repr(value)


def parameters(label, function):
    try:
        declared = inspect.signature(function).parameters.values()
    except ValueError:  # built in, as an exception's constructor is
        return {}
    found = {}
    for position, one in enumerate(declared):
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind)
        facts = {"position": position} if one.kind <= one.VAR_POSITIONAL else {}
        if not stars:
            facts |= {"keyword": True} if one.kind != one.POSITIONAL_ONLY else {}
            facts |= {"required": True} if one.default is one.empty else {"default": _shown(one.default)}
        found[f"{label}({stars or one.name})"] = facts
    return found


def _members(label, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("graphlab_py")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    for base in own:  # attributes that only a method sets
        for method in filter(inspect.isfunction, vars(base).values()):
            names |= _attributes_set(method)
    found = {}
    for name in sorted(names):
        value = inspect.getattr_static(kind, name, None)
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        is_operator = name.startswith("__") and is_method and name not in ("__init__", "__new__", "__post_init__")
        if not name.startswith("_") or (is_operator and not _is_generated(kind, value)):
            found[f"{label}.{name}"] = {"callable": True} if is_method else {}
            if is_method and not is_operator:
                found |= parameters(f"{label}.{name}", getattr(kind, name))
            elif isinstance(value, bool | int | float | str):
                found[f"{label}.{name}"] = {"default": repr(value)}
    return found


def _is_generated(kind, method):
    generating = dataclasses.is_dataclass(kind) or issubclass(kind, tuple | enum.Enum)
    return generating and "graphlab_py" not in getattr(getattr(method, "__code__", None), "co_filename", "")


def _attributes_set(method):
    steps = itertools.pairwise(dis.get_instructions(method))
    # From Python 3.13, one instruction can load two names.
    loads = ((np.ravel(before.argval)[-1], step) for before, step in steps if step.opname == "STORE_ATTR")
    return {step.argval for owner, step in loads if owner == "self"}


def library():
    found = {}
    for prefix, module in (("gl", gl), ("generators", gl.generators), ("toolkits", gl.toolkits)):
        for name in module.__all__:
            value, label = getattr(module, name), f"{prefix}.{name}"
            found[label] = {"value": int(value)} if isinstance(value, int) else {}
            if callable(value):
                found |= parameters(label, value)
            if inspect.isclass(value):
                found |= _members(label, value)
                bases = [base for base in value.__mro__[1:-1] if _is_public(base)]
                found |= {f"{label} is a {base.__name__}": {} for base in bases}
    return found


def _is_public(kind):
    return kind.__module__ == "builtins" or kind.__name__ in (*gl.__all__, *gl.toolkits.__all__)


def commands():
    built, build = [], typer.main.get_command

    def keep(app):
        built.append(build(app))
        raise SystemExit

    with (
        mock.patch.object(sys, "argv", ["graphlab", "--help"]),
        mock.patch.object(typer.main, "get_command", keep),
        contextlib.suppress(SystemExit),
    ):
        cli.main()
    found = {}
    for name, command in built[0].commands.items():
        found[f"graphlab {name}"] = {}
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            facts = {"required": True} if one.required else {"default": str(one.default)}
            facts |= {"takes_value": not getattr(one, "is_flag", False), "repeats": one.multiple or one.nargs < 0}
            for flag in [f"<{arguments.index(one)}>"] if one in arguments else (*one.opts, *one.secondary_opts):
                found[f"graphlab {name} {flag}"] = facts
    return found


def breaches(released, present):
    """What a program written for the `released` surface could trip over. Additions pass, unless they are required."""
    found = []
    for name, facts in released.items():
        if name not in present:
            found.append(f"{name} is gone")
            continue
        for fact, value in facts.items():
            relaxed = fact == "required" or (fact == "repeats" and not value)
            if not relaxed and present[name].get(fact) != value:
                found.append(f"{name}: the {fact} was {value}, and is {present[name].get(fact)}")
    for name in present.keys() - released.keys():
        owner = name.partition("(")[0] if "(" in name else name.rpartition(" ")[0]
        if present[name].get("required") and owner in released:
            found.append(f"{name} is new, and has no default")
    return sorted(found)
