import collections
import math

import numpy as np
import pytest

import graphlab_py as gl
from tests.support.graphs import awkward_graph, awkward_oracle, by_id

ENGINES = ["sync", "async", "serializable", "chromatic"]
both_modes = pytest.mark.parametrize("compile", [True, False], ids=["compiled", "interpreted"])


def weight(vertex, edge, other):
    return edge.weight


def information(vertex, edge, other, total):
    return -edge.weight / total * math.log(edge.weight / total)


def note_share(vertex, edge, other, scale):
    edge.share = scale[0] * edge.weight / vertex.total


@gl.update_function(vertex_fields={"total": 0.0, "entropy": 0.0, "checks": np.zeros(4)}, edge_fields={"share": 0.0})
def many_primitives(vertex):
    vertex.total = vertex.map_reduce(weight, gl.OUT)
    if vertex.out_degree:
        vertex.entropy = vertex.map_reduce(information, gl.OUT, args=(vertex.total,))
    for turn in range(2):
        vertex.transform(note_share, gl.OUT, args=(np.full(1, turn + 1.0),))
        vertex.checks[turn] = vertex.map_reduce(lambda vertex, edge, other: edge.share, gl.OUT)
    vertex.checks[2] = vertex.map_reduce(weight, gl.IN, combine=max, identity=-1)
    vertex.checks[3] = len(vertex.map_reduce(weight, combine=gl.concatenate))


@both_modes
@pytest.mark.parametrize("engine", ENGINES)
def test_primitives_in_any_order_see_the_updates_own_writes(cluster, engine, compile):
    def job():
        graph = awkward_graph()
        gl.run(graph, many_primitives, engine, compile=compile)
        return by_id(graph, "entropy"), by_id(graph, "checks"), graph.collect_edges()

    entropies, checks, edges = cluster.run(job)
    oracle = awkward_oracle()
    for vertex in oracle:
        weights = np.array([w for *_, w in oracle.out_edges(vertex, "weight")])
        shares = weights / max(1, weights.sum())
        heaviest = max((w for *_, w in oracle.in_edges(vertex, "weight")), default=-1)
        assert entropies[vertex] == pytest.approx(-(shares * np.log(shares)).sum())
        assert checks[vertex] == pytest.approx([shares.sum(), 2 * shares.sum(), heaviest, oracle.degree(vertex)])
    totals = dict(oracle.out_degree(weight="weight"))
    assert edges["share"] == pytest.approx([2 * w / totals[v] for v, w in zip(edges["source"], edges["weight"])])


