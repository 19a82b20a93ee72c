"""The on-disk cache of compiled code: one checksummed file per key, written atomically."""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DIGEST_BYTES = 32

miss_listeners: list[Callable[[], None]] = []
"""Called when something is about to be compiled, by this process or by one that it waits for."""


def cache_directory() -> Path | None:
    """The first writable one of $GRAPHLAB_CACHE, the user's cache folder and a private temporary folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in (os.environ.get("GRAPHLAB_CACHE"), os.path.join(user_cache, "graphlab_py")):
        if choice and not choice.startswith("~") and _is_writable(Path(choice)):
            return Path(choice)
    with suppress(OSError):
        fallback = Path(tempfile.gettempdir(), f"graphlab_py-{os.getuid()}")
        if _is_writable(fallback):
            # Cached code is executed, so a folder that someone else could have filled is of no use.
            status = fallback.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                return fallback
    return None


def _is_writable(directory: Path) -> bool:
    with suppress(OSError):
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.path.isdir(directory) and os.access(directory, os.W_OK)


def read(key: str) -> bytes | None:
    """What was stored under the key, unless it is absent or damaged."""
    directory = cache_directory()
    if directory is None:
        return None
    try:
        stored = (directory / key).read_bytes()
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
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(directory / key)
    except OSError:
        with suppress(OSError):
            draft.unlink()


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
