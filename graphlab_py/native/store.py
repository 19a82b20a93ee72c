"""The on-disk cache of compiled code: one checksummed file per key, written atomically.

What is read from it is executed. So a folder or a file counts only if it belongs to this user and nobody else can write
to it. Reading an entry marks it as used, and the entries that were used longest ago make way when the cache is full.
"""

import fcntl
import functools
import hashlib
import os
import re
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DIGEST_BYTES = 32
_DEFAULT_LIMIT = 1 << 30
_UNITS = {"": 1, "K": 1 << 10, "M": 1 << 20, "G": 1 << 30, "T": 1 << 40}
_ENTRY, _LEFTOVER = re.compile(r"[0-9a-f]{32}"), re.compile(r"[0-9a-f]{32}\.([0-9a-f]{12}\.draft|lock)")
_ABANDONED_SECONDS = 24 * 3600

miss_listeners: list[Callable[[], None]] = []
"""Called when something is about to be compiled, by this process or by one that it waits for."""


def cache_directory() -> Path | None:
    """The first fit one of $GRAPHLAB_CACHE, the user's cache folder and a temporary folder."""
    user_cache = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "graphlab_py")
    for choice in (os.environ.get("GRAPHLAB_CACHE"), user_cache):
        if choice and not choice.startswith("~") and _is_writable(Path(choice)):
            if _is_private(os.stat(choice)):
                return Path(choice)
            _warn(
                f"other users can write to the compile cache {choice}, so it is not used; set GRAPHLAB_CACHE to a "
                "folder that you own, with the mode 700"
            )
    with suppress(OSError):
        fallback = Path(tempfile.gettempdir(), f"graphlab_py-{os.getuid()}")
        if _is_writable(fallback) and _is_private(fallback.lstat()):
            return fallback
    return None


def _is_writable(directory: Path) -> bool:
    with suppress(OSError):
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.path.isdir(directory) and os.access(directory, os.W_OK)


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


@functools.cache
def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)


def read(key: str) -> bytes | None:
    """What was stored under the key, unless it is absent, damaged or open to others."""
    directory = cache_directory()
    if directory is None:
        return None
    try:
        with open(directory / key, "rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            stored = file.read()
            with suppress(OSError):
                os.utime(file.fileno())
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == stored[:_DIGEST_BYTES] else None


def write(key: str, content: bytes) -> None:
    """Store the content. A full disk only costs the next run a compilation."""
    directory = cache_directory()
    if directory is None:
        return
    draft = directory / f"{key}.{os.urandom(6).hex()}.draft"
    try:
        with open(draft, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
            file.write(hashlib.sha256(content).digest() + content)
        draft.replace(directory / key)
        _evict(directory, size_limit())
    except OSError:
        with suppress(OSError):
            draft.unlink()


def size_limit() -> int:
    """In bytes."""
    setting = os.environ.get("GRAPHLAB_CACHE_SIZE") or str(_DEFAULT_LIMIT)
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT]?)I?B?", setting.strip().upper()):
        return int(float(match[1]) * _UNITS[match[2]])
    _warn(f"GRAPHLAB_CACHE_SIZE should be a size such as 500M or 2G, not {setting!r}")
    return _DEFAULT_LIMIT


def _evict(directory: Path, limit: int) -> None:
    """The folder may be one that the user keeps things in, so an entry is known by its name and by its checksum."""
    entries = []
    for name in os.listdir(directory):
        with suppress(OSError):  # other processes evict too
            status = os.stat(f"{directory}/{name}")
            if _ENTRY.fullmatch(name):
                entries.append((status.st_mtime_ns, status.st_size, name))
            elif _LEFTOVER.fullmatch(name) and status.st_mtime < time.time() - _ABANDONED_SECONDS:
                (directory / name).unlink()
    for _, size, name in sorted(entries, reverse=True):
        limit -= size
        if limit < 0:
            with suppress(OSError):
                if _is_entry(directory / name):
                    (directory / name).unlink()


def _is_entry(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(_DIGEST_BYTES) == hashlib.file_digest(file, "sha256").digest()


@contextmanager
def sole_builder(key: str) -> Iterator[None]:
    """Let one process at a time build a key, so that the others find it ready. Only speed depends on the lock."""
    for listener in miss_listeners:
        listener()
    directory = cache_directory()
    descriptor = None
    if directory is not None:
        with suppress(OSError):
            descriptor = os.open(directory / f"{key}.lock", os.O_CREAT | os.O_RDWR, 0o600)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                os.unlink(f"{directory}/{key}.lock")
            os.close(descriptor)
