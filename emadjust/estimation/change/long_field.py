"""Whether low, wide regions may be the humps of a correlated error with a long range.

The search judges a feature by the rest of the surface, and a long field leaves little rest: what
it leaves was chosen for being flat. Here all of the surface is explained twice, in coarse blocks:
by such a field alone, and by the regions with whatever field they leave.

Lengths along the surface are in cells.
"""

import math
from collections.abc import Sequence

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.estimation.change.differences import Differences
from emadjust.estimation.change.errors import ErrorField

_BLOCKS = 200
"""About so many. More would show narrower humps, at the cube of the cost."""
_FEWEST_BLOCKS = 30
_LEAST_BLOCKS = 2.0
"""A change that covers fewer is too narrow for a hump."""
_SCALES = np.geomspace(1 / 16, 1 / 4, 5)
"""Of the field's Gaussian covariance, as shares of the surface's width."""
_SILLS = np.r_[0, np.geomspace(1e-4, 0.25, 24)]
"""Its variance, over the square of the largest error."""
_WORTH = 25.0
"""The deviance that a region must save, as its place and shape were fitted too. With more, fewer
humps are called changes, and more low bulges are undecided."""
_SHOWS = 4.0
"""The deviance that the field must save. With less, the shift is more often held to be vague."""


def long_field(
    differences: Differences, changes: Sequence[FloatArray], errors: ErrorField, largest: float
) -> ErrorField | None:
    """The field that, on top of the `errors`, explains the differences as well as the changes do.

    `changes` are rasters, by falling size, if any. A correlated error may reach `largest`.
    """
    area = int(np.count_nonzero(differences.common))
    side = max(round(math.sqrt(area / _BLOCKS)), 1)
    for change in changes:
        sizes = abs(change[differences.compared])
        narrow = np.count_nonzero(sizes > sizes.max() / 4) < _LEAST_BLOCKS * side**2
        if narrow or sizes.max() - sizes.mean() > largest:
            return None
    places, noise, columns = _in_blocks(differences, [differences.values, *changes], side)
    if len(places) < _FEWEST_BLOCKS:
        return None
    apart = np.square(places[:, None] - places).sum(axis=2)

    def kernel(scale: float) -> FloatArray:
        width = scale**2 + side**2 / 6
        return scale**2 / width * np.exp(-0.5 * np.minimum(apart / width, 100))

    known = np.diag(noise) + sum(
        strength * kernel(scale)
        for scale, strength in zip(errors.scales, errors.strengths, strict=True)
    )
    # Contrasts that are blind to the plane, and independent but for the long field.
    white = np.linalg.inv(np.linalg.cholesky(known))
    plane = white @ np.column_stack([np.ones(len(places)), places])
    contrasts = np.linalg.qr(plane, mode="complete")[0][:, 3:].T @ white
    scales, sills = _SCALES * math.sqrt(area), _SILLS * largest**2
    deviances = np.array(
        [
            _deviances(contrasts @ kernel(s) @ contrasts.T, contrasts @ columns, sills)
            for s in scales
        ]
    )
    if np.argmin(deviances.min(axis=(0, 1)) + _WORTH * np.arange(len(changes) + 1)):
        return None
    scale, sill = np.unravel_index(np.argmin(deviances[..., 0]), deviances.shape[:2])
    if deviances[scale, 0, 0] - deviances[scale, sill, 0] < _SHOWS:
        return None
    return ErrorField(
        scales[[scale]], sills[[sill]], np.zeros((1, 1)), math.sqrt(2) * scales[scale], True
    )


def _in_blocks(
    differences: Differences, rasters: list[FloatArray], side: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each block's place, the variance of its noise, and its mean of each raster."""
    used = differences.compared
    cells, weights = np.argwhere(used), differences.weights[used]
    index = np.unique(cells // side @ [used.shape[1], 1], return_inverse=True)[1]
    shares = weights / np.bincount(index, weights)[index]
    terms = (*cells.T, shares * differences.variances[used], *(each[used] for each in rasters))
    means = np.array([np.bincount(index, shares * term) for term in terms], dtype=float).T
    return means[:, :2], means[:, 2], means[:, 3:]


def _deviances(kernel: FloatArray, columns: FloatArray, sills: FloatArray) -> FloatArray:
    """(sills, columns): of the first column, with none of the others fitted, one, and so on."""
    powers, modes = np.linalg.eigh(kernel)
    variances = 1 + sills[:, None] * np.maximum(powers, 0)
    scaled = modes.T @ np.roll(columns, -1, axis=1) / np.sqrt(variances)[..., None]
    parts = np.square(np.asarray(np.linalg.qr(scaled, mode="r"))[..., -1])
    return np.log(variances).sum(axis=1)[:, None] + np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
