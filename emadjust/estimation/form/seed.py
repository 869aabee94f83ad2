"""Where the form starts to grow: the largest part of a plane's points that holds no step."""

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.distributions import MEDIAN_SIZE
from emadjust.estimation.form.cells import dilated, look_up, nearest, pooled
from emadjust.estimation.form.points import Points

_SEED_BAND = 10.0
"""Steps are looked for among the points within this many times the plane's rms."""
_ABRUPT = 3.0
"""Robust standard deviations beyond which a cell's second difference marks a step."""
_FEW_STEPS = 0.05
"""The share of cells with a step up to which the seed can afford to keep clear of them."""


def seed(points: Points, accepted: BoolArray) -> tuple[BoolArray, BoolArray]:
    """The seed, and where the steps are.

    A plane through an uneven floor accepts a wide band, and with it whatever lies on the floor.
    Both rasters lie on the knots' cells.
    """
    from scipy.ndimage import label, median_filter

    knots, scores = points.cells.doubled(), np.asarray(points.heights) / points.sigmas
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
    # Where a step runs into a box, a cell has no second difference: keep clear of it.
    smooth_cells = (held > 0.5 * counts) & ~(dilated(steps) if steps.mean() < _FEW_STEPS else steps)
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
        turned(found)[1:-1] |= whole & (bends > _ABRUPT * usual / MEDIAN_SIZE)
    return found
