"""From an adjustment to the fields that `fit`, `outliers` and `missing` all report."""

import math
from typing import Any

import numpy as np

from emadjust.arrays import FloatArray, blocks
from emadjust.estimation.adjustment import Adjustment, GlobalTest
from emadjust.estimation.em import Iterations
from emadjust.estimation.model import Basis
from emadjust.job.points import Extra, layout, point_rows
from emadjust.job.problem import Problem
from emadjust.job.task import Task
from emadjust.results.adjustment import TauTest, Tolerance
from emadjust.results.common import Parameter, Rows
from emadjust.scan.frame import Spread
from emadjust.scan.geometry import Geometry, Plane

LARGEST = 10
_TABLE_1 = (
    "id",
    "residual",
    "sigma",
    "intensity",
    "redundancy",
    "w",
    "tau",
    "estimated_error",
    "mdb",
)


def describe(
    task: Task, problem: Problem, fit: Adjustment, extra: Extra | None = None
) -> dict[str, Any]:
    """The fields of an `AdjustmentResult`, but for `Task.head`. `extra` adds point columns."""
    model, solution = problem.model, fit.solution
    observed = int(np.count_nonzero(model.observed))
    if solution.dof == 0:
        task.warn(
            "There are just enough points: nothing checks them, and there are no precision figures."
        )
    fields: dict[str, Any] = {
        "unit": problem.unit,
        "response": problem.response,
        "n_points": len(problem.records.ids),
        "n_missing": len(problem.records.ids) - observed,
        "parameters": parameters(
            model.basis, solution.coefficients, fit.root, fit.quantile(task.job.level)
        ),
        "covariance": model.basis.covariance(fit.root),
        "sigma0": solution.sigma0,
        "sigma0_ml": solution.sigma0_ml,
        "dof": solution.dof,
        "loglik": model.loglik(solution, fit.accepted),
        "global_test": _global_test(task, fit) if problem.testable else None,
        "largest_residuals": largest_residuals(problem, fit),
        "points": point_rows(problem, fit, extra),
        "weighted": problem.weighted,
    }
    if problem.law:
        fields["intensity_law"] = Rows.of(
            {"intensity": problem.law.knots, "sigma": problem.law.sigmas}
        )
    if problem.surface:
        plane = Geometry(problem.surface, model, fit.accepted, solution.coefficients).plane(
            fit.root
        )
        sound = _is_a_surface(task, plane, problem.surface.bulk)
        fields |= {"plane": plane, "layout": layout(problem), "sound": sound}
        if limit := task.job.tolerance:
            fields["tolerance"] = Tolerance(limit, plane.flatness <= limit)
        if (frame := problem.surface.frame).turned and problem.surface.degree > 1:
            fields["frame"] = {"origin": frame.origin} | dict(
                zip("uvw", frame.directions, strict=True)
            )
    return fields


def parameters(
    basis: Basis, coefficients: FloatArray, root: FloatArray, quantile: float
) -> tuple[Parameter, ...]:
    """`root @ root.T` is the coefficients' covariance; the intervals span ±quantile·sd."""
    values = basis.parameters(coefficients).tolist()
    sds = np.linalg.norm(basis.transform @ root, axis=1).tolist()
    return tuple(
        Parameter(name, value, sd, value - quantile * sd, value + quantile * sd)
        for name, value, sd in zip(basis.names, values, sds, strict=True)
    )


def largest_residuals(problem: Problem, fit: Adjustment) -> Rows:
    """Koch's Table 1."""
    rows, sizes = np.zeros(0, dtype=np.int64), np.zeros(0)
    for block in blocks(len(fit.accepted)):
        found = abs(fit.model.take(block).residuals(fit.solution.coefficients))
        larger = np.flatnonzero(found > (sizes[-1] if len(sizes) == LARGEST else -1))
        rows, sizes = np.r_[rows, larger + block.start], np.r_[sizes, found[larger]]
        order = np.argsort(-sizes, kind="stable")[:LARGEST]
        rows, sizes = rows[order], sizes[order]
    columns = point_rows(problem, fit, only_used=True).take(rows)
    return Rows.of({name: columns[name] for name in _TABLE_1 if name in columns})


def tau_test(problem: Problem, fit: Adjustment) -> TauTest | None:
    if math.isinf(limit := fit.tau_limit()):
        return None
    rows = fit.suspects(problem.resolution.least_scale)
    return TauTest(limit, len(rows), np.sort(problem.ids[rows])[:1000])


def trace(task: Task, run: Iterations) -> Rows | None:
    """An EM's iterations, if the job asks for them."""
    if not task.job.trace:
        return None
    numbers = np.arange(1, len(run.logliks) + 1)
    return Rows.of({"iteration": numbers, "loglik": run.logliks, "change": run.changes})


def _global_test(task: Task, fit: Adjustment) -> GlobalTest | None:
    test = fit.global_test()
    if test and test.status == "too_low":
        task.warn(
            "The global test is too low: the points scatter less than their σ say they should."
        )
    return test


def _is_a_surface(task: Task, plane: Plane, bulk: Spread) -> bool:
    length, width, thickness = bulk.sizes.tolist()
    thickness = min(thickness, plane.rms)
    if thickness > 0.3 * length:
        task.warn("The points fill a volume: no surface holds most of them. Crop to one surface.")
        return False
    if width < 0.3 * length and (thickness > 0.2 * width or width < 1e-3 * length):
        task.warn(
            "The points form a strip that is thin beside its scatter or length, so the normal is "
            "poorly determined across it. Use a wider patch of one surface."
        )
    return True
