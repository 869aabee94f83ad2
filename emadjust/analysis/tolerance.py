"""The verdict on `--tolerance`. "Met" needs more than a small figure: no doubt may remain."""

import numpy as np

from emadjust.analysis.relief import form_options
from emadjust.analysis.results.form import Doubt, Tolerance
from emadjust.analysis.search import Cleaned
from emadjust.analysis.task import Task
from emadjust.estimation.form.evidence import about_plane
from emadjust.estimation.form.search import patches_beside_plane
from emadjust.job.spec import Job
from emadjust.scan.geometry import Plane
from emadjust.scan.units import factor

_COVERAGE = 2.0
"""Standard deviations of the flatness by which it must stay below the limit."""
_SPARSE = 0.25
"""Metres between points, beyond which their differences may be the surface's and not noise."""


def judge(
    task: Task[Job], limit: float, plane: Plane, cleaned: Cleaned | None, sound: bool
) -> Tolerance:
    """`plane` is that of the points that `cleaned` accepted or, without a search, of all."""
    doubts: dict[Doubt, float] = {}
    measured = plane.flatness
    if cleaned and cleaned.relief:
        form, scale = cleaned.relief.form, abs(cleaned.relief.scale)
        measured = scale * form.flatness
        doubts["patches"] = scale * form.flatness_with_patches
        if cleaned.layers:
            doubts["layers"] = measured + scale * abs(cleaned.layers.distance)
        if _may_be_rough(cleaned, form.point_spacing):
            doubts["sparse"] = plane.flatness
        doubts["uncertainty"] = measured + _COVERAGE * scale * form.flatness_sd
    elif cleaned and measured <= limit:
        doubts["patches"] = _with_patches(task, cleaned, plane)
    if measured > limit:
        return Tolerance(limit, False, measured, "not_met")
    if not sound:
        return Tolerance(limit, False, measured, "undecided", "unsound")
    for doubt, at_most in doubts.items():
        if at_most > limit:
            return Tolerance(limit, False, measured, "undecided", doubt, at_most)
    return Tolerance(limit, True, measured, "met")


def _may_be_rough(cleaned: Cleaned, spacing: float) -> bool:
    """Unless stated σ account for the scatter of far-apart points, it may be the surface's."""
    problem = cleaned.problem
    test = cleaned.fit.global_test() if problem.testable else None
    explained = test is not None and test.status != "too_high"
    return spacing * factor(problem.unit or "m", "m") > _SPARSE and not explained


def _with_patches(task: Task[Job], cleaned: Cleaned, plane: Plane) -> float:
    """The points' flatness, with those that were left out and may be form."""
    problem, search = cleaned.problem, cleaned.search
    assert problem.surface is not None
    if np.count_nonzero(problem.model.observed) - search.solution.count < 2:
        return plane.flatness
    positions, options = problem.surface.positions, form_options(task, problem, search)
    patches = patches_beside_plane(problem.model, positions, search, options)
    if not patches:
        return plane.flatness
    rows = np.concatenate([np.flatnonzero(search.accepted), *(patch.rows for patch in patches)])
    heights = problem.model.take(rows).residuals(search.solution.coefficients)
    cosine = abs(np.dot(plane.normal, problem.surface.frame.directions[2]))
    return float(cosine * np.ptp(about_plane(positions(rows), heights, np.ones(len(rows)))))
