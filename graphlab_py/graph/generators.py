"""Seeded synthetic graphs, each rank making its own part.

Every random choice is a hash of the seed and of the edge or vertex that it is for, so a graph is the same at any
number of ranks. Each generator comes as a graph, and as `..._edges`, which gives this rank's rows as arrays.

Kronecker graphs follow the Graph500 specification's R-MAT process. Power-law graphs follow PowerGraph's synthetic
graphs (Gonzalez et al., OSDI 2012): out-degrees from a Zipf distribution, and in-degrees that are nearly uniform.
"""

from typing import Any

import numpy as np

from graphlab_py.comm import world
from graphlab_py.errors import InputError
from graphlab_py.formats.graphs.share import GraphShare
from graphlab_py.formats.sources.files import even_range
from graphlab_py.graph.build.ingress import build_shard
from graphlab_py.graph.graph import Graph
from graphlab_py.native.hashing import mix
from graphlab_py.native.jit import compiled, inlined
from graphlab_py.native.spans import even_span
from graphlab_py.native.threads import on_threads

__all__ = ["grid", "grid_edges", "kronecker", "kronecker_edges", "power_law", "power_law_edges"]

_QUADRANTS = (0.57, 0.19, 0.19)
_A, _AB, _ABC = (round(share * 2**16) for share in np.cumsum(_QUADRANTS))
_EXACT_DEGREES = 1 << 16
_MOST_EDGES = 2**31 - 1
_EDGES, _NAMES, _DEGREES, _WEIGHTS = range(4)


def kronecker(scale: int, edge_factor: int = 16, *, seed: int = 0, weighted: bool = False, **building: Any) -> Graph:
    """A skewed, web-like graph of `2**scale` vertices and `edge_factor` times as many edges. Collective.

    Some edges repeat or are loops. Weights are uniform in (0, 1]. `directed`, `simplify` and `ingress` are as in
    `Graph.from_edges`.

    >>> kronecker(8, 4).num_edges
    1024
    """
    return _build(kronecker_edges(scale, edge_factor, seed=seed, weighted=weighted), seed, **building)


def power_law(vertices: int, alpha: float = 2.1, *, seed: int = 0, weighted: bool = False, **building: Any) -> Graph:
    """A directed graph in which out-degree d has a chance in proportion to `d**-alpha`. Collective.

    No edge repeats or is a loop. The other arguments are as in `kronecker`.
    """
    return _build(power_law_edges(vertices, alpha, seed=seed, weighted=weighted), seed, **building)


def grid(rows: int, columns: int | None = None, *, seed: int = 0, weighted: bool = False, **building: Any) -> Graph:
    """An undirected lattice, square unless `columns` is given, with the ids `row * columns + column`. Collective.

    >>> grid(3, 4).num_edges
    17
    """
    return _build(grid_edges(rows, columns, seed=seed, weighted=weighted), seed, **building)


def kronecker_edges(scale: int, edge_factor: int = 16, *, seed: int = 0, weighted: bool = False) -> GraphShare:
    """This rank's `sources`, `targets`, `edge_fields` and `vertices` of `kronecker`. Collective."""
    _require(0 <= scale <= 48 and edge_factor >= 0, "scale must be from 0 to 48, and edge_factor at least 0")
    own = _own_part(edge_factor << scale, 1 << scale)
    sources, targets = np.empty(len(own), _id_type(1 << scale)), np.empty(len(own), _id_type(1 << scale))
    threads = world().core_share

    def fill(thread: int) -> None:
        part = even_span(len(own), thread, threads)
        streams = _stream(seed, _EDGES), _stream(seed, _NAMES)
        _kronecker(*streams, scale, own.start + part.start, sources[part], targets[part])

    on_threads(threads, fill)
    return _share(sources, targets, 1 << scale, seed, weighted)


def power_law_edges(vertices: int, alpha: float = 2.1, *, seed: int = 0, weighted: bool = False) -> GraphShare:
    """This rank's rows of `power_law`. Collective."""
    _require(2 <= vertices < 2**31 and 1 < alpha < 100, "vertices must be from 2 to 2^31 - 1, and alpha above 1")
    own = _own_part(vertices, vertices)
    degrees = _zipf(_uniform(_stream(seed, _DEGREES), own.start, len(own)), alpha, vertices - 1)
    _require(world().all_reduce(int(degrees.sum()), "max") <= _MOST_EDGES, "too many edges; raise alpha or the ranks")
    sources = np.repeat(np.arange(own.start, own.stop, dtype=np.int32), degrees)
    targets = np.empty_like(sources)
    _spread_targets(_stream(seed, _EDGES), vertices, own.start, degrees, targets)
    return _share(sources, targets, vertices, seed, weighted)


