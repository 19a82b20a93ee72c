"""The few C functions of MPI that compiled code calls, by their addresses in the library that mpi4py has loaded.

Handles are ints in MPICH and pointers in Open MPI. Both travel in a 64-bit register or stack slot, and a request fits
in one word, so the same machine code serves either library. A status is only ever handed back to the library.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from graphlab_py.errors import GraphLabError
from graphlab_py.native.memory import lowered
from graphlab_py.native.structs import I64, Bytes, Fixed, Struct

_FUNCTIONS = ("Isend", "Issend", "Improbe", "Mrecv", "Irecv", "Test", "Iallreduce")
_STATUS_BYTES = 128


class Library(Struct):
    flag: int  # first, so that its address is the record's
    message: int
    status: Bytes
    isend: Fixed
    issend: Fixed
    improbe: Fixed
    mrecv: Fixed
    irecv: Fixed
    test: Fixed
    iallreduce: Fixed

    ranks: Fixed
    any_source: Fixed
    byte: Fixed
    int64: Fixed
    sum: Fixed
    min: Fixed


def library_for(mpi: Any, ranks: Any) -> Library:
    """For an mpi4py communicator."""
    loaded = ctypes.CDLL(mpi.__file__)  # a name is looked up in the libraries that it links to as well
    found = {name.lower(): ctypes.cast(loaded[f"MPI_{name}"], ctypes.c_void_p).value or 0 for name in _FUNCTIONS}
    handles = {"ranks": ranks, "byte": mpi.BYTE, "int64": mpi.INT64_T, "sum": mpi.SUM, "min": mpi.MIN}
    words = {name: ctypes.c_int64(one.handle).value for name, one in handles.items()}
    return Library(status=np.zeros(_STATUS_BYTES, np.uint8), any_source=mpi.ANY_SOURCE, **found, **words)


def _emit_invoke(context: Any, builder: Any, function: Any, *arguments: Any) -> None:
    word = ir.IntType(32)
    code = builder.call(
        builder.inttoptr(function, ir.FunctionType(word, [I64] * len(arguments)).as_pointer()), arguments
    )
    with cgutils.if_unlikely(builder, builder.icmp_signed("!=", code, word(0))):
        context.call_conv.return_user_exc(builder, GraphLabError, ("the MPI library failed to deliver a message",))


@lowered(types.none, _emit_invoke)
def invoke(function: int, a: int, b: int, c: int, d: int, e: int, f: int, g: int) -> None:
    """Call a function of the library with up to seven arguments. It does not see those beyond its own."""
    raise NotImplementedError("only compiled code calls MPI's C interface")
