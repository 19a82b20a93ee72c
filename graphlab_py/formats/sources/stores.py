"""Object stores, through pyarrow's file systems: `s3://`, `gs://`, `abfs://` and `hdfs://`.

Rank 0 lists the objects, and each rank then asks the store for its own range of bytes. Credentials, region and
endpoint come from the environment, as for the store's own tools, or from the URL as pyarrow defines it. Messages never
repeat a URL's secrets.
"""

import functools
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode

from graphlab_py.errors import InputError
from graphlab_py.formats.sources.files import Origin

_SCHEMES = ("s3", "gs", "gcs", "abfs", "abfss", "hdfs", "viewfs")
# One slash is enough, since `Path` and so the command line fold the two.
_URL = re.compile(r"(?P<scheme>[a-z][a-z0-9+]+):(?P<slashes>//?)(?P<host>[^/?]*)/?(?P<key>.*?)(?:\?(?P<query>\w+=.*))?")
_LARGEST_REQUEST = 1 << 24


def local_path(path: str | os.PathLike[str]) -> str:
    """The path of a `file://` URL, and any other unchanged."""
    path = os.fspath(path)
    return unquote(re.sub("^file:(//(localhost)?(?=/))?", "", path)) if path.startswith("file:/") else path


@dataclass(frozen=True)
class Stored(Origin):
    """An object, or a prefix of some."""

    scheme: str
    host: str
    key: str
    query: str

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Stored | None":
        """None for a path that is no URL."""
        url = _URL.fullmatch(local_path(path))
        if url is None or os.path.isdir(f"{url['scheme']}:"):
            return None
        stored = cls(url["scheme"], url["host"], url["key"].rstrip("/"), url["query"] or "")
        if url["scheme"] not in _SCHEMES:
            known = ", ".join(f"{scheme}://" for scheme in _SCHEMES)
            raise InputError(f"{stored}: the URLs that can be opened are {known}; copy the file, or pipe it through -")
        return stored

    def __str__(self) -> str:
        host = re.sub("^[^@]*:[^@]*@", "", self.host)
        return f"{self.scheme}://{host}/{self.key}"

    def child(self, name: str) -> "Stored":
        return replace(self, key=f"{self.key}/{name}".lstrip("/"))

    def _located(self) -> tuple[Any, str]:
        query = dict(parse_qsl(self.query))
        if self.scheme == "s3":
            query = _s3_settings() | query
        system, root = _file_system(f"{self.scheme}://{self.host}/{'?' * bool(query)}{urlencode(query)}", _identity())
        return system, f"{root.rstrip('/')}/{self.key}" if self.key else root

    def facts(self) -> tuple[str, int]:
        """ "File", "Directory" or "NotFound", and a file's size."""
        system, path = self._located()
        found = system.get_file_info(path)
        return found.type.name, found.size or 0

    def listing(self) -> Iterator[tuple[PurePosixPath, int]]:
        """Every object under this prefix, by its name from there, with its size."""
        from pyarrow.fs import FileSelector

        system, path = self._located()
        for found in system.get_file_info(FileSelector(path, allow_not_found=True, recursive=True)):
            if found.is_file:
                yield PurePosixPath(found.path).relative_to(path), found.size

    def open(self) -> AbstractContextManager[Any]:
        return closing(_ReadAhead(self.open_for_seeking()))

    def open_for_seeking(self) -> Any:
        system, path = self._located()
        return system.open_input_file(path)

    def upload(self, draft: Path) -> None:
        """The store shows the object when the upload is closed, which pyarrow does even after an interrupt."""
        system, path = self._located()
        with open(draft, "rb") as source:
            sink = system.open_output_stream(path, compression=None)
            try:
                shutil.copyfileobj(source, sink, _LARGEST_REQUEST)
            except BaseException:
                with suppress(OSError):
                    sink.close()
                    self.delete()
                raise
            sink.close()

    def delete(self) -> None:
        system, path = self._located()
        system.delete_file(path)


def _s3_settings() -> dict[str, str]:
    """Without these in the URL, pyarrow would ask Amazon for the bucket's region, even for another vendor's store."""
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if not endpoint:
        return {}
    scheme, _, address = endpoint.rstrip("/").rpartition("://")
    return {"endpoint_override": address, "scheme": scheme or "https", "region": region or "us-east-1"}


def _identity() -> tuple[str | None, ...]:
    return tuple(os.environ.get(f"AWS_{name}") for name in ("ACCESS_KEY_ID", "SESSION_TOKEN", "PROFILE"))


@functools.cache
def _file_system(url: str, identity: tuple[str | None, ...]) -> tuple[Any, str]:
    """One connection for each store, and a new one when the credentials change."""
    import pyarrow as pa
    import pyarrow.fs

    try:
        return pyarrow.fs.FileSystem.from_uri(url)
    except (pa.ArrowException, ImportError) as error:
        raise OSError(str(error).replace(url, "the URL")) from None


class _ReadAhead:
    """Every read is a request, so they grow as reading goes on, and fetch at most a quarter more than is used."""

    def __init__(self, file: Any) -> None:
        self._file, self._ready, self._used = file, memoryview(b""), 0
        self.close = file.close

    def seek(self, offset: int) -> None:
        self._file.seek(min(offset, self._file.size()))
        self._ready = memoryview(b"")

    def read(self, count: int) -> bytes:
        if len(self._ready) < count:
            wanted = max(count - len(self._ready), min(self._used // 4, _LARGEST_REQUEST))
            self._ready = memoryview(bytes(self._ready) + self._file.read(wanted))
        data, self._ready = bytes(self._ready[:count]), self._ready[count:]
        self._used += len(data)
        return data
