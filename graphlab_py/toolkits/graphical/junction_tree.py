"""Exact inference: from a model to its junction tree, and from the tree's messages to marginals.

Every rank learns all the scopes and plans the same tree, so that its cost is known before any table is made. Factors'
tables and messages stay spread over the ranks. An observed variable counts as having one state, which cuts the model
there. A variable belongs to the clique in which it is eliminated, and a factor to that of its first variable to go.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.memory import spelled_bytes, usable_memory
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.graphical.cliques import DONE, HEADER, JunctionTree, header
from graphlab_py.toolkits.graphical.elimination import Elimination, best_elimination, interactions
from graphlab_py.toolkits.graphical.factor_graph import FactorGraph, Marginals, joined, send_to_holders

_CHEAP_ENTRIES, _CHEAP_SCOPES = 400_000_000, 200_000
"""A few seconds' worth of tables, and of planning."""


@dataclass
class _Clique:
    own: list[int]
    separator: list[int]
    children: list[int] = field(default_factory=list)
    parent: int = -1


class _Plan:
    """Making one is collective."""

    def __init__(self, model: FactorGraph, thorough: bool = True) -> None:
        cardinalities, observed, scopes = (
            joined(gl.all_gather(column)) for column in (model.cardinalities, model.observed, model.scopes)
        )
        states = np.where(observed < 0, cardinalities, 1)
        is_free = states[scopes.values] > 1
        self.scopes = gl.Ragged(np.concatenate([[0], np.cumsum(is_free)])[scopes.offsets], scopes.values[is_free])
        self.cardinalities, self.observed, self.states = cardinalities.tolist(), observed.tolist(), states.tolist()
        self.links = interactions(len(states), self.scopes)
        self.elimination: Elimination = best_elimination(self.links, states, thorough)
        self.turns = {variable: turn for turn, variable in enumerate(self.elimination.separators)}
        self.cliques: list[_Clique] = []
        self.homes: dict[int, int] = {}
        if self.elimination.is_whole:
            self._join_cliques()

    def _join_cliques(self) -> None:
        """A variable's table goes into a child's that covers it."""
        reports: dict[int, list[int]] = {}
        for variable, members in self.elimination.separators.items():
            separator, children = sorted(members, key=self.turns.__getitem__), reports.pop(variable, [])
            home = next((one for one in children if len(self.cliques[one].separator) > len(separator)), None)
            if home is None:
                home = len(self.cliques)
                self.cliques.append(_Clique([], []))
            clique, self.homes[variable] = self.cliques[home], home
            clique.own.append(variable)
            clique.separator = separator
            for child in (one for one in children if one != home):
                self.cliques[child].parent = home
                clique.children.append(child)
            if separator:
                reports.setdefault(separator[0], []).append(home)

    def size(self, variables: Any) -> int:
        return math.prod(self.states[variable] for variable in variables)

    def largest_table(self) -> int:
        return max(self.size([variable, *others]) for variable, others in self.elimination.separators.items())

    def bytes_needed(self, threads: int) -> tuple[int, int]:
        """Over all ranks, and the part of it that one rank must hold. The engine keeps copies of the messages."""
        up = down = gathered = 0
        for clique in self.cliques:
            separators = [tuple(self.cliques[child].separator) for child in clique.children]
            reported = sum(map(self.size, separators))
            up, down, gathered = up + reported, down + sum(map(self.size, set(separators))), max(gathered, reported)
        working = 8 * ((threads + 1) * self.largest_table() + 2 * gathered)
        return 8 * (up + down) * (3 if gl.size() == 1 else 4) + working * gl.size(), working

    def header(self, variables: list[int], reader: _Clique | None) -> list[int]:
        """Of a record over these variables."""
        strides, size = {}, 1
        for variable in reversed(variables):
            strides[variable], size = size, size * self.states[variable]
        return header(size, [strides.get(axis, 0) for axis in (reader.own + reader.separator if reader else ())])


def cheap_width(model: FactorGraph) -> int | None:
    """The width of a model that has loops, and that `solve_exactly` would take seconds for at most. Collective."""
    if not 0 < gl.all_reduce(len(model.scopes.values)) + gl.all_reduce(len(model.cardinalities)) <= _CHEAP_SCOPES:
        return None
    plan = _Plan(model, thorough=False)
    joins = np.maximum(plan.scopes.lengths - 1, 0).sum()
    has_loops = joins > len(plan.states) - sum(clique.parent < 0 for clique in plan.cliques)
    if not (plan.elimination.is_whole and has_loops and plan.elimination.entries <= _CHEAP_ENTRIES):
        return None
    return plan.elimination.width if plan.bytes_needed(2)[0] <= usable_memory()[0] else None


def solve_exactly(
    model: FactorGraph, maximize: bool, max_memory: float | None, ingress: Any, options: dict[str, Any]
) -> Marginals:
    """Collective. The options are those of `run`."""
    if max_memory is not None and not max_memory > 0:
        raise gl.InputError(f"max_memory is a number of gigabytes above 0, not {max_memory}")
    if gl.all_reduce(len(model.cardinalities)) == 0:
        raise gl.InputError("the model has no variables")
    plan = _Plan(model)
    _require_room(plan, max_memory, options.get("threads") or 2)
    factors, constant = _factor_records(model, plan)
    graph = _clique_graph(plan, factors, ingress, options.get("seed") or 0)
    program = JunctionTree(maximize=bool(maximize), table=gl.Scratch(np.zeros(plan.largest_table())))
    leaves = [number for number, clique in enumerate(plan.cliques) if not clique.children]
    result = gl.run(graph, program, active=leaves, computation=gl.Computation("junction tree"), **options)
    numbers, ups = graph.local_vertices("id")["id"].tolist(), graph.local_values("up")
    roots = [row for row, number in enumerate(numbers) if plan.cliques[number].parent < 0]
    total = gl.all_reduce(constant + sum(float(ups[row][HEADER:].sum()) for row in roots))
    if total == -math.inf:
        what = "evidence" if max(plan.observed) >= 0 else "model"
        raise gl.InputError(f"the {what} is impossible: zeros rule out every assignment")
    variables, rows, labels = _beliefs(graph, plan, numbers)
    graph.remove_vertex_fields(*graph.vertex_fields)
    result.aggregates["width"] = plan.elimination.width
    if result.converged:
        result.aggregates["log_maximum" if maximize else "log_partition"] = total
    else:
        warn(
            "a limit ended exact inference before its messages had passed, so the beliefs and labels are no answer, "
            "not even an approximate one; raise the limit, or resume from a checkpoint"
        )
    marginals = Marginals.of(model, variables, rows, result, graph)
    return replace(marginals, _assignment=send_to_holders(model, variables, labels)[1]) if maximize else marginals


