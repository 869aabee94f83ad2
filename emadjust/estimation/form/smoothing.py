"""The form from cell means: a spline that resists bending like a thin plate, weighted by REML.

The plate may be softer in places. One stiffness for all would flatten the only hump of an
otherwise flat floor, and so understate its flatness.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray
from emadjust.estimation.distributions import MEDIAN_SIZE
from emadjust.estimation.form.banded import Term, add_normals, inverse_band, quadratic_forms
from emadjust.estimation.form.cells import Cells, pooled, window_sums
from emadjust.estimation.form.points import Sums
from emadjust.estimation.form.spline import Spline, basis

_BENDS = (
    (((0, 0, 1.0), (1, 0, -2.0), (2, 0, 1.0)), 1.0, (1, 0)),
    (((0, 0, 1.0), (0, 1, -2.0), (0, 2, 1.0)), 1.0, (0, 1)),
    (((0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)), 2.0, (0, 0)),
)
"""The second differences along u, along v and across: stencil, weight, and its middle."""
_LOG_STIFFNESS = (-9.0, 14.0)
"""Its bounds, relative to the mean weight of a knot: from interpolation to a plane."""
_STEP = 1.0
"""Of the search for the best stiffness, in its logarithm."""
_SOFTENING_REACHES = (1, 3, 7)
"""In knots: the windows whose bending may soften the plate."""
_DOFS_OF_DOUBT = 4.0
"""What a window's bending must outweigh to soften the plate. Fewer would let noise do so."""
_MISFIT_REACHES = (2, 4)
"""In cells: the windows in which the plate may have missed something."""
_PLAIN_MISFIT = 4.5
"""Standard errors of a window's mean residual. Noise reaches it on about 1 in 30 surfaces."""
_SOFTEST = 1e-9
"""The least share of the stiffness, which keeps the equations regular."""


@dataclass(frozen=True, eq=False)
class Plate:
    """The penalty on bending."""

    log_stiffness: float
    softness: FloatArray
    """At each coefficient, the share of the stiffness that holds there."""


@dataclass(frozen=True, eq=False)
class Smoothed:
    spline: Spline
    variance: FloatArray
    """The raster of the height's posterior variance."""
    bias: FloatArray
    """How far the points around each cell lie off it, beyond their noise."""
    sigma0: float
    plate: Plate
    """As this fit suggests it for the next."""


def smooth(
    cells: Cells,
    sums: Sums,
    heights: FloatArray,
    noise: FloatArray,
    used: BoolArray,
    plate: Plate | None,
) -> Smoothed:
    """Fit the mean `heights` of the `used` cells, whose points have σ times `noise`."""
    from scipy.linalg import cho_solve_banded, cholesky_banded

    system = _System(cells.doubled())
    weights = (sums.weights / noise**2)[used]
    values, (first, terms) = heights[used], system.equations(sums.positions(used))
    normals, right = system.zeros(), np.zeros(system.size)
    add_normals(normals, first, terms, weights)
    for place, factor in terms:
        right += np.bincount(first + place, weights * factor * values, system.size)
    softness = plate.softness if plate else np.ones(system.shape)
    penalty, unit = system.penalty(softness), float(weights.sum()) / system.size
    # Points on one line leave the slope across it open.
    normals[0] += 1e-9 * unit
    scatter = float((sums.scatter / noise**2)[used].sum())
    dof = max(float(sums.counts[used].sum()) - 3, 1.0)

    @lru_cache(4)
    def fitted(log_stiffness: float) -> tuple[float, FloatArray, FloatArray, float]:
        """−2 times the restricted log-likelihood, the factor, the coefficients and sigma0²."""
        stiffness = unit * math.exp(log_stiffness)
        matrix = penalty * stiffness
        matrix += normals
        factor = cholesky_banded(matrix, overwrite_ab=True, lower=True, check_finite=False)
        solved = cho_solve_banded((factor, True), right, check_finite=False)
        misfit = values - sum(share * solved.take(first + place) for place, share in terms)
        bending = stiffness * float((softness * system.bending(solved)).sum())
        variance = max((scatter + float(weights @ misfit**2) + bending) / dof, 1e-12)
        determinants = 2 * np.log(factor[0]).sum() - (system.size - 3) * log_stiffness
        return dof * math.log(variance) + float(determinants), factor, solved, variance

    best, following = _minimum(lambda x: fitted(x)[0], plate.log_stiffness if plate else 2.0)
    _, factor, solved, variance = fitted(best)
    cofactors = quadratic_forms(inverse_band(factor), *system.equations(cells.centres()))
    cofactors = np.maximum(cofactors.reshape(cells.shape), 0)
    dofs = np.zeros(cells.shape)
    dofs[used] = np.minimum(weights * cofactors[used], 1.0)
    energy = unit * math.exp(best) * system.bending(solved) / variance
    spline = Spline(system.knots, np.ascontiguousarray(system.raster(solved)))
    precisions, misfits = np.zeros((2, *cells.shape))
    precisions[used] = weights / variance
    misfits[used] = precisions[used] * (values - spline.at(sums.positions(used)))
    softness = np.minimum(
        _softness(np.pad(pooled(dofs), 1), energy),
        _yielding(precisions, misfits) * variance / (unit * math.exp(best)),
    )
    totals = np.maximum(window_sums(precisions, 1), 1e-9 * precisions.max())
    bias = np.sqrt(np.maximum(np.square(window_sums(misfits, 1) / totals) - 1 / totals, 0))
    plate = Plate(following, np.maximum(softness, _SOFTEST))
    return Smoothed(spline, variance * cofactors, bias, math.sqrt(variance), plate)


