"""Limits of containers, on copies of the files that the kernel shows; and the compile cache on a shared host."""

import os
import time

import pytest

from graphlab_py.comm import Communicator
from graphlab_py.comm.cores import Seat
from graphlab_py.native import limits, store

MEGABYTE = 1 << 20
VERSION_2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "proc/self/mountinfo": "1 2 0:3 / {top}/all rw - cgroup2 cgroup2 rw\n",
    "all/job/cpu.max": "300000 100000\n",
    "all/job/step/cpu.max": "max 100000\n",
    "all/job/step/memory.max": "max\n",
    "all/job/memory.max": f"{500 * MEGABYTE}\n",
    "all/job/memory.current": f"{400 * MEGABYTE}\n",
    "all/job/memory.stat": f"anon 1\ninactive_file {150 * MEGABYTE}\nactive_file 0\n",
}
# A container that sees its own group as the top of each mount.
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/docker/a\n3:cpuset:/\n1:cpu,cpuacct:/docker/a\n",
    "proc/self/mountinfo": "1 2 0:3 /docker/a {top}/the\\040cpu rw shared:1 - cgroup cgroup rw,cpu,cpuacct\n"
    "2 2 0:4 /docker/a {top}/memory rw - cgroup cgroup rw,memory\n",
    "the cpu/cpu.cfs_quota_us": "150000\n",
    "the cpu/cpu.cfs_period_us": "50000\n",
    "memory/memory.limit_in_bytes": f"{500 * MEGABYTE}\n",
    "memory/memory.usage_in_bytes": f"{400 * MEGABYTE}\n",
    "memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {150 * MEGABYTE}\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["version 1", "version 2"])
def test_threads_and_memory_follow_the_control_groups(tmp_path, monkeypatch, files):
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content.format(top=tmp_path))
    monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    assert (limits.usable_threads(), Communicator().core_share) == (3, 3)
    assert (limits.total_memory(), limits.free_memory()) == (500 * MEGABYTE, 250 * MEGABYTE)
    monkeypatch.setattr(limits, "_PROC", tmp_path / "absent")
    assert limits.usable_threads() == 64 and limits.free_memory() > 500 * MEGABYTE


def test_ranks_divide_the_cores_and_the_quotas_that_they_have_in_common():
    everywhere = set(range(16))
    seats = [Seat("a", everywhere, {1: 6.0}), Seat("a", everywhere, {1: 6.0}), Seat("a", everywhere, {2: 9.0})]
    seats += [Seat("b", {0, 1}, {1: 6.0}), Seat("b", {2, 3, 4}, {})]
    assert [int(seat.share(seats)) for seat in seats] == [3, 3, 5, 2, 3]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHLAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    return store.cache_directory()


def key(number):
    return f"{number:032x}"


@pytest.mark.parametrize("mode", [0o770, 0o1777])
def test_nothing_is_loaded_from_a_folder_or_a_file_that_others_can_write(cache, mode):
    store.write(key(1), b"code")
    assert store.read(key(1)) == b"code"
    cache.chmod(mode)
    with pytest.warns(RuntimeWarning, match="other users can write"):
        assert store.read(key(1)) is None
    assert store.cache_directory().parent.name == "home"
    cache.chmod(0o755)
    (cache / key(1)).chmod(mode & 0o666)
    assert store.read(key(1)) is None


def test_nothing_is_loaded_from_another_users_folder(cache, monkeypatch):
    store.write(key(1), b"code")
    monkeypatch.setattr(os, "geteuid", lambda: cache.stat().st_uid + 1)
    with pytest.warns(RuntimeWarning, match="other users can write"):
        assert store.read(key(1)) is None


def test_a_full_cache_evicts_what_was_used_longest_ago_and_only_its_own_files(cache, monkeypatch):
    monkeypatch.setenv("GRAPHLAB_CACHE_SIZE", "3.5k")
    for name in ("notes.txt", key(9)):  # as a file is named by its MD5 or a UUID
        (cache / name).write_bytes(bytes(9999))
        os.utime(cache / name, (0, 0))
    for number in range(3):
        store.write(key(number), bytes(1000))
        os.utime(cache / key(number), (0, time.time() - 100 + number))
    store.read(key(0))
    store.write(key(3), bytes(1000))
    assert sorted(os.listdir(cache)) == [key(0), key(2), key(3), key(9), "notes.txt"]
