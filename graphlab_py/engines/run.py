"""`run`: a program, a graph and an engine."""

import contextlib
import dataclasses
import functools
import importlib
import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from graphlab_py.engines import repeating
from graphlab_py.engines.common import starting
from graphlab_py.engines.common.engine import Engine
from graphlab_py.engines.common.execution import Execution
from graphlab_py.engines.common.interrupts import interruptible
from graphlab_py.engines.common.settings import settings_for, with_lanes
from graphlab_py.engines.computation import Computation
from graphlab_py.engines.declarations import declared, warn_of_call
from graphlab_py.engines.options import Options
from graphlab_py.engines.result import Progress, Result
from graphlab_py.errors import InputError
from graphlab_py.graph.graph import Graph
from graphlab_py.graph.store.shard import Shard
from graphlab_py.graph.vertex_set import members_of
from graphlab_py.program.analysis.unit import Unit, unit_of
from graphlab_py.program.binding import Settings
from graphlab_py.program.runtime.storage import Storage
from graphlab_py.program.update_function import UpdateFunction
from graphlab_py.program.vertex_program import VertexProgram

_OPTIONS = dataclasses.fields(Options)
_ENGINES = {
    "sync": ("superstep.sync", "SyncEngine"),
    "chromatic": ("superstep.chromatic", "ChromaticEngine"),
    "async": ("asynchronous.engine", "AsyncEngine"),
    "serializable": ("serializable.engine", "SerializableEngine"),
}


def run(
    graph: Graph,
    program: VertexProgram | UpdateFunction,
    engine: str = "sync",
    *,
    active: Any = None,
    max_iterations: int | None = None,
    max_updates: int | None = None,
    max_seconds: float | None = None,
    compile: bool | str = "auto",
    threads: int | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
    bucket_width: float | None = None,
    consistency: str | None = None,
    colors: str | None = None,
    schedule: Sequence[Any] | None = None,
    delta_cache: bool = True,
    table: Any = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 600.0,
    resume: bool = False,
    allow_pickle: bool = False,
    computation: Computation | None = None,
    reset: bool = False,
) -> Result:
    """Run a program on the graph's fields, until no vertex is signalled. Collective.

    Args:
        engine: "sync", "async", "serializable" or "chromatic".
        active: The vertices that start signalled, as ids, a `VertexSet` or `{id: message}`. By default, all.
        max_iterations: The most supersteps or rounds of colours; under the async engines, updates of any one vertex.
        max_updates, max_seconds: Further limits. The sync and chromatic engines finish the iteration under way.
        compile: "auto" interprets, with a warning, what cannot be compiled. True makes that an error.
        threads: For each rank. By default, its share of its host's cores; the manual lists the runs that take one.
        seed: For `random()` and `normal()`. Without one, each run on a graph draws new numbers, the same every time.
        scheduler: For the async engines: "sweep", "fifo", "priority" or "splash". By default "priority" if the
            program gives priorities, and "sweep" otherwise. Under the sync engine, "priority" lets each superstep run
            only the signalled vertices of the highest priorities.
        bucket_width: How far below the highest those may be. By default the engine adapts it as the run goes.
        consistency: "vertex", "edge" or "full". An engine that cannot give it is refused.
        colors: For the chromatic engine: the name of an integer vertex field that is a proper colouring.
        schedule: Vertex sets to run one after the other, each once, in place of signals. An entry can also be a pair
            of a set and another program.
        delta_cache: False ignores `post_delta`, and gathers in full every time.
        table: The `HashTable` for an update function. By default a new one, of floats.
        progress: Called on every rank, with a `Progress`, at each iteration or every so often.
        checkpoint: A directory in which to save the run every `checkpoint_every` seconds, and on SIGTERM.
        resume: Continue from the checkpoint there, if there is one.
        allow_pickle: Let resuming unpickle the Python objects in a checkpoint. Only for directories that you trust.
        computation: A name and a version by which checkpoints know the run, so that they outlive edits to its code.
        reset: Give the fields that the program declares their initial values and types, even if the graph has them.
    """
    given = locals()
    options = Options(**{option.name: given[option.name] for option in _OPTIONS})
    if not isinstance(graph, Graph):
        raise InputError(f"run takes a Graph first, not {type(graph).__name__}")
    if schedule is not None and not isinstance(schedule, Iterable):
        raise InputError(f"schedule must be a list of vertex sets, not {type(schedule).__name__}")
    steps = [step if _is_pair(step) else (step, program) for step in schedule or ()]
    results: list[Result] = []
    to_reset: set[tuple[str, str]] | None = set() if reset else None
    with graph.turn(), graph._shard.structure.comm.together():
        for runnable, group in itertools.groupby(steps, lambda step: step[1]) if steps else [(program, iter(()))]:
            kept = repeating.take(graph, runnable)
            unit = kept.unit if kept else unit_of(runnable)
            own = options if schedule is None else dataclasses.replace(options, schedule=[sets for sets, _ in group])
            own.check(unit)
            settings = settings_for(graph._shard, unit, compile, threads, seed)
            if not kept or isinstance(active, Mapping):  # a kept program has had its warnings
                warn_of_call(graph._shard, unit, seed, reset or resume or bool(results), active)
            with declared(graph, unit, to_reset):
                if kept and kept.fits(graph._shard, settings, own):
                    engine_used = _run_again(graph._shard, kept.engine, own)
                else:
                    kept, engine_used = None, _run_unit(graph, unit, settings, own)
            results.append(engine_used.result)
            repeating.keep(graph, engine_used, kept)
    return functools.reduce(Result.then, results)


