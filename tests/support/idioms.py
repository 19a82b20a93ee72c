"""Many small functions of a vertex in one compiled transform, to compare with the same functions as plain Python."""

import math
import warnings

import numpy as np

import graphlab_py as gl

IDS = [0, 1, 2, 3]


def small_graph():
    fields = {
        "x": [0.25, -0.75, 1.5, 0.0],
        "n": [0, 1, -2, 3],
        "b": [True, False, True, False],
        "h": np.array([2**63 + 5, 3, 2**64 - 1, 0], np.uint64),
        "row": [[3.0, 1.0, 2.0], [0.0, 0.0, 0.0], [-1.5, 2.0, 2.0], [4.0, math.inf, 0.5]],
        "counts": [[3, 0], [-7, 2], [0, 0], [1, -1]],
        "bytes": np.array([[100, 200], [0, 255], [7, 7], [1, 0]], np.uint8),
        "singles": np.array([[1, 0.1], [3, 7], [0, 0], [1e-3, 1e8]], np.float32),
        "y": [0.0] * 4,
        "m": [0] * 4,
    }
    return gl.Graph.from_edges([0, 1, 2, 0], [1, 2, 3, 2], vertices=IDS, vertex_fields=fields)


def one_of(functions):
    """A function of (vertex, number, *args) that calls that one of these."""
    lines = [f"    if number == {number}: return f{number}(vertex, *args)" for number in range(len(functions))]
    namespace = {f"f{number}": function for number, function in enumerate(functions)} | {"__name__": "idioms"}
    exec("def chosen(vertex, number, args):\n" + "\n".join(lines), namespace)
    return namespace["chosen"]


def outcomes(chosen, number, compile, args=()):
    """For each vertex, the exception that it ends in and its fields afterwards."""
    graph, errors = small_graph(), []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for vertex in IDS:
            try:
                gl.transform_vertices(graph, chosen, args=(number, args), vertices=[vertex], compile=compile, threads=1)
                errors.append(None)
            except gl.CompileError:
                raise
            except Exception as error:
                # numba words an IndexError itself, and Python 3.14 words each of math's domain errors in its own way.
                wording = "math domain error" if str(error).startswith("expected a") else str(error)
                errors.append((type(error), type(error) is IndexError or wording))
    fields = graph.collect_vertices()
    return [{"error": errors[row]} | {name: repr(fields[name][row].tolist()) for name in fields} for row in IDS]
