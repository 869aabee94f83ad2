"""The linear model that estimators work on, and the way back to the file's coordinates."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import combinations_with_replacement, product

import numpy as np

from emadjust.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    LongArray,
    SomeRows,
    computed,
    count_rows,
    fill,
    sum_blocks,
    thin,
)
from emadjust.estimation.error_correlations import ErrorCorrelations
from emadjust.estimation.estimated_sigmas import EstimatedSigmas
from emadjust.estimation.least_squares import Solution, solve


@dataclass(frozen=True)
class Basis:
    """A centred and scaled design matrix. Coefficients belong to it; parameters to the file."""

    design: LongArray
    """(n, p); the first column is all ones where there is an intercept."""
    names: tuple[str, ...]
    transform: FloatArray
    """(p, p): parameters = transform @ coefficients + shift."""
    shift: FloatArray
    scales: tuple[float, ...] = ()
    """The lengths by which the predictors were divided."""

    def parameters(self, coefficients: FloatArray) -> FloatArray:
        """Parameters for coefficients of shape (p,) or (draws, p)."""
        return coefficients @ self.transform.T + self.shift

    def covariance(self, root: FloatArray) -> FloatArray:
        """The parameters' covariance, where root @ root.T is that of the coefficients."""
        moved = self.transform @ root
        return moved @ moved.T


def make_basis(
    predictors: Sequence[LongArray],
    names: Sequence[str],
    count: int,
    intercept: bool = True,
    degree: int = 1,
) -> Basis:
    """The polynomial of `degree` in finite predictor columns of length `count`.

    The centre is a median, so that a stray value cannot spoil the conditioning of the rest.
    """
    terms = powers(len(predictors), degree)[not intercept :]
    sample = [column[thin(count, 2000)] for column in predictors]
    centres = [float(np.median(column)) if intercept else 0.0 for column in sample]
    scales = [float(np.abs(c - at).mean()) or 1.0 for c, at in zip(sample, centres, strict=True)]

    def multiplied_out(rows: SomeRows) -> FloatArray:
        reduced = [(column[rows] - centres[k]) / scales[k] for k, column in enumerate(predictors)]
        found = np.empty((len(terms), count_rows(rows)))
        for place, term in enumerate(terms):
            factors = [
                each for each, power in zip(reduced, term, strict=True) for _ in range(power)
            ]
            found[place] = reduce(np.multiply, factors) if factors else 1.0
        return found.T

    design, transform = computed(count, multiplied_out), _expansion(terms, centres, scales)
    labels = tuple(_name(term, names) for term in terms)
    return Basis(design, labels, transform, np.zeros(len(terms)), tuple(scales))


def powers(count: int, degree: int) -> list[tuple[int, ...]]:
    """The exponents of each term in `count` variables: 1, x, z, x², xz, z² and so on."""
    return [
        tuple(chosen.count(index) for index in range(count))
        for total in range(degree + 1)
        for chosen in combinations_with_replacement(range(count), total)
    ]


def _expansion(
    terms: list[tuple[int, ...]], centres: list[float], scales: list[float]
) -> FloatArray:
    """Multiply out each product of ((x − centre)/scale)^k by the binomial theorem."""
    places = {term: place for place, term in enumerate(terms)}
    transform = np.zeros((len(terms), len(terms)))
    for term, place in places.items():
        for part in product(*(range(power + 1) for power in term)):
            if part in places:
                transform[places[part], place] = math.prod(
                    math.comb(whole, kept) * (-centre / scale) ** (whole - kept) / scale**kept
                    for whole, kept, centre, scale in zip(term, part, centres, scales, strict=True)
                )
    return transform


def _name(term: tuple[int, ...], names: Sequence[str]) -> str:
    factors = zip(names, term, strict=True)
    return "*".join(n if k == 1 else f"{n}^{k}" for n, k in factors if k) or "intercept"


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
    estimated: EstimatedSigmas | None = None
    """How uncertain the sigmas are, if they come from repetitions."""
    correlations: ErrorCorrelations | None = None
    """Where they are stated. `fit` and `loglik` allow for them; `weights` and `whitened` do not."""

    @property
    def design(self) -> LongArray:
        return self.basis.design

    @property
    def observed(self) -> BoolArray:
        return ~np.isnan(self.observations)

    def without_missing(self) -> "LinearModel":
        observed = self.observed
        return self if observed.all() else self.take(observed)

    def hiding(self, rows: BoolArray | IntArray) -> "LinearModel":
        """The same model with some more observations missing."""
        observations = self.observations.copy()
        observations[rows] = np.nan
        return replace(self, observations=observations)

    def weights(self, rows: BoolArray | None = None) -> FloatArray:
        """1/σ² on the given rows (default: the observed ones) and zero on the others."""
        return fill(np.empty(len(self.sigmas)), self._weights_of(rows))

    def _weights_of(self, rows: BoolArray | None) -> Callable[[slice], FloatArray]:
        used = self.observed if rows is None else rows
        return lambda some: used[some] / np.square(self.sigmas[some])

    def fit(self, rows: BoolArray | None = None) -> Solution:
        """Weighted least squares on the given rows (default: the observed ones)."""
        if self.correlations:
            rows = self.observed if rows is None else rows
            columns = self.correlations.decorrelate(rows, np.column_stack(self.whitened())[rows])
            return solve(columns[:, :-1], columns[:, -1])
        return solve(self.design, self.observations, self._weights_of(rows))

    def residuals(self, coefficients: FloatArray) -> FloatArray:
        """Adjusted minus observed; NaN where missing."""
        return fill(np.empty(len(self.observations)), partial(self.residuals_at, coefficients))

    def weighted_residuals(self, coefficients: FloatArray) -> FloatArray:
        return fill(
            np.empty(len(self.observations)),
            lambda rows: self.residuals_at(coefficients, rows) / self.sigmas[rows],
        )

    def residuals_at(self, coefficients: FloatArray, rows: SomeRows) -> FloatArray:
        return self.design[rows] @ coefficients - self.observations[rows]

    def mean_row(self, rows: BoolArray) -> FloatArray:
        """Of the design."""
        total = sum_blocks(lambda some: rows[some].astype(float) @ self.design[some], len(rows))
        return total / np.count_nonzero(rows)

    def whitened(self) -> tuple[FloatArray, FloatArray]:
        """The design and the observations, each row divided by its σ."""
        return np.asarray(self.design) / self.sigmas[:, None], self.observations / self.sigmas

    def take(self, rows: slice | IntArray | BoolArray) -> "LinearModel":
        """The same model on some of its rows."""
        basis = replace(self.basis, design=self.design[rows])
        estimated = self.estimated.take(rows) if self.estimated else None
        correlations = self.correlations.take(rows) if self.correlations else None
        return LinearModel(
            basis, self.observations[rows], self.sigmas[rows], self.offset, estimated, correlations
        )

    def loglik(self, solution: Solution, rows: BoolArray) -> float:
        """The normal log-likelihood of `rows` at their fit, with all constants."""
        if solution.omega <= 0 or solution.dof <= 0:
            return float("nan")
        variance = solution.omega / solution.count
        jacobian = float(
            sum_blocks(lambda some: np.log(self.sigmas[some]).sum(where=rows[some]), len(rows))
        )
        if self.correlations:
            jacobian += float(np.log(np.diag(self.correlations.factor(rows))).sum())
        return float(-solution.count / 2 * (np.log(2 * np.pi * variance) + 1) - jacobian)
