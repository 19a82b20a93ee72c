"""Making compilable copies of the user's functions, and of the helpers that they reach, without their source text.

A copy shares the original's bytecode and has globals of its own, in which each helper is replaced by its copy. So users
decorate nothing, notebooks work, and the originals stay plain Python for the interpreted backend. A plain function is
given Python's meaning. One that the user compiled with numba keeps numba's, since that is what runs when the program
is interpreted.
"""

import builtins
import enum
import inspect
import itertools
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.registry import CPUDispatcher, cpu_target

from graphlab_py.graph.direction import Direction
from graphlab_py.native.extensions import is_overloaded
from graphlab_py.native.fingerprint import globals_in, is_library, names_in
from graphlab_py.native.inlining import INLINE_OPTIONS, InlinedDispatcher
from graphlab_py.program.analysis import shapes, values
from graphlab_py.program.compiled import kinds
from graphlab_py.program.compiled.pipeline import USER_CODE, Pipeline
from graphlab_py.program.semantics.inference import FOLLOWS_PYTHON
from graphlab_py.program.vertex_program import VertexProgram

_NO_DEFAULT = object()
"""numba cannot type it, so a call that leaves out a required keyword is interpreted, and Python refuses it."""


class _PackedGlobal:
    def __init__(self, kind: Any, content: np.ndarray) -> None:
        self._numba_type_, self.words = kind, content.view(np.int64)


class Translator:
    """Makes the functions of one unit. `parent` is what `super` is in them."""

    def __init__(self, key: str, program: VertexProgram, parent: Any) -> None:
        self._key, self._parent = key, parent
        self._numbers = itertools.count()
        self._made: dict[Any, Any] = {}
        self._user_options = {
            "boundscheck": bool(program.check_bounds),
            "fastmath": {"reassoc", "contract"} if program.reorder_floats else False,
        }
        self.arrays: dict[str, np.ndarray] = {}
        """The constants that are too large to lie among the instructions, by the symbol that these refer to."""
        self.packs = False
        """Whether the code sees a collection or a record, which is read-only only when it is compiled."""

    def dispatcher(self, function: Any, namespace: dict[str, Any], closure: Any = None, **options: Any) -> Any:
        """A copy of the function with other globals, to be compiled when something calls it."""
        # numba imports a function's module when it loads cached code, so that must be one that every process has.
        namespace |= {"__name__": __name__, "__builtins__": builtins}
        code, defaults = function.__code__, function.__defaults__ or ()
        if code.co_kwonlyargcount:  # numba takes the last arguments for these, whatever their names
            if code.co_flags & inspect.CO_VARARGS:
                raise TypeError(f"{function.__name__} has both *args and keyword-only parameters")
            names = code.co_varnames[code.co_argcount :][: code.co_kwonlyargcount]
            defaults += tuple((function.__kwdefaults__ or {}).get(name, _NO_DEFAULT) for name in names)
            code = code.replace(co_argcount=code.co_argcount + len(names), co_kwonlyargcount=0)
        defaults = tuple(map(self, defaults)) if USER_CODE in namespace else defaults
        copy = FunctionType(code, namespace, function.__name__, defaults or None, closure)
        # Symbols are named after functions, and those of different units meet in one process.
        copy.__qualname__ = f"{function.__name__}_{self._key[:12]}_{next(self._numbers)}"
        return InlinedDispatcher(copy, targetoptions={**INLINE_OPTIONS, **options}, pipeline_class=Pipeline)

    def __call__(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        """What compiled code sees in place of a global, of which it may take the attributes `names`."""
        if isinstance(value, Direction):
            return int(value)
        if isinstance(value, InlinedDispatcher):
            return value
        if isinstance(value, CPUDispatcher):
            made_of_lambda = FOLLOWS_PYTHON in value.py_func.__globals__
            return self._function(value.py_func, None if made_of_lambda else value)
        if isinstance(value, FunctionType):
            is_known = is_library(value.__module__) or hasattr(value, "lowering_digest") or is_overloaded(value)
            return value if is_known else self._function(value, None)
        if isinstance(value, ModuleType):
            return value if is_library(value.__name__) else self._stand_in(value, names)
        if isinstance(value, type) and not is_library(value.__module__):
            return value if issubclass(value, BaseException | tuple | enum.Enum) else self._stand_in(value, names)
        if isinstance(value, tuple):
            members = [self(member, names) for member in value]
            return value._make(members) if hasattr(value, "_make") else tuple(members)
        if type(value) is np.ndarray:
            return value if value.flags.forc else value.copy()
        if isinstance(shape := shapes.shape_of(value), shapes.Record | shapes.Collection):
            return _PackedGlobal(self.kind_of(shape), values.encode(shape, value))
        return value

    def kind_of(self, shape: shapes.Shape) -> Any:
        """The type as which a program sees a value from Python."""
        self.packs |= any(isinstance(leaf, shapes.Record | shapes.Collection) for leaf in shapes.leaves(shape))
        return kinds.from_shape(shape, self)

    def constant_kind(self, value: Any) -> Any:
        if isinstance(value, str):
            return types.literal(value)
        return cpu_target.typing_context.resolve_value_type(self(value))

    def _function(self, function: FunctionType, compiled: Any) -> Any:
        """`compiled` is the user's own dispatcher of the function, if there is one."""
        if (compiled or function) in self._made:
            return self._made[compiled or function]
        namespace: dict[str, Any] = {USER_CODE: self} if compiled else {USER_CODE: self, FOLLOWS_PYTHON: self}
        options = self._user_options
        if compiled:  # it keeps its options, but comes into this unit so that it can take views
            kept = {name: compiled.targetoptions.get(name) for name in ("error_model", "fastmath", "boundscheck")}
            options = {name: kept[name] for name in kept if kept[name] is not None}
        names, cells = names_in(function.__code__), tuple(CellType() for _ in function.__closure__ or ())
        # Registered before its globals are, so that recursion ends.
        self._made[compiled or function] = made = self.dispatcher(function, namespace, cells, **options)
        for name in globals_in(function.__code__):
            if name in function.__globals__:
                namespace[name] = self(function.__globals__[name], names)
            elif name == "super":
                namespace[name] = self._parent
        for original, cell in zip(function.__closure__ or (), cells):
            cell.cell_contents = self(original.cell_contents, names)
        if compiled:
            made.locals = compiled.locals
            if not compiled._can_compile:  # it was given signatures, and its arguments are converted to those
                for signature in compiled.nopython_signatures:
                    made.compile(signature)
                made.disable_compile()
        return made

    def _stand_in(self, space: ModuleType | type, names: tuple[str, ...]) -> ModuleType:
        if (space, names) not in self._made:
            module = self._made[space, names] = ModuleType(space.__name__)
            vars(module)["__wrapped__"] = space
            for name in names:
                if not name.startswith("__") and hasattr(space, name):
                    setattr(module, name, self(getattr(space, name), names))
        return self._made[space, names]
