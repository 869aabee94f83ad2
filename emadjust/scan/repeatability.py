"""Each point's standard deviation from repeated scans (Koch, equations 41 and 42)."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray

ENOUGH_REPETITIONS = 10


@dataclass(frozen=True)
class Repeatability:
    variances: FloatArray
    """(n,) of one measurement, all positive."""
    repetitions: int
    """How many scans they come from."""
    shrunk: int
    """Points with too few repetitions, whose variance was drawn towards the pooled one."""
    constant: int
    """Points whose repetitions are all equal. They were given the pooled variance."""


def repeatability(values: FloatArray) -> Repeatability | None:
    """From (k, n) repeated values with NaN for an absent one. None if no point varies at all."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    dofs = np.maximum(counts - 1, 0)
    reduced = values - np.fmin.reduce(values, axis=0)
    reduced -= np.nansum(reduced, axis=0) / np.maximum(counts, 1)
    variances = np.nansum(np.square(reduced, out=reduced), axis=0) / np.maximum(dofs, 1)
    if not variances.any():
        return None
    # A beam that straddles an edge jumps between surfaces; it must not set everyone's variance.
    usual = variances <= 100 * np.median(variances[variances > 0])
    pooled = float(np.average(variances[usual], weights=dofs[usual]))
    prior = np.maximum(ENOUGH_REPETITIONS - counts, 0)
    constant = (prior == 0) & (variances <= 1e-8 * pooled)
    shrunk = (dofs * variances + prior * pooled) / (dofs + prior)
    variances = np.where(constant, pooled, np.where(prior > 0, shrunk, variances))
    few = int(np.count_nonzero((prior > 0) & (counts > 0)))
    return Repeatability(variances, len(values), few, int(np.count_nonzero(constant)))
