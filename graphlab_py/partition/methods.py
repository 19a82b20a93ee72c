"""The table of methods and their options. It can be read without importing or compiling any of them."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from graphlab_py.errors import InputError

IMBALANCE = 1.05


class Method(NamedTuple):
    """A method's module has `place` if it cuts vertices, and `cut` if it cuts edges."""

    module: str
    cuts: tuple[str, ...]
    options: tuple[str, ...] = ()
    distributed: bool = True


METHODS = {
    "auto": Method("auto", ("vertex",)),
    "random": Method("streaming.random", ("vertex", "edge")),
    "contiguous": Method("streaming.contiguous", ("vertex",)),
    "grid": Method("streaming.grid", ("vertex",)),
    "dbh": Method("streaming.dbh", ("vertex",)),
    "oblivious": Method("streaming.oblivious", ("vertex",)),
    "coordinated": Method("streaming.coordinated", ("vertex",), ("rounds",)),
    "hdrf": Method("streaming.hdrf", ("vertex",), ("balance_weight",)),
    "parsa": Method("parsa.placing", ("vertex",), ("subgraphs", "warm_up", "sample", "previous", "delay", "grow")),
    "ne": Method("ne.expansion", ("vertex",), ("effort", "memory"), distributed=False),
    "dne": Method("dne.placing", ("vertex",), ("effort",)),
    "hypergraph": Method("hypergraph", ("vertex",), ("nodes", "preset", "memory"), distributed=False),
    "spinner": Method("propagation.spinner", ("edge",), ("balance", "steps")),
    "revolver": Method("propagation.revolver", ("edge",), ("balance", "steps", "reward", "penalty")),
    "linear": Method("linear", ("edge",), ("balance", "coordinates", "rounds", "memory"), distributed=False),
}


def methods_for(cut: str) -> list[str]:
    """The methods that make this kind of cut. Every edge cut can be turned into a vertex cut."""
    one_of("vertex", "edge").check("cut", cut)
    return [name for name, method in METHODS.items() if cut == "vertex" or cut in method.cuts]


def or_default(method: Any, cut: str) -> Any:
    """For a partition that is wanted for itself, where quality counts for more than it does in an ingress."""
    if cut == "edge" and method in (None, "auto"):
        return "linear"
    return "ne" if method is None else method


def check_cut(name: str, cut: str) -> None:
    if name not in methods_for(cut):
        raise InputError(f"{name} places edges, and makes no edge cut; choose from {', '.join(methods_for(cut))}")


class Rule(NamedTuple):
    """The values that an option takes."""

    wording: str
    allows: Callable[[Any], bool]

    def check(self, name: str, value: Any) -> None:
        if not self.allows(value):
            raise InputError(f"{name} must be {self.wording}, not {value!r:.80}")


def number(least: float, most: float = math.inf, *, whole: bool = False) -> Rule:
    kind, noun = (numbers.Integral, "a whole number") if whole else (numbers.Real, "a number")
    wording = f"{noun} of at least {least}" if most == math.inf else f"{noun} from {least} to {most:,}"

    def allows(value: Any) -> bool:
        return isinstance(value, kind) and not isinstance(value, bool) and least <= value <= most and value < math.inf  # type: ignore[operator]

    return Rule(wording, allows)


def one_of(*choices: str) -> Rule:
    return Rule(f"one of {', '.join(choices)}", lambda value: isinstance(value, str) and value in choices)


def _pair(of: str) -> Rule:
    return Rule(f"a pair of arrays, {of}", lambda value: isinstance(value, tuple | list) and len(value) == 2)


_RULES = {
    "imbalance": number(1),
    "rounds": number(1, whole=True),
    "balance_weight": number(0),
    "subgraphs": number(1, whole=True),
    "warm_up": number(0, whole=True),
    "sample": number(0, 1),
    "previous": _pair("the earlier edges' targets and parts"),
    "delay": number(0.001),
    "grow": one_of("neighbours", "sources", "edges"),
    "effort": number(0),
    "memory": number(0),
    "nodes": one_of("auto", "sources", "edges"),
    "preset": one_of("deterministic", "default", "quality"),
    "balance": one_of("edges", "vertices"),
    "steps": number(0, whole=True),
    "reward": number(0, 1),
    "penalty": number(0, 1),
    "coordinates": _pair("the ids and a row of coordinates for each"),
}


@dataclass(init=False)
class Ingress:
    """A partitioning method with its options, for wherever a method's name is accepted.

    Every method takes `imbalance`: the most that a part may hold, as a multiple of the mean (1.05 unless given).

    >>> Ingress("ne", effort=5, imbalance=1.02)
    Ingress(name='ne', options={'effort': 5, 'imbalance': 1.02})
    """

    name: str
    options: Mapping[str, Any]

    def __init__(self, name: str, **options: Any) -> None:
        if not isinstance(name, str) or name not in METHODS:
            raise InputError(f"there is no partitioning method {name!r}; choose from {', '.join(METHODS)}")
        valid = ("imbalance", *METHODS[name].options)
        for option, value in options.items():
            if option not in valid:
                raise InputError(f"the method {name} has no option {option!r}; it has {', '.join(valid)}")
            _RULES[option].check(option, value)
        self.name, self.options = name, options
