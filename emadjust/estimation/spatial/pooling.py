"""Multiple imputation: completed data sets, and their estimates pooled by Rubin's rules."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import FloatArray, Progress, silent
from emadjust.estimation.model import LinearModel
from emadjust.estimation.spatial.imputation import Imputation


@dataclass(frozen=True)
class Pooled:
    """Each field has one entry for each parameter."""

    values: FloatArray
    within: FloatArray
    """The mean variance of an estimate from one completed data set."""
    between: FloatArray
    """The variance of the estimates among the data sets."""
    sds: FloatArray
    dofs: FloatArray
    missing_information: FloatArray
    """The share of the variance that is due to the missing values."""


def impute_repeatedly(
    model: LinearModel, fit: Imputation, count: int, seed: int, progress: Progress = silent
) -> tuple[FloatArray, Pooled]:
    """`count` draws (count, m) of the missing observations, and the pooled parameters."""
    missing = ~model.observed
    draws = np.empty((count, np.count_nonzero(missing)))
    for index, random in enumerate(np.random.default_rng(seed).spawn(count)):
        draws[index] = fit.draw(random)
        progress("Drawing imputations", index + 1, count)
    estimates, variances = [], []
    completed = model.observations.copy()
    for drawn in draws:
        completed[missing] = drawn
        solution, scale = fit.analyse(completed)
        estimates.append(model.basis.parameters(solution.coefficients))
        variances.append(model.basis.covariance(scale * solution.root).diagonal())
    return draws, pool(np.array(estimates), np.array(variances), fit.dof + draws.shape[1])


def pool(estimates: FloatArray, variances: FloatArray, complete_dof: float) -> Pooled:
    """Rubin's rules for (M, p) estimates, with Barnard and Rubin's degrees of freedom."""
    count = len(estimates)
    within, between = variances.mean(axis=0), estimates.var(axis=0, ddof=1)
    added = (1 + 1 / count) * between
    total = within + added
    share = np.divide(added, total, out=np.zeros_like(total), where=total > 0)
    with np.errstate(divide="ignore"):
        observed_dof = (1 - 2 / (complete_dof + 3)) * complete_dof * (1 - share)
        dofs = 1 / (share**2 / (count - 1) + 1 / observed_dof)
    return Pooled(estimates.mean(axis=0), within, between, np.sqrt(total), dofs, share)
