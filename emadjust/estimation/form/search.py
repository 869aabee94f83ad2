"""The search for outliers on a real surface: about plane + form, in units of the local noise."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, Progress, silent, thin
from emadjust.estimation.form.cells import look_up, unpooled
from emadjust.estimation.form.evidence import shows_form, shows_uneven_noise
from emadjust.estimation.form.form import Form
from emadjust.estimation.form.growth import GATE, Estimate, advance, grow, refit, seed
from emadjust.estimation.form.patches import Patch, Setting, find_patches
from emadjust.estimation.form.points import Points, Positions, Sums, choose_cells
from emadjust.estimation.form.smoothing import smooth
from emadjust.estimation.least_squares import Solution, solve
from emadjust.estimation.model import LinearModel, powers
from emadjust.estimation.outliers.guards import sigma_inflation
from emadjust.estimation.outliers.search import Search, Trial
from emadjust.estimation.outliers.tails import fit_tails

FEWEST_POINTS = 100
"""On fewer, form cannot be told from noise and gross errors."""
_SAMPLE = 50_000
"""Points on which the surface is grown. The last round has all."""
_MOST_TRIALS = 3


@dataclass(frozen=True)
class FormOptions:
    resolution: float | None = None
    """The distance between the form's knots; None to choose it."""
    detail: float = 0.1
    """The resolution that is aimed at on a large surface. The default is for metres."""
    setting: Setting = field(default_factory=lambda: Setting(opening=0.05))
    threshold: float = 0.005


@dataclass(frozen=True, eq=False)
class FormSearch:
    search: Search
    """The plane's own search, unchanged, where the surface is flat and its noise even."""
    form: Form
    """Above the fit of `search.solution`."""
    weights: FloatArray | None = None
    """Those of that fit, where they are not 1/σ²: each point's area if there is form, and else
    the inverse of its local variance."""


def search_form(
    model: LinearModel,
    positions: Positions,
    plane: Search,
    sigma_floor: float,
    options: FormOptions,
    duplicates: BoolArray | None = None,
    progress: Progress = silent,
) -> FormSearch:
    """From the search about the model alone. It needs `FEWEST_POINTS` that this has accepted.

    `duplicates` marks the rows that repeat another: they are judged, but say nothing of the form.
    """
    progress("Estimating the form", 0, 3)
    points, accepted = _points(model, positions, plane, options, duplicates)
    estimate = _flat(points, accepted, sigma_floor)
    sums = estimate.sums
    uneven = shows_form(sums, sums.means, estimate.noise, estimate.carrying)
    if not uneven and not shows_uneven_noise(sums.counts, _squares(sums, sigma_floor)):
        patches = _patches(points, estimate, points.heights, accepted, options)
        if not any(patch.continues for patch in patches):
            return FormSearch(plane, _form(points, estimate, patches))
    rows = points.even_sample(_SAMPLE)
    estimate, accepted[rows], steps = _grown(
        points.take(rows), accepted[rows], uneven, sigma_floor, options
    )
    progress("Estimating the form", 1, 3)
    if len(rows) < np.count_nonzero(~np.isnan(points.heights)):
        residuals = estimate.residuals(points)
        scores = estimate.scores(points, residuals, accepted)
        accepted = abs(scores) < GATE
        estimate = advance(points, estimate, residuals, scores, accepted, steps, sigma_floor)
        del residuals, scores
    progress("Estimating the form", 2, 3)
    return _judged(model, points, plane, estimate, accepted, duplicates, options)


def given_form(
    model: LinearModel,
    positions: Positions,
    search: Search,
    sigma_floor: float,
    options: FormOptions,
    duplicates: BoolArray | None = None,
) -> Form:
    """The form of the points that a search has accepted, above its fit; the verdicts stand."""
    points, accepted = _points(model, positions, search, options, duplicates)
    estimate = _flat(points, accepted, sigma_floor)
    if np.count_nonzero(accepted) >= FEWEST_POINTS:
        estimate = _forced(points, estimate, accepted, estimate.carrying, sigma_floor)
    patches = _patches(points, estimate, estimate.residuals(points), accepted, options)
    return _form(points, estimate, patches)


def patches_beside_plane(
    model: LinearModel, positions: Positions, search: Search, options: FormOptions
) -> list[Patch]:
    """What a search without a form has left out, and may be form."""
    points, accepted = _points(model, positions, search, options, None)
    return _patches(points, _flat(points, accepted, 1e-100), points.heights, accepted, options)


