"""The files of the UAI inference competitions: MARKOV and BAYES models, evidence, and MAR answers.

A model is a stream of numbers in which line ends mean nothing: the variables' cardinalities, the factors' scopes, and
the factors' tables. Each rank parses a run of the stream, and then fetches the numbers of its own share of the model.
"""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.comm.route import Route
from graphlab_py.errors import InputError
from graphlab_py.formats.faults import excerpt, on_first_rank, patiently
from graphlab_py.formats.options import ReadOptions
from graphlab_py.formats.sources.files import even_range
from graphlab_py.formats.sources.finding import input_files
from graphlab_py.formats.text import cells as convert
from graphlab_py.formats.text.lines import TextFile
from graphlab_py.formats.text.scan import Scan
from graphlab_py.formats.text.small_files import Words, read_lines
from graphlab_py.formats.text.tokenizer import Dialect, Rows
from graphlab_py.formats.write.output import atomic_output

_KINDS = ("MARKOV", "BAYES")
_FIRST_CARDINALITY = 2
_MOST_STATES = 1 << 24

FilePath = str | os.PathLike[str]


class UaiShare(NamedTuple):
    """One rank's run of the variables, and its run of the factors with their rows end to end."""

    cardinalities: np.ndarray
    observed: np.ndarray
    """Each variable's state in the evidence, or -1."""
    arities: np.ndarray
    scopes: np.ndarray
    shapes: np.ndarray
    """The cardinality of each variable in `scopes`."""
    sizes: np.ndarray
    tables: np.ndarray
    """The last variable of a scope changes fastest."""


def read_uai(path: FilePath, evidence: FilePath | None = None, *, encoding: str | None = None) -> UaiShare:
    """Read a model as arrays, a share on each rank. Collective. `toolkits.FactorGraph.read` makes a model of them."""
    comm = world()
    numbers = _read_numbers(comm, path, encoding)
    variables = numbers.count_at(1, "the number of variables")
    own = _own_run(comm, variables)
    cardinalities = numbers.integers(_FIRST_CARDINALITY + own, "a variable's number of states", 1, _MOST_STATES)
    factors = numbers.count_at(_FIRST_CARDINALITY + variables, "the number of factors")
    heads, first_table = _find_scopes(numbers, _FIRST_CARDINALITY + variables + 1, factors)

    arities = numbers.values[heads].astype(np.int64)
    owners = np.repeat(np.arange(len(heads)), arities)
    places = _after_heads(heads, arities)
    scopes = numbers.integers(places, "a variable of a scope", 0, variables - 1)
    order = np.lexsort([scopes, owners])
    fresh = (np.diff(scopes[order]) != 0) | (np.diff(owners) != 0)
    numbers.require(fresh, places[order][1:], lambda at: f"variable {scopes[order][at]} is twice in one scope")
    shapes = numbers.values[_FIRST_CARDINALITY + scopes].astype(np.int64)

    products = np.ones(len(heads))
    with np.errstate(over="ignore"):
        np.multiply.at(products, owners, shapes)
    numbers.require(products < numbers.total, heads, lambda _: "the file is too short to hold this factor's table")
    sizes = products.astype(np.int64)
    tables = _read_tables(numbers, first_table, sizes)
    observed = np.full(len(own), -1) if evidence is None else _read_evidence(evidence, encoding, own, cardinalities)
    return UaiShare(cardinalities, observed, arities, scopes, shapes, sizes, tables)


def write_mar(path: FilePath, marginals: Iterable[np.ndarray]) -> None:
    """Write MAR text: the marginals of rank 0's variables, then rank 1's and so on. Collective."""
    comm = world()
    rows = [f" {len(row)} {' '.join(map(repr, row.tolist()))}" for row in marginals]
    count = comm.total(len(rows))
    with comm.together(), ExitStack() as cleanup:
        if comm.rank == 0:
            file = cleanup.enter_context(open(cleanup.enter_context(atomic_output(path)), "w"))
            file.write(f"MAR\n{count}")
        for sender in range(comm.size):
            texts = comm.gather("".join(rows) if sender == comm.rank else "")
            if texts:
                file.write(texts[sender] + "\n" * (sender == comm.size - 1))


