"""Opening stored pickles: plain data from anyone, and anything else only from a source that the user trusts.

A pickle runs code only by way of the globals that it names. So the plain reader resolves none, apart from the few by
which NumPy and pandas spell a number, a text or a gap, and for those it substitutes harmless functions of its own.
"""

import importlib
import io
import pickle
from typing import Any

import numpy as np

from graphlab_py.errors import InputError

_ATOMS = (type(None), bool, int, float, complex, str, bytes, np.bool_, np.number, np.str_, np.bytes_)


def is_plain(value: Any) -> bool:
    """None, a number or a text, or lists, tuples and dictionaries of those."""
    waiting, seen = [value], set()
    while waiting:
        one = waiting.pop()
        if type(one) in (list, tuple, dict):
            if id(one) not in seen:
                seen.add(id(one))
                waiting += [*one, *one.values()] if type(one) is dict else one
        elif not (type(one) in _ATOMS or (isinstance(one, np.generic) and isinstance(one, _ATOMS))):
            return False
    return True


class _ScalarType:
    """Stands in for a dtype, whose own `__setstate__` would let a pickle pass off bytes as pointers."""

    def __init__(self, code: str, *_: Any) -> None:
        self.code, self.order = code, "="

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = state[1]


def _scalar(kind: _ScalarType, content: bytes) -> Any:
    dtype = np.dtype(f"{kind.order}{kind.code}")
    if dtype.kind not in "biufcUS":
        raise pickle.UnpicklingError
    return np.frombuffer(content, dtype)[0] if content else dtype.type()


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        # New functions each time, since a pickle can set attributes on whatever it is given.
        match module.partition(".")[0], name:
            case "numpy", "dtype":
                return lambda *arguments: _ScalarType(*arguments)
            case "numpy", "scalar":
                return lambda *arguments: _scalar(*arguments)
            case "builtins", "complex":
                return lambda *parts: complex(*parts)
            case "pandas", "NA":
                return None
        raise pickle.UnpicklingError


class _TrustingUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """A class of this package is found by its public name, since its module is private and may have moved."""
        if module.startswith("graphlab_py."):
            package = importlib.import_module("graphlab_py")
            if name == "Direction":
                return type(package.IN)
            for public in (package, package.toolkits):
                if name in public.__all__:
                    return getattr(public, name)
        return super().find_class(module, name)


def load(content: Any, allow_pickle: bool, place: str) -> Any:
    """`place` names what holds the pickle, for an error."""
    if allow_pickle:
        try:
            return _TrustingUnpickler(io.BytesIO(content)).load()
        except (ImportError, AttributeError) as error:
            raise InputError(f"{place} holds objects of a class that cannot be imported here: {error}") from None
    try:
        if is_plain(value := _PlainUnpickler(io.BytesIO(content)).load()):
            return value
    except Exception:  # a damaged or unusual pickle can fail in any way
        pass
    raise InputError(
        f"{place} holds pickled Python objects, and unpickling can run any code; pass allow_pickle=True if you trust "
        "where it came from"
    )
