"""From a rule to its ground rules: a sparse matrix over the targets, with a row for each binding of its variables.

Observed atoms go into the rows' constants. A row that no values from 0 to 1 could violate is left out.
"""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import graphlab_py as gl
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.admm.problem import ConsensusProblem
from graphlab_py.toolkits.psl import query, relations
from graphlab_py.toolkits.psl.database import Database
from graphlab_py.toolkits.psl.relations import Relation
from graphlab_py.toolkits.psl.rules import Argument, Atom, Operation, Rule, members

_ARITHMETIC = {"+": np.add, "*": np.multiply, "/": np.divide, "@Max": np.maximum, "@Min": np.minimum}
_ROUNDING = 1e-12
_SLACK_OF_OBSERVATIONS = 1e-3
"""Files round their values, so that three thirds need not add up to 1."""


class Ground(NamedTuple):
    """This rank's rows of `matrix @ x <= offsets`, or of the equality."""

    matrix: Any
    offsets: np.ndarray


class _Entries(NamedTuple):
    """The ground atoms of one term."""

    rows: np.ndarray
    values: np.ndarray
    targets: np.ndarray


def ground(database: Database, rule: Rule, skip_unlisted: bool) -> Ground:
    """Collective."""
    rule = _with_equal_variables_merged(rule)
    try:
        bindings = _bindings(database, rule)
        count, entries = relations.length(bindings), []
        counts: dict[str, np.ndarray] = {}
        for number, term in enumerate(rule.terms):
            if term.atom.summed:
                found = _summands(database, rule, term.atom, bindings)
                rows, label = found["sum row"], "sum"
                counts |= {name: _count_distinct(found, name, count) for name in term.atom.summed}
            else:
                found, rows, label = bindings, np.arange(count), str(number)
            entries.append(_Entries(rows, found[f"{label} value"], found[f"{label} target"]))
    except relations.TooManyRows as error:
        raise gl.InputError(
            f"{rule.place}: a join for this rule has {error.args[0]:,} rows, which is too many for {gl.size()} ranks; "
            "add an atom that lists the combinations that matter"
        ) from None
    matrix, offsets = _assemble(rule, entries, counts, (count, database.targets))
    greatest = matrix.maximum(0).sum(axis=1) - offsets
    kept = np.ones(count, bool) if rule.is_equality else greatest > _ROUNDING
    kept &= ~_with_unlisted_atoms(database, rule, bindings, kept, skip_unlisted)
    has_targets = np.diff(matrix.indptr) > 0
    broken = kept & ~has_targets & (np.abs(offsets) > _SLACK_OF_OBSERVATIONS)
    if rule.weight is None and (count := gl.all_reduce(int(broken.sum()))):
        warn(f"{rule.place}: the observations alone break this hard rule {count:,} times; no target can mend that")
    rows = np.flatnonzero(kept & has_targets)
    return Ground(matrix[rows], offsets[rows])


def consensus_problem(database: Database, rules: list[Rule], grounds: Iterable[Ground]) -> ConsensusProblem:
    """With one batch for each rule. Collective."""
    problem = ConsensusProblem(database.targets, lower=0, upper=1, distributed=True)
    for predicate in database.predicates.values():
        chosen = (predicate.atoms["target"] >= 0) & (predicate.atoms["value"] > 0)
        problem.start_at(predicate.atoms["value"][chosen], predicate.atoms["target"][chosen])
    for rule, (matrix, offsets) in zip(rules, grounds, strict=True):
        if rule.weight is None:
            add = problem.add_equality if rule.is_equality else problem.add_inequality
            add(matrix, offsets, name=rule.place)
        elif rule.is_equality:
            (problem.add_least_squares if rule.squared else problem.add_l1)(matrix, offsets, weight=rule.weight)
        else:
            problem.add_hinge(matrix, offsets, weight=rule.weight, squared=rule.squared)
    return problem


def in_canonical_order(rows: Ground) -> Ground:
    """The same rows in an order, taken rank by rank, that does not depend on the number of ranks. Collective."""
    matrix, offsets = rows
    cells = {"column": matrix.indices, "coefficient": matrix.data.astype(np.float32).view(np.uint32)}
    high, low = (relations.hashes(cells, keys).astype(np.uint64) for keys in (list(cells), list(cells)[::-1]))
    codes = np.add.reduceat(high << np.uint64(32) | low, matrix.indptr[:-1])
    homes = (codes >> np.uint64(32)).astype(np.int64) * gl.size() >> 32
    shares = (np.flatnonzero(homes == rank) for rank in range(gl.size()))
    matrices, *columns = zip(*gl.exchange([(matrix[share], offsets[share], codes[share]) for share in shares]))
    offsets, codes = map(np.concatenate, columns)
    order = np.lexsort((offsets, codes))
    return Ground(sparse.vstack(matrices, "csr")[order], offsets[order])


def _with_equal_variables_merged(rule: Rule) -> Rule:
    """So that `A == B` becomes a join, and not a test on all pairs."""
    for comparison in rule.comparisons:
        old, new = sorted(comparison.arguments, key=lambda argument: argument.is_constant)
        if comparison.operator == "==" and not old.is_constant and old != new:
            terms = [term._replace(atom=_renamed(term.atom, old, new)) for term in rule.terms]
            comparisons = [_renamed(one, old, new) for one in rule.comparisons]
            return _with_equal_variables_merged(dataclasses.replace(rule, terms=terms, comparisons=comparisons))
    return rule


