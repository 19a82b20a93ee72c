"""Partitioning a user's edges without loading them as a graph."""

from typing import TYPE_CHECKING, Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.graph.build.arrays import share_of_arrays
from graphlab_py.graph.build.ingress import number_texts
from graphlab_py.partition.methods import Ingress, or_default
from graphlab_py.partition.placement import make_task, with_options
from graphlab_py.partition.standalone import Partition, run_method
from graphlab_py.partition.support.weights import Weights, checked_weights

if TYPE_CHECKING:
    from graphlab_py.graph.store.text_ids import TextIds

_OPTIONS_WITH_IDS = ("coordinates", "previous")


def partition_graph(
    sources: Any,
    targets: Any,
    parts: int,
    method: str | Ingress | None = None,
    *,
    cut: str = "vertex",
    vertices: Any = None,
    edge_weights: Any = None,
    vertex_weights: Any = None,
    seed: int = 0,
    distributed: bool = False,
    **options: Any,
) -> Partition:
    """Split a graph into any number of parts, whatever the number of ranks, and measure the result. Collective.

    Args:
        sources, targets: The ids at the two ends of each edge: any int64s, or any text.
        method: One of those in docs/partitioning.md, which also lists the `options` of each. By default "ne", or
            "linear" for an edge cut; both hold the graph on one rank.
        cut: "vertex" gives each edge a part. "edge" gives each vertex a part.
        vertices: Ids that belong to the graph even if they have no edge.
        edge_weights: A number for each edge. An edge cut then cuts the least weight.
        vertex_weights: A number for each of `vertices`; other vertices weigh 1. An edge cut then evens out the weight.
        distributed: Each rank passes its own share, and gets a share of the result. Otherwise only rank 0's arrays
            count, and every rank gets the whole result, with the ids of an edge cut sorted.

    Two triangles that meet at vertex 3:

    >>> sources, targets = [1, 2, 3, 3, 4, 5], [2, 3, 1, 4, 5, 3]
    >>> result = partition_graph(sources, targets, 2, "contiguous")
    >>> result.parts.tolist(), result.quality.replication_factor
    ([0, 0, 0, 1, 1, 1], 1.2)
    """
    comm = world()
    with comm.together():
        ingress = with_options(or_default(method, cut), options)
        counts = distributed or comm.rank == 0
        if counts and vertex_weights is not None and vertices is None:
            raise InputError("vertex_weights needs `vertices`, the ids that the weights belong to")
        of_edges, of_vertices = (
            {"weight": own} if counts and own is not None else None for own in (edge_weights, vertex_weights)
        )
        share = share_of_arrays(
            comm, (sources, targets, vertices) if counts else (None, None, None), of_edges, of_vertices, True
        )
        if cut == "vertex" and (share.edge_fields or share.vertex_fields):
            raise InputError('only an edge cut takes weights; pass cut="edge", or leave them out')
        text_ids = number_texts(comm, share)
        result = partition_share(share, text_ids, parts, ingress, cut, seed, weights_of(share))
    if not distributed:
        result.parts = np.concatenate(comm.all_gather(result.parts))
        if result.ids is not None:
            every_id = np.concatenate(comm.all_gather(result.ids))
            order = np.argsort(every_id)
            result.ids, result.parts = every_id[order], result.parts[order]
    return result


def weights_of(share: GraphShare) -> Weights:
    """The share's fields called "weight", once any text ids are numbered. Collective."""
    return checked_weights(world(), share.edge_fields.get("weight"), share.vertices, share.vertex_fields.get("weight"))


def partition_share(
    share: GraphShare, text_ids: "TextIds | None", parts: int, ingress: Ingress, cut: str, seed: int, weights: Weights
) -> Partition:
    """This rank's share of a partition, once any text ids are numbered. Collective."""
    if text_ids is not None:
        keyed = {
            name: _keyed(name, text_ids, *pair) for name, pair in ingress.options.items() if name in _OPTIONS_WITH_IDS
        }
        ingress = with_options(ingress, keyed)
    task = make_task(share.sources, share.targets, parts, ingress, seed, world())
    result = run_method(task._replace(weights=weights), ingress, cut, share.vertices)
    if text_ids is not None and result.ids is not None:
        result.ids = text_ids.texts(result.ids)
    return result


def _keyed(option: str, text_ids: "TextIds", texts: Any, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The rows of an option that are about vertices of this graph, with their ids numbered."""
    with world().together():
        if len(texts) != len(values) or not all(isinstance(text, str) for text in texts):
            raise InputError(f"the graph's ids are text, so {option} needs a text id for each of its rows")
    keys = text_ids.keys(np.asarray(texts, object))
    return keys[keys >= 0], np.asarray(values)[keys >= 0]
