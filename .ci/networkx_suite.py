"""Runs NetworkX's own tests of the functions that our backend offers, and counts how many really ran on it.

What we decline falls back to NetworkX, so passing alone proves little. A test counts if one of our functions answered
or raised in it, and the run fails if too few do, or if some function never answers.
"""

import functools
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from typing import Any

import pytest

LEAST_ON_US = 225
MODULES = {
    "centrality.": ("betweenness_centrality", "closeness_centrality", "harmonic_centrality"),
    "coloring.": ("coloring",),
    "community.": ("leiden",),
    "components.": ("connected", "strongly_connected", "weakly_connected"),
    "link_analysis.": ("hits", "pagerank"),
    "shortest_paths.": ("generic", "unweighted", "weighted"),
    "tree.": ("mst",),
    "": ("cluster", "core"),
}


class Tally:
    def __init__(self) -> None:
        self.events: set[str] = set()
        self.answers: Counter[str] = Counter()
        self.passed: list[str] = []

    def counted(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def run(*args: Any, **kwargs: Any) -> Any:
            try:
                result = function(*args, **kwargs)
            except Exception as error:
                self.events.add("declined" if isinstance(error, NotImplementedError) else "ours")
                raise
            self.events.add("ours")
            self.answers[name] += 1
            return result

        return run

    def pytest_collection_finish(self) -> None:
        from graphlab_py.networkx_backend import interface

        def can_run(*call: Any, ask: Callable[..., Any] = interface.can_run) -> Any:
            if (verdict := ask(*call)) is not True:
                self.events.add("declined")
            return verdict

        interface.can_run = can_run
        for name, offer in interface.OFFERS.items():
            self.answers[name] = 0
            setattr(interface, name, self.counted(name, offer.function))

    def pytest_runtest_logstart(self) -> None:
        self.events.clear()

    def pytest_runtest_logreport(self, report: Any) -> None:
        if report.when == "call" and report.passed:
            self.passed.append(" and ".join(sorted(self.events)))


if __name__ == "__main__":
    os.environ |= {"NETWORKX_TEST_BACKEND": "graphlab", "NETWORKX_FALLBACK_TO_NX": "True"}
    modules = [f"networkx.algorithms.{package}tests.test_{name}" for package in MODULES for name in MODULES[package]]
    tally = Tally()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # away from our own settings for pytest
        status = pytest.main(["-q", "-p", "no:cacheprovider", *sys.argv[1:], "--pyargs", *modules], plugins=[tally])
    kinds = Counter(tally.passed)
    on_us = kinds["ours"] + kinds["declined and ours"]
    print(f"Of {len(tally.passed)} tests that passed, {on_us} ran on graphlab, {kinds['ours']} with no call declined.")
    print(f"In {kinds['declined']} it declined every call, and {kinds['']} call none of its functions.")
    if unused := [name for name, count in tally.answers.items() if not count]:
        sys.exit(f"no test got an answer from {', '.join(unused)}")
    sys.exit(status or (f"fewer than {LEAST_ON_US} tests ran on graphlab" if on_us < LEAST_ON_US else 0))
