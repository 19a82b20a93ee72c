"""From a method's name to the part of every edge, or of every vertex."""

import importlib
from typing import Any

import numpy as np

from graphlab_py.comm import Communicator, world
from graphlab_py.partition.methods import IMBALANCE, METHODS, Ingress, number
from graphlab_py.partition.support.task import Placement, Task, VertexParts

MOST_PARTS = 1 << 16


def place_edges(
    sources: np.ndarray,
    targets: np.ndarray,
    parts: int,
    method: str | Ingress = "auto",
    *,
    seed: int = 0,
    comm: Communicator | None = None,
    **options: Any,
) -> Placement:
    """Give each of this rank's edges a part. Collective: every rank passes its own share, which may be empty."""
    ingress = with_options(method, options)
    return vertex_cut(make_task(sources, targets, parts, ingress, seed, comm or world()), ingress)


def with_options(method: str | Ingress, options: dict[str, Any]) -> Ingress:
    if isinstance(method, Ingress):
        return Ingress(method.name, **{**method.options, **options})
    return Ingress(method, **options)


def make_task(
    sources: np.ndarray, targets: np.ndarray, parts: int, ingress: Ingress, seed: int, comm: Communicator
) -> Task:
    number(1, MOST_PARTS, whole=True).check("parts", parts)
    number(-(2**63), 2**64 - 1, whole=True).check("seed", seed)
    imbalance = float(ingress.options.get("imbalance", IMBALANCE))
    return Task(sources, targets, int(parts), imbalance, int(seed) % 2**63, comm)


def vertex_cut(task: Task, ingress: Ingress) -> Placement:
    name, options = ingress.name, _own_options(ingress)
    if task.parts == 1:
        return Placement(np.zeros(len(task.sources), np.int32), "contiguous" if name == "auto" else name)
    if name == "auto":
        name = _module("auto").choose(task)
    if "vertex" not in METHODS[name].cuts:
        return along_boundary(task, _method(name).cut(task, **{"balance": "edges", **options}), name)
    return _within_limit(task, _method(name).place(task, **options), name)


def edge_cut(task: Task, ingress: Ingress) -> VertexParts:
    """This rank's share of the vertices, with their parts."""
    if task.parts == 1:
        return _method("random").cut(task)
    options = _own_options(ingress)
    if "balance" in METHODS[ingress.name].options and balances_weight(task, ingress):
        options["balance"] = "vertices"
    return _method(ingress.name).cut(task, **options)


def balances_weight(task: Task, ingress: Ingress) -> bool:
    """Whether an edge cut is to even out the weights of the vertices."""
    return task.weights.vertices is not None and ingress.options.get("balance") != "edges"


def along_boundary(task: Task, cut: VertexParts, name: str) -> Placement:
    """The vertex cut that an edge cut becomes."""
    return _within_limit(task, _module("support.conversion").to_vertex_cut(task, cut), name)


def _within_limit(task: Task, placement: Placement, name: str) -> Placement:
    _module("support.balance").shed_overload(task, placement.parts)
    placement.method = name
    return placement


def _own_options(ingress: Ingress) -> dict[str, Any]:
    return {option: value for option, value in ingress.options.items() if option != "imbalance"}


def _method(name: str) -> Any:
    return _module(METHODS[name].module)


def _module(name: str) -> Any:
    """Imported only when used, since a job on one rank should load no compiler for this."""
    return importlib.import_module(f"graphlab_py.partition.{name}")
