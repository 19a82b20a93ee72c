"""`graphlab doctor`."""

import hashlib
import importlib.metadata
import platform
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli import warming
from graphlab_py.cli.job import Job

_PACKAGES = ("numpy", "numba", "mpi4py", "pyarrow")


@dataclass
class _Inspection(Job):
    output: Path | None = field(default=None, init=False)
    shards: bool = field(default=False, init=False)
    seed: int = field(default=0, init=False)
    output_format: str | None = field(default=None, init=False)


def doctor(
    *,
    warm: Annotated[bool, typer.Option("--warm", help="Compile the commands now, so that a job need not.")] = False,
    only: Annotated[list[str] | None, typer.Option(help="Warm this command alone; repeatable.")] = None,
    engine: Annotated[str | None, typer.Option(help="Warm them for this engine, not their own default.")] = None,
    job: _Inspection,
) -> None:
    """Show the MPI library, hosts, ranks, versions and compile cache, and check that all ranks run the same code.

    Example: graphlab doctor -n 2 --warm --only pagerank
    """
    from graphlab_py.comm import world
    from graphlab_py.native.store import cache_directory

    if (only or engine) and not warm:
        raise gl.InputError("--only and --engine say what to compile; add --warm")
    if engine not in (None, "sync", "async", "serializable", "chromatic"):
        raise gl.InputError(f"there is no engine {engine!r}; choose sync, async, serializable or chromatic")
    comm, cache = world(), cache_directory()
    software = {"graphlab_py": f"{gl.__version__} (sources {_source_digest()})", "Python": platform.python_version()}
    software |= {name: importlib.metadata.version(name) for name in _PACKAGES}
    software["MPI"] = comm.library() if comm.size > 1 else _available_library()
    place = (
        socket.gethostname(),
        comm.core_share,
        f"{cache}" if cache else "none that can be written; every run compiles",
    )
    ranks = comm.all_gather((software, place))
    differing = []
    for name in software:
        versions = _ranks_by([theirs[name] for theirs, _ in ranks])
        job.say(
            f"{name}: "
            + "; ".join(
                f"{version} on ranks {own}" if len(versions) > 1 else version for version, own in versions.items()
            )
        )
        differing += [name] * (len(versions) > 1)
    for (host, threads, folder), own in _ranks_by([place for _, place in ranks]).items():
        job.say(f"host {host}: ranks {own}, {threads} threads each, compile cache {folder}")
    job.write_report(software=[theirs for theirs, _ in ranks], hosts=[place[0] for _, place in ranks])
    if differing:
        raise gl.InputError(
            f"the ranks run different code ({', '.join(differing)}); install one environment on every host"
        )
    if warm:
        warming.warm(job, only or [], engine)


def _ranks_by(values: list[Any]) -> dict[Any, str]:
    return {value: ", ".join(str(rank) for rank, own in enumerate(values) if own == value) for value in values}


def _source_digest() -> str:
    sources = sorted(Path(gl.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _available_library() -> str:
    from graphlab_py.comm.connection import available_library

    return f"{available_library()}; not in use, since this is a single process"
