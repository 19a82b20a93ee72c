"""What a run reports."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from graphlab_py.display import html_table


class Progress(NamedTuple):
    """A moment of a run, over all ranks."""

    seconds: float
    iteration: int
    active: int
    """Vertices that are signalled."""
    updates: int
    aggregates: dict[str, Any]


@dataclass
class Result:
    """How a run went. It is the same on every rank, but for the times."""

    engine: str
    compiled: bool
    converged: bool = False
    """No vertex is left signalled, or the program called `stop()`. False if a limit cut the run short."""
    stopped: bool = False
    """The program called `stop()`."""
    iterations: int = 0
    """Supersteps, or rounds over the colours. Under the async engines, updates per vertex, rounded up."""
    updates: int = 0
    aggregates: dict[str, Any] = field(default_factory=dict)
    """Each aggregator's value on the final graph."""
    table: Any = None
    """The hash table that an update function used."""
    bytes_sent: int = 0
    messages_sent: int = 0
    bytes_by_rank: list[int] = field(default_factory=list, repr=False)
    seconds: dict[str, float] = field(default_factory=dict)
    """"compile", "prepare" (grouping edges, colouring) and "run"."""
    phases: list[dict[str, float]] = field(default_factory=list, repr=False)
    """For each rank, the seconds that it spent in each phase."""
    history: list[Progress] = field(default_factory=list, repr=False)
    """At most about a thousand moments, with those aggregates that are plain numbers."""

    def _repr_html_(self) -> str:
        ending = "stopped by the program" if self.stopped else "converged" if self.converged else "cut short by a limit"
        rows = [
            ("engine", f"{self.engine}, {'compiled' if self.compiled else 'interpreted'}"),
            ("ending", ending),
            ("iterations", f"{self.iterations:,}"),
            ("updates", f"{self.updates:,}"),
            ("seconds", ", ".join(f"{step} {seconds:.3f}" for step, seconds in self.seconds.items())),
            *[("bytes sent", f"{self.bytes_sent:,}")] * bool(self.bytes_sent),
        ]
        return html_table("Result", rows + [(str(name), str(value)) for name, value in self.aggregates.items()])

    def then(self, later: "Result") -> "Result":
        """This run and a later one as a single result, for an algorithm that takes several."""

        def added(first: dict[str, float], second: dict[str, float]) -> dict[str, float]:
            return {name: first.get(name, 0.0) + second.get(name, 0.0) for name in first | second}

        elapsed = self.seconds["run"]
        return Result(
            engine=later.engine,
            compiled=self.compiled and later.compiled,
            converged=self.converged and later.converged,
            stopped=later.stopped,
            iterations=self.iterations + later.iterations,
            updates=self.updates + later.updates,
            aggregates=self.aggregates | later.aggregates,
            table=later.table,
            bytes_sent=self.bytes_sent + later.bytes_sent,
            messages_sent=self.messages_sent + later.messages_sent,
            bytes_by_rank=[first + second for first, second in zip(self.bytes_by_rank, later.bytes_by_rank)],
            seconds=added(self.seconds, later.seconds),
            phases=[added(*pair) for pair in zip(self.phases, later.phases)],
            history=self.history
            + [
                Progress(elapsed + at, self.iterations + iteration, active, self.updates + updates, aggregates)
                for at, iteration, active, updates, aggregates in later.history
            ],
        )
