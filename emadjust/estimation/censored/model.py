"""A censored sample, and what a fit of either family gives."""

from dataclasses import dataclass

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.errors import AdjustmentError
from emadjust.estimation.newton import Ascent
from emadjust.estimation.profile import Profile

EM_TOLERANCE = 1e-4
EM_STEPS = 12
"""Newton's method takes over at that tolerance or after that many steps."""


@dataclass(frozen=True)
class Sample:
    """n responses, each known to lie in [lower, upper]. An absent bound is infinite."""

    design: FloatArray
    lower: FloatArray
    upper: FloatArray
    sigmas: FloatArray

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, rows: slice | BoolArray) -> "Sample":
        return Sample(self.design[rows], self.lower[rows], self.upper[rows], self.sigmas[rows])

    @property
    def exact(self) -> BoolArray:
        return self.lower == self.upper

    @property
    def informative(self) -> BoolArray:
        """The rows with at least one bound."""
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def stand_ins(self) -> FloatArray:
        """A first guess at each informative row: within its bounds, and near a typical bound.

        An interval's middle would not do, since files write numbers such as 1e30 for no bound.
        """
        smaller = np.where(np.abs(self.lower) < np.abs(self.upper), self.lower, self.upper)
        return np.clip(np.median(smaller), self.lower, self.upper)


@dataclass(frozen=True)
class CensoredFit:
    """The maximum-likelihood estimate of p coefficients."""

    coefficients: FloatArray
    root: FloatArray
    """(p, any), such that root @ root.T is the coefficients' covariance."""
    profile: Profile
    sigma: float | None = None
    """The normal family's σ."""
    sigma_sd: float | None = None

    @property
    def loglik(self) -> float:
        return self.profile.loglik

    @property
    def ascent(self) -> Ascent:
        return self.profile.ascent


@dataclass(frozen=True)
class Expectations:
    """For each row: the model's mean, and the response's mean and sd given the row's bounds."""

    adjusted: FloatArray
    expected: FloatArray
    sd: FloatArray


def no_maximum() -> AdjustmentError:
    return AdjustmentError(
        "the iteration did not converge: the bounds say too little to fix the estimates. "
        "Add uncensored rows, or use fewer predictors."
    )
