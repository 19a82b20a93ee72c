"""The program for problems with users' own proximal steps.

Such a subproblem needs each of its variables by itself, so gathers collect a record for each edge in place of a sum,
and it keeps a multiplier for each variable.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.admm.decisions import RHO
from graphlab_py.toolkits.admm.kinds import PROXIMAL
from graphlab_py.toolkits.admm.program import CHANGE, VALUE, Consensus, anchored

STATE_WIDTH = 3
_MULTIPLIER, _STEP, _ANCHOR = range(STATE_WIDTH)
"""The field `multipliers` holds these for one variable after another."""
_RECORD = 4
"""An edge's slot in its subproblem, and the three terms that `Consensus` would add up."""


class ProximalConsensus(Consensus):
    combine = gl.concatenate
    check_bounds = True
    record: Any = gl.Scratch(np.zeros(_RECORD))
    prox: Any
    objective: Any

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        record = self.record
        record[0] = edge.slot
        if other.kind >= PROXIMAL:
            state = other.multipliers[STATE_WIDTH * edge.slot :]
            record[1], record[2], record[3] = state[_MULTIPLIER], 0.0, state[_STEP] ** 2
        else:
            record[1], record[2], record[3] = Consensus.gather(self, vertex, edge, other)
        return record

    def apply(self, vertex: Any, total: Any) -> None:
        if vertex.kind < PROXIMAL:
            first = second = third = 0.0
            for at in range(0, len(total), _RECORD):
                first, second, third = first + total[at + 1], second + total[at + 2], third + total[at + 3]
            Consensus.apply(self, vertex, (first, second, third))
            return
        point = np.empty(vertex.degree)
        for at in range(0, len(total), _RECORD):
            point[int(total[at])] = total[at + 1]
        if self.measuring:
            vertex.state[VALUE] = self.objective(vertex.kind, point, vertex.parameters)
        else:
            self.take_proximal_step(vertex, point)

    def take_proximal_step(self, vertex: Any, point: np.ndarray) -> None:
        rho, state = self.control[RHO] / vertex.norm, vertex.multipliers
        for slot in range(len(point)):
            point[slot] += state[STATE_WIDTH * slot + _MULTIPLIER] / rho
        nearest = self.prox(vertex.kind, point.copy(), 1 / rho, vertex.parameters)
        age, steps, travel = self.take_turn(vertex), 0.0, 0.0
        for slot in range(len(point)):
            own = state[STATE_WIDTH * slot :]
            multiplier = rho * (point[slot] - nearest[slot])
            change = multiplier - own[_MULTIPLIER]
            if age == 0:
                own[_ANCHOR] = multiplier
            own[_MULTIPLIER] = anchored(multiplier + change, own[_ANCHOR], age)
            own[_STEP] = max(abs(change), abs(own[_MULTIPLIER] - multiplier))
            steps += own[_STEP] ** 2
            travel += (own[_MULTIPLIER] - own[_ANCHOR]) ** 2
        # The aggregator reads these as it does a built-in subproblem's, whose anchor is 0.
        vertex.state[CHANGE], vertex.state[VALUE], vertex.waking = math.sqrt(steps), math.sqrt(travel), True


def proximal_program(steps: Sequence[tuple[Any, Any]], **parameters: Any) -> ProximalConsensus:
    """`steps` has a proximal step and an objective (or None) for each kind from PROXIMAL on."""
    prox, objective = _no_prox, _no_objective
    for kind, (own_prox, own_objective) in enumerate(steps, PROXIMAL):
        prox = _with_prox(kind, own_prox, prox)
        if own_objective is not None:
            objective = _with_objective(kind, own_objective, objective)
    return ProximalConsensus(prox=prox, objective=objective, **parameters)


# Compiled code cannot index a list of functions, so they are chained.


def _no_prox(kind: int, point: np.ndarray, step: float, parameters: np.ndarray) -> np.ndarray:
    return point


def _no_objective(kind: int, point: np.ndarray, parameters: np.ndarray) -> float:
    return 0.0


def _with_prox(own_kind: int, own: Callable[..., Any], others: Callable[..., Any]) -> Any:
    def prox(kind: int, point: np.ndarray, step: float, parameters: np.ndarray) -> np.ndarray:
        if kind != own_kind:
            return others(kind, point, step, parameters)
        nearest = own(point, step, parameters)
        if len(nearest) != len(point):
            raise gl.ProgramError("a proximal step must return an array as long as the point that it was given")
        for slot in range(len(point)):
            point[slot] = nearest[slot]
        return point

    return prox


def _with_objective(own_kind: int, own: Callable[..., Any], others: Callable[..., Any]) -> Any:
    def objective(kind: int, point: np.ndarray, parameters: np.ndarray) -> float:
        return own(point, parameters) if kind == own_kind else others(kind, point, parameters)

    return objective
