"""Intervals for a spatial model's trend that allow for an estimated dependence.

The fitted trend absorbs the field's longest waves, so the likeliest range or ρ is too small, and
the trend seems far better known than it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from emadjust.arrays import FloatArray
from emadjust.estimation.distributions import invert
from emadjust.estimation.least_squares import Solution

Fit = tuple[Solution, float, float]
"""Under one covariance: the solution, its variance of unit weight and the log-likelihood."""


@dataclass(frozen=True, eq=False)
class Trends:
    """The coefficients' distribution: one of Student's for each of k covariances."""

    shifts: FloatArray
    """(k, p): from the estimate."""
    roots: FloatArray
    """(k, p, p)."""
    chances: FloatArray
    dof: int
    reference: FloatArray
    """The root of the estimate's covariance, if its own covariance function were the true one."""

    @classmethod
    def of(cls, best: Fit, fits: Sequence[Fit], log_priors: FloatArray | float = 0.0) -> "Trends":
        """Each fit counts by its restricted likelihood."""
        estimate, dof = best[0].coefficients, best[0].dof
        roots = np.array([solution.root * np.sqrt(sill) for solution, sill, _ in fits])
        restricted = np.array([loglik for *_, loglik in fits]) + np.linalg.slogdet(roots)[1]
        return cls(
            np.array([solution.coefficients - estimate for solution, *_ in fits]),
            roots * np.sqrt(best[0].count / dof),
            special.softmax(restricted + log_priors),
            dof,
            best[0].root * np.sqrt(best[1]),
        )

    def quantiles(self, rows: FloatArray, level: float) -> FloatArray:
        """The half-width for each of `rows @ coefficients`, in its `reference` sd."""
        units = np.linalg.norm(rows @ self.reference, axis=1)
        shifts = (self.shifts @ rows.T / units).T
        sds = (np.linalg.norm(rows @ self.roots, axis=2) / units).T
        tails = (partial(self._beyond, *each) for each in zip(shifts, sds, strict=True))
        return np.array([invert(tail, 1 - level, 2.0, 1e-9) for tail in tails])

    def _beyond(self, shifts: FloatArray, sds: FloatArray, half: float) -> float:
        tails = special.stdtr(self.dof, (np.array([shifts, -shifts]) - half) / sds)
        return float(tails.sum(axis=0) @ self.chances)
