"""How much memory a toolkit may plan to use."""

import platform
from decimal import Decimal

import graphlab_py as gl


def usable_memory() -> tuple[float, float]:
    """Half the bytes of all the job's hosts, and half those of the smallest. Collective."""
    hosts = dict(gl.all_gather((platform.node(), gl.total_memory() / 2)))
    return sum(hosts.values()), min(hosts.values())


def spelled_bytes(count: float) -> str:
    for unit, size in (("kB", 1e3), ("MB", 1e6), ("GB", 1e9), ("TB", 1e12)):
        if count < 999 * size:
            return f"{count / size:.3g} {unit}"
    return f"{Decimal(count) / 10**12:.1e} TB"  # it may be beyond the range of a float
