"""Loopy belief propagation on a pairwise model (thesis 2.3.3.1 and B.5), sum-product or max-product.

An edge holds a message each way. A vertex multiplies those that reach it into its belief, and for each edge divides
that edge's own out again and passes the rest through the potential. The change in a message is the receiver's
priority (Elidan, McGraw and Koller's residual BP).

Messages are plain probabilities, which takes no logarithm or exponential for each state. That is safe because a
message is no more extreme than its potential. A model with zeros or vast ratios in its potentials goes to `factor_bp`.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits.graphical import factor_bp
from graphlab_py.toolkits.graphical.factor_graph import Marginals
from graphlab_py.toolkits.graphical.junction_tree import solve_exactly
from graphlab_py.toolkits.graphical.pairwise import (
    SMOOTHING,
    Potentials,
    as_factor_graph,
    checked_potentials,
    checked_states,
    with_weights,
)
from graphlab_py.toolkits.graphical.schedules import DAMPING, TOL, run_options

_WIDEST_LOG_RANGE = math.log(1e80)
_SMALL = 1e-100
_PRODUCT, _LOG_SCALE = 0, 1
_TO_SOURCE, _TO_TARGET = 0, 1


class PairwiseBP(gl.VertexProgram):
    """Subclass this for a potential of your own, and pass an instance to `pairwise_belief_propagation`.

    Define `potential`, or else `pass_through` if there is a quicker way than trying all pairs of states. A potential
    lies between 1e-40 and 1e40, and may read aggregators. During the run, `edge.messages` holds the message to the
    source and then that to the target.
    """

    gather_edges = scatter_edges = gl.ALL
    maximize: bool = False
    damping: float = 0.0
    tol: float = 0.0
    synchronous: bool = False
    work: Any

    def potential(self, edge: Any, source_state: int, target_state: int) -> float:
        return edge.potential[source_state, target_state]

    def pass_through(self, edge: Any, to_target: bool, cavity: np.ndarray, message: np.ndarray) -> None:
        """Fill in the message, in any scale, from the sender's belief without this edge."""
        for theirs in range(len(message)):
            total = 0.0
            for ours in range(len(message)):
                weight = self.potential(edge, ours, theirs) if to_target else self.potential(edge, theirs, ours)
                total = max(total, weight * cavity[ours]) if self.maximize else total + weight * cavity[ours]
            message[theirs] = total

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        side = _TO_SOURCE if edge.outgoing else _TO_TARGET
        for state in range(len(vertex.belief)):
            _multiply(total, state, edge.messages[side, state])

    def combine(self, total: np.ndarray, part: np.ndarray) -> np.ndarray:
        merged = total.copy()
        for state in range(merged.shape[1]):
            merged[_LOG_SCALE, state] += part[_LOG_SCALE, state]
            _multiply(merged, state, part[_PRODUCT, state])
        return merged

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        belief, mass, scales = vertex.belief, 0.0, 0.0
        for state in range(len(belief)):
            belief[state] = vertex.prior[state] * total[_PRODUCT, state]
            mass += belief[state]
            scales += total[_LOG_SCALE, state]
        if scales < 0 or not _SMALL < mass < 1 / _SMALL:
            mass = _believe_by_logarithms(vertex.prior, total, belief)
        for state in range(len(belief)):
            belief[state] /= mass
        vertex._superstep = self.iteration

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        # When both ends run in one superstep, each must divide out the message that it gathered, and not its
        # replacement. So the source works out both messages before it writes either.
        both = self.synchronous and other._superstep == self.iteration
        if (both and not edge.outgoing) or vertex.int_id == other.int_id:
            return
        side, states = _TO_TARGET if edge.outgoing else _TO_SOURCE, len(vertex.belief)
        self.work_out(vertex.belief, edge, side)
        if both:
            self.work_out(other.belief, edge, _TO_SOURCE)
        residual = self.update(edge.messages[side], self.work[side, :states])
        returning = self.update(edge.messages[_TO_SOURCE], self.work[_TO_SOURCE, :states]) if both else 0.0
        # A damped message has part of its way still to go, so its sender runs again too.
        if residual + self.damping * returning > 0:
            other.signal(priority=residual)
        if returning + self.damping * residual > 0:
            vertex.signal(priority=self.damping * residual)

    def work_out(self, belief: np.ndarray, edge: Any, side: int) -> None:
        cavity = self.work[2, : len(belief)]
        for state in range(len(belief)):
            cavity[state] = belief[state] / edge.messages[1 - side, state]
        self.pass_through(edge, side == _TO_TARGET, cavity, self.work[side, : len(belief)])

    def update(self, message: np.ndarray, wanted: np.ndarray) -> float:
        """Move the message towards what is wanted and return their distance, or return 0 if they are close."""
        mass, distance, moved = 0.0, 0.0, False
        for state in range(len(message)):
            mass += wanted[state]
        scale, tol, damping = 1 / mass, self.tol, self.damping
        for state in range(len(message)):
            change = abs(wanted[state] * scale - message[state])
            distance += change
            moved |= change > tol * message[state]
        if not moved:
            return 0.0
        for state in range(len(message)):
            message[state] = damping * message[state] + (1 - damping) * scale * wanted[state]
        return distance


