"""From a function to a command: shared groups of options, launching ranks, and errors in one line."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

from graphlab_py.cli.job import Job
from graphlab_py.cli.launch import launch_ranks
from graphlab_py.cli.paths import checked_paths
from graphlab_py.cli.pipes import drop_further_output
from graphlab_py.errors import GraphLabError

INTERRUPTED = 130


def as_command(function: Callable[..., None], choose: Callable[[Callable[[], int]], None]) -> Callable[..., None]:
    """A function for typer, which hands the work to `choose`.

    A parameter whose type is a dataclass, such as `Job`, stands for all of that class's fields.
    """
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in own.items() if dataclasses.is_dataclass(one.annotation)
    }
    parameters = {
        name: list(inspect.signature(groups[name]).parameters.values()) if name in groups else [one]
        for name, one in own.items()
    }

    @functools.wraps(function)
    def command(**values: Any) -> None:
        given = dict(values)
        for name, group in groups.items():
            values[name] = group(**{one.name: values.pop(one.name) for one in parameters[name]})
        job = next(value for value in values.values() if isinstance(value, Job))
        choose(functools.partial(_perform, job, given, functools.partial(function, **values)))

    flat = [one.replace(kind=one.KEYWORD_ONLY) for group in parameters.values() for one in group]
    command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    command.__annotations__ = {one.name: one.annotation for one in flat}
    return command


def _perform(job: Job, given: dict[str, Any], work: Callable[[], None]) -> int:
    """Returns the exit status, which is the same on every rank."""
    from graphlab_py.native.store import miss_listeners

    miss_listeners.append(job.note_compiling)
    try:
        launch_ranks(job.ranks)
        from graphlab_py.comm import world

        warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
        with world().together(), checked_paths(given):
            job.start()
            work()
    except KeyboardInterrupt:
        job.complain("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        drop_further_output()
    except GraphLabError as error:
        job.complain(f"error: {error}")
        return 1
    finally:
        miss_listeners.pop()
    return 0
