"""The noise from place to place, from windows that are as wide as the noise is even."""

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.estimation.form.cells import reaches, window_sums
from emadjust.estimation.form.evidence import shows_uneven_noise

CORE = 3.0
"""Residuals within this many σ give the next σ, which so grows to fill a noisy patch."""
_CORE_VARIANCE = 0.9733
"""Of a standard normal variable within ±CORE."""
_FEWEST = 24
_AGREEMENT = 1.5
"""Standard errors within which a wider window must agree with all narrower ones.

More would smooth the map, and blur the edge of a dark patch.
"""


def local_noise(counts: FloatArray, squares: FloatArray, sigma_floor: float) -> FloatArray:
    """The raster of σ, from each cell's count and sum of squares of the residuals in the core."""
    squares = np.maximum(squares / _CORE_VARIANCE, counts * sigma_floor**2)
    if not shows_uneven_noise(counts, squares):
        return np.full(
            counts.shape, max(np.sqrt(squares.sum() / max(counts.sum(), 1)), sigma_floor)
        )
    logs, agreed = np.zeros(counts.shape), np.ones(counts.shape, dtype=bool)
    lower, upper = np.full(counts.shape, -np.inf), np.full(counts.shape, np.inf)
    for reach in reaches(counts.shape):
        total = np.maximum(window_sums(counts, reach), 0.5)
        enough = total >= min(_FEWEST, counts.sum())
        found = np.log(np.maximum(window_sums(squares, reach) / total, sigma_floor**2))
        margin = np.where(enough, _AGREEMENT * np.sqrt(2 / total), np.inf)
        lower, upper = np.maximum(lower, found - margin), np.minimum(upper, found + margin)
        agreed &= lower <= upper
        logs = np.where(agreed & enough, np.minimum(np.maximum(found, lower), upper), logs)
    return np.exp(logs / 2)


def widest_nearby(noise: FloatArray) -> FloatArray:
    """The σ that points are judged by. A cell may straddle the edge of a noisier patch."""
    padded = np.pad(noise, 1, mode="edge")
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    return np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
