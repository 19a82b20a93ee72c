"""The driver. A campaign is one computation, attempted again and again on any ranks until it is finished.

Each attempt resumes the run and meets a fault, and some first save a graph and shards over the last ones. What
was saved must open whole and be no older than the last save that returned, and the checkpoint must not have gone back.
An attempt must begin where that checkpoint ended. At the end, the totals must be those of an undisturbed run.
"""

import collections
import contextlib
import functools
import itertools
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

import numpy as np

import graphlab_py as gl
from tests.support.graphs import awkward_graph
from tests.support.long_job import STYLES, outcome
from tests.support.soak import faults, jobs

ENGINES = ("sync", "async", "serializable", "chromatic")
SIZES = {"vertices": 600, "edges": 1800}
TURNS, MOST_ATTEMPTS, ROWS = 500, 28, 40


def attempt(disk, engine, style, stamp, threads, fault, notes, turns=TURNS):
    def note(event, value=None):
        os.write(notes, f"{json.dumps([event, value])}\n".encode())

    def begin(stage):
        if gl.rank() == 0:
            note("stage", stage)
        if fault and (fault.stage, fault.victim) == (stage, gl.rank()):
            fault.arm(disk, note)

    def progress(moment):
        if not begun:
            begun.append(moment)
            note("from", moment.updates)
            begin("run")

    begun = []
    if not fault or fault.stage == "save":
        graph = awkward_graph(vertices=ROWS)
        graph.add_vertex_field("stamp", stamp)
        begin("save")
        gl.save_graph(graph, disk / "graph", atoms=gl.size())
        note("graph")
        gl.write_table(disk / "shards", graph.local_vertices("stamp"), shards=True)
        note("shards")
    options = {"checkpoint": disk / "run", "checkpoint_every": 0.002 if fault else 600, "resume": True}
    _, totals = outcome(engine, style, turns, sizes=SIZES, threads=threads, progress=progress, compile=True, **options)
    if gl.rank() == 0:
        note("totals", hash_of(totals))


def warm_up(scratch, engine, style):
    """Load into this process all that ranks will need, so that their forks start at once."""
    with tempfile.TemporaryDirectory(dir=scratch) as folder, open(os.devnull, "w") as notes:
        work = functools.partial(attempt, Path(folder), engine, style, 0, 2, None, notes.fileno(), turns=1)
        work()
        jobs.inherit_from(work, Path(folder, "kernels"))


def hash_of(totals):
    return zlib.crc32(json.dumps(totals).encode())


class Campaign:
    def __init__(self, disk, engine, style):
        self.disk, self.engine, self.style = disk, engine, style
        self.stamp, self.updates, self.saved = 0, 0, {"graph": 0, "shards": 0}
        for name in ("graph", "shards", "run"):
            shutil.rmtree(disk / name, ignore_errors=True)

    def attempt(self, ranks, threads, fault):
        """The exit status, and what the ranks noted."""
        self.stamp += 1
        reading, writing = os.pipe()
        arguments = (self.disk, self.engine, self.style, self.stamp, threads, fault, writing)
        status, output = jobs.run_job(ranks, lambda: attempt(*arguments))
        os.close(writing)
        with open(reading) as notes:
            events = [json.loads(line) for line in notes]
        (self.disk / "ballast").unlink(missing_ok=True)
        try:
            self._check_ending(status, output, fault, dict(events))
            if not fault or fault.stage == "save":
                self._check_saved(dict(events))
            self._check_checkpoint(dict(events))
        except BaseException as error:
            error.add_note(f"{self.engine}, {self.style}, {ranks} ranks, {fault}: status {status}, {events}\n{output}")
            raise
        return status, dict(events)

    def _check_ending(self, status, output, fault, events):
        assert "Traceback" not in output
        if status == 0:
            assert "totals" in events
        elif fault.kind == faults.FULL_DISK:
            assert "struck" in events and "No space left on device" in output
        else:
            assert "struck" in events
            if fault.kind == faults.SIGNAL and fault.stage == "run" and "totals" not in events:
                assert (status == 143 and output.count("can be resumed") == 1) or self._is_finished()

    def _check_saved(self, events):
        readers = {
            "graph": lambda path: gl.load_graph(path).collect_vertices()["stamp"],
            "shards": lambda path: gl.read_table(path, [gl.Column("id"), gl.Column("stamp", "int")])["stamp"],
        }
        for name, read in readers.items():
            allowed = {self.stamp} if name in events else {self.stamp, self.saved[name]}
            stamps = read(self.disk / name) if (self.disk / name).exists() else np.zeros(ROWS)
            assert len(stamps) == ROWS and len(set(stamps)) == 1 and stamps[0] in allowed
            if name == "graph" and stamps[0]:
                own = self.disk / "graph" / "notes.txt"
                assert own.exists() == (self.saved[name] > 0)
                own.write_text("the user's")
            self.saved[name] = stamps[0]

    def _is_finished(self):
        """A signal that comes after the run's last checkpoint finds nothing to save."""
        return self._checkpointed() >= TURNS * SIZES["vertices"]

    def _checkpointed(self):
        manifest = self.disk / "run" / "manifest.json"
        return sum(part["updates"] for part in json.loads(manifest.read_text())["ranks"]) if manifest.exists() else 0

    def _check_checkpoint(self, events):
        assert events.get("from", self.updates) >= self.updates
        before, self.updates = self.updates, self._checkpointed()
        assert self.updates >= before


