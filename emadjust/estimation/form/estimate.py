"""The surface while it is being found: its spline, its noise, and the cells that carry it."""

import math
from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, LongArray, SomeRows, computed
from emadjust.estimation.form.cells import (
    dilated,
)
from emadjust.estimation.form.evidence import roughness, shows_form
from emadjust.estimation.form.form import Form
from emadjust.estimation.form.noise import widest_nearby
from emadjust.estimation.form.patches import Patch, Setting, find_patches
from emadjust.estimation.form.points import Points, Sums
from emadjust.estimation.form.smoothing import Plate, smooth
from emadjust.estimation.form.spline import Spline


@dataclass(frozen=True, eq=False)
class Estimate:
    """The surface so far. The rasters lie on the cells of the `Points`."""

    spline: Spline | None
    """None while the surface is flat."""
    plate: Plate | None
    variance: FloatArray
    """Of the spline's height."""
    noise: FloatArray
    """The factor on the points' σ."""
    carrying: BoolArray
    sums: Sums
    """Of the accepted points."""
    bias: FloatArray | float = 0.0
    """What the spline has smoothed away."""

    def residuals(self, points: Points) -> LongArray:
        """Observed minus form."""
        if (spline := self.spline) is None:
            return points.heights
        return computed(
            len(points), lambda rows: points.heights[rows] - spline.at(points.positions(rows))
        )

    def mean_heights(self, sums: Sums, cells: BoolArray) -> FloatArray:
        """From the `sums` of its residuals: the raster of the mean heights, valid in `cells`."""
        heights = sums.means.copy()
        if self.spline is not None:
            heights[cells] += self.spline.at(sums.positions(cells))
        return heights

    def scores(self, points: Points, residuals: LongArray, accepted: BoolArray) -> LongArray:
        """The residuals over their standard deviations: as fitted, or else as predicted.

        Away from the carrying cells the prediction is vague, and a box's top would pass.
        """
        noise = widest_nearby(self.noise) ** 2
        usual = noise * float(np.median(points.sigmas[:: len(points) // 1000 + 1])) ** 2
        beside = dilated(self.carrying, 2)
        predicted = np.where(beside, self.variance, np.minimum(self.variance, usual))
        fitted = np.where(self.carrying, -self.variance, predicted)
        noise, fitted, predicted = (
            np.append(noise, noise.max()),
            np.append(fitted, 0),
            np.append(predicted, 0),
        )

        def of_rows(rows: SomeRows) -> FloatArray:
            index = points.index[rows].astype(np.intp)
            variances = noise.take(index) * np.square(points.sigmas[rows])
            if self.spline is not None:
                own = np.where(accepted[rows], fitted.take(index), predicted.take(index))
                variances += np.maximum(own, -0.8 * variances)
            return residuals[rows] / np.sqrt(variances)

        return computed(len(points), of_rows)

    def patches(
        self, points: Points, residuals: LongArray, accepted: BoolArray, setting: Setting
    ) -> list[Patch]:
        """What is not `accepted`, and yet may be form."""
        counts, noise = self.sums.counts * self.carrying, self._point_noise()
        return find_patches(points, residuals, accepted, counts, noise, self.variance, setting)

    def form(
        self, points: Points, residuals: LongArray, accepted: BoolArray, setting: Setting
    ) -> Form:
        return Form(
            points.cells,
            self.spline,
            self.variance + np.square(self.bias),
            self._point_noise(),
            self.sums.counts * self.carrying,
            self.sums.positions(self.carrying),
            (points.counts(points.usable) > 0) & ~self.carrying,
            tuple(self.patches(points, residuals, accepted, setting)),
            points.terms,
            roughness(self.sums, self.carrying),
        )

    def _point_noise(self) -> FloatArray:
        counts, weights = self.sums.counts, self.sums.weights
        usual = np.full(counts.shape, counts.sum() / weights.sum())
        return self.noise * np.sqrt(np.divide(counts, weights, out=usual, where=counts > 0))


def flat(points: Points, accepted: BoolArray, sigma_floor: float) -> Estimate:
    """No form, and the same noise everywhere."""
    sums = Sums.of(points, points.heights, accepted)
    sigma0 = math.sqrt(sums.squares.sum() / max(sums.counts.sum() - 3, 1))
    noise = np.full(points.cells.shape, max(sigma0, sigma_floor))
    return _formless(noise, sums.counts > 0, sums)


def _formless(noise: FloatArray, carrying: BoolArray, sums: Sums) -> Estimate:
    return Estimate(None, None, np.zeros(noise.shape), noise, carrying, sums)


def refit(
    points: Points,
    sums: Sums,
    heights: FloatArray,
    noise: FloatArray,
    carrying: BoolArray,
    plate: Plate | None,
) -> Estimate:
    if not shows_form(sums, heights, noise, carrying):
        return _formless(noise, carrying, sums)
    found = smooth(points.cells, sums, heights, noise, carrying, plate)
    return Estimate(found.spline, found.plate, found.variance, noise, carrying, sums, found.bias)


def forced(
    points: Points,
    estimate: Estimate,
    accepted: BoolArray,
    cells: BoolArray,
    sigma_floor: float,
    rounds: int = 3,
) -> Estimate:
    """The form of these points in these cells, with the plate softened where it must be."""
    plate = None
    for _ in range(rounds):
        sums = Sums.of(points, estimate.residuals(points), accepted)
        used = cells & (sums.counts > 0)
        heights = estimate.mean_heights(sums, used)
        if not shows_form(sums, heights, estimate.noise, used):
            return _formless(estimate.noise, used, sums)
        found = smooth(points.cells, sums, heights, estimate.noise, used, plate)
        noise, plate = np.maximum(estimate.noise * found.sigma0, sigma_floor), found.plate
        estimate = Estimate(found.spline, plate, found.variance, noise, used, sums, found.bias)
    return estimate
