"""The options of a run, and which of them go together."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from graphlab_py.engines.computation import Computation
from graphlab_py.engines.result import Progress
from graphlab_py.errors import InputError
from graphlab_py.program.analysis.unit import Unit

ENGINES = ("sync", "async", "serializable", "chromatic")
SCHEDULERS = ("fifo", "sweep", "priority", "splash")
CONSISTENCIES = ("vertex", "edge", "full")
_STRONGEST = {"sync": "vertex", "async": "vertex", "serializable": "edge", "chromatic": "full"}


def require_at_least(name: str, value: Any, least: int) -> None:
    """None passes, and NaN does not."""
    try:
        is_enough = value is None or bool(value >= least)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}") from None
    if not is_enough:
        raise InputError(f"{name} must be at least {least}, not {value}")


@dataclass(frozen=True)
class Options:
    """`run` explains them."""

    engine: str
    active: Any
    max_iterations: int | None
    max_updates: int | None
    max_seconds: float | None
    seed: int | None
    scheduler: str | None
    bucket_width: float | None
    consistency: str | None
    colors: str | None
    schedule: Sequence[Any] | None
    delta_cache: bool
    table: Any
    progress: Callable[[Progress], None] | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_every: float
    resume: bool
    allow_pickle: bool
    computation: Computation | None

    @property
    def in_supersteps(self) -> bool:
        return self.engine in ("sync", "chromatic")

    @property
    def is_ordered(self) -> bool:
        return (self.engine, self.scheduler) == ("sync", "priority")

    def check(self, unit: Unit) -> None:
        for name, choices in (("engine", ENGINES), ("scheduler", SCHEDULERS), ("consistency", CONSISTENCIES)):
            value = getattr(self, name)
            if value not in choices and (value is not None or name == "engine"):
                raise InputError(f"there is no {name} {value!r}; choose one of {', '.join(choices)}")
        for name in ("max_iterations", "max_updates", "max_seconds", "checkpoint_every", "bucket_width"):
            require_at_least(name, getattr(self, name), 0)
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress takes a function of a Progress, such as print, not {self.progress!r}")
        if self.scheduler and self.in_supersteps and not self.is_ordered:
            offered = "no scheduler but 'priority'" if self.engine == "sync" else "no scheduler"
            raise InputError(f"the {self.engine} engine has {offered}; use engine='async' or 'serializable'")
        if self.bucket_width is not None and not self.is_ordered:
            raise InputError("bucket_width is for engine='sync' with scheduler='priority'")
        if self.colors is not None and self.engine != "chromatic":
            raise InputError(f"colors are for engine='chromatic', not {self.engine!r}")
        if self.schedule is not None and (self.active is not None or self.checkpoint is not None):
            raise InputError("a schedule says which vertices run, so it cannot go with active= or checkpoint=")
        if self.resume and self.checkpoint is None:
            raise InputError("resume needs the checkpoint directory to resume from")
        if not isinstance(self.computation, Computation | None):
            raise InputError(f"computation= takes a Computation, not {self.computation!r}")
        if self.table is not None and unit.kind != "update":
            raise InputError("only update functions can use a hash table")
        self._check_consistency(unit)

    def _check_consistency(self, unit: Unit) -> None:
        strength = CONSISTENCIES.index
        if self.consistency and strength(self.consistency) > strength(_STRONGEST[self.engine]):
            able = " or ".join(repr(one) for one in ENGINES if strength(_STRONGEST[one]) >= strength(self.consistency))
            raise InputError(f"the {self.engine} engine cannot give {self.consistency} consistency; use engine={able}")
        if self.consistency == "full" and unit.kind != "update":
            raise InputError("full consistency is for update functions; a vertex program never writes its neighbours")