def _renamed(part: Any, old: Argument, new: Argument) -> Any:
    return part._replace(arguments=tuple(new if one == old else one for one in part.arguments))


def _is_open(database: Database, atom: Atom) -> bool:
    return database.predicates[atom.predicate.upper()].is_open


def _bindings(database: Database, rule: Rule) -> Relation:
    """With the columns of every atom that is not a sum, labelled by the term's number."""
    tables, bridges = [], {}
    for number, (_, atom, binds) in enumerate(rule.terms):
        table = query.scan(database, atom, str(number))
        if atom.summed:
            keys = [name for name in atom.variables if name not in atom.summed]
            tables.append(relations.distinct({name: table[name] for name in (*keys, f"{number} target")}, keys))
        elif binds:
            tables.append(table)
        elif _is_open(database, atom):
            bridges[str(number)] = table
    bound = {name for table in (*tables, *bridges.values()) for name in table}
    needed: list[Any] = [*(term.atom for term in rule.terms if not term.binds), *rule.comparisons]
    unbound = [name for part in needed for name in part.variables if name not in bound]
    if unbound or not bound:
        raise gl.InputError(
            f"{rule.place}: nothing lists the values of {unbound[0] if unbound else 'this rule'}; "
            "a variable must stand in an atom before the arrow that is not negated, or in an open predicate"
        )
    bindings = query.join_all(database, tables, bridges, rule.comparisons)
    for number, term in enumerate(rule.terms):
        if f"{number} target" not in bindings:
            bindings = query.look_up(database, bindings, term.atom, str(number))
    return bindings


def _summands(database: Database, rule: Rule, atom: Atom, bindings: Relation) -> Relation:
    """The atoms of a sum, on the rank of their binding, whose number there is in the column "sum row"."""
    count = relations.length(bindings)
    start = {name: column for name, column in bindings.items() if " " not in name}
    start |= {"sum row": np.arange(count), "sum rank": np.full(count, gl.rank(), np.int32)}
    conditions = [one for name in atom.summed if name in rule.filters for one in members(rule.filters[name], "&")]
    # An atom that a filter requires is joined, since it may be all that ties the sum to the other variables.
    tables = [query.scan(database, atom, "sum")]
    for required in (one for one in conditions if isinstance(one, Atom)):
        table = query.scan(database, required, "required")
        tables.append(relations.select(table, table["required value"] > 0))
    found = query.join_all(database, tables, {}, [], start)
    if rest := tuple(one for one in conditions if not isinstance(one, Atom)):
        found = query.where(database, found, Operation("&", rest))
    return relations.send(found, found["sum rank"])


def _count_distinct(found: Relation, variable: str, rows: int) -> np.ndarray:
    firsts = np.unique(relations.codes([found], ["sum row", variable])[0], return_index=True)[1]
    return np.bincount(found["sum row"][firsts], minlength=rows)


def _evaluate(coefficient: Any, counts: dict[str, np.ndarray]) -> Any:
    if not isinstance(coefficient, Operation):
        return coefficient
    if coefficient.operator == "count":
        return counts[coefficient.operands[0]]
    operands = [_evaluate(operand, counts) for operand in coefficient.operands]
    return functools.reduce(_ARITHMETIC[coefficient.operator], operands)


def _assemble(rule: Rule, entries: list[_Entries], counts: dict[str, np.ndarray], shape: tuple[int, int]) -> Ground:
    cells = []
    with np.errstate(all="ignore"):
        offsets = np.zeros(shape[0]) - _evaluate(rule.constant, counts)
        for term, (rows, values, targets) in zip(rule.terms, entries):
            coefficients = np.broadcast_to(_evaluate(term.coefficient, counts), shape[0])[rows].astype(float)
            is_target = targets >= 0
            offsets -= np.bincount(rows, coefficients * np.where(is_target, 0.0, values), shape[0])
            cells.append((coefficients[is_target], rows[is_target], targets[is_target]))
    # An infinite coefficient of a target has made its offset NaN, by way of infinity times zero.
    if gl.all_reduce(int(not np.isfinite(offsets).all())):
        raise gl.InputError(f"{rule.place}: a coefficient divides by zero; for an empty sum, write @Max[1, |X|]")
    data, rows, columns = (np.concatenate(column) for column in zip(*cells))
    matrix = sparse.csr_array((data, (rows.astype(columns.dtype), columns)), shape)
    matrix.eliminate_zeros()
    return Ground(matrix, offsets)


def _with_unlisted_atoms(
    database: Database, rule: Rule, bindings: Relation, kept: np.ndarray, skip: bool
) -> np.ndarray:
    """The rows that need an atom of an open predicate which is neither observed nor a target."""
    rows = np.zeros(len(kept), bool)
    for number, (_, atom, binds) in enumerate(rule.terms):
        if binds or not _is_open(database, atom):
            continue
        unlisted = kept & (bindings[f"{number} target"] == query.UNLISTED)
        arguments = [query.values_of(database, bindings, one) for one in atom.arguments]
        if not skip and (example := database.example(atom.predicate, arguments, unlisted)):
            raise gl.InputError(
                f"{rule.place}: the rule needs {example}, which is neither observed nor a target; list it as one, "
                "or pass --skip-unlisted (skip_unlisted=True) to leave such ground rules out"
            )
        rows |= unlisted
    return rows
