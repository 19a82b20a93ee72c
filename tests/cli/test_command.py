"""What all commands share: reports, checkpoints and endings."""

import contextlib
import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import time
from html.parser import HTMLParser

import pytest

from graphlab_py.cli.report.page import render
from tests.support.cluster import ROOT, TIMEOUT, run_python

DEMO = ROOT / "examples" / "stdlib_imports.tsv"
HOSTILE = "<img src=x onerror=alert(1)>&\"'\x1b"


def graphlab(*arguments):
    return run_python(1, "-m", "graphlab_py.cli", *arguments)


def test_the_demo_prints_the_top_rows_and_reports(tmp_path):
    done = graphlab("pagerank", DEMO, "-n", 2, "--report", tmp_path / "r.json")
    lines = done.stdout.splitlines()
    assert done.returncode == 0 and lines[2].split() == ["id", "rank"] and lines[3].split()[0] == "sys"
    report = json.loads((tmp_path / "r.json").read_text())
    assert (report["ranks"], report["compiled"], report["converged"]) == (2, True, True)
    assert sum(report["edges_by_rank"]) == report["edges"] == len(DEMO.read_text().splitlines()) - 2
    assert report["bytes_sent"] == sum(report["bytes_by_rank"]) > 0 and report["replication_factor"] > 1
    assert report["updates"] > report["vertices"] > report["iterations"] > 0
    assert {"load", "compile", "run"} <= report["seconds"].keys()


def parsed(page):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attributes: tags.add(tag), texts.append
    parser.feed(page)
    return tags, "".join(texts)


def test_on_a_terminal_progress_is_shown_and_wiped_before_the_table():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "graphlab_py.cli", "pagerank", DEMO, "-n", "2"]
    job, written = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs), b""
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
        while piece := terminal.read(4096):
            written += piece
    left = [line.rpartition("\x1b[K")[2] for line in written.decode().split("\r\n")]
    assert job.wait(TIMEOUT) == 0 and b" active " in written
    assert left[2].split() == ["id", "rank"] and not any("active" in line for line in left)


def test_a_report_page_keeps_hostile_names_as_text(tmp_path):
    shutil.copy(DEMO, tmp_path / f"{HOSTILE}.tsv")
    graphlab(
        "pagerank", tmp_path / f"{HOSTILE}.tsv", "--iterations", 3, "--report", tmp_path / "r.html"
    ).check_returncode()
    tags, text = parsed((tmp_path / "r.html").read_text())
    assert {"svg", "polyline", "rect"} <= tags and not tags & {"img", "script", "link"}
    assert "<img src=x onerror=alert(1)>&" in text and "Dangling over time" in text and "\x1b" not in text
    methods = [{"method": HOSTILE, "replication_factor": 2.5}, {"method": "ne", "replication_factor": 0}]
    tags, text = parsed(render({"command": ["partition"], "seconds": {"load": 0}, "methods": methods}))
    assert "img" not in tags and "By method: replication factor" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "/no/such/folder/x.tsv"], "cannot write"),
        (["--ingress", "oblivous"], "oblivious"),
        (["--damping", 2], "damping"),
    ],
)
def test_bad_input_is_one_line_on_any_ranks(arguments, cause):
    done = graphlab("pagerank", DEMO, "-n", 2, *arguments)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1 and cause in done.stderr


def test_one_job_script_serves_every_attempt(tmp_path):
    """SIGTERM goes to the launcher, as a batch scheduler's does. The input is a saved graph, for any ranks."""
    graphlab("save", DEMO, "-o", tmp_path / "g", "--atoms", 4, "-n", 2).check_returncode()
    job = [
        "pagerank",
        tmp_path / "g",
        "--iterations",
        10**9,
        "--checkpoint",
        tmp_path / "c",
        "--checkpoint-every",
        0.1,
        "--resume",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "graphlab_py.cli", *map(str, job), "-n", "2"],
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as first:
        deadline = time.monotonic() + TIMEOUT
        while not (tmp_path / "c" / "manifest.json").exists() and time.monotonic() < deadline and first.poll() is None:
            time.sleep(0.1)
        first.send_signal(signal.SIGTERM)
        assert "can be resumed" in first.communicate(timeout=TIMEOUT)[1] and first.returncode != 0
    saved = json.loads((tmp_path / "c" / "manifest.json").read_text())["iterations"]
    graphlab(*job, "--max-seconds", 0, "--report", tmp_path / "r.json").check_returncode()
    assert json.loads((tmp_path / "r.json").read_text())["iterations"] == saved > 0
