"""`als`: from a table of ratings to a fitted model.

Users go first and wake the items, so under the sync engine the two sides take turns. Held-out ratings are edges that
no gather uses. A fold-in is the same run on a graph that also has every saved user and item, none of which ever runs.
"""

import math
import os
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.sides import Sides
from graphlab_py.toolkits._support.tabular import Rows, summed_pairs
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.als import programs
from graphlab_py.toolkits.als.model import ITEM, USER, AlsModel
from graphlab_py.toolkits.als.saved import SavedModel, Scale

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
    fold_in: bool = False,
    at: int = 10,
    **options: Any,
) -> AlsModel:
    """Fit a vector of factors and a bias to each user and item, so that they predict the ratings. Collective.

    Args:
        ratings: Columns "user", "item" and "rating": from `read_ratings`, or a dictionary or a data frame.
        regularization, bias_regularization: The weights of the squared factors and biases against the squared errors.
        iterations: The most updates of any user or item.
        tol: An update wakes the neighbours if it moves predictions by this many standard deviations of the ratings.
        validation: More ratings, which are not fitted. The aggregate "validation_rmse" follows their error; with
            `implicit`, "precision", "recall" and "ndcg" tell how many of them are among each user's best `at`.
        implicit: The ratings count clicks or plays, 1 if there are none, and every other pair counts as a weak "no".
        confidence: With `implicit`, a pair weighs 1 + confidence * rating.
        start: A directory from `AlsModel.save`, with factors to start from. No iterations then just restore them.
        fold_in: Keep all of that saved model as it is, and fit only new users and items against it.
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
    if fold_in and start is None:
        raise gl.InputError("--fold-in (fold_in=True) needs a saved model: name it with --load-factors (start=)")
    if not isinstance(at, int | np.integer) or at < 1:
        raise gl.InputError(f"at is the length of the lists to score, and must be at least 1, not {at}")
    if iterations == 0 and start is None:
        raise gl.InputError("with no iterations there is no model, unless saved factors are given to start from")
    tables = [_columns(ratings, "the ratings", distributed, implicit)]
    if validation is not None:
        tables.append(_columns(validation, "the validation ratings", distributed, implicit))
    tables = tables[:1] if implicit else tables  # rankings are scored afterwards
    saved = _model_to_extend(start, factors, implicit) if fold_in else None
    counts = [gl.all_reduce(len(values)) for _, _, values in tables]
    values = tables[0][2]
    scale = saved.scale if saved else Scale() if implicit else Scale.of(values)
    deviation = math.sqrt(gl.all_reduce(float(((values - scale.mean) ** 2).sum())) / counts[0])
    kept = [side.ids for side in saved.sides] if saved else [np.empty(0, np.int64)] * 2
    sides = Sides(*([kept[side], *(table[side] for table in tables)] for side in (USER, ITEM)))
    vertices = np.concatenate([sides.vertices(side, kept[side]) for side in (USER, ITEM)]) if saved else None
    graph = _rating_graph(sides, tables, implicit, vertices=vertices, ingress=ingress, seed=options.get("seed") or 0)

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
    for name, initial in {"factors": np.zeros(factors), "side": 0, **programs.Alternating.vertex_fields}.items():
        graph.add_vertex_field(name, initial)
    ids = graph.local_vertices("id")["id"]
    graph.local_values("side")[:] = sides.side_of(ids)
    plainly = {name: options[name] for name in ("compile", "threads", "seed") if name in options}
    if iterations:
        gl.transform_vertices(graph, programs.start_randomly, args=(_STARTING_SPREAD,), **plainly)
    if saved:
        model._take(saved)
        _hold_fixed(graph, int(iterations))
    elif start is not None:
        model.restore(start)
    if engine == "chromatic":
        options.setdefault("colors", "side")
    elif engine != "sync":
        options.setdefault("scheduler", "sweep")  # by priority, a vertex can use up its updates before its neighbours
    due = graph.local_values("updates") < iterations
    users, items = (graph.vertex_set(ids[due & (graph.local_values("side") == side)]) for side in (USER, ITEM))
    computation = gl.Computation(
        "als", inputs={"implicit": bool(implicit)}, derived=("side",), formerly=("Explicit", "Validated", "Implicit")
    )
    active = users | (items - users.neighbors(gl.OUT)) if saved else users
    model.result = gl.run(graph, program, active=active, computation=computation, **options)
    if not math.isfinite(gl.all_reduce(float(graph.local_values("factors").sum() + graph.local_values("bias").sum()))):
        raise gl.InputError("the factors overflowed; scale the ratings down, or use more regularization")
    if implicit and validation is not None:
        model.result.aggregates |= model.ranking_scores(validation, at, distributed=distributed)
    return model


def _model_to_extend(start: Any, factors: int, implicit: bool) -> SavedModel:
    saved = SavedModel.read(start, factors)
    if saved.is_implicit() != bool(implicit):
        kind, remedy = ("explicit ratings", "drop") if implicit else ("implicit feedback", "add")
        raise gl.InputError(f"{start} is a model of {kind}; {remedy} --implicit (implicit=True) to fold into it")
    if not implicit and saved.scale.highest == math.inf:
        warn(f"{start} was saved without the range of its ratings, so predictions are not held to one")
    return saved


def _hold_fixed(graph: gl.Graph, iterations: int) -> None:
    """Every user and item that has been fitted."""
    graph.local_values("updates")[graph.local_values("support") > 0] = iterations
    part, edges = graph.local_part(), graph.local_edges()
    is_fixed = part.at_masters(np.resize(graph.local_values("support"), len(part.int_ids))) > 0
    idle = is_fixed[part.sources] & is_fixed[part.targets] & ~edges.get("held_out", np.False_)
    if count := gl.all_reduce(int(idle.sum())):
        warn(
            f"{count:,} ratings are of a saved item by a saved user; a fold-in changes neither, so they are not fitted"
        )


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
