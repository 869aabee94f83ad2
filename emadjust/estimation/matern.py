"""A Matérn kernel as a mixture of Gaussian ones, whose means over blocks have a closed form."""

from collections.abc import Sequence

import numpy as np

from emadjust.arrays import FloatArray


def gaussian_shares(
    smoothnesses: Sequence[float], ranges: FloatArray, scales: FloatArray
) -> FloatArray:
    """(kernels, scales): the share of exp(−½(h/scale)²) in each kernel. The range varies fastest.

    The squared scale has a gamma distribution, so the `scales` must rise by a constant factor.
    """
    shapes = np.array(smoothnesses)[:, None, None]
    squared = shapes * (scales / ranges[:, None]) ** 2
    logs = shapes * np.log(squared) - squared
    shares = np.exp(logs - logs.max(axis=2, keepdims=True)).reshape(-1, len(scales))
    return shares / shares.sum(axis=1, keepdims=True)
