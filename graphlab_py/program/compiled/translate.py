"""Making compilable copies of the user's functions, and of the helpers that they reach, without their source text.

A copy shares the original's bytecode and has globals of its own, in which each helper is replaced by its copy. So users
decorate nothing, notebooks work, and the originals stay plain Python for the interpreted backend.
"""

import builtins
import enum
import itertools
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

from numba.core.registry import CPUDispatcher

from graphlab_py.graph.direction import Direction
from graphlab_py.native.fingerprint import globals_in, is_library, names_in
from graphlab_py.native.inlining import INLINE_OPTIONS, InlinedDispatcher
from graphlab_py.program.compiled.pipeline import USER_CODE, Pipeline
from graphlab_py.program.vertex_program import VertexProgram


class Translator:
    """Makes the functions of one unit. `make_super` gives what `super` is inside a method of a class."""

    def __init__(self, key: str, program: VertexProgram, make_super: Callable[[type], Any]) -> None:
        self._key, self._make_super = key, make_super
        self._numbers = itertools.count()
        self._made: dict[Any, Any] = {}
        self._user_options = {
            "boundscheck": bool(program.check_bounds),
            "fastmath": {"reassoc", "contract"} if program.reorder_floats else False,
        }

    def dispatcher(self, function: Any, namespace: dict[str, Any], closure: Any = None, **options: Any) -> Any:
        """A copy of the function with other globals, to be compiled when something calls it."""
        # numba imports a function's module when it loads cached code, so that must be one that every process has.
        namespace |= {"__name__": __name__, "__builtins__": builtins}
        copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, closure)
        copy.__kwdefaults__ = function.__kwdefaults__
        # Symbols are named after functions, and those of different units meet in one process.
        copy.__qualname__ = f"{function.__name__}_{self._key[:12]}_{next(self._numbers)}"
        return InlinedDispatcher(copy, targetoptions={**INLINE_OPTIONS, **options}, pipeline_class=Pipeline)

    def __call__(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        """What compiled code sees in place of a global, of which it may take the attributes `names`."""
        if isinstance(value, Direction):
            return int(value)
        if isinstance(value, InlinedDispatcher):
            return value
        if isinstance(value, CPUDispatcher) and USER_CODE in value.py_func.__globals__:  # numba made it of a lambda
            return self.function(value.py_func, **self._user_options)
        if isinstance(value, CPUDispatcher):
            # The user's own compiled helpers keep their options, but come into this unit so that they can take views.
            kept = {name: value.targetoptions.get(name) for name in ("error_model", "fastmath", "boundscheck")}
            return self.function(value.py_func, **{name: kept[name] for name in kept if kept[name] is not None})
        if isinstance(value, FunctionType):
            is_known = is_library(value.__module__) or hasattr(value, "lowering_digest")
            return value if is_known else self.function(value, **self._user_options)
        if isinstance(value, ModuleType):
            return value if is_library(value.__name__) else self._stand_in(value, names)
        if isinstance(value, type) and not is_library(value.__module__):
            return value if issubclass(value, BaseException | tuple | enum.Enum) else self._stand_in(value, names)
        return value

    def function(self, function: FunctionType, **options: Any) -> Any:
        if function in self._made:
            return self._made[function]
        names = names_in(function.__code__)
        namespace: dict[str, Any] = {USER_CODE: True}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        # Registered before its globals are, so that recursion ends.
        self._made[function] = self.dispatcher(function, namespace, cells, **options)
        for name in globals_in(function.__code__):
            if name in function.__globals__:
                namespace[name] = self(function.__globals__[name], names)
        for name, original, cell in zip(function.__code__.co_freevars, function.__closure__ or (), cells):
            cell.cell_contents = self(original.cell_contents, names)
            if name == "__class__":
                namespace["super"] = self._make_super(original.cell_contents)
        return self._made[function]

    def _stand_in(self, space: ModuleType | type, names: tuple[str, ...]) -> ModuleType:
        if (space, names) not in self._made:
            module = self._made[space, names] = ModuleType(space.__name__)
            for name in names:
                if not name.startswith("__") and hasattr(space, name):
                    setattr(module, name, self(getattr(space, name), names))
        return self._made[space, names]
