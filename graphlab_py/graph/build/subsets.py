"""Structures made of another's edges, which all stay on their ranks.

While the vertices are the same, so are the replicas and their numbers: nothing is sent but degrees, and the columns of
the two graphs line up. A replica may then be left with no edge.
"""

import dataclasses

import numpy as np

from graphlab_py.graph.store.adjacency import LocalEdges, count_degrees
from graphlab_py.graph.store.shard import Structure


def with_edges(structure: Structure, keep: np.ndarray, directed: bool) -> Structure:
    """The flagged edges, on the very same replicas. Collective."""
    comm, sources, targets = structure.comm, structure.edges.sources, structure.edges.targets
    if not keep.all():
        sources, targets = sources.compress(keep), targets.compress(keep)
    local = count_degrees(sources, targets, len(structure.keys), directed, comm.core_share)
    in_degree, out_degree = (structure.replicas.summed(one.astype(np.int64)) for one in local)
    if not directed:
        in_degree = out_degree = in_degree + out_degree
    return dataclasses.replace(
        structure,
        edges=LocalEdges(sources, targets, local, directed),
        in_degree=in_degree,
        out_degree=out_degree,
        num_edges=comm.total(len(sources)),
        repeats=None,
        derived={},
    )


def reversed_structure(structure: Structure) -> Structure:
    """It shares all its arrays with the original, and is made once."""
    edges = structure.edges
    if not edges.directed:
        return structure
    if "reversed" not in structure.derived:
        structure.derived["reversed"] = dataclasses.replace(
            structure,
            edges=LocalEdges(edges.targets, edges.sources, (edges.out_degree, edges.in_degree), directed=True),
            in_degree=structure.out_degree,
            out_degree=structure.in_degree,
            derived={},
        )
    turned: Structure = structure.derived["reversed"]
    return turned
