"""Binomial and Poisson regression on the observed rows, with the canonical links."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import special

from emadjust.arrays import BoolArray, FloatArray
from emadjust.errors import AdjustmentError
from emadjust.estimation.em import iterate
from emadjust.estimation.least_squares import Solution
from emadjust.estimation.model import LinearModel
from emadjust.estimation.spatial.imputation import Imputation, draw_coefficients, require_redundancy

_MOST_STEPS = 60
_MOST_HALVINGS = 30
_LINK_LIMIT = 100.0


@dataclass(frozen=True)
class Family:
    name: Literal["binomial", "poisson"]
    sizes: FloatArray
    """(n,), positive: trials, or exposures."""

    def take(self, rows: BoolArray) -> "Family":
        return Family(self.name, self.sizes[rows])

    def rates(self, links: FloatArray) -> FloatArray:
        links = np.clip(links, -_LINK_LIMIT, _LINK_LIMIT)
        return special.expit(links) if self.name == "binomial" else np.exp(links)

    def variances(self, links: FloatArray) -> FloatArray:
        """Of the counts. For a canonical link they are also the slopes of the expected counts."""
        return (
            self.sizes * self.rates(links) * (self.rates(-links) if self.name == "binomial" else 1)
        )

    def links(self, counts: FloatArray) -> FloatArray:
        """Those of the counts themselves, kept finite by half a count on either side."""
        rest = self.sizes - counts + 0.5 if self.name == "binomial" else self.sizes
        return np.log((counts + 0.5) / rest)

    def counts(self, links: FloatArray) -> FloatArray:
        """The inverse of `links`, cut to the possible counts."""
        if self.name == "binomial":
            return np.clip((self.sizes + 1) * self.rates(links) - 0.5, 0.0, self.sizes)
        return np.maximum(self.sizes * self.rates(links) - 0.5, 0.0)

    def loglik(self, counts: FloatArray, rates: FloatArray) -> float:
        """With all constants; rows whose count is NaN are left out."""
        if self.name == "poisson":
            terms = special.xlogy(counts, self.sizes * rates) - self.sizes * rates
        else:
            rest = self.sizes - counts
            terms = special.xlogy(counts, rates) + special.xlog1py(rest, -rates)
            terms += special.gammaln(self.sizes + 1) - special.gammaln(rest + 1)
        return float(np.nansum(terms - special.gammaln(counts + 1)))

    def draw(self, links: FloatArray, random: np.random.Generator) -> FloatArray:
        if self.name == "binomial":
            return random.binomial(self.sizes.astype(np.int64), self.rates(links)).astype(float)
        return random.poisson(np.minimum(self.sizes * self.rates(links), 1e18)).astype(float)


@dataclass(frozen=True, kw_only=True, eq=False)
class CountImputation(Imputation):
    """Predictions are expected counts."""

    rates: FloatArray
    se_link: FloatArray
    fitted: FloatArray
    """(n,) the counts at the model's mean."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CountRegression(CountImputation):
    """All standard errors take the dispersion as 1."""

    ceilings: FloatArray
    """(m,): the largest counts possible."""
    deviance: float
    dispersion: float
    """Pearson's χ² over its degrees of freedom."""
    dispersion_p: float
    """The chance of a dispersion so large, if the family is right."""
    iterations: int

    def interval(self, level: float) -> tuple[FloatArray, FloatArray]:
        lower, upper = super().interval(level)
        return np.maximum(lower, 0.0), np.minimum(upper, self.ceilings)


def regress_counts(model: LinearModel, family: Family) -> CountRegression:
    """`model.observations` are the counts themselves; its standard deviations are not used."""
    solution, iterations = _maximise(model, family)
    require_redundancy(solution, 1)
    counts, missing = model.observations, ~model.observed
    links = model.design @ solution.coefficients
    rates, variances = family.rates(links), family.variances(links)
    design, unseen = model.design[missing], family.take(missing)
    se_link = np.sqrt(solution.cofactors(design))
    loglik = family.loglik(counts, rates)

    def draw(random: np.random.Generator) -> FloatArray:
        return unseen.draw(design @ draw_coefficients(solution, 1.0, random), random)

    def analyse(observations: FloatArray) -> tuple[Solution, float]:
        return _maximise(replace(model, observations=observations), family)[0], 1.0

    return CountRegression(
        solution=solution,
        scale=1.0,
        dof=np.inf,
        loglik=loglik,
        predictions=unseen.sizes * rates[missing],
        se_fit=variances[missing] * se_link,
        se_known_coef=np.sqrt(variances[missing]),
        draw=draw,
        analyse=analyse,
        rates=rates[missing],
        se_link=se_link,
        ceilings=unseen.sizes if family.name == "binomial" else np.full(len(design), np.inf),
        fitted=family.sizes * rates,
        deviance=2 * (family.loglik(counts, counts / family.sizes) - loglik),
        dispersion=solution.omega / solution.dof,  # at convergence Ω is Pearson's χ²
        dispersion_p=float(special.chdtrc(solution.dof, solution.omega)),
        iterations=iterations,
    )


def linearise(model: LinearModel, family: Family) -> LinearModel:
    """The weighted linear model that stands for the counts at the maximum of their likelihood."""
    return _working(model, family, model.design @ _maximise(model, family)[0].coefficients)


def _working(model: LinearModel, family: Family, links: FloatArray) -> LinearModel:
    variances = family.variances(links)
    surplus = model.observations - family.sizes * family.rates(links)
    return replace(model, observations=links + surplus / variances, sigmas=variances**-0.5)


def _maximise(model: LinearModel, family: Family) -> tuple[Solution, int]:
    """Iteratively reweighted least squares; a step that lowers the likelihood is halved."""

    def loglik(coefficients: FloatArray) -> float:
        return family.loglik(model.observations, family.rates(model.design @ coefficients))

    def step(coefficients: FloatArray) -> tuple[FloatArray, float]:
        before = loglik(coefficients)
        following = _working(model, family, model.design @ coefficients).fit().coefficients
        for _ in range(_MOST_HALVINGS):
            if loglik(following) >= before - 1e-6 * (1 + abs(before)):
                break
            following = (following + coefficients) / 2
        return following, before

    start = _working(model, family, family.links(np.nan_to_num(model.observations))).fit()
    unbounded = AdjustmentError(
        f"the {family.name} likelihood has no maximum: the model can separate the rows that count "
        "nothing (or everything) from the others. Use fewer predictors or eigenvectors."
    )
    try:
        scale = np.linalg.norm(start.root, axis=1)
        run = iterate(step, start.coefficients, scale=scale, tolerance=1e-7, max_steps=_MOST_STEPS)
        solution = _working(model, family, model.design @ run.state).fit()
    except AdjustmentError:
        raise unbounded from None
    # Where rates round to 0 or 1 the steps can stall, but the standard errors give it away.
    if not run.converged or (np.linalg.norm(solution.root, axis=1) > 1e5 * scale).any():
        raise unbounded
    return solution, run.count
