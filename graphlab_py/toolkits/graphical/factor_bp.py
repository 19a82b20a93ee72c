"""Loopy belief propagation on a factor graph (Kschischang, Frey and Loeliger), sum-product or max-product.

Variables and factors are both vertices, and each edge leads from a factor to a variable and holds a message each way.
Everything is a logarithm, so no product underflows, and -inf marks exactly the states that zeros have ruled out. A
message is rewritten only if it would change by more than the tolerance, and its receiver is then signalled, so a run
that ends by itself has reached a fixed point.

On a hard model, rounding errors grow until they decide which fixed point that is. So messages are rounded to a grid
well below the tolerance, on which sums are exact in any order: the ranks and the ingress then change no bit.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.graphical.factor_graph import (
    FactorGraph,
    Marginals,
    joined,
    own_numbers,
    row_maxima,
    sums_before,
    zeros,
)
from graphlab_py.toolkits.graphical.junction_tree import solve_exactly
from graphlab_py.toolkits.graphical.schedules import DAMPING, TOL, run_options

_NEGLIGIBLE = -40.0
"""The logarithm of a belief that is lost in rounding."""


class FactorBP(gl.VertexProgram):
    """A variable's `log_belief` has a place for each state. A factor's has such a run of places for each variable."""

    gather_edges = scatter_edges = gl.ALL
    check_bounds = False
    maximize: bool = False
    damping: float = 0.0
    tol: float = 0.0
    quantum: float = 1.0
    """The step of the grid, a power of two."""
    scores: Any
    """Room for the largest table."""

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        message = edge.to_factor if edge.outgoing else edge.to_variable
        start = edge.start if edge.outgoing else 0
        for state in range(len(message)):
            total[start + state] += message[state]

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        if vertex.int_id < 0:
            self.summarise_factor(vertex.log_table, vertex.shape, total, vertex.log_belief)
            return
        log_belief = vertex.log_belief
        for state in range(len(log_belief)):
            log_belief[state] = vertex.log_table[state] + total[state]
        if not _shift_to_zero(log_belief, 0, len(log_belief)):
            self.stop()

    def summarise_factor(
        self, table: np.ndarray, shape: np.ndarray, incoming: np.ndarray, outgoing: np.ndarray
    ) -> None:
        """Multiply all messages into the table, and for each variable reduce the other axes and divide its own out."""
        scores, size = self.scores, len(table)
        for entry in range(size):
            scores[entry] = table[entry]
        start, stride = 0, size
        for states in shape:
            stride //= states
            for state in range(states):
                for block in range(state * stride, size, states * stride):
                    for entry in range(block, block + stride):
                        scores[entry] += incoming[start + state]
            start += states
        start, stride = 0, size
        for states in shape:
            stride //= states
            for state in range(states):
                reduced = self.reduce(state * stride, size, stride, states * stride)
                outgoing[start + state] = _divided(reduced, incoming[start + state])
            _shift_to_zero(outgoing, start, start + states)
            start += states

    def reduce(self, first: int, end: int, length: int, step: int) -> float:
        """The maximum, or the logarithm of the sum, of evenly spaced runs of the scores."""
        scores, highest, total = self.scores, -math.inf, 0.0
        for block in range(first, end, step):
            for entry in range(block, block + length):
                highest = max(highest, scores[entry])
        if self.maximize or highest == -math.inf:
            return highest
        for block in range(first, end, step):
            for entry in range(block, block + length):
                total += math.exp(scores[entry] - highest)
        return highest + math.log(total)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        residual = self.tell_variable(vertex, edge, other) if edge.outgoing else self.tell_factor(vertex, edge)
        if residual > self.tol:
            other.signal(priority=residual)

    def tell_variable(self, factor: Any, edge: Any, variable: Any) -> float:
        message, wanted, residual, held_back = edge.to_variable, self.scores, 0.0, self.damping
        for state in range(len(message)):
            wanted[state] = factor.log_belief[edge.start + state]
            # Around a loop of hard constraints an improbable state can sink for ever, to no effect on any belief.
            if variable.log_belief[state] < _NEGLIGIBLE and -math.inf < wanted[state] < message[state]:
                wanted[state], held_back = message[state], 1.0
            residual = max(residual, _distance(wanted[state], message[state]))
        if residual > self.tol:
            for state in range(len(message)):
                lag = message[state] - wanted[state] if min(message[state], wanted[state]) > -math.inf else 0.0
                message[state] = np.rint((wanted[state] + self.damping * lag) / self.quantum) * self.quantum
            edge.owed = held_back * residual if held_back else 0.0
        return residual

    def tell_factor(self, variable: Any, edge: Any) -> float:
        """The factor also runs again if it held back part of its own message."""
        message, wanted, residual = edge.to_factor, self.scores, edge.owed
        for state in range(len(message)):
            wanted[state] = _divided(variable.log_belief[state], edge.to_variable[state])
        _shift_to_zero(wanted, 0, len(message))
        for state in range(len(message)):
            residual = max(residual, _distance(wanted[state], message[state]))
        if residual > self.tol:
            for state in range(len(message)):
                message[state] = wanted[state]
            edge.owed = 0.0
        return residual


def _divided(product: float, part: float) -> float:
    """0 / 0 is 0: a state that is ruled out has no weight in any belief, whatever is said of it."""
    return product - part if part > -math.inf else part


def _distance(first: float, second: float) -> float:
    return abs(first - second) if first != second else 0.0


def _shift_to_zero(values: np.ndarray, begin: int, end: int) -> bool:
    """Make the highest of a run of logarithms 0. False if all are -inf."""
    highest = -math.inf
    for place in range(begin, end):
        highest = max(highest, values[place])
    for place in range(begin, end):
        values[place] = _divided(values[place], highest)
    return highest > -math.inf


def belief_propagation(
    model: FactorGraph,
    evidence: Mapping[int, int] | None = None,
    *,
    maximize: bool = False,
    schedule: str | None = None,
    damping: float = DAMPING,
    tol: float = TOL,
    ingress: Any = "auto",
    exact: bool = False,
    max_memory: float | None = None,
    **options: Any,
) -> Marginals:
    """Estimate each variable's marginal distribution; exactly, if the factor graph has no loop or with `exact`.

    Check `result.converged` of the answer. Evidence that the messages show to be impossible is an `InputError`.

    Args:
        evidence: States of variables, besides any that the model was read with.
        maximize: Max-product. The answer holds max-marginals, and its `labels` are the most probable assignment.
        schedule: "synchronous" (the default, whose answer does not depend on the ranks), "residual" or "splash".
        damping: The share of its old value that a message keeps when it is updated.
        tol: A message has converged when none of its entries would change by a larger fraction than this.
        ingress: How the edges between factors and variables are placed on the ranks.
        exact: Pass the messages on a junction tree, which needs no schedule, damping or tol. The answer then has a
            `log_partition` too. A model that is too wide is an `InputError`.
        max_memory: The gigabytes that `exact` may use over all ranks; by default half of the hosts' memory.

    >>> rain, wet = ([0], [0.8, 0.2]), ([0, 1], [[0.9, 0.1], [0.1, 0.9]])
    >>> marginals = belief_propagation(FactorGraph.from_factors([2, 2], [rain, wet]), evidence={1: 1})
    >>> marginals.result.converged, marginals.collect()[0].round(3)
    (True, array([0.308, 0.692]))
    """
    model = model.given({} if evidence is None else evidence)
    model.require_possible_factors()
    if exact:
        return solve_exactly(model, maximize, max_memory, ingress, options)
    options = run_options(schedule, damping, tol, options)
    marginals = propagate(model, FactorBP(maximize=maximize, damping=damping, tol=tol), ingress, options)
    what = "evidence" if gl.all_reduce(int((model.observed >= 0).sum())) else "model"
    require_possible(
        marginals, marginals.variables, f"the {what} is impossible: zeros rule out every state of variable"
    )
    return marginals


def propagate(model: FactorGraph, program: FactorBP, ingress: Any, options: dict[str, Any]) -> Marginals:
    """A variable with no possible state ends the run, and gets NaNs."""
    graph = _bipartite_graph(model, ingress, options.get("seed") or 0)
    widest, largest = (
        gl.all_reduce(int(graph.local_values(field).lengths.max(initial=1)), "max")
        for field in ("log_belief", "log_table")
    )
    program.identity, program.scores = np.zeros(widest), gl.Scratch(np.zeros(largest))
    step = min(max(program.tol * (1 - program.damping) / 16, 2.0**-60), 2.0**-30)
    program.quantum = 2.0 ** math.floor(math.log2(step))
    # Variables go first, so that under the sync engine the two sides take turns and never write an edge together.
    computation = gl.Computation("belief propagation", formerly=("FactorBP",))
    result = gl.run(graph, program, active=model.variables(), computation=computation, **options)
    table = graph.local_vertices("log_belief")
    np.exp(table["log_belief"].values, out=table["log_belief"].values)
    rows = table["id"] >= 0
    return Marginals.of(model, table["id"][rows], table["log_belief"][rows], result, graph)


def require_possible(marginals: Marginals, names: np.ndarray, complaint: str) -> None:
    """Collective."""
    ruled_out = names[np.isnan(row_maxima(marginals.probabilities))]
    for name in sorted(one for share in gl.all_gather(sorted(ruled_out.tolist())[:1]) for one in share):
        raise gl.InputError(f"{complaint} {name!r}")


def _bipartite_graph(model: FactorGraph, ingress: Any, seed: int) -> gl.Graph:
    """Factor f is the vertex -1 - f."""
    arities, states = model.scopes.lengths, model.shapes.values
    factors = -1 - own_numbers(len(arities))
    widths = np.diff(np.concatenate([[0], np.cumsum(states)])[model.shapes.offsets])
    no_shapes = gl.Ragged.from_lengths(np.zeros_like(model.cardinalities), states[:0])
    evidence = model.log_evidence()
    return gl.Graph.from_edges(
        np.repeat(factors, arities),
        model.scopes.values,
        edge_fields={
            "start": sums_before(states, arities),
            "to_variable": zeros(states),
            "to_factor": zeros(states),
            "owed": np.full(len(states), math.inf),
        },
        vertices=joined([model.variables(), factors]),
        vertex_fields={
            "log_table": joined([evidence, model.log_tables]),
            "shape": joined([no_shapes, model.shapes]),
            "log_belief": joined([evidence, zeros(widths)]),
        },
        ingress=ingress,
        seed=seed,
        distributed=True,
    )
