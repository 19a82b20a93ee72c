"""Which results of numba's own operations are NumPy's scalars in Python: those of arrays and of NumPy's functions."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import lower_cast

from graphlab_py.program.semantics import numbers
from graphlab_py.program.semantics.editing import is_operation

_PYTHON_RESULTS = ("item", "tolist", "size", "ndim", "shape", "itemsize")


def marking(value: Any, type_of: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """What gives numba's type for the result the kind that it has in Python."""
    if is_operation(value, "iternext"):
        return lambda pair: types.Pair(_yielded(type_of(value.value), pair.first_type), pair.second_type)
    if is_operation(value, "getitem", "static_getitem", "exhaust_iter"):
        return numbers.as_numpy if isinstance(type_of(value.value), types.Array) else _unchanged
    if is_operation(value, "binop") and value.fn is operator.matmul:
        return numbers.as_numpy
    callee = type_of(value.func) if is_operation(value, "call") else None
    if isinstance(callee, types.Dispatcher):
        return numbers.as_python
    if isinstance(callee, types.BoundFunction) and isinstance(callee.this, types.Array):
        return (
            numbers.as_python
            if any(name in str(callee.typing_key) for name in (".item", "'item'"))
            else numbers.as_numpy
        )
    function: Any = callee.typing_key if isinstance(callee, types.Function) else None
    module = getattr(function, "__module__", None) or ""
    is_numpy = module.startswith("numpy") and "random" not in module and function.__name__ not in _PYTHON_RESULTS
    return (
        numbers.as_numpy
        if is_numpy or isinstance(function, np.ufunc) or isinstance(callee, types.NumberClass)
        else _unchanged
    )


def _yielded(iterator: Any, given: Any) -> Any:
    if isinstance(iterator, types.EnumerateType):
        return types.BaseTuple.from_types([given[0], _yielded(iterator.source_type, given[1])])
    if isinstance(iterator, types.ZipType):
        return types.BaseTuple.from_types(list(map(_yielded, iterator.source_types, given)))
    return numbers.as_numpy(given) if isinstance(iterator, types.ArrayIterator | types.NumpyFlatType) else given


def _unchanged(given: Any) -> Any:
    return given


@lower_cast(types.Pair, types.Pair)
def _mark_yielded(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    old, new = context.make_helper(builder, given, value), context.make_helper(builder, wanted)
    new.first, new.second = context.cast(builder, old.first, given.first_type, wanted.first_type), old.second
    return new._getvalue()
