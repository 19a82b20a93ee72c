"""CoEM (Nigam and Ghani; Low's thesis, algorithm 2.7): labelling noun phrases from a few seeds and their contexts.

Each phrase or context takes the average of its neighbours' beliefs, weighted by how often they occur together, and
seeds keep their labels. Beliefs start at zero, so whatever no seed reaches stays unlabelled. A vertex wakes its
neighbours once the changes that it has not yet passed on exceed the tolerance.

Small changes do not mean a small error: two vertices with a vast count between them follow each other, and hardly hear
the rest. The fixed point solves a linear system in the graph's Laplacian, so the error is at most the largest residual
times the longest mean walk to a seed. That walk is found, and beliefs are corrected, by conjugate gradients, which such
pairs do not slow down. The run has converged only if this bound is met.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.arguments import by_id
from graphlab_py.toolkits._support.products import EdgeMatrix, conjugate_gradients, largest
from graphlab_py.toolkits._support.sides import LEFT, RIGHT, Sides
from graphlab_py.toolkits._support.tabular import Rows
from graphlab_py.toolkits._support.warning import warn

_ROUNDING = 2e-16
_CLOSE_ENOUGH = 1e-9
"""A bound that counts as converged under any tol, since rounding may allow no better."""
_MOST_TURNS = 100
"""A belief that has changed this often is creeping, and is left to the correction."""
_MOST_STEPS, _RESTARTS = 20_000, 4


class CoEm(gl.VertexProgram):
    vertex_fields = {"seed": False, "unsent": 0.0, "wakes": False, "turns": 0}
    scatter_edges = gl.ALL
    tol: float = 0.0

    def gather_edges(self, vertex: Any) -> Any:
        return gl.NONE if vertex.seed else gl.ALL

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        gl.add_scaled(total, other.belief, edge.count)

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        belief, weight, change = vertex.belief, total.sum(), 0.0
        for label in range(len(belief) if weight > 0 else 0):
            change += abs(total[label] / weight - belief[label])
            belief[label] = total[label] / weight
        vertex.turns += change > 0
        vertex.wakes = vertex.unsent + change > self.tol and vertex.turns <= _MOST_TURNS
        vertex.unsent = 0.0 if vertex.wakes else vertex.unsent + change

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex.wakes:
            other.signal()


@dataclass
class Labelling:
    """What `coem` returns. Its tables hold this rank's rows, and making them is collective."""

    graph: gl.Graph
    result: gl.Result
    labels: list[Any]
    """In sorted order, which is that of the beliefs."""
    unused_seeds: list[Any]
    """The seed phrases that never occur."""
    _sides: Sides

    def phrases(self) -> dict[str, np.ndarray]:
        """The columns "phrase", "label" as text (empty if no seed reaches it), "confidence" and "belief"."""
        return self._table(LEFT, "phrase")

    def contexts(self) -> dict[str, np.ndarray]:
        """Like `phrases`."""
        return self._table(RIGHT, "context")

    def _table(self, side: int, name: str) -> dict[str, np.ndarray]:
        table = self._sides.local(self.graph, side, "belief")
        confidence = table["belief"].max(1)
        # Rounding must not decide between labels that are tied.
        best = (table["belief"] >= confidence[:, None] - 1e-12).argmax(1)
        labels = np.array([*map(str, self.labels), ""], object)[np.where(confidence > 0, best, -1)]
        return {name: table["id"], "label": labels, "confidence": confidence, "belief": table["belief"]}


