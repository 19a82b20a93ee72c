import collections
import json
import os
import shutil

import pytest

import graphlab_py as gl
from tests.support import programs
from tests.support.cluster import LONG, ROOT, TIMEOUT, run_python
from tests.support.graphs import awkward_graph, by_id
from tests.support.long_job import STYLES, outcome

TURNS = 150 if LONG else 60
ENGINES = ["sync", "async", "serializable", "chromatic"]
KILLS = 100 if LONG else 16


def undisturbed(style, turns=30):
    return outcome("sync", style, turns)[1]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_cut_short_goes_on_with_other_ranks_and_the_other_mode(ranks, tmp_path, engine, style):
    options = {"checkpoint": tmp_path, "resume": True, "turns": 6}
    first, _ = ranks(2).run(outcome, engine, style, max_updates=50, **options)
    second, _ = ranks(3).run(outcome, engine, style, max_updates=130, compile=False, seed=2, **options)
    last, totals = ranks(1).run(outcome, engine, style, seed=None, **options)
    assert not first.converged and not second.converged and last.converged
    assert first.updates < second.updates < last.updates
    assert totals == undisturbed(style, 6)


def kept_checkpoints(directory, engine, style, threads):
    """Copy aside every checkpoint of one run, and count the pauses that it made for them."""
    from graphlab_py.engines.checkpoints import Checkpoints

    commit, take, pauses = Checkpoints.commit, Checkpoints.take, []

    def commit_and_copy(self, *arguments):
        commit(self, *arguments)
        shutil.copytree(
            directory / "live",
            directory / f"{len(os.listdir(directory)):04}",
            ignore=shutil.ignore_patterns("*.draft", ".*"),
        )

    Checkpoints.commit, Checkpoints.take = commit_and_copy, lambda *arguments: pauses.append(take(*arguments))
    try:
        return outcome(engine, style, TURNS, checkpoint=directory / "live", checkpoint_every=0, threads=threads)[
            1
        ], len(pauses)
    finally:
        Checkpoints.commit, Checkpoints.take = commit, take


@pytest.mark.parametrize(("style", "size", "threads"), [("program", 3, 1), ("function", 3, 1), ("program", 2, 2)])
def test_the_serializable_engine_takes_consistent_checkpoints_without_pausing(ranks, tmp_path, style, size, threads):
    totals, pauses = ranks(size).run(kept_checkpoints, tmp_path, "serializable", style, threads)
    expected, copies = undisturbed(style, TURNS), sorted(tmp_path.glob("0*"))
    assert (totals, pauses) == (expected, 1)  # the one after the end
    assert len(copies) > 2
    for copy in copies[:: 1 + len(copies) // 8]:
        assert outcome("serializable", style, TURNS, checkpoint=copy, resume=True)[1] == expected


def test_sync_on_the_same_ranks_resumes_to_the_same_bits_and_rewrites_only_what_changed(ranks, tmp_path):
    def job(**options):
        graph = awkward_graph()
        result = gl.run(graph, programs.PageRank(), **options)
        return result.iterations, result.updates, by_id(graph, "rank")

    ranks(3).run(job, checkpoint=tmp_path, max_iterations=5)
    before = {path.name for path in tmp_path.iterdir()}
    assert ranks(3).run(job, checkpoint=tmp_path, resume=True, checkpoint_every=0.01) == ranks(3).run(job)
    after = {path.name for path in tmp_path.iterdir()}
    assert len(after) == len(before) == 1 + 3 * 4  # ids, two fields and signals; no edges
    assert len(after & before) == 1 + 3


def test_jobs_that_are_killed_while_they_run_or_save_lose_nothing():
    soak = run_python(1, "-m", "tests.support.soak", KILLS, cwd=ROOT, timeout=20 * TIMEOUT)
    assert soak.returncode == 0, soak.stderr[-5000:]
    counts = collections.Counter(json.loads(soak.stdout))
    assert counts["faults"] >= KILLS and counts["in a run"] and counts["in a save"]
    assert all(counts[engine] and counts[f"{engine} finished from a checkpoint"] for engine in ENGINES)


@pytest.mark.parametrize("engine", ["sync", "serializable"])
def test_a_full_disk_ends_the_run_and_leaves_the_previous_checkpoint(ranks, tmp_path, engine):
    def with_a_full_disk_on_one_rank():
        from graphlab_py.graph.saved import files

        if gl.rank() == 1:
            files.open = lambda path, mode: open("/dev/full", mode)  # noqa: SIM115
        try:
            outcome(engine, "program", checkpoint=tmp_path, resume=True, checkpoint_every=0)
        finally:
            vars(files).pop("open", None)

    ranks(2).run(outcome, engine, "program", checkpoint=tmp_path, max_updates=100)
    manifest = (tmp_path / "manifest.json").read_text()
    with pytest.raises(gl.InputError, match="No space left"):
        ranks(2).run(with_a_full_disk_on_one_rank)
    assert (tmp_path / "manifest.json").read_text() == manifest
    assert ranks(2).run(outcome, engine, "program", checkpoint=tmp_path, resume=True)[1] == undisturbed("program")


def test_a_damaged_file_is_named(ranks, tmp_path):
    def resume():
        return gl.run(awkward_graph(), programs.Distance(), checkpoint=tmp_path, resume=True, max_iterations=1)

    resume()
    damaged = tmp_path / json.loads((tmp_path / "manifest.json").read_text())["ranks"][0]["vertex"]["distance"]["file"]
    damaged.write_bytes(damaged.read_bytes()[:-1])
    with pytest.raises(gl.InputError, match=f"{damaged.name} does not match its checksum"):
        ranks(2).run(resume)


def test_a_checkpoint_of_format_version_1_still_resumes(cluster, tmp_path):
    shutil.copytree(ROOT / "tests" / "released" / "1" / "checkpoint", tmp_path / "copy")
    result, totals = cluster.run(outcome, "async", "table", 6, seed=7, checkpoint=tmp_path / "copy", resume=True)
    assert totals == undisturbed("table", 6) and result.converged
