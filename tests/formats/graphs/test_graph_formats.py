"""Each format against a small example worked by hand, a peer's reader or writer, and damage."""

import gzip
import random
import struct

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from graphlab_py import formats
from tests.support.reading import Loaded, all_rows, load, outcome, saved

ONE_TO_FOUR = [(1,), (2,), (3,), (4,)]
BANNER = "%%MatrixMarket matrix coordinate"
EXAMPLES = {
    "lists": (
        "1 2 3 4\n2\n3 1\n4 4 1\n",
        Loaded([(1, 2), (1, 3), (1, 4), (3, 1), (4, 4), (4, 1)], ONE_TO_FOUR, True, "adjlist"),
    ),
    "counted": ("1 2 3 4\n2 0\n3 1 1\n", Loaded([(1, 3), (1, 4), (3, 1)], ONE_TO_FOUR[:3], True, "adj")),
    "commas.adj": ("1 2 3, 4\n2 0\n", Loaded([(1, 3), (1, 4)], ONE_TO_FOUR[:2], True, "adj")),
    "names.adjlist": (
        "# made by hand\na b c\nd\n",
        Loaded([("a", "b"), ("a", "c")], [("a",), ("d",)], True, "adjlist"),
    ),
    "edges.bintsv4": (
        struct.pack("<6I", 559903, 2**32 - 2, 7, 2**32 - 1, 0, 1),
        Loaded([(559903, 2**32 - 2), (0, 1)], [(7,)], True, "bintsv4"),
    ),
    "symmetric": (
        f"{BANNER} pattern symmetric\n% note\n4 4 2\n2 1\n3 3\n",
        Loaded([(2, 1), (3, 3)], ONE_TO_FOUR, False, "mtx"),
    ),
    "skew": (
        f"{BANNER} real skew-symmetric\n2 2 1\n2 1 1.5\n",
        Loaded([(2, 1, 1.5), (1, 2, -1.5)], ONE_TO_FOUR[:2], True, "mtx", ["weight"]),
    ),
    "wide": (
        f"{BANNER} integer general\n1 2 1\n1 1 5\n",
        Loaded([(1, -1, 5.0)], [(-2,), (-1,), (1,)], False, "mtx", ["weight"]),
    ),
    "mesh": ("% note\n4 2\n2 4\n1\n\n1\n", Loaded([(1, 2), (1, 4)], ONE_TO_FOUR, False, "metis")),
    "ends-alone.graph": ("4 1\n2\n1\n\n", Loaded([(1, 2)], ONE_TO_FOUR, False, "metis")),
    "weights.graph": (
        "2 1 111 2\n9 3 4 2 7\n8 5 6 1 7\n\n\n",
        Loaded(
            [(1, 2, 7.0)], [(1, 9, 3, 4), (2, 8, 5, 6)], False, "metis", ["weight"], ["size", "weight_0", "weight_1"]
        ),
    ),
    "roads": (
        "c note\np sp 4 2\nc more\na 1 2 7\na 2 1 8\n",
        Loaded([(1, 2, 7.0), (2, 1, 8.0)], ONE_TO_FOUR, True, "dimacs", ["weight"]),
    ),
    "colouring": ("p edge 4 1\ne 1 3\n", Loaded([(1, 3)], ONE_TO_FOUR, False, "dimacs")),
    "nets.hgr": (
        "2 4\n1 2\n2 3\n",
        Loaded([(1, -1), (2, -1), (2, -2), (3, -2)], [(-2,), (-1,), *ONE_TO_FOUR], False, "hmetis"),
    ),
    "weights.hgr": (
        "1 2 11\n9 1 2\n5\n6\n",
        Loaded([(1, -1), (2, -1)], [(-1, 9), (1, 5), (2, 6)], False, "hmetis", [], ["weight"]),
    ),
    "examples": (
        "+1 qid:3 0:2 4:.5 # one\n-1\n",
        Loaded([(1, 0, 2.0), (1, -4, 0.5)], [(1, 1), (2, -1)], False, "libsvm", ["weight"], ["label"]),
    ),
    "out.sym": ("% sym unweighted\n% 1 2 2\n1 2\n", Loaded([(1, 2)], [], False, "edges")),
    "out.bip": ("% bip posweighted\n1 1 3\n", Loaded([(1, -1, 3.0)], [], False, "edges", ["weight"])),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(cluster, tmp_path, name):
    content, expected = EXAMPLES[name]
    forms = [content]
    if isinstance(content, str):
        forms += [content.replace("\n", " \r\n").encode("utf-16"), content.replace("\n", "\r").encode("utf-8-sig")]
    for form in forms:
        assert cluster.run(load, saved(tmp_path, name, form), block=8) == expected
    packed = gzip.compress(content.encode() if isinstance(content, str) else content)
    assert cluster.run(load, saved(tmp_path, name + ".gz", packed)) == expected


REFUSED = {
    "count.adj": ("1 1 2\n2 2 1\n3 0\n", "line 2: the count is 2, but 1 follow"),
    "cut.bintsv4": (bytes(21), "not a whole number of 8-byte edges"),
    "bare.mtx": ("1 2\n", "line 1: the %%MatrixMarket banner is missing.*--format edges"),
    "complex.mtx": (f"{BANNER} complex general\n1 1 0\n", "line 1: a graph needs a real"),
    "outside.mtx": (f"{BANNER} pattern general\n2 2 2\n1 2\n0 1\n", "line 4: the row is 0"),
    "both.mtx": (f"{BANNER} pattern symmetric\n2 2 2\n2 1\n1 2\n", "line 4: a symmetric matrix lists one triangle"),
    "entries.mtx": (f"{BANNER} pattern general\n2 2 {10**12}\n1 2\n", "promises 1,000,000,000,000 entries.*has 1"),
    "rows.mtx": (
        f"{BANNER} pattern general\n{10**12} {10**12} 1\n1 2\n",
        "line 2: the header claims 1,000,000,000,000",
    ),
    "dense.mtx": (f"%%MatrixMarket matrix array real symmetric\n{10**12} {10**12}\n1\n", "promises"),
    "huge.graph": (f"{10**12} 1\n2\n1\n", "promises 1,000,000,000,000 vertices"),
    "edges.graph": ("2 5\n2\n1\n", "promises 10 neighbours"),
    "extra.graph": ("2 1\n2\n1\n\n1\n", "line 5: the header promises 2 vertices"),
    "one-way.graph": ("3 1\n2\n3\n\n", "not listed at both its ends"),
    "costs.graph": ("2 1 1\n2 5\n1 6\n", "with the same weight"),
    "odd.graph": ("2 1 1\n2 5\n1\n", "line 3: fmt 001 calls for more numbers"),
    "words.graph": ("a b\n", "line 1: the header must be.*--format edges"),
    "huge.gr": (f"p sp {10**12} 1\na 1 2 3\n", "line 1: the header claims"),
    "cut.gr": ("p sp 2 2\na 1 2 3\n", "promises 2 edges.*cut short"),
    "letter.gr": ("p sp 2 1\nv 1 2 3\n", "line 2: expected `a u v weight`"),
    "huge.hgr": (f"{10**12} 2\n1 2\n", "promises 1,000,000,000,000 lines"),
    "pin.hgr": ("2 2\n1 2\n2 3\n", "line 3: the header allows only vertices from 1 to 2"),
    "colon.svm": ("1 1:2\n1 3 4\n", "line 2: expected `label feature:value"),
    "dangling.svm": ("1 1:2\n1 3:\n1 1:1\n", "line 2: expected `label feature:value"),
    "unlabelled.svm": ("1 1:2\n3:4\n", "line 2: expected `label feature:value"),
    "labels.svm": ("1,2 1:2\n", "line 1: an example has one label"),
    "twice.svm": ("1 3:1 2:1\n1 2:1 3:1 2:5\n", "line 2: feature 2 is given twice"),
    "alone.v": ("1\n", "holds no edges"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusal(ranks, tmp_path, name):
    content, message = REFUSED[name]
    for size in (1, 3):
        with pytest.raises(ValueError, match=f"{name}.*{message}"):
            ranks(size).run(load, saved(tmp_path, name, content))


def damaged(chance, content):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(data) + 1)
        junk = [b"", b"", b"9" * 19, b"1e999", *(bytes([byte]) for byte in b'\n\r \t,;:"#%-.01x\0\xff')]
        data[at : at + chance.choice([0, 1, 1, 5])] = chance.choice(junk)
    return bytes(data)


def test_damaged_files_are_read_or_refused_alike_at_any_rank_count(ranks, tmp_path):
    chance = random.Random(7)
    seeds = {name: content for name, (content, _) in EXAMPLES.items()}
    seeds |= {
        "a.csv": 'source,target,weight\n"a b",c,1.5\nc,d,2\n',
        "b.txt": "1;2;0,5\n2;3;1\n",
        "c": "1 2\n2 3\n3 4\n",
    }
    paths = [saved(tmp_path, f"{turn}{name}", damaged(chance, seeds[name])) for name in seeds for turn in range(12)]
    alone = [outcome(load, path) for path in paths]
    assert ranks(2).run(lambda: [outcome(load, path, block=8) for path in paths]) == alone
    refusals = [(path, message) for path, message in zip(paths, alone) if isinstance(message, str)]
    assert len(paths) / 4 < len(refusals) < len(paths)
    assert [message for path, message in refusals if str(path) not in message] == []


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("dense", [False, True])
def test_matrix_market_agrees_with_scipy(ranks, tmp_path, symmetry, dense):
    matrix = scipy.sparse.random(9, 9, 0.3, random_state=1).toarray()
    matrix += {"general": 0, "symmetric": 1, "skew-symmetric": -1}[symmetry] * matrix.T
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix if dense else scipy.sparse.coo_array(matrix), symmetry=symmetry)
    edges = ranks(3).run(load, tmp_path / "a.mtx", directed=True).edges
    assert sorted(edges) == [(row + 1, column + 1, matrix[row, column]) for row, column in np.argwhere(matrix)]


def test_a_square_matrix_of_ratings_can_be_bipartite(tmp_path):
    path = saved(tmp_path, "a.mtx", f"{BANNER} real general\n2 2 1\n1 1 4\n")
    assert load(path, bipartite=True).edges == [(1, -1, 4.0)]


def test_adjacency_lists_written_by_networkx(cluster, tmp_path):
    network = nx.relabel_nodes(nx.gnp_random_graph(40, 0.05, seed=1, directed=True), "v{}".format)
    nx.write_adjlist(network, tmp_path / "a.adjlist")
    loaded = cluster.run(load, tmp_path / "a.adjlist")
    assert (loaded.edges, loaded.vertices) == (list(network.edges), sorted(zip(network)))


def test_libsvm_rows(cluster, tmp_path):
    matrix = scipy.sparse.random(30, 8, 0.2, "csr", random_state=2)
    lines = [
        [str(row / 2), *(f"{j + 1}:{v}" for j, v in zip(matrix[row].indices, matrix[row].data))] for row in range(30)
    ]
    path = saved(tmp_path, "train", "".join(" ".join(line) + "\n" for line in lines))

    def job():
        examples = formats.read_libsvm(path)
        return all_rows(examples.labels), all_rows(examples.rows, examples.features - 1, examples.values)

    assert cluster.run(job) == ([(row / 2,) for row in range(30)], list(zip(*matrix.nonzero(), matrix.data)))


def test_ldbc_finds_its_family(cluster, tmp_path):
    saved(tmp_path, "g.e", "1 2 0.5\n")
    saved(tmp_path, "g.v.gz", gzip.compress(b"1\n2\n3\n4\n"))
    saved(tmp_path, "g.properties", "graph.g.directed = false\n")
    for path in ("g.e", "g.v.gz", ""):
        assert cluster.run(load, tmp_path / path) == Loaded([(1, 2, 0.5)], ONE_TO_FOUR, False, "ldbc", ["weight"], [])


def test_directed_lists_an_undirected_format_both_ways(tmp_path):
    path = saved(tmp_path, "out.g", "% sym posweighted\na b 2\nb b 3\n")
    assert load(path, directed=True).edges == [("a", "b", 2.0), ("b", "a", 2.0), ("b", "b", 3.0)]


def test_a_users_parser(cluster, tmp_path):
    def parser(line):
        head, _, rest = line.partition(" -> ")
        if head != "skip":
            return [(int(head), *eval(f"({edge},)")) for edge in rest.split(";") if edge] or (int(head),)

    path = saved(tmp_path, "flows", "1 -> 2;3\nskip\n9\n2 -> 3,0.5\n")
    loaded = cluster.run(load, path, parser=parser)
    assert (loaded.edges, loaded.vertices) == ([(1, 2, 1.0), (1, 3, 1.0), (2, 3, 0.5)], [(9,)])
    assert cluster.run(load, saved(tmp_path, "flows", "1 -> 2\n2 -> 'x'"), parser=parser).edges == [
        ("1", "2"),
        ("2", "x"),
    ]
    for line, cause in (("oops", "ValueError"), ("1 -> 2.5", "ids are integers or strings")):
        with pytest.raises(ValueError, match=f"flows, line 2: the parser failed on '{line}'.*{cause}"):
            cluster.run(load, saved(tmp_path, "flows", f"1 -> 2\n{line}\n"), parser=parser)
