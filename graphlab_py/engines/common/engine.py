"""What `run` asks of an engine."""

import abc

import numpy as np

from graphlab_py.engines.common.execution import Execution


class Engine(abc.ABC):
    def __init__(self, execution: Execution) -> None:
        self.execution, self.result, self.options = execution, execution.result, execution.options

    @abc.abstractmethod
    def run(self) -> None:
        """Run the signalled masters until none is left or a limit is met, and fill in the result."""

    @abc.abstractmethod
    def run_once(self, masters: np.ndarray) -> None:
        """Run each of these masters once. Their signals activate nothing, though messages are kept."""

    def rewind(self) -> None:
        """Be as new, after the execution's `rewind`. Only the sync engine is asked to."""
        self.result, self.options = self.execution.result, self.execution.options

    def close(self) -> None:  # noqa: B027
        """Free what the garbage collector would not."""

    def signalled_masters(self) -> np.ndarray:
        return (self.execution.signalled[: self.execution.structure.masters] != 0).nonzero()[0].astype(np.uint32)

    def at_limit(self) -> bool:
        """For the engines that count supersteps, on which all ranks agree."""
        limits = (
            (self.result.iterations, self.options.max_iterations),
            (self.result.updates, self.options.max_updates),
        )
        return any(limit is not None and count >= limit for count, limit in limits)

    def set_iteration(self) -> None:
        for binding in self.execution.aggregation.bindings:
            binding.set(iteration=self.result.iterations)

    def end_iteration(self) -> None:
        self.result.iterations += 1
        self.set_iteration()
        if self.execution.aggregation.aggregators:
            with self.execution.timing("aggregate"):
                self.execution.aggregation.compute_due(self.result.iterations)
