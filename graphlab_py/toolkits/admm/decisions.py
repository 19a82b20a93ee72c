"""The global decisions of a run, taken every few iterations from sums over all vertices.

Epochs end, and the penalty follows how far each side has moved in one, as in restarted first-order methods for linear
programs. If the constraints cannot be met, their multipliers run away in a direction that proves it (Farkas's lemma).
A verdict only ends the run: `evidence` has to confirm it.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from graphlab_py.toolkits.admm.settings import SUPERSTEPS, Settings

PERIOD = 20
"""Supersteps, or chromatic rounds, between two decisions."""

_AMPLE_DECAY, _FAIR_DECAY, _LONGEST_SHARE = 0.2, 0.8, 0.25
_RHO_SMOOTHING, _RHO_STEP, _RHO_RANGE = 0.4, 10.0, 1e6


class Totals(NamedTuple):
    """The first four are sums of squares over all local copies."""

    multiplier_steps: float
    variable_steps: float
    multiplier_travel: float
    variable_travel: float
    unsettled: float
    gap: float
    """The least value, within the bounds, of the constraints weighted by their drift. No solution makes it positive."""
    gap_magnitude: float
    gap_per_violation: float


class Control(NamedTuple):
    """The aggregator's value, which is all that a checkpoint has to keep. Compiled code reads the first three."""

    rho: float
    threshold: float
    epoch: float
    """The iteration at which it began."""
    first_residual: float = math.inf
    last_residual: float = math.inf


RHO, THRESHOLD, EPOCH = range(3)


class Residuals(NamedTuple):
    """A moment of a run. The residuals are root mean squares over all local copies, in equilibrated units."""

    iteration: int
    primal: float
    dual: float
    settled: float
    """The fraction of variables that pass the local test."""
    rho: float


@dataclass
class Decider:
    settings: Settings
    force: float
    """The size of a typical gradient, which is the unit of the dual residual."""
    variables: int
    copies: int
    tol: float
    """On the steps. It falls below the user's when a run that met it did not pass the checks."""
    first_rho: float
    verdict: str | None = None
    history: list[Residuals] = field(default_factory=list)

    def decide(self, previous: Any, sums: tuple[float, ...], superstep: int) -> tuple[tuple[float, ...], bool]:
        """The aggregator's next value, and whether the run should end."""
        iteration = superstep // SUPERSTEPS[self.settings.engine]
        if not isinstance(previous, tuple):
            return tuple(self._begin_epoch(self.first_rho, iteration, math.inf)), False
        control, totals = Control(*previous), Totals(*sums)
        now = Residuals(
            iteration=iteration,
            primal=math.sqrt(totals.multiplier_steps / max(self.copies, 1)) / control.rho,
            dual=math.sqrt(totals.variable_steps / max(self.copies, 1)) * control.rho,
            settled=1 - totals.unsettled / max(self.variables, 1),
            rho=control.rho,
        )
        self.history.append(now)
        if not math.isfinite(now.primal + now.dual):
            self.verdict = "not finite"
        elif superstep % SUPERSTEPS[self.settings.engine] == 0:  # in mid-iteration, the sides' drifts do not match
            self.verdict = self._verdict(control, totals, now)
        if self.verdict:
            return previous, True
        return tuple(self._steer(control, totals, now.iteration)), False

    def _verdict(self, control: Control, totals: Totals, now: Residuals) -> str | None:
        if totals.gap > self.settings.tol * totals.gap_per_violation + 1e-12 * totals.gap_magnitude:
            return "infeasible"
        if self.settings.convergence == "global":
            # Twice running, since a single step can be zero by coincidence.
            steps = [math.hypot(one.primal, one.dual / one.rho) for one in self.history[-2:]]
            return "optimal" if len(steps) == 2 and max(steps) <= control.threshold else None
        return "settled" if (self.settings.settled or 1) <= now.settled < 1 else None

    def _steer(self, control: Control, totals: Totals, iteration: int) -> Control:
        rho = control.rho
        residual = math.sqrt(totals.multiplier_steps / rho + totals.variable_steps * rho)
        stalled = control.last_residual < residual < _FAIR_DECAY * control.first_residual
        overlong = iteration - control.epoch >= _LONGEST_SHARE * iteration
        if not (residual < _AMPLE_DECAY * control.first_residual or stalled or overlong):
            return control._replace(last_residual=residual)
        if self.settings.rho is None and totals.multiplier_travel + totals.variable_travel > 0:
            balanced = math.sqrt(totals.multiplier_travel / totals.variable_travel) if totals.variable_travel else 1e300
            rho *= min(max((balanced / rho) ** _RHO_SMOOTHING, 1 / _RHO_STEP), _RHO_STEP)
            rho = min(max(rho, self.force / _RHO_RANGE), self.force * _RHO_RANGE)
        return self._begin_epoch(rho, iteration, residual)

    def _begin_epoch(self, rho: float, iteration: int, residual: float) -> Control:
        # One threshold on a step bounds both residuals, since the dual one is the step times rho.
        return Control(float(rho), self.tol * min(1.0, self.force / rho), float(iteration), residual, residual)
