"""Marginals by Gibbs sampling: from a model to the graph that `samplers` run on, and several chains on that graph.

Chains run one after another, so they take no more memory than one, and each has its own seed and checkpoint. The first
two start at opposite corners, where strong ties are likeliest to hold them apart, and the others at random.
"""

import dataclasses
import functools
import math
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

import graphlab_py as gl
from graphlab_py.toolkits._support.arguments import takes_weight
from graphlab_py.toolkits._support.hashing import scattered
from graphlab_py.toolkits._support.warning import warn
from graphlab_py.toolkits.graphical.chains import Chains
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

SWEEPS, BURN_IN, CHAINS = 10_000, 1000, 4


def gibbs(
    model: FactorGraph,
    evidence: Mapping[int, int] | None = None,
    *,
    sweeps: int = SWEEPS,
    burn_in: int = BURN_IN,
    ingress: Any = "auto",
    chains: int = CHAINS,
    **options: Any,
) -> Marginals:
    """Estimate each variable's marginal distribution by sampling.

    `result.aggregates` has the worst variable's "r_hat" and "effective_samples", and the "drift": the largest
    difference between the estimates from any two halves of the chains. If the chains disagree, there is a warning.

    Args:
        evidence: States of variables, besides any that the model was read with.
        sweeps: How many draws of each variable count in each chain.
        burn_in: How many draws come before those.
        chains: How many chains to pool, from starts that are far apart.

    >>> rain, wet = ([0], [0.8, 0.2]), ([0, 1], [[0.9, 0.1], [0.1, 0.9]])
    >>> gibbs(FactorGraph.from_factors([2, 2], [rain, wet]), evidence={1: 1}, sweeps=100).collect()[0].round(3)
    array([0.308, 0.692])
    """
    options = _run_options(sweeps, burn_in, chains, options)
    model = model.given({} if evidence is None else evidence)
    model.require_possible_factors()
    tables = model.log_tables
    has_zeros = gl.all_reduce(int((tables.values == -math.inf).sum())) > 0
    sampler = RelaxedSampler if has_zeros and options["engine"] == "chromatic" else FactorSampler
    # A penalty is measured from the table's highest entry.
    tables = gl.Ragged(tables.offsets, tables.values - np.repeat(row_maxima(tables), tables.lengths))
    graph = _markov_network(dataclasses.replace(model, log_tables=tables), ingress, options.get("seed") or 0)
    weights = gl.Scratch(np.zeros(gl.all_reduce(int(model.cardinalities.max(initial=1)), "max")))
    table = graph.local_vertices("log_evidence")
    evidence_rows, program = table["log_evidence"], sampler(sweeps=sweeps, burn_in=burn_in, weights=weights)
    is_free = np.minimum.reduceat(evidence_rows.values, evidence_rows.offsets[:-1]) == 0
    estimates, result = _run_chains(graph, program, evidence_rows.lengths, is_free, chains, options)
    return Marginals.of(model, table["id"], estimates, result, graph)


@takes_weight
def pairwise_gibbs(
    graph: gl.Graph,
    *,
    smoothing: float | None = None,
    potential: Any = None,
    sweeps: int = SWEEPS,
    burn_in: int = BURN_IN,
    chains: int = CHAINS,
    **options: Any,
) -> gl.Result:
    """Put each vertex's estimated marginal in the field "belief", and its last draw in the field "state".

    The model is given as to `pairwise_belief_propagation`, and the other options are those of `gibbs`.
    """
    options = _run_options(sweeps, burn_in, chains, options)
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
    graph.add_vertex_field("_batches", np.zeros(3 * states))
    counts = np.full(len(graph.local_values("state")), states)
    try:
        with with_weights(graph, potentials.kind == "potts"):
            estimates, result = _run_chains(graph, program, counts, counts > 0, chains, options)
    finally:
        graph.remove_vertex_fields("_tally", "_batches", *Sampler.vertex_fields)
    graph.add_vertex_field("belief", np.zeros(states))
    graph.local_values("belief")[:] = estimates.values.reshape(-1, states)
    return result


def _run_options(sweeps: int, burn_in: int, chains: int, options: dict[str, Any]) -> dict[str, Any]:
    if not all(isinstance(count, numbers.Integral) for count in (sweeps, burn_in)) or sweeps < 2 or burn_in < 0:
        raise gl.InputError("Gibbs sampling needs at least 2 sweeps, and a burn-in of at least 0")
    if not isinstance(chains, numbers.Integral) or chains < 1:
        raise gl.InputError(f"Gibbs sampling needs a whole number of chains, at least 1, not {chains}")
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
            "_batches": zeros(3 * model.cardinalities),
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


def _run_chains(
    graph: gl.Graph, program: Sampler, states: np.ndarray, is_free: np.ndarray, count: int, options: dict[str, Any]
) -> tuple[gl.Ragged, gl.Result]:
    """The marginals of this rank's masters. The field "state" holds the first start. Collective."""
    first, keys = graph.local_values("state").copy(), graph.local_vertices("int_id")["int_id"]
    computation = gl.Computation("gibbs", derived=("state", "_batches"), formerly=(type(program).__name__,))
    chains, results, seed = Chains(states), list[gl.Result](), options.get("seed")
    for chain in range(count):
        own, entropy = dict(options), np.random.SeedSequence([(seed or 0) % 2**64, chain]).generate_state(2)
        if chain:
            own["seed"] = None if seed is None else int(entropy[0])
            if options.get("checkpoint") is not None:
                own["checkpoint"] = os.path.join(options["checkpoint"], f"chain-{chain + 1}")
            if options.get("max_seconds") is not None:
                used = gl.all_reduce(sum(one.seconds["run"] for one in results), "max")
                own["max_seconds"] = max(options["max_seconds"] - used, 0.0)
            graph.remove_vertex_fields(*RelaxedSampler.vertex_fields, *Sampler.vertex_fields)
        if chain or count == 1:
            start = np.where(first == states - 1, 0, states - 1) if chain == 1 else scattered(keys, entropy[1]) % states
            graph.local_values("state")[:] = np.where(is_free, start, first)
        for field in ("_tally", "_batches"):
            _flat(graph, field)[:] = 0
        results.append(gl.run(graph, program, computation=computation, **own))
        if not results[-1].stopped:
            chains.add(_flat(graph, "_tally"), _flat(graph, "_batches"))
        if not results[-1].converged:
            break
    result = functools.reduce(gl.Result.then, results)
    if not chains.count:
        raise gl.InputError(
            "the chains found no assignment that the zeros and the evidence allow; there may be none, or it may take "
            "a longer burn-in"
            if result.converged
            else "a limit ended the run while there were no samples yet; raise the limit"
        )
    if chains.count < count:
        why = "the others found no assignment that the zeros allow" if result.converged else "a limit ended the run"
        warn(f"only {chains.count} of the {count} chains gave samples, since {why}")
    result.aggregates |= chains.diagnose()
    return chains.estimates(), result


def _flat(graph: gl.Graph, field: str) -> np.ndarray:
    rows = graph.local_values(field)
    return rows.values if isinstance(rows, gl.Ragged) else rows.reshape(-1)
