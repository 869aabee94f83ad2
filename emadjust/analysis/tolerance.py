"""The verdict on `--tolerance`. "Met" needs more than a small figure: no doubt may remain."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from emadjust.analysis.doubts import warn_of_openings
from emadjust.analysis.plausible import doubt_of_size, doubt_of_tolerance
from emadjust.analysis.problem import Problem
from emadjust.analysis.relief import form_options, height_scale
from emadjust.analysis.results.form import Doubt, Tolerance
from emadjust.analysis.search import Cleaned, clean
from emadjust.analysis.task import Task
from emadjust.arrays import thin_among
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.form.evidence import about_plane
from emadjust.estimation.form.search import patches_beside_plane
from emadjust.job.spec import Job
from emadjust.scan.surface import Surface
from emadjust.scan.units import factor

_COVERAGE = 2.0
"""Standard deviations of the flatness by which it must stay below the limit."""
_PEAK_TO_VALLEY = 4.0
"""Of relief that is finer than the form, over its rms."""
_SPARSE = 0.25
"""Metres between points, beyond which their differences may be the surface's and not noise."""
_SAMPLE = 20_000


def judge(
    task: Task[Job],
    limit: float,
    spread: float,
    cleaned: Cleaned | None,
    sound: bool,
    unseen: float = 0.0,
) -> Tolerance:
    """`spread` is the peak to valley of the points that `cleaned` accepted, or else of all.

    `unseen` is the result of `with_patches` for a wider choice of points, if there was one.
    """
    relief = cleaned.relief if cleaned else None
    measured = abs(relief.scale) * relief.form.flatness if relief else spread
    if measured > limit:
        return Tolerance(limit, False, measured, "not_met")
    if not sound:
        return Tolerance(limit, False, measured, "undecided", "unsound")
    doubts: dict[Doubt, float] = {"patches": unseen}
    if cleaned:
        doubts["patches"] = max(unseen, with_patches(task, cleaned))
    if cleaned and relief:
        form, scale = relief.form, abs(relief.scale)
        doubts["detail"] = measured + _PEAK_TO_VALLEY * scale * form.roughness
        if task.job.resolution:
            doubts["detail"] = max(doubts["detail"], _at_own_resolution(task, cleaned))
        if cleaned.layers:
            doubts["layers"] = measured + scale * abs(cleaned.layers.distance)
        if _may_be_rough(cleaned, form.point_spacing):
            doubts["sparse"] = spread
        doubts["uncertainty"] = measured + _COVERAGE * scale * form.flatness_sd
    for doubt, at_most in doubts.items():
        if at_most > limit:
            return Tolerance(limit, False, measured, "undecided", doubt, at_most)
    return Tolerance(limit, True, measured, "met")


def warn_of_verdict(task: Task[Job], problem: Problem, cleaned: Cleaned | None) -> None:
    """Of what a verdict would hide: a wrong unit, or a recess that it passes over."""
    assert problem.scanned is not None
    unit, limit = problem.unit or "m", task.job.tolerance
    doubt = doubt_of_size(problem.scanned.scan.xyz, unit)
    if limit and not doubt:
        doubt = doubt_of_tolerance(limit, unit)
    if doubt:
        task.warn(doubt)
    if cleaned and cleaned.relief and problem.surface:
        warn_of_openings(task, cleaned.problem, cleaned.fit, cleaned.relief)


def warn_of_curvature(task: Task[Job], surface: Surface, fit: Adjustment) -> None:
    """A polynomial takes up a bowl, whose flatness then reads as nil."""
    rows = thin_among(fit.accepted, _SAMPLE)
    heights = fit.model.design[rows] @ fit.solution.coefficients
    sag = np.ptp(about_plane(surface.positions(rows), heights, np.ones(len(rows)), None))
    task.warn(
        f"The flatness counts from the curved surface of degree {surface.degree}, which itself "
        f"departs from a plane by {sag:.2g} {surface.scan.unit}."
    )


def _at_own_resolution(task: Task[Job], cleaned: Cleaned) -> float:
    """The flatness without `--resolution`: a form that is too stiff takes a hollow for outliers."""
    job = structs.replace(task.job, resolution=None)
    own = replace(task, job=job, choices={}, warnings=[])
    relief = clean(own, cleaned.problem, precise=False).relief
    if relief is None or cleaned.relief is None:
        return 0.0
    finer = relief.form.resolution < cleaned.relief.form.resolution
    return abs(relief.scale) * relief.form.flatness * finer


def _may_be_rough(cleaned: Cleaned, spacing: float) -> bool:
    """Unless stated σ account for the scatter of far-apart points, it may be the surface's."""
    problem = cleaned.problem
    test = cleaned.fit.global_test() if problem.testable else None
    explained = test is not None and test.status != "too_high"
    return spacing * factor(problem.unit or "m", "m") > _SPARSE and not explained


def with_patches(task: Task[Job], cleaned: Cleaned) -> float:
    """The flatness with what was left out and may be form. Without a form or any such, zero."""
    problem, search = cleaned.problem, cleaned.search
    assert problem.scanned is not None
    if cleaned.relief:
        return abs(cleaned.relief.scale) * cleaned.relief.form.flatness_with_patches
    if np.count_nonzero(problem.model.observed) - search.solution.count < 2:
        return 0.0
    positions, options = problem.scanned.positions, form_options(task, problem, search)
    patches = patches_beside_plane(problem.model, positions, search, options)
    if not patches:
        return 0.0
    rows = np.concatenate([np.flatnonzero(search.accepted), *(patch.rows for patch in patches)])
    heights = problem.model.take(rows).residuals(search.solution.coefficients)
    heights = about_plane(positions(rows), heights, np.ones(len(rows)), options.terms)
    return float(abs(height_scale(task, problem, search)) * np.ptp(heights))
