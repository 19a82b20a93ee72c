"""Runs a short suite on the newest Python at hand, and on this one with every dependency at its lower bound.

Each gets an environment and an empty compile cache of its own, and the two run side by side.
"""

import glob
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["mpich"]
NEWEST = "3.14"
TESTS = ["tests/test_versions.py", "tests/released/test_api.py"]


def conda_python(folder: str) -> str | None:
    """The newest that we claim, which few distributions ship. Only where micromamba is installed."""
    command = ["micromamba", "create", "--yes", "--quiet", "--prefix", folder, "-c", "conda-forge", f"python={NEWEST}"]
    if shutil.which("micromamba") and subprocess.run(command).returncode == 0:
        return f"{folder}/bin/python{NEWEST}"
    return None


def installed_python() -> str:
    pyenv = os.environ.get("PYENV_ROOT", os.path.expanduser("~/.pyenv"))
    folders = [*glob.glob(f"{pyenv}/versions/*/bin"), *os.get_exec_path()]
    found = [path for folder in folders for path in glob.glob(f"{folder}/python3.[1-9][0-9]")]
    for path in sorted(found, key=lambda path: path[-2:], reverse=True):
        is_newer = int(path[-2:]) > sys.version_info.minor
        if is_newer and subprocess.run([path, "-c", "import ensurepip"], capture_output=True).returncode == 0:
            return path
    if os.environ.get("CI"):
        sys.exit("no Python newer than this one is installed")
    return sys.executable


def lowest(requirement: str) -> str:
    return re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", requirement, count=1)


def passes(title: str, python: str, requirements: list[str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"GRAPHLAB_CACHE": f"{folder}/cache", "PYTHONPATH": str(ROOT)}
        own = f"{folder}/venv/bin/python"
        for command in (
            [python, "-m", "venv", "--without-pip", f"{folder}/venv"],
            [sys.executable, "-m", "pip", "--python", own, "install", "-q", "--no-compile", *requirements],
            [own, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *TESTS],
        ):
            done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
            if done.returncode:
                break
    print(f"{title}:\n{done.stdout}{done.stderr}", flush=True)
    return done.returncode == 0


if __name__ == "__main__":
    tools = ["networkx", "pandas", "pytest"]
    with tempfile.TemporaryDirectory() as prefix, ThreadPoolExecutor() as pool:
        newest = conda_python(f"{prefix}/python") or installed_python()
        runs = {
            "newest": (Path(newest).name, newest, REQUIRED + tools),
            "lowest": ("lower bounds", sys.executable, [*map(lowest, REQUIRED), *tools]),
        }
        sys.exit(not all(list(pool.map(lambda name: passes(*runs[name]), sys.argv[1:] or runs))))
