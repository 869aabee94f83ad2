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


def gathered(raster: AnyArray, level: int, squared: bool = False) -> AnyArray:
    """Σ raster × B, or B², for each B-spline. The first is the transpose of `evaluated`."""
    taps = _taps(level) ** (1 + squared)
    return _gathered_rows(_gathered_rows(raster, taps), taps)


def normals(weights: AnyArray, level: int) -> AnyArray:
    """Σ weights × B B' for all pairs of a level's B-splines, as a dense matrix."""
    (rows, columns), taps = level_shape(weights.shape, level), _taps(level).astype(float)
    products = [taps * np.pad(taps[apart:], ((0, apart), (0, 0))) for apart in range(3)]
    found = np.zeros((rows, columns) * 2)
    for down in range(3):
        half = _gathered_rows(weights, products[down])
        for across in range(3):
            sums = _gathered_rows(half, products[across])[: rows - down, : columns - across]
            i, j = np.indices(sums.shape)
            for a, b in ((i, i + down), (i + down, i)):
                found[a, j, b, j + across] = found[a, j + across, b, j] = sums
    return found.reshape(rows * columns, -1)


def _gathered_rows(raster: AnyArray, taps: AnyArray) -> AnyArray:
    """Along the first axis, which then becomes the second."""
    whole, rest = divmod(len(raster), taps.shape[1])
    parts = taps @ raster[: len(raster) - rest].reshape(whole, taps.shape[1], raster.shape[1])
    sums = np.zeros((whole + bool(rest) + 2, raster.shape[1]), raster.dtype)
    for k in range(3):
        sums[k : whole + k] += parts[:, k]
    if rest:
        sums[-3:] += taps[:, :rest] @ raster[-rest:]
    return np.ascontiguousarray(sums.T)


def refined(coefficients: AnyArray, shape: Shape) -> AnyArray:
    """The same spline on the next finer level, whose `level_shape` is given."""
    return _refined_rows(_refined_rows(coefficients.T, shape[1]).T, shape[0])


def subdivision(shape: Shape, coarse: int, fine: int) -> AnyArray:
    """The matrix that `refined` amounts to, from one level to a finer one."""
    matrices = [np.eye(count) for count in level_shape(shape, coarse)]
    for level in range(coarse - 1, fine - 1, -1):
        matrices = list(map(_refined_rows, matrices, level_shape(shape, level)))
    return np.kron(*matrices)


def _refined_rows(rows: AnyArray, count: int) -> AnyArray:
    change = 0.25 * (rows[1:] - rows[:-1])
    found = np.empty((2 * len(change), rows.shape[1]), rows.dtype)
    found[::2], found[1::2] = rows[:-1] + change, rows[1:] - change
    return found[:count]


def coarsened(sums: AnyArray) -> AnyArray:
    """From what a level has `gathered` to what the next coarser one would: `refined` transposed."""
    for _ in range(2):
        count = (len(sums) + 1) // 2 + 1
        rows = np.zeros((2 * count + 2, sums.shape[1]), sums.dtype)
        rows[2 : 2 + len(sums)] = sums
        sums = (0.25 * (rows[:-2:2] + rows[3::2]) + 0.75 * (rows[1:-1:2] + rows[2::2])).T
    return sums


def covariance(
    cells: tuple[AnyArray, ...], level: int, shape: Shape, variances: AnyArray | float = 1.0
) -> AnyArray:
    """Of a level's signal in the cells with these rows and columns, from its coefficients' own."""
    from scipy.sparse import csr_array

    (i, down), (j, across) = (np.divmod(each, 1 << level) for each in cells)
    sds = np.broadcast_to(np.sqrt(variances), level_shape(shape, level))
    a, b = np.indices((3, 3)).reshape(2, 9, 1)
    values = _taps(level)[a, down].astype(float) * _taps(level)[b, across] * sds[i + a, j + b]
    columns, starts = (i + a) * sds.shape[1] + j + b, 9 * np.arange(len(i) + 1)
    design = csr_array((values.T.ravel(), columns.T.ravel(), starts), (len(i), sds.size))
    return np.asarray((design @ design.T).toarray())


@lru_cache
def _taps(level: int) -> AnyArray:
    """(3, 2**level): the three B-splines that reach a knot's cell, at the centres of its cells."""
    within = (np.arange(1 << level, dtype=np.float32) + 0.5) / (1 << level)
    return np.array([0.5 * (1 - within) ** 2, 0.5 + within * (1 - within), 0.5 * within**2])
