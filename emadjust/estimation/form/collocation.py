"""Least-squares collocation on a raster, with a signal that is a sum of B-spline levels."""

import numpy as np

from emadjust.arrays import AnyArray
from emadjust.estimation.form.cells import pooled
from emadjust.estimation.form.splines import coarsened, evaluated, gathered, level_shape, refined

_SAMPLING = 2
"""Pooled cells are 2**this to a knot's distance."""
_STEPS = (7, 20)
"""On all cells, and on pooled ones."""
_SETTLED = 0.05
"""The fall in the sum of squares that a step must still promise."""


class Collocation:
    """Minimises Σ w (y − f)² + Σ c² / τ² by conjugate gradients, scaled by the diagonal.

    Levels are added from coarse to fine, and each starts from the solution so far.
    """

    def __init__(self, values: AnyArray, weights: AnyArray) -> None:
        self.values, self.weights, self.heights = values, weights, np.zeros_like(values)
        self.priors: dict[int, AnyArray] = {}
        """By level, the standard deviations τ. The unknowns are c / τ."""
        self._unknowns, self._diagonal = np.zeros((2, 0), "f4")

    def add(self, level: int, variances: AnyArray, precisions: AnyArray) -> None:
        self.priors[level] = np.sqrt(variances)
        self._unknowns = np.r_[self._unknowns, np.zeros(variances.size, "f4")]
        self._diagonal = np.r_[self._diagonal, (1 + variances * precisions).ravel()]

    def iterate(self) -> None:
        """Coarse levels take many steps, whose curvature comes from pooled cells at little cost."""
        merged = max(min(self.priors) - _SAMPLING, 0)
        weights = pooled(self.weights, 1 << merged) if merged else self.weights
        gradient = self._transposed(self.weights * (self.values - self.heights), 0) - self._unknowns
        direction = gradient / self._diagonal
        size = float(gradient @ direction)
        for _ in range(_STEPS[bool(merged)]):
            if size < _SETTLED:
                break
            bent = self._transposed(
                weights * self._signal(direction, weights.shape, merged), merged
            )
            bent += direction
            length = size / float(direction @ bent)
            self._unknowns += length * direction
            gradient -= length * bent
            scaled, before = gradient / self._diagonal, size
            size = float(gradient @ scaled)
            direction = scaled + size / before * direction
        self.heights = self._signal(self._unknowns, self.values.shape, 0)

    def _signal(self, unknowns: AnyArray, shape: tuple[int, ...], merged: int) -> AnyArray:
        """On a raster whose cells are 2**merged of the usual ones."""
        first, total = 0, None
        for level in range(max(self.priors), min(self.priors) - 1, -1):
            total = None if total is None else refined(total, level_shape(shape, level - merged))
            if (prior := self.priors.get(level)) is not None:
                own = prior * unknowns[first : first + prior.size].reshape(prior.shape)
                first, total = first + prior.size, own if total is None else total + own
        assert total is not None
        return evaluated(total, level - merged, shape)

    def _transposed(self, raster: AnyArray, merged: int) -> AnyArray:
        parts: list[AnyArray] = []
        for level in range(min(self.priors), max(self.priors) + 1):
            raster = coarsened(raster) if parts else gathered(raster, level - merged)
            if level in self.priors:
                parts.append((self.priors[level] * raster).ravel())
        return np.concatenate(parts[::-1])


def variance_components(
    values: AnyArray, kernels: list[AnyArray], fixed: AnyArray, start: AnyArray, least: float
) -> list[float]:
    """The factors on the kernels that, with `fixed`, make the likeliest covariance of the values.

    It is Förstner's iteration. The first kernel is the noise's, whose factor stays above `least`.
    """
    stacked, factors = np.array(kernels).reshape(len(kernels), -1), start
    for _ in range(40):
        inverse = np.linalg.inv(fixed + (factors @ stacked).reshape(fixed.shape))
        weighted = inverse @ values
        ratios = stacked @ np.outer(weighted, weighted).ravel() / (stacked @ inverse.ravel())
        before, factors = factors[0], factors * ratios
        factors[0] = max(factors[0], least)
        if abs(factors[0] / before - 1) < 0.005:
            break
    return [float(each) for each in factors]
