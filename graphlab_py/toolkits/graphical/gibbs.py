"""Marginals by Gibbs sampling: from a model to the graph that `samplers` run on, and from tallies to estimates."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits.graphical.factor_graph import (
    FactorGraph,
    Marginals,
    positions,
    row_maxima,
    send_to_holders,
    zeros,
)
from graphlab_py.toolkits.graphical.pairwise import checked_potentials, with_weights
from graphlab_py.toolkits.graphical.samplers import (
    FactorSampler,
    PairwiseSampler,
    PottsSampler,
    RelaxedSampler,
    Sampler,
    SharedTableSampler,
)

SWEEPS, BURN_IN = 10_000, 1000


def gibbs(
    model: FactorGraph,
    evidence: Mapping[int, int] | None = None,
    *,
    sweeps: int = SWEEPS,
    burn_in: int = BURN_IN,
    ingress: Any = "auto",
    **options: Any,
) -> Marginals:
    """Estimate each variable's marginal distribution by sampling.

    `result.aggregates["drift"]` is the largest difference between the estimates from the two halves of the sweeps.
    A large drift calls for more sweeps, but a chain that is trapped in one mode shows none.

    Args:
        evidence: States of variables, besides any that the model was read with.
        sweeps: How many draws of each variable the estimates come from.
        burn_in: How many draws come before those.

    >>> rain, wet = ([0], [0.8, 0.2]), ([0, 1], [[0.9, 0.1], [0.1, 0.9]])
    >>> gibbs(FactorGraph.from_factors([2, 2], [rain, wet]), evidence={1: 1}, sweeps=100).collect()[0].round(3)
    array([0.308, 0.692])
    """
    options = _run_options(sweeps, burn_in, options)
    model = model.given({} if evidence is None else evidence)
    model.require_possible_factors()
    tables = model.log_tables
    has_zeros = gl.all_reduce(int((tables.values == -math.inf).sum())) > 0
    sampler = RelaxedSampler if has_zeros and options["engine"] == "chromatic" else FactorSampler
    # A penalty is measured from the table's highest entry.
    tables = gl.Ragged(tables.offsets, tables.values - np.repeat(row_maxima(tables), tables.lengths))
    graph = _markov_network(dataclasses.replace(model, log_tables=tables), ingress, options.get("seed") or 0)
    weights = gl.Scratch(np.zeros(gl.all_reduce(int(model.cardinalities.max(initial=1)), "max")))
    result = gl.run(graph, sampler(sweeps=sweeps, burn_in=burn_in, weights=weights), **options)
    table = graph.local_vertices("_tally")
    return Marginals.of(model, table["id"], _estimates(table["_tally"], result), result, graph)


@takes_weight
def pairwise_gibbs(
    graph: gl.Graph,
    *,
    smoothing: float | None = None,
    potential: Any = None,
    sweeps: int = SWEEPS,
    burn_in: int = BURN_IN,
    **options: Any,
) -> gl.Result:
    """Put each vertex's estimated marginal in the field "belief", and its last draw in the field "state".

    The model is given as to `pairwise_belief_propagation`, and the other options are those of `gibbs`.
    """
    options = _run_options(sweeps, burn_in, options)
    potentials = checked_potentials(graph, smoothing, potential)
    states = potentials.states
    program = {
        "potts": PottsSampler(smoothing=potentials.smoothing),
        "shared": SharedTableSampler(table=potentials.shared),
        "own": PairwiseSampler(),
    }[potentials.kind]
    vars(program).update(
        sweeps=sweeps, burn_in=burn_in, identity=np.zeros(states + 1), weights=gl.Scratch(np.zeros(states))
    )
    graph.add_vertex_field("state", 0)
    graph.local_values("state")[:] = graph.local_values("prior").argmax(1)
    graph.add_vertex_field("_tally", np.zeros(2 * states))
    try:
        with with_weights(graph, potentials.kind == "potts"):
            result = gl.run(graph, program, **options)
        tallies = graph.local_values("_tally")
    finally:
        graph.remove_vertex_fields("_tally", *Sampler.vertex_fields)
    rows = gl.Ragged.from_lengths(np.full(len(tallies), 2 * states), tallies.reshape(-1))
    beliefs = _estimates(rows, result).values.reshape(-1, states)
    graph.add_vertex_field("belief", np.zeros(states))
    graph.local_values("belief")[:] = beliefs
    return result


def _run_options(sweeps: int, burn_in: int, options: dict[str, Any]) -> dict[str, Any]:
    if not all(isinstance(count, numbers.Integral) for count in (sweeps, burn_in)) or sweeps < 2 or burn_in < 0:
        raise gl.InputError("Gibbs sampling needs at least 2 sweeps, and a burn-in of at least 0")
    options = {"engine": "serializable" if options.get("scheduler") else "chromatic"} | options
    if options["engine"] in ("sync", "async"):
        raise gl.InputError(
            f"the {options['engine']} engine lets neighbours draw at the same time, which samples the wrong "
            "distribution; use the chromatic or the serializable engine"
        )
    return options


def _markov_network(model: FactorGraph, ingress: Any, seed: int) -> gl.Graph:
    """Each variable's holder gets a copy of its factors, and makes the edges that lead to it."""
    factors = np.repeat(np.arange(len(model.scopes)), model.scopes.lengths)
    strides = gl.Ragged(model.scopes.offsets, _strides(model.shapes))
    owners, scopes, strides, tables = send_to_holders(
        model, model.scopes.values, model.scopes[factors], strides[factors], model.log_tables[factors]
    )
    variables = model.variables()
    copies = np.append(np.searchsorted(owners, variables), len(owners))
    counts, first_entries = np.diff(copies), tables.offsets[copies]
    readers, slots = np.repeat(owners, scopes.lengths), np.repeat(positions(counts), scopes.lengths)
    others = scopes.values != readers
    return gl.Graph.from_edges(
        scopes.values[others],
        readers[others],
        edge_fields={"slot": slots[others], "stride": strides.values[others]},
        vertices=variables,
        vertex_fields={
            "state": np.maximum(model.observed, 0),
            "log_evidence": model.log_evidence(),
            "log_tables": gl.Ragged(first_entries, tables.values),
            "starts": gl.Ragged(copies, tables.offsets[:-1] - np.repeat(first_entries[:-1], counts)),
            "strides": gl.Ragged(copies, strides.values[~others]),
            "_tally": zeros(2 * model.cardinalities),
        },
        ingress=ingress,
        seed=seed,
        distributed=True,
    )


