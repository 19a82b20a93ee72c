"""Python objects in a frame's buffers: a length, then a pickle."""

import ctypes
import pickle
from typing import Any

from graphlab_py.comm.communicator import dumps
from graphlab_py.native.memory import append_int, reserve
from graphlab_py.program.runtime.frame import Frame, read_int


def write_bytes(frame: Frame, content: bytes) -> None:
    append_int(frame.out, len(content))
    ctypes.memmove(reserve(frame.out, len(content)), content, len(content))


def read_bytes(frame: Frame) -> bytes:
    size = read_int(frame)
    frame.cursor += size
    return ctypes.string_at(frame.cursor - size, size)


def write_object(frame: Frame, value: Any) -> None:
    write_bytes(frame, pickle.dumps(value) if type(value) in (int, float, bool) else dumps(value))


def read_object(frame: Frame) -> Any:
    return pickle.loads(read_bytes(frame))
