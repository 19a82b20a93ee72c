"""Small hard graphs, and the measures of a partition in plain Python."""

from collections import defaultdict

import numpy as np


def awkward_graphs():
    random = np.random.default_rng(5)
    leaves = np.arange(1, 401)
    skewed = (random.random((2, 1500)) ** 3 * 300).astype(np.int64)
    far_apart = np.append(random.integers(-(2**63), 2**63, 298), [-(2**63), 2**63 - 1])
    graphs = {
        "star": (leaves * 0, leaves),
        "inward star": (leaves, leaves * 0),
        "path": (leaves, leaves + 1),
        "sorted clique": np.triu_indices(25, 1),
        "one edge many times": (leaves * 0 + 7, leaves * 0 - 7),
        "loops": (leaves % 9, leaves % 9),
        "skewed, with any ids": far_apart[skewed],
        "one edge": ([3], [4]),
        "empty": ([], []),
    }
    return {name: tuple(np.array(end, np.int64) for end in ends) for name, ends in graphs.items()}


def communities(groups=8, size=40, edges=4000, stray=0.02):
    """Dense groups with a few edges between them, in random order and with ids that do not give the groups away."""
    random = np.random.default_rng(1)
    sources = random.integers(0, groups * size, edges)
    targets = sources // size * size + random.integers(0, size, edges)
    targets = np.where(random.random(edges) < stray, random.integers(0, groups * size, edges), targets)
    names = random.permutation(groups * size)
    return names[sources], names[targets]


def lattice(side):
    cells = np.arange(side * side).reshape(side, side)
    edges = np.concatenate([[cells[:, :-1].ravel(), cells[:, 1:].ravel()], [cells[:-1].ravel(), cells[1:].ravel()]], 1)
    return tuple(edges[:, np.argsort(edges[0], kind="stable")].copy())


def sparse_random(vertices=900, edges=2700):
    """No communities and no hubs, like a peer-to-peer network. Sorted by source."""
    sources, targets = np.random.default_rng(3).integers(0, vertices, (2, edges))
    return np.sort(sources), targets


def holders(placed, *ends):
    """For each vertex at these ends of the edges, the parts that hold it."""
    parts = defaultdict(set)
    for column in ends:
        for vertex, part in zip(column.tolist(), placed.tolist(), strict=True):
            parts[vertex].add(part)
    return parts


def replication(sources, targets, placed):
    return np.mean([len(parts) for parts in holders(placed, sources, targets).values()])


def place_on_ranks(graph, parts, method, **options):
    """Call on every rank. Each takes a run of the edges, and gets the parts of all."""
    from graphlab_py.comm import world
    from graphlab_py.partition import place_edges

    comm = world()
    own = [np.array_split(end, comm.size)[comm.rank] for end in graph]
    return np.concatenate(comm.all_gather(place_edges(*own, parts, method, **options).parts))
