"""`admm`: solving a consensus problem, and what comes of it.

A solve is a series of runs on one graph, and mostly just one. When a run ends with a claim, that its point is optimal
or that there is none, `evidence` checks it. If the check fails, the next run goes on from the same values and
multipliers with a stricter test. So "optimal" and "infeasible" are never said on the iteration's word alone.

ADMM crawls where columns are nearly parallel. So when a check fails, or the first run has gone on for long, a problem
that Newton's method can take is polished by it, once. That point is checked like any other, and dropped if it fails.
"""

import functools
import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.admm import bipartite, kinds
from graphlab_py.toolkits.admm.decisions import RHO, Decider, Residuals
from graphlab_py.toolkits.admm.finishing import evidence, interior, newton
from graphlab_py.toolkits.admm.finishing.point import Point
from graphlab_py.toolkits.admm.problem import ConsensusProblem, InfeasibleError
from graphlab_py.toolkits.admm.program import VALUE, Consensus
from graphlab_py.toolkits.admm.proximal import proximal_program
from graphlab_py.toolkits.admm.settings import SUPERSTEPS, Settings

_BLAMED_SHARE = 0.01
_STRICTER, _STRICTEST = 0.03, 1e-15
_FINEST = 1e-6
"""Variables with large units are judged in the user's, but no finer than this fraction of their own."""
_REACHES = (1e5, 1e7, 1e9, 1e11, 1e13, 1e100)
_PATIENCE, _PATIENCE_WITH_SQUARES = 5000, 300
"""The iterations after which a problem is polished. Least squares take a single step of Newton's, so they wait less."""
_CHECKING_STEPS, _CHECKING_STEPS_AN_ITERATION = 2000, 5


@dataclass
class Solution:
    """Everything but the graph is the same on every rank. The methods are collective."""

    status: str
    """"optimal"; "settled" if enough variables had converged; "limit" if iterations, time or precision ran out."""
    objective: float
    violation: float
    """By how much the worst linear constraint is missed. Bounds hold exactly."""
    iterations: int
    residuals: Residuals
    history: list[Residuals] = field(repr=False)
    result: gl.Result = field(repr=False)
    graph: gl.Graph = field(repr=False)
    """Variable j is the vertex j, with the field "value"."""
    size: int = field(repr=False)
    polished: bool = False
    """Whether Newton's method found the values. The iterations and the residuals are those of ADMM before it."""

    @property
    def converged(self) -> bool:
        return self.status == "optimal"

    def values(self, variables: Any) -> np.ndarray:
        """The values of some variables. Each rank may ask for different ones."""
        variables = np.asarray(variables)
        with gl.together():
            if variables.size and not (
                variables.dtype.kind in "iu" and 0 <= variables.min() <= variables.max() < self.size
            ):
                raise gl.InputError(f"variables are named by whole numbers from 0 to {self.size - 1:,}")
        return self.graph.get_vertex_field("value", variables.astype(np.int64).reshape(-1)).reshape(variables.shape)

    def collect(self) -> np.ndarray:
        """All of x, on every rank."""
        return self.values(np.arange(self.size))


def admm(
    problem: ConsensusProblem,
    *,
    tol: float = Settings.tol,
    max_iterations: int = Settings.max_iterations,
    convergence: str = Settings.convergence,
    settled: float | None = None,
    rho: float | None = None,
    ingress: Any = Settings.ingress,
    engine: str = Settings.engine,
    **options: Any,
) -> Solution:
    """Solve a `ConsensusProblem`, or raise an `InfeasibleError`. Collective.

    Args:
        tol: On how far local copies are from consensus, and on the gradient that is left, relative to a typical one.
            An optimum must also show a duality gap within 100 times this fraction of the objective.
        convergence: "local" tests each variable, and skips subproblems whose variables all pass. "global" runs all
            subproblems until the root mean square residuals pass.
        settled: Stop early, once this fraction of the variables pass the local test.
        rho: A fixed penalty. By default it adapts.
        ingress: "contiguous" costs nothing; "parsa" and "hypergraph" find a cut that needs less traffic.
        engine: "sync" or "chromatic".

    >>> problem = ConsensusProblem(3)
    >>> problem.add_least_squares(b=[0.9, 0.5, -0.2])
    >>> problem.add_simplex([[0, 1, 2]])
    >>> solution = admm(problem)
    >>> solution.status, round(solution.objective, 4), solution.collect().round(3)
    ('optimal', 0.12, array([0.7, 0.3, 0. ]))
    """
    settings = Settings(tol, max_iterations, convergence, settled, rho, ingress, engine)
    return Solver(bipartite.build(problem, tol, ingress, options.get("seed") or 0), settings, options).solve()


