"""`--set name=value`: a program's parameters, and text read as the type of each one's default."""

import ast
import copy
import dataclasses
import enum
import inspect
import sys
import typing
from collections.abc import Sequence
from pathlib import Path, PurePath
from types import NoneType, UnionType
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.native.annotations import annotations_of, signature_of
from graphlab_py.program.update_function import UpdateFunction
from graphlab_py.program.vertex_program import Aggregator, Scratch, VertexProgram, suggestion

_UNSET = inspect.Parameter.empty
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_COLLECTIONS = (tuple, list, set, frozenset)
_SCALARS = (bool, int, float, complex, str, Path, PurePath, *(np.dtype(code).type for code in "?bBhHiIlLfd"))
_NO_PARAMETERS = ("vertex_fields", "edge_fields", "iteration", "num_vertices", "num_edges")


class _Parameter(NamedTuple):
    default: Any
    annotation: Any = _UNSET

    def read(self, text: str) -> Any:
        may_be_none = self.default is None or NoneType in _alternatives(self.annotation)
        return None if may_be_none and text == "None" else _read(text, self._example())

    def _example(self) -> Any:
        """A value of the wanted type, or None. The annotation counts where it says more than the default does."""
        annotated = _example_of(self.annotation)
        widened = type(self.default) is int and type(annotated) is float
        if type(self.default) in _COLLECTIONS and type(annotated) in _COLLECTIONS and _has_types(annotated):
            return type(self.default)(annotated)
        return annotated if self.default is None or self.default is _UNSET or widened else self.default


def _evaluated(annotation: Any, owner: Any) -> Any:
    """It is text under `from __future__ import annotations`, and may name what only type checkers import."""
    if not isinstance(annotation, str):
        return annotation
    module = sys.modules.get(owner.__module__)
    try:
        return eval(annotation, vars(typing) | (vars(module) if module else {}))
    except Exception:
        return _UNSET


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    origin, members = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Annotated, typing.ClassVar, typing.Final):
        return _alternatives(members[0])
    return members if origin in (typing.Union, UnionType) else (annotation,)


def _example_of(annotation: Any) -> Any:
    """None if it names no single type that `_read` knows."""
    kinds = [one for one in _alternatives(annotation) if one is not NoneType]
    if len(kinds) != 1:
        return None
    kind, members = typing.get_origin(kinds[0]) or kinds[0], typing.get_args(kinds[0])
    if kind is typing.Literal:
        return members[0] if len(set(map(type, members))) == 1 else None
    if kind in (*_COLLECTIONS, Sequence):
        if any(typing.get_origin(one) in (*_COLLECTIONS, Sequence, dict) or one in _COLLECTIONS for one in members):
            return None
        return (tuple if kind is Sequence else kind)(_example_of(one) for one in members if one is not ...)
    if isinstance(kind, enum.EnumType):
        return next(iter(kind), None)
    return kind() if kind in _SCALARS else None


def with_settings(program: Any, settings: Sequence[str]) -> Any:
    """What to pass to `run`. `program` is a class, an instance or an update function."""
    name = getattr(program, "__name__", type(program).__name__)
    arguments, attributes = _arguments(program), {} if isinstance(program, UpdateFunction) else _attributes(program)
    known, values = attributes | arguments, {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}")
        if key not in known:
            own = ", ".join(one for one in known if one in arguments or not hasattr(VertexProgram, one)) or "none"
            raise InputError(f"{name} has no parameter {key!r}{suggestion(key, known) or f'; it has {own}'}")
        try:
            values[key] = known[key].read(text)
        except ValueError as error:
            raise InputError(f"--set {setting!r}: {key} takes {error}") from None
    for key, parameter in arguments.items():
        if parameter.default is _UNSET and key not in values:
            raise InputError(f"{name} needs a value for {key}; add --set {key}=VALUE")
    if isinstance(program, VertexProgram):
        made = copy.copy(program)
    else:
        made = program(**{key: values.pop(key) for key in arguments if key in values})
    vars(made).update(values)
    return made


