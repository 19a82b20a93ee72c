"""The neighbourhood function, by HyperANF (Boldi, Rosa and Vigna, 2011).

Each vertex has a HyperLogLog counter (Flajolet, Fusy, Gandouet and Meunier, 2007) of the vertices that reach it in so
many supersteps. A union of counters is the maximum of each register, so it takes one gather. Counts are estimated as
Ertl does (2017), which needs no table of biases, and are rounded, so that their sum is the same in any order.
"""

import math
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.hashing import uniform
from graphlab_py.toolkits._support.rounds import Rounds

_SUPERSTEPS_IN_A_ROUND = 16
_MOST_ZEROS = 46
"""The greatest value of a register. The powers of 65,536 of them add up within an int64."""


class Balls(gl.VertexProgram):
    check_bounds = False
    for_empty: np.ndarray
    """What so many empty registers add to the sum of the others' powers."""

    @gl.aggregator
    def pairs(self, vertex: Any) -> float:
        return vertex._size

    def combine(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.maximum(first, second)

    def gather_into(self, vertex: Any, edge: Any, other: Any, total: np.ndarray) -> None:
        for place in range(len(other._counter)):
            total[place] = max(total[place], other._counter[place])

    def apply(self, vertex: Any, total: np.ndarray) -> None:
        counter, vertex._has_grown = vertex._counter, _merge(vertex._counter, total)
        if vertex._has_grown:
            empty, powers = _tally(counter)
            estimate = len(counter) ** 2 / (2 * math.log(2) * (self.for_empty[empty] + powers))
            vertex._size = max(vertex._size, float(round(estimate)))

    def scatter(self, vertex: Any, edge: Any, other: Any) -> None:
        if vertex._has_grown:
            other.signal()


@gl.compiled
def _merge(counter: np.ndarray, other: np.ndarray) -> bool:
    changes = np.uint8(0)
    for place in range(len(counter)):
        greater = max(counter[place], other[place])
        changes, counter[place] = np.uint8(changes | greater ^ counter[place]), greater
    return bool(changes)


@gl.compiled
def _tally(counter: np.ndarray) -> tuple[int, float]:
    """How many registers are empty, and the sum of 2 to the minus each other one. Integers add up in any order."""
    empty = powers = 0
    for place in range(len(counter)):
        empty += counter[place] == 0
        powers += (1 << _MOST_ZEROS) >> np.int64(counter[place])  # type: ignore[assignment]
    return empty, (powers - (empty << _MOST_ZEROS)) / (1 << _MOST_ZEROS)


def neighborhood_function(graph: gl.Graph, registers: int, options: dict[str, Any]) -> tuple[gl.Result, np.ndarray]:
    """For each distance from 0, an estimate of the ordered pairs of vertices within it. `graph` is a working copy."""
    seed, ids = options.get("seed") or 0, graph.local_vertices("int_id")["int_id"]
    graph.add_vertex_field("_counter", np.zeros(registers, np.uint8))
    graph.add_vertex_field("_size", 1.0)
    graph.add_vertex_field("_has_grown", False)
    places, zeros = (uniform(ids, seed, 1) * registers).astype(int), -np.log2(1 - uniform(ids, seed, 2))
    graph.local_values("_counter")[np.arange(len(ids)), places] = np.minimum(zeros + 1, _MOST_ZEROS)
    shares = np.arange(registers) / registers
    sigma = shares + sum(shares ** (2**power) * 2 ** (power - 1) for power in range(1, 32))
    program = Balls(identity=np.zeros(registers, np.uint8), for_empty=registers * sigma)
    computation = gl.Computation("diameter", inputs={"exact": False, "registers": registers, "seed": seed})
    with Rounds(graph, ["_counter", "_size"], computation, options) as rounds:
        pairs = rounds.aggregates.setdefault("pairs", [float(graph.num_vertices)])
        while rounds.go_on(graph.num_vertices):
            moments: list[gl.Progress] = []
            result = rounds.run(program, max_iterations=_SUPERSTEPS_IN_A_ROUND, progress=moments.append)
            pairs += [moment.aggregates["pairs"] for moment in moments[1:]]
            rounds.done += result.iterations
            if result.converged:
                break
    return rounds.result, np.array(pairs[: pairs.index(pairs[-1]) + 1])