class _Spread:
    """An array of which each rank holds a run, in rank order."""

    def __init__(self, comm: Communicator, own: np.ndarray) -> None:
        self.comm, self.own = comm, own
        self.ends = np.cumsum(comm.all_gather(len(own)))
        self.first = int(self.ends[comm.rank]) - len(own)

    def __getitem__(self, places: np.ndarray) -> np.ndarray:
        """Collective."""
        route = Route(self.comm, np.searchsorted(self.ends, places, "right"))
        return route.reply(self.own[route.send(places) - self.first])


class _Numbers:
    """The words of a model by their place in the file. Every method is collective."""

    def __init__(self, comm: Communicator, scan: Scan) -> None:
        self.comm, self._table = comm, scan.run(comm)
        self.values = _Spread(comm, self._table["number"])
        self.total = int(self.values.ends[-1])

    def require(self, good: np.ndarray, places: np.ndarray, problem: Callable[[int], str]) -> None:
        """Refuse the first word that is not good, with its line. `problem` is given its index in `places`."""
        own = [(min(int(places[at]), self.total - 1), problem(at)) for at in np.flatnonzero(~good)[:1]]
        faults = [fault for theirs in self.comm.all_gather(own) for fault in theirs]
        if faults:
            place, message = min(faults, key=lambda fault: fault[0])
            widths = self._table["width"]
            ends = self.values.first + np.cumsum(widths)
            self._table.require((place < ends - widths) | (place >= ends), message)

    def at(self, places: np.ndarray, what: str) -> np.ndarray:
        self.require(places < self.total, places, lambda _: f"the file ends where {what} should be")
        return self.values[places]

    def integers(self, places: np.ndarray, what: str, least: int, most: int) -> np.ndarray:
        found = self.at(places, what)
        good = (found >= least) & (found <= most) & (found == np.floor(found))
        self.require(good, places, lambda at: f"{what} must be from {least} to {most:,}, not {found[at]:.15g}")
        return found.astype(np.int64)

    def count_at(self, place: int, what: str) -> int:
        """A count of things that follow, which the file must have room for."""
        return int(self.integers(np.array([place]), f"{what}, in a file of this length,", 0, self.total)[0])


def _read_numbers(comm: Communicator, path: FilePath, encoding: str | None) -> _Numbers:
    def check_kind() -> None:
        number, words = _first_line(path, encoding)
        if not words or words[0].upper() not in _KINDS:
            found = f"not {excerpt(words[0])}" if words else "and this file is empty"
            raise InputError(f"{os.fspath(path)}, line {number}: a UAI model starts with MARKOV or BAYES, {found}")

    on_first_rank(comm, check_kind)
    file = TextFile.of(input_files(comm, path)[0], ReadOptions(encoding=encoding, line_limit=1 << 30))
    return _Numbers(comm, Scan([file], Dialect(comments="#"), _parse))


def _first_line(path: FilePath, encoding: str | None) -> tuple[int, list[str]]:
    lines = ((number, line.partition("#")[0].split(None, 2)) for number, line in read_lines(path, encoding=encoding))
    return next((line for line in lines if line[1]), (1, []))


def _parse(rows: Rows) -> dict[str, Any]:
    """The model's kind keeps its place as a NaN, which every later check refuses."""
    kind = int(len(rows.cells) > 0 and rows.cells.text(0).upper() in _KINDS)
    numbers = convert.floats(rows.cells[kind:], "each word after the first", None)
    return {"number": np.concatenate([np.full(kind, np.nan), numbers]), "width": rows.widths.astype(np.int64)}


