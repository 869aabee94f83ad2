"""`outliers`: find the gross errors, correct them, and fit the rest."""

from typing import Any

import numpy as np

from emadjust.arrays import Columns, IntArray
from emadjust.errors import InputError
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.outliers.auto import search_auto
from emadjust.estimation.outliers.search import Search, Trial
from emadjust.estimation.outliers.start import robust_fit
from emadjust.estimation.outliers.stepwise import search_stepwise, try_suspects
from emadjust.job.describe import describe, largest_residuals, parameters, trace
from emadjust.job.loading import load
from emadjust.job.points import point_rows
from emadjust.job.problem import Problem
from emadjust.job.spatial.autocorrelation import residual_autocorrelation
from emadjust.job.task import Task
from emadjust.job.uncertainty import monte_carlo
from emadjust.results.common import Rows
from emadjust.results.outliers import OutliersResult, PlainFit, Step

_STATUS = np.array(["accepted", "doubtful", "outlier", "missing"])
_CORRECTIONS = ("id", "observed", "estimated_error", "corrected", "outlier_probability")


def run(task: Task) -> OutliersResult:
    job, problem = task.job, load(task)
    plain, table_1 = _plain_fit(task, problem.aligned(problem.model.observed))
    search = _search(task, problem)
    for _ in range(2 if job.axis == "normal" else 0):
        before = search.accepted
        del search  # it holds the old frame's arrays
        problem = problem.aligned(before)
        search = _search(task, problem)
        if np.array_equal(before, search.accepted):
            break
    fit = Adjustment(problem.model, search.accepted, search.solution, job.a_priori)
    status = np.where(problem.model.observed, ~fit.accepted, np.int8(3))
    status[search.outliers] = 2

    def extra(rows: slice | IntArray) -> Columns:
        return {"outlier_probability": 1 - search.good(rows), "status": _STATUS[status[rows]]}

    fields = describe(task, problem, fit, extra) | {"largest_residuals": table_1}
    fields["moran"] = residual_autocorrelation(task, problem, fit.accepted)
    _judge(task, search, fields)
    steps = tuple(_step(task, problem, trial, fit, search) for trial in search.trials)
    final = steps[search.trials.index(search.final)] if search.final else None
    last = search.final or (search.trials[-1] if search.trials else None)
    flagged = search.outliers[np.argsort(problem.ids[search.outliers], kind="stable")]
    return OutliersResult(
        **fields,
        all_points=plain,
        steps=steps,
        outliers=problem.ids[flagged],
        doubtful=np.sort(problem.ids[status == 1]),
        corrections=_corrections(point_rows(problem, fit, extra, only_used=True), flagged),
        iterations=last.iterations.count if last else 0,
        converged=not job.introduce or any(step.status != "diverged" for step in steps),
        trace=trace(task, last.iterations) if last else None,
        monte_carlo=final.monte_carlo if final else monte_carlo(task, problem, fit),
        **task.head(),
    )


def _search(task: Task, problem: Problem) -> Search:
    job, model = task.job, problem.model
    groups = [_suspects(problem, names) for names in job.introduce]
    robust = robust_fit(model, problem.resolution, job.seed)
    if groups:
        task.choose("Search", "the points introduced")
        return try_suspects(model, robust, groups, job.threshold)
    if job.search == "stepwise":
        task.choose("Search", "stepwise, by falling residual")
        return search_stepwise(model, robust, job.threshold, task.progress)
    task.choose("Search", "auto: a robust start, confirmed by the mixture")
    return search_auto(model, robust, job.threshold, problem.repetitions, task.progress)


def _suspects(problem: Problem, names: tuple[str, ...]) -> IntArray:
    rows, observed = problem.rows_of(names, "--introduce"), problem.model.observed
    count, size = int(np.count_nonzero(observed)), problem.model.design.shape[1]
    if not len(rows):
        raise InputError("--introduce: a step names no point; give at least one id")
    if not observed[rows].all():
        name = names[int(np.argmin(observed[rows]))]
        raise InputError(f"--introduce: point {name} has no observation; leave it out")
    if len(rows) > (most := min((count - 1) // 2, count - size - 1)):
        raise InputError(
            f"--introduce: {len(rows)} of {count} points are too many. Fewer than half can be "
            f"outliers, and the rest must check the fit; introduce at most {max(most, 0)}."
        )
    return rows


def _judge(task: Task, search: Search, fields: dict[str, Any]) -> None:
    """Warn where the verdict cannot be taken at its word."""
    kept, count = search.solution.count, fields["n_points"] - fields["n_missing"]
    if 2 * len(search.outliers) >= count:
        fields["sound"] = False
        task.warn(
            f"No surface holds most of the points: the clearest has {kept:,} of {count:,}. "
            "Crop to one surface."
        )
    plane, moran = fields.get("plane"), fields["moran"]
    shaped = moran and moran.strong and moran.row_standardised.I > 0.5
    if shaped and plane and plane.rms > 0.05 * plane.width:
        fields["sound"] = False
        task.warn(
            "The residuals are the shape of the object, not noise. Crop to one flat surface, or "
            "raise --degree."
        )
    if not search.complete:
        task.warn(
            "The stepwise search gave up: there are too many outliers for it. Use --search auto."
        )
    if fields["dof"] in range(1, 4):
        task.warn("There are so few points that only a very large error could be found.")


def _step(task: Task, problem: Problem, trial: Trial, fit: Adjustment, search: Search) -> Step:
    simulated = None
    if task.job.monte_carlo and len(trial.detected):
        if trial is not search.final:
            kept = problem.model.observed
            kept[trial.detected] = False
            fit = Adjustment.of(problem.model, kept, task.job.a_priori)
        simulated = monte_carlo(task, problem, fit, trial)
    introduced, detected = problem.ids[trial.introduced], np.sort(problem.ids[trial.detected])
    return Step(
        introduced, detected, trial.status, trial.iterations.count, trial.sigma0_ml, simulated
    )


def _plain_fit(task: Task, problem: Problem) -> tuple[PlainFit, Rows]:
    """Koch's Tables 2a and 1: the fit with the gross errors included, and its largest residuals."""
    plain = Adjustment.of(problem.model, problem.model.observed, task.job.a_priori)
    solution, quantile = plain.solution, plain.quantile(task.job.level)
    found = parameters(problem.model.basis, solution.coefficients, plain.root, quantile)
    summary = PlainFit(
        found, solution.sigma0, solution.sigma0_ml, monte_carlo(task, problem, plain)
    )
    return summary, largest_residuals(problem, plain)


def _corrections(points: Rows, flagged: IntArray) -> Rows:
    def take(rows: slice | IntArray) -> Columns:
        columns = points.take(flagged[rows])
        columns["corrected"] = columns["adjusted"]
        return {name: columns[name] for name in _CORRECTIONS}

    return Rows(len(flagged), take)