@gl.update_function(vertex_fields={"heavy": frozenset()})
def with_closures(vertex):
    mean = vertex.map_reduce(weight) / max(1, vertex.degree)
    vertex.heavy = vertex.map_reduce(
        lambda _, edge, other: {other.id} if edge.weight > mean and other.id != vertex.id else set(), combine=set.union
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_closures_over_locals_travel_to_mirrors(cluster, engine):
    def job():
        graph = awkward_graph(directed=False)
        gl.run(graph, with_closures, engine, compile=False)
        return by_id(graph, "heavy")

    oracle = awkward_oracle(directed=False)
    edges = {vertex: list(oracle.edges(vertex, "weight")) for vertex in oracle}
    assert cluster.run(job) == {
        vertex: {other for _, other, w in own if w > np.mean([w for *_, w in own]) and other != vertex}
        for vertex, own in edges.items()
    }


def is_heavy(vertex, edge, other, least):
    return edge.weight >= least


@gl.update_function(vertex_fields={"heard": 0, "spoke": False}, empty_message=0)
def shout_once(vertex, least=0.0):
    vertex.heard += vertex.message
    if not vertex.spoke:
        vertex.spoke = True
        vertex.broadcast(gl.OUT, is_heavy, message=vertex.out_degree, priority=vertex.degree, args=(least,))


@gl.update_function(vertex_fields={"heard": 0, "spoke": False}, empty_message=0)
def shout_once_in_a_loop(vertex, least=0.0):
    vertex.heard += vertex.message
    if not vertex.spoke:
        vertex.spoke = True
        for edge, other in vertex.neighbors(gl.OUT):
            if edge.weight >= least:
                other.signal(vertex.out_degree, priority=vertex.degree)


@both_modes
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("function", [shout_once, shout_once_in_a_loop], ids=["broadcast", "loop"])
def test_selected_neighbours_get_their_messages(cluster, engine, compile, function):
    def job():
        graph = awkward_graph()
        gl.run(graph, function(least=10), engine, compile=compile)
        return by_id(graph, "heard")

    oracle = awkward_oracle()
    heard = {v: sum(oracle.out_degree(u) for u, _, w in oracle.in_edges(v, "weight") if w >= 10) for v in oracle}
    assert cluster.run(job) == heard


@pytest.mark.parametrize("engine", ["async", "serializable"])
def test_an_update_that_waits_for_its_scope_keeps_its_message(ranks, engine):
    def job():
        graph, totals = awkward_graph(), set()
        for _ in range(40):  # unmirrored vertices have to run during the wait, which they do in some runs
            gl.run(graph, shout_once_in_a_loop(), engine, compile=False, reset=True)
            totals.add(gl.all_reduce(graph.local_values("heard").sum()))
        return totals

    assert ranks(2).run(job) == {sum(degree**2 for _, degree in awkward_oracle().out_degree())}


def other_x(vertex, edge, other):
    return other.x + 100 * edge.mark


def mark(vertex, edge, other):
    edge.mark += 1


@gl.update_function(vertex_fields={"x": 1}, edge_fields={"mark": 0})
def spread(vertex):
    vertex.transform(mark, gl.OUT)
    vertex.x += vertex.map_reduce(other_x, gl.IN)
    vertex.signal()


@both_modes
def test_under_sync_neighbours_and_edges_are_those_of_the_previous_superstep(cluster, compile):
    def job():
        graph = awkward_graph()
        gl.run(graph, spread, max_iterations=3, compile=compile)
        return by_id(graph, "x"), set(graph.collect_edges()["mark"])

    oracle = awkward_oracle()
    x = dict.fromkeys(oracle, 1)
    for step in range(3):
        x = {v: x[v] + sum(x[u] + 100 * step for u, _ in oracle.in_edges(v)) for v in oracle}
    assert cluster.run(job) == (x, {3})


@gl.update_function(edge_fields={"visits": 0, "log": gl.Ragged.of(np.int64)})
def count_visits(vertex):
    for edge, _ in vertex.neighbors():
        edge.visits += 1
        edge.log = np.append(edge.log, edge.source.id if edge.outgoing else edge.target.id)


@both_modes
@pytest.mark.parametrize("engine", ["serializable", "chromatic"])
def test_edge_consistency_loses_no_write_to_an_edge(cluster, engine, compile):
    def job():
        graph = awkward_graph()
        gl.run(graph, count_visits, engine, consistency="edge", compile=compile)
        return graph.collect_edges()

    edges = cluster.run(job)
    assert set(edges["visits"]) == {2}
    assert [sorted(log) for log in edges["log"]] == [sorted(ends) for ends in zip(edges["source"], edges["target"])]


def give(vertex, edge, other):
    other.gifts += edge.weight


@gl.update_function(vertex_fields={"gifts": 0.0})
def give_twice(vertex):
    for edge, other in vertex.neighbors():
        other.gifts += edge.weight
    vertex.transform(give, gl.OUT)
    vertex.gifts += 0.5


@both_modes
def test_full_consistency_loses_no_write_to_a_neighbour(cluster, compile):
    def job():
        graph = awkward_graph()
        gl.run(graph, give_twice, "chromatic", consistency="full", compile=compile)
        return by_id(graph, "gifts")

    oracle = awkward_oracle()
    assert cluster.run(job) == {v: 0.5 + oracle.degree(v, "weight") + oracle.in_degree(v, "weight") for v in oracle}


@pytest.mark.parametrize(
    ("engine", "consistency"), [("sync", "edge"), ("async", "edge"), ("async", "full"), ("serializable", "full")]
)
def test_a_model_that_an_engine_cannot_honour_is_refused_by_name(engine, consistency):
    with pytest.raises(gl.InputError, match=f"the {engine} engine cannot give {consistency} consistency"):
        gl.run(awkward_graph(), give_twice, engine, consistency=consistency)


@both_modes
def test_writes_beyond_the_model_are_refused(compile):
    with pytest.raises(gl.ProgramError, match="consistency='full'"):
        gl.run(awkward_graph(), give_twice, "chromatic", compile=compile)
    with pytest.raises(gl.ProgramError, match="vertex consistency only"):
        gl.run(awkward_graph(), count_visits, "async", compile=compile)


@gl.update_function
def add_up(fiber, rounds=0):
    for turn in range(rounds):
        keys = np.array([turn % 7, 2**62 + fiber.id, -1])
        fiber.dht_scatter(keys, np.array([1, 1, 2]))
        if not fiber.dht_gather(2**62 + fiber.id) == fiber.dht_gather(keys)[1] == turn + 11:
            raise AssertionError("a fiber does not see its own write")
    fiber.dht_scatter(99, fiber.id, max)


@both_modes
def test_concurrent_additions_to_one_key_lose_nothing(cluster, compile):
    count, rounds = (200, 21) if compile else (5, 7)

    def job():
        table = gl.HashTable(default=10)
        table.update({-1: 0})
        gl.run_fibers(add_up(rounds=rounds), count, table=table, compile=compile)
        return table.collect(), table.get([-1, 12345])

    fibers = count * cluster.size
    expected = {key: 10 + fibers * rounds // 7 for key in range(7)} | {2**62 + id: 10 + rounds for id in range(fibers)}
    expected |= {-1: 2 * fibers * rounds, 99: max(10, fibers - 1)}
    assert cluster.run(job) == (expected, [2 * fibers * rounds, 10])


@gl.update_function
def pool_vectors(vertex):
    for _, other in vertex.neighbors(gl.OUT):
        vertex.dht_scatter(other.id, np.array([1.0, vertex.out_degree]))
        other.signal()


@both_modes
@pytest.mark.parametrize("engine", ENGINES)
def test_a_parallel_for_with_array_values(cluster, engine, compile):
    oracle = awkward_oracle()
    some = sorted(oracle)[::2]

    def job():
        table = gl.HashTable(np.zeros(2))
        result = gl.parallel_for(awkward_graph(), pool_vectors, some, engine=engine, table=table, compile=compile)
        return result.updates, {key: value.tolist() for key, value in table.collect().items()}

    expected = collections.defaultdict(lambda: np.zeros(2))
    for source, target in oracle.out_edges(some):
        expected[target] += [1, oracle.out_degree(source)]
    assert cluster.run(job) == (len(some), {key: value.tolist() for key, value in expected.items()})


def test_keys_and_values_can_be_objects_when_interpreted(cluster):
    @gl.update_function
    def file_by_parity(fiber):
        fiber.dht_scatter(["all", ("odd", fiber.id % 2)], [{fiber.id}, {fiber.id}], set.union)

    table = cluster.run(
        lambda: gl.run_fibers(file_by_parity, 2, table=gl.HashTable(set()), compile=False).table.collect()
    )
    ids = range(2 * cluster.size)
    assert table == {"all": set(ids), ("odd", 0): set(ids[::2]), ("odd", 1): set(ids[1::2])}


def reciprocal(vertex, edge, other):
    return 1 / (edge.weight - 7)


@gl.update_function(vertex_fields={"total": 0.0})
def divide(vertex, in_map=True):
    vertex.total = vertex.map_reduce(reciprocal) if in_map else 1 / vertex.map_reduce(weight, gl.OUT)


@both_modes
@pytest.mark.parametrize("in_map", [True, False])
def test_an_exception_ends_the_run_with_the_users_line(cluster, compile, in_map):
    with pytest.raises(ZeroDivisionError) as caught:
        cluster.run(lambda: gl.run(awkward_graph(), divide(in_map=in_map), "async", compile=compile))
    function, offset = (reciprocal, 1) if in_map else (divide.__wrapped__, 2)
    assert f"line {function.__code__.co_firstlineno + offset}, in {function.__name__}" in "".join(
        caught.value.__notes__
    )


def test_compiled_code_also_runs_on_greenlets(ranks):
    def job():
        from graphlab_py.engines.updates import fibers

        natively, fibers.SWITCHES_NATIVELY = fibers.SWITCHES_NATIVELY, False
        try:
            graph = awkward_graph()
            gl.run(graph, many_primitives, "async", compile=True)
            with pytest.raises(ZeroDivisionError):
                gl.run(graph.copy(), divide, "async", compile=True)
        finally:
            fibers.SWITCHES_NATIVELY = natively
        return by_id(graph, "total")

    assert ranks(3).run(job) == dict(awkward_oracle().out_degree(weight="weight"))


def scaled(vertex, edge, other, scale):
    return scale / (edge.weight - 7)


@gl.update_function(vertex_fields={"total": 0.0, "turns": 0})
def maps_where_it_may(vertex, avoided=(), varies=False):
    """Some vertices never make the call, which would raise for them."""
    vertex.turns += 1
    if vertex.id not in avoided:
        vertex.total += vertex.map_reduce(scaled, gl.IN, args=(1.0 + varies * vertex.turns,))
    if vertex.turns < 4:
        vertex.signal()


@pytest.mark.parametrize("engine", ENGINES)
def test_answers_asked_for_ahead_serve_only_the_same_call_and_hide_exceptions(ranks, engine):
    oracle = awkward_oracle()
    avoided = np.array([target for _, target, weight in oracle.edges(data="weight") if weight == 7])

    def job(varies):
        graph = awkward_graph()
        gl.run(graph, maps_where_it_may(avoided=avoided, varies=varies), engine, compile=True)
        return by_id(graph, "total")

    sums = {v: 0 if v in avoided else sum(1 / (w - 7) for *_, w in oracle.in_edges(v, "weight")) for v in oracle}
    assert len(avoided) > 2
    for varies, scale in ((False, 4), (True, 14)):
        assert ranks(3).run(job, varies) == pytest.approx({vertex: scale * total for vertex, total in sums.items()})


def test_threads_lose_no_addition_to_the_table(cluster):
    def job():
        table = gl.HashTable(default=10)
        gl.run_fibers(add_up(rounds=21), 500, table=table, threads=3, compile=True)
        return table.get([-1, 6])

    assert cluster.run(job) == [10 + 2 * 21 * 500 * cluster.size, 10 + 3 * 500 * cluster.size]


def descend(depth):
    return 0.0 if depth == 0 else np.sqrt(descend(depth - 1) + 2.0)


@gl.update_function(vertex_fields={"x": 0.0})
def recurses(vertex, depth=0):
    vertex.x = descend(depth)


def test_recursion_goes_as_deep_on_a_fiber_as_anywhere(ranks):
    def job():
        graph = awkward_graph()
        try:
            gl.run(graph, recurses(depth=50_000), "async", compile=True)
        except RecursionError:
            return "too deep"
        return {round(x, 9) for x in by_id(graph, "x").values()}

    assert ranks(3).run(job) == ranks(1).run(job) in ({2.0}, "too deep")
