"""What a long synchronous run is told, once, if an option would shorten it.

A program that keeps the least of what it hears corrects a vertex again for each better value that arrives. On a graph
as long as a road network that takes thousands of supersteps over most vertices. The engine may not reorder them by
itself, since it cannot know that the answer would be the same, but the user can.
"""

import contextlib
import numbers

from graphlab_py.engines.common.execution import Execution
from graphlab_py.errors import warn_caller
from graphlab_py.program.analysis.unit import Unit

_LONG_SECONDS = 3.0
_MANY_SUPERSTEPS = 64
_MANY_UPDATES_EACH = 8


def preference(unit: Unit, combiner: str) -> int:
    """-1 if the combiner seems to keep the lesser of two numbers, 1 if the greater, and else 0."""
    code = unit.code.get(combiner)
    if code is None or (combiner == "combine_messages" and not isinstance(unit.program.empty_message, numbers.Real)):
        return 0
    with contextlib.suppress(Exception):  # it may be meant for other values
        kept = [code.function(*[unit.program] * code.takes_self, *pair) for pair in ((2, 5), (5, 2))]
        return -1 if kept == [2, 2] else int(kept == [5, 5])
    return 0


def is_long(execution: Execution) -> bool:
    result, options = execution.result, execution.options
    return (
        result.iterations >= _MANY_SUPERSTEPS
        and result.updates > _MANY_UPDATES_EACH * execution.structure.num_vertices
        and options.max_iterations is None
        and execution.seconds > _LONG_SECONDS
    )


def advise(execution: Execution) -> None:
    unit, result = execution.unit, execution.result
    if not unit.users_functions:
        return
    if preference(unit, "combine_messages"):
        best = "follows its priorities" if unit.gives_priorities else "passes on the best messages first"
        remedy = f"If any order gives the same answer, scheduler='priority' {best}"
    elif preference(unit, "combine"):
        remedy = "If any order gives the same answer, engine='async' lets a value travel far in one sweep"
    else:
        return
    each = result.updates // execution.structure.num_vertices
    progress = f"{unit.name} has taken {result.iterations:,} supersteps, and updated each vertex {each:,} times over"
    warn_caller(f"{progress}. {remedy}")
