import random

import numpy as np
import pytest

from graphlab_py.comm import world
from graphlab_py.graph.store.text_ids import TextIds, number_text_ids


@pytest.mark.parametrize("distinct", [0, 1, 3, 2000])
def test_keys_are_places_in_sorted_order(cluster, distinct):
    chance = random.Random(distinct)
    texts = sorted({"".join(chance.choices("aZ9 é\uffee\U0001f600", k=chance.randrange(9))) for _ in range(distinct)})
    rows = chance.sample(texts * 3, 3 * len(texts))

    def job():
        comm = world()
        own = [rows[comm.rank :: comm.size], [], rows[:5] if comm.rank == 0 else []]
        ids, keys = number_text_ids(comm, *own)
        assert [[texts[key] for key in column] for column in keys] == own
        assert ids.local.to_pylist() == texts[ids.first_key :][: len(ids.local)]
        for table in (ids, TextIds(comm, texts if comm.rank == comm.size // 2 else [])):
            assert table.texts(keys[0]).tolist() == own[0]
            assert table.keys(["unknown", *own[0], "\U0010ffff"]).tolist() == [-1, *keys[0], -1]
        assert keys[0].dtype == np.int64
        return len(ids.local)

    held = cluster.run_all(job)
    assert sum(held) == len(texts)
    assert max(held) <= 1.2 * len(texts) / cluster.size + 2
