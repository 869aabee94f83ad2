"""`missing` with a spatial model, counts, multiple imputation or cross-validation."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from emadjust.arrays import Columns, IntArray
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.least_squares import Solution
from emadjust.estimation.spatial.counts import CountRegression, linearise
from emadjust.estimation.spatial.imputation import Imputation
from emadjust.job.describe import describe, largest_residuals, parameters, tau_test
from emadjust.job.points import Extra, point_rows
from emadjust.job.problem import Problem
from emadjust.job.spatial import autocorrelation
from emadjust.job.spatial.comparison import cross_validate
from emadjust.job.spatial.completion import complete
from emadjust.job.spatial.counts import as_counts, describe_dispersion
from emadjust.job.spatial.models import PLAIN, Fitted, Models
from emadjust.job.spatial.neighbourhood import coordinate_names
from emadjust.job.task import Task
from emadjust.results.adjustment import Layout
from emadjust.results.autocorrelation import Autocorrelation
from emadjust.results.common import Rows
from emadjust.results.spatial import SpatialResult

_INDEPENDENT_ONLY = ("redundancy", "w", "tau", "estimated_error", "mdb")
"""The columns that hold only for independent normal errors."""


def impute(task: Task, problem: Problem) -> SpatialResult:
    job, family = task.job, None
    if job.family != "normal":
        problem, family = as_counts(task, problem)
    models = Models(task, problem, family)
    fitted = models.fitter(job.spatial or PLAIN)(problem.model)
    found = fitted.imputation
    if fitted.method:
        task.choose("Spatial", fitted.method)
    for warning in fitted.warnings:
        task.warn(warning)
    fields = _describe(task, problem, fitted)
    if isinstance(found, CountRegression):
        fields |= {
            "family": job.family,
            "dispersion": describe_dispersion(task, found),
            "iterations": found.iterations,
        }
    fields.setdefault("layout", _table_layout(task, problem))
    if job.imputations:
        fields["imputations"], fields["completed"] = complete(
            task, problem, fitted, job.imputations
        )
    return SpatialResult(
        **fields,
        missing=_predictions(problem, found, job.level),
        spatial=fitted.spatial,
        converged=True,
        moran=_moran(models),
        cross_validation=cross_validate(models) if job.cross_validate else None,
        **task.head(),
    )


def _describe(task: Task, problem: Problem, fitted: Fitted) -> dict[str, Any]:
    """The fields that all adjustments share."""
    found, model = fitted.imputation, fitted.model
    plain = Adjustment.of(problem.model, problem.model.observed, task.job.a_priori)
    extra = _predicted_columns(problem, found)
    if not fitted.spatial and not isinstance(found, CountRegression):
        return describe(task, problem, plain, extra) | {"tau_test": tau_test(problem, plain)}
    # Flatness must not depend on how holes are filled, so `plane` stays the least-squares one.
    # Its standard deviations would be too small, and are left blank.
    fields = describe(task, replace(problem, testable=False), replace(plain, inflation=math.nan))
    solution, root = found.solution, found.scale * found.solution.root
    trend, adjustment = _as_trend(problem, fitted)
    return fields | {
        "parameters": parameters(
            model.basis, solution.coefficients, root, found.quantile(task.job.level)
        ),
        "covariance": model.basis.covariance(root),
        "sigma0": solution.sigma0,
        "sigma0_ml": solution.sigma0_ml,
        "dof": solution.dof,
        "loglik": found.loglik,
        "largest_residuals": _without_tests(largest_residuals(trend, adjustment)),
        "points": _without_tests(point_rows(trend, adjustment, extra)),
    }


def _as_trend(problem: Problem, fitted: Fitted) -> tuple[Problem, Adjustment]:
    """An adjustment whose one predictor is the model's mean, be that linear or not."""
    found, model = fitted.imputation, problem.model
    if isinstance(found, CountRegression):
        means = found.fitted
    else:
        means = fitted.model.design @ found.solution.coefficients
    model = replace(model, basis=replace(model.basis, design=means[:, None]))
    solution = Solution(np.ones(1), np.zeros((1, 1)), found.solution.omega, found.solution.count)
    return replace(problem, model=model), Adjustment(model, model.observed, solution)


def _without_tests(rows: Rows) -> Rows:
    names = [name for name in rows.names if name not in _INDEPENDENT_ONLY]

    def take(some: slice | IntArray) -> Columns:
        columns = rows.take(some)
        return {name: columns[name] for name in names}

    return Rows(len(rows), take)


def _predicted_columns(problem: Problem, found: Imputation) -> Extra:
    heights, errors = np.full((2, len(problem.ids)), np.nan)
    missing = ~problem.model.observed
    heights[missing], errors[missing] = found.predictions, found.se

    def extra(rows: slice | IntArray) -> Columns:
        predictions = problem.values(rows, heights[rows])
        return {"height": heights[rows], "prediction": predictions, "se": errors[rows]}

    return extra


def _predictions(problem: Problem, found: Imputation, level: float) -> Rows:
    rows = np.flatnonzero(~problem.model.observed)
    values, (lower, upper) = problem.values(rows, found.predictions), found.interval(level)
    columns = {
        "id": problem.ids[rows],
        "prediction": values,
        "se": found.se,
        "se_fit": found.se_fit,
        "se_known_coef": found.se_known_coef,
        "lower": values + (lower - found.predictions),
        "upper": values + (upper - found.predictions),
    }
    if isinstance(found, CountRegression):
        columns |= {"rate": found.rates, "se_link": found.se_link}
    if problem.surface:
        columns |= dict(
            zip("xyz", problem.surface.points_at(rows, found.predictions).T, strict=True)
        )
    return Rows.of(columns)


def _table_layout(task: Task, problem: Problem) -> Layout | None:
    """Where a table's records lie, if it has two columns of numbers that say so."""
    names, table = coordinate_names(task, problem)[:2], problem.table
    if table is None or len(names) < 2:
        return None
    if not task.job.coordinates and any(table.columns[n].dtype.kind not in "fiu" for n in names):
        return None
    return Layout(
        (names[0], names[1]), Rows.of(dict(zip("uv", map(table.numbers, names), strict=True)))
    )


def _moran(models: Models) -> Autocorrelation | None:
    """Of the residuals without a spatial model. It warns only if none is in use."""
    task, problem = models.task, models.problem
    if models.family:
        problem = replace(problem, model=linearise(problem.model, models.family))
    test = autocorrelation.measure if task.job.spatial else autocorrelation.residual_autocorrelation
    return test(task, problem, problem.model.observed)
