"""The graphs that the partitioning benchmarks use, each as a pair of id arrays."""

import numpy as np

import graphlab_py as gl
from benchmarks.harness import DATA

Graph = tuple[np.ndarray, np.ndarray]


def snap(name: str) -> Graph:
    """A SNAP file, as written."""
    path = DATA / "snap" / f"{name}.txt"
    sources, targets = np.loadtxt(path if path.exists() else f"{path}.gz", np.int32).T.copy()
    return sources, targets


def simple(graph: Graph) -> Graph:
    """Each pair of different vertices once, sorted."""
    pairs = np.sort(np.stack(graph, 1), 1)
    sources, targets = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).T.copy()
    return sources, targets


def shuffled(graph: Graph) -> Graph:
    order = np.random.default_rng(0).permutation(len(graph[0]))
    return graph[0][order], graph[1][order]


def own_run(graph: Graph) -> Graph:
    """This rank's share of the edges, as if it had read them from a file."""
    return np.array_split(graph[0], gl.size())[gl.rank()], np.array_split(graph[1], gl.size())[gl.rank()]


def mesh() -> Graph:
    """The finite-element mesh 4elt."""
    lines = (DATA / "metis" / "4elt.graph").read_text().splitlines()[1:]
    return simple(_from_lists([[int(word) - 1 for word in line.split()] for line in lines]))


def road() -> Graph:
    """The roads of Minnesota."""
    sources, targets = np.loadtxt(DATA / "road" / "minnesota.mtx", np.int32).T
    return simple((sources, targets))


def peer_to_peer(peers: int = 6300, hubs: int = 2400, links: int = 9) -> Graph:
    """A generated overlay of Gnutella's kind, with no communities: some of the peers each link to a few at random."""
    return simple((np.repeat(np.arange(hubs), links), np.random.default_rng(0).integers(0, peers, hubs * links)))


def reuters() -> Graph:
    """Documents and their words."""
    lines = (DATA / "text" / "reuters.ldac").read_text().splitlines()
    return _from_lists([[len(lines) + int(word.split(":")[0]) for word in line.split()[1:]] for line in lines])


def corpus(documents: int, words: int, length: int, topical: float, topics: int = 64) -> Graph:
    """Documents and their distinct words. Document d is about the topic `d % topics`.

    Words follow Zipf's law. The share `topical` of a document's draws come from its topic's own ranking of them.
    """
    random = np.random.default_rng(0)
    sources = np.repeat(np.arange(documents), random.lognormal(np.log(length) - 0.18, 0.6, documents).astype(int) + 1)
    odds = np.cumsum((np.arange(words) + 3.0) ** -1.25)
    drawn = np.searchsorted(odds, random.random(len(sources)) * odds[-1])
    own = (drawn + random.integers(0, words, topics)[sources % topics]) % words
    pairs = np.unique(sources * words + np.where(random.random(len(sources)) < topical, own, drawn))
    return pairs // words, documents + pairs % words


def consensus(alpha: float, mean: float, variables: int = 100_000) -> Graph:
    """Subproblems of Poisson degree from 1, joined at random to variables of Zipf degree from 2."""
    random = np.random.default_rng(0)
    possible = np.arange(2, variables)
    odds = possible**-alpha
    targets = np.repeat(np.arange(variables), random.choice(possible, variables, p=odds / odds.sum()))
    sources = variables + np.repeat(np.arange(len(targets)), random.poisson(mean, len(targets)))[: len(targets)]
    return sources, random.permutation(targets)


def _from_lists(lists: list[list[int]]) -> Graph:
    return np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate(lists)