def _points(
    model: LinearModel,
    positions: Positions,
    search: Search,
    options: FormOptions,
    duplicates: BoolArray | None,
) -> tuple[Points, BoolArray]:
    heights = model.residuals(search.solution.coefficients)
    np.negative(heights, out=heights)
    if duplicates is not None:
        heights[duplicates] = np.nan
    accepted = search.accepted & ~np.isnan(heights)
    cells = choose_cells(positions, heights, accepted, options.resolution, options.detail)
    sigmas = model.sigmas * sigma_inflation(model) if model.estimated else model.sigmas
    return Points.of(cells, positions, heights, sigmas), accepted


def _squares(sums: Sums, sigma_floor: float) -> FloatArray:
    return np.maximum(sums.scatter + sums.weights * sums.means**2, 0) + sums.counts * sigma_floor**2


def _flat(points: Points, accepted: BoolArray, sigma_floor: float) -> Estimate:
    sums = Sums.of(points, points.heights, accepted)
    sigma0 = math.sqrt(_squares(sums, 0.0).sum() / max(sums.counts.sum() - 3, 1))
    noise = np.full(points.cells.shape, max(sigma0, sigma_floor))
    return Estimate(None, None, np.zeros(noise.shape), noise, sums.counts > 0, sums)


def _grown(
    points: Points, accepted: BoolArray, uneven: bool, sigma_floor: float, options: FormOptions
) -> tuple[Estimate, BoolArray, BoolArray]:
    """Grow the surface from a seed, and again into each patch that seems to continue it."""
    estimate = _flat(points, accepted, sigma_floor)
    largest, steps = seed(points, accepted)
    if uneven:
        estimate = _forced(points, estimate, accepted, unpooled(largest), sigma_floor)
    estimate, accepted = grow(points, estimate, accepted, steps, sigma_floor)
    failed = np.zeros(len(points), dtype=bool)
    for _ in range(_MOST_TRIALS):
        patches = _patches(points, estimate, estimate.residuals(points), accepted, options)
        patches = [p for p in patches if p.continues and failed[p.rows].mean() < 0.5]
        if not patches:
            break
        added = np.zeros(len(points), dtype=bool)
        largest_patch = max(patches, key=lambda patch: len(patch.rows))
        for patch in patches:
            added[patch.rows] = patch.reason == largest_patch.reason
        cells, before = estimate.carrying | (points.counts(added) > 0), np.count_nonzero(accepted)
        tried = _forced(points, estimate, accepted | added, cells, sigma_floor)
        tried, kept = grow(points, tried, accepted | added, steps, sigma_floor)
        if np.count_nonzero(kept) > before and kept[added].mean() > 0.5:
            estimate, accepted = tried, kept
        else:
            failed |= added
    return estimate, accepted, steps


def _forced(
    points: Points, estimate: Estimate, accepted: BoolArray, cells: BoolArray, sigma_floor: float
) -> Estimate:
    """The form of these points in these cells, with the plate softened where it must be."""
    plate = None
    for _ in range(3):
        sums = Sums.of(points, estimate.residuals(points), accepted)
        used, heights = cells & (sums.counts > 0), sums.means.copy()
        if estimate.spline is not None:
            heights[used] += estimate.spline.at(sums.positions(used))
        if not shows_form(sums, heights, estimate.noise, used):
            return refit(points, sums, heights, estimate.noise, used, None)
        found = smooth(points.cells, sums, heights, estimate.noise, used, plate)
        noise, plate = np.maximum(estimate.noise * found.sigma0, sigma_floor), found.plate
        estimate = Estimate(found.spline, plate, found.variance, noise, used, sums)
    return estimate


def _judged(
    model: LinearModel,
    points: Points,
    plane: Search,
    estimate: Estimate,
    fitted: BoolArray,
    duplicates: BoolArray | None,
    options: FormOptions,
) -> FormSearch:
    """Koch's mixture on the scores, and the fit to the points that it accepts."""
    reference = plane.solution.coefficients
    if estimate.spline is None and np.ptp(estimate.noise) == 0 and _alike(plane, fitted, points):
        patches = _patches(points, estimate, points.heights, fitted, options)
        return FormSearch(plane, _form(points, estimate, patches))
    if duplicates is not None:
        points = replace(points, heights=-model.residuals(reference))
    residuals = estimate.residuals(points)
    scores = estimate.scores(points, residuals, fitted)
    np.negative(scores, out=scores)
    tails = fit_tails(scores, 1.0, 0, 1.0, options.threshold)
    accepted = model.observed & ~tails.below(scores, 0.5)
    outliers = np.flatnonzero(tails.below(scores, options.threshold) & ~accepted)
    form = _form(points, estimate, _patches(points, estimate, residuals, accepted, options))
    del residuals
    weights = _weights(points, estimate, form, accepted, duplicates)
    solution = _solution(model, accepted, weights)
    if form.spline is not None:
        form = _rebased(form, points, estimate, model, reference - solution.coefficients, accepted)

    def good(rows: slice | IntArray) -> FloatArray:
        return tails.good(scores[rows])

    suspects = np.flatnonzero(model.observed & ~accepted)
    trial = Trial(
        suspects,
        outliers,
        "confirmed" if len(outliers) else "not_confirmed",
        solution.sigma0_ml,
        tails.iterations,
        plane.trials[-1].rerun,
        tails.components(scores, suspects, good, float(np.median(estimate.noise))),
    )
    final = trial if len(outliers) else None
    return FormSearch(Search((trial,), final, outliers, accepted, solution, good), form, weights)


