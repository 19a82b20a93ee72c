"""`admm`: solving a consensus problem, and what comes of it.

A solve is a series of runs on one graph, and mostly just one. When a run ends with a claim, that its point is optimal
or that there is none, `evidence` checks it. If the check fails, the next run goes on from the same values and
multipliers with a stricter test. So "optimal" and "infeasible" are never said on the iteration's word alone.
"""

import functools
import math
import os
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.admm import bipartite, kinds
from graphlab_py.toolkits.admm.decisions import RHO, Decider, Residuals
from graphlab_py.toolkits.admm.evidence import Evidence
from graphlab_py.toolkits.admm.problem import ConsensusProblem, InfeasibleError
from graphlab_py.toolkits.admm.program import VALUE, Consensus
from graphlab_py.toolkits.admm.proximal import proximal_program
from graphlab_py.toolkits.admm.settings import SUPERSTEPS, Settings

_BLAMED_SHARE = 0.01
_STRICTER, _STRICTEST = 0.03, 1e-15
_FINEST = 1e-6
"""Variables with large units are judged in the user's, but no finer than this fraction of their own."""
_REACHES = (1e5, 1e7, 1e9, 1e11, 1e13, 1e100)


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
        return Solution(status, objective, violation, iterations, history[-1], history, result, built.graph, built.size)

    def _converge(self) -> tuple[str, gl.Result, list[Residuals]]:
        """Run until an outcome is confirmed or a limit is met. The status is that of a `Solution`."""
        settings, status, started = self._settings, None, time.monotonic()
        tol, reaches = self._first_tol, list(_REACHES)
        results: list[gl.Result] = []
        history: list[Residuals] = []
        while status is None:
            done = sum(one.iterations for one in results) // self._supersteps
            result, decider = self._run(tol, reaches[0], self._limits(results, time.monotonic() - started))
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
            elif not result.converged:
                status = "limit"
            elif Evidence(self.built.graph).is_optimal(settings.tol, self._force, self.built.constant):
                status = "optimal"
            elif (tol := tol * _STRICTER) < _STRICTEST:
                status = "limit"
        result = functools.reduce(gl.Result.then, results)
        result.converged = status == "optimal"
        return status, result, history or [Residuals(0, math.nan, math.nan, 0.0, self._rho)]

    def _limits(self, earlier: list[gl.Result], seconds: float) -> dict[str, Any]:
        """What is left for the next run. Each run has a checkpoint of its own."""
        iterations, updates = sum(one.iterations for one in earlier), sum(one.updates for one in earlier)
        options: dict[str, Any] = self._options | {"max_iterations": self._supersteps * self._settings.max_iterations}
        used = {"max_iterations": iterations, "max_updates": updates, "max_seconds": gl.all_reduce(seconds, "max")}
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
        shares = Evidence(self.built.graph).conflict(self._settings.tol)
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
