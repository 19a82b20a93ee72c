import numpy as np
import pytest

from graphlab_py.comm import world
from graphlab_py.comm.route import Route
from tests.support.cluster import LONG
from tests.support.rounds import as_on_a_cluster


def test_reductions_and_objects(cluster):
    def job():
        comm = world()
        return (
            comm.total(comm.rank + 1),
            comm.all_reduce(comm.rank + 0.5, "max"),
            comm.all_reduce(np.arange(50_000) * (comm.rank + 1))[-1],
            comm.all_gather({comm.rank}),
            comm.broadcast(f"from {comm.rank}", comm.size - 1),
        )

    size = cluster.size
    triangle = size * (size + 1) // 2
    expected = (triangle, size - 0.5, 49_999 * triangle, [{rank} for rank in range(size)], f"from {size - 1}")
    assert cluster.run_all(job) == [expected] * size


def test_route_delivers_rows_and_lines_up_replies(cluster):
    def job():
        comm = world()
        values = np.random.default_rng(comm.rank).integers(0, 1000, 100 * comm.rank)
        route = Route(comm, values % comm.size)
        arrived = route.send(values)
        assert (arrived % comm.size == comm.rank).all()
        assert route.send(values.astype(object)).tolist() == arrived.tolist()
        assert (route.reply(np.stack([arrived, -arrived], 1))[:, 1] == -values).all()
        return len(arrived)

    assert sum(cluster.run_all(job)) == 100 * sum(range(cluster.size))


@pytest.mark.parametrize("sparse", [False, True])
def test_parcels_on_either_side_of_the_sizes_that_a_message_and_a_round_carry(cluster, sparse):
    def job():
        comm = world()

        def parcel(sender, receiver, length):
            return np.arange(length + (sender + 2 * receiver) % 3, dtype=np.int64).astype(np.uint8) + sender

        for length in (0, 1, *range(4004, 4012), *range(16381, 16386), 50_000, 0):
            with as_on_a_cluster(sparse):
                incoming, total = comm.exchange_bytes([parcel(comm.rank, peer, length) for peer in range(comm.size)], 2)
            for peer, found in enumerate(incoming):
                np.testing.assert_array_equal(found, parcel(peer, comm.rank, length))
        return total

    assert cluster.run(job) == 2 * cluster.size


@pytest.mark.skipif(not LONG, reason="moves over 2 GB")
def test_an_exchange_past_two_to_the_31_bytes(ranks):
    def job():
        comm, length = world(), 2**31 + 5
        parcel = np.zeros(length if comm.rank == 0 else 0, np.uint8)
        parcel[2**30 - 1 :: 2**30 + 5] = 7
        received = comm.exchange([parcel[:0], parcel])[0]
        return len(received), int(np.count_nonzero(received)), received[-1:].tolist()

    assert ranks(2).run_all(job)[1] == (2**31 + 5, 2, [7])


def test_one_ranks_exception_reaches_all_and_the_job_goes_on(cluster):
    def job():
        comm = world()
        with pytest.raises(KeyError, match="lost"), comm.together():
            if comm.rank == comm.size - 1:
                raise KeyError("lost")
            comm.all_gather(1)
        return comm.total(1)

    assert cluster.run(job) == cluster.size


def test_an_exception_with_a_constructor_of_its_own_keeps_its_class_and_message(ranks):
    def job():
        class TooFar(ValueError):
            def __init__(self, vertex, distance):
                super().__init__(f"{vertex} is {distance} away")
                self.vertex = vertex

        try:
            with world().together():
                if world().rank == 1:
                    raise TooFar("Elm", 9)
                world().all_gather(1)
        except ValueError as error:
            return type(error).__name__, str(error), error.vertex

    assert ranks(3).run_all(job) == [("TooFar", "Elm is 9 away", "Elm")] * 3


def test_mailbox_keeps_order_and_shares_an_exception(ranks):
    def job():
        comm, got = world(), []
        with comm.mailbox() as mailbox:
            for number in range(20):
                mailbox.send((comm.rank + 1) % comm.size, np.full(1 + number % 2 * 300_000, number, np.uint8))
            while mailbox.census([len(got)]) != [20 * comm.size]:
                got += [int(parcel[0]) for _, parcel in mailbox.receive()]
                mailbox.rest(busy=False)
        with pytest.raises(ZeroDivisionError), comm.mailbox() as mailbox:
            mailbox.send((comm.rank + 1) % comm.size, np.zeros(10**6, np.uint8))
            while 1 / (comm.rank - 1):
                mailbox.census([])
                mailbox.rest(busy=False)
        return got

    assert ranks(3).run_all(job) == [list(range(20))] * 3