def _alike(plane: Search, fitted: BoolArray, points: Points) -> bool:
    """Whether the plane's search accepted much the same points."""
    differing = (plane.accepted != fitted) & ~np.isnan(points.heights)
    return int(np.count_nonzero(differing)) <= 0.005 * len(points)


def _weights(
    points: Points,
    estimate: Estimate,
    form: Form,
    accepted: BoolArray,
    duplicates: BoolArray | None,
) -> FloatArray:
    distinct = accepted if duplicates is None else accepted & ~duplicates
    if form.spline is None:
        weights = look_up(estimate.noise, points.index, estimate.noise.max()) * points.sigmas
        np.square(weights, out=weights)
        return np.divide(distinct, weights, out=weights)
    weights = look_up(np.where(form.counts > 0, form.point_areas, 0.0), points.index, 0.0)
    weights *= distinct
    return weights


def _solution(model: LinearModel, accepted: BoolArray, weights: FloatArray) -> Solution:
    """The fit with these weights, with the Ω and the cofactors of the model's own."""
    coefficients, plain = (
        solve(model.design, model.observations, weights).coefficients,
        model.fit(accepted),
    )
    moved = np.linalg.solve(plain.root, coefficients - plain.coefficients)
    return replace(plain, coefficients=coefficients, omega=plain.omega + float(moved @ moved))


def _rebased(
    form: Form,
    points: Points,
    estimate: Estimate,
    model: LinearModel,
    change: FloatArray,
    accepted: BoolArray,
) -> Form:
    """The form above another fit of the model. A spline holds a polynomial nearly at its knots."""
    assert form.spline is not None
    rows = np.flatnonzero(accepted)
    rows, knots = rows[thin(len(rows), 5000)], form.spline.knots
    degree = 1 if model.design.shape[1] <= 3 else 3

    def design(u: FloatArray, v: FloatArray) -> FloatArray:
        u, v = u / knots.shape[0] - 0.5, v / knots.shape[1] - 0.5
        return np.column_stack([u**a * v**b for a, b in powers(2, degree)])

    places = design(*knots.places(points.positions(rows)))
    polynomial = np.linalg.lstsq(places, model.design[rows] @ change)[0]
    shape = form.spline.coefficients.shape
    shift = design(*(np.indices(shape).reshape(2, -1) - 0.5)) @ polynomial
    coefficients = form.spline.coefficients + shift.reshape(shape)
    return replace(form, spline=replace(form.spline, coefficients=coefficients))


def _point_noise(estimate: Estimate) -> FloatArray:
    sums = estimate.sums
    usual = sums.counts.sum() / sums.weights.sum()
    variances = np.divide(
        sums.counts, sums.weights, out=np.full(sums.counts.shape, usual), where=sums.counts > 0
    )
    return estimate.noise * np.sqrt(variances)


def _patches(
    points: Points,
    estimate: Estimate,
    residuals: FloatArray,
    accepted: BoolArray,
    options: FormOptions,
) -> list[Patch]:
    counts = estimate.sums.counts * estimate.carrying
    noise = _point_noise(estimate)
    return find_patches(
        points, residuals, accepted, counts, noise, estimate.variance, options.setting
    )


def _form(points: Points, estimate: Estimate, patches: list[Patch]) -> Form:
    carrying = estimate.carrying
    return Form(
        points.cells,
        estimate.spline,
        estimate.variance,
        _point_noise(estimate),
        estimate.sums.counts * carrying,
        estimate.sums.positions(carrying),
        (points.counts(~np.isnan(points.heights)) > 0) & ~carrying,
        tuple(patches),
    )
