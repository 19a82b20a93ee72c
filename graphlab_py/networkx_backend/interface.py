"""The object that NetworkX dispatches to: the conversions, `can_run`, `should_run`, and every offered function."""

import functools
import inspect
import re
from typing import Any

import networkx as nx

from graphlab_py.networkx_backend import centrality, cohesion, components, paths, spanning  # noqa: F401
from graphlab_py.networkx_backend.converted import Converted
from graphlab_py.networkx_backend.offers import NEVER, OFFERS

_OLDEST = (3, 6)


def __getattr__(name: str) -> Any:
    if name not in OFFERS:
        raise AttributeError(f"the graphlab backend has no function {name}")
    return OFFERS[name].function


def convert_from_nx(network: Any, *args: Any, **attributes: Any) -> Converted:
    """Which attributes to keep does not matter, since each is read when it is needed."""
    return Converted(network)


def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
    return value.network if isinstance(value, Converted) else value


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """True, or the reason why not."""
    if not _is_as_we_know_it(name):
        return f"NetworkX {nx.__version__} defines it in another way"
    try:
        call = OFFERS[name].call(args, kwargs)
    except TypeError as error:
        return str(error)
    return OFFERS[name].declines(call) or True


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """True, or why NetworkX would be quicker."""
    offer = OFFERS[name]
    if offer.pays_from == NEVER:
        return "NetworkX finishes this in less time than converting its graph takes"
    call = offer.call(args, kwargs)
    work = (passes := offer.passes(call)) and passes * _count_edges(convert_to_nx(call.G))
    return work >= offer.pays_from or "the job is too small to pay for loading and converting"


def _count_edges(network: Any) -> int:
    """That takes a pass over the nodes, which a loop of small calls must not make each time."""
    cache = getattr(network, "__networkx_cache__", None)
    cache = {} if cache is None else cache
    if "graphlab_edges" not in cache:
        cache["graphlab_edges"] = network.number_of_edges()
    return int(cache["graphlab_edges"])


@functools.cache
def _is_as_we_know_it(name: str) -> bool:
    """NetworkX passes every parameter by position, so one that it has added would be misread."""
    if tuple(map(int, re.findall(r"\d+", nx.__version__)[:2])) < _OLDEST:
        return False
    theirs = inspect.signature(getattr(nx, name, None) or getattr(nx.community, name)).parameters
    return [one for one in theirs if one not in ("backend", "backend_kwargs")] == [*OFFERS[name].signature.parameters]
