"""`als`: from a table of ratings to a fitted model."""

import math
import os
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.sides import Sides
from graphlab_py.toolkits._support.tabular import Rows, summed_pairs
from graphlab_py.toolkits.als import programs
from graphlab_py.toolkits.als.model import ITEM, USER, AlsModel, Scale

_MOST_FACTORS = 1024
_LARGEST_RATING = 1e50
"""Its fourth power, which the equations can hold, stays finite."""
_STARTING_SPREAD = 0.1


def als(
    ratings: Any,
    *,
    factors: int = 20,
    regularization: float = 14.0,
    bias_regularization: float = 3.0,
    iterations: int = 15,
    tol: float = 1e-3,
    validation: Any = None,
    implicit: bool = False,
    confidence: float = 1.0,
    start: str | os.PathLike[str] | None = None,
    distributed: bool = False,
    ingress: Any = "auto",
    **options: Any,
) -> AlsModel:
    """Fit a vector of factors and a bias to each user and item, so that they predict the ratings. Collective.

    Args:
        ratings: Columns "user", "item" and "rating": from `read_ratings`, or a dictionary or a data frame.
        regularization, bias_regularization: The weights of the squared factors and biases against the squared errors.
        iterations: The most updates of any user or item.
        tol: An update wakes the neighbours if it moves predictions by this many standard deviations of the ratings.
        validation: More ratings, which are not fitted. The aggregate "validation_rmse" follows their error.
        implicit: The ratings count clicks or plays, 1 if there are none, and every other pair counts as a weak "no".
        confidence: With `implicit`, a pair weighs 1 + confidence * rating.
        start: A directory from `AlsModel.save`, with factors to start from. No iterations then just restore them.
        distributed: Each rank passes its own rows of a dictionary or a data frame. Otherwise only rank 0's count.

    >>> ratings = {"user": ["ann", "ann", "bo", "bo", "cy"], "item": [1, 2, 1, 2, 1], "rating": [5, 1, 5, 1, 5]}
    >>> model = als(ratings, bias_regularization=0)
    >>> model.predict(["cy"], [2]).round(1)
    array([1.])
    >>> model.recommend(1)["item"]
    array([2])
    """
    _check_settings(factors, iterations, regularization, bias_regularization, tol, confidence)
    engine = options.get("engine", "sync")
    if implicit and engine != "sync":
        raise gl.InputError("implicit feedback needs sums over a whole side at each step, so it needs the sync engine")
    if implicit and validation is not None:
        raise gl.InputError("validation measures the error of explicit ratings; drop it for implicit feedback")
    if iterations == 0 and start is None:
        raise gl.InputError("with no iterations there is no model, unless saved factors are given to start from")
    tables = [_columns(ratings, "the ratings", distributed, implicit)]
    if validation is not None:
        tables.append(_columns(validation, "the validation ratings", distributed, implicit))
    counts = [gl.all_reduce(len(values)) for _, _, values in tables]
    values = tables[0][2]
    scale = Scale() if implicit else Scale.of(values)
    deviation = math.sqrt(gl.all_reduce(float(((values - scale.mean) ** 2).sum())) / counts[0])
    sides = Sides([table[USER] for table in tables], [table[ITEM] for table in tables])
    graph = _rating_graph(sides, tables, implicit, ingress=ingress, seed=options.get("seed") or 0)

    program: programs.Alternating
    if implicit:
        identity: tuple[np.ndarray, ...] = (np.zeros((factors, factors)), np.zeros(factors))
        program = programs.implicit_program(factors)(identity=identity, confidence=float(confidence))
    else:
        # Rows of whole cache lines, so that no vector instruction straddles two.
        identity = (np.zeros((factors + 1, factors // 8 * 8 + 8)), np.zeros(factors + 1), np.zeros(factors + 1))
        program = programs.Explicit() if validation is None else programs.Validated(validation_count=counts[1])
        program.identity, program.training_count = identity, counts[0]
        program.mean, program.lowest, program.highest = scale
        program.bias_regularization, program.threshold = float(bias_regularization), tol * deviation
    program.regularization, program.sweeps = float(regularization), int(iterations)

    model = AlsModel(graph, sides, scale)
    for name, initial in {"factors": np.zeros(factors), **programs.Alternating.vertex_fields}.items():
        graph.add_vertex_field(name, initial)
    plainly = {name: options[name] for name in ("compile", "threads", "seed") if name in options}
    if iterations:
        gl.transform_vertices(graph, programs.start_randomly, args=(_STARTING_SPREAD,), **plainly)
    if start is not None:
        model.restore(start)
    if engine == "chromatic":
        graph.add_vertex_field("side", 0)
        graph.local_values("side")[:] = graph.local_vertices("in_degree")["in_degree"] > 0
        options.setdefault("colors", "side")
    elif engine != "sync":
        options.setdefault("scheduler", "sweep")  # by priority, a vertex can use up its updates before its neighbours
    users: Any = gl.select_vertices(graph, _is_user, **plainly) if iterations else []
    model.result = gl.run(graph, program, active=users, **options)
    if not math.isfinite(gl.all_reduce(float(graph.local_values("factors").sum() + graph.local_values("bias").sum()))):
        raise gl.InputError("the factors overflowed; scale the ratings down, or use more regularization")
    return model


def _is_user(vertex: Any) -> bool:
    return vertex.out_degree > 0


def _check_settings(factors: int, iterations: int, *weights: float) -> None:
    if not isinstance(factors, int | np.integer) or not 1 <= factors <= _MOST_FACTORS:
        raise gl.InputError(f"factors must be a whole number from 1 to {_MOST_FACTORS}, not {factors}")
    names = ("iterations", "regularization", "bias_regularization", "tol", "confidence")
    for name, value in zip(names, (iterations, *weights)):
        if not 0 <= value < math.inf:
            raise gl.InputError(f"{name} must be finite and at least 0, not {value}")


def _columns(table: Any, what: str, distributed: bool, implicit: bool) -> list[np.ndarray]:
    rows = Rows(table, what, distributed)
    users, items, values = rows.ids("user"), rows.ids("item"), rows.numbers("rating", 1.0 if implicit else None)
    rows.require(abs(values) <= _LARGEST_RATING, lambda row: f"the rating {values[row]} is too large; scale it down")
    if implicit:
        rows.require(values >= 0, lambda row: f"implicit feedback counts events, and cannot be {values[row]}")
        users, items, values = (column[values > 0] for column in (users, items, values))
    if gl.all_reduce(len(values)) == 0:
        raise gl.InputError(f"{what} have no rows" + " above zero" * implicit)
    return [users, items, values]


def _rating_graph(sides: Sides, tables: list[list[np.ndarray]], merge: bool, **placement: Any) -> gl.Graph:
    users, items = (np.concatenate([sides.vertices(side, table[side]) for table in tables]) for side in (USER, ITEM))
    fields = {"rating": np.concatenate([table[2] for table in tables])}
    if len(tables) > 1:
        fields["held_out"] = np.arange(len(users)) >= len(tables[0][2])
    if merge:
        users, items, fields["rating"] = summed_pairs(users, items, fields["rating"])
    return gl.Graph.from_edges(users, items, edge_fields=fields, distributed=True, **placement)
