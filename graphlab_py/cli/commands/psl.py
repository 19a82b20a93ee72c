"""`graphlab psl`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.graph_input import IngressOption
from graphlab_py.cli.options.running import Running


@dataclass
class PslJob(Job):
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A directory, for PREDICATE.txt; with --learn, also a .psl file alone."),
    ] = None
    output_format: str | None = field(default=None, init=False)

    @property
    def names_rule_file(self) -> bool:
        return self.output is not None and self.output.suffix.lower() == ".psl" and not self.output.is_dir()

    def check_output(self, output: Path) -> None:
        from graphlab_py.formats.models.psl_atoms import check_psl_directory

        if self.shards:
            raise gl.InputError("psl writes one file for each open predicate, so it cannot take --shards")
        (gl.check_writable if self.names_rule_file else check_psl_directory)(output)


def psl(
    *,
    rules: Annotated[Path, typer.Argument(help="A .psl file, or a JSON configuration, which also names the data.")],
    data: Annotated[Path | None, typer.Argument(help="A .data file or a JSON configuration.")] = None,
    tol: Annotated[float, typer.Option(help="On the residuals of each target.")] = 1e-6,
    max_iterations: Annotated[int, typer.Option(min=0, help="Give up converging after this many.")] = 100_000,
    settled: Annotated[float | None, typer.Option(help="Stop once this fraction of the targets has converged.")] = None,
    rho: Annotated[float | None, typer.Option(help="A fixed ADMM penalty; by default it adapts.")] = None,
    skip_unlisted: Annotated[
        bool, typer.Option("--skip-unlisted", help="Leave out ground rules that need an open atom that is not listed.")
    ] = False,
    learn: Annotated[bool, typer.Option("--learn", help="First fit the weights to the truth files.")] = False,
    learning_steps: Annotated[int, typer.Option(min=0, help="The most steps of --learn.")] = 100,
    ingress: IngressOption = "contiguous",
    delimiter: Annotated[str | None, typer.Option(help="Between the cells of the files of atoms [tab].")] = None,
    skip_rows: Annotated[
        int | None, typer.Option(min=0, help="Pass over this many lines of each file of atoms.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="For text that is not Unicode, such as cp1252.")] = None,
    job: PslJob,
    running: Running,
) -> None:
    """Infer the targets of a probabilistic soft logic model, and perhaps learn its weights.

    Example: graphlab psl smokers.psl smokers.data -o inferred
    """
    from graphlab_py.formats.models.psl_atoms import check_psl_directory

    if job.output is not None and job.names_rule_file and not learn:
        check_psl_directory(job.output)  # only --learn writes rules, so the name is a directory's after all
    inference = gl.toolkits.psl(
        rules,
        data,
        skip_unlisted=skip_unlisted,
        text_options={"delimiter": delimiter, "skip_rows": skip_rows, "encoding": encoding},
        learn=learn,
        learning_steps=learning_steps,
        tol=tol,
        max_iterations=max_iterations,
        settled=settled,
        rho=rho,
        ingress=ingress,
        **running.options(job),
    )
    solution = inference.solution
    job.seconds |= inference.seconds
    job.say(f"{solution.size:,} targets, {sum(inference.ground_rules.values()):,} ground rules")
    job.say(
        f"objective {solution.objective:.8g} after {solution.iterations:,} ADMM iterations; "
        f"hard rules hold to within {solution.violation:.1g}"
    )
    scores = {name: found for name in inference.predicates if (found := inference.scores(name))}
    for name, found in scores.items():
        job.say(f"{name} against {found['count']:,} truths: MSE {found['mse']:.4f}, accuracy {found['accuracy']:.4f}")
    learned = {}
    if (learning := inference.learning) is not None:
        learned = {"weights": learning.weights, "learning_errors": learning.errors}
        job.say(
            f"learned in {len(learning.errors) - 1:,} steps: the MSE on the truth went from {learning.errors[0]:.4g} "
            f"to {learning.errors[learning._kept_step]:.4g}\n" + "\n".join(inference.rules)
        )
    if job.output is not None:
        with job.timing("write"):
            if learn and job.names_rule_file:
                inference.write_rules(job.output)
            else:
                inference.write(job.output)
                if learn:
                    inference.write_rules(job.output / f"{rules.stem}-learned.psl")
    elif learn:
        job.say("add -o FILE.psl to write these rules")
    else:
        from graphlab_py.cli.report.preview import top_rows

        for name in inference.predicates:
            atoms = inference.local_atoms(name)
            job.say(f"{name}\n" + top_rows(atoms, list(atoms)[:-1], None, 10).replace("-o FILE", "-o DIRECTORY"))
    job.conclude(
        solution.graph,
        solution.result,
        status=solution.status,
        objective=solution.objective,
        violation=solution.violation,
        admm_iterations=solution.iterations,
        residuals=solution.residuals._asdict(),
        ground_rules=inference.ground_rules,
        scores=scores,
        **learned,
    )
