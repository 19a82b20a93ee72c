"""`graphlab bp` and `graphlab gibbs`, which read the same models and write the same answers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import IngressOption, TextOptions
from graphlab_py.cli.options.running import Running

_TIE = 1e-6
_SMALL_POTTS_MODEL = 2_000_000
"""Entries of its tables, which asking whether --exact is cheap would spell out."""


@dataclass
class InferenceJob(Job):
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here: UAI's .MAR, or a .tsv, .csv or .parquet table.")
    ] = None

    @property
    def writes_mar(self) -> bool:
        return self.output is not None and self.output.suffix.upper() == ".MAR" and self.output_format is None


@dataclass
class ModelInput(TextOptions):
    model: Annotated[str, typer.Argument(help="A UAI model; or, with EDGES, rows of `id p0 p1 ...`.")]
    edges: Annotated[str | None, typer.Argument(help="Rows of `source target [weight]`, for a Potts model.")] = None
    evidence: Annotated[Path | None, typer.Option(help="A UAI evidence file.")] = None
    smoothing: Annotated[float | None, typer.Option(help="Potts: unequal states cost exp(-this * weight) [2].")] = None
    simplify: Annotated[bool, typer.Option("--simplify", help="Potts: drop self loops and repeated edges.")] = False
    ingress: IngressOption = "auto"

    def read_factors(self, job: InferenceJob) -> "gl.toolkits.FactorGraph":
        if self.smoothing is not None or self.simplify:
            raise gl.InputError("--smoothing and --simplify are for a Potts model, given as two files: PRIORS EDGES")
        if job.writes_mar and job.shards:
            raise gl.InputError("a .MAR output is one file; drop --shards, or write a table")
        with job.timing("load"):
            model = gl.toolkits.FactorGraph.read(self.model, self.evidence, encoding=self.encoding)
        counts = (len(model.cardinalities), int((model.observed >= 0).sum()), len(model.scopes))
        job.say("{:,} variables ({:,} observed), {:,} factors".format(*map(gl.all_reduce, counts)))
        return model

    def read_potts(self, job: InferenceJob) -> "gl.Graph":
        assert self.edges is not None
        if self.evidence is not None or job.writes_mar:
            raise gl.InputError("--evidence and a .MAR output are for a UAI model, given as one file")
        with job.timing("load"):
            graph = gl.toolkits.read_pairwise(
                self.model,
                self.edges,
                simplify=self.simplify,
                ingress=self.ingress,
                seed=job.seed,
                **self.text_options(),
            )
            loops, repeats = (0, 0) if self.simplify else graph.count_repeats()
        job.say(
            f"{graph.num_vertices:,} variables of {graph.local_values('prior').shape[1]} states, "
            f"{graph.num_edges:,} edges ({loops:,} self loops, {repeats:,} repeated)"
        )
        if repeats:
            job.complain(
                "warning: each copy of a repeated edge counts; if the file lists both directions, add --simplify"
            )
        return graph


def bp(
    *,
    source: ModelInput,
    maximize: Annotated[bool, typer.Option("--map", help="Max-product: the most probable assignment.")] = False,
    schedule: Annotated[str | None, typer.Option(help="synchronous (the default), residual or splash.")] = None,
    damping: Annotated[float, typer.Option(help="The share of its old value that a message keeps.")] = 0.3,
    tol: Annotated[float, typer.Option(help="The relative change at which a message has converged.")] = 1e-8,
    max_iterations: Annotated[int, typer.Option(min=1, help="Give up converging after this many.")] = 2000,
    exact: Annotated[bool, typer.Option("--exact", help="Solve exactly, on a junction tree.")] = False,
    max_memory: Annotated[float | None, typer.Option(help="Gigabytes for --exact [half the hosts' memory].")] = None,
    job: InferenceJob,
    running: Running,
) -> None:
    """Marginals by belief propagation. Columns: id, label, belief_0, ...; for UAI: id, state, probability.

    Example: graphlab bp rain.uai --evidence rain.evid -o rain.MAR
    """
    if maximize and job.writes_mar:
        raise gl.InputError("--map finds an assignment, and a .MAR file holds marginals; write a table, such as x.tsv")
    options: dict[str, Any] = running.options(job) | {"maximize": maximize}
    if exact:
        options.update(exact=True, max_memory=max_memory)
    else:
        options.update(schedule=schedule, damping=damping, tol=tol, max_iterations=max_iterations)
    model = None
    if source.edges is None:
        model = source.read_factors(job)
        marginals = gl.toolkits.belief_propagation(model, ingress=source.ingress, **options)
        graph, result = marginals.graph, marginals.result
        if maximize:
            _deliver_assignment(job, marginals.variables, marginals.labels, marginals.probabilities, exact, result)
        else:
            _deliver_marginals(job, marginals)
    else:
        graph = source.read_potts(job)
        result = gl.toolkits.pairwise_belief_propagation(graph, smoothing=source.smoothing, **options)
        table = _labelled_beliefs(graph)
        if maximize:
            rows, labels = table["belief"], graph.local_values("label") if exact else table["label"]
            ragged = gl.Ragged(range(0, rows.size + 1, rows.shape[1]), rows.reshape(-1))
            _deliver_assignment(job, table["id"], labels, ragged, exact, result)
        else:
            job.deliver(table)
    facts = result.aggregates
    if "log_partition" in facts:
        job.say(f"exact, at width {facts['width']}: log partition function {facts['log_partition']:.12g}")
    if "log_maximum" in facts:
        job.say(f"exact, at width {facts['width']}: log weight of the best assignment {facts['log_maximum']:.12g}")
    job.conclude(graph, result, **facts)
    if not exact:
        if not result.converged:
            job.complain("the beliefs may be far off; try more --damping, another --schedule, or graphlab gibbs")
        _recommend_exact(job, model, graph, source.smoothing)


def _recommend_exact(job: Job, model: Any, graph: "gl.Graph", smoothing: float | None) -> None:
    from graphlab_py.toolkits.graphical.junction_tree import cheap_width
    from graphlab_py.toolkits.graphical.pairwise import as_factor_graph, checked_potentials

    if model is None and graph.num_edges * graph.local_values("prior").shape[1] ** 2 <= _SMALL_POTTS_MODEL:
        model = as_factor_graph(graph, checked_potentials(graph, smoothing, None))
    if model is not None and (width := cheap_width(model)) is not None:
        job.say(f"these beliefs are approximate, and at width {width} the model is cheap to solve exactly: add --exact")


def gibbs(
    *,
    source: ModelInput,
    sweeps: Annotated[int, typer.Option(min=2, help="How many draws of each variable, in each chain.")] = 10_000,
    burn_in: Annotated[int, typer.Option(min=0, help="How many draws to discard first.")] = 1000,
    chains: Annotated[int, typer.Option(min=1, help="How many chains to pool and compare.")] = 4,
    job: InferenceJob,
    running: Running,
) -> None:
    """Marginals by Gibbs sampling. Columns: id, label, belief_0, ...; for UAI: id, state, probability.

    Example: graphlab gibbs rain.uai --sweeps 2000 --burn-in 100 -o rain.MAR
    """
    options = running.options(job)
    options.update(sweeps=sweeps, burn_in=burn_in, chains=chains)
    if source.edges is None:
        model = source.read_factors(job)
        if gl.all_reduce(int((model.log_tables.values == float("-inf")).sum())):
            job.complain("warning: zeros in the tables can slow or trap the chain; check against graphlab bp --exact")
        marginals = gl.toolkits.gibbs(model, ingress=source.ingress, **options)
        graph, result = marginals.graph, marginals.result
        _deliver_marginals(job, marginals)
    else:
        graph = source.read_potts(job)
        result = gl.toolkits.pairwise_gibbs(graph, smoothing=source.smoothing, **options)
        job.deliver(_labelled_beliefs(graph))
    facts = {name: result.aggregates[name] for name in ("r_hat", "effective_samples", "drift")}
    job.say(
        "at worst: R-hat {r_hat:.4g}, effective sample size {effective_samples:,.0f}, "
        "and a drift of {drift:.2g} between the halves of the chains".format(**facts)
    )
    job.conclude(graph, result, **facts)


def _labelled_beliefs(graph: "gl.Graph") -> dict[str, Any]:
    table = graph.local_vertices("belief")
    return {"id": table["id"], "label": table["belief"].argmax(1), "belief": table["belief"]}


def _deliver_marginals(job: InferenceJob, marginals: "gl.toolkits.Marginals") -> None:
    from graphlab_py.toolkits.graphical.factor_graph import positions

    rows = marginals.probabilities
    if job.output is not None and job.writes_mar:
        with job.timing("write"):
            gl.write_mar(job.output, rows)
        return
    table = {
        "id": marginals.variables.repeat(rows.lengths),
        "state": positions(rows.lengths),
        "probability": rows.values,
    }
    job.deliver(table, sort_by=["id", "state"])


def _deliver_assignment(
    job: Job, ids: Any, labels: Any, max_marginals: "gl.Ragged", exact: bool, result: "gl.Result"
) -> None:
    import numpy as np

    starts, values = max_marginals.offsets[:-1], max_marginals.values
    as_good = values >= (1 - _TIE) * values[starts + labels].repeat(max_marginals.lengths)
    job.deliver({"id": ids, "label": labels})
    if exact and not result.converged:
        return  # the beliefs of cliques that were not reached are even, which is no tie
    tied = gl.all_reduce(int((np.add.reduceat(as_good, starts) > 1).sum()))
    if tied and exact:
        job.say(f"this is one of several best assignments, which differ in {tied:,} variables")
    elif tied:
        job.complain(
            f"warning: {tied:,} variables have several best states, and those chosen may not go together; "
            "break the ties with evidence or priors, or add --exact"
        )
