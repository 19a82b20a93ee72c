"""Every code block of the README and the manual runs, and every link in them leads somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cluster import ROOT, TIMEOUT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks_by_page():
    """Today's pages, and those of the first release's manual, unless a page of today begins with the same blocks."""
    pages = {name_of(page): BLOCK.findall(page.read_text()) for page in PAGES}
    for section in (ROOT / "tests" / "released" / "1" / "manual.txt").read_text().split("=== ")[1:]:
        name, blocks = section.partition("\n")[0], BLOCK.findall(section)
        if pages.get(name, [])[: len(blocks)] != blocks:
            pages[f"released {name}"] = blocks
    return {name: blocks for name, blocks in pages.items() if blocks}


BLOCKS = blocks_by_page()


@pytest.mark.parametrize("page", BLOCKS)
def test_the_code_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    """Python blocks share a namespace, or are saved if they open with a file's name. Commands follow `$ `."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, block in BLOCKS[page]:
        if file := re.match(r"# (\w+\.py)\n", block):
            Path(file[1]).write_text(block)
            continue
        if language == "python":
            exec(compile(block, page, "exec"), namespace)
            continue
        for command in re.findall(r"^\$ (.*)", block.replace("\\\n", " "), re.MULTILINE):
            options = {"env": environment, "capture_output": True, "text": True, "stdin": subprocess.DEVNULL}
            done = subprocess.run(command, shell=True, timeout=TIMEOUT, **options)
            assert done.returncode == 0, f"{shlex.quote(command)}: {done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
