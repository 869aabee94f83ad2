"""A fitted model with its precision, and the tests that a surveyor expects of it."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from emadjust.arrays import BoolArray, Columns, FloatArray, IntArray, blocks
from emadjust.estimation.distributions import chi2_quantile, chi2_tail, normal_quantile, t_quantile
from emadjust.estimation.least_squares import Solution
from emadjust.estimation.model import LinearModel

TEST_LEVEL = 0.95
NON_CENTRALITY = 4.132
"""Baarda's δ0 for a level of 0.1 % and a power of 80 %."""
_LEAST_REDUNDANCY = 1e-9


@dataclass(frozen=True)
class GlobalTest:
    """Ω against the χ² distribution, two-sided at 95 %."""

    statistic: float
    lower: float
    upper: float
    p: float
    """The probability of a larger Ω."""
    status: Literal["passed", "too_low", "too_high"]


@dataclass(frozen=True)
class Adjustment:
    """An estimate from the `accepted` rows of a model."""

    model: LinearModel
    accepted: BoolArray
    solution: Solution
    a_priori: bool = False
    """Take the standard deviations as they are, not scaled by sigma0."""
    inflation: float = 1.0
    """The estimator's standard deviations over those of least squares at the same sigma0."""

    @classmethod
    def of(cls, model: LinearModel, accepted: BoolArray, a_priori: bool = False) -> "Adjustment":
        return cls(model, accepted, model.fit(accepted), a_priori)

    @property
    def scale(self) -> float:
        """The factor on the standard deviations of the observations."""
        return 1.0 if self.a_priori else self.solution.sigma0

    @property
    def root(self) -> FloatArray:
        """root @ root.T is the covariance of the coefficients."""
        return self.solution.root * (self.scale * self.inflation)

    def quantile(self, level: float) -> float:
        """The half-width of an interval, in standard deviations."""
        tail = (1 - level) / 2
        if self.a_priori:
            return normal_quantile(tail)
        return t_quantile(self.solution.dof, tail) if self.solution.dof else math.nan

    def global_test(self) -> GlobalTest | None:
        dof, omega = self.solution.dof, self.solution.omega
        if dof <= 0:
            return None
        lower, upper = (chi2_quantile(dof, (1 + side * TEST_LEVEL) / 2) for side in (1, -1))
        status: Literal["passed", "too_low", "too_high"]
        status = "too_low" if omega < lower else "too_high" if omega > upper else "passed"
        return GlobalTest(omega, lower, upper, chi2_tail(dof, omega), status)

    def tau_limit(self) -> float:
        """The |τ| that clean data exceed, at any of their points, in 5 % of adjustments (Pope)."""
        dof = self.solution.dof
        if dof < 2:
            return math.inf
        t = t_quantile(dof - 1, (1 - TEST_LEVEL) / (2 * self.solution.count))
        return t * math.sqrt(dof / (dof - 1 + t * t))

    def suspects(self, least_scale: float) -> IntArray:
        """The accepted rows that fail the τ test, judged by a sigma0 of at least `least_scale`."""
        limit = self.tau_limit() * max(self.solution.sigma0, least_scale)
        found = [
            rows.start + np.flatnonzero((abs(self.checks(rows)["w"]) > limit) & self.accepted[rows])
            for rows in blocks(len(self.accepted))
        ]
        return np.concatenate(found)

    def checks(self, rows: slice | IntArray) -> Columns:
        """Each row's residual and reliability. A row that was left out is tested as a new one."""
        part, accepted = self.model.take(rows), self.accepted[rows]
        residuals = part.residuals(self.solution.coefficients)
        leverage = self.solution.cofactors(part.design) / np.square(part.sigmas)
        redundancy = np.where(accepted, np.maximum(1 - leverage, 0), np.nan)
        controlled = np.where(redundancy > _LEAST_REDUNDANCY, redundancy, np.nan)
        w = residuals / (part.sigmas * np.sqrt(np.where(accepted, controlled, 1 + leverage)))
        return {
            "residual": residuals,
            "redundancy": redundancy,
            "w": w,
            "tau": w / (self.solution.sigma0 or math.nan),
            "estimated_error": -residuals / np.where(accepted, controlled, 1.0),
            "mdb": NON_CENTRALITY * part.sigmas / np.sqrt(controlled),
        }

    def predict(self, rows: slice | IntArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Adjusted values (less the offset), their standard errors, and those of new ones."""
        part = self.model.take(rows)
        fit = np.linalg.norm(part.design @ self.root, axis=1)
        return (
            part.design @ self.solution.coefficients,
            fit,
            np.hypot(fit, self.scale * part.sigmas),
        )
