"""Parallel Gibbs sampling (thesis 2.3.3.2): each variable in turn is drawn anew, given its neighbours' states.

The chain is valid only if neighbours never draw at the same time, which the chromatic and serializable engines ensure.
A vertex also waits for any neighbour that is a sweep behind, so that no scheduler can let one region run ahead of the
rest. Marginals are averages of the conditional distributions, which vary less than counts of the states drawn.

A chain has to start somewhere, and zeros may rule that place out. So during the burn-in a zero is only a penalty, which
grows as the burn-in goes on. Zeros can also cut the allowed assignments into islands; `RelaxedSampler` crosses between
them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

import graphlab_py as gl

_FIRST_PENALTY, _PENALTY_GROWTH = 0.5, 1000.0
_SLOT_SHIFT, _BEHIND = 32, -1
_BATCHES = 16


class Sampler(gl.VertexProgram):
    """A vertex's `_tally` holds the sum of its conditionals over the first half of the sweeps, and then the second.

    `_batches` holds the sum over the batch under way, and then the sums of the finished batches' means and squares.
    """

    vertex_fields = {"_sweeps": 0, "_waiting": False}
    check_bounds = False
    sweeps: int = 0
    burn_in: int = 0
    weights: Any

    def softened(self, vertex: Any, log_weight: float) -> float:
        if log_weight > -math.inf or vertex._sweeps >= self.burn_in:
            return log_weight
        return -_FIRST_PENALTY * _PENALTY_GROWTH ** (vertex._sweeps / self.burn_in)

    def draw(self, vertex: Any, states: int) -> float:
        """Take the next state, given logarithms in `self.weights`. They become weights, whose sum is returned."""
        weights, highest, mass = self.weights, -math.inf, 0.0
        for state in range(states):
            highest = max(highest, weights[state])
        if highest == -math.inf:
            self.stop()
            return math.nan
        for state in range(states):
            weights[state] = math.exp(weights[state] - highest)
            mass += weights[state]
        remaining = vertex.random() * mass
        for state in range(states):
            if remaining >= 0 and weights[state] > 0:
                vertex.state = state
            remaining -= weights[state]
        return mass

    def take_turn(self, vertex: Any, states: int) -> None:
        mass = self.draw(vertex, states)
        for state in range(states):
            self.tally(vertex, state, self.weights[state] / mass)
        self.end_sweep(vertex)

    def tally(self, vertex: Any, state: int, share: float) -> None:
        kept = vertex._sweeps - self.burn_in
        if kept >= 0:
            vertex._tally[(2 * kept >= self.sweeps) * (len(vertex._tally) // 2) + state] += share
            vertex._batches[state] += share

    def end_batch(self, batches: np.ndarray) -> None:
        states, draws = len(batches) // 3, 0.0
        for state in range(states):
            draws += batches[state]
        for state in range(states if draws > 0 else 0):
            batches[states + state] += batches[state] / draws
            batches[2 * states + state] += (batches[state] / draws) ** 2
            batches[state] = 0.0

    def end_sweep(self, vertex: Any) -> None:
        vertex._sweeps += 1
        if (vertex._sweeps - self.burn_in) % max(self.sweeps // _BATCHES, 1) == 0:
            self.end_batch(vertex._batches)
        if vertex._sweeps < self.burn_in + self.sweeps:
            vertex.signal()

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if other._waiting and not vertex._waiting:
            other.signal()


class FactorSampler(Sampler):
    """A variable holds a copy of each of its tables, and has an edge from each other variable of each of them."""

    combine = gl.concatenate

    def gather(self, vertex: Any, edge: Any, other: Any) -> int:
        """Which of the tables this neighbour indexes, and how far into it its state leads."""
        return _BEHIND if other._sweeps < vertex._sweeps else (edge.slot << _SLOT_SHIFT) + edge.stride * other.state

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        places = vertex.starts.copy()
        for step in total:
            if step == _BEHIND:
                vertex._waiting = True
                return
            places[step >> _SLOT_SHIFT] += step & ((1 << _SLOT_SHIFT) - 1)
        vertex._waiting = False
        for state in range(len(vertex.log_evidence)):
            log_weight = vertex.log_evidence[state]
            for slot in range(len(places)):
                log_weight += self.softened(vertex, vertex.log_tables[places[slot] + state * vertex.strides[slot]])
            self.weights[state] = log_weight
        self.take_turn(vertex, len(vertex.log_evidence))


class _Relaxation(NamedTuple):
    penalty: float
    is_allowed: bool
    """Whether the present assignment meets no zero."""
    sweeps: int


def _adapt(program: Any, violations: int) -> _Relaxation:
    """During the burn-in, seek the penalty at which half of the sweeps count. If none does, loosen it and try again."""
    old = program.relaxation if isinstance(program.relaxation, _Relaxation) else _Relaxation(3.0, False, 0)
    penalty = old.penalty
    if old.sweeps < program.burn_in:
        penalty = max(penalty * 1.05 ** (1 if violations else -1), 0.1)
    return _Relaxation(penalty if penalty < _PENALTY_GROWTH else _FIRST_PENALTY, violations == 0, old.sweeps + 1)


class RelaxedSampler(FactorSampler):
    """Zeros stay penalties for good, and only the sweeps that end in an allowed assignment count.

    Among allowed assignments the relaxed distribution is the true one, so this adds no bias. A sweep takes two rounds
    of the chromatic engine: one to draw, and one to look for zeros while nothing moves.
    """

    vertex_fields = {"_violated": True}

    @gl.aggregator(every=2, finalize=_adapt)
    def relaxation(self, vertex: Any) -> Any:
        return 1 if vertex._violated else 0

    def softened(self, vertex: Any, log_weight: float) -> float:
        return log_weight if log_weight > -math.inf or self.iteration % 2 else -self.relaxation.penalty

    def take_turn(self, vertex: Any, states: int) -> None:
        if self.iteration % 2:
            vertex._violated = self.weights[vertex.state] == -math.inf
            self.end_sweep(vertex)
            return
        if self.relaxation.is_allowed:
            self.tally(vertex, vertex.state, 1.0)
        self.draw(vertex, states)
        vertex.signal()


class PairwiseSampler(Sampler):
    """The total has a logarithm for each state, and last a count of the neighbours that are behind."""

    gather_edges = scatter_edges = gl.ALL

    def potential(self, edge: Any, source_state: int, target_state: int) -> float:
        return edge.potential[source_state, target_state]

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        total[-1] += other._sweeps < vertex._sweeps
        for state in range(len(vertex.prior)):
            ends = (state, other.state) if edge.outgoing else (other.state, state)
            total[state] += self.softened(vertex, _log(self.potential(edge, ends[0], ends[1])))

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        vertex._waiting = total[-1] > 0
        if not vertex._waiting:
            for state in range(len(vertex.prior)):
                self.weights[state] = _log(vertex.prior[state]) + total[state]
            self.take_turn(vertex, len(vertex.prior))


class SharedTableSampler(PairwiseSampler):
    table: np.ndarray

    def potential(self, edge: Any, source_state: int, target_state: int) -> float:
        return self.table[source_state, target_state]


class PottsSampler(PairwiseSampler):
    smoothing: float = 0.0

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        total[-1] += other._sweeps < vertex._sweeps
        if other.int_id != vertex.int_id:
            total[other.state] += self.smoothing * edge.weight


def _log(weight: float) -> float:
    return math.log(float(weight)) if weight else -math.inf
