"""Public files load with the counts that their sources give."""

import numpy as np
import pytest

from graphlab_py import formats
from graphlab_py.comm import world
from tests.support.reading import load

COUNTS = {
    "csv/asoiaf-all-edges.csv": (796, 2823, False),
    "hypergraph/ibm01.hgr": (12752 + 14111, 50566, False),
    "hypergraph/ibm01.weight.hgr": (12752 + 14111, 50566, False),
    "konect/foodweb-baydry.konect": (128, 2137, True),
    "ldbc/bfs/dir-input": (10, 17, True),
    "ldbc/bfs/undir-input": (10, 2 * 14, True),
    "ldbc/cdlp/dir-input": (8, 18, True),
    "ldbc/cdlp/undir-input": (8, 2 * 13, True),
    "ldbc/example/example-directed-input": (10, 17, True),
    "ldbc/example/example-directed.e": (10, 17, True),
    "ldbc/example/example-undirected-input": (9, 2 * 12, True),
    "ldbc/example/example-undirected.e": (9, 12, False),
    "ldbc/lcc/dir-input": (10, 17, True),
    "ldbc/lcc/undir-input": (9, 2 * 12, True),
    "ldbc/pr/dir-input": (50, 246, True),
    "ldbc/pr/undir-input": (50, 2 * 113, True),
    "ldbc/sssp/dir-input.e": (10, 13, True),
    "ldbc/sssp/undir-input.e": (12, 14, True),
    "ldbc/wcc/dir-input": (8, 10, True),
    "ldbc/wcc/undir-input": (8, 2 * 7, True),
    "metis/4elt.graph": (15606, 45878, False),
    "metis/airfoil1.graph": (4253, 12289, False),
    "metis/hep-th.graph": (8361, 15751, False),
    "metis/lesmis.graph": (77, 254, False),
    "mtx/GD01_b.mtx": (18, 37, True),
    "mtx/LFAT5.mtx": (14, 30, False),
    "mtx/Ragusa16.mtx": (24, 81, True),
    "mtx/chesapeake.mtx": (39, 170, False),
    "road/rome99.gr": (3353, 8870, True),
    "snap/CA-CondMat.txt": (23133, 186936, True),
    "snap/email-Enron.txt.gz": (36692, 367662, True),
    "snap/facebook_combined.txt.gz": (4039, 88234, True),
    "snap/wiki-Vote.txt.gz": (7115, 103689, True),
}
EXAMPLES = {"a9a": 32561, "a9a.t": 16281, "heart_scale": 270, "housing_scale": 506, "rcv1_first100.libsvm": 100}


def counts(path, **options):
    share = formats.read_share(path, **options)
    ids = [
        np.asarray(column).tolist() for column in (share.sources, share.targets, share.vertices) if column is not None
    ]
    return len(set().union(*world().all_gather(set().union(*ids)))), world().total(len(share.sources)), share.directed


@pytest.mark.parametrize("size", [1, 3])
def test_graphs(ranks, data, size):
    assert ranks(size).run(lambda: {name: counts(data / name) for name in COUNTS}) == COUNTS


def test_files_that_have_lost_their_names(data, tmp_path):
    for name in (name for name in COUNTS if not name.endswith(".e")):
        path = tmp_path / name.replace("/", "-").replace(".", "-")
        path.symlink_to(data / name)
        if name.startswith("hypergraph"):
            with pytest.raises(ValueError, match="--format"):
                counts(path)
        else:
            assert counts(path) == COUNTS[name]
    with pytest.raises(ValueError, match="different graphs"):
        counts(data / "ldbc/example")


def test_a_matrix_without_its_banner(data):
    with pytest.raises(ValueError, match="banner is missing"):
        counts(data / "road/minnesota.mtx")
    assert counts(data / "road/minnesota.mtx", format="edges") == (2642, 3303, True)


def test_examples_and_ratings(ranks, data):
    def job():
        ratings = formats.read_table(data / "ratings/ml-latest-small/ratings.csv")
        users = set().union(*world().all_gather(set(ratings["userId"].tolist())))
        shares = {name: formats.read_share(data / "libsvm" / name) for name in EXAMPLES}
        return len(users), ratings.total_rows, {name: world().total(len(s.vertices)) for name, s in shares.items()}

    assert ranks(2).run(job) == (610, 100836, EXAMPLES)


def test_a_gephi_export_with_bare_carriage_returns(ranks, data):
    loaded = ranks(2).run(load, data / "csv/asoiaf-all-edges.csv", vertices=data / "csv/asoiaf-all-nodes.csv")
    assert loaded.edges[3] == ("Addam-Marbrand", "Jaime-Lannister", 14.0)
    assert (len(loaded.vertices), loaded.vertices[0]) == (796, ("Addam-Marbrand", "Addam Marbrand"))