def _strides(shapes: gl.Ragged) -> np.ndarray:
    """For each axis of each table, the product of the lengths of the axes after it."""
    strides = np.ones(len(shapes.values), np.int64)
    axes_after = np.repeat(shapes.lengths, shapes.lengths) - 1 - positions(shapes.lengths)
    for count in range(1, shapes.lengths.max(initial=0)):
        axes = np.flatnonzero(axes_after == count)
        strides[axes] = strides[axes + 1] * shapes.values[axes + 1]
    return strides


def _estimates(tallies: gl.Ragged, result: gl.Result) -> gl.Ragged:
    """The marginals. Their drift goes into the result. Collective."""
    states = tallies.lengths // 2
    is_early = positions(tallies.lengths) < np.repeat(states, tallies.lengths)
    halves = np.stack([tallies.values[is_early], tallies.values[~is_early]])
    draws = np.repeat(np.add.reduceat(halves, tallies.offsets[:-1] // 2, axis=1), states, axis=1)
    if result.stopped or gl.all_reduce(int((draws.sum(0) == 0).sum())):
        raise gl.InputError(
            "the chain found no assignment that the zeros and the evidence allow; there may be none, or it may take "
            "a longer burn-in"
            if result.converged
            else "a limit ended the run while there were no samples yet; raise the limit"
        )
    differences = np.where(draws.all(0), np.abs(np.subtract(*halves / np.maximum(draws, 0.5))), 1.0)
    result.aggregates["drift"] = gl.all_reduce(float(differences.max(initial=0)), "max")
    return gl.Ragged.from_lengths(states, halves.sum(0) / draws.sum(0))
