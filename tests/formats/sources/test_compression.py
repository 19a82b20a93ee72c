"""Files of several streams, whole and damaged, against the tools that define them."""

import bz2
import gzip
import lzma
import shutil
import subprocess

import numpy as np
import pytest

from graphlab_py import formats
from graphlab_py.formats.sources.compression import compressed
from tests.support.reading import load, outcome, saved

FIRST, SECOND = ("".join(f"{n} {n + 1}\n" for n in part).encode() for part in (range(1000), range(1000, 3000)))
TOOLS = {"gz": ["gzip"], "bz2": ["bzip2"], "xz": ["xz"], "zst": ["zstd", "--long=31"]}
PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress, "zst": lambda data: compressed(data, "zstd")}


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def edge_counts(cluster, paths):
    found = cluster.run(lambda: [outcome(load, path) for path in paths])
    return [None if isinstance(one, str) else len(one.edges) for one in found]


@pytest.mark.parametrize("suffix", TOOLS)
def test_agreement_with_the_reference_tool(cluster, tmp_path, suffix):
    if not shutil.which(TOOLS[suffix][0]):
        pytest.skip(f"{TOOLS[suffix][0]} is not installed")
    first, second = map(PACKERS[suffix], (FIRST, SECOND))
    forms = [first + second, first + PACKERS[suffix](b"") + second, first + second + bytes(8), first + second[:-5]]
    forms += [first + flipped(second, at) for at in (30, 200, len(second) - 3)]
    if suffix == "xz":
        forms += [first + bytes(4) + second, first + bytes(3) + second, first + bytes(1 << 15) + second]
    if suffix == "zst":
        forms += [b"\x50\x2a\x4d\x18\2\0\0\0ab" + first + second]
        forms += [subprocess.run([*TOOLS[suffix], "-c"], input=FIRST + SECOND, capture_output=True).stdout]
    paths = [saved(tmp_path, f"{index}.{suffix}", form) for index, form in enumerate(forms)]
    verdicts = [subprocess.run([*TOOLS[suffix], "-dc", path], capture_output=True) for path in paths]
    assert edge_counts(cluster, paths) == [None if done.returncode else done.stdout.count(b"\n") for done in verdicts]


@pytest.mark.parametrize("suffix", TOOLS)
def test_a_later_stream_that_is_unrecognisable_or_barely_begun_is_an_error(ranks, tmp_path, suffix):
    first, second = map(PACKERS[suffix], (FIRST, SECOND))
    paths = [
        saved(tmp_path, f"{index}.{suffix}", first + rest)
        for index, rest in enumerate([flipped(second, 0), second[:2]])
    ]
    assert edge_counts(ranks(1), paths) == [None, None]


def test_our_own_zstd_has_checksums(tmp_path):
    formats.write_table(tmp_path / "a.tsv.zst", {"source": np.arange(9), "target": np.arange(9)})
    data = (tmp_path / "a.tsv.zst").read_bytes()
    assert "zstd data is damaged" in outcome(load, saved(tmp_path, "b.zst", flipped(data, len(data) - 6)))
