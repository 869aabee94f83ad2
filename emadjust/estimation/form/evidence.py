"""Whether residuals show a form, or uneven noise: tests at every scale from a cell up."""

import math
from collections.abc import Callable

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.distributions import normal_quantile
from emadjust.estimation.form.cells import overlapping, pooled
from emadjust.estimation.form.points import Sums, Terms
from emadjust.estimation.least_squares import solve

_LEVEL = 2e-4
"""Of each single test. With two at each of about six scales, 1 in 400 ideal scans fails one."""
_FEWEST_FOR_VARIANCE = 12
"""Degrees of freedom. With fewer, a variance is too vague to be tested."""

Scores = Callable[[FloatArray, FloatArray], FloatArray]
"""From the blocks' sizes and sums to standard normal scores, one for each block that has one."""


def shows_form(sums: Sums, heights: FloatArray, noise: FloatArray, used: BoolArray) -> bool:
    """Whether the `used` cells' mean heights depart from a plane by more than their noise."""
    weights = np.where(used, sums.weights / noise**2, 0.0)
    departures = np.zeros(used.shape)
    departures[used] = about_plane(sums.positions(used), heights[used], weights[used], sums.terms)
    squares = (sums.scatter / noise**2)[used].sum() + (weights * departures**2).sum()
    variance = max(squares / max(sums.counts[used].sum() - 3, 1), 1.0 / 4)

    def scores(sizes: FloatArray, totals: FloatArray) -> FloatArray:
        return totals[sizes > 0] / np.sqrt(sizes[sizes > 0] * variance)

    return _at_any_scale(weights, weights * departures, scores)


def shows_uneven_noise(counts: FloatArray, squares: FloatArray) -> bool:
    """Whether the cells' sums of squared residuals differ by more than chance."""
    variance = squares.sum() / max(counts.sum(), 1)

    def scores(sizes: FloatArray, totals: FloatArray) -> FloatArray:
        sizes, totals = (each[sizes >= _FEWEST_FOR_VARIANCE] for each in (sizes, totals))
        return _chi2_score(totals / variance, sizes)

    return variance > 0 and _at_any_scale(counts, squares, scores)


def roughness(sums: Sums, used: BoolArray) -> float:
    """The rms of relief that the cells' mean residuals show for certain, beyond their scatter."""
    counts, weights = sums.counts[used], sums.weights[used]
    cells, dof = len(counts), counts.sum() - len(counts)
    if dof < _FEWEST_FOR_VARIANCE:
        return 0.0
    means = about_plane(sums.positions(used), sums.means[used], weights, sums.terms)
    chance = sums.scatter[used].sum() / dof * cells * (1 + 3 * math.sqrt(2 / cells + 2 / dof))
    return math.sqrt(max(weights @ means**2 - chance, 0.0) / weights.sum())


def about_plane(
    positions: FloatArray, heights: FloatArray, weights: FloatArray, terms: Terms | None = None
) -> FloatArray:
    """The heights less their weighted plane; less their line, where they lie on one.

    On the map of a round shape, its `terms` take the plane's place: a slope there is a taper.
    """
    if terms is not None:
        design, roots = terms(positions), np.sqrt(weights)
        return heights - design @ np.linalg.lstsq(design * roots[:, None], heights * roots)[0]
    centred = positions - positions.mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    spanned = sizes > 1e-6 * sizes[0]
    design = np.column_stack([np.ones(len(heights)), centred @ axes[spanned].T])
    return heights - design @ solve(design, heights, weights).coefficients


def _at_any_scale(sizes: FloatArray, totals: FloatArray, scores: Scores) -> bool:
    """All blocks together find what is spread out; overlapping ones find a single place."""
    while max(sizes.shape) > 1:
        if len(found := scores(sizes, totals)) > 1:
            together = _chi2_score(np.array(found @ found), np.array(len(found)))
            if together > normal_quantile(_LEVEL):
                return True
        found = scores(overlapping(sizes), overlapping(totals))
        if len(found) and abs(found).max() > normal_quantile(_LEVEL / 2 / len(found)):
            return True
        sizes, totals = pooled(sizes), pooled(totals)
    return False


def _chi2_score(values: FloatArray, dofs: FloatArray) -> FloatArray:
    """Wilson and Hilferty's cube root."""
    return (np.cbrt(values / dofs) - 1 + 2 / (9 * dofs)) * np.sqrt(dofs) * math.sqrt(4.5)
