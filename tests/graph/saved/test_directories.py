"""Directories that a job saves in: shared by its ranks, used by no other job, and holding files of the user's."""

import contextlib
import errno
import fcntl
import os
import pickle
import signal
import stat
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest

import graphlab_py as gl
from graphlab_py.comm import Communicator
from graphlab_py.graph.saved import claim, pickles
from tests.support import programs
from tests.support.graphs import awkward_graph


def path_graph(length):
    return gl.Graph.from_edges(range(length), range(1, length + 1))


def checkpointed(folder, **options):
    return gl.run(awkward_graph(), programs.PageRank(), checkpoint=folder, max_iterations=2, compile=False, **options)


def test_saving_again_removes_the_old_graphs_files_and_no_others(cluster, tmp_path):
    folder = tmp_path / "web"
    gl.save_graph(path_graph(3), folder, atoms=5)
    (folder / "raw").mkdir()
    own = {"ranks.tsv", "raw/edges.txt", "atom-00077.edges.arrow", "manifest.json.bak"}
    for name in own:
        (folder / name).write_text(name)
    for length in (4, 5):
        cluster.run(lambda length=length: gl.save_graph(path_graph(length), folder, atoms=gl.size()))
        assert gl.load_graph(folder).num_edges == length
    assert all((folder / name).read_text() == name for name in own)
    assert len(os.listdir(folder)) == len(own) + 1 + 5 * cluster.size and os.listdir(tmp_path) == ["web"]


@pytest.mark.parametrize("name", ["part-00000.tsv.bak", "part-00007.tsv", "part-00001.csv", "part-00001.tsv/notes"])
def test_a_file_that_only_looks_like_a_shard_is_left_alone(tmp_path, name):
    folder = tmp_path / "parts"
    gl.write_table(folder, {"x": [1]}, shards=True)
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("mine")
    with pytest.raises(gl.InputError, match="nothing but shards"):
        gl.write_table(folder, {"x": [2]}, shards=True)
    assert (folder / name).read_text() == "mine" and (folder / "part-00000.tsv").read_text() == "x\n1\n"


def test_shards_and_their_folder_are_synced_before_they_replace_the_old_ones(ranks, tmp_path):
    folder = tmp_path / "parts"

    def synced_while_the_old_ones_stand():
        synced = []

        def note(descriptor):
            if (folder / "part-00000.tsv").read_text() == "x\n1\n":
                synced.append("folder" if stat.S_ISDIR(os.fstat(descriptor).st_mode) else "file")

        with mock.patch("os.fsync", note):
            gl.write_table(folder, {"x": [2]}, shards=True)
        return synced

    gl.write_table(folder, {"x": [1]}, shards=True)
    assert ranks(3).run_all(synced_while_the_old_ones_stand) == [["file", "folder"], ["file"], ["file"]]
    assert len(os.listdir(folder)) == 3 and os.listdir(tmp_path) == ["parts"]


def test_a_file_system_that_cannot_sync_a_folder_or_swap_two_is_no_error(tmp_path):
    def refuse_folders(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Invalid argument")

    with mock.patch("os.fsync", refuse_folders), mock.patch("graphlab_py.formats.write.output._EXCHANGE", -1):
        checkpointed(tmp_path / "run")
        for length in (1, 2):
            gl.save_graph(path_graph(length), tmp_path / "graph", atoms=1)
            gl.write_table(tmp_path / "parts", {"x": [length]}, shards=True)
    assert (tmp_path / "parts" / "part-00000.tsv").read_text() == "x\n2\n"
    assert sorted(os.listdir(tmp_path)) == ["graph", "parts", "run"]


@pytest.mark.parametrize("has_its_own", [False, True])
def test_a_checkpoint_folder_that_the_ranks_do_not_share_is_refused_before_the_run(ranks, tmp_path, has_its_own):
    def job():
        own = tmp_path / str(gl.rank())
        (own / "run" if has_its_own else own).mkdir(parents=True)
        with contextlib.chdir(own):
            checkpointed("run", progress=lambda _: 1 / 0)

    with pytest.raises(gl.InputError, match=r"rank 1 on .* does not see the directory run"):
        ranks(2).run(job)
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_a_live_jobs_folder_is_refused_and_a_killed_ones_is_free_although_its_child_lives(tmp_path, monkeypatch):
    script = f"""
import os, pathlib, sys
from graphlab_py.comm import Communicator
from graphlab_py.graph.saved.claim import claimed
with claimed(Communicator(), pathlib.Path({str(tmp_path)!r})):
    if os.fork() == 0:
        print(flush=True)
    sys.stdin.read()
"""
    monkeypatch.setattr(claim, "_DYING_SECONDS", 0.1)
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(gl.InputError, match=f"in use by another job .process {holder.pid} on"):
            checkpointed(tmp_path)
        holder.send_signal(signal.SIGKILL)
        holder.wait()
        assert checkpointed(tmp_path).iterations == 2


def test_without_locks_a_holder_is_known_by_its_heartbeat(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", mock.Mock(side_effect=OSError(errno.ENOLCK, "No locks available")))
    monkeypatch.setattr(claim, "_BEAT_SECONDS", 0.02)
    with (
        claim.claimed(Communicator(), tmp_path),
        pytest.raises(gl.InputError, match="in use by another job"),
        claim.claimed(Communicator(), tmp_path),
    ):
        pass
    monkeypatch.setattr(claim, "_SILENT_SECONDS", 0.1)
    (tmp_path / claim.CLAIM).write_text("process 1 on a-host-that-crashed")
    with claim.claimed(Communicator(), tmp_path):
        assert str(os.getpid()) in (tmp_path / claim.CLAIM).read_text()
    assert "graphlab-claim" not in {thread.name for thread in threading.enumerate()}


@pytest.mark.parametrize("gap", [None, float("nan")])
def test_text_with_gaps_is_stored_as_text(ranks, tmp_path, gap):
    names = ["ann", gap, np.str_("é"), "", gap]
    graph = path_graph(4)
    graph.set_vertex_field("name", range(5), np.array(names, object))
    gl.save_graph(graph, tmp_path / "g", atoms=3)
    assert not any(b"pickled" in path.read_bytes() for path in (tmp_path / "g").iterdir())
    loaded = ranks(3).run(lambda: gl.load_graph(tmp_path / "g").collect_vertices("name")["name"].tolist())
    assert list(map(str, loaded)) == list(map(str, names))


def test_plain_data_opens_without_trust_and_no_pickle_runs_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    plain = [None, "a", b"b", 1 + 2j, {"k": (1, [2.5, True])}, np.float32(1.5), np.str_("c"), np.str_(""), np.int8(3)]
    assert pickles.load(pickle.dumps(plain), False, "here") == plain
    for other in (Trap(), [Trap()], {1}, np.zeros(2), np.dtype(object), np.zeros(1, "O,O")[0], np.datetime64(1, "s")):
        with pytest.raises(gl.InputError, match="here holds pickled Python objects"):
            pickles.load(pickle.dumps(other), False, "here")
    assert os.listdir(tmp_path) == []


def test_a_checkpoint_given_as_a_graph_is_named_for_what_it_is(cluster, tmp_path):
    def job():
        gl.run(awkward_graph(), programs.Tokens(), checkpoint=tmp_path / "run", compile=False)
        gl.read_graph(tmp_path / "run")

    with pytest.raises(gl.InputError, match="is a checkpoint, which holds no graph"):
        cluster.run(job)
