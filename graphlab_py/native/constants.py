"""Large constant arrays, which compiled code refers to by a symbol that is named after their contents.

numba would build in the address of the user's own array. That code could not be stored, and would see later changes to
the array, or freed memory. A private copy under a symbol can be stored beside the code, and never changes.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba.np.arrayobj import populate_array

from graphlab_py.native.fingerprint import fingerprint

_LARGEST_INLINE = 1 << 16
_linked: dict[str, np.ndarray] = {}


def link(symbol: str, array: np.ndarray) -> np.ndarray:
    """Give the symbol a copy of the array, unless it has one, and return that."""
    if symbol not in _linked:
        _linked[symbol] = array.copy("K")
        llvmlite.binding.add_symbol(symbol, _linked[symbol].ctypes.data)
    return _linked[symbol]


def emit_array(used: dict[str, np.ndarray], context: Any, builder: Any, kind: Any, array: np.ndarray) -> Any:
    """In place of numba's `make_constant_array`. What it links is added to `used`."""
    if array.nbytes <= _LARGEST_INLINE and array.flags.forc:
        return type(context).make_constant_array(context, builder, kind, array)
    symbol = f"graphlab_py_array_{fingerprint(array)}"
    used[symbol] = copy = link(symbol, array)
    start = builder.module.globals.get(symbol) or ir.GlobalVariable(builder.module, ir.IntType(8), symbol)
    made, word = context.make_array(kind)(context, builder), ir.IntType(64)
    shape, strides = ([word(number) for number in numbers] for numbers in (copy.shape, copy.strides))
    populate_array(made, builder.bitcast(start, made.data.type), shape, strides, copy.itemsize, None)
    return made._getvalue()