def grid_edges(rows: int, columns: int | None = None, *, seed: int = 0, weighted: bool = False) -> GraphShare:
    """This rank's rows of `grid`, each edge once. Collective."""
    columns = rows if columns is None else columns
    _require(rows >= 1 and columns >= 1, "a grid needs at least one row and one column")
    own = _own_part(rows * columns, 2 * rows * columns)
    ids: np.ndarray = np.arange(own.start, own.stop, dtype=_id_type((rows + 1) * columns))
    present = np.stack([ids % columns != columns - 1, ids < (rows - 1) * columns], axis=1).reshape(-1)
    targets = np.stack([ids + 1, ids + columns], axis=1).reshape(-1)[present]
    share = _share(np.repeat(ids, 2)[present], targets, rows * columns, seed, weighted)
    share.directed = False
    return share


def _build(share: GraphShare, seed: int, directed: bool | None = None, **building: Any) -> Graph:
    share.directed = share.directed if directed is None else directed
    return Graph(build_shard(share, seed=seed, **building))


def _require(holds: bool, rule: str) -> None:
    with world().together():
        if not holds:
            raise InputError(rule)


def _own_part(count: int, other_count: int) -> range:
    largest = max(count, other_count)
    _require(largest <= _MOST_EDGES * world().size, f"{largest:,} edges or vertices need more ranks than these")
    return even_range(world(), count)


def _id_type(vertices: int) -> type[np.int32 | np.int64]:
    return np.int32 if vertices <= 2**31 else np.int64


def _share(sources: np.ndarray, targets: np.ndarray, vertices: int, seed: int, weighted: bool) -> GraphShare:
    comm = world()
    own, first = even_range(comm, vertices), sum(comm.all_gather(len(sources))[: comm.rank])
    fields = {"weight": _uniform(_stream(seed, _WEIGHTS), first, len(sources))} if weighted else {}
    return GraphShare(sources, targets, fields, np.arange(own.start, own.stop))


def _stream(seed: int, purpose: int) -> np.uint64:
    return np.random.SeedSequence([seed % 2**64, purpose]).generate_state(1, np.uint64)[0]


def _zipf(uniform: np.ndarray, alpha: float, largest: int) -> np.ndarray:
    """Degrees from 1 to `largest`: from a table while they are small, and from the tail's integral after that."""
    exact = min(largest, _EXACT_DEGREES)
    table = np.cumsum(np.arange(1.0, exact + 1) ** -alpha)
    top, bottom = (exact + 0.5) ** (1 - alpha), (largest + 0.5) ** (1 - alpha)
    mass = uniform * (table[-1] + (top - bottom) / (alpha - 1))
    degrees = np.searchsorted(table, mass) + 1
    tail = degrees > exact
    remainder = np.maximum(top - (mass[tail] - table[-1]) * (alpha - 1), bottom)
    degrees[tail] = np.minimum(np.rint(remainder ** (1 / (1 - alpha))), largest)
    return degrees


@inlined
def _draw(stream: np.uint64, index: int) -> np.uint64:
    return mix(stream + mix(index))


@compiled
def _uniform(stream: np.uint64, first: int, count: int) -> np.ndarray:
    values = np.empty(count)
    for index in range(count):
        values[index] = ((_draw(stream, first + index) >> np.uint64(11)) + np.uint64(1)) / 2.0**53
    return values


@inlined
def _renamed(vertex: int, names: np.uint64, scale: int) -> np.uint64:
    """A bijection on `scale` bits, so that an id says nothing of a vertex's degree."""
    mask, name = np.uint64((1 << scale) - 1), np.uint64(vertex)
    for _ in range(3):
        names = mix(names)
        name = (name * (names | np.uint64(1)) + (names >> np.uint64(16))) & mask
        name ^= name >> np.uint64(scale // 2 + 1)
    return name


@compiled
def _kronecker(
    stream: np.uint64, names: np.uint64, scale: int, first: int, sources: np.ndarray, targets: np.ndarray
) -> None:
    for edge in range(len(sources)):
        bits = state = _draw(stream, first + edge)
        source = target = 0
        for level in range(scale):
            if level & 3 == 0:
                bits = state = mix(state)
            draw = np.int64(bits & np.uint64(0xFFFF))
            bits >>= np.uint64(16)
            source = 2 * source + (draw >= _AB)
            target = 2 * target + ((draw >= _A) ^ (draw >= _AB) ^ (draw >= _ABC))
        sources[edge], targets[edge] = _renamed(source, names, scale), _renamed(target, names, scale)


@compiled
def _spread_targets(stream: np.uint64, vertices: int, first: int, degrees: np.ndarray, targets: np.ndarray) -> None:
    """The other vertices, in a ring that starts anywhere, are cut into as many arcs as the degree, and one is drawn
    from each. So targets are uniform and never repeat."""
    edge, others = 0, vertices - 1
    for index in range(len(degrees)):
        vertex, degree = first + index, degrees[index]
        bits = _draw(stream, vertex)
        turn = np.int64(bits % np.uint64(others))
        for arc in range(degree):
            low, high = arc * others // degree, (arc + 1) * others // degree
            step = low + np.int64(_draw(bits, arc) % np.uint64(high - low))
            targets[edge] = (vertex + 1 + (turn + step) % others) % vertices
            edge += 1
