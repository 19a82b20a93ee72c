import numpy as np
import pytest

import graphlab_py as gl
from tests.support.graphs import awkward_graph, awkward_oracle


def test_the_parts_make_up_the_graph_and_mirrors_learn_their_masters_values(cluster):
    def job():
        graph = awkward_graph()
        part = graph.local_part()
        assert (part.int_ids[: part.masters] == graph.local_vertices()["id"]).all()
        assert not part.sources.flags.writeable
        ids, owners = part.int_ids.tolist(), part.at_masters(np.full(len(part.int_ids), gl.rank()))
        ends = np.bincount(np.concatenate([part.sources, part.targets]), minlength=len(ids))
        assert (part.summed(np.outer(ends, [1, 2])) == np.outer(part.degrees[: part.masters], [1, 2])).all()
        edges = [(ids[source], ids[target]) for source, target in zip(part.sources, part.targets)]
        return edges, ids[: part.masters], dict(zip(ids, zip(owners.tolist(), part.degrees.tolist())))

    edges, masters, replicas = zip(*cluster.run_all(job))
    oracle = awkward_oracle()
    assert sorted(edge for own in edges for edge in own) == sorted(oracle.edges())
    expected = {vertex: (rank, oracle.degree[vertex]) for rank, own in enumerate(masters) for vertex in own}
    assert all(own.items() <= expected.items() for own in replicas)


def test_int_ids_turn_back_into_texts(ranks):
    def job(int_ids):
        return gl.Graph.from_edges(["b", "c"], ["a", "b"]).ids_of(int_ids[gl.rank() :]).tolist()

    assert ranks(2).run_all(job, [2, 0, 2]) == [["c", "a", "c"], ["a", "c"]]
    with pytest.raises(gl.InputError, match="from 0 to 2"):
        ranks(2).run(job, [3])
