"""Form that the residuals still hold, because the spline is too coarse or too stiff for it.

Noise is independent from point to point. Whatever neighbouring residuals have in common is not
noise, and may widen a gap. It is looked for in cells from a quarter of the form's upwards.
"""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, blocks
from emadjust.estimation.distributions import normal_quantile
from emadjust.estimation.form.cells import (
    Cells,
    outermost,
    overlapping,
    pooled,
    unpooled,
    window_sums,
)
from emadjust.estimation.form.form import Form
from emadjust.estimation.form.points import BLOCK, Positions

_FALSE_ALARMS = 2e-3
"""Of each test at each scale, for all places together."""
_CLIP = 3.5
"""Scores are cut here, so that no single stray counts for much."""
_MOST_CELLS = 500_000
_COARSER_SCALES = 2
"""Doublings of the form's cells that are tested too."""
_WINDOW = 16
"""The form's cells along a side of the smallest part in which ripples are looked for."""
_FEWEST_PAIRS = 200
"""Of points that share a cell. With fewer in a window, its test's approximation fails."""
_OVERLAP = 16
"""Windows that slide over an area give chance as many tries as this, for each that fits in it."""
_FEWEST_IN_SPOT = 4
"""Fewer points that agree may be strays."""
_PIT_SHARE = 0.1
"""Of a block's points, that must lie in a pit. Fewer would take the tails of the noise for one."""
_CREST = 2.0
"""A ripple's height over the rms that its cell means show: √2, and what the averaging takes."""
_PEAK = 1.5
"""A spot's height over its mean in a cell."""


@dataclass(frozen=True, eq=False)
class Unresolved:
    """Rasters on the form's cells. They are 0 where the residuals pass for noise."""

    ripple: FloatArray
    """The rms of what is spread over an area."""
    spots: FloatArray
    """The height of what stands alone, up or down."""

    @property
    def height(self) -> FloatArray:
        """By which the surface may depart from the form."""
        return np.maximum(_CREST * self.ripple, self.spots)


def unresolved(
    form: Form, positions: Positions, heights: FloatArray, accepted: BoolArray, opening: float
) -> Unresolved:
    """From the points' heights above the form, which are positive towards the room.

    A recess that is deeper than `opening` is no defect of the surface.
    """
    cells, finer = form.cells, 0
    while finer < 2 and 4 * cells.size <= min(_MOST_CELLS, 2 * int(accepted.sum())):
        cells, finer = cells.halved(), finer + 1
    sums = _sums(form, cells, positions, heights, accepted, opening)
    # The feet of walls and furniture lie in the outermost cells, and are no ripples.
    inner = (~outermost(form.seen)).repeat(1 << finer, 0).repeat(1 << finer, 1)
    sums += [each * inner for each in sums[:3]]
    ripple, spots = np.zeros((2, *form.cells.shape))
    for scale in range(-finer, _COARSER_SCALES + 1):
        counts, scores, _, residuals, sunken, depths = sums[:6]
        shared = _shared_variance(sums[6], sums[7], sums[8], _WINDOW * 2.0**-scale)
        ripple = np.maximum(ripple, form.noise * np.sqrt(_on_form(shared, scale, ripple.shape)))
        found = _spots(counts, scores, residuals)
        if scale <= 0:
            found = np.maximum(found, _pits(counts, sunken, depths))
        spots = np.maximum(spots, _on_form(found, scale, spots.shape))
        sums = [pooled(each) for each in sums]
    return Unresolved(ripple, spots)


def _sums(
    form: Form,
    cells: Cells,
    positions: Positions,
    heights: FloatArray,
    accepted: BoolArray,
    opening: float,
) -> list[FloatArray]:
    """In each cell: the accepted points' count, and the sums of their scores, squared scores and
    heights; then the count of the points that were left out below the surface, and their depths."""
    sums = list(np.zeros((6, *cells.shape)))
    noise = np.append(np.where(form.seen, form.noise, np.nan), np.nan)
    for rows in blocks(len(heights), max(BLOCK, cells.size)):
        places, values = positions(rows), heights[rows]
        scores = (values / noise.take(form.cells.index(places))).clip(-_CLIP, _CLIP)
        index = np.where(np.isnan(scores), cells.size, cells.index(places))
        counted = np.where(accepted[rows], index, cells.size)
        for total, term in zip(sums, (None, scores, scores**2, values), strict=False):
            total += cells.sums(counted, term)
        sunken = ~accepted[rows] & (values < 0) & (values > -opening)
        sums[4] += cells.sums(index[sunken])
        sums[5] -= cells.sums(index[sunken], values[sunken])
    return sums


