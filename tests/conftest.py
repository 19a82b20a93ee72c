import json
import os
import re
import shutil
import tarfile
from pathlib import Path

import pytest

from tests.support.cluster import LONG, ROOT, Cluster
from tests.support.commands import run_command


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and workers that name a test differently refuse to start."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def ranks():
    """`ranks(3).run(function, *args)` calls the function on three real ranks."""
    clusters = {}
    yield lambda size: clusters.setdefault(size, Cluster(size))
    for cluster in clusters.values():
        cluster.stop()


@pytest.fixture(params=[1, 2, 3, 4] if LONG else [1, 3], ids=lambda size: f"{size}ranks")
def cluster(request, ranks):
    """Runs the test once for each rank count."""
    return ranks(request.param)


@pytest.fixture
def graphlab(ranks, tmp_path):
    """Runs a command line in `tmp_path`, on as many ranks as it asks for. All must end alike, and only one speak."""

    def run(line):
        size, words = re.search(r" -n (\d+)", line), re.sub(r" -n \d+", "", line).split()
        first, *others = ranks(int(size[1]) if size else 1).run_all(run_command, tmp_path, *words)
        assert all((one.returncode, one.stdout, one.stderr) == (first.returncode, "", "") for one in others)
        return first

    return run


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which is no part of the project."""
    folder = Path(os.environ.get("GRAPHLAB_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no data in {folder}; set GRAPHLAB_DATA")
    return folder


@pytest.fixture
def stored(tmp_path):
    """`stored(name)` unpacks a released sample: its folder, and the answer of an unbroken run."""

    def unpack(name):
        shutil.rmtree(tmp_path / name, ignore_errors=True)
        with tarfile.open(ROOT / "tests" / "released" / "1" / "stored.tar.xz") as archive:
            answers = json.load(archive.extractfile("./answers.json"))
            archive.extractall(tmp_path, [one for one in archive if one.name.startswith(f"./{name}/")], filter="data")
        return tmp_path / name, answers.get(name)

    return unpack