def _require_room(plan: _Plan, max_memory: float | None, threads: int) -> None:
    in_all, on_one_host = usable_memory() if max_memory is None else (max_memory * 1e9,) * 2
    needed, on_one_rank = plan.bytes_needed(threads)
    if not plan.elimination.is_whole or needed > in_all or on_one_rank > on_one_host:
        more = "" if plan.elimination.is_whole else "at least "
        raise gl.InputError(
            f"the model is too wide for exact inference: the best order found has a width of {more}"
            f"{plan.elimination.width}, and its tables need {more}{spelled_bytes(needed)} of memory, where "
            f"{spelled_bytes(on_one_host if on_one_rank > on_one_host else in_all)} may be used "
            "(--max-memory, max_memory=); use loopy belief propagation or Gibbs sampling"
        )


def _factor_records(model: FactorGraph, plan: _Plan) -> tuple[dict[int, list[np.ndarray]], float]:
    """The records of the cliques that this rank sets up, and the sum of its factors that have no free variable."""
    parcels: list[list[tuple[int, np.ndarray]]] = [[] for _ in range(gl.size())]
    constant = 0.0
    for scope, table in zip(model.scopes, model.log_tables):
        strides, size, place = {}, 1, 0
        for variable in reversed(scope.tolist()):
            if plan.states[variable] > 1:
                strides[variable] = size
            place += size * max(plan.observed[variable], 0)
            size *= plan.cardinalities[variable]
        if not strides:
            constant += float(table[place])
            continue
        home = plan.homes[min(strides, key=plan.turns.__getitem__)]
        axes = plan.cliques[home].own + plan.cliques[home].separator
        record = np.concatenate([header(size, [strides.get(axis, 0) for axis in axes], place), table])
        parcels[home % gl.size()].append((home, record))
    records: dict[int, list[np.ndarray]] = {}
    for home, record in (pair for parcel in gl.exchange(parcels) for pair in parcel):
        records.setdefault(home, []).append(record)
    return records, constant


def _clique_graph(plan: _Plan, factors: dict[int, list[np.ndarray]], ingress: Any, seed: int) -> gl.Graph:
    """A clique's requests are for its own variables, and then for each distinct separator among its children."""
    numbers = range(gl.rank(), len(plan.cliques), gl.size())
    columns: dict[str, list[Any]] = {"shape": [], "factors": [], "report": [], "requests": []}
    edges = []
    for number in numbers:
        clique = plan.cliques[number]
        spans: dict[tuple[int, ...], tuple[int, int]] = {}
        requests, end = [], 0
        separators = [tuple(plan.cliques[child].separator) for child in clique.children]
        for wanted in dict.fromkeys([*((variable,) for variable in clique.own), *separators]):
            request = plan.header(list(wanted), clique)
            spans[wanted], end = (end, end + request[0]), end + request[0]
            requests += request
        edges += [(child, number, *spans[wanted]) for child, wanted in zip(clique.children, separators)]
        columns["shape"].append([plan.states[axis] for axis in clique.own + clique.separator])
        columns["factors"].append(np.concatenate([np.empty(0), *factors.get(number, ())]))
        parent = plan.cliques[clique.parent] if clique.parent >= 0 else None
        columns["report"].append(plan.header(clique.separator, parent))
        columns["requests"].append(requests)
    children, parents, starts, ends = np.array(edges, np.int64).reshape(-1, 4).T
    return gl.Graph.from_edges(
        children,
        parents,
        edge_fields={"start": starts, "end": ends},
        vertices=np.array(numbers, np.int64),
        vertex_fields={
            name: gl.Ragged.from_rows(rows, np.int64 if name == "shape" else float) for name, rows in columns.items()
        },
        ingress=ingress,
        seed=seed,
        distributed=True,
    )


def _beliefs(graph: gl.Graph, plan: _Plan, numbers: list[int]) -> tuple[np.ndarray, gl.Ragged, np.ndarray]:
    """The variables of this rank's cliques, their weights, and their best states. If cut short, weights are equal."""
    variables, rows, labels = [], [], []
    for number, stage, records in zip(numbers, graph.local_values("stage"), graph.local_values("down")):
        clique, end = plan.cliques[number], 0
        for variable in clique.own:
            start, states = end, plan.states[variable]
            end += HEADER + len(clique.own) + len(clique.separator) + states
            if (state := plan.observed[variable]) >= 0:
                row, label = np.arange(plan.cardinalities[variable]) == state, state
            elif stage == DONE:
                row, label = records[end - states : end], int(records[start + HEADER - 1])
            else:
                row, label = np.ones(states), 0
            variables.append(variable)
            rows.append(row)
            labels.append(label)
    return np.array(variables, np.int64), gl.Ragged.from_rows(rows, float), np.array(labels, np.int64)
