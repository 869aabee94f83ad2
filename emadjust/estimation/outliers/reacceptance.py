"""Step 3: take back the points whose externally studentized residual passes a t test."""

import numpy as np

from emadjust.arrays import BoolArray, FloatArray
from emadjust.estimation.distributions import t_quantile
from emadjust.estimation.least_squares import Solution, solve
from emadjust.estimation.outliers import guards

_LEVEL = 0.05
_MOST_TESTS = 50
"""The level is shared among n points, which protects small scans, but among no more than these:
a laxer limit would let the foot of a wall creep into a floor."""


def reaccept(
    design: FloatArray, values: FloatArray, accepted: BoolArray, sigma_floor: float
) -> Solution:
    """The fit once no more points pass. The rows are already divided by their σ."""
    if np.count_nonzero(accepted) <= design.shape[1] or not guards.full_rank(design[accepted]):
        return solve(design, values)
    tail = _LEVEL / 2 / min(len(values), _MOST_TESTS)
    fits = []
    while True:
        fits.append(fit := solve(design, values, accepted.astype(float)))
        limit = t_quantile(fit.dof, tail) * max(fit.sigma0, sigma_floor)
        limits = limit * np.sqrt(1 + fit.cofactors(design))
        passes = abs(values - design @ fit.coefficients) <= limits
        if not (passes & ~accepted).any():
            return guards.before_scale_slid(fits, sigma_floor)
        accepted = accepted | passes
