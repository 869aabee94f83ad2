"""The mixture that the EM meets on each draw: the values that get the noise, and the suspects."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, thin
from emadjust.estimation.adjustment import Adjustment
from emadjust.estimation.outliers.mixture import MIN_SEPARATION, Suspects
from emadjust.estimation.outliers.tails import FAR, group

MOST_POINTS = 1000
"""A larger scan is represented by a sample. More points would resolve rarer errors, more slowly."""
_WIDTH = 3.0
"""Errors within so many σ share a component. Narrower ones cost time and change nothing."""
_ENDLESS = 1e9
"""In σ. Its square still fits single precision."""


@dataclass(frozen=True)
class Rerun:
    """In units of the noise, and about the fit to the accepted points."""

    basis: FloatArray
    """(n, p), orthonormal over the accepted rows: a coefficient counts standard deviations."""
    accepted: BoolArray
    residuals: FloatArray
    """(n,): the values that get the noise, less the fit."""
    suspects: Suspects
    offsets: FloatArray
    """(n, m): the same values, less each component's first mean."""
    bounds: FloatArray
    """(m, 2): how far down and up each mean may move before it would split the good data."""
    sampled: bool
    """Whether the rows are a sample of the scan's."""
    centred: bool
    """Whether the draws are to scatter about the estimate, and not about their own mean."""


def koch_rerun(fit: Adjustment, introduced: IntArray) -> Rerun | None:
    """Koch's (45): the noise is added to the observations, and each suspect has its component."""
    rows, design, errors = _rows(fit)
    model, accepted = fit.model, fit.accepted[rows]
    sampled = len(rows) < int(model.observed.sum())
    if sampled:
        suspects = _grouped(errors, accepted)
    else:
        suspects = Suspects.one_each(np.searchsorted(rows, introduced))
    # The components' means count from the fit to all points, as they did in the search.
    lift = model.design[rows] @ (fit.solution.coefficients - model.fit().coefficients)
    lift /= model.sigmas[rows] * fit.scale
    return _rerun(fit, design, accepted, errors, lift, suspects, sampled, centred=False)


def automatic_rerun(fit: Adjustment) -> Rerun | None:
    """The noise is added to the adjusted surface, with the errors that were found left in place.

    Added to the observations, as in (45), it would double their variance. Errors of 4 to 6 σ, which
    this search finds, would drown in the draws as they do not in the data.
    """
    rows, design, errors = _rows(fit)
    accepted, reach = fit.accepted[rows], FAR * _spread(fit)
    errors = np.where(accepted, 0.0, errors.clip(-reach, reach))
    sampled = len(rows) < int(fit.model.observed.sum())
    suspects = _grouped(errors, accepted)
    return _rerun(fit, design, accepted, errors, 0 * errors, suspects, sampled, centred=True)


def _spread(fit: Adjustment) -> float:
    """How much more than the drawn noise the accepted points scatter, as they may a priori."""
    return float(np.fmax(1.0, fit.solution.sigma0 / fit.scale))


def _rows(fit: Adjustment) -> tuple[IntArray, FloatArray, FloatArray]:
    """The observed rows or a sample, their weighted design, and observed less adjusted values."""
    model, solution = fit.model, fit.solution
    rows = np.flatnonzero(model.observed)
    if len(rows) > MOST_POINTS:
        rejected = np.flatnonzero(model.observed & ~fit.accepted)
        count = round(MOST_POINTS * len(rejected) / len(rows))
        rejected = rejected[thin(len(rejected), 100 * MOST_POINTS)]
        by_size = np.argsort(model.take(rejected).weighted_residuals(solution.coefficients))
        quantiles = ((np.arange(count) + 0.5) * len(rejected) / max(count, 1)).astype(int)
        kept = np.flatnonzero(fit.accepted)
        rows = np.r_[kept[thin(len(kept), MOST_POINTS - count)], rejected[by_size[quantiles]]]
    part = model.take(rows)
    errors = -part.weighted_residuals(solution.coefficients) / fit.scale
    return rows, part.whitened()[0] @ solution.root, errors


def _grouped(errors: FloatArray, accepted: BoolArray) -> Suspects:
    rows = np.flatnonzero(~accepted)
    return Suspects(rows, group(errors[rows], _WIDTH))


def _rerun(
    fit: Adjustment,
    design: FloatArray,
    accepted: BoolArray,
    errors: FloatArray,
    lift: FloatArray,
    suspects: Suspects,
    sampled: bool,
    centred: bool,
) -> Rerun | None:
    """None without a suspect. `lift` is the fit's height over the reference of the means."""
    if not suspects.count:
        return None
    # The orthonormal basis nearest to the design. A sample may lack a factor's rare level.
    left, lengths, right = np.linalg.svd(design[accepted], full_matrices=False)
    inverse = np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 1e-6)
    basis = design @ (right.T * inverse) @ right
    basis[accepted] = left @ right
    residuals = errors - basis @ (errors[accepted] @ basis[accepted])
    sizes = np.bincount(suspects.components)
    means, heights = (
        np.bincount(suspects.components, values[suspects.rows]) / sizes
        for values in (residuals + lift, residuals)
    )
    separation = MIN_SEPARATION * _spread(fit)
    bounds = np.column_stack(
        [
            np.where(heights > 0, separation - heights, -_ENDLESS),
            np.where(heights > 0, _ENDLESS, -separation - heights),
        ]
    )
    offsets = (residuals + lift)[:, None] - means
    residuals, offsets, bounds = (a.clip(-_ENDLESS, _ENDLESS) for a in (residuals, offsets, bounds))
    return Rerun(basis, accepted, residuals, suspects, offsets, bounds, sampled, centred)
