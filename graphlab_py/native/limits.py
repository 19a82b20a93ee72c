"""The processor time and memory that a container or a batch system allows this process, from its control groups.

A limit can be set on the process's own group or on any above it, in version 1's files or version 2's.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far as they are mounted here."""
    try:
        memberships = [line.split(":", 2) for line in (_PROC / "self/cgroup").read_text().splitlines()]
        mounts = [line.split() for line in (_PROC / "self/mountinfo").read_text().splitlines() if " - cgroup" in line]
    except OSError:
        return
    for _, controllers, group in memberships:
        for *front, kind, _, options in mounts:
            in_version_1 = kind == "cgroup" and all(controller in one.split(",") for one in (controllers, options))
            if in_version_1 or (kind == "cgroup2" and not controllers):
                root, top = (Path(re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), one)) for one in front[3:5])
                own = Path(group).relative_to(root) if Path(group).is_relative_to(root) else Path()
                yield from (top / one for one in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """None at all if a file is absent or says "max"."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []


def cpu_quotas() -> dict[int, float]:
    """How many cores' worth each limited group may use, by a number that all its processes on this host find alike."""
    quotas = {}
    for folder in _groups("cpu"):
        match _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period] if quota > 0:
                quotas[folder.stat().st_ino] = quota / period
    return quotas


def usable_cores() -> set[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_threads() -> int:
    """How many threads can run at full speed, if no other process competes."""
    return max(1, int(min([len(usable_cores()), *cpu_quotas().values()])))


def _memory_limits() -> Iterator[tuple[Path, int]]:
    for folder in _groups("memory"):
        yield from ((folder, one) for one in _numbers(folder, "memory.max") + _numbers(folder, "memory.limit_in_bytes"))


def total_memory() -> int:
    """The bytes that this process and its neighbours in the container may hold."""
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *(limit for _, limit in _memory_limits())])


def free_memory() -> int:
    """The bytes that this process could still take. Cached files count as free, since they would make way."""
    room = [total_memory()]
    with suppress(OSError, ValueError, IndexError):
        room.append(1024 * int((_PROC / "meminfo").read_text().partition("MemAvailable:")[2].split()[0]))
    for folder, limit in _memory_limits():
        with suppress(OSError, ValueError, IndexError):
            used = (_numbers(folder, "memory.current") or _numbers(folder, "memory.usage_in_bytes"))[0]
            counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            cached = (counts.get(f"total_{name}", counts.get(name, 0)) for name in ("inactive_file", "active_file"))
            room.append(limit - used + sum(map(int, cached)))
    return max(0, min(room))
