"""Which cells carry the form. From a smooth seed it grows up slopes, and not over steps."""

from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, LongArray, fill
from emadjust.estimation.form.cells import (
    dilated,
    local_ratio,
    look_up,
    nearest,
    pooled,
    unpooled,
    window_sums,
)
from emadjust.estimation.form.estimate import Estimate, flat, forced, refit
from emadjust.estimation.form.noise import first_noise, haze, local_noise, strays
from emadjust.estimation.form.patches import STEEPEST_FORM, Setting
from emadjust.estimation.form.points import Points, Sums
from emadjust.estimation.form.seed import seed

_GATE = 3.5
"""While the surface grows, it accepts the points within this many σ."""
_NEAR = 20.0
"""Points beyond this many σ, such as a table's, say nothing against the surface beneath them."""
_STRANDED = 0.01
"""The share of the points from which a part that fits, but was not reached, is joined."""
_FLANK = 0.35
"""The slope from which the form has left an otherwise level surface, as up a rounded corner."""
_MOST_TRIALS = 3
_MOST_ROUNDS = 25
_SETTLED = 5e-4
"""The share of points that may still change sides."""
_SOFTENED = 4.0
"""By so much of its logarithm the stiffness may still fall anywhere."""
_FINEST_DETAIL = 2e-3
"""The share of the form's range below which the spline's own error would pass for outliers."""


def grown(
    points: Points, accepted: BoolArray, uneven: bool, sigma_floor: float, setting: Setting
) -> tuple[Estimate, BoolArray, BoolArray]:
    """Grow the surface from a seed, and again into whatever seems to continue it.

    Returns the estimate, the points that it accepts, and the raster of the steps.
    """
    estimate = flat(points, accepted, sigma_floor)
    largest, steps = seed(points, accepted)
    if uneven:
        estimate = forced(points, estimate, accepted, unpooled(largest), sigma_floor, rounds=1)
        if first := first_noise(points, np.asarray(estimate.residuals(points)), accepted):
            estimate = replace(estimate, noise=estimate.noise.clip(max=max(first, sigma_floor)))
    start, (estimate, accepted) = accepted, _grow(points, estimate, accepted, steps, sigma_floor)
    clear = ~look_up(haze(points, estimate.noise, accepted), points.index, False)
    if not clear[accepted].all():
        rows, accepted = np.flatnonzero(clear), np.zeros(len(points), dtype=bool)
        estimate, accepted[rows], steps = grown(
            points.take(rows), start[rows], uneven, sigma_floor, setting
        )
        return estimate, accepted, steps
    failed = np.zeros(len(points), dtype=bool)
    for _ in range(_MOST_TRIALS):
        added = _continuation(points, estimate, accepted, failed, setting)
        if not added.any():
            break
        cells = estimate.carrying | (points.counts(added) > 0)
        tried = forced(points, estimate, accepted | added, cells, sigma_floor)
        tried, kept = _grow(points, tried, accepted | added, steps, sigma_floor)
        before, after = (each.sums.counts[each.carrying].sum() for each in (estimate, tried))
        # A scanner's wide beam lets a chair's foot grade into the floor.
        steepest, so_far = (_slopes(points, each).max() for each in (tried, estimate))
        steep = steepest > max(STEEPEST_FORM, 1.5 * so_far)
        hazy = haze(points, tried.noise, kept).any()
        if after > before and kept[added].mean() > 0.5 and not (steep or hazy):
            estimate, accepted = tried, kept
        else:
            failed |= added
    return estimate, accepted, steps


def _slopes(points: Points, estimate: Estimate) -> FloatArray:
    """The raster of the form's slope in the cells that carry it, and 0 elsewhere."""
    cells = points.cells
    if estimate.spline is None:
        return np.zeros(cells.shape)
    heights = estimate.spline.at(cells.centres()).reshape(cells.shape)
    return np.hypot(*np.gradient(heights, cells.spacing)) * estimate.carrying