class Solver:
    """The options are those of `run`. Making one and its methods are collective."""

    def __init__(self, built: bipartite.Bipartite, settings: Settings, options: dict[str, Any]) -> None:
        self.built, self._settings, self._options = built, settings, dict(options)
        graph, self._supersteps = built.graph, SUPERSTEPS[settings.engine]
        parameters = {"supersteps": self._supersteps, "local_test": settings.convergence == "local"}
        self._program = proximal_program(built.steps, **parameters) if built.steps else Consensus(**parameters)
        inputs = {"proximal steps": built.steps, "tol": settings.tol, "rho": settings.rho}
        self._options["computation"] = gl.Computation(
            "admm", inputs=inputs, derived=("decider", "reach"), formerly=("Consensus", "ProximalConsensus")
        )
        self._force = bipartite.typical_force(graph)
        self._rho = settings.rho or self._force
        self._polished, self._started = False, time.monotonic()
        is_variable = graph.local_values("kind") == kinds.VARIABLE
        # One precision for all, since a variable that falls asleep early would keep its neighbours from theirs.
        unit = math.sqrt(gl.all_reduce(float(graph.local_values("norm").max(where=is_variable, initial=1)), "max"))
        self._first_tol = min(settings.tol, max(settings.tol * max(1 / unit, _FINEST), 1e-13))
        self._subproblems = graph.vertex_set(graph.local_vertices("id")["id"][~is_variable])
        if settings.engine == "chromatic":
            graph.add_vertex_field("side", np.int8(0))
            graph.local_values("side")[:] = is_variable
            self._options["colors"] = "side"

    def resolve(self, weights: np.ndarray) -> int:
        """Go on from the last solution with a new weight for each batch, and return the iterations that it took."""
        graph = self.built.graph
        batches = self._batches()
        graph.local_values("weight")[batches >= 0] = weights[batches[batches >= 0]]
        self._force = bipartite.typical_force(graph)
        return self._converge()[1].iterations // self._supersteps

    def values(self, variables: np.ndarray) -> np.ndarray:
        return self.built.graph.get_vertex_field("state", variables)[:, VALUE]

    def solve(self) -> Solution:
        """Leaves the graph with the field "value" alone, so it comes last."""
        status, result, history = self._converge()
        built, self._program.measuring = self.built, True
        plainly: dict[str, Any] = {"compile": result.compiled, "threads": self._options.get("threads")}
        gl.run(built.graph, self._program, active=self._subproblems, max_iterations=1, **plainly)
        objective, violation = _conclude(built.graph)
        iterations, objective = result.iterations // self._supersteps, built.constant + objective
        facts = status, objective, violation, iterations, history[-1], history, result
        return Solution(*facts, built.graph, built.size, self._polished)

    def _converge(self) -> tuple[str, gl.Result, list[Residuals]]:
        """Run until an outcome is confirmed or a limit is met. The status is that of a `Solution`."""
        settings, status, self._started = self._settings, None, time.monotonic()
        tol, reaches, patience = self._first_tol, list(_REACHES), self._patience()
        results: list[gl.Result] = []
        history: list[Residuals] = []
        while status is None:
            done = sum(one.iterations for one in results) // self._supersteps
            limits = self._limits(results)
            pauses = patience is not None and patience * self._supersteps < limits["max_iterations"]
            if pauses and patience:
                limits["max_iterations"] = patience * self._supersteps
            result, decider = self._run(tol, reaches[0], limits)
            results.append(result)
            history += [moment._replace(iteration=done + moment.iteration) for moment in decider.history]
            # A run that was resumed after it had stopped does not say why.
            verdict = decider.verdict or ("unknown" if result.stopped else None)
            if verdict == "not finite":
                raise gl.InputError("the values became NaN or too large; check the proximal steps, and the scale")
            if verdict in ("infeasible", "unknown"):
                self._refuse_if_infeasible()
            if verdict == "settled" or (verdict == "unknown" and settings.settled):
                status = "settled"
            elif verdict == "infeasible" and len(reaches) > 1:
                del reaches[0]
            elif not result.converged and not (pauses and result.iterations >= limits["max_iterations"]):
                status = "limit"
            elif result.converged and self._is_optimal(done + result.iterations // self._supersteps):
                status = "optimal"
            elif patience is not None and self._polish():
                status, self._polished = "optimal", True
            else:
                tol, patience = tol * _STRICTER if result.converged else tol, None
                status = "limit" if tol < _STRICTEST else None
        result = functools.reduce(gl.Result.then, results)
        result.converged = status == "optimal"
        return status, result, history or [Residuals(0, math.nan, math.nan, 0.0, self._rho)]

    def _is_optimal(self, iterations: int) -> bool:
        point, tol = Point(self.built.graph), self._settings.tol
        gap = evidence.duality_gap(point, tol, self._force, self.built.constant)
        if gap.is_small or not gap.is_small_nearby or self.built.is_near_one:
            return gap.is_small_nearby
        budget = self._budget(_CHECKING_STEPS + _CHECKING_STEPS_AN_ITERATION * iterations)
        return newton.rules_out_better(point, gap, tol, budget)

    def _patience(self) -> int | None:
        """None for a problem that cannot be polished."""
        if self.built.is_near_one:
            return None
        if newton.is_least_squares(self.built.graph):
            return _PATIENCE_WITH_SQUARES
        return _PATIENCE if interior.fits(self.built.graph, self.built.size) else None

    def _polish(self) -> bool:
        """Move to the optimum if Newton's method finds it, and otherwise leave all as it is."""
        built, settings, point = self.built, self._settings, Point(self.built.graph)
        before, found = point.state[:, VALUE].copy(), None
        if interior.fits(built.graph, built.size):
            found = interior.solve(point, built.size, settings.tol, self._force, self._budget(settings.max_iterations))
        elif newton.is_least_squares(built.graph):
            found = newton.least_squares(point, self._budget(settings.max_iterations))
        if found is None:
            return False
        point.state[:, VALUE] = found
        if self._is_optimal(settings.max_iterations // _CHECKING_STEPS_AN_ITERATION):
            return True
        built.graph.local_values("state")[:, VALUE] = before
        return False

    def _budget(self, steps: int) -> Iterator[int]:
        """Counts steps outside the engine, until there have been so many or the time is up."""
        most_seconds = self._options.get("max_seconds")
        for step in range(steps):
            if most_seconds and self._seconds() > most_seconds:
                return
            yield step

    def _seconds(self) -> float:
        return gl.all_reduce(time.monotonic() - self._started, "max")

    def _limits(self, earlier: list[gl.Result]) -> dict[str, Any]:
        """What is left for the next run. Each run has a checkpoint of its own."""
        iterations, updates = sum(one.iterations for one in earlier), sum(one.updates for one in earlier)
        options: dict[str, Any] = self._options | {"max_iterations": self._supersteps * self._settings.max_iterations}
        used = {"max_iterations": iterations, "max_updates": updates, "max_seconds": self._seconds()}
        options |= {name: max(options[name] - used[name], 0) for name in used if earlier and options.get(name)}
        if earlier and options.get("checkpoint") is not None:
            options["checkpoint"] = os.path.join(options["checkpoint"], f"run-{len(earlier) + 1}")
        return options

    def _run(self, tol: float, reach: float, options: dict[str, Any]) -> tuple[gl.Result, Decider]:
        graph, program = self.built.graph, self._program
        program.decider = Decider(self._settings, self._force, self.built.size, graph.num_edges, tol, self._rho)
        program.reach = reach
        graph.remove_vertex_fields(*Consensus.vertex_fields)
        result = gl.run(graph, program, self._settings.engine, active=self._subproblems, **options)
        self._rho = result.aggregates["control"][RHO]
        return result, program.decider

    def _batches(self) -> np.ndarray:
        """For each master, or -1 for a variable."""
        return np.searchsorted(self.built.first_ids, self.built.graph.local_vertices("id")["id"], "right") - 1

    def _refuse_if_infeasible(self) -> None:
        shares = evidence.conflict(Point(self.built.graph), self._settings.tol)
        if shares is not None:
            blamed = gl.all_reduce(
                np.bincount(self._batches()[shares > _BLAMED_SHARE], minlength=len(self.built.names))
            )
            culprits = ", and ".join(name for name, rows in zip(self.built.names, blamed) if rows)
            raise InfeasibleError(f"the problem is infeasible: no values within the bounds satisfy {culprits}")


def _conclude(graph: gl.Graph) -> tuple[float, float]:
    """Add up the measured costs and find the worst violation, and leave only the field "value"."""
    kind, values = graph.local_values("kind"), graph.local_values("state")[:, VALUE]
    graph.remove_vertex_fields(*graph.vertex_fields)
    graph.add_vertex_field("value", 0.0)
    graph.local_values("value")[:] = values
    is_hard = (kind == kinds.EQUALITY) | (kind == kinds.INEQUALITY)
    objective = gl.all_reduce(float(values.sum(where=~is_hard & (kind != kinds.VARIABLE))))
    return objective, gl.all_reduce(float(values.max(where=is_hard, initial=0.0)), "max")