class PottsBP(PairwiseBP):
    """Unequal states cost exp(-smoothing * edge.weight). A message takes time linear in the number of states."""

    smoothing: float = SMOOTHING

    def pass_through(self, edge: Any, to_target: bool, cavity: np.ndarray, message: np.ndarray) -> None:
        unequal = math.exp(-self.smoothing * edge.weight)
        # The highest entry is kept apart, since taking it from a sum of all would leave only rounding error.
        highest, rest = 0.0, 0.0
        for state in range(len(message)):
            lower = min(highest, cavity[state])
            highest, rest = max(highest, cavity[state]), max(rest, lower) if self.maximize else rest + lower
        for state in range(len(message)):
            own = cavity[state]
            if self.maximize:
                message[state] = max(own, unequal * (rest if own == highest else highest))
            else:
                message[state] = own + unequal * (rest + (highest - own))


class _SharedTableBP(PairwiseBP):
    table: np.ndarray

    def potential(self, edge: Any, source_state: int, target_state: int) -> float:
        return self.table[source_state, target_state]


def _multiply(total: np.ndarray, state: int, factor: float) -> None:
    """At a hub the product would underflow, so each state's goes into a logarithm whenever it gets small."""
    product = total[_PRODUCT, state] * factor
    if product < _SMALL:
        total[_LOG_SCALE, state] += math.log(product)
        product = 1.0
    total[_PRODUCT, state] = product


def _believe_by_logarithms(prior: np.ndarray, total: np.ndarray, belief: np.ndarray) -> float:
    highest, mass = -math.inf, 0.0
    for state in range(len(belief)):
        log_prior = math.log(float(prior[state])) if prior[state] else -math.inf
        belief[state] = log_prior + math.log(total[_PRODUCT, state]) + total[_LOG_SCALE, state]
        highest = max(highest, belief[state])
    for state in range(len(belief)):
        belief[state] = math.exp(belief[state] - highest)
        mass += belief[state]
    return mass


