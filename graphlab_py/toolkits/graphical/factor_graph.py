"""Factor graphs as arrays that are spread over the ranks, and the marginals that inference finds for them."""

import dataclasses
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.arguments import by_id


@dataclass(frozen=True)
class FactorGraph:
    """A distribution over the variables 0, 1, 2, ... that is proportional to a product of tables.

    Make one with `read` or `from_factors`. Each rank holds a run of the variables, in rank order, and some of the
    factors. The methods are collective.
    """

    cardinalities: np.ndarray
    observed: np.ndarray
    """Each variable's state in the evidence, or -1."""
    scopes: gl.Ragged
    shapes: gl.Ragged
    """The cardinality of each variable in `scopes`."""
    log_tables: gl.Ragged
    """The last variable of a scope changes fastest."""

    @staticmethod
    def read(
        path: str | os.PathLike[str], evidence: str | os.PathLike[str] | None = None, *, encoding: str | None = None
    ) -> "FactorGraph":
        """Read a UAI file, MARKOV or BAYES, and perhaps its evidence file."""
        share = gl.read_uai(path, evidence, encoding=encoding)
        return FactorGraph(
            share.cardinalities,
            share.observed,
            gl.Ragged.from_lengths(share.arities, share.scopes),
            gl.Ragged.from_lengths(share.arities, share.shapes),
            gl.Ragged.from_lengths(share.sizes, logarithm(share.tables)),
        )

    @staticmethod
    def from_factors(cardinalities: Sequence[int], factors: Iterable[tuple[Sequence[int], Any]]) -> "FactorGraph":
        """Take rank 0's numbers of states, and its pairs of a scope and a table with an axis for each variable."""
        with gl.together():
            whole = _checked(cardinalities, factors) if gl.rank() == 0 else _checked([], [])
        shares = [
            FactorGraph(*(column[_run(len(column), rank)] for column in vars(whole).values()))
            for rank in range(gl.size())
        ]
        return gl.exchange(shares)[0]

    def given(self, evidence: Mapping[int, int]) -> "FactorGraph":
        """The same model with these variables observed in these states too. Every rank passes the same evidence."""
        bounds = run_bounds(len(self.cardinalities))
        observed = self.observed.copy()
        with gl.together():
            evidence = by_id(evidence, "the evidence")
            for variable, state in evidence.items():
                if not isinstance(variable, numbers.Integral) or not 0 <= int(variable) < bounds[-1]:
                    raise gl.InputError(f"the model has no variable {variable!r}; it has 0 to {bounds[-1] - 1}")
                row = variable - bounds[gl.rank()]
                if 0 <= row < len(observed):
                    if not isinstance(state, numbers.Integral) or not 0 <= int(state) < self.cardinalities[row]:
                        last = self.cardinalities[row] - 1
                        raise gl.InputError(f"variable {variable} has the states 0 to {last}, and no state {state!r}")
                    if observed[row] not in (-1, state):
                        raise gl.InputError(f"the evidence is impossible: variable {variable} is given two states")
                    observed[row] = state
        return dataclasses.replace(self, observed=observed)

    def variables(self) -> np.ndarray:
        """The numbers of this rank's variables."""
        return own_numbers(len(self.cardinalities))

    def log_evidence(self) -> gl.Ragged:
        """For each of this rank's variables, 0 at the states that the evidence allows and -inf at the others."""
        observed = np.repeat(self.observed, self.cardinalities)
        allowed = (observed < 0) | (observed == positions(self.cardinalities))
        return gl.Ragged.from_lengths(self.cardinalities, np.where(allowed, 0.0, -np.inf))

    def require_possible_factors(self) -> None:
        """A table of zeros rules out every assignment, even if its scope is empty and no variable ever hears of it."""
        with gl.together():
            for factor in np.flatnonzero(row_maxima(self.log_tables) == -np.inf)[:1]:
                scope = self.scopes[factor].tolist()
                raise gl.InputError(f"the model is impossible: the table over the variables {scope} is all zeros")


