"""The noise from place to place, from windows that are as wide as the noise is even."""

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.form.cells import reaches, window_sums
from emadjust.estimation.form.evidence import shows_uneven_noise
from emadjust.estimation.form.points import Points

_CORE = 3.0
"""Values within this many σ give the next σ, which so grows to fill a noisy patch."""
_CORE_VARIANCE = 0.9733
"""Of a standard normal variable within ±_CORE."""
_PAIR_DOF = 0.24
"""What one of a point's three pairs is worth, as they share their points."""
_HAZY, _THIN = 6.0, 0.4
"""Of the usual noise and density. Nearer to 1, the far end of a real scan would pass for haze."""
_FEWEST = 24
_AGREEMENT = 1.5
"""Standard errors within which a wider window must agree with all narrower ones.

More would smooth the map, and blur the edge of a dark patch.
"""


def first_noise(points: Points, residuals: FloatArray, accepted: BoolArray) -> float:
    """From the median difference of neighbours. Too wide a start could keep gross errors."""
    rows = np.flatnonzero(accepted)
    others, sigmas = points.neighbours[rows, 0], points.sigmas
    differences = (residuals[rows] - residuals[others]) / np.hypot(sigmas[rows], sigmas[others])
    return float(np.median(abs(differences))) / 0.6745


def local_noise(
    points: Points, scores: FloatArray, noise: FloatArray, trusted: BoolArray, sigma_floor: float
) -> FloatArray:
    """The next raster of σ, from the `scores` that the last one gave in the `trusted` cells.

    Its pattern comes from the differences between neighbours, which are blind to the form. The
    residuals themselves would let a hump that the form has missed pass for a noisy patch. They
    only add the roughness that all of the surface has.
    """
    cells, limits = points.cells, widest_nearby(noise).ravel()[points.index]
    values = scores * limits
    core = np.flatnonzero((abs(scores) < _CORE) & trusted.ravel()[points.index])
    if not len(core):
        return noise
    others, own = points.neighbours[core], core[:, None]
    sigmas = points.sigmas
    differences = values[own] * sigmas[own] - values[others] * sigmas[others]
    squares = np.square(differences) / (np.square(sigmas[own]) + np.square(sigmas[others]))
    near = squares < np.square(_CORE * limits[own])
    index = points.index[core]
    counts = cells.sums(index, near.sum(axis=1)) * _PAIR_DOF
    sums = cells.sums(index, (squares * near).sum(axis=1)) * _PAIR_DOF / _CORE_VARIANCE
    variances = _smoothed(counts, np.maximum(sums, counts * sigma_floor**2), sigma_floor)
    excess = np.square(values[core]) / _CORE_VARIANCE - variances.ravel()[index]
    roughness = np.average(excess, weights=limits[core] ** -2.0)
    return np.sqrt(np.maximum(np.maximum(variances + roughness, variances / 2), sigma_floor**2))


def _smoothed(counts: FloatArray, squares: FloatArray, sigma_floor: float) -> FloatArray:
    """The raster of variances, from each cell's degrees of freedom and sum of squares."""
    if not shows_uneven_noise(counts, squares):
        return np.full(counts.shape, squares.sum() / max(counts.sum(), 1))
    logs, agreed = np.zeros(counts.shape), np.ones(counts.shape, dtype=bool)
    lower, upper = np.full(counts.shape, -np.inf), np.full(counts.shape, np.inf)
    for reach in reaches(counts.shape):
        total = np.maximum(window_sums(counts, reach), 0.5)
        enough = total >= min(_FEWEST, 0.99 * counts.sum())
        found = np.log(np.maximum(window_sums(squares, reach) / total, sigma_floor**2))
        margin = np.where(enough, _AGREEMENT * np.sqrt(2 / total), np.inf)
        lower, upper = np.maximum(lower, found - margin), np.minimum(upper, found + margin)
        agreed &= lower <= upper
        logs = np.where(agreed & enough, np.minimum(np.maximum(found, lower), upper), logs)
    return np.exp(logs)


def haze(points: Points, noise: FloatArray, accepted: BoolArray) -> BoolArray:
    """The cells in which the noise has grown to fill thin clutter, such as a hedge beside a wall.

    A dark patch is noisy too, but not sparse as well.
    """
    from scipy.ndimage import binary_propagation

    loudness = noise / np.median(noise.ravel()[points.index[accepted]])
    if loudness.max() < _HAZY:
        return np.zeros(noise.shape, dtype=bool)
    sparse = _sparse(points, accepted)
    return np.asarray(binary_propagation(sparse & (loudness > _HAZY), mask=sparse & (loudness > 2)))


def strays(points: Points, accepted: BoolArray) -> BoolArray:
    """The accepted points that fit by chance: in thin clutter, where their neighbours do not."""
    alone = accepted & (accepted[points.neighbours].sum(axis=1) < 2)
    return alone & _sparse(points, accepted).ravel()[points.index]


def _sparse(points: Points, accepted: BoolArray) -> BoolArray:
    densities = window_sums(points.counts(accepted), 2)
    return densities < _THIN * np.median(densities.ravel()[points.index[accepted]])


def widest_nearby(noise: FloatArray) -> FloatArray:
    """The σ that points are judged by. A cell may straddle the edge of a noisier patch."""
    padded = np.pad(noise, 1, mode="edge")
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    return np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
