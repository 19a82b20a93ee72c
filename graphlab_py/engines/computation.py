"""What a checkpoint knows a run by, when its program's class and code are free to change."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from graphlab_py.errors import InputError


@dataclass(frozen=True)
class Computation:
    """Names a run for its checkpoints, in place of its program's class and code. Pass it to `run` as `computation=`.

    Args:
        name: Stays the same from one version of the program to the next.
        version: Of the saved state. Raise it when fields, messages, signals or aggregators change their meaning.
        inputs: Whatever else decides the answer, under the names that users know. A checkpoint of other inputs is
            refused. They can be numbers, text, arrays, functions and containers of those, the same on every rank.
        derived: Parameters and fields, or "active", that are worked out anew for each attempt and may differ.
        formerly: Names of programs whose checkpoints, taken with no computation, count as version 1 of this one.
        migrate: Called on every rank with a `SavedRun` that is of an earlier version, or of a former program, to bring
            it up to date in place. It may refuse it with an `InputError`.

    >>> Computation("distances", version=2, inputs={"source": 7}, migrate=print).name
    'distances'
    """

    name: str
    version: int = 1
    _: KW_ONLY
    inputs: Mapping[str, Any] = field(default_factory=dict)
    derived: tuple[str, ...] = ()
    formerly: tuple[str, ...] = ()
    migrate: Callable[[Any], None] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and isinstance(self.version, int) and self.version >= 1):
            raise InputError("a computation needs a name, and a version that is a whole number from 1")
        if isinstance(self.derived, str) or isinstance(self.formerly, str):
            raise InputError("derived= and formerly= take a tuple of names, such as ('name',)")
