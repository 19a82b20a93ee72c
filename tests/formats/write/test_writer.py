import csv
import os
import resource
import signal
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from graphlab_py import formats
from graphlab_py.comm import world
from graphlab_py.formats.write import tables as writer
from tests.support.reading import load_table, outcome, saved

HOSTILE = [
    "=SUM(A1)",
    "'=x",
    "-1+2",
    "@a",
    "a,b",
    "a\tb",
    'say "hi"',
    "two\nlines",
    "cr\r",
    " pad ",
    "#tag",
    "%",
    "é;|",
    "NA",
]


def write(path, columns, **options):
    """Deal the rows out to the ranks, and write them in small chunks."""
    comm = world()
    own = {name: np.asarray(column)[comm.rank :: comm.size] for name, column in columns.items()}
    with mock.patch.object(writer, "CHUNK_CELLS", 64):
        formats.write_table(path, own, **options)


@pytest.mark.parametrize("name", ["t.tsv", "t.csv", "t.tsv.gz", "t.csv.bz2", "t.tsv.zst", "t.tsv.xz", "t.parquet"])
def test_one_sorted_file_that_pandas_reads_back_exactly(cluster, tmp_path, name):
    chance = np.random.default_rng(0)
    values = np.append(chance.standard_normal(297) * 10.0 ** chance.integers(-300, 300, 297), [np.inf, -np.inf, 0.1])
    columns = {"id": chance.integers(-(2**63), 2**63, 300), "value": values, "flag": values > 0}
    cluster.run(write, tmp_path / name, columns | {"x": np.stack([values, -values], 1)}, sort_by="id")
    if name.endswith("parquet"):
        found = pd.read_parquet(tmp_path / name)
    else:
        source = pa.input_stream(tmp_path / name) if name.endswith("zst") else tmp_path / name
        found = pd.read_csv(
            source, sep="," if ".csv" in name else "\t", converters=dict.fromkeys(["value", "x_0", "x_1"], float)
        )
    expected = pd.DataFrame(columns | {"x_0": values, "x_1": -values}).sort_values("id", ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    "keys", [["small"], ["small", "wide"], ["small", "real"], ["text", "small"], ["real"]], ids=str
)
def test_sorting_by_any_keys(cluster, tmp_path, keys):
    chance = np.random.default_rng(1)
    columns = {
        "small": chance.integers(-3, 3, 200),
        "wide": chance.integers(0, 2**60, 200),
        "real": chance.choice([np.nan, -1.5, 0.5, np.inf], 200),
        "text": chance.choice(np.array(["b", "a", "é", "Z", "\U0001f600", "\uffee"], object), 200),
    }
    cluster.run(write, tmp_path / "t.parquet", columns, sort_by=keys)
    found, given = pd.read_parquet(tmp_path / "t.parquet"), pd.DataFrame(columns)
    pd.testing.assert_frame_equal(found[keys], given.sort_values(keys, ignore_index=True)[keys])
    pd.testing.assert_frame_equal(*(frame.sort_values("wide", ignore_index=True) for frame in (found, given)))


@pytest.mark.parametrize("name", ["t.tsv", "t.csv", "t.parquet"])
@pytest.mark.parametrize("width", [1, 2])
def test_hostile_ids_survive_a_round_trip(cluster, tmp_path, name, width):
    columns = dict(list({"id": np.array(HOSTILE, object), "n": np.arange(len(HOSTILE))}.items())[:width])
    cluster.run(write, tmp_path / name, columns, sort_by="id")
    found = cluster.run(load_table, tmp_path / name, {"id": "id"}, others=True)
    assert found == (list(columns), sorted(zip(*columns.values())))


def test_a_row_that_reads_like_the_header_comes_back(tmp_path):
    formats.write_table(tmp_path / "a.csv", {"source": ["source", "Source"], "target": ["target", "TARGET"]})
    assert formats.read_table(tmp_path / "a.csv")["target"].tolist() == ["target", "TARGET"]


def test_a_spreadsheet_finds_no_formula_in_csv_and_tsv_is_exact(tmp_path):
    for name, delimiter in (("t.csv", ","), ("t.tsv", "\t")):
        formats.write_table(tmp_path / name, {"=id": HOSTILE, "n": [-1] * len(HOSTILE)})
        with open(tmp_path / name, newline="") as file:
            texts, numbers = zip(*csv.reader(file, delimiter=delimiter))
        guarded = ["'=id", *("'" + text for text in HOSTILE[:4]), *HOSTILE[4:]]
        assert list(texts) == (guarded if name == "t.csv" else ["=id", *HOSTILE])
        assert set(numbers[1:]) == {"-1"}


def test_ranks_without_rows_need_not_know_the_types(cluster, tmp_path):
    def job():
        last = world().rank == world().size - 1
        formats.write_table(tmp_path / "a", {"id": ["x"] if last else [], "n": [2**60] if last else []}, sort_by="id")
        formats.write_table(tmp_path / "b", {"id": []}, sort_by="id")

    cluster.run(job)
    assert ((tmp_path / "a").read_text(), (tmp_path / "b").read_text()) == (f"id\tn\nx\t{2**60}\n", "id\n")


@pytest.mark.parametrize("suffix", ["tsv.gz", "parquet"])
def test_shards_replace_earlier_shards(ranks, tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    for size in (4, 2):
        ranks(size).run(write, path, {"id": np.arange(50)[::-1] * size}, sort_by="id", shards=True)
        assert sorted(os.listdir(path)) == [f"part-0000{rank}.{suffix}" for rank in range(size)]
        assert load_table(path) == (["id"], [(index * size,) for index in range(50)])
    assert os.listdir(tmp_path) == [path.name]
    saved(path, "notes.txt", "mine")
    with pytest.raises(ValueError, match="not a directory of nothing but shards"):
        ranks(2).run(write, path, {"id": [1]}, shards=True)
    assert (path / "notes.txt").read_text() == "mine"


def test_an_unwritable_path_is_noticed_beforehand(ranks, tmp_path):
    for path, cause in ((tmp_path / "no" / "t.tsv", "does not exist"), (tmp_path, "it is a directory")):
        assert all(cause in message for message in ranks(2).run_all(outcome, formats.check_writable, path))
    ranks(2).run(formats.check_writable, tmp_path / "t.tsv")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("shards", [False, True])
def test_a_full_disk_leaves_the_old_output(cluster, tmp_path, shards):
    path = tmp_path / "t.tsv"
    cluster.run(write, path, {"id": [1]}, shards=shards)

    def job():
        limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000 if shards else 90_000, limits[1]))
        try:
            return outcome(write, path, {"id": np.arange(20_000)}, shards=shards)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)

    assert cluster.run_all(job) == [f"cannot write {path}: File too large"] * cluster.size
    assert (os.listdir(tmp_path), load_table(path)) == (["t.tsv"], (["id"], [(1,)]))


def test_links_modes_and_pipes_are_respected(tmp_path):
    real, link, pipe = saved(tmp_path, "real", "old"), tmp_path / "link", tmp_path / "pipe"
    real.chmod(0o600)
    link.symlink_to(real)
    formats.write_table(link, {"id": [1]})
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "id\n1\n", 0o600)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        formats.write_table(pipe, {"id": [2]})
        assert reader.read() == "id\n2\n"


def test_atomic_output_leaves_nothing_after_an_exception(tmp_path):
    with pytest.raises(KeyError), formats.atomic_output(tmp_path / "page.html") as draft:
        draft.write_text("half")
        raise KeyError
    assert os.listdir(tmp_path) == []