@takes_weight
def pairwise_belief_propagation(
    graph: gl.Graph,
    *,
    smoothing: float | None = None,
    potential: Any = None,
    maximize: bool = False,
    schedule: str | None = None,
    damping: float = DAMPING,
    tol: float = TOL,
    exact: bool = False,
    max_memory: float | None = None,
    **options: Any,
) -> gl.Result:
    """Put each vertex's marginal distribution in the field "belief"; exactly, if there is no loop or with `exact`.

    The vertex field "prior" holds a weight for each state. Edges weigh pairs of states by the table in their field
    "potential", if they have one. The other options are those of `belief_propagation`.

    Args:
        smoothing: Potts's model: unequal states cost exp(-smoothing * the edge's field "weight", or 1). By default 2.
        potential: One table for all edges, with a row for each state of the source; or a `PairwiseBP` of your own.
        exact: Use a junction tree. With `maximize`, the field "label" then gets a best assignment.

    >>> priors = {"prior": [[0.9, 0.1], [0.5, 0.5]]}
    >>> graph = gl.Graph.from_edges(["a"], ["b"], vertices=["a", "b"], vertex_fields=priors)
    >>> pairwise_belief_propagation(graph, potential=[[3, 1], [1, 3]]).converged
    True
    >>> graph.collect_vertices()["belief"].round(3)
    array([[0.9, 0.1],
           [0.7, 0.3]])
    """
    if exact:
        if isinstance(potential, PairwiseBP):
            raise gl.InputError("exact inference needs a smoothing or tables, and cannot take a PairwiseBP")
        model = as_factor_graph(graph, checked_potentials(graph, smoothing, potential))
        marginals = solve_exactly(model, maximize, max_memory, "auto", options)
        if maximize:
            graph.add_vertex_field("label", 0)
            graph.local_values("label")[:] = marginals.labels
        return _keep_beliefs(graph, marginals)
    options = run_options(schedule, damping, tol, options)
    settings = {"maximize": maximize, "damping": damping, "tol": tol}
    if isinstance(potential, PairwiseBP):
        return _run(graph, potential, checked_states(graph), settings, options)
    potentials = checked_potentials(graph, smoothing, potential)
    if potentials.log_range > _WIDEST_LOG_RANGE:
        return _run_as_factor_graph(graph, potentials, settings, options)
    program = _program_for(potentials)
    options["computation"] = gl.Computation("pairwise belief propagation", formerly=(type(program).__name__,))
    return _run(graph, program, potentials.states, settings, options)


def _program_for(potentials: Potentials) -> PairwiseBP:
    if potentials.kind == "potts":
        return PottsBP(smoothing=potentials.smoothing, check_bounds=False)
    if potentials.kind == "shared":
        return _SharedTableBP(table=potentials.shared, check_bounds=False)
    return PairwiseBP(check_bounds=False)


def _run(graph: gl.Graph, program: PairwiseBP, states: int, settings: dict[str, Any], options: dict[str, Any]) -> Any:
    vars(program).update(settings, synchronous=options["engine"] == "sync")
    program.identity = np.stack([np.ones(states), np.zeros(states)])
    program.work = gl.Scratch(np.zeros((3, states + 8)))  # the padding keeps threads off each other's cache lines
    graph.add_vertex_field("belief", np.zeros(states))
    priors = graph.local_values("prior")
    np.divide(priors, priors.sum(1, keepdims=True), out=graph.local_values("belief"))
    graph.add_vertex_field("_superstep", -1)
    graph.add_edge_field("messages", np.full((2, states), 1 / states))
    try:
        with with_weights(graph, isinstance(program, PottsBP)):
            return gl.run(graph, program, **options)
    finally:
        graph.remove_vertex_fields("_superstep")
        graph.remove_edge_fields("messages")


def _run_as_factor_graph(
    graph: gl.Graph, potentials: Potentials, settings: dict[str, Any], options: dict[str, Any]
) -> gl.Result:
    marginals = factor_bp.propagate(as_factor_graph(graph, potentials), factor_bp.FactorBP(**settings), "auto", options)
    names = graph.local_vertices("prior")["id"]
    factor_bp.require_possible(marginals, names, "the model is impossible: zeros rule out every state of vertex")
    return _keep_beliefs(graph, marginals)


def _keep_beliefs(graph: gl.Graph, marginals: Marginals) -> gl.Result:
    states = graph.local_values("prior").shape[1]
    graph.add_vertex_field("belief", np.zeros(states))
    graph.local_values("belief")[:] = marginals.probabilities.values.reshape(-1, states)
    return marginals.result
