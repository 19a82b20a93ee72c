"""What each function of the backend declines, and from what size it pays."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import graphlab_py as gl
from graphlab_py.networkx_backend.converted import Converted

Call = SimpleNamespace
"""The arguments of a call by their names, with the defaults filled in."""
Function = TypeVar("Function", bound=Callable[..., Any])

NEVER = math.inf
"""For a function that NetworkX finishes in less time than it takes to read its graph."""


@dataclass(frozen=True)
class Offer:
    function: Callable[..., Any]
    signature: inspect.Signature
    pays_from: float
    declines: Callable[[Call], str | bool]
    passes: Callable[[Call], float]

    def call(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Call:
        bound = self.signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return Call(**bound.arguments)


OFFERS: dict[str, Offer] = {}


def offered(
    pays_from: float,
    *,
    declines: Callable[[Call], str | bool] = lambda call: False,
    passes: Callable[[Call], float] = lambda call: 1,
) -> Callable[[Function], Function]:
    """Offer NetworkX a function with the name and parameters of one of its own.

    Args:
        pays_from: The edges, times the passes, at which NetworkX takes as long as we do with loading and converting.
        declines: Why we do not take these arguments, or False. What only the data show raises `NotImplementedError`.
        passes: How often NetworkX would go over the edges, for a function that may search from many nodes or few.
    """

    def register(function: Function) -> Function:
        @functools.wraps(function)
        def run(G: Converted, *args: Any, **kwargs: Any) -> Any:
            if hasattr(G.network, "_graph"):  # a view, whose cache outlives changes to the graph beneath it
                G = Converted(G.network)
            try:
                with gl.alone():  # under mpirun, each process has NetworkX graphs of its own
                    return function(G, *args, **kwargs)
            except gl.InputError as error:
                raise NotImplementedError(str(error)) from error

        OFFERS[function.__name__] = Offer(run, inspect.signature(function), pays_from, declines, passes)
        return cast(Function, run)

    return register


def weight_function(call: Call) -> str | bool:
    return callable(getattr(call, "weight", None) or getattr(call, "distance", None)) and "the weight is a function"