def _is_pair(step: Any) -> bool:
    return isinstance(step, tuple) and len(step) == 2 and isinstance(step[1], VertexProgram | UpdateFunction)


def _run_unit(graph: Graph, unit: Unit, settings: Settings, options: Options) -> Engine:
    shard, comm = graph._shard, graph._shard.structure.comm
    unit.caching = options.delta_cache and "post_delta" in unit.names
    unit.consistency = "full" if options.consistency == "full" else "edge"
    spare = (0, 0)
    if unit.kind == "update":
        from graphlab_py.engines.updates import setup as update_setup

        options, settings, spare = update_setup.prepare(unit, shard.structure, options, settings)
    if not options.in_supersteps or (unit.kind == "update" and comm.size > 1):
        settings = with_lanes(settings, shard.structure)
    if unit.kind == "update" and "neighbors" in unit.names:
        shard.structure.edges.order_by_id(shard.structure.keys, settings.threads)
    start = starting.start_of(shard.structure, unit, options.active)
    sets = [np.flatnonzero(members_of(shard.structure, one)).astype(np.uint32) for one in options.schedule or ()]
    with contextlib.ExitStack() as cleanup:
        checkpoints = None
        if options.checkpoint is not None:
            from graphlab_py.engines.checkpoints import Checkpoints

            checkpoints = cleanup.enter_context(Checkpoints(shard, unit, options))
            settings = checkpoints.restore_graph(settings, start)
        storage = cleanup.enter_context(Storage(shard, *spare))
        execution = Execution(unit, storage, settings, options, checkpoints.aggregates if checkpoints else {})
        execution.find_colors = functools.partial(_find_colors, shard, options, settings.threads)
        cleanup.callback(execution.release)
        cleanup.enter_context(execution.binding)
        if unit.kind == "update":
            update_setup.equip(execution, cleanup)
        if options.schedule is None:
            starting.signal(execution, start)
        is_resumed = checkpoints is not None and checkpoints.is_resuming
        if checkpoints:
            checkpoints.restore_execution(execution)
        module, name = _ENGINES[options.engine]
        engine: Engine = getattr(importlib.import_module(f"graphlab_py.engines.{module}"), name)(execution)
        cleanup.callback(engine.close)
        if not is_resumed:
            starting.deliver(execution, start)
        _drive(engine, sets)
    return engine


def _run_again(shard: Shard, engine: Engine, options: Options) -> Engine:
    execution = engine.execution
    start = starting.start_of(shard.structure, execution.unit, options.active)
    execution.rewind(shard, options)
    try:
        with execution.binding:
            starting.signal(execution, start)
            engine.rewind()
            starting.deliver(execution, start)
            _drive(engine, [])
    finally:
        engine.close()
        execution.release()
    return engine


def _drive(engine: Engine, sets: list[np.ndarray]) -> None:
    """Run the engine, and complete its result."""
    execution, options = engine.execution, engine.options
    traffic = (execution.comm.bytes_sent, execution.comm.messages_sent)
    with interruptible(), execution.comm.compiled_rounds():
        execution.start_clock()
        if options.schedule is None:
            engine.run()
        else:
            _follow(engine, sets)
        execution.save()
        aggregation = execution.aggregation
        aggregation.compute(
            name
            for name, aggregator in aggregation.aggregators.items()
            if not options.in_supersteps or execution.result.iterations % aggregator.every
        )
        execution.result.table = options.table
        execution.conclude(*traffic)


def _find_colors(shard: Shard, options: Options, threads: int) -> np.ndarray:
    from graphlab_py.engines.superstep.coloring import colors_for

    return colors_for(shard, options.colors, options.consistency == "full", functools.partial(run, threads=threads))


def _follow(engine: Engine, sets: list[np.ndarray]) -> None:
    """The set schedule of thesis 2.3.2."""
    for masters in sets:
        if engine.at_limit() or not engine.execution.attend():
            return
        engine.run_once(masters)
    engine.result.converged = True
