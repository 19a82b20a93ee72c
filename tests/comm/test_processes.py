"""A rank's children, ranks that work alone, and sub-communicators."""

import os
import threading

import pytest

import graphlab_py as gl
from tests.support import programs
from tests.support.cluster import LONG
from tests.support.launchers import finish, start

FAMILY = """
import multiprocessing, os, subprocess, sys
import graphlab_py as gl

def work(count):
    return gl.size(), gl.all_reduce(count)

def child(*words):
    return subprocess.run(words, capture_output=True, text=True, timeout=100).stdout.strip()

if __name__ == "__main__":
    if gl.rank() == 0:
        for method in ("fork", "spawn", "forkserver"):
            with multiprocessing.get_context(method).Pool(1) as pool:
                print(method, pool.map(work, [4]))
        import joblib
        print("joblib", joblib.Parallel(2)([joblib.delayed(work)(4)]), flush=True)
        if (forked := os.fork()) == 0:
            sys.exit(gl.size())
        print("exit", os.waitstatus_to_exitcode(os.waitpid(forked, 0)[1]))
        print("command", child("sh", "-c", "graphlab doctor | grep -c 'ranks 0,.*threads'; true"))
        print("job", "ranks 0, 1, 2" in child("graphlab", "doctor", "-n", "3"))
    total = gl.all_reduce(1)
    if gl.rank() == 0:
        print("ranks", total)
"""


@pytest.mark.parametrize("mpi", ["mpich", "open_mpi"] if LONG else ["mpich"])
def test_a_ranks_children_run_alone_while_a_wrapper_around_the_rank_changes_nothing(tmp_path, mpi):
    script = FAMILY if mpi == "mpich" else FAMILY.replace('print("job", ', 'print("job", True or ')  # it is Hydra's
    (tmp_path / "family.py").write_text(script)
    status, out, errors = finish(start(mpi, "-n", 2, "sh", "-c", "python family.py; exit $?", folder=tmp_path))
    pools = [f"{method} [(1, 4)]" for method in ("fork", "spawn", "forkserver", "joblib")]
    assert (status, out.splitlines()) == (0, [*pools, "exit 1", "command 1", "job True", "ranks 2"]), errors


def test_the_child_of_a_rank_that_uses_only_mpi4py_runs_alone(tmp_path):
    script = """
import subprocess
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 0:
    subprocess.run(["python", "-c", "import graphlab_py as gl; print(gl.size())"], timeout=100)
MPI.COMM_WORLD.barrier()
"""
    assert finish(start("mpich", "-n", 2, "python", "-c", script, folder=tmp_path))[:2] == (0, "1\n")


def test_ranks_that_find_their_launcher_by_a_port_form_one_job(tmp_path):
    status, out, errors = finish(start("mpich", "-pmi-port", "-n", 2, "graphlab", "doctor", folder=tmp_path))
    assert (status, out.count("MPI:"), out.count("ranks 0, 1,")) == (0, 1, 1), errors


def ring_ranks(length):
    """The count of vertices, and their PageRank, which only a sum over the right ranks brings to 1 / length."""
    graph = gl.Graph.from_edges(range(length), [*range(1, length), 0])
    gl.toolkits.pagerank(graph, compile=False)
    return graph.num_vertices, pytest.approx(graph.collect_vertices()["rank"][0])


def test_each_rank_works_alone_on_its_own_graph_and_then_with_the_others_again(ranks):
    def job():
        own, found = gl.rank(), []
        for _ in range(own):  # the ranks need not enter it equally often
            with gl.alone():
                found.append(ring_ranks(3 + own))
                helper = threading.Thread(target=lambda: found.append(gl.size()))
                helper.start()
                helper.join()
        return found, ring_ranks(8)

    assert ranks(3).run_all(job) == [([(3 + own, 1 / (3 + own)), 1] * own, (8, 1 / 8)) for own in range(3)]


def test_a_graph_is_refused_among_other_ranks_than_made_it(ranks):
    def job():
        shared = gl.Graph.from_edges([1], [2])
        with gl.alone():
            own = gl.Graph.from_edges([1], [2])
            for misuse in (shared.collect_vertices, lambda: gl.run(shared, programs.PageRank())):
                with pytest.raises(gl.InputError, match="made by 2 ranks"):
                    misuse()
        with pytest.raises(gl.InputError, match="made by one rank alone, and is used by 2 ranks"):
            gl.run(own, programs.PageRank())
        if (child := os.fork()) == 0:
            try:
                shared.collect_vertices()
            except gl.InputError:
                os._exit(7)
            os._exit(0)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), len(own.collect_vertices()["id"])

    assert ranks(2).run_all(job) == [(7, 2)] * 2


def halves():
    from mpi4py import MPI

    return MPI.COMM_WORLD.Split(gl.rank() // 2)


@pytest.mark.parametrize("engine", ["sync", "async"])
def test_sub_communicators_each_run_their_own_graph(ranks, engine):
    def job():
        group, half = gl.rank() // 2, halves()
        with gl.using(half):
            graph = gl.Graph.from_edges(range(4 + group), range(1, 5 + group), ingress="random")
        with gl.using(half):  # a graph outlasts the block that made it
            gl.toolkits.bfs(graph, 0, engine=engine, compile=False)
            found = gl.rank(), gl.size(), graph.collect_vertices()["distance"].max(), ring_ranks(3 + group)
        half.Free()
        return *found, gl.size()

    first, second = (4, (3, 1 / 3), 3), (5, (4, 1 / 4), 3)
    assert ranks(3).run_all(job) == [(0, 2, *first), (1, 2, *first), (0, 1, *second)]


def test_a_failure_or_an_early_exit_in_a_sub_communicator_hangs_nobody(ranks):
    def failing():
        with gl.using(halves()):
            gl.all_reduce(1 / (gl.rank() - 1))

    def leaving():
        with gl.using(halves()):
            return gl.rank() == 1 or gl.all_reduce(1)

    def outsider():
        from mpi4py import MPI

        with gl.using(MPI.COMM_NULL):
            pass

    for job, kind, cause in (
        (failing, ZeroDivisionError, "division"),
        (leaving, gl.GraphLabError, "rank 1 left the block"),
        (outsider, gl.InputError, "COMM_NULL"),
    ):
        with pytest.raises(kind, match=cause):
            ranks(3).run(job)
    assert ranks(3).run(gl.all_reduce, 1) == 3
