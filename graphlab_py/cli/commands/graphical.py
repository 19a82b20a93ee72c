"""`graphlab bp` and `graphlab gibbs`, which read the same models and write the same answers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import IngressOption, TextOptions
from graphlab_py.cli.options.running import Running

_WORRYING_DRIFT = 0.1
_TIE = 1e-6


@dataclass
class InferenceJob(Job):
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here: UAI's .MAR, or a .tsv, .csv or .parquet table.")
    ] = None

    @property
    def writes_mar(self) -> bool:
        return self.output is not None and self.output.suffix.upper() == ".MAR"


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
    job: InferenceJob,
    running: Running,
) -> None:
    """Marginals by loopy belief propagation. Columns: id, label, belief_0, ...; for UAI: id, state, probability."""
    if maximize and job.writes_mar:
        raise gl.InputError("--map finds an assignment, and a .MAR file holds marginals; write a table, such as x.tsv")
    options = running.options(job)
    options.update(maximize=maximize, schedule=schedule, damping=damping, tol=tol, max_iterations=max_iterations)
    if source.edges is None:
        marginals = gl.toolkits.belief_propagation(source.read_factors(job), ingress=source.ingress, **options)
        graph, result = marginals.graph, marginals.result
        if maximize:
            _deliver_assignment(job, marginals.variables, marginals.labels, marginals.probabilities)
        else:
            _deliver_marginals(job, marginals)
    else:
        graph = source.read_potts(job)
        result = gl.toolkits.pairwise_belief_propagation(graph, smoothing=source.smoothing, **options)
        table = _labelled_beliefs(graph)
        if maximize:
            rows = table["belief"]
            ragged = gl.Ragged(range(0, rows.size + 1, rows.shape[1]), rows.reshape(-1))
            _deliver_assignment(job, table["id"], table["label"], ragged)
        else:
            job.deliver(table)
    job.conclude(graph, result)
    if not result.converged:
        job.complain("the beliefs may be far off; try more --damping, another --schedule, or graphlab gibbs")


def gibbs(
    *,
    source: ModelInput,
    sweeps: Annotated[int, typer.Option(min=2, help="How many draws of each variable to average.")] = 10_000,
    burn_in: Annotated[int, typer.Option(min=0, help="How many draws to discard first.")] = 1000,
    job: InferenceJob,
    running: Running,
) -> None:
    """Marginals by Gibbs sampling. Columns: id, label, belief_0, ...; for UAI: id, state, probability."""
    options = running.options(job)
    options.update(sweeps=sweeps, burn_in=burn_in)
    if source.edges is None:
        model = source.read_factors(job)
        if gl.all_reduce(int((model.log_tables.values == float("-inf")).sum())):
            job.complain(
                "warning: zeros in the tables can slow or trap the chain; compare several --seed values, or graphlab bp"
            )
        marginals = gl.toolkits.gibbs(model, ingress=source.ingress, **options)
        graph, result = marginals.graph, marginals.result
        _deliver_marginals(job, marginals)
    else:
        graph = source.read_potts(job)
        result = gl.toolkits.pairwise_gibbs(graph, smoothing=source.smoothing, **options)
        job.deliver(_labelled_beliefs(graph))
    drift = result.aggregates["drift"]
    job.say(f"the estimates from the two halves of the sweeps differ by at most {drift:.2g}")
    if drift > _WORRYING_DRIFT:
        job.complain("warning: the chain has not mixed; take more --sweeps")
    job.conclude(graph, result, drift=drift)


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


def _deliver_assignment(job: Job, ids: Any, labels: Any, max_marginals: "gl.Ragged") -> None:
    import numpy as np

    starts, values = max_marginals.offsets[:-1], max_marginals.values
    as_good = values >= (1 - _TIE) * values[starts + labels].repeat(max_marginals.lengths)
    job.deliver({"id": ids, "label": labels})
    if tied := gl.all_reduce(int((np.add.reduceat(as_good, starts) > 1).sum())):
        job.complain(
            f"warning: {tied:,} variables have several best states, and those chosen may not go together; "
            "break the ties with evidence or priors"
        )