@contextlib.contextmanager
def small_disk(folder):
    """Gives whether a file system of its own, which can be filled, could be mounted there."""
    mounted = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "soak", folder], capture_output=True)
    try:
        yield mounted.returncode == 0
    finally:
        if mounted.returncode == 0:
            subprocess.run(["umount", "--lazy", folder], check=True)


def soak(wanted, seed, disk, scratch, can_fill):
    """Go on until so many faults, not counting the signals that ask politely, have each ended a job."""
    kinds = {faults.KILL: 6, faults.TORN_WRITE: 2, faults.FULL_DISK: 2 * can_fill, faults.SIGNAL: 1}
    counts, expected, warm = collections.Counter(), {}, set()
    longest = min(MOST_ATTEMPTS, -(-wanted // len(ENGINES)))
    for number in itertools.count():
        if counts["faults"] >= wanted and number >= len(ENGINES):
            return counts
        assert number < 2 * (wanted + len(ENGINES)), "the faults do not fire"
        rng, engine, style = random.Random(f"{seed} {number}"), ENGINES[number % 4], list(STYLES)[number // 4 % 3]
        if style not in expected:
            expected[style] = hash_of(outcome("sync", style, TURNS, sizes=SIZES)[1])
        if (engine, style) not in warm:
            warm.add((engine, style))
            warm_up(scratch, engine, style)
        campaign, events, struck = Campaign(disk, engine, style), {}, 0
        while "totals" not in events:
            ranks, threads, resumed = (
                rng.choices([1, 2, 3], [5, 4, 1])[0],
                rng.choice([1, 2, 2, 3]),
                campaign.updates > 0,
            )
            fault = faults.Fault.drawn(rng, ranks, kinds) if struck < longest else None
            if struck == longest - 1 and not resumed:  # late enough for a checkpoint, so that the next attempt resumes
                fault = fault._replace(kind=faults.KILL, stage="run", victim=0, operations=100)
            status, events = campaign.attempt(ranks if fault else 1, threads, fault)
            counts.update({"attempts": 1, "resumed": resumed and "from" in events})
            if status != 0 and "totals" not in events:
                struck += fault.kind != faults.SIGNAL
                stage = "in a run" if "shards" in events or fault.stage == "run" else "in a save"
                counts.update([fault.kind, stage, engine, f"on {ranks} ranks", f"with {threads} threads"])
        assert events["totals"] == expected[style], f"campaign {number} of seed {seed}: {engine}, {style}"
        counts.update({"campaigns": 1, "faults": struck, f"{engine} finished from a checkpoint": resumed})
        print(json.dumps(counts, sort_keys=True), file=sys.stderr, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        disk = Path(folder, "disk")
        disk.mkdir()
        with small_disk(disk) as can_fill:
            found = soak(int(sys.argv[1]), int([*sys.argv, 0][2]), disk, Path(folder), can_fill)
    print(json.dumps(found, sort_keys=True))
