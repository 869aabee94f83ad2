"""Which cells carry the form. From a smooth seed it grows up slopes, and not over steps."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray
from emadjust.estimation.form.cells import (
    dilated,
    local_ratio,
    look_up,
    nearest,
    pooled,
    unpooled,
    window_sums,
)
from emadjust.estimation.form.evidence import shows_form
from emadjust.estimation.form.noise import CORE, local_noise, widest_nearby
from emadjust.estimation.form.points import Points, Sums
from emadjust.estimation.form.smoothing import Plate, smooth
from emadjust.estimation.form.spline import Spline

GATE = 3.5
"""While the surface grows, it accepts the points within this many σ."""
_NEAR = 20.0
"""Points beyond this many σ, such as a table's, say nothing against the surface beneath them."""
_SEED_BAND = 10.0
"""Steps are looked for among the points within this many times the plane's rms."""
_ABRUPT = 3.0
"""Robust standard deviations beyond which a cell's second difference marks a step."""
_MOST_ROUNDS = 25
_SETTLED = 5e-4
"""The share of points that may still change sides."""
_FINEST_DETAIL = 2e-3
"""The share of the form's range below which the spline's own error would pass for outliers."""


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

    def residuals(self, points: Points) -> FloatArray:
        """Observed minus form."""
        if self.spline is None:
            return points.heights
        found = points.heights.copy()
        for rows in points.blocks():
            found[rows] -= self.spline.at(points.positions(rows))
        return found

    def scores(self, points: Points, residuals: FloatArray, accepted: BoolArray) -> FloatArray:
        """The residuals over their standard deviations: as fitted, or else as predicted.

        Away from the carrying cells the prediction is vague, and a box's top would pass.
        """
        noise, found = widest_nearby(self.noise) ** 2, np.empty(len(points))
        usual = noise * float(np.median(points.sigmas[:: len(points) // 1000 + 1])) ** 2
        beside = dilated(self.carrying, 2)
        predicted = np.where(beside, self.variance, np.minimum(self.variance, usual))
        fitted = np.where(self.carrying, -self.variance, predicted)
        for rows in points.blocks():
            index = points.index[rows]
            variances = look_up(noise, index, noise.max()) * np.square(points.sigmas[rows])
            if self.spline is not None:
                own = np.where(accepted[rows], *(look_up(v, index, 0) for v in (fitted, predicted)))
                variances += np.maximum(own, -0.8 * variances)
            found[rows] = residuals[rows] / np.sqrt(variances)
        return found


def grow(
    points: Points, estimate: Estimate, accepted: BoolArray, steps: BoolArray, sigma_floor: float
) -> tuple[Estimate, BoolArray]:
    """Accept the points near the form and fit it again, until they stay the same."""
    for _ in range(_MOST_ROUNDS):
        residuals = estimate.residuals(points)
        scores = estimate.scores(points, residuals, accepted)
        before, accepted, last = accepted, abs(scores) < GATE, estimate
        estimate = advance(points, estimate, residuals, scores, accepted, steps, sigma_floor)
        moved = np.count_nonzero(before != accepted) > _SETTLED * len(points)
        gained = (
            np.count_nonzero(estimate.carrying & ~last.carrying) > _SETTLED * 4 * last.carrying.size
        )
        if not (moved or gained or abs(np.log(estimate.noise / last.noise)).mean() > 0.02):
            break
    return estimate, accepted


def advance(
    points: Points,
    estimate: Estimate,
    residuals: FloatArray,
    scores: FloatArray,
    accepted: BoolArray,
    steps: BoolArray,
    sigma_floor: float,
) -> Estimate:
    """One round: the cells that carry the form, the noise in and beside them, and the form."""
    sums, tally = Sums.of(points, residuals, accepted), _Tally.of(points, scores, accepted)
    cluttered = tally.cluttered(sums.counts)
    eligible = tally.mostly_accepted(sums.counts)
    if estimate.spline is None:
        trusted = ~cluttered
    else:
        occupied = pooled(sums.counts + tally.above + tally.below) > 0
        eligible = _reached(eligible, pooled(estimate.carrying) > 0, occupied, steps)
        # At a step, misfit would pass for noise, and widen the gate until the step is climbed.
        trusted = unpooled(dilated(eligible) & ~steps) & ~cluttered
    carrying = unpooled(eligible) & ~cluttered & (sums.counts > 0) & ~tally.lonely(sums.counts)
    if np.count_nonzero(carrying) < 6:
        return estimate
    heights = sums.means.copy()
    if estimate.spline is not None:
        heights[carrying] += estimate.spline.at(sums.positions(carrying))
        usual = np.sqrt(sums.counts.sum() / sums.weights.sum())
        sigma_floor = max(sigma_floor, _FINEST_DETAIL * float(np.ptp(heights[carrying])) / usual)
    squares = tally.squares * widest_nearby(estimate.noise) ** 2
    noise = local_noise(tally.core * trusted, squares * trusted, sigma_floor)
    return refit(points, sums, heights, noise, carrying, estimate.plate)


def refit(
    points: Points,
    sums: Sums,
    heights: FloatArray,
    noise: FloatArray,
    carrying: BoolArray,
    plate: Plate | None,
) -> Estimate:
    if not shows_form(sums, heights, noise, carrying):
        return Estimate(None, None, np.zeros(noise.shape), noise, carrying, sums)
    found = smooth(points.cells, sums, heights, noise, carrying, plate)
    return Estimate(found.spline, found.plate, found.variance, noise, carrying, sums)


def seed(points: Points, accepted: BoolArray) -> tuple[BoolArray, BoolArray]:
    """The largest part of a plane's points that holds no step, and where the steps are.

    A plane through an uneven floor accepts a wide band, and with it whatever lies on the floor.
    Both rasters lie on the knots' cells.
    """
    from scipy.ndimage import label, median_filter

    knots, scores = points.cells.doubled(), points.heights / points.sigmas
    near = np.flatnonzero(
        abs(scores) < _SEED_BAND * np.sqrt(np.mean(scores[accepted] ** 2)) + 1e-99
    )
    index, heights = knots.index(points.positions(near)), points.heights[near]
    counts = knots.sums(index)
    levels = knots.medians(index, heights)
    scatter = knots.medians(index, abs(heights - look_up(levels, index, 0.0)))
    # One cell's scatter may be a step's; that of most of nine is the noise.
    scatter = median_filter(np.where(counts >= 5, scatter, 0.0), 3)
    usual = float(np.median(scatter[counts > 0]))
    louder = np.maximum(scatter / (1.5 * usual), 1.0) if usual else 1.0
    steps = _steps(levels, counts, louder**2 / np.maximum(counts, 1))
    held = pooled(points.counts(accepted))
    smooth_cells = (held > 0.5 * counts) & ~steps
    parts = label(smooth_cells)[0]
    if np.bincount(parts[smooth_cells], minlength=1).max() < 0.1 * smooth_cells.sum():
        # Scan lines lie further apart than the cells.
        parts = label(smooth_cells.take(nearest(counts > 0)[1]))[0]
    largest = smooth_cells & (parts == np.argmax(np.bincount(parts[smooth_cells], minlength=1)))
    return (largest if np.count_nonzero(largest) >= 12 else held > 0), steps


def _steps(levels: FloatArray, counts: FloatArray, cofactors: FloatArray) -> BoolArray:
    """Where a second difference of the levels stands out from both the noise and the waves."""
    found = np.zeros(levels.shape, dtype=bool)
    for turned in (np.asarray, np.transpose):
        filled, shares = turned(counts) > 0, turned(cofactors)
        whole = filled[:-2] & filled[1:-1] & filled[2:]
        if not whole.any():
            continue
        bends = abs(np.diff(turned(levels), 2, axis=0))
        spread = np.sqrt(shares[:-2] + 4 * shares[1:-1] + shares[2:])
        usual = np.maximum(np.median(bends[whole]), spread * np.median((bends / spread)[whole]))
        turned(found)[1:-1] |= whole & (bends > _ABRUPT * usual / 0.6745)
    return found


def _reached(
    eligible: BoolArray, region: BoolArray, occupied: BoolArray, steps: BoolArray
) -> BoolArray:
    """The eligible cells that join the region, across empty ones too.

    Beyond a step the extrapolated form may meet a board's top by chance. So a step is entered only
    one cell a round, and the form is fitted again before the next.
    """
    from scipy.ndimage import label

    owners = nearest(occupied)[1]
    parts = label((eligible & (region | ~steps)).take(owners))[0]
    joined = np.isin(parts, parts[region & eligible]) & (parts > 0)
    return eligible & (joined | dilated(region.take(owners)))


@dataclass(frozen=True, eq=False)
class _Tally:
    """Rasters of counts: the points left out, by where they lie, and those in the core."""

    above: FloatArray
    below: FloatArray
    far: FloatArray
    core: FloatArray
    squares: FloatArray
    """Of the scores in the core."""

    @classmethod
    def of(cls, points: Points, scores: FloatArray, accepted: BoolArray) -> "_Tally":
        cells = points.cells
        sums = np.zeros((5, *cells.shape))
        for rows in points.blocks():
            index, values = points.index[rows], scores[rows]
            out: IntArray = np.flatnonzero(~accepted[rows])
            near, sides = abs(values[out]) < _NEAR, values[out]
            for k, chosen in enumerate(
                (near & (sides > 0), near & (sides < 0), abs(sides) >= _NEAR)
            ):
                sums[k] += cells.sums(index[out[chosen]])
            core = np.where(abs(values) < CORE, index, cells.size).astype(np.intp)
            sums[3] += cells.sums(core)
            sums[4] += cells.sums(core, np.square(values))
        return cls(*sums)

    def mostly_accepted(self, counts: FloatArray) -> BoolArray:
        """On the knots' cells. Noise that is wider than was thought leaves points on both sides."""
        accepted = pooled(counts)
        return (accepted > 0) & (accepted >= abs(pooled(self.above - self.below)))

    def cluttered(self, counts: FloatArray) -> BoolArray:
        """Where something rises from the surface: its lowest points are accepted, and bias it."""
        excess, near = abs(self.above - self.below), counts + self.above + self.below
        shares = (excess / np.maximum(near, 1))[counts > 0]
        return (excess >= 2) & (excess > (0.25 + (np.median(shares) if len(shares) else 0)) * near)

    def lonely(self, counts: FloatArray) -> BoolArray:
        """Where one of many strays lies on the form by chance, as in a shadow."""
        share = local_ratio(counts, counts + self.above + self.below + self.far, 8)
        return (window_sums(counts, 3) < 3) & (share < 0.3)
