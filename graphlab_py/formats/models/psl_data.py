"""What declares a PSL model's predicates and names their files: a YAML .data file, or the newer JSON configuration."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from graphlab_py.errors import InputError
from graphlab_py.formats.models.psl_atoms import DEFAULT_VALUES, Predicate
from graphlab_py.formats.text.small_files import read_lines

_DECLARATION = re.compile(r"\s*((?:[^\W\d]|\$)[\w$]*)\s*(?:/\s*([0-9]{1,3})\s*)?")
_STRING = r'("(?:[^"\\]|\\.)*")'
_COMMENT = re.compile(_STRING + r"|(?:#|//)[^\n]*|/\*.*?\*/", re.DOTALL)
_LAST_COMMA = re.compile(_STRING + r"|,(?=\s*[\]}])")


@dataclass
class PslData:
    predicates: dict[str, Predicate] = field(default_factory=dict)
    """By their names in upper case."""
    rules: dict[str, str] | Path = field(default_factory=dict)
    """A configuration's rules by their places, or the file that it names."""
    notes: list[str] = field(default_factory=list)
    """What the user should be warned of."""


def read_psl_data(
    source: str | os.PathLike[str] | Mapping[str, Any], *, encoding: str | None = None, learning: bool = False
) -> PslData:
    """Read a .data file, a JSON configuration, or a dictionary of either shape. Not collective.

    With `learning`, the files that a configuration marks "learn" are taken in place of those that it marks "infer".

    >>> read_psl_data({"predicates": {"Knows/2": {"targets": [["ann", "bo"]]}}}).predicates["KNOWS"].is_open
    True
    """
    if isinstance(source, Mapping):
        return _Reader("the data", Path(), learning).read(source)
    text = "\n".join(line for _, line in read_lines(source, encoding=encoding))
    reader = _Reader(os.fspath(source), Path(source).expanduser().parent, learning)
    is_json = Path(source).suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        return reader.read(reader.parse_json(text) if is_json else reader.parse_yaml(text))
    except RecursionError:
        raise reader.error("it is nested too deeply") from None


