"""How far apart a graph's vertices are, in edges: estimated for all pairs, or exactly for the farthest."""

from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.memory import spelled_bytes, usable_memory
from graphlab_py.toolkits._support.rounds import working_copy
from graphlab_py.toolkits.centrality.eccentricity import exact_diameter
from graphlab_py.toolkits.centrality.neighborhood import neighborhood_function

_REGISTERS = [2**power for power in range(4, 17)]
_USUAL_BYTES = 1 << 26
_EFFECTIVE_SHARE = 0.9


def diameter(graph: gl.Graph, *, exact: bool = False, registers: int | None = None, **options: Any) -> gl.Result:
    """Measure the distances between the pairs of vertices that a path joins. Weights are ignored.

    The result's `aggregates` hold "neighborhood_function", an estimate of the ordered pairs within each distance from
    0, and "effective_diameter", the interpolated distance within which 90% of them lie.

    Args:
        exact: In place of those, find `aggregates["diameter"]`: the most edges on any shortest path.
        registers: The bytes of each vertex's counter, a power of two. A count's relative error is about one over
            their square root. By default from 4,096 on a small graph down to 64 on a large one.

    >>> diameter(gl.Graph.from_edges([1, 2, 3], [2, 3, 4])).aggregates["neighborhood_function"]
    array([ 4.,  7.,  9., 10.])
    >>> diameter(gl.Graph.from_edges([1, 2, 3], [2, 3, 4]), exact=True).aggregates
    {'diameter': 3}
    """
    if registers is not None and (exact or registers not in _REGISTERS):
        raise gl.InputError("registers must be a power of two from 16 to 65,536, and are for the estimate alone")
    if exact:
        result, longest = exact_diameter(working_copy(graph), options)
        result.aggregates["diameter"] = longest
        return result
    usual = [count for count in _REGISTERS if 64 < count <= 4096 and count * graph.num_vertices <= _USUAL_BYTES]
    registers = int(registers or max(usual, default=64))
    if (needed := registers * graph.num_vertices * graph.replication_factor) > usable_memory()[0]:
        raise gl.InputError(f"counters of {registers:,} registers would take {spelled_bytes(needed)}; ask for fewer")
    result, pairs = neighborhood_function(working_copy(graph), registers, options)
    wanted = _EFFECTIVE_SHARE * pairs[-1]
    beyond = int(np.searchsorted(pairs, wanted))
    effective = beyond - (pairs[beyond] - wanted) / (pairs[beyond] - pairs[beyond - 1]) if beyond else 0
    result.aggregates |= {"neighborhood_function": pairs, "effective_diameter": float(effective)}
    return result
