"""The options that runs and graph operations share."""

import numbers
import threading
import zlib

from graphlab_py.comm.cores import warn_if_starved
from graphlab_py.comm.scope import require_current
from graphlab_py.engines.options import require_at_least
from graphlab_py.errors import InputError
from graphlab_py.graph.store.shard import Shard, Structure
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.binding import Settings

_counting = threading.Lock()
_LEAST_WORK_FOR_LANES = 1 << 14
_MOST_LANES = 255


def with_lanes(settings: Settings, structure: Structure) -> Settings:
    """For the async driver, whose threads pair off across ranks. Collective.

    A small graph gets one thread unless more were asked for: they would gain it nothing, and make its runs differ.
    """
    is_small = structure.num_vertices + structure.num_edges < _LEAST_WORK_FOR_LANES * structure.comm.size
    threads = 1 if is_small and not settings.threads_were_given else min(settings.threads, _MOST_LANES)
    return settings._replace(threads=min(structure.comm.all_gather(threads)))


def settings_for(
    shard: Shard, unit: Unit, compile: bool | str = "auto", threads: int | None = None, seed: int | None = None
) -> Settings:
    """Collective."""
    if compile not in (True, False, "auto"):
        raise InputError(f"compile must be True, False or 'auto', not {compile!r}")
    require_at_least("threads", threads, 1)
    if threads is not None:
        if not float(threads).is_integer():
            raise InputError(f"threads must be a whole number, not {threads}")
        threads = int(threads)
    if not isinstance(seed, numbers.Real | None):
        raise InputError(f"seed must be an integer, not {seed!r}")
    if seed is None and unit.names & {"random", "normal"}:
        with _counting:  # copies of a graph share the count, or they would all draw the same numbers
            shared = shard.structure.derived
            shard.runs = shared["unseeded runs"] = max(shard.runs, shared.get("unseeded runs", 0)) + 1
    # A transform that sets random starting values and the program after it must not draw the same numbers.
    stream = f"{unit.kind} {f'run {shard.runs}' if seed is None else int(seed)}".encode()
    comm = shard.structure.comm
    require_current(comm)
    share = comm.core_share
    if comm.rank == 0:
        warn_if_starved(threads, share)
    return Settings(
        compile, threads or share, zlib.crc32(stream) << 30 ^ zlib.adler32(stream) << 2, threads is not None
    )
