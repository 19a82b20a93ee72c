"""The forms in which toolkits take weights and values by id."""

import functools
import inspect
import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import graphlab_py as gl

Toolkit = TypeVar("Toolkit", bound=Callable[..., Any])


def takes_weight(toolkit: Toolkit) -> Toolkit:
    """Add the keyword `weight`: the edge field to read in place of "weight", or None to read none."""
    signature = inspect.signature(toolkit)

    @functools.wraps(toolkit)
    def call(graph: gl.Graph, *arguments: Any, **keywords: Any) -> Any:
        if "weighted" in signature.parameters and keywords.get("weight") is not None:
            keywords.setdefault("weighted", True)
        is_read = "weight" in graph.edge_fields and keywords.get("weighted", "weighted" not in signature.parameters)
        with graph.weighted_by(keywords.pop("weight", "weight" if is_read else None)):
            return toolkit(graph, *arguments, **keywords)

    *named, options = signature.parameters.values()
    weight = inspect.Parameter("weight", inspect.Parameter.KEYWORD_ONLY, default="weight", annotation=str | None)
    call.__signature__ = signature.replace(parameters=[*named, weight, options])  # type: ignore[attr-defined]
    return cast(Toolkit, call)


def by_id(given: Any, what: str) -> dict[Any, Any]:
    """A dictionary or a pandas Series as a dictionary of Python's own numbers and text."""
    if not hasattr(given, "items"):
        raise gl.InputError(f"{what} must be a dictionary or a pandas Series, not a {type(given).__name__}")
    found = {_plain(key): _plain(value) for key, value in given.items()}
    if len(found) != len(given):
        raise gl.InputError(f"an id stands twice in {what}; keep one value for each")
    return found


def weights_by_id(given: Any, what: str) -> dict[Any, Any]:
    """Like `by_id`. One id or several without weights each weigh 1."""
    if not hasattr(given, "items"):
        ids = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        given = dict.fromkeys(given.ids() if isinstance(given, gl.VertexSet) else ids, 1)
    found = by_id(given, what)
    for key, weight in found.items():
        if not isinstance(weight, numbers.Real):
            raise gl.InputError(f"{what} gives {key!r} the weight {weight!r}, which is no number")
    return found


def _plain(value: Any) -> Any:
    return value.item() if getattr(value, "shape", None) == () else value
