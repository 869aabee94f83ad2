"""Griffith's log-normal approximation: counts as normal errors in their log-odds or log-rates.

Any model for a normal response can then predict counts, and its variance is estimated, not tied
to the mean.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from emadjust.arrays import FloatArray
from emadjust.estimation.least_squares import Solution
from emadjust.estimation.model import LinearModel
from emadjust.estimation.spatial.counts import CountImputation, Family
from emadjust.estimation.spatial.imputation import Imputation

_NODES = 24
"""Of the Gauss-Hermite quadrature that takes a prediction back to counts."""


@dataclass(frozen=True, kw_only=True, eq=False)
class LogNormal(CountImputation):
    links: Imputation
    """The normal model's own."""
    unseen: Family

    def interval(self, level: float) -> tuple[FloatArray, FloatArray]:
        lower, upper = map(self.unseen.counts, self.links.interval(level))
        return lower, upper


def as_links(model: LinearModel, family: Family) -> LinearModel:
    return replace(model, observations=family.links(model.observations))


def as_counts(model: LinearModel, family: Family, links: Imputation) -> LogNormal:
    """From the fit of `model`, whose observations are links, back to the counts.

    A prediction is the mean of the count. The count of the link's mean would be its median.
    """
    unseen = family.take(~model.observed)
    means, variances = _moments(unseen.counts, links.predictions, links.se)
    known = _moments(unseen.counts, links.predictions, links.se_known_coef)[1]

    def analyse(counts: FloatArray) -> tuple[Solution, float]:
        return links.analyse(family.links(counts))

    return LogNormal(
        solution=links.solution,
        scale=links.scale,
        dof=links.dof,
        widening=links.widening,
        loglik=links.loglik,
        predictions=means,
        se_fit=np.sqrt(np.maximum(variances - known, 0)),
        se_known_coef=np.sqrt(np.minimum(known, variances)),
        draw=lambda random: np.rint(unseen.counts(links.draw(random))),
        analyse=analyse,
        trends=links.trends,
        rates=means / unseen.sizes,
        se_link=links.se_fit,
        fitted=family.counts(model.design @ links.solution.coefficients),
        links=links,
        unseen=unseen,
    )


def _moments(
    function: Callable[[FloatArray], FloatArray], means: FloatArray, sds: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of a function of normal variables, by Gauss and Hermite."""
    nodes, weights = hermegauss(_NODES)
    values, weights = function(means + np.outer(nodes, sds)), weights / weights.sum()
    mean = weights @ values
    return mean, weights @ (values - mean) ** 2