def coem(
    occurrences: Any,
    seeds: dict[Any, Any],
    *,
    tol: float = 1e-6,
    distributed: bool = False,
    ingress: Any = "auto",
    **options: Any,
) -> Labelling:
    """Spread the seeds' labels to all phrases and contexts. Collective.

    Args:
        occurrences: Columns "phrase", "context" and "count" (1 if absent): a `Table`, a dictionary or a data frame.
        seeds: The label of each of a few phrases, the same on every rank.
        tol: The error to allow in a belief. `result.aggregates["error"]` is the bound that was reached.
        distributed: Each rank passes its own rows of a dictionary or a data frame. Otherwise only rank 0's count.

    >>> occurrences = {"phrase": ["Oslo", "Lima", "rice"], "context": ["fly to _", "fly to _", "boil _"]}
    >>> phrases = coem(occurrences, {"Oslo": "city", "rice": "food"}).phrases()
    >>> dict(zip(phrases["phrase"], phrases["label"]))
    {'Lima': 'city', 'Oslo': 'city', 'rice': 'food'}
    """
    if not 1e-14 <= tol < math.inf:
        raise gl.InputError(f"tol must be finite and at least 1e-14, not {tol}")
    rows = Rows(occurrences, "the occurrences", distributed)
    phrases, contexts, counts = rows.ids("phrase"), rows.ids("context"), rows.numbers("count", 1.0)
    rows.require((counts >= 0) & (counts < 1e200), lambda row: f"a count is from 0 to 1e200, not {counts[row]}")
    sides = Sides([phrases], [contexts])
    ends = sides.vertices(LEFT, phrases), sides.vertices(RIGHT, contexts)
    placement = {"ingress": ingress, "seed": options.get("seed") or 0}
    graph = gl.Graph.from_edges(*ends, edge_fields={"count": counts}, distributed=True, **placement)

    seeds = by_id(seeds, "the seeds")
    given = Rows({"phrase": list(seeds), "label": list(seeds.values())}, "the seeds", distributed=True)
    seed_ids, (labels, numbers) = given.ids("phrase"), np.unique(given.ids("label"), return_inverse=True)
    known, vertices = sides.find(graph, LEFT, seed_ids)
    if not known.any():
        raise gl.InputError("none of the seeds is among the phrases; they must be spelled alike, letter case included")
    graph.add_vertex_field("belief", np.zeros(len(labels)))
    graph.set_vertex_field("belief", vertices, np.eye(len(labels))[numbers[known]])
    graph.set_vertex_field("seed", vertices, np.ones(len(vertices), bool))
    program = CoEm(identity=np.zeros(len(labels)), tol=float(tol))
    active, computation = (
        graph.vertex_set(vertices).neighbors(gl.OUT),
        gl.Computation("coem", derived=("turns",), formerly=("CoEm",)),
    )
    result = gl.run(graph, program, active=active, computation=computation, **options)
    if result.converged:
        seconds = math.inf if options.get("max_seconds") is None else options["max_seconds"] - result.seconds["run"]
        started = time.monotonic()
        result.aggregates["error"] = error = _correct(graph, tol, started + seconds)
        result.seconds["run"] += time.monotonic() - started
        result.converged = error <= max(tol, _CLOSE_ENOUGH)
        if not result.converged:
            warn(f"the beliefs may be off by {error:.2g}; the counts are too uneven for this tol, or time ran out")
    return Labelling(graph, result, labels.tolist(), seed_ids[~known].tolist(), sides)


def _correct(graph: gl.Graph, tol: float, deadline: float) -> float:
    """Bring the beliefs within `tol` of the fixed point if that can be done, and return a bound on their error."""
    counts = EdgeMatrix(graph, graph.local_edges("count")["count"])
    beliefs = graph.local_values("belief").copy()
    degrees = counts.at_both_ends(np.ones((len(beliefs), 1)))
    is_free = (beliefs.any(1) & ~graph.local_values("seed"))[:, None]
    shares = np.divide(1, degrees, out=np.zeros_like(degrees), where=is_free)

    steps = min(_MOST_STEPS, 5 * graph.num_vertices + 20)

    def laplacian(vectors: np.ndarray) -> np.ndarray:
        return (degrees * vectors - counts.at_both_ends(vectors)) * is_free

    def refine(vectors: np.ndarray, right: Any, goal: float) -> float:
        """Solve in place, and return the largest residual for a unit of count."""

        def is_done(residuals: np.ndarray) -> bool:
            return largest(residuals) <= goal / 2 or gl.all_reduce(int(time.monotonic() > deadline)) > 0

        residuals = right - laplacian(vectors)
        for _ in range(_RESTARTS):
            if largest(shares * residuals) <= goal:
                break
            with np.errstate(all="ignore"):
                vectors += conjugate_gradients(laplacian, residuals, shares.__mul__, is_done, steps)
                residuals = right - laplacian(vectors)
        return largest(shares * residuals) + _ROUNDING * largest(vectors)

    walks = np.zeros_like(degrees)
    shortfall = refine(walks, degrees * is_free, 0.25)
    if not shortfall < 0.9:
        return 1.0
    longest = max(largest(walks), 1) / (1 - shortfall)
    error = longest * refine(beliefs, 0.0, max(tol / longest - _ROUNDING, 2 * _ROUNDING))
    if error < 1:
        graph.local_values("belief")[:] = beliefs.clip(0, 1)
    return min(error, 1.0)