def _shared_variance(
    counts: FloatArray, scores: FloatArray, squares: FloatArray, side: float
) -> FloatArray:
    """The mean product of two scores in one cell, over ever larger parts, where it is not chance.

    Each cell counts alike, so that the crowded ones near the scanner do not speak for all.
    """
    pairs = counts * (counts - 1)
    weights = np.divide(1, counts, out=np.zeros(counts.shape), where=pairs > 0)
    terms = (weights * (scores**2 - squares), weights * pairs, 2 * weights**2 * pairs, pairs / 2)
    found, reach = np.zeros(counts.shape), int(side / 2)
    while True:
        products, total, variance, enough = (window_sums(term, reach) for term in terms)
        tests = max(_OVERLAP * counts.size / (2 * reach + 1) ** 2, 1)
        # A sum of few squares is skewed; the second term allows for that.
        quantile = normal_quantile(_FALSE_ALARMS / tests)
        limit = quantile * np.sqrt(np.maximum(variance, 0)) + 2 * (quantile**2 - 1) / 3
        shown = (products > limit) & (enough >= _FEWEST_PAIRS)
        # What barely passes the test is mostly chance, so it counts in full only well beyond.
        proved = np.minimum(products, 2 * (products - limit))
        found[shown] = np.maximum(found[shown], proved[shown] / total[shown])
        if reach >= max(counts.shape):
            return found
        reach *= 4


def _spots(counts: FloatArray, scores: FloatArray, residuals: FloatArray) -> FloatArray:
    """The height of each block whose mean score is not chance, with a standard error added."""
    sizes = _blocks(counts)
    limit = normal_quantile(_FALSE_ALARMS / 2 / max(int(np.count_nonzero(sizes)), 1))
    clearness = abs(_blocks(scores)) / np.sqrt(np.maximum(sizes, 1))
    shown = (clearness > limit) & (sizes >= _FEWEST_IN_SPOT)
    means = abs(_blocks(residuals)) / np.maximum(sizes, 1)
    return _in_cells(_PEAK * shown * means * (1 + 1 / np.maximum(clearness, 1)))


def _pits(counts: FloatArray, sunken: FloatArray, depths: FloatArray) -> FloatArray:
    """The depth of each block in which points were left out below the surface, and more often than
    strays are. A hole that is smaller than the form's cells shows in no other way."""
    from scipy.special import bdtrc

    found, sizes = _blocks(sunken), _blocks(counts + sunken)
    usual = sunken.sum() / max(counts.sum() + sunken.sum(), 1)
    shown = (found >= _FEWEST_IN_SPOT) & (found >= _PIT_SHARE * sizes)
    chances = bdtrc(found[shown] - 1, sizes[shown].astype(int), usual)
    shown[shown] = chances < _FALSE_ALARMS / max(int(np.count_nonzero(sizes)), 1)
    return _in_cells(_PEAK * shown * _blocks(depths) / np.maximum(found, 1))


def _blocks(raster: FloatArray) -> FloatArray:
    """Four hold each cell, even at the raster's edge."""
    return overlapping(np.pad(raster, 1))


def _in_cells(values: FloatArray) -> FloatArray:
    """For each cell, the largest value of the four `_blocks` that hold it."""
    return np.max([values[1:, 1:], values[1:, :-1], values[:-1, 1:], values[:-1, :-1]], axis=0)


def _on_form(raster: FloatArray, scale: int, shape: tuple[int, ...]) -> FloatArray:
    """From cells that are 2**scale times the form's: the largest value in each of the form's."""
    if scale < 0:
        side = 1 << -scale
        return raster.reshape(shape[0], side, shape[1], side).max(axis=(1, 3))
    for _ in range(scale):
        raster = unpooled(raster)
    return raster[: shape[0], : shape[1]]
