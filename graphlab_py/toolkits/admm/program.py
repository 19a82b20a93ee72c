"""ADMM as a vertex program (Miao, Liu, Huang and Getoor, algorithm 1), with Halpern's anchoring.

Edges lead from subproblems to their variables, and the two sides take turns. Local copies are never stored: a copy is
the extrapolated consensus value less a step along the subproblem's multiplier, so each side only gathers a weighted sum
of the other's values (the primal-dual form of ADMM). A subproblem signals its variables, and a variable signals back
unless it passes the local convergence test.

Each step is reflected, and then drawn towards an anchor, which `decisions` resets from time to time. That takes about a
tenth of plain ADMM's iterations on problems with linear costs only.

Values and multipliers are in the user's units. The field `norm` weighs the steps: it is a variable's squared unit, and
a row's squared length in those units.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.admm import kinds
from graphlab_py.toolkits.admm.decisions import EPOCH, PERIOD, RHO, THRESHOLD, Decider
from graphlab_py.toolkits.admm.kinds import EQUALITY, INEQUALITY, VARIABLE

STATE = VALUE, CHANGE, DRIFT = range(3)
"""The field `state` is all that neighbours read, in one row because fetching it is most of the work.

- VALUE is a variable's consensus value, or a subproblem's multiplier.
- CHANGE is the last step of that. A subproblem gives its size, or how far anchoring has displaced it if that is more.
- DRIFT is how fast a constraint's multiplier runs away, as it does if the problem is infeasible. A variable's is the
  weighted sum of its constraints'.
"""

_ROUNDING = 1e-13


class Consensus(gl.VertexProgram):
    vertex_fields = {
        "anchor": 0.0,
        "last_turn": np.int32(-1),
        "age": np.int32(0),
        "waking": False,
        "unsent": np.float32(0),
    }
    gather_edges = scatter_edges = gl.ALL
    check_bounds = False
    derived_fields = ("norm",)
    decider: Decider
    reach: float = 1e5
    """Infeasibility is suspected once no solution can be this near, relative to the sizes of the variables."""
    supersteps: int = 2
    """In one iteration: 2 or 1."""
    local_test: bool = True
    measuring: bool = False
    """Subproblems only put their cost in place of their multiplier."""

    def decide(self, totals: tuple[float, ...]) -> tuple[float, ...]:
        control, finished = self.decider.decide(self.control, totals, self.iteration)
        if finished:
            self.stop()
        return control

    @gl.aggregator(every=PERIOD, finalize=decide, identity=(0.0,) * 8)
    def control(self, vertex: Any) -> tuple[float, ...]:
        """The members of `decisions.Totals`."""
        value, drift = vertex.state[VALUE], vertex.state[DRIFT]
        step = vertex.state[CHANGE] ** 2
        # How far a sleeping vertex once moved must not steer the penalty again and again.
        travel = (value - vertex.anchor) ** 2 if vertex.last_turn >= self.turn() - 1 else 0.0
        if vertex.kind != VARIABLE:
            gap, margin = -drift * vertex.offset, abs(drift) * math.sqrt(vertex.norm)
            return vertex.norm * step, 0.0, vertex.norm * travel, 0.0, 0.0, gap, abs(gap), margin
        reach, copies = self.reach * (math.sqrt(vertex.norm) + abs(value)), vertex.degree / vertex.norm
        gap = drift * (max(vertex.lower, -reach) if drift > 0 else min(vertex.upper, reach))
        return 0.0, copies * step, 0.0, copies * travel, 1.0 * vertex.waking, gap, abs(gap), 0.0

    def gather(self, vertex: Any, edge: Any, other: Any) -> Any:
        coefficient, state = edge.coefficient, other.state
        if edge.outgoing:
            return coefficient * (state[VALUE] + (0.0 if self.measuring else state[CHANGE])), 0.0, 0.0
        return coefficient * state[VALUE], coefficient * state[DRIFT], (coefficient * state[CHANGE]) ** 2

    def apply(self, vertex: Any, total: Any) -> None:
        if vertex.kind == VARIABLE:
            self.average(vertex, total[0], total[1], total[2])
        elif self.measuring:
            vertex.state[VALUE] = kinds.cost(vertex.kind, vertex.weight, total[0] - vertex.offset)
        else:
            self.minimise(vertex, total[0] - vertex.offset)

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.waking:
            other.signal()

    def minimise(self, vertex: Any, residual: float) -> None:
        kind, weight, state = vertex.kind, vertex.weight, vertex.state
        inertia = vertex.norm / self.control[RHO]
        multiplier = weight * (residual + inertia * state[VALUE]) / (weight * inertia + kinds.SOFTNESS[kind])
        multiplier = max(multiplier, weight * kinds.LEAST_MULTIPLIER[kind])
        multiplier = min(multiplier, weight * kinds.GREATEST_MULTIPLIER[kind])
        change = multiplier - state[VALUE]
        age = self.take_turn(vertex)
        if age == 0:
            vertex.anchor = multiplier
        state[VALUE] = anchored(multiplier + change, vertex.anchor, age)
        state[CHANGE] = max(abs(change), abs(state[VALUE] - multiplier))
        state[DRIFT] = change if kind == EQUALITY or (kind == INEQUALITY and change > 0) else 0.0
        vertex.waking = True

    def average(self, vertex: Any, pull: float, drift: float, squared_changes: float) -> None:
        rho, state = self.control[RHO], vertex.state
        age = self.take_turn(vertex)
        if age == 0:
            vertex.anchor = state[VALUE]
        start = anchored(state[VALUE] + state[CHANGE], vertex.anchor, age)
        value = min(max(start - pull * vertex.norm / (rho * vertex.degree), vertex.lower), vertex.upper)
        change = value - start
        # Steps that are each too small to wake the subproblems must not add up unnoticed.
        unsent = vertex.unsent + value - state[VALUE]
        # The last change counts too, since the subproblems answered a value that was extrapolated by it.
        step = max(abs(change), abs(unsent), abs(state[CHANGE]))
        residual = math.sqrt(squared_changes * (vertex.norm / rho) ** 2 + vertex.degree * step**2)
        waking = not (
            self.local_test and residual <= self.control[THRESHOLD] * math.sqrt(vertex.norm) + _ROUNDING * abs(value)
        )
        state[VALUE], state[CHANGE], state[DRIFT] = value, change, drift
        vertex.waking, vertex.unsent = waking, 0.0 if waking else unsent

    def turn(self) -> int:
        return self.iteration >> (self.supersteps - 1)

    def take_turn(self, vertex: Any) -> int:
        """The turns since the vertex's anchor was set. At 0, in a new epoch or after a sleep, it needs a new one.

        Young vertices are damped most, which keeps those that wake each other from ringing for ever.
        """
        goes_on = vertex.last_turn >= max(self.control[EPOCH], self.turn() - 1)
        vertex.age, vertex.last_turn = vertex.age + 1 if goes_on else 0, self.turn()
        return vertex.age


def anchored(reflected: float, anchor: float, age: int) -> float:
    return anchor + (reflected - anchor) * (age / (age + 1))
