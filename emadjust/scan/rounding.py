"""What the way that numbers were stored does to them: rounding, and points saved twice."""

import math

import numpy as np

from emadjust.arrays import FloatArray, IntArray, fill, incomplete_rows, thin

_SAMPLE = 4000
_MOST_MISS = 0.25
"""Steps by which printing may have moved a 32-bit float. Other numbers miss by up to a half."""
_PRINTED_STEP = 0.004
"""Finer steps than this are lost in the three decimals that text usually has."""
_LEAST_LOG_CHANCE = -4.0
"""The decimal logarithm of the chance that other numbers would lie so near to 32-bit floats."""
_SEVERAL = 5
"""Values off the commonest level, from which on they are more than strays."""
_STEP_ODDS = 20
"""Against chance, for a step that is coarser than the last digit."""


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


def rounding_step(values: FloatArray, largest: float) -> float:
    """The step, up to `largest`, to which the values were rounded; 0 if they do not show one.

    A stray or two on an exact level show nothing but their last digit, which may well be followed
    by zeros. It counts up to a tenth of `largest`.
    """
    if not (step := common_step(values, largest)):
        return 0.0
    sample = values[thin(len(values), _SAMPLE)]
    levels, counts = np.unique(sample[~np.isnan(sample)], return_counts=True)
    if len(levels) <= 3 and counts.sum() - counts.max() < _SEVERAL:
        digits = 10.0 ** (math.floor(math.log10(step * 1.001)) - np.arange(4))
        exact = abs(step / digits - np.rint(step / digits)) < 1e-4
        return float(digits[exact & (digits < 0.11 * largest)].max(initial=0.0))
    factor = math.gcd(*map(round, (np.diff(levels) / step).tolist()))
    shown = (len(levels) - 2) * math.log(factor) > math.log(_STEP_ODDS)
    return step * factor if shown and step * factor <= largest * 1.001 else step


def single_precision_steps(sample: FloatArray, stored_so: bool) -> FloatArray:
    """The steps of (n, 3) coordinates that are or once were 32-bit floats; zeros if they are not.

    Unless they are `stored_so`, the values must show it, as they do in any format that has the
    digits: each lies on a 32-bit float, and neighbouring floats occur, which a design grid lacks.
    """
    columns = [column[~np.isnan(column)] for column in sample.T]
    # Not by the largest value, which may be a blunder.
    sizes = [
        np.quantile(abs(column), 0.9, method="lower") if len(column) else 0 for column in columns
    ]
    steps = _single_spacing(np.array(sizes))
    if stored_so:
        return steps
    chance = 0.0
    for column, step in zip(columns[:2], steps, strict=False):
        levels = np.unique(column[_single_spacing(column) == step])[:_SAMPLE]
        if len(levels) < 2:
            continue
        floats = levels.astype(np.float32).astype(np.float64)
        miss = float(abs(levels - floats).max() / step)
        multiples = np.rint(np.diff(floats) / step).astype(np.int64)
        if miss <= _MOST_MISS and np.gcd.reduce(multiples) == 1:
            chance += len(levels) * math.log10(max(2 * miss, 0.2))
        elif step > _PRINTED_STEP:
            return np.zeros(3)
    return steps if chance < _LEAST_LOG_CHANCE else np.zeros(3)


def _single_spacing(values: FloatArray) -> FloatArray:
    return np.spacing(abs(values).astype(np.float32)).astype(np.float64)


def count_copies(xyz: FloatArray, least_share: float) -> IntArray | None:
    """How often each point occurs, at its first occurrence, and 0 at the others.

    None unless more than `least_share` of the points repeat another exactly. They are compared by
    a 64-bit hash; one with a blank coordinate repeats none.
    """
    blank = np.flatnonzero(incomplete_rows(xyz))
    ranked = _keys(xyz, blank)
    ranked.sort()
    if np.count_nonzero(ranked[1:] == ranked[:-1]) <= least_share * (len(xyz) - len(blank)):
        return None
    del ranked
    _, first, counts = np.unique(_keys(xyz, blank), return_index=True, return_counts=True)
    copies = np.zeros(len(xyz), dtype=np.int32)
    copies[first] = counts
    return copies


def _keys(xyz: FloatArray, blank: IntArray) -> IntArray:
    def hashed(rows: slice) -> IntArray:
        keys = np.zeros(rows.stop - rows.start, dtype=np.uint64)
        for column in xyz[rows].view(np.uint64).T:
            keys ^= column
            keys *= np.uint64(0x9E3779B97F4A7C15)
            keys ^= keys >> np.uint64(31)
        return keys

    keys = fill(np.empty(len(xyz), dtype=np.uint64), hashed)
    keys[blank] = blank
    return keys
