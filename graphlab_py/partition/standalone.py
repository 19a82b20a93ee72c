"""Partitioning for its own sake: any number of parts, either kind of cut, timed and measured."""

import time
from dataclasses import dataclass

import numpy as np

from graphlab_py.partition.methods import Ingress, check_cut
from graphlab_py.partition.placement import along_boundary, balances_weight, edge_cut, vertex_cut
from graphlab_py.partition.quality import Quality, measure_edge_cut, measure_vertex_cut
from graphlab_py.partition.support.directory import Directory
from graphlab_py.partition.support.numbering import number_as_met
from graphlab_py.partition.support.task import Task, VertexParts


@dataclass
class Partition:
    """A partition and its quality."""

    method: str
    parts: np.ndarray
    """In a vertex cut, the part of each edge. In an edge cut, the part of each of `ids`."""
    ids: np.ndarray | None
    quality: Quality
    seconds: float
    """The time that the method took, without measuring. A first call includes loading or compiling its code."""


def run_method(task: Task, ingress: Ingress, cut: str, vertices: np.ndarray | None = None) -> Partition:
    """This rank's share of the partition. `vertices` belong to the graph even if they have no edge. Collective."""
    check_cut(ingress.name, cut)
    comm = task.comm
    isolated = _isolated(task, np.empty(0, np.int64) if vertices is None else vertices)
    isolated_total = comm.total(len(isolated))
    started = time.perf_counter()
    if cut == "vertex":
        placement = vertex_cut(task, ingress)
        seconds = comm.all_reduce(time.perf_counter() - started, "max")
        quality = measure_vertex_cut(task, placement.parts, isolated_total)
        return Partition(placement.method, placement.parts, None, quality, seconds)
    method = ingress.name
    if balances_weight(task, ingress):
        labelled = edge_cut(_with_loops(task, isolated), ingress)
    else:
        labelled = _with_isolated(task, edge_cut(task, ingress), isolated)
    seconds = comm.all_reduce(time.perf_counter() - started, "max")
    converted = measure_vertex_cut(task, along_boundary(task, labelled, method).parts, isolated_total)
    return Partition(method, labelled.parts, labelled.ids, measure_edge_cut(task, labelled, converted), seconds)


def _isolated(task: Task, vertices: np.ndarray) -> np.ndarray:
    """This rank's share of the distinct vertices that no edge mentions."""
    if task.comm.total(len(vertices)) == 0:
        return np.empty(0, np.int64)
    _, linked = number_as_met(task.sources, task.targets)
    known = np.concatenate([linked, vertices])
    directory = Directory(task.comm, known)
    return directory.ids[directory.combine((np.arange(len(known)) < len(linked)).astype(np.int64), np.add) == 0]


def _with_loops(task: Task, isolated: np.ndarray) -> Task:
    """A loop, which is never cut, brings each vertex without edges before the method, so that its weight counts."""
    sources, targets = (np.concatenate([end, isolated]) for end in (task.sources, task.targets))
    edges = None if task.weights.edges is None else np.append(task.weights.edges, np.zeros(len(isolated)))
    return task._replace(sources=sources, targets=targets, weights=task.weights._replace(edges=edges))


def _with_isolated(task: Task, cut: VertexParts, isolated: np.ndarray) -> VertexParts:
    """Vertices without edges fill up the parts that have the fewest vertices."""
    comm = task.comm
    sizes, counts = comm.all_reduce(np.bincount(cut.parts, minlength=task.parts)), comm.all_gather(len(isolated))
    mean = -(-(int(sizes.sum()) + sum(counts)) // task.parts)
    smallest = np.argsort(sizes, kind="stable")
    turns = sum(counts[: comm.rank]) + np.arange(len(isolated))
    parts = smallest[np.searchsorted(np.cumsum(np.maximum(mean - sizes[smallest], 0)), turns, side="right")]
    return VertexParts(np.concatenate([cut.ids, isolated]), np.concatenate([cut.parts, parts.astype(np.int32)]))
