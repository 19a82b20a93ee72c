"""Python functions as entry points, and the sets of rows that need them to move Python objects.

A ctypes thunk has the signature of a compiled entry point, so the compiled engines call both alike. An exception cannot
cross those engines: the thunk keeps it and returns a mark, and the binding raises it once the stack has unwound.
"""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from graphlab_py.native.jit import function_address
from graphlab_py.program.analysis import values
from graphlab_py.program.interpreted.wire import read_object, write_object
from graphlab_py.program.runtime import frame as entry
from graphlab_py.program.runtime.frame import CALLBACK_FAILED, ENTRY_SIGNATURE, Frame, pick
from graphlab_py.program.runtime.parts import Field, Rows
from graphlab_py.program.runtime.storage import OpenColumn, OpenRagged, address_of

_MOST_ENTRIES = 1024
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.POINTER(ctypes.c_int64), ctypes.c_void_p, *[ctypes.c_int64] * 4)
"""numba's convention for an entry point: a status, with the result and an exception passed by reference."""


class EntryTable:
    """The entry points of one binding."""

    def __init__(self) -> None:
        self.addresses = np.zeros(_MOST_ENTRIES, np.int64)
        self.callbacks: dict[int, Callable[..., Any]] = {}
        self.frames: dict[int, Frame] = {}
        self.error: BaseException | None = None
        """What a callback raised, while `CallbackFailed` unwinds the compiled code around it."""
        self._thunks: list[Any] = []
        self._object_columns: list[list[tuple[Any, Any]]] = [[]]
        self.add(entry.WRITE_OBJECTS, self._write_objects)
        self.add(entry.READ_OBJECTS, self._read_objects)
        self.add(entry.COPY_OBJECTS, self._copy_objects)

    def add(self, number: int, function: Callable[[Frame, int, int, int], Any]) -> None:
        def thunk(result: Any, exception: Any, frame: int, ids: int, begin: int, end: int) -> int:
            try:
                function(self.frames[frame], ids, begin, end)
                result[0] = 0
            except BaseException as error:
                self.error = self.error or error
                result[0] = CALLBACK_FAILED
            return 0

        self.callbacks[number] = function
        self._thunks.append(_PROTOTYPE(thunk))
        self.addresses[number] = ctypes.cast(self._thunks[-1], ctypes.c_void_p).value or 0

    def add_compiled(self, number: int, function: Any) -> None:
        self.addresses[number] = self.address_of(function)

    @staticmethod
    def address_of(function: Any) -> int:
        """The machine code of a `compiled` function that has an entry point's signature."""
        function.compile(ENTRY_SIGNATURE.args)
        return function_address(function.overloads[ENTRY_SIGNATURE.args])

    def rows(self, sources: Mapping[str, OpenColumn], targets: Mapping[str, OpenColumn], names: Any) -> Rows:
        """The named fields, for `write_rows` to take from the sources and `read_rows` to put in the targets."""
        pairs = [(sources[name], targets[name]) for name in sorted(set(names) & sources.keys())]
        numeric = [pair for pair in pairs if not pair[0].dtype.hasobject]
        fields = Field.many(len(numeric))
        for field, (source, target) in zip(fields, numeric):
            field.source, field.target = address_of(source), address_of(target)
            ragged = isinstance(source, OpenRagged)
            field.row_bytes = source.dtype.itemsize * (-1 if ragged else int(np.prod(source.shape[1:])))  # type: ignore[union-attr]
        rows = Rows(fields=fields, count=len(fields))
        if len(numeric) < len(pairs):
            rows.objects = len(self._object_columns)
            self._object_columns.append([pair for pair in pairs if pair[0].dtype.hasobject])
        return rows

    def _write_objects(self, frame: Frame, ids: int, begin: int, end: int) -> None:
        rows = [pick(ids, index) for index in range(begin, end)]
        # One pickle for each object, or rows that happen to share an object here would share it over there too.
        for source, _ in self._object_columns[frame.object_rows]:
            for row in rows:
                write_object(frame, source[row])

    def _read_objects(self, frame: Frame, ids: int, begin: int, end: int) -> None:
        for _, target in self._object_columns[frame.object_rows]:
            for index in range(begin, end):
                target[pick(ids, index)] = read_object(frame)

    def _copy_objects(self, frame: Frame, ids: int, begin: int, end: int) -> None:
        for source, target in self._object_columns[frame.object_rows]:
            for index in range(begin, end):
                target[pick(ids, index)] = values.private_copy(source[pick(ids, index)])
