"""`psl`: the most probable truth of the targets, given rules and observations.

A ground rule costs its weight times its distance from being satisfied, which is a hinge of a linear function of the
targets. So the most probable truth is the minimum of a convex consensus problem, with a variable from 0 to 1 for each
target and a subproblem for each ground rule, and ADMM finds it.
"""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.admm import bipartite
from graphlab_py.toolkits.admm.settings import Settings
from graphlab_py.toolkits.admm.solver import Solution, Solver
from graphlab_py.toolkits.psl import relations
from graphlab_py.toolkits.psl.database import Database, Predicate
from graphlab_py.toolkits.psl.grounding import Ground, consensus_problem, ground, in_canonical_order
from graphlab_py.toolkits.psl.learning import Learning, learn_weights
from graphlab_py.toolkits.psl.parser import parse_rules
from graphlab_py.toolkits.psl.rules import Atom, Rule, leaves

PathLike = str | os.PathLike[str]
_CONFIGURATIONS = (".json", ".yaml", ".yml")


@dataclass
class Inference:
    """What `psl` found. The methods are collective."""

    solution: Solution
    ground_rules: dict[str, int]
    """How many each rule has, by its place."""
    seconds: dict[str, float]
    """"load" and "ground"; those of solving are in `solution.result`."""
    _database: Database = field(repr=False)
    rules: list[str] = field(default_factory=list, repr=False)
    """In PSL's language, with the weights that were used."""
    learning: Learning | None = None

    @property
    def predicates(self) -> list[str]:
        """The open ones, in upper case."""
        return [name for name, predicate in self._database.predicates.items() if predicate.is_open]

    def local_atoms(self, predicate: str) -> dict[str, np.ndarray]:
        """This rank's targets of a predicate, as the columns "argument1", "argument2", ... and "value"."""
        keys, targets = self._inferred(predicate)
        arguments = {f"argument{place}": self._database.texts(targets[key]) for place, key in enumerate(keys, 1)}
        return arguments | {"value": targets["value"]}

    def collect(self, predicate: str) -> dict[tuple[str, ...], float]:
        """The value of every target of a predicate, by its arguments, on every rank."""
        *arguments, values = relations.stacked(gl.all_gather(self.local_atoms(predicate))).values()
        return dict(sorted(zip(zip(*arguments), values.tolist())))

    def scores(self, predicate: str) -> dict[str, float]:
        """Over the targets whose truth is given: their count, the mean squared error, and the accuracy at 0.5."""
        keys, targets = self._inferred(predicate)
        truth = dict(self._open(predicate).truth)
        truth["truth"] = truth.pop("value")
        pairs = relations.join(targets, truth, keys)
        value, true = pairs["value"], pairs["truth"]
        sums = [len(value), ((value - true) ** 2).sum(), ((value >= 0.5) == (true >= 0.5)).sum()]
        count, squares, hits = gl.all_reduce(np.array(sums, float)).tolist()
        return {"count": int(count), "mse": squares / count, "accuracy": hits / count} if count else {}

    def write(self, directory: PathLike) -> None:
        """Write PREDICATE.txt for each open predicate: the arguments and the value, divided by tabs, and sorted."""
        tables = {}
        for name in self.predicates:
            keys, targets = self._inferred(name)
            tables[name] = [*(self._database.arrow_texts(targets[key]) for key in keys), targets["value"]]
        gl.write_psl_atoms(directory, tables)

    def write_rules(self, path: PathLike) -> None:
        """Write a .psl file, with the weights that were used."""
        with gl.together():
            if gl.rank() == 0:
                with gl.atomic_output(path) as draft:
                    draft.write_text("".join(f"{rule}\n" for rule in self.rules), encoding="utf-8")

    def _open(self, predicate: str) -> Predicate:
        if predicate.upper() not in self.predicates:
            raise gl.InputError(f"{predicate} is not an open predicate; those are {', '.join(self.predicates)}")
        return self._database.predicates[predicate.upper()]

    def _inferred(self, predicate: str) -> tuple[list[str], relations.Relation]:
        _, keys, _, atoms, _ = self._open(predicate)
        targets = relations.select(atoms, atoms["target"] >= 0)
        return keys, targets | {"value": self.solution.values(targets["target"])}


