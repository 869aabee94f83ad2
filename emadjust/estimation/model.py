"""The linear model that estimators work on, and the way back to the file's coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, IntArray, thin
from emadjust.estimation.least_squares import Solution, solve


@dataclass(frozen=True)
class Basis:
    """A centred and scaled design matrix. Coefficients belong to it; parameters to the file."""

    design: FloatArray
    """(n, p); the first column is all ones where there is an intercept."""
    names: tuple[str, ...]
    transform: FloatArray
    """(p, p): parameters = transform @ coefficients + shift."""
    shift: FloatArray

    def parameters(self, coefficients: FloatArray) -> FloatArray:
        """Parameters for coefficients of shape (p,) or (draws, p)."""
        return coefficients @ self.transform.T + self.shift

    def covariance(self, root: FloatArray) -> FloatArray:
        """The parameters' covariance, where root @ root.T is that of the coefficients."""
        moved = self.transform @ root
        return moved @ moved.T


def make_basis(
    predictors: Sequence[FloatArray], names: Sequence[str], count: int, intercept: bool = True
) -> Basis:
    """Centre and scale finite predictor columns of length `count`.

    The centre is a median, so that a stray value cannot spoil the conditioning of the rest.
    """
    first = int(intercept)
    size = first + len(predictors)
    design = np.ones((count, size), order="F")
    transform = np.eye(size)
    sample = thin(count, 2000)
    for index, column in enumerate(predictors, first):
        centre = float(np.median(column[sample])) if intercept else 0.0
        scale = float(np.abs(column[sample] - centre).mean()) or 1.0
        design[:, index] = (column - centre) / scale
        transform[0, index] = -centre / scale
        transform[index, index] = 1 / scale
    return Basis(design, ("intercept",) * first + tuple(names), transform, np.zeros(size))


@dataclass(frozen=True)
class LinearModel:
    """observations = design @ coefficients + errors, with standard deviations sigma0·sigmas."""

    basis: Basis
    observations: FloatArray
    """(n,), less `offset`; NaN where missing."""
    sigmas: FloatArray
    """(n,), positive; all ones where the weights are equal."""
    offset: float = 0.0
    """Added to an observation or a prediction to give the file's value."""

    @property
    def design(self) -> FloatArray:
        return self.basis.design

    @property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.observations)

    def weights(self, rows: BoolArray | None = None) -> FloatArray:
        """1/σ² on the given rows (default: the observed ones) and zero on the others."""
        weights = np.square(self.sigmas)
        return np.divide(self.observed if rows is None else rows, weights, out=weights)

    def fit(self, rows: BoolArray | None = None) -> Solution:
        """Weighted least squares on the given rows (default: the observed ones)."""
        return solve(self.design, self.observations, self.weights(rows))

    def residuals(self, coefficients: FloatArray) -> FloatArray:
        """Adjusted minus observed; NaN where missing."""
        residuals = self.design @ coefficients
        residuals -= self.observations
        return residuals

    def weighted_residuals(self, coefficients: FloatArray) -> FloatArray:
        residuals = self.residuals(coefficients)
        residuals /= self.sigmas
        return residuals

    def take(self, rows: slice | IntArray | BoolArray) -> "LinearModel":
        """The same model on some of its rows."""
        basis = replace(self.basis, design=self.design[rows])
        return LinearModel(basis, self.observations[rows], self.sigmas[rows], self.offset)

    def loglik(self, solution: Solution, rows: BoolArray) -> float:
        """The normal log-likelihood of `rows` at their fit, with all constants."""
        if solution.omega <= 0 or solution.dof <= 0:
            return float("nan")
        variance = solution.omega / solution.count
        jacobian = float(np.log(self.sigmas).sum(where=rows))
        return float(-solution.count / 2 * (np.log(2 * np.pi * variance) + 1) - jacobian)