@dataclass(frozen=True)
class Marginals:
    """A distribution for each of this rank's variables."""

    variables: np.ndarray
    probabilities: gl.Ragged
    result: gl.Result
    graph: gl.Graph
    """The graph that the engine ran on."""
    _assignment: np.ndarray | None = None

    @property
    def log_partition(self) -> float | None:
        """After exact inference: the natural logarithm of the total weight of the assignments that fit the evidence."""
        return self.result.aggregates.get("log_partition")

    @staticmethod
    def of(
        model: FactorGraph, variables: np.ndarray, weights: gl.Ragged, result: gl.Result, graph: gl.Graph
    ) -> "Marginals":
        """Normalise rows of weights that lie on any rank. Collective."""
        variables, weights = send_to_holders(model, variables, weights)
        with np.errstate(invalid="ignore"):
            weights.values /= np.repeat(np.add.reduceat(weights.values, weights.offsets[:-1]), weights.lengths)
        return Marginals(variables, weights, result, graph)

    @property
    def labels(self) -> np.ndarray:
        """The most probable state of each of this rank's variables; of several, the first.

        After exact maximising they form a best assignment together, also where there are ties.
        """
        if self._assignment is not None:
            return self._assignment
        rows = self.probabilities
        best = np.flatnonzero(rows.values == np.repeat(row_maxima(rows), rows.lengths))
        return best[np.searchsorted(best, rows.offsets[:-1])] - rows.offsets[:-1]

    def collect(self) -> list[np.ndarray]:
        """The distributions of all variables, in order, on every rank. Collective."""
        return [row for share in gl.all_gather(self.probabilities) for row in share]


def logarithm(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def row_maxima(rows: gl.Ragged) -> np.ndarray:
    return np.maximum.reduceat(rows.values, rows.offsets[:-1])


def positions(lengths: np.ndarray) -> np.ndarray:
    """0, 1, 2, ... within each of the rows of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def sums_before(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For each value, the sum of those before it in its row."""
    before = np.cumsum(values) - values
    return before - before[np.arange(len(values)) - positions(lengths)]


def zeros(lengths: np.ndarray) -> gl.Ragged:
    return gl.Ragged.from_lengths(lengths, np.zeros(lengths.sum()))


def joined(parts: Sequence[Any]) -> Any:
    """Arrays or ragged columns, end to end."""
    if isinstance(parts[0], gl.Ragged):
        return gl.Ragged.from_lengths(joined([one.lengths for one in parts]), joined([one.values for one in parts]))
    return np.concatenate(parts)


def run_bounds(count: int) -> np.ndarray:
    """Where each rank's run starts, and where the last ends, if this rank has that many things. Collective."""
    return np.cumsum([0, *gl.all_gather(count)])


def own_numbers(count: int) -> np.ndarray:
    """Numbers for this rank's things that follow those of the ranks before it. Collective."""
    return run_bounds(count)[gl.rank()] + np.arange(count)


def send_to_holders(model: FactorGraph, variables: np.ndarray, *columns: Any) -> list[Any]:
    """Send rows to the ranks that hold their variables. They arrive by variable, and then in order. Collective."""
    holders = np.searchsorted(run_bounds(len(model.cardinalities))[1:], variables, "right")
    parcels = [[column[holders == rank] for column in (variables, *columns)] for rank in range(gl.size())]
    arrived = [joined(parts) for parts in zip(*gl.exchange(parcels))]
    order = np.argsort(arrived[0], kind="stable")
    return [column[order] for column in arrived]


def _run(count: int, rank: int) -> slice:
    return slice(count * rank // gl.size(), count * (rank + 1) // gl.size())


def _checked(cardinalities: Sequence[int], factors: Iterable[tuple[Sequence[int], Any]]) -> FactorGraph:
    if not all(isinstance(count, numbers.Integral) and count >= 1 for count in cardinalities):
        raise gl.InputError("each variable needs a whole number of states, at least 1")
    cardinalities = list(cardinalities)  # a pandas Series would be indexed by its labels
    scopes, tables = [], []
    for number, (scope, entries) in enumerate(factors):
        known = all(isinstance(one, numbers.Integral) and 0 <= one < len(cardinalities) for one in scope)
        if not known or len(set(scope)) < len(scope):
            last = len(cardinalities) - 1
            raise gl.InputError(f"factor {number} needs different variables from 0 to {last}, not {list(scope)}")
        table, shape = np.asarray(entries, float), tuple(int(cardinalities[one]) for one in scope)
        if table.shape != shape:
            raise gl.InputError(f"factor {number} needs a table of the shape {shape}, not {table.shape}")
        if not ((table >= 0) & (table < np.inf)).all():
            raise gl.InputError(f"factor {number} needs entries that are finite and not negative")
        scopes.append(scope)
        tables.append(table)
    return FactorGraph(
        np.array(cardinalities, np.int64),
        np.full(len(cardinalities), -1),
        gl.Ragged.from_rows(scopes, np.int64),
        gl.Ragged.from_rows([table.shape for table in tables], np.int64),
        gl.Ragged.from_rows([logarithm(table.reshape(-1)) for table in tables], np.float64),
    )
