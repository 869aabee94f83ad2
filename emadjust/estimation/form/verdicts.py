"""The last step about plane + form: each point's verdict, and the plane of those accepted."""

from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, LongArray, computed, held, thin_among
from emadjust.estimation.form.estimate import Estimate
from emadjust.estimation.form.form import Form
from emadjust.estimation.form.patches import Setting
from emadjust.estimation.form.points import Points, heights_above
from emadjust.estimation.least_squares import Solution, solve
from emadjust.estimation.model import LinearModel, powers
from emadjust.estimation.outliers.guards import sigma_dof
from emadjust.estimation.outliers.search import Search, Trial
from emadjust.estimation.outliers.tails import fit_tails


@dataclass(frozen=True, eq=False)
class FormSearch:
    search: Search
    """The plane's own search, unchanged, where the surface is flat and its noise even."""
    form: Form
    """Above the fit of `search.solution`."""
    weights: LongArray | None = None
    """Those of that fit, where they are not 1/σ²: each point's area if there is form, and else
    the inverse of its local variance."""


def judged(
    model: LinearModel,
    points: Points,
    plane: Search,
    estimate: Estimate,
    fitted: BoolArray,
    duplicates: BoolArray | None,
    threshold: float,
    setting: Setting,
) -> FormSearch:
    """Koch's mixture on the scores, and the fit to the points that it accepts."""
    reference = plane.solution.coefficients
    if estimate.spline is None and np.ptp(estimate.noise) == 0 and _alike(plane, fitted, points):
        return FormSearch(plane, estimate.form(points, points.heights, fitted, setting))
    if duplicates is not None:
        points = replace(points, heights=heights_above(model, reference), usable=model.observed)
    residuals = estimate.residuals(points)
    scores = held(_negated(estimate.scores(points, residuals, fitted)))
    tails = fit_tails(scores, 1.0, 0, 1.0, threshold, sigma_dof(model))
    accepted = points.usable & ~tails.below(scores, 0.5)
    suspects = np.flatnonzero(points.usable & ~accepted)
    outliers = suspects[tails.below(scores[suspects], threshold)]
    form = estimate.form(points, residuals, accepted, setting)
    del residuals
    weights = _weights(points, estimate, form, accepted, duplicates)
    solution = _solution(model, accepted, weights)
    if form.spline is not None:
        form = _rebased(form, points, model, reference - solution.coefficients, accepted)

    def good(rows: slice | IntArray) -> FloatArray:
        return tails.good(scores[rows])

    count, unit = int(np.count_nonzero(points.usable)), float(np.median(estimate.noise))
    trial = Trial(
        suspects,
        outliers,
        "confirmed" if len(outliers) else "not_confirmed",
        solution.sigma0_ml,
        tails.iterations,
        tails.components(scores, count, suspects, good, unit),
    )
    final = trial if len(outliers) else None
    return FormSearch(Search((trial,), final, outliers, accepted, solution, good), form, weights)


def _negated(scores: LongArray) -> LongArray:
    """The mixture counts them as it does residuals: adjusted minus observed."""
    return computed(len(scores), lambda rows: -scores[rows])


def _alike(plane: Search, fitted: BoolArray, points: Points) -> bool:
    """Whether the plane's search accepted much the same points."""
    differing = (plane.accepted != fitted) & points.usable
    return int(np.count_nonzero(differing)) <= 0.005 * len(points)


def _weights(
    points: Points,
    estimate: Estimate,
    form: Form,
    accepted: BoolArray,
    duplicates: BoolArray | None,
) -> LongArray:
    distinct = accepted if duplicates is None else accepted & ~duplicates
    index, sigmas = points.index, points.sigmas
    if form.spline is None:
        noise = np.append(estimate.noise, estimate.noise.max())
        return computed(
            len(index), lambda rows: distinct[rows] / (noise.take(index[rows]) * sigmas[rows]) ** 2
        )
    areas = np.append(np.where(form.counts > 0, form.point_areas, 0.0), 0.0)
    return computed(len(index), lambda rows: distinct[rows] * areas.take(index[rows]))


def _solution(model: LinearModel, accepted: BoolArray, weights: LongArray) -> Solution:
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
    model: LinearModel,
    change: FloatArray,
    accepted: BoolArray,
) -> Form:
    """The form above another fit of the model. A spline holds a polynomial nearly at its knots."""
    assert form.spline is not None
    rows, knots = thin_among(accepted, 5000), form.spline.knots
    degree = 1 if model.design.shape[1] <= 3 else 3

    def design(u: FloatArray, v: FloatArray) -> FloatArray:
        u, v = u / knots.shape[0] - 0.5, v / knots.shape[1] - 0.5
        return np.column_stack([u**a * v**b for a, b in powers(2, degree)])

    shape = form.spline.coefficients.shape
    middles = np.indices(shape).reshape(2, -1) - 0.5
    if points.terms is None:
        places = design(*knots.places(points.positions(rows)))
        shift = design(*middles) @ np.linalg.lstsq(places, model.design[rows] @ change)[0]
    else:
        shift = points.terms(middles.T * knots.spacing + knots.origin) @ change
    coefficients = form.spline.coefficients + shift.reshape(shape)
    return replace(form, spline=replace(form.spline, coefficients=coefficients))