def _own_run(comm: Communicator, count: int) -> np.ndarray:
    own = even_range(comm, count)
    return np.arange(own.start, own.stop)


def _after_heads(heads: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The places of the words that follow each head."""
    return np.repeat(heads + 1 - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def _find_scopes(numbers: _Numbers, place: int, factors: int) -> tuple[np.ndarray, int]:
    """Where this rank's scopes start, and where all end. Each scope's length leads to the next, so ranks take turns."""
    comm, words, first = numbers.comm, numbers.values.own, numbers.values.first
    heads: list[int] = []
    for turn in range(comm.size):
        while turn == comm.rank and factors and 0 <= place - first < len(words):
            arity = words.item(place - first)
            if not (0 <= arity < numbers.total and arity.is_integer()):
                break
            heads.append(place)
            place, factors = place + int(arity) + 1, factors - 1
        place, factors = comm.broadcast((place, factors), turn)
    if factors:
        numbers.integers(np.array([place]), "the number of variables in a scope", 0, numbers.total - 1)
    return _Spread(comm, np.array(heads, np.int64))[_own_run(comm, comm.total(len(heads)))], place


def _read_tables(numbers: _Numbers, first: int, sizes: np.ndarray) -> np.ndarray:
    comm = numbers.comm
    lengths = comm.all_gather(int((sizes + 1).sum()))
    heads = first + sum(lengths[: comm.rank]) + np.cumsum(sizes + 1) - (sizes + 1)
    present = heads < numbers.total
    claimed = numbers.values[heads[present]]
    numbers.require(
        claimed == sizes[present],
        heads,
        lambda at: f"a table starts with its size, which for this scope is {sizes[at]:,}, not {claimed[at]:.15g}",
    )
    end = np.array([first + sum(lengths)])
    numbers.require(
        end <= numbers.total, end, lambda _: "the file ends before its tables do; it may have been cut short"
    )
    numbers.require(end == numbers.total, end, lambda _: "more follows the last table; check the number of factors")
    places = _after_heads(heads, sizes)
    entries = numbers.values[places]
    numbers.require(
        (entries >= 0) & (entries < np.inf),
        places,
        lambda at: f"a table's entries are finite and not negative (and not logarithms), unlike {entries[at]:.15g}",
    )
    return entries


def _read_evidence(path: FilePath, encoding: str | None, own: np.ndarray, cardinalities: np.ndarray) -> np.ndarray:
    """`count variable state ...`. Before 2014, a line with the number of such samples came first."""
    comm = world()
    with patiently(comm):
        words = Words(path, encoding=encoding)
        if words.remaining % 2 == 0 and _first_line(path, encoding)[1] == ["1"]:
            words.word("the number of samples")
        count = words.integer("the number of observed variables") if words.remaining else 0
        if words.remaining != 2 * count:
            raise words.error(
                f"{count:,} observed variables need {2 * count:,} numbers, a variable and a state for each, but "
                f"{words.remaining:,} follow; a file can hold only one sample of evidence"
            )
        variables, states = words.integers(2 * count, "a variable or its state").reshape(-1, 2).T
    mine = np.isin(variables, own)
    rows = np.searchsorted(own, variables[mine])
    limits = np.zeros(count, np.int64)
    limits[mine] = cardinalities[rows]
    limits = comm.all_reduce(limits)
    seen: dict[int, int] = {}
    for index, (variable, state, limit) in enumerate(zip(variables.tolist(), states.tolist(), limits.tolist())):
        back = 2 * (count - index)
        if limit == 0:
            raise words.error(f"the model has no variable {variable}; variables count from 0", back)
        if not 0 <= state < limit:
            raise words.error(f"variable {variable} has the states 0 to {limit - 1}, and no state {state}", back)
        if seen.setdefault(variable, state) != state:
            raise words.error(f"the evidence is impossible: variable {variable} is given two states", back)
    observed = np.full(len(own), -1)
    observed[rows] = states[mine]
    return observed
