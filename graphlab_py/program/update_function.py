"""WarpGraph update functions: one straight-line function in place of gather, apply and scatter."""

import functools
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

from graphlab_py.errors import ProgramError
from graphlab_py.native.annotations import signature_of
from graphlab_py.program.vertex_program import Aggregator, VertexProgram, suggestion


class UpdateFunction:
    """What `update_function` makes. Calling it with keywords gives a copy with those parameter values."""

    def __init__(self, function: Callable[..., Any], declarations: dict[str, Any], values: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._declarations, self._values = function, declarations, values
        self._parameters = list(signature_of(function).parameters.values())[1:]
        if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
            raise ProgramError(f"{function.__name__} must be a plain function, with no yield or await")
        if any(one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD) for one in self._parameters):
            raise ProgramError(
                f"{function.__name__} takes the vertex, then named parameters, with no *args or **keywords"
            )

    def __call__(self, **values: Any) -> "UpdateFunction":
        known = [parameter.name for parameter in self._parameters]
        for name in values.keys() - {*known, "vertex_fields", "edge_fields"}:
            raise ProgramError(f"{self._function.__name__} has no parameter {name!r}{suggestion(name, known)}")
        return UpdateFunction(self._function, self._declarations, self._values | values)

    @functools.cached_property
    def _positional(self) -> Callable[..., Any]:
        """The function, taking its keyword-only parameters in their order, as the engines pass them."""
        function: Any = self._function
        if not isinstance(function, FunctionType) or not (code := function.__code__).co_kwonlyargcount:
            return function
        code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
        return FunctionType(code, function.__globals__, function.__name__, None, function.__closure__)

    def _as_program(self) -> tuple[VertexProgram, tuple[Any, ...]]:
        """What `vertex.program` is, and the function's arguments after the vertex."""
        values = dict(self._values)
        for parameter in self._parameters:
            value = values.setdefault(parameter.name, parameter.default)
            if value is parameter.empty:
                name = self._function.__name__
                raise ProgramError(f"{name} needs a value for {parameter.name}: run {name}({parameter.name}=...)")
            if type(value) is int and (parameter.annotation in (float, "float") or type(parameter.default) is float):
                values[parameter.name] = float(value)
        program = type(self._function.__name__, (VertexProgram,), self._declarations)()
        vars(program).update(values)
        return program, tuple(values[parameter.name] for parameter in self._parameters)


def update_function(
    function: Callable[..., Any] | None = None,
    *,
    vertex_fields: dict[str, Any] | None = None,
    edge_fields: dict[str, Any] | None = None,
    empty_message: Any = None,
    combine_messages: Callable[[Any, Any], Any] | None = None,
    aggregators: dict[str, Aggregator] | None = None,
    check_bounds: bool = True,
    reorder_floats: bool = False,
) -> Any:
    """Make a function of a vertex into a program for `run`. Its further parameters are the program's parameters.

    The function reads and writes its vertex, and reaches the neighbourhood through `vertex.map_reduce`, `transform`,
    `broadcast` or a loop over `vertex.neighbors()`. `vertex.program` has the parameters, aggregators, `iteration` and
    `stop()`. The keywords mean what they do in a `VertexProgram`.

    >>> import graphlab_py as gl
    >>> def neighbor_id(vertex, edge, other):
    ...     return other.id
    >>> @gl.update_function(vertex_fields={"total": 0})
    ... def sum_ids(vertex, offset=0):
    ...     vertex.total = offset + vertex.map_reduce(neighbor_id, gl.IN)
    >>> graph = gl.Graph.from_edges([1, 2], [3, 3])
    >>> gl.run(graph, sum_ids(offset=10), engine="async").converged
    True
    >>> graph.collect_vertices()["total"]
    array([10, 10, 13])
    """
    declarations = {
        "vertex_fields": vertex_fields or {},
        "edge_fields": edge_fields or {},
        "empty_message": empty_message,
        "combine_messages": staticmethod(combine_messages) if combine_messages else None,
        "check_bounds": check_bounds,
        "reorder_floats": reorder_floats,
        **(aggregators or {}),
    }

    def declare(plain: Callable[..., Any]) -> UpdateFunction:
        return UpdateFunction(plain, declarations, {})

    return declare if function is None else declare(function)
