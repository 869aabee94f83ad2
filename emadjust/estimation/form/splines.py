"""Quadratic B-splines on a raster. The knots of level l lie 2**l cells apart.

Each level's splines are sums of the next finer level's, so coefficients pass between levels by
Chaikin's subdivision. A level has one coefficient more than its knots' cells on each side.
"""

from functools import lru_cache

import numpy as np

from emadjust.arrays import AnyArray

Shape = tuple[int, ...]


def level_shape(shape: Shape, level: int) -> Shape:
    return tuple(-(-count >> level) + 2 for count in shape)


def evaluated(coefficients: AnyArray, level: int, shape: Shape) -> AnyArray:
    """The spline at the cells' centres."""
    taps = _taps(level)
    for count in shape[::-1]:
        rows = np.ascontiguousarray(coefficients.T)
        threes = np.lib.stride_tricks.sliding_window_view(rows, 3, axis=0).transpose(0, 2, 1)
        coefficients = (taps.T @ threes).reshape(-1, rows.shape[1])[:count]
    return coefficients


def gathered(raster: AnyArray, level: int, power: int = 1) -> AnyArray:
    """Σ raster × B**power for each B-spline. With power 1 it is the transpose of `evaluated`."""
    taps = _taps(level) ** power
    for _ in range(2):
        whole, rest = divmod(len(raster), taps.shape[1])
        parts = taps @ raster[: len(raster) - rest].reshape(whole, taps.shape[1], raster.shape[1])
        sums = np.zeros((whole + bool(rest) + 2, raster.shape[1]), raster.dtype)
        for k in range(3):
            sums[k : whole + k] += parts[:, k]
        if rest:
            sums[-3:] += taps[:, :rest] @ raster[-rest:]
        raster = np.ascontiguousarray(sums.T)
    return raster


def refined(coefficients: AnyArray, shape: Shape) -> AnyArray:
    """The same spline on the next finer level, whose `level_shape` is given."""
    for count in shape[::-1]:
        rows = coefficients.T
        change = 0.25 * (rows[1:] - rows[:-1])
        coefficients = np.empty((2 * len(change), rows.shape[1]), rows.dtype)
        coefficients[::2], coefficients[1::2] = rows[:-1] + change, rows[1:] - change
        coefficients = coefficients[:count]
    return coefficients


def coarsened(sums: AnyArray) -> AnyArray:
    """From what a level has `gathered` to what the next coarser one would: `refined` transposed."""
    for _ in range(2):
        count = (len(sums) + 1) // 2 + 1
        rows = np.zeros((2 * count + 2, sums.shape[1]), sums.dtype)
        rows[2 : 2 + len(sums)] = sums
        sums = (0.25 * (rows[:-2:2] + rows[3::2]) + 0.75 * (rows[1:-1:2] + rows[2::2])).T
    return sums


def design(cells: tuple[AnyArray, ...], level: int, shape: Shape) -> AnyArray:
    """(n, coefficients): the value of every B-spline in the cells with these rows and columns."""
    found = np.zeros((len(cells[0]), *level_shape(shape, level)))
    (i, down), (j, across) = (np.divmod(each, 1 << level) for each in cells)
    for a, b in np.ndindex(3, 3):
        found[np.arange(len(i)), i + a, j + b] = _taps(level)[a, down] * _taps(level)[b, across]
    return found.reshape(len(i), -1)


@lru_cache
def _taps(level: int) -> AnyArray:
    """(3, 2**level): the three B-splines that reach a knot's cell, at the centres of its cells."""
    within = (np.arange(1 << level, dtype=np.float32) + 0.5) / (1 << level)
    return np.array([0.5 * (1 - within) ** 2, 0.5 + within * (1 - within), 0.5 * within**2])
