"""`missing`: predict the observations that are absent, listed or too bright."""

import numpy as np

from emadjust.arrays import Columns, FloatArray, IntArray
from emadjust.errors import InputError
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.missing import Filled, fill_missing, neighbour_means
from emadjust.job.describe import describe, tau_test, trace
from emadjust.job.loading import load
from emadjust.job.problem import Problem, require_rows
from emadjust.job.rules import is_spatial
from emadjust.job.spatial.autocorrelation import residual_autocorrelation
from emadjust.job.task import Task
from emadjust.job.uncertainty import monte_carlo
from emadjust.results.adjustment import AdjustmentResult
from emadjust.results.common import Rows
from emadjust.results.missing import MissingResult, Start


def run(task: Task) -> AdjustmentResult:
    job, measured = task.job, load(task)
    problem = _hide(task, measured)
    if is_spatial(job):
        from emadjust.job.spatial.impute import impute

        return impute(task, problem)
    fit = Adjustment.of(problem.model, problem.model.observed, job.a_priori)
    rows = np.flatnonzero(~fit.accepted)
    kinds = (job.start or _default_start(measured, rows)) if len(rows) else ()
    runs = [
        fill_missing(problem.model, fit.solution, _start(problem, measured, rows, k)) for k in kinds
    ]
    if not all(run.iterations.converged for run in runs):
        task.warn(
            "The EM was slow, so the predictions are its limit: the fit to the observed rows."
        )

    def extra(some: slice | IntArray) -> Columns:
        heights, _, errors = fit.predict(some)
        blank = np.where(fit.accepted[some], np.nan, 1.0)
        return {"prediction": problem.values(some, heights) * blank, "se": errors * blank}

    near = bool(job.neighbours or job.coordinates)
    return MissingResult(
        **describe(task, problem, fit, extra),
        missing=_predictions(task, problem, fit, rows),
        starts=tuple(_row(problem, rows, kind, run) for kind, run in zip(kinds, runs, strict=True)),
        iterations=runs[0].iterations.count if runs else 0,
        converged=True,
        trace=trace(task, runs[0].iterations) if runs else None,
        tau_test=tau_test(problem, fit),
        moran=residual_autocorrelation(task, problem, fit.accepted) if near else None,
        monte_carlo=monte_carlo(task, problem, fit),
        **task.head(),
    )


def _hide(task: Task, problem: Problem) -> Problem:
    """The problem without the observations that the job rejects."""
    job, observed = task.job, problem.model.observed
    listed = np.zeros(len(observed), dtype=bool)
    listed[problem.rows_of(job.points, "--points")] = True
    reasons = {"without a value": ~observed, "listed": listed & observed}
    if job.max_intensity is not None:
        if problem.intensity is None:
            raise InputError(
                "--max-intensity needs intensities; name them with --columns intensity=NAME"
            )
        reasons[f"with an intensity above {job.max_intensity:g}"] = (
            (problem.intensity > job.max_intensity) & observed & ~listed
        )
    counts = [f"{count:,} {why}" for why, rows in reasons.items() if (count := int(rows.sum()))]
    task.choose("Missing", ", ".join(counts) or "none")
    hidden = np.logical_or.reduce(list(reasons.values()))
    require_rows(int(np.count_nonzero(~hidden)), problem.model.design.shape[1])
    return problem.hiding(hidden).aligned(~hidden)


def _default_start(measured: Problem, rows: IntArray) -> tuple[str | float, ...]:
    return ("measured",) if measured.model.observed[rows].all() else ("neighbours",)


def _start(problem: Problem, measured: Problem, rows: IntArray, kind: str | float) -> FloatArray:
    """Koch's fictitious values, as observations of the model."""
    model, surface = problem.model, problem.surface
    if not isinstance(kind, str):
        zero, one = (problem.values(rows, np.full(len(rows), height)) for height in (0.0, 1.0))
        return (kind - zero) / (one - zero)
    values = np.full(len(rows), np.nan)
    if kind == "measured":
        turned = surface is not None and surface.frame.turned
        values = (
            surface.frame.coordinate(surface.scan.xyz[rows], 2)
            if surface and turned
            else measured.model.observations[rows]
        )
    # A point that was never measured starts from its neighbours in any case.
    if np.isnan(values).any():
        positions = surface.positions() if surface else model.design
        values = np.where(np.isnan(values), neighbour_means(positions, model.observations), values)
    return values


def _row(problem: Problem, rows: IntArray, kind: str | float, run: Filled) -> Start:
    predictions = problem.values(rows, run.predictions)
    return Start(kind, predictions, run.sigma0, run.iterations.count, run.iterations.converged)


def _predictions(task: Task, problem: Problem, fit: Adjustment, rows: IntArray) -> Rows:
    heights, fit_errors, errors = fit.predict(rows)
    values, half = problem.values(rows, heights), fit.quantile(task.job.level) * errors
    columns = {"id": problem.ids[rows], "prediction": values, "se": errors, "se_fit": fit_errors}
    columns |= {"lower": values - half, "upper": values + half}
    if problem.surface:
        columns |= dict(zip("xyz", problem.surface.points_at(rows, heights).T, strict=True))
    return Rows.of(columns)
