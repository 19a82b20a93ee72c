"""gzip, bzip2, xz and zstd, read as their own tools read them.

A file may be several streams end to end, as parallel compressors and our own writer make it. Python's `bz2.open` and
`lzma.open` take a later stream that fails for trailing rubbish, and stop without a word, so the loop over streams is
here. Its invariant: reading ends either at the end of a whole, checked stream and its padding, or in an exception.
"""

import bz2
import lzma
import re
import sys
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from zlib_ng import gzip_ng, zlib_ng

Read = Callable[[int], bytes]

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".zstd": "zstd", ".xz": "lzma"}
_MAGIC = {
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "lzma": rb"\xfd7zXZ\x00",
}
_INPUT_BYTES = 1 << 14
_LONGEST_ZSTD_WINDOW = 31
"""As a power of two: what `zstd --long=31` asks for."""
_SHORTEST_BZIP2_STREAM = 32
"""One that holds any data has more bytes than this."""


class Damaged(Exception):
    """Compressed data that fails its checks, or stops early. The arguments are the compression and the cause."""


def compression_of(start: bytes) -> str | None:
    return next((name for name, magic in _MAGIC.items() if re.match(magic, start)), None)


def decompressed(read: Read, compression: str) -> Read:
    """A function that returns less than it was asked for only at the end."""
    if compression != "gzip":
        return _Streams(read, compression).read

    def readinto(buffer: Any) -> int:
        data = read(min(len(buffer), _INPUT_BYTES))  # the share of the input that was taken tells the file's size
        buffer[: len(data)] = data
        return len(data)

    source: Any = SimpleNamespace(read=read, readinto=readinto)
    stream = gzip_ng.GzipNGFile(fileobj=source, mode="rb")

    def checked(count: int) -> bytes:
        try:
            return stream.read(count)
        except (gzip_ng.BadGzipFile, EOFError, zlib_ng.error) as error:  # type: ignore[misc]
            raise Damaged("gzip", error) from None

    return checked


def compressed(data: Any, compression: str | None) -> Any:
    """One complete stream, with a checksum. Streams laid end to end are a valid file in each of these compressions."""
    if compression == "gzip":
        return gzip_ng.compress(memoryview(data), compresslevel=3, mtime=0)
    if compression == "bz2":
        return bz2.compress(memoryview(data))
    if compression == "lzma":
        return lzma.compress(memoryview(data), preset=1)
    if compression == "zstd":
        parameter = _zstd().CompressionParameter
        return _zstd().compress(memoryview(data), options={parameter.compression_level: 1, parameter.checksum_flag: 1})
    return data


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


class _Streams:
    def __init__(self, read: Read, compression: str) -> None:
        self._read, self._compression = read, compression
        self._failure = _zstd().ZstdError if compression == "zstd" else (OSError, lzma.LZMAError)
        self._decoder: Any = self._new_decoder()
        self._waiting = b""

    def read(self, count: int) -> bytes:
        parts = []
        while count > 0 and self._decoder is not None:
            if self._decoder.eof:
                self._waiting = self._after_padding(self._decoder.unused_data)
                self._decoder = self._new_decoder() if self._waiting else None
                continue
            data, self._waiting = self._waiting, b""
            if self._decoder.needs_input and not (data := data or self._read(_INPUT_BYTES)):
                raise Damaged(self._compression, "it ends inside a stream")
            try:
                parts.append(self._decoder.decompress(data, count))
            except self._failure as error:
                raise Damaged(self._compression, error) from None
            count -= len(parts[-1])
        return b"".join(parts)

    def _new_decoder(self) -> Any:
        if self._compression == "zstd":
            window = _zstd().DecompressionParameter.window_log_max
            return _zstd().ZstdDecompressor(options={window: _LONGEST_ZSTD_WINDOW})
        return bz2.BZ2Decompressor() if self._compression == "bz2" else lzma.LZMADecompressor(lzma.FORMAT_XZ)

    def _after_padding(self, data: bytes) -> bytes:
        """The start of the next stream, or nothing at the end of the file."""
        data, zeros = data + self._read(_INPUT_BYTES), 0
        while self._compression != "zstd" and data[:1] == b"\0":
            rest = data.lstrip(b"\0")
            zeros += len(data) - len(rest)
            data = rest + self._read(_INPUT_BYTES)
        if self._compression == "lzma" and zeros % 4:
            raise Damaged("xz", "the padding after a stream is no multiple of four bytes")
        # bzip2 passes over whatever follows. Only what cannot be a damaged stream is passed over here.
        if self._compression == "bz2" and len(data) < _SHORTEST_BZIP2_STREAM and not b"BZh".startswith(data[:3]):
            return b""
        return data
