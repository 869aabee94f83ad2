"""Intervals for the parameters of a censored regression that hold in small samples."""

import math

import numpy as np

from emadjust.arrays import FloatArray
from emadjust.estimation.censored.model import CensoredFit, Sample
from emadjust.estimation.distributions import interval_quantile
from emadjust.estimation.profile import linear, small_sample_deviance

MOST_PROFILED = 20_000
"""Of rows times coefficients. Beyond it profiles are slow, and a parabola serves."""


def margins(sample: Sample, fit: CensoredFit, rows: FloatArray, level: float) -> FloatArray:
    """(k, 2): from each of the functions `rows @ coefficients` to the ends of its interval."""
    size = len(fit.coefficients)
    sds = np.linalg.norm(rows @ fit.root, axis=1)
    span = interval_quantile(level)
    deviance = span**2
    if fit.sigma and fit.sigma_sd:
        # As many exact rows would fix σ as well as this sample does.
        count = max((fit.sigma / fit.sigma_sd) ** 2 / 2, size + 1)
        deviance = small_sample_deviance(level, count, size)
        span = interval_quantile(level, count - size) * math.sqrt(count / (count - size))
    found = np.outer(sds, [-span, span])
    if len(sample) * size > MOST_PROFILED or (fit.sigma and sample.exact.all()):
        return found
    state = fit.ascent.state
    for index, row in enumerate(np.pad(rows, ((0, 0), (0, len(state) - size)))):
        figure = linear(row)
        # The ratio is 1 unless the covariance is a sandwich, as under an exponential's weights.
        ends = fit.profile.interval(figure, deviance * (sds[index] / fit.profile.sd(figure)) ** 2)
        found[index] = np.subtract(ends, row @ state)
    return found