class _Reader:
    def __init__(self, name: str, folder: Path, learning: bool) -> None:
        self.phase = "learn" if learning else "infer"
        self.name, self.folder, self.data = name, folder, PslData()

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {problem}")

    def unique(self, pairs: list[tuple[Any, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if str(key) in mapping:
                raise self.error(f"{key!r} is given twice; merge the two, as a list if they name files")
            mapping[str(key)] = value
        return mapping

    def parse_json(self, text: str) -> Any:
        """PSL allows comments. Numbers stay as they are spelled, since they may be constants."""
        text = _COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
        text = _LAST_COMMA.sub(lambda match: match[1] or "", text)
        try:
            return json.loads(text, object_pairs_hook=self.unique, parse_int=str, parse_float=str)
        except json.JSONDecodeError as error:
            raise self.error(f"this is not valid JSON: {error.msg}", error.lineno) from None

    def parse_yaml(self, text: str) -> Any:
        import yaml

        class Loader(yaml.BaseLoader):
            """Leaves every scalar as text, and builds no objects."""

            def construct_mapping(loader, node: Any, deep: bool = False) -> Any:
                return self.unique([tuple(loader.construct_object(one, True) for one in pair) for pair in node.value])

        try:
            return yaml.load(text, Loader)
        except yaml.YAMLError as error:
            mark, problem = (
                getattr(error, "problem_mark", None),
                getattr(error, "problem", "it has a control character"),
            )
            raise self.error(f"this is not valid YAML: {problem}", mark and mark.line + 1) from None

    def mapping(self, value: Any, what: str, known: tuple[str, ...] = ()) -> Mapping[str, Any]:
        if not isinstance(value, Mapping) and value not in (None, ""):
            raise self.error(f"{what} must be a mapping from names to values")
        for key in value or ():
            if known and key not in known:
                raise self.error(f"{key!r} is not supported in {what}, only {', '.join(known)}")
        return value or {}

    def read(self, content: Any) -> PslData:
        if not isinstance(content, Mapping) or not content.get("predicates"):
            raise self.error("there is no section 'predicates', which a .data file or a configuration must have")
        content = self.mapping(
            content, "the file", ("predicates", *DEFAULT_VALUES, "rules", "options", "infer", "learn")
        )
        for declaration, details in self.mapping(content["predicates"], "predicates").items():
            self.declare(declaration, details)
        for role in DEFAULT_VALUES:
            for name, sources in self.mapping(content.get(role), role).items():
                if name.partition("/")[0].upper() not in self.data.predicates:
                    raise self.error(f"{name} has {role}, but is not among the predicates")
                self.add_sources(self.data.predicates[name.partition("/")[0].upper()], role, sources)
        for predicate in self.data.predicates.values():
            if not predicate.is_open and ("targets" in predicate.files or "targets" in predicate.rows):
                raise self.error(f"{predicate.name} is closed, so it cannot have targets; declare it open")
        self.read_settings(content)
        return self.data

    def read_settings(self, content: Mapping[str, Any]) -> None:
        inferring = self.mapping(content.get("infer"), "infer", ("rules", "options"))
        given = [rules for rules in (content.get("rules"), inferring.get("rules")) if rules]
        if len(given) == 1 and isinstance(given[0], str):
            self.data.rules = self.locate(given[0])
        elif all(isinstance(rules, list) and all(isinstance(rule, str) for rule in rules) for rules in given):
            texts = [rule for rules in given for rule in rules]
            self.data.rules = {f"{self.name}, rule {number}": text for number, text in enumerate(texts, 1)}
        else:
            raise self.error("rules must be a list of strings, or the name of one file")
        options = [name for part in (content, inferring) for name in self.mapping(part.get("options"), "options")]
        if options:
            self.data.notes.append(f"{self.name}: PSL's options are not supported, and ignored: {', '.join(options)}")
        if self.phase == "learn" and content.get("learn"):
            self.data.notes.append(f"{self.name}: rules and options under 'learn' are not supported, and ignored")
        elif self.phase == "infer" and (content.get("learn") or "runtime.learn" in options):
            self.data.notes.append(f"{self.name}: weight learning needs --learn; the weights are used as they are")

    def declare(self, declaration: str, details: Any) -> None:
        match = _DECLARATION.fullmatch(declaration)
        if not match:
            raise self.error(f"{declaration!r} is not a predicate with its number of arguments, such as Knows/2")
        name, words = match[1], []
        if isinstance(details, str | list):  # a .data file has words, such as "open", and perhaps types among them
            items = [details] if isinstance(details, str) else details
            words = [item.lower() for item in items if isinstance(item, str) and item]
            self.mapping(dict.fromkeys(words), f"the predicate {name}", ("open", "closed", "block"))
            parts = [self.mapping(item, name) for item in items if not isinstance(item, str)]
            details = {key: value for part in parts for key, value in part.items()}
        known = (*DEFAULT_VALUES, "arity", "types", "evaluations", "options")
        details = self.mapping(details, f"the predicate {name}", known)
        for option in self.mapping(details.get("options"), f"the options of {name}"):
            self.data.notes.append(f"{self.name}: the option {option} of {name} is not supported, and ignored")
        arities = {str(one) for one in (match[2], details.get("arity"), len(details.get("types") or ())) if one}
        if len(arities) != 1 or not re.fullmatch("[1-9][0-9]{0,2}", min(arities)):
            raise self.error(f"{name} needs one number of arguments, as in {name}/2")
        if name.upper() in self.data.predicates or {"open", "closed"} <= set(words):
            raise self.error(f"{name} is declared twice; letter case does not tell predicates apart")
        predicate = self.data.predicates[name.upper()] = Predicate(name, int(min(arities)), "open" in words, self.name)
        for role in DEFAULT_VALUES:
            self.add_sources(predicate, role, details.get(role))
        if "closed" not in words:
            predicate.is_open |= "targets" in predicate.files or "targets" in predicate.rows

    def add_sources(self, predicate: Predicate, role: str, sources: Any) -> None:
        if isinstance(sources, Mapping):
            self.mapping(sources, f"the {role} of {predicate.name}", ("all", "infer", "learn"))
            for phase in ("all", self.phase):
                self.add_sources(predicate, role, sources.get(phase))
            return
        if getattr(sources, "ndim", 0):  # a data frame or an array of rows, or a Series of single arguments
            cells = np.asarray(sources.astype(object))
            sources = (cells[:, None] if cells.ndim == 1 else cells).tolist()
        for source in sources if isinstance(sources, list | tuple) else [sources] if sources else []:
            if isinstance(source, str | os.PathLike):
                predicate.files.setdefault(role, []).append(self.locate(source))
            else:
                predicate.rows.setdefault(role, []).append(self.row(predicate, role, source))

    def row(self, predicate: Predicate, role: str, cells: Any) -> tuple[Any, ...]:
        arity = predicate.arity
        try:
            if not isinstance(cells, list | tuple) or len(cells) not in (arity, arity + 1):
                raise ValueError
            value = float(cells[arity]) if len(cells) > arity else DEFAULT_VALUES[role]
            if not 0 <= value <= 1 or not all(re.fullmatch("[^\t\r\n]+", str(cell)) for cell in cells):
                raise ValueError
        except (TypeError, ValueError):
            raise self.error(
                f"{cells!r:.80} in the {role} of {predicate.name} is neither a file's name nor a list of {arity} "
                "arguments, with perhaps a value from 0 to 1"
            ) from None
        return (*map(str, cells[:arity]), value)

    def locate(self, name: str | os.PathLike[str]) -> Path:
        """Paths start from the file that gives them. A model that was copied into one folder still works."""
        path = self.folder / Path(name).expanduser()
        beside = self.folder / path.name
        if not os.path.exists(path) and os.path.isfile(beside):
            self.data.notes.append(f"{self.name}: there is no {os.fspath(name)}, so {beside} is read in its place")
            return beside
        return path
