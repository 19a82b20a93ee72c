"""`admm`: solving a consensus problem, and what comes of it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits.admm import bipartite, kinds
from graphlab_py.toolkits.admm.decisions import Referee, Residuals
from graphlab_py.toolkits.admm.problem import ConsensusProblem, InfeasibleError
from graphlab_py.toolkits.admm.program import DRIFT, VALUE, Consensus
from graphlab_py.toolkits.admm.proximal import proximal_program
from graphlab_py.toolkits.admm.settings import SUPERSTEPS, Settings

_BLAMED_SHARE = 0.01


@dataclass
class Solution:
    """Everything but the graph is the same on every rank. The methods are collective."""

    status: str
    """"optimal"; "settled" if enough variables had converged; "limit" if iterations or time ran out."""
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
    return solve(bipartite.build(problem, tol, ingress, options.get("seed") or 0), settings, options)


def solve(built: bipartite.Bipartite, settings: Settings, options: dict[str, Any]) -> Solution:
    """Collective. The options are those of `run`."""
    graph, supersteps, local_test = built.graph, SUPERSTEPS[settings.engine], settings.convergence == "local"
    referee = Referee(settings, built.force, built.size, graph.num_edges)
    parameters = {"referee": referee, "supersteps": supersteps, "local_test": local_test}
    program = proximal_program(built.steps, **parameters) if built.steps else Consensus(**parameters)
    is_variable = graph.local_values("kind") == kinds.VARIABLE
    subproblems = graph.vertex_set(graph.local_vertices("id")["id"][~is_variable])
    if settings.engine == "chromatic":
        graph.add_vertex_field("side", np.int8(0))
        graph.local_values("side")[:] = is_variable
        options = options | {"colors": "side"}
    limit = supersteps * settings.max_iterations
    result = gl.run(graph, program, settings.engine, active=subproblems, max_iterations=limit, **options)
    if referee.verdict == "infeasible":
        culprits = ", and ".join(_conflicting(built))
        raise InfeasibleError(f"the problem is infeasible: no values within the bounds satisfy {culprits}")
    if referee.verdict == "not finite":
        raise gl.InputError("the values became NaN or too large; check the proximal steps, and the problem's scale")
    status = referee.verdict or ("optimal" if result.converged else "limit")
    result.converged = status == "optimal"
    history = list(referee.history) or [Residuals(0, math.nan, math.nan, 0.0, settings.rho or built.force)]

    program.measuring = True
    gl.run(
        graph, program, active=subproblems, max_iterations=1, compile=result.compiled, threads=options.get("threads")
    )
    objective, violation = _conclude(graph)
    iterations = result.iterations // supersteps
    return Solution(
        status, built.constant + objective, violation, iterations, history[-1], history, result, graph, built.size
    )


def _conclude(graph: gl.Graph) -> tuple[float, float]:
    """Add up the measured costs and find the worst violation, and leave only the field "value"."""
    kind, values = graph.local_values("kind"), graph.local_values("state")[:, VALUE]
    graph.remove_vertex_fields(*graph.vertex_fields)
    graph.add_vertex_field("value", 0.0)
    graph.local_values("value")[:] = values
    is_hard = (kind == kinds.EQUALITY) | (kind == kinds.INEQUALITY)
    objective = gl.all_reduce(float(values.sum(where=~is_hard & (kind != kinds.VARIABLE))))
    return objective, gl.all_reduce(float(values.max(where=is_hard, initial=0.0)), "max")


def _conflicting(built: bipartite.Bipartite) -> list[str]:
    """The names of the batches that have a part in the proof of infeasibility."""
    rows = built.graph.local_vertices("state", "norm")
    drifts = np.abs(rows["state"][:, DRIFT]) * np.sqrt(rows["norm"])
    drifting = drifts > 0
    largest = np.zeros(len(built.names))
    np.maximum.at(largest, np.searchsorted(built.first_ids, rows["id"][drifting], "right") - 1, drifts[drifting])
    largest = gl.all_reduce(largest, "max")
    return [name for name, drift in zip(built.names, largest) if drift > _BLAMED_SHARE * largest.max()]
