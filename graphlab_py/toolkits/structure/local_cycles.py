"""The strong components of one rank's edges, by Tarjan's depth-first search, with one mark for each vertex."""

from typing import Any

import numpy as np

import graphlab_py as gl

_SETTLED = np.iinfo(np.uint32).max


def local_components(part: Any) -> np.ndarray:
    """For each replica of a `local_part`, the least `int_id` in its component."""
    names = part.int_ids.copy()
    first, last, neighbors = part.adjacency(gl.OUT)
    _search(first, last, neighbors, names)
    return np.asarray(names)


@gl.compiled
def _search(first: np.ndarray, last: np.ndarray, neighbors: np.ndarray, names: np.ndarray) -> None:
    """A mark is 0 before the visit, and then the earliest place in `waiting`, from 1, that the vertex can reach."""
    marks, waiting = np.zeros(len(names), np.uint32), np.empty(len(names) + 1, np.uint32)
    path = np.empty((len(names), 2), np.uint32)  # a place in `waiting`, and the edge to look at again
    for start in range(len(names)):
        if marks[start]:
            continue
        depth, count, place, edge = 0, 1, 1, np.int64(first[start])
        waiting[1], marks[start] = start, 1
        while True:
            vertex = waiting[place]
            earliest, end = marks[vertex], np.int64(last[vertex])
            while edge < end and marks[neighbors[edge]]:
                earliest = min(earliest, marks[neighbors[edge]])
                edge += 1
            marks[vertex] = earliest
            if edge < end:
                path[depth, 0], path[depth, 1], other = place, edge, neighbors[edge]
                depth, count, place, edge = depth + 1, count + 1, count + 1, np.int64(first[other])
                waiting[count], marks[other] = other, count
                continue
            if earliest == place:
                least = names[vertex]
                for member in range(place + 1, count + 1):
                    least = min(least, names[waiting[member]])
                for member in range(place, count + 1):
                    names[waiting[member]], marks[waiting[member]] = least, _SETTLED
                count = place - 1
            if depth == 0:
                break
            depth -= 1
            place, edge = np.int64(path[depth, 0]), np.int64(path[depth, 1])  # type: ignore[assignment]