def _minimum(function: Callable[[float], float], start: float) -> tuple[float, float]:
    """Walk downhill until the minimum is enclosed: the lowest place, and a parabola's vertex."""
    least, most = _LOG_STIFFNESS
    # Sums of sixty-fourths are exact, so the places repeat and their values can be cached.
    middle = round(min(max(start, least + _STEP), most - _STEP) * 64) / 64
    while True:
        places = [middle - _STEP, middle, middle + _STEP]
        left, centre, right = map(function, places)
        if centre <= min(left, right):
            curvature = max(left + right - 2 * centre, 1e-300)
            return middle, middle + _STEP * (left - right) / (2 * curvature)
        middle = places[0 if left < right else 2]
        if not least + _STEP <= middle <= most - _STEP:
            return middle, middle


def _softness(dofs: FloatArray, energy: FloatArray) -> FloatArray:
    """REML makes the bending energy equal the degrees of freedom. Ask that of each window too."""
    found = np.ones(dofs.shape)
    for reach in _SOFTENING_REACHES:
        spent, bent = window_sums(dofs, reach), window_sums(energy, reach) + _DOFS_OF_DOUBT
        # Once the need is plain, the doubt would only keep a small hump too low.
        doubt = np.clip(3 * (spent + _DOFS_OF_DOUBT) / bent, 1 / 8, 1) * _DOFS_OF_DOUBT
        found = np.minimum(found, (spent + doubt) / bent)
    return found


def _yielding(precisions: FloatArray, misfits: FloatArray) -> FloatArray:
    """At each coefficient, the stiffness at which the plate follows what it has plainly missed.

    A stiff plate does not bend at a lone dimple, so its bending cannot tell it to soften there.
    """
    from scipy.ndimage import minimum_filter

    found = np.full(precisions.shape, np.inf)
    for reach in _MISFIT_REACHES:
        totals = np.maximum(window_sums(precisions, reach), 1e-9 * precisions.max())
        scores = abs(window_sums(misfits, reach)) / np.sqrt(totals)
        # On a rough surface all windows miss something.
        limit = _PLAIN_MISFIT * max(1.0, float(np.median(scores[precisions > 0])) / MEDIAN_SIZE)
        stiffness = 4 * totals / (2 * reach + 1) ** 2 * (reach / 4) ** 4
        wanted = minimum_filter(np.where(scores > limit, stiffness, np.inf), 4 * reach + 1)
        found = np.minimum(found, wanted)
    return np.pad(found[::2, ::2], 1, mode="edge")


class _System:
    """The spline's coefficients in the order that gives the narrowest band."""

    def __init__(self, knots: Cells) -> None:
        self.knots, self.shape = knots, (knots.shape[0] + 2, knots.shape[1] + 2)
        self.size = self.shape[0] * self.shape[1]
        self._by_rows = self.shape[1] <= self.shape[0]
        self._strides = (self.shape[1], 1) if self._by_rows else (1, self.shape[0])

    def zeros(self) -> FloatArray:
        return np.zeros((2 * sum(self._strides) + 1, self.size), order="F")

    def raster(self, values: FloatArray) -> FloatArray:
        return values.reshape(self.shape, order="C" if self._by_rows else "F")

    def equations(self, positions: FloatArray) -> tuple[IntArray, list[Term]]:
        (i, along_u), (j, along_v) = basis(self.knots, positions)
        pairs = [(a, b) for a in range(3) for b in range(3)]
        terms: list[Term] = [(self._place(a, b), along_u[a] * along_v[b]) for a, b in pairs]
        return i * self._strides[0] + j * self._strides[1], terms

    def penalty(self, softness: FloatArray) -> FloatArray:
        band = self.zeros()
        for first, terms, weight, middle in self._bends():
            add_normals(band, first.ravel(), terms, weight * softness[middle].ravel())
        return band

    def bending(self, coefficients: FloatArray) -> FloatArray:
        """The squared second differences at each coefficient."""
        found = np.zeros(self.shape)
        for first, terms, weight, middle in self._bends():
            found[middle] += weight * sum(k * coefficients[first + at] for at, k in terms) ** 2
        return found

    def _place(self, along_u: int, along_v: int) -> int:
        return along_u * self._strides[0] + along_v * self._strides[1]

    def _bends(self) -> Iterator[tuple[IntArray, list[Term], float, tuple[slice, slice]]]:
        for stencil, weight, (a, b) in _BENDS:
            rows, columns = self.shape[0] - stencil[-1][0], self.shape[1] - stencil[-1][1]
            i, j = np.indices((rows, columns))
            terms: list[Term] = [(self._place(du, dv), factor) for du, dv, factor in stencil]
            first = i * self._strides[0] + j * self._strides[1]
            yield first, terms, weight, (slice(a, a + rows), slice(b, b + columns))
