"""Each point's standard deviation from repeated scans (Koch, equations 41 and 42)."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray, blocks
from emadjust.estimation.estimated_sigmas import EstimatedSigmas, estimated_sigmas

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
    mean_dof: float
    """Of the sample variances, before any shrinking."""
    estimated: EstimatedSigmas


@dataclass(frozen=True)
class MeanSigmas:
    """Koch's (26): each coordinate's standard deviation over the repetitions, averaged over the
    points. Two that are small beside the third justify taking those coordinates as fixed."""

    repetitions: int
    sigma_x: float
    sigma_y: float
    sigma_z: float


def mean_sigmas(repeats: FloatArray, first: FloatArray | None = None) -> MeanSigmas | None:
    """From (k, n, 3) repetitions, and the (n, 3) first scan if it is to count."""
    total, count = np.zeros(3), 0
    for rows in blocks(repeats.shape[1], 4096):
        xyz = (
            repeats[:, rows] if first is None else np.vstack([first[None, rows], repeats[:, rows]])
        )
        measured = ~np.isnan(xyz.sum(axis=2))
        repeated = measured.sum(axis=0) > 1
        total += xyz[:, repeated].std(axis=0, ddof=1, where=measured[:, repeated, None]).sum(axis=0)
        count += int(repeated.sum())
    repetitions = len(repeats) + (first is not None)
    return MeanSigmas(repetitions, *(total / count).tolist()) if count else None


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
    stated = np.where(constant, pooled, np.where(prior > 0, shrunk, variances))
    dofs[constant] = 0
    few = int(np.count_nonzero((prior > 0) & (counts > 0)))
    return Repeatability(
        stated,
        len(values),
        few,
        int(np.count_nonzero(constant)),
        float(dofs.mean(where=dofs > 0)),
        estimated_sigmas(variances / pooled, dofs, prior, len(values)),
    )