def psl(
    rules: PathLike | Sequence[str],
    data: PathLike | Mapping[str, Any] | None = None,
    *,
    skip_unlisted: bool = False,
    text_options: Mapping[str, Any] | None = None,
    learn: bool = False,
    learning_steps: int = 100,
    **options: Any,
) -> Inference:
    """Infer the truth of the targets of a PSL model. Collective. Further keywords are those of `admm`.

    Args:
        rules: A .psl file, a list of rules, or a JSON configuration, which also names the data.
        data: A .data file, a JSON configuration, or a dictionary of that shape.
        skip_unlisted: Leave out ground rules that need an open predicate's atom that is neither observed nor a target.
        text_options: For the files of atoms, as in `read_table`: `encoding`, `delimiter` and so on.
        learn: First fit the weights to the truth of the targets, in at most `learning_steps`, and infer with those.

    >>> rules = ["3: Friend(A, B) & Smokes(A) -> Smokes(B) ^2", "1: !Smokes(A) ^2"]
    >>> friend = {"observations": [["ann", "bo"]]}
    >>> smokes = {"observations": [["ann"]], "targets": [["bo"]]}
    >>> inference = psl(rules, {"predicates": {"Friend/2": friend, "Smokes/1": smokes}})
    >>> round(inference.collect("Smokes")["bo",], 3)
    0.75
    """
    settings = Settings(**{one.name: options.pop(one.name) for one in fields(Settings) if one.name in options})
    if learning_steps < 0:
        raise gl.InputError(f"learning_steps must be at least 0, not {learning_steps}")
    started = time.perf_counter()
    text_options = {name: value for name, value in (text_options or {}).items() if value is not None}
    parsed, declared, for_learning = _read_model(rules, data, text_options.get("encoding"), learn)
    constants = [one.text for rule in parsed for part in rule.parts() for one in part.arguments if one.is_constant]
    resumable = options.get("checkpoint") is not None
    database = _database(declared, constants, text_options, resumable)
    seconds, learning = {"load": time.perf_counter() - started}, None
    counts = dict.fromkeys((rule.place for rule in parsed), 0)
    grounds: Any = _grounds(database, parsed, skip_unlisted, resumable, counts)
    if learn:
        started = time.perf_counter()
        if for_learning == declared:
            examples, rows = database, (grounds := list(grounds))
        else:
            examples = _database(for_learning, constants, text_options, resumable)
            rows = list(_grounds(examples, parsed, skip_unlisted, resumable, dict(counts)))
        learning = learn_weights(examples, parsed, rows, learning_steps, settings, options)
        parsed = [replace(rule, weight=weight) for rule, weight in zip(parsed, learning.weights)]
        seconds["learn"] = time.perf_counter() - started
    started = time.perf_counter()
    problem = consensus_problem(database, parsed, grounds)
    seconds["ground"] = time.perf_counter() - started
    for place in (place for place, count in counts.items() if not count):
        warn(f"{place}: no ground rule of this rule constrains a target, so it has no effect")
    database.predicates = {name: one for name, one in database.predicates.items() if one.is_open}
    built = bipartite.build(problem, settings.tol, settings.ingress, options.get("seed") or 0, find_units=False)
    del problem, grounds
    solution = Solver(built, settings, options).solve()
    return Inference(solution, counts, seconds, database, list(map(_spelled, parsed)), learning)


def _spelled(rule: Rule) -> str:
    return rule.text if rule.weight is None else f"{np.format_float_positional(rule.weight, trim='0')}: {rule.text}"


def _database(declared: Any, constants: list[str], text_options: dict[str, Any], canonical: bool) -> Database:
    database = Database(declared, constants, text_options, canonical)
    if not database.targets:
        raise gl.InputError("the data lists no targets, so there is nothing to infer")
    return database


def _read_model(rules: Any, data: Any, encoding: str | None, learn: bool) -> tuple[list[Rule], Any, Any]:
    """The rules, the predicates, and those to learn from, which a configuration can give other files."""
    is_file = isinstance(rules, str | os.PathLike)
    is_configuration = is_file and Path(rules).suffix.lower() in _CONFIGURATIONS
    if data is None and not is_configuration:
        raise gl.InputError("the rules need data: name a .data file after them, or name a JSON configuration alone")
    with gl.together():
        source = rules if data is None else data
        manifest = gl.read_psl_data(source, encoding=encoding)
        examples = gl.read_psl_data(source, encoding=encoding, learning=True) if learn else manifest
        if is_configuration:
            listed = (manifest if data is None else gl.read_psl_data(rules, encoding=encoding)).rules
        else:
            listed = Path(rules) if is_file else {f"rule {number}": text for number, text in enumerate(rules, 1)}
        if isinstance(listed, Path):
            text = "\n".join(line for _, line in gl.read_lines(listed, encoding=encoding))
            parsed = parse_rules(text, lambda line: f"{listed}, line {line}")
        else:
            parsed = [rule for place, text in listed.items() for rule in parse_rules(text, lambda _: place)]  # noqa: B023
        if not parsed:
            raise gl.InputError(f"{rules if is_file else 'the list'} holds no rules")
        for rule in parsed:
            _check_predicates(rule, manifest.predicates)
    for note in examples.notes:
        warn(note)
    return parsed, manifest.predicates, examples.predicates


def _check_predicates(rule: Rule, declared: Mapping[str, Any]) -> None:
    filtering = [leaf for formula in rule.filters.values() for leaf in leaves(formula)]
    for atom in (part for part in rule.parts() if isinstance(part, Atom)):
        predicate = declared.get(atom.predicate.upper())
        if predicate is None:
            known = ", ".join(one.name for one in declared.values())
            raise gl.InputError(f"{rule.place}: the data declares no predicate {atom.predicate}, only {known}")
        if len(atom.arguments) != predicate.arity:
            raise gl.InputError(f"{rule.place}: {atom} does not fit the declaration {predicate.name}/{predicate.arity}")
        if predicate.is_open and atom in filtering:
            raise gl.InputError(f"{rule.place}: a filter can only use closed predicates, and {predicate.name} is open")


def _grounds(
    database: Database, rules: list[Rule], skip_unlisted: bool, resumable: bool, counts: dict[str, int]
) -> Iterator[Ground]:
    """One rule at a time, so that only one is held twice. Each adds to the count at its place."""
    for rule in rules:
        rows = ground(database, rule, skip_unlisted)
        counts[rule.place] += gl.all_reduce(len(rows.offsets))
        yield in_canonical_order(rows) if resumable else rows