def _arguments(program: Any) -> dict[str, _Parameter]:
    """Those of an update function, or of a class's own constructor."""
    if isinstance(program, VertexProgram):
        return {}
    is_update = isinstance(program, UpdateFunction)
    named = program._parameters if is_update else list(signature_of(program.__init__).parameters.values())[1:]
    given = program._values if is_update else _made_defaults(program)
    owner = program if is_update else program.__init__
    return {
        one.name: _Parameter(given.get(one.name, one.default), _evaluated(one.annotation, owner))
        for one in named
        if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)
    }


def _made_defaults(kind: type) -> dict[str, Any]:
    """A dataclass's signature has only a placeholder for a default that a factory makes."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {one.name: one.default_factory() for one in fields if one.default_factory is not dataclasses.MISSING}


def _attributes(program: Any) -> dict[str, _Parameter]:
    bases = (program if isinstance(program, type) else type(program)).__mro__[-2::-1]
    annotations = {name: _evaluated(kind, base) for base in bases for name, kind in annotations_of(base).items()}
    names = dict.fromkeys([*annotations, *(name for space in (*bases, program) for name in vars(space))])
    defaults = {name: inspect.getattr_static(program, name, _UNSET) for name in names}
    return {
        name: _Parameter(default, annotations.get(name, _UNSET))
        for name, default in defaults.items()
        if not name.startswith("_") and name not in _NO_PARAMETERS
        if default is _UNSET or not (callable(default) or isinstance(default, Aggregator | Scratch | property))
    }


def _read(text: str, example: Any) -> Any:
    """A ValueError says what would have been right."""
    if example is None:
        try:
            return ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError):
            return text
    if isinstance(example, enum.Enum):
        return _choose(text, {name.lower(): one for name, one in type(example).__members__.items()})
    if isinstance(example, bool | np.bool_):
        return type(example)(_choose(text, _TRUTHS))
    if isinstance(example, str | PurePath):
        return type(example)(text)
    if isinstance(example, int | float | complex | np.number):
        return _number(text, type(example))
    if isinstance(example, np.ndarray) and example.ndim == 1 and example.dtype.kind in "biuf":
        return np.array([_read(one, example.dtype.type()) for one in _members(text)], example.dtype)
    if type(example) in _COLLECTIONS:
        if not _has_types(example) and type(literal := _read(text, None)) in (tuple, list):
            return type(example)(literal)
        return type(example)(_read_members(_members(text), list(example)))
    raise ValueError(f"a {type(example).__name__}, which cannot be given on the command line")


def _has_types(examples: Any) -> bool:
    return any(one is not None for one in examples)


def _choose(text: str, choices: dict[str, Any]) -> Any:
    if text.lower() not in choices:
        raise ValueError(f"one of {', '.join(choices)}")
    return choices[text.lower()]


def _number(text: str, kind: Any) -> Any:
    is_whole = issubclass(kind, int | np.integer)
    try:
        return kind(int(text) if is_whole else text)
    except OverflowError:
        raise ValueError(f"a number that fits {kind.__name__}, the type of its default") from None
    except ValueError:
        remedy = "; for other values, change the default to one such as 1.0 or ''" * is_whole
        raise ValueError(f"a {'whole ' * is_whole}number, like its default{remedy}") from None


def _members(text: str) -> list[str]:
    inner = text[1:-1] if text[:1] + text[-1:] in ("()", "[]", "{}") else text
    return [one.strip() for one in inner.removesuffix(",").split(",")] if inner.strip() else []


def _read_member(text: str, example: Any) -> Any:
    """The quotes in `['a', 'b']` are not part of the text."""
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return _read(text[1:-1] if is_quoted and example is not None else text, example)


def _read_members(texts: list[str], examples: list[Any]) -> list[Any]:
    if any(isinstance(one, tuple | list | set | frozenset | np.ndarray) for one in examples):
        raise ValueError("nested collections, which cannot be given on the command line")
    if len(set(map(type, examples))) <= 1:
        return [_read_member(text, examples[0] if examples else None) for text in texts]
    if len(texts) != len(examples):
        raise ValueError(f"{len(examples)} values with commas between them, like its default")
    return list(map(_read_member, texts, examples))
