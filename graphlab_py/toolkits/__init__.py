"""Ready algorithms, one a module, written on the public API.

Each function leaves its answer in fields of the graph or returns it, and passes further keywords on to `run`.
"""

import copyreg
import functools
import importlib
import inspect
import sys
from typing import Any

import lazy_loader

import graphlab_py as gl

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _in_turn(toolkit: Any) -> Any:
    """A toolkit makes many calls on its graph, which are to be one to other threads, and to be undone if it refuses."""

    @functools.wraps(toolkit)
    def call(graph: gl.Graph, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(graph, gl.Graph):
            raise gl.InputError(f"{toolkit.__name__} takes a Graph first, not {type(graph).__name__}")
        with graph.turn(toolkit.__name__):
            return toolkit(graph, *arguments, **keywords)

    return call


def __getattr__(name: str) -> Any:
    found = _load(name)
    if inspect.isfunction(found) and next(iter(inspect.signature(found).parameters)) == "graph":
        found = vars(sys.modules[found.__module__])[name] = _in_turn(found)  # there too, for pickle to find
    globals()[name] = found
    return found


# To keep the module `als` from hiding the function `als`, lazy_loader gives this module a class of its own. Pickling a
# function that refers to the module needs to know that class.
copyreg.pickle(type(sys.modules[__name__]), lambda module: (importlib.import_module, (module.__name__,)))
