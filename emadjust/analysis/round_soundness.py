"""Whether an adjustment describes a sphere, cylinder or circle. Each test warns where it fails."""

from dataclasses import replace

import numpy as np

from emadjust.analysis.problem import Problem
from emadjust.analysis.search import Cleaned
from emadjust.analysis.task import Task
from emadjust.arrays import thin_among
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.shapes.evidence import weigh
from emadjust.estimation.shapes.gauss_newton import SAMPLE, refit
from emadjust.job.spec import Job
from emadjust.scan.round_geometry import FittedShape

_BESIDE = 14.0
"""In σ. A slice of something else has more points so close beside it than on it."""
_ROUGHEST_FORM = 0.05
"""The form's rms over the radius. A square column has 0.11."""
_PULLED = 2.0
"""The factor on the rms from which the points that a search would leave out spoil a fit."""
_OTHER_RADIUS = 0.02
"""The share by which the points must contradict a given radius. Real targets do by less."""
_SIGNIFICANT = 5.0
"""The same in standard deviations."""


def is_round(task: Task[Job], problem: Problem, fit: Adjustment, cleaned: Cleaned | None) -> bool:
    """Judged on the points that the search accepted, where there was one."""
    if cleaned:
        problem, fit = cleaned.problem, cleaned.fit
    assert problem.round is not None
    shape, model = problem.round.shape, problem.model
    sound = not weigh(shape, problem.round.scan.xyz, model.weights(fit.accepted)).thick
    if cleaned:
        residuals = abs(model.weighted_residuals(fit.solution.coefficients))
        beside = (residuals < _BESIDE * fit.solution.sigma0) & ~fit.accepted
        sound &= bool(np.count_nonzero(beside) <= fit.solution.count)
        sound &= not (cleaned.relief and cleaned.relief.form.rms > _ROUGHEST_FORM * shape.radius)
    if not sound:
        given = " and --radius" * shape.fixed_radius
        task.warn(
            f"The points lie on no one {shape.kind}. Check --shape{given}; to pick one out of a "
            "scan, give --near."
        )
    return sound


def check_radius(task: Task[Job], problem: Problem, fit: Adjustment, found: FittedShape) -> None:
    """Warn of a radius that the points cannot fix, or of a given one that they contradict."""
    if not found.radius_determined:
        part = "cap" if found.kind == "sphere" else "arc"
        task.warn(
            f"The {part} of {found.arc:.0f}° is too small, for the scatter of its points, to fix "
            "the radius and the centre. Give --radius, or add points further round."
        )
    if not found.radius_fixed or fit.solution.dof < 10:
        return
    assert problem.round is not None
    rows = thin_among(fit.accepted, SAMPLE)
    xyz, sigmas = problem.round.scan.xyz[rows], problem.model.sigmas[rows]
    residuals = problem.model.take(rows).weighted_residuals(fit.solution.coefficients)
    free = refit(replace(problem.round.shape, fixed_radius=False), xyz, sigmas**-2.0, 30)
    radius, gain = float(free.shape.radius), residuals @ residuals - free.omega
    significant = gain > _SIGNIFICANT**2 * free.omega / (len(rows) - free.shape.size)
    if significant and abs(radius / found.radius - 1) > _OTHER_RADIUS:
        task.warn(
            f"The points suggest a radius of {radius:.4g} {problem.unit}, not {found.radius:g}. "
            "Check --radius, which is half the diameter."
        )


def check_pull(task: Task[Job], found: FittedShape, searched: FittedShape, left_out: int) -> None:
    """Warn if a fit to all points is spoilt by those that the search left out."""
    if left_out and found.rms > _PULLED * searched.rms:
        task.warn(
            f"{left_out:,} of the points lie off the {found.kind}, and pull this fit away from "
            "it. Run emadjust outliers."
        )
