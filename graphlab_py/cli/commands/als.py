"""`graphlab als`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

import graphlab_py as gl
from graphlab_py.cli.job import Job
from graphlab_py.cli.options.running import Running
from graphlab_py.cli.options.table_input import TableOptions

_RANKING_SCORES = {"precision": "precision", "recall": "recall", "ndcg": "NDCG"}


def als(
    *,
    input: Annotated[str, typer.Argument(help="Rows of user, item and rating, or a MatrixMarket file.")],
    factors: Annotated[int, typer.Option(help="The length of each user's and item's vector.")] = 20,
    predict: Annotated[Path | None, typer.Option(help="Rows of user and item to predict.")] = None,
    recommend: Annotated[int | None, typer.Option(min=1, help="List this many unrated items for each user.")] = None,
    similar: Annotated[int | None, typer.Option(min=1, help="List this many similar items for each item.")] = None,
    validate: Annotated[
        Path | None, typer.Option(help="Ratings, laid out as the input, to measure the fit on.")
    ] = None,
    at: Annotated[int, typer.Option(min=1, help="With --implicit --validate: the k of precision, recall, NDCG.")] = 10,
    regularization: Annotated[float, typer.Option(help="The weight of the squared factors.")] = 14.0,
    bias_regularization: Annotated[float, typer.Option(help="The weight of the squared biases.")] = 3.0,
    iterations: Annotated[int, typer.Option(help="The most updates of any user or item.")] = 15,
    tol: Annotated[float, typer.Option(help="The change, in standard deviations, that wakes neighbours.")] = 1e-3,
    implicit: Annotated[bool, typer.Option("--implicit", help="The ratings count clicks or plays.")] = False,
    confidence: Annotated[float, typer.Option(help="With --implicit, a pair weighs 1 + this * rating.")] = 1.0,
    save_factors: Annotated[Path | None, typer.Option(help="Write users.tsv and items.tsv in this directory.")] = None,
    load_factors: Annotated[Path | None, typer.Option(help="Start from saved factors.")] = None,
    fold_in: Annotated[bool, typer.Option("--fold-in", help="Keep the loaded model; fit only new ids to it.")] = False,
    job: Job,
    running: Running,
    source: TableOptions,
    predict_columns: Annotated[str | None, typer.Option(help="--columns, for the pairs to predict.")] = None,
    predict_delimiter: Annotated[str | None, typer.Option(help="--delimiter, for the pairs to predict.")] = None,
    predict_header: Annotated[bool | None, typer.Option(help="--header, for the pairs to predict.")] = None,
) -> None:
    """Factorise ratings by alternating least squares. Columns: user, item, prediction.

    The pairs are those of --predict, or else of the input. With --recommend: user, position, item, score.
    With --similar: item, position, similar, score.

    Example: graphlab als ratings.csv --recommend 10 -o best.tsv
    """
    from graphlab_py.toolkits.als.factor_files import factor_files
    from graphlab_py.toolkits.als.saved import SavedModel, refuse_to_overwrite

    if sum(asked is not None for asked in (predict, recommend, similar)) > 1:
        raise gl.InputError(
            "--predict, --recommend and --similar each make the output; use --save-factors to run them in turn"
        )
    if save_factors is not None:
        factor_files(save_factors, for_writing=True)
    pairs = ratings = source.read(job, gl.read_ratings, input, rated=None if implicit else True)
    validation = (
        None if validate is None else source.read(job, gl.read_ratings, validate, rated=None if implicit else True)
    )
    if save_factors is not None and load_factors is not None and not fold_in:  # now, and not after the training
        left_out = SavedModel.read(load_factors, factors).left_out(ratings["user"], ratings["item"])
        refuse_to_overwrite(load_factors, left_out, save_factors)
    if predict is not None:
        layout = {"columns": predict_columns, "delimiter": predict_delimiter, "header": predict_header}
        pairs = source.read_beside(job, gl.read_ratings, predict, "predict", rated=False, **layout)
    job.say(f"{ratings.total_rows:,} ratings")
    options = running.options(job)
    options["progress"] = _ErrorLog(job)
    model = gl.toolkits.als(
        ratings,
        factors=factors,
        regularization=regularization,
        bias_regularization=bias_regularization,
        iterations=iterations,
        tol=tol,
        validation=validation,
        implicit=implicit,
        confidence=confidence,
        start=load_factors,
        fold_in=fold_in,
        at=at,
        ingress=source.ingress,
        **options,
    )
    if save_factors is not None:
        model.save(save_factors)
    if recommend is not None:
        job.deliver(model.recommend(recommend), sort_by=("user", "position"))
    elif similar is not None:
        job.deliver(model.similar_items(similar), sort_by=("item", "position"))
    else:
        table = {"user": pairs["user"], "item": pairs["item"]}
        unseen = [gl.all_reduce(int((~model.knows(*side)).sum())) for side in enumerate(table.values())]
        if any(unseen):
            job.say(f"{unseen[0]:,} pairs have an unseen user, and {unseen[1]:,} an unseen item")
        job.deliver(table | {"prediction": model.predict(*table.values())}, sort_by=("user", "item"))
    errors = _errors(model.result.aggregates)
    if errors:
        job.say(f"finally: {_spelled(errors)}")
    ranking = {name: value for name, value in model.result.aggregates.items() if name in _RANKING_SCORES}
    if ranking:
        job.say("validation " + ", ".join(f"{_RANKING_SCORES[name]}@{at} {one:.4f}" for name, one in ranking.items()))
    job.conclude(model.graph, model.result, **errors, **ranking)


class _ErrorLog:
    """Prints the errors whenever they are new."""

    def __init__(self, job: Job) -> None:
        self._job, self._shown = job, ""

    def __call__(self, progress: "gl.Progress") -> None:
        line = _spelled(_errors(progress.aggregates))
        if line != self._shown and progress.updates:
            self._job.say(f"{progress.updates:>12,} updates: {line}")
        self._shown = line
        self._job.show_progress(progress)


def _errors(aggregates: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in aggregates.items() if name.endswith("_rmse") and math.isfinite(value)}


def _spelled(errors: dict[str, float]) -> str:
    return ", ".join(f"{name.removesuffix('_rmse')} RMSE {value:.4f}" for name, value in errors.items())
