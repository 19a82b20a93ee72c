"""The graphs that benchmarks share, saved once so that every job starts from the same edges.

Four shapes keep tuning honest: `kron` has hubs, `uniform` has no locality, `road` is long and thin, and `real` is so
small that fixed costs show.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np

import graphlab_py as gl
from benchmarks.harness import DATA, SCRATCH

SHAPES = """\
The four shapes are simple and undirected. **kron** is Graph500's Kronecker graph with edge factor 8 and shuffled ids.
**uniform** has as many edges, drawn at random. **road** is the largest piece of a square lattice that has lost 35% of
its edges. **real** is SNAP's email-Enron. Weights are integers from 1 to 255."""
_EDGE_FACTOR = 8
_ROADS_LOST = 0.35


def shapes(scale: int = 20) -> dict[str, str]:
    """The name of each shape's graph. Those that are generated have about `2 ** scale` vertices."""
    return {"kron": f"kronecker-{scale}", "uniform": f"uniform-{scale}", "road": f"road-{scale}", "real": "enron"}


def edges_file(name: str) -> Path:
    """Rows of sources and of targets, numbered from 0, of a simple undirected graph with each edge once.

    The name is "kronecker-SCALE", "uniform-SCALE", "road-SCALE", "grid-SIDE" or "enron". Make it on one rank.
    """
    path = SCRATCH / f"{name}.npy"
    if not path.exists():
        kind, _, size = name.partition("-")
        edges = _MAKERS[kind](int(size or 0)).local_edges()
        SCRATCH.mkdir(parents=True, exist_ok=True)
        np.save(path, np.array([edges["source"], edges["target"]], np.int32))
    return path


def _uniform(scale: int) -> gl.Graph:
    ends = np.random.default_rng(0).integers(1 << scale, size=(2, _EDGE_FACTOR << scale), dtype=np.int32)
    return gl.Graph.from_edges(*ends, directed=False, simplify=True)


def _road(scale: int) -> gl.Graph:
    from scipy.sparse import coo_array, csgraph

    side = math.isqrt(1 << scale)
    lattice = gl.generators.grid_edges(side)
    ends = np.array([lattice.sources, lattice.targets])
    ends = ends[:, np.random.default_rng(0).random(ends.shape[1]) >= _ROADS_LOST]
    _, pieces = csgraph.connected_components(coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(side**2,) * 2))
    kept = pieces == np.bincount(pieces).argmax()
    return gl.Graph.from_edges(*(np.cumsum(kept) - 1)[ends[:, kept[ends[0]]]], directed=False)


_MAKERS = {
    "kronecker": lambda scale: gl.generators.kronecker(scale, _EDGE_FACTOR, directed=False, simplify=True),
    "uniform": _uniform,
    "road": _road,
    "grid": gl.generators.grid,
    "enron": lambda _: gl.read_graph(DATA / "snap" / "email-Enron.txt.gz", directed=False, simplify=True),
}


def weights(name: str) -> np.ndarray:
    """An integer from 1 to 255 for each edge, as float64, which is how a file's weights are read."""
    count = np.load(edges_file(name), mmap_mode="r").shape[1]
    return np.random.default_rng(1).integers(1, 256, count).astype(np.float64)


def largest_hub(name: str) -> int:
    return int(np.bincount(np.load(edges_file(name)).ravel()).argmax())


def load(name: str, *, weighted: bool = False, **options: Any) -> gl.Graph:
    """Each rank takes its run of the edges. Ids up to the largest are vertices, as they are for the peers."""
    ends = np.load(edges_file(name), mmap_mode="r")
    own = np.array_split(ends, gl.size(), axis=1)[gl.rank()]
    vertices = np.array_split(np.arange(gl.all_reduce(int(own.max()), "max") + 1, dtype=np.int32), gl.size())[gl.rank()]
    if weighted:
        options["edge_fields"] = {"weight": np.array_split(weights(name), gl.size())[gl.rank()]}
    return gl.Graph.from_edges(
        np.array(own[0]), np.array(own[1]), vertices=vertices, directed=False, distributed=True, **options
    )
