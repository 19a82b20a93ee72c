"""Telling cheaply that a program still means what it meant at its last run.

Hashing all that a program's code reaches takes longer than a small run. If everything that it reaches is immutable, it
is enough to see that each place where something was found still holds the very same object. A program that reaches
anything else, such as an array or a list, has no such witness, and is analysed anew for each run.
"""

import enum
import functools
import operator
from collections.abc import Callable
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from graphlab_py.native.fingerprint import globals_in, is_library
from graphlab_py.native.jit import taught
from graphlab_py.program.analysis.unit import Unit
from graphlab_py.program.vertex_program import Scratch, VertexProgram

_IMMUTABLE = (bool, int, float, complex, str, bytes, type(None), np.number, np.bool_, np.ufunc, BuiltinFunctionType)
_NUMBERS = (bool, int, float, np.number, np.bool_)


class Witness:
    def __init__(self, unit: Unit) -> None:
        self._functions, self._kind, self._given = unit.functions, type(unit.program), dict(vars(unit.program))
        self._places: list[Callable[[], Any]] = []
        mentioned = [value for values in unit.members.values() for value in values]
        self.is_complete = all(map(self._follow, unit.functions)) and all(
            map(self._is_settled, (*mentioned, unit.identity, unit.program.empty_message))
        )
        self._found = self._look() if self.is_complete else []

    def changes(self, program: Any) -> dict[str, Any] | None:
        """The numeric parameters in which a program differs from the witnessed one, or None if anything else does."""
        if type(program) is not self._kind or vars(program).keys() != self._given.keys():
            return None
        changed = {name: value for name, value in vars(program).items() if value is not self._given[name]}
        for name, value in changed.items():
            if type(value) is not type(self._given[name]) or not isinstance(value, _NUMBERS):
                return None
            if hasattr(VertexProgram, name) or (type(value) is int and abs(value) >= 2**63):
                return None
        found = self._look()
        if len(found) != len(self._found) or not all(map(operator.is_, found, self._found)):
            return None
        self._given |= changed
        return changed

    def _look(self) -> list[Any]:
        found = [place() for place in self._places]
        for base in self._kind.__mro__[:-2]:
            found += vars(base).values()
        return found + taught(*self._functions)

    def _follow(self, function: FunctionType) -> bool:
        places: list[Callable[[], Any]] = [lambda cell=cell: _content(cell) for cell in function.__closure__ or ()]  # type: ignore[misc]
        places += [functools.partial(getattr, function, name) for name in ("__defaults__", "__kwdefaults__")]
        for name, attributes in globals_in(function.__code__).items():
            place, value = functools.partial(function.__globals__.get, name), function.__globals__.get(name)
            if isinstance(value, ModuleType) and not is_library(value.__name__) and None not in attributes:
                self._places.append(place)
                places += [functools.partial(getattr, value, one, None) for one in attributes]
            else:
                places.append(place)
        self._places += [functools.partial(getattr, function, "__code__"), *places]
        return all(self._is_settled(place()) for place in places)

    def _is_settled(self, value: Any) -> bool:
        """Functions are, since the unit lists those that can be reached, and each of them is followed."""
        if type(value) is tuple:
            return all(map(self._is_settled, value))
        if isinstance(value, Scratch):  # code depends on the array's type alone, and each run copies it anew
            self._places += [lambda: value.array, lambda: value.array.dtype, lambda: value.array.ndim]
            return True
        if isinstance(value, ModuleType):
            return is_library(value.__name__)
        if isinstance(value, type):
            return value in self._kind.__mro__ or is_library(value.__module__)
        is_code = isinstance(getattr(value, "py_func", value), FunctionType | staticmethod | property)
        return is_code or isinstance(value, (*_IMMUTABLE, enum.IntEnum, enum.IntFlag))


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it is yet to be assigned
        return None
