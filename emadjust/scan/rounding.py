"""What the way that numbers were stored does to them: rounding, and points saved twice."""

import math

import numpy as np

from emadjust.arrays import FloatArray, thin

_SAMPLE = 4000


def common_step(values: FloatArray, largest: float) -> float:
    """The step, up to `largest`, by whose multiples the values differ; 0 if there is none."""
    levels = np.unique(values[thin(len(values), _SAMPLE)])
    levels = levels[~np.isnan(levels)]
    if len(levels) < 2:
        return 0.0
    noise = 16 * float(np.spacing(abs(levels).max()))
    gap = float(np.diff(levels).min())
    decimal = 10.0 ** math.floor(math.log10(gap * 1.001))
    for step in (gap, *(decimal / 10**k for k in range(10))):
        multiples = np.diff(levels) / step
        if step > 1000 * noise and abs(multiples - np.rint(multiples)).max() < 0.01:
            return step if step <= largest * 1.001 else 0.0
    return 0.0


def count_duplicates(xyz: FloatArray) -> int:
    """How many points repeat another exactly, judged by a 64-bit hash of each."""
    words = xyz.view(np.uint64)
    keys = np.zeros(len(xyz), dtype=np.uint64)
    for column in words.T:
        keys ^= column
        keys *= np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(31)
    keys.sort()
    return int(np.count_nonzero(keys[1:] == keys[:-1]))