def _continuation(
    points: Points, estimate: Estimate, accepted: BoolArray, failed: BoolArray, setting: Setting
) -> BoolArray:
    """The points to try next: those beyond a low barrier that fit already, or else patches."""
    fitting = pooled(points.counts(accepted & ~failed) * ~estimate.carrying)
    counts = pooled(points.counts(np.ones(len(points), dtype=bool)))
    stranded = (fitting > 0.5 * counts).take(nearest(counts > 0)[1])
    stranded = dilated(~dilated(~stranded)) & ~dilated(pooled(estimate.carrying) > 0)
    added = accepted & ~failed & look_up(unpooled(stranded), points.index, False)
    if np.count_nonzero(added) > _STRANDED * len(points):
        return added
    added[:] = False
    patches = estimate.patches(points, estimate.residuals(points), accepted, setting)
    patches = [patch for patch in patches if patch.continues and failed[patch.rows].mean() < 0.5]
    if patches:
        reason = max(patches, key=lambda patch: len(patch.rows)).reason
        for patch in patches:
            added[patch.rows] = patch.reason == reason
    return added


def _grow(
    points: Points, estimate: Estimate, accepted: BoolArray, steps: BoolArray, sigma_floor: float
) -> tuple[Estimate, BoolArray]:
    """Accept the points near the form and fit it again, until they stay the same."""
    flanks = np.zeros(points.cells.shape, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        slopes = _slopes(points, estimate)
        flanks |= slopes > max(_FLANK, 4 * float(np.quantile(slopes[estimate.carrying], 0.75)))
        residuals = estimate.residuals(points)
        scores = estimate.scores(points, residuals, accepted)
        before, accepted, last = accepted, within_gate(scores), estimate
        accepted &= ~strays(points, accepted) & ~flanks.ravel()[points.index]
        estimate = advance(points, estimate, residuals, scores, accepted, steps, sigma_floor)
        moved = np.count_nonzero(before != accepted) > _SETTLED * len(points)
        gained = (
            np.count_nonzero(estimate.carrying & ~last.carrying) > _SETTLED * 4 * last.carrying.size
        )
        softened = _log_stiffness(last) - _log_stiffness(estimate)
        if not (
            moved
            or gained
            or np.max(softened) > _SOFTENED
            or abs(np.log(estimate.noise / last.noise)).mean() > 0.02
        ):
            break
    return estimate, accepted


def within_gate(scores: LongArray) -> BoolArray:
    return fill(np.empty(len(scores), dtype=bool), lambda rows: abs(scores[rows]) < _GATE)


def _log_stiffness(estimate: Estimate) -> FloatArray | float:
    plate = estimate.plate
    return plate.log_stiffness + np.log(plate.softness) if plate else 99.0


def advance(
    points: Points,
    estimate: Estimate,
    residuals: LongArray,
    scores: LongArray,
    accepted: BoolArray,
    steps: BoolArray,
    sigma_floor: float,
    keep_noise: bool = False,
) -> Estimate:
    """One round: the cells that carry the form, the noise in and beside them, and the form."""
    sums, tally = Sums.of(points, residuals, accepted), _Tally.of(points, scores, accepted)
    cluttered = tally.cluttered(sums.counts)
    eligible = tally.mostly_accepted(sums.counts)
    occupied = pooled(sums.counts + tally.above + tally.below) > 0
    reached = _reached(eligible, pooled(estimate.carrying) > 0, occupied, steps)
    trusted = ~cluttered if estimate.spline is None else unpooled(dilated(reached)) & ~cluttered
    carrying = unpooled(reached) & ~cluttered & (sums.counts > 0) & ~tally.lonely(sums.counts)
    if np.count_nonzero(carrying) < 6:
        return estimate
    heights = estimate.mean_heights(sums, carrying)
    if estimate.spline is not None:
        usual = np.sqrt(sums.counts.sum() / sums.weights.sum())
        sigma_floor = max(sigma_floor, _FINEST_DETAIL * float(np.ptp(heights[carrying])) / usual)
    noise = estimate.noise
    if not keep_noise:
        noise = local_noise(points, np.asarray(scores), noise, trusted, sigma_floor)
    return refit(points, sums, heights, noise, carrying, estimate.plate)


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
    """Rasters of counts: the points left out, by where they lie."""

    above: FloatArray
    below: FloatArray
    far: FloatArray

    @classmethod
    def of(cls, points: Points, scores: LongArray, accepted: BoolArray) -> "_Tally":
        def of_block(rows: slice) -> FloatArray:
            out = rows.start + np.flatnonzero(~accepted[rows])
            index, sides = points.index[out], scores[out]
            near = abs(sides) < _NEAR
            kinds = (near & (sides > 0), near & (sides < 0), abs(sides) >= _NEAR)
            return np.array([points.cells.sums(index[kind]) for kind in kinds])

        return cls(*points.summed(of_block))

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
