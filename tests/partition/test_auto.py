import socket

import numpy as np
import pytest

from graphlab_py.comm import world
from graphlab_py.partition import place_edges
from tests.support.partitions import lattice, place_on_ranks


@pytest.mark.parametrize("side", [30, 400], ids=["counted", "sampled"])
@pytest.mark.parametrize("stride", [1, -(2**32)], ids=["small ids", "wide ids"])
def test_the_order_of_the_input_is_kept_if_it_has_locality(cluster, side, stride):
    def job():
        ordered = np.stack(lattice(side)) * stride
        graphs = ordered, np.random.default_rng(0).permutation(ordered, axis=1)
        return [place_edges(*np.array_split(edges, world().size, 1)[world().rank].copy(), 4).method for edges in graphs]

    assert cluster.run_all(job) == [["contiguous", "dbh"]] * cluster.size


@pytest.mark.parametrize(("hosts", "expected"), [(1, "contiguous"), (2, "dbh")])
def test_between_hosts_a_smaller_saving_is_worth_moving_the_edges(ranks, hosts, expected):
    def job():
        """Every vertex is in all 3 runs, so `dbh` promises 0.9 mirrors fewer for each 128 edges."""
        sources, targets = np.random.default_rng(world().rank).integers(0, 30, (2, 1280))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(socket, "gethostname", lambda: f"host{world().rank % hosts}")
            return place_edges(sources, targets, 3).method

    assert ranks(3).run_all(job) == [expected] * 3


def test_contiguous_runs_span_the_ranks(cluster):
    edges = np.arange(10), np.arange(10)
    assert cluster.run(place_on_ranks, edges, 3, "contiguous").tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2, 2]
